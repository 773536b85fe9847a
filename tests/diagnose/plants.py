"""Readings written out as plain numbers, and the alarms that the dataflow gives for them."""

import numpy as np

from benchmarks.accuracy.replay import events_of, final
from pvwarden_edge.block import Block
from pvwarden_edge.simulator.plant import Plant
from pvwarden_edge.simulator.scenario import Scenario
from pvwarden_edge.site import Site

MIDNIGHT = 1_780_272_000.0
"""1 June 2026, UTC."""
HOUR, DAY = 3600.0, 86400.0
NOON = MIDNIGHT + 12 * HOUR
MODULE = {"v_mp": 37.2, "i_mp": 8.88, "v_oc": 45.6, "i_sc": 9.45}
VOLTS = 350.0
"""Of ten warm modules."""


def site_of(*arrays, datasheet=True, **tables):
    """Arrays a1, a2, ..., each given by its number of strings or by its settings."""
    rated = {"module": "m", "modules_per_string": 10} if datasheet else {}
    settings = [{"strings": a} if isinstance(a, int) else {"strings": 1, **a} for a in arrays]
    arrays = [{"name": f"a{n}", **rated, **own} for n, own in enumerate(settings, 1)]
    document = {"site": {"name": "test"}, "modules": {"m": MODULE}, "arrays": arrays, **tables}
    return Site.model_validate(document)


def clock(hours, step=60.0, start=NOON):
    return start + np.arange(0, hours * HOUR, step)


def sun(time):
    """Share of full sun, from 6 to 18 h."""
    return np.maximum(0, -np.cos((time - MIDNIGHT) / DAY * 2 * np.pi))


def warm(time):
    """A voltage that falls as the sun warms the modules, and is 0 at night."""
    return VOLTS * (1.04 - 0.08 * sun(time)) * (sun(time) > 0)


def during(time, start, end=np.inf, inside=0.0, outside=1.0):
    return np.where((time >= start) & (time < end), inside, outside)


def blocks_of(time, columns, noise=0.003):
    """`columns` are by array, then by channel; `s1_i` stands for `s1.i`."""
    random = np.random.default_rng(7)
    blocks = []
    for array, own in columns.items():
        values = np.column_stack([np.broadcast_to(column, time.shape) for column in own.values()])
        values = values * random.normal(1, noise, values.shape)
        channels = tuple(name.replace("_i", ".i").replace("_v", ".v") for name in own)
        blocks.append(Block(array, channels, time, values.astype(np.float32)))
    return blocks


def strings(*currents, v=VOLTS, **more):
    return {"v": v, **{f"s{n}_i": i for n, i in enumerate(currents, 1)}, **more}


def run(site, time, noise=0.003, **columns):
    return events_of(site, [blocks_of(time, columns, noise)])


def ending(events):
    """Each alarm's kind, place and last state."""
    return [(e.kind.value, e.array, *e.strings, e.state != "cleared") for e in final(events)]


def course(events):
    return [(event.state, event.kind.value) for event in events]


def simulated(site, seconds, *events, channels=("v", "i", "string_i"), sample_rate=2000):
    """The site, and a waveform block for each of its arrays."""
    sensors = {"channels": channels, "sample_rate": sample_rate}
    scenario = Scenario(site=site, events=events, sensors=sensors, weather={"irradiance": 850})
    return site, Plant(scenario, start=NOON).advance(seconds)
