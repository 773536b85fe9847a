"""Real outputs of the dataflow, from the simulated demo plant."""

from functools import cache

from pvwarden.events import AlarmEvent
from pvwarden.flow import dataflow
from pvwarden_edge.simulator import events
from pvwarden_edge.simulator.plant import Plant
from pvwarden_edge.simulator.scenario import Sensors, load_scenario
from tests.sinks.outputs import NOON

DEMO = load_scenario("default")
SITE = DEMO.site
AGAIN_S = 14.3


def replayed(faults, seconds, rate=10_000):
    sensors = Sensors(sample_rate=rate, channels=DEMO.sensors.channels)
    plant = Plant(DEMO.model_copy(update={"events": faults, "sensors": sensors}), NOON)
    outputs, step = [], max(0.5, 10 / rate)
    batches = (plant.advance(step) for _ in range(round(seconds / step)))
    dataflow.replay(SITE, batches, outputs.append, metrics=True)
    return outputs


@cache
def short_that_comes_back():
    """It clears, and at the end is active for the second time."""
    place = {"array": "a1", "string": 2, "modules": 3}
    first = events.ShortCircuit(at_s=2.3, for_s=2, **place)
    return replayed([first, events.ShortCircuit(at_s=AGAIN_S, **place)], 36, rate=2000)


def alarms_in(outputs):
    return [output for output in outputs if isinstance(output, AlarmEvent)]
