"""A large site at 1 Hz, with the pipeline held to one core."""

import os
import time
from contextlib import ExitStack
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.speed.plants import noisy, reading_levels, slow_readings, write_site
from benchmarks.speed.rig import rig_for, sleep_until
from benchmarks.speed.storage import string_points
from pvwarden_edge.block import Bundle
from pvwarden_edge.times import DAY_S
from tests.servers import influx_server, wait_for

STRINGS, PER_BUS = 20, 100
OPENED = 10
"""So many strings open in every run, and each must give its alarm and no other."""
_BUNDLES = "\n[agent]\nbundle = true\n"
_LEARNED_DAYS = 32
_AHEAD_S = 10


class Followed(NamedTuple):
    cores: float
    lag_s: float
    """The largest, from the first reading on."""
    early_mb: float
    """The most in the first tenth of the run."""
    peak_mb: float


def follow(folder, strings, *, bundled=True, influx=False, learned=False, seconds=70):
    """A run is longer than the time between two commits.

    With `learned`, a month of readings with daily shadows goes before it, and the run itself is a
    backlog that is sent as fast as it is taken.
    """
    arrays = strings // STRINGS
    site_file = write_site(folder, arrays, STRINGS, PER_BUS, _BUNDLES * bundled)
    with ExitStack() as stack:
        stack.enter_context(patch.dict(os.environ, PVWARDEN_INFLUX_STRINGS="minute"))
        server = influx and stack.enter_context(influx_server(_fresh(folder)))
        rig = stack.enter_context(rig_for("pipeline", site_file, *([server.url] if influx else [])))
        for thread in rig.process.threads():
            os.sched_setaffinity(thread.id, {max(os.sched_getaffinity(0))})
        start = time.time() // 1 + 5
        if learned:
            start = (start // DAY_S - 0.5) * DAY_S
            _teach(rig, arrays, start)
        told, cpu_s, memory = len(rig.alarms), rig.cpu_s(), []
        for second, (channels, values) in enumerate(_readings(arrays, seconds)):
            if learned and second >= _AHEAD_S:
                wait_for(lambda t=start + second - _AHEAD_S: rig.reached >= t, "the flow")
            _send(rig, channels, np.array([start + second]), values[None], bundled, not learned)
            memory.append(rig.megabytes())
        cores = (rig.cpu_s() - cpu_s) / seconds
        wait_for(lambda: rig.reached >= start + seconds - 1, "the last reading")
        if influx:
            wait_for(lambda: string_points(server, "string_1m") >= strings, "a minute's points")
        found = sorted((alarm["array"], alarm["kind"]) for alarm in rig.events[told:])
        assert found == sorted((f"a{n + 2}", "open_circuit") for n in _opened(arrays)), found
        lag_s = max(rig.lags(start, start + seconds))
        return Followed(cores, lag_s, max(memory[: seconds // 10]), max(memory))


def _fresh(folder):
    (own := folder / f"influx-{time.time_ns()}").mkdir()
    return own


def _opened(arrays):
    return range(0, arrays, arrays // OPENED)


def _readings(arrays, seconds):
    channels, levels = reading_levels(STRINGS)
    noise = noisy(levels, arrays + seconds, 0)
    for second in range(seconds):
        values = noise[second : second + arrays].copy()
        if second >= 20:
            opened = np.array(_opened(arrays)) + 1
            values[opened, 1] -= values[opened, -1]
            values[opened, -1] = 0
        yield channels, values


def _send(rig, channels, times, values, bundled=True, paced=False):
    """The buses take turns over each second."""
    arrays = values.shape[1]
    for first in range(0, arrays, PER_BUS):
        names = tuple(f"a{n + 1}" for n in range(first, min(first + PER_BUS, arrays)))
        bundle = Bundle(names[0], channels, times, values[:, first : first + PER_BUS], arrays=names)
        if paced:
            sleep_until(times[0] + first / arrays)
        for block in [bundle] if bundled else bundle.apart():
            rig.send(rig.message(block))


def _teach(rig, arrays, until):
    """A reading every 15 minutes, half a day at a time."""
    for half in range(2 * _LEARNED_DAYS):
        times = until + (half / 2 - _LEARNED_DAYS) * DAY_S + np.arange(0, DAY_S / 2, 900)
        channels, values = slow_readings(times, arrays, STRINGS, half)
        _send(rig, channels, times, values)
        wait_for(lambda t=times[-1]: rig.reached >= t, "the month before", 300)
