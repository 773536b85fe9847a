"""What an inverter reports, read from a Modbus server and then diagnosed."""

from dataclasses import replace

import numpy as np
import pytest

from pvwarden.analysis import Analysis
from pvwarden_edge.site import Site
from tests.drivers.bench import document, example, reading
from tests.drivers.modbus_server import Unit, sunspec_map, sunspec_model, tcp_server

SITE = document(example("inverter"), strings=1)
OPEN = {
    "a2.v": {"input": "160.2.DCV", "gain": 0.001},
    "a2.i": {"input": "160.2.DCA", "gain": 0.001},
}
TRACKING = {"DCV": 3720, "DCA": 800, "DCSt": 4}


def held(start, seconds, second_tracker=TRACKING, edit=None):
    """One reading of each array, repeated once a second."""
    model = sunspec_model(160, [TRACKING, second_tracker], DCA_SF=-2, DCV_SF=-1)
    (device,) = SITE["devices"]
    channels = device["channels"] | (edit or {})
    with (
        tcp_server(Unit(sunspec_map(model), 40000)) as line,
        reading(device | line | {"channels": channels}) as run,
    ):
        run.first("a2")
    time = 1_750_068_000.0 + start + np.arange(seconds)
    return [replace(b, time=time, values=b.values.repeat(seconds, 0)) for b in run.blocks[:2]]


def alarms(*batches):
    analysis = Analysis(Site.model_validate(SITE))
    analysis.run(batches)
    return [(alarm.array, alarm.kind, alarm.state) for alarm in analysis.alarms()]


def test_an_input_that_goes_dead_is_an_open_circuit_within_seconds_and_clears_when_it_is_back():
    edited = held(0, 60), held(80, 15, edit=OPEN)
    assert alarms(*edited) == [("a2", "open_circuit", "raised")]
    assert alarms(*edited, held(115, 330)) == [("a2", "open_circuit", "cleared")]


@pytest.mark.parametrize(("centiamperes", "seconds"), [(0, 1900), (400, 700)])
def test_a_loss_of_current_is_no_fault_while_its_tracker_reports_state_5(centiamperes, seconds):
    """An input that stops but keeps its voltage is given half an hour to restart."""
    healthy, reduced = held(0, 60), TRACKING | {"DCA": centiamperes}
    assert [array for array, _, _ in alarms(healthy, held(60, seconds, reduced))] == ["a2"]
    assert alarms(healthy, held(60, seconds, reduced | {"DCSt": 5})) == []
