"""Well-formed messages with senseless contents, through the live dataflow and its encoders."""

import json
import math
import tomllib

import numpy as np
import pytest
from bytewax.testing import TestingSource as ListSource

from pvwarden.events import AlarmEvent, ArrayState, MetricsTable
from pvwarden.flow import dataflow
from pvwarden.flow.execution import execute
from pvwarden.flow.sinks.callback import CallbackSink
from pvwarden.flow.sinks.history import HistorySink
from pvwarden.flow.sinks.influx import InfluxSink
from pvwarden.flow.sources.array_input import ArrayInput
from pvwarden.flow.sources.inbox import Message
from pvwarden.flow.sources.tally import Tally
from pvwarden_edge.block import Block
from pvwarden_edge.channels import ARRAY_CHANNELS
from pvwarden_edge.simulator.scenario import BUILT_IN
from pvwarden_edge.site import Site
from pvwarden_edge.wire import samples
from pvwarden_edge.wire.link import NOWHERE, Content, Envelope, StreamPosition
from tests.link import NOON

PLANT = tomllib.loads((BUILT_IN / "sites" / "demo.toml").read_text())
SITE = Site.model_validate(PLANT | {"thresholds": {}})  # the waits of a real plant
CHANNELS = (*ARRAY_CHANNELS, *(f"s{n}.{unit}" for n in range(1, 8) for unit in "vi"))
ODD = [0, 1e-40, -1, 1, -300, 300, 1e10, -1e10, 3e38, math.inf, -math.inf, math.nan]
SECONDS = 120


def sound(second, array, channels=("v", "i", "s1.i", "s2.i"), rows=1, rate=0.0):
    usual = {"v": 290, "i": 48, "p": 13920, "irradiance": 900, "module_temp": 30}
    levels = [usual.get(name, {".v": 290, ".i": 8}.get(name[-2:], 0)) for name in channels]
    values = np.random.default_rng(second).normal(1, 0.001, (rows, len(channels))) * levels
    time = NOON + second + np.arange(rows) / (rate or rows)
    return Block(array, tuple(channels), time, values.astype(np.float32), rate)


def odd(second, dice):
    """Readings, a waveform or a burst of any length, which turns odd from some row on."""
    rate = dice.choice([0, 0, 500, 5000, 1e6])
    rows = int(dice.choice([1, 2, 5, 40, 400] if rate else [1, 3]))
    share = dice.choice([0.1, 0.6, 1])
    channels = [name for name in CHANNELS if dice.random() < share] or ["v"]
    block = sound(second, "a1", channels, rows, rate)
    row = dice.choice([0, rows * 3 // 4, rows - 1])
    changed = dice.random(len(channels)) < dice.choice([0.1, 0.5, 1])
    block.values[row:, changed] = dice.choice(ODD, dice.choice([1, changed.sum()]))
    time = block.time + dice.choice([0, 0, 0, 0, 0, -1, -700, -NOON])
    pickups = [time[row], time[row], time[0] - 0.5, time[-1] + 0.5]
    pickup = float(dice.choice(pickups)) if rate and dice.random() < 0.6 else None
    return Block("a1", block.channels, time, block.values, float(rate), pickup)


def received(seed):
    dice, source = np.random.default_rng(seed), ArrayInput(SITE, "a1", {}, Tally())
    for second in range(SECONDS):
        body = samples.encode(odd(second, dice))
        payload = Envelope(Content.BLOCK, StreamPosition("ab" * 8, second), NOWHERE, body).encode()
        yield from source.decode([Message("pvwarden/demo/samples/a1", payload, False, NOON)])
        yield from (sound(second, array) for array in ("a2", "a3"))
    yield sound(SECONDS, "a1")


@pytest.mark.parametrize("seed", range(2))
def test_senseless_samples_neither_stop_the_flow_nor_spoil_another_array(tmp_path, influx, seed):
    outputs = []
    sinks = {
        "test": CallbackSink(outputs.append),
        "history": HistorySink(SITE, tmp_path),
        "influx": InfluxSink(SITE, influx.url, tmp_path / "queue"),
    }
    source = ListSource(list(received(seed)), batch_size=9)
    execute(dataflow.build(SITE, source, sinks, live=True, metrics=True))

    published = [output for output in outputs if isinstance(output, AlarmEvent | ArrayState)]
    assert json.dumps([output.as_json() for output in published], allow_nan=False)
    blamed = {output.array for output in outputs if isinstance(output, AlarmEvent)}
    assert not blamed & {"a2", "a3"}
    tables = (each for each in outputs if isinstance(each, MetricsTable))
    judged = [
        np.isfinite(t.time[:, t.arrays.index("a2")]).sum() for t in tables if "a2" in t.arrays
    ]
    assert sum(judged) == SECONDS
    assert not (tmp_path / "queue" / "rejected.lp").exists()
