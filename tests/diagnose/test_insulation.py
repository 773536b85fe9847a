"""The inverter's insulation resistance, in kΩ, on the first of two arrays."""

import numpy as np
import pytest

from pvwarden.diagnose.quality import channel_name, channel_number
from pvwarden_edge.block import Block
from pvwarden_edge.recordings.reader import cut
from tests.diagnose.live import Live
from tests.diagnose.plants import (
    DAY,
    HOUR,
    MIDNIGHT,
    NOON,
    clock,
    course,
    during,
    ending,
    events_of,
    site_of,
    sun,
    warm,
)

SITE = site_of(1, 1)


def plant(days, kilohms, current=lambda time: 1):
    time = clock(24 * days, 900, MIDNIGHT)
    noise = np.random.default_rng(3).normal(1, 0.003, (4, len(time)))
    v, i = warm(time), 8.5 * sun(time)
    first = [v * noise[0], i * noise[1] * current(time), kilohms(time) + 0 * time]
    return [
        Block("a1", ("v", "i", "insulation"), time, np.float32(first).T),
        Block("a2", ("v", "i"), time, np.float32([v * noise[2], i * noise[3]]).T),
    ]


def each_day(values):
    """As from an inverter that measures once, when it starts."""
    return len(values) + 1, lambda t: np.take(
        values, ((t - MIDNIGHT) // DAY).astype(int), mode="clip"
    )


def events(*how):
    return events_of(SITE, [plant(*how)])


def day_of(event):
    return round((event.time - MIDNIGHT) / DAY)


@pytest.mark.parametrize(
    "healthy",
    [
        (20, lambda time: during(time % DAY, 0, 11 * HOUR, 20, 8000)),
        (20, lambda time: during(time % DAY, 0, 13 * HOUR, 0, 3000)),
        each_day([9000] * 12 + [80, 60, 9000, 300, 400, 200, 300, 90, 500, 7000, 9000]),
        each_day([30_000] * 12 + [1500] * 14),
        each_day([400, 250, 700, 150] * 6),
        (5, lambda time: 0),
    ],
    ids=["dew", "measured late", "wet days", "wet weeks", "large plant", "never measured"],
)
def test_damp_weather_is_no_alarm(healthy):
    assert events(*healthy) == []


def test_a_high_value_at_night_and_at_dawn_does_not_hide_a_low_one():
    (event,) = events(5, lambda time: during(time % DAY, 7 * HOUR, 18 * HOUR, 70, 3000))
    assert (event.kind, event.cause, event.array) == ("degradation", "insulation", "a1")
    assert day_of(event) == 3
    assert "only 70 kΩ" in event.summary


def test_one_whole_day_near_an_earth_fault_is_enough():
    (event,) = events(*each_day([3000, 3000, 15, 15]))
    assert day_of(event) == 3
    assert event.onset == pytest.approx(MIDNIGHT + 2 * DAY, abs=2 * HOUR)


def test_a_slow_fall_is_one_alarm_that_begins_well_above_the_limit():
    found = events(*each_day([5000] * 12 + [*np.geomspace(5000, 50, 70)]))
    assert course(found) == [("raised", "degradation"), ("updated", "degradation")]
    assert found[0].id == found[1].id
    assert 400 < found[0].evidence["insulation_kohm"] < 1000
    assert "fallen from 5000 kΩ" in found[0].summary


def test_dry_spells_do_not_clear_it_and_a_repair_does():
    found = events(*each_day([60, 60, 60, 900, 900, 900, 900] * 3 + [60] * 3 + [3000] * 9))
    assert [(event.state, day_of(event)) for event in found] == [("raised", 3), ("cleared", 31)]


def test_it_neither_joins_nor_hides_another_fault_of_the_array():
    found = events(16, lambda time: 20, lambda time: during(time, NOON + 8 * DAY, inside=0.7))
    assert ending(found) == [("degradation", "a1", True)] * 2
    assert {event.cause for event in found if event.id == found[0].id} == {"insulation"}
    without = events(16, lambda time: 3000, lambda time: during(time, NOON + 8 * DAY, inside=0.7))
    assert course(found[1:]) == course(without)


def test_small_blocks_and_a_restart_give_the_same_alarm():
    blocks = plant(5, lambda time: 60 + 30 * np.sin(time / 5000))
    live = Live(SITE, 2e9)
    for batch in cut(blocks, clock(120, 7 * HOUR, MIDNIGHT + 100)):
        live.send(*batch)
        live.restart(SITE)
    (whole,) = events_of(SITE, [blocks])
    assert [(e.id, e.time, e.evidence) for e in live.events] == [
        (whole.id, whole.time, whole.evidence)
    ]


def test_stored_channel_numbers_keep_their_meaning():
    released = {0: "v", 1: "i", 8: "di_peak", 11: "s1.v", 12: "s1.i", 44: "s17.i"}
    for number, name in (released | {9: "insulation"}).items():
        assert (channel_number(name), channel_name(number)) == (number, name)
