"""Three plants, at three rates, that each go through several kinds of alarm."""

from functools import cache

import numpy as np

from tests.diagnose.plants import (
    DAY,
    HOUR,
    MIDNIGHT,
    NOON,
    VOLTS,
    blocks_of,
    clock,
    during,
    events_of,
    simulated,
    site_of,
    strings,
    sun,
)


@cache
def days():
    time = clock(72, 300, MIDNIGHT)
    i, daily_shade = 8.5 * sun(time), during(time % DAY, 9 * HOUR, 10 * HOUR, 0.5)
    a1 = strings(i, i * daily_shade, i * during(time, NOON, NOON + DAY), 0.95 * i)
    a2 = strings(i, i, i, i, v=VOLTS * during(time, NOON + DAY, inside=0.8))
    a3 = strings(i, i, i, i, v=during(time, NOON + 2 * DAY, inside=6553.5, outside=VOLTS))
    first, second, third = blocks_of(time, {"a1": a1, "a2": a2, "a3": a3})
    return site_of(4, 4, 4), [first, second, third[np.abs(time - NOON) > HOUR]]


@cache
def seconds():
    time = clock(0.1, 1)
    a1 = strings(8, 8 * during(time, NOON + 30, inside=0.6), 8, 8 * during(time, NOON + 200))
    a2 = strings(*[during(time, NOON + 100, inside=7.7, outside=8)] * 4)
    a2["v"] = VOLTS * during(time, NOON + 100, inside=0.92)
    return site_of(4, 4, 4), blocks_of(
        time,
        {
            "a1": a1,
            "a2": a2,
            "a3": strings(8, 8, 8, 8, v=VOLTS * during(time, NOON + 300, inside=0.8)),
        },
    )


@cache
def waveforms():
    return simulated(
        site_of(4, 4, 4),
        3.0,
        {"kind": "open_circuit", "at_s": 0.5, "array": "a1", "strings": [2]},
        {"kind": "short_circuit", "at_s": 0.99, "array": "a2", "string": 3, "modules": 2},
        {"kind": "bus_fault", "at_s": 2.2},
    )


def told(events):
    """In an order that is the same for the same events."""
    return sorted((e.time, e.id, e.revision, e.state, e.kind, e.strings, e.onset) for e in events)


@cache
def whole(plant):
    site, blocks = plant()
    events = events_of(site, [blocks])
    assert len({event.kind for event in events}) >= 3
    return events
