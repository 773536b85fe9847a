"""An array that cannot be watched in daylight says so, and every alarm ends with an event."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from pvwarden.events import Farewell, Kind, TwoSenders
from pvwarden_edge.block import Block
from tests.diagnose.live import Live
from tests.diagnose.plants import (
    DAY,
    HOUR,
    MIDNIGHT,
    NOON,
    blocks_of,
    clock,
    course,
    ending,
    events_of,
    site_of,
    strings,
    sun,
    warm,
)

GOOD, ONE_OPEN = strings(8, 8, 8), strings(8, 8, 0)
RANDOM = np.random.default_rng(2)


def reading(array, time, *currents):
    values = np.array([[350, *currents]]) * RANDOM.normal(1, 0.003, len(currents) + 1)
    channels = ("v", *(f"s{n}.i" for n in range(1, len(currents) + 1)))
    return Block(array, channels, np.array([float(time)]), values.astype(np.float32))


def test_a_sender_that_repeats_one_time_has_no_data():
    live = Live(site_of(3))
    live.stream(5, a1=GOOD)
    for _ in range(32):
        live.send(reading("a1", NOON + 4, 8, 8, 8))
        live.wait(1)
    assert ending(live.events) == [("no_data", "a1", True)]


def test_an_array_that_has_never_reported_is_missed_as_soon_as_its_peers_would_be():
    live = Live(site_of(3, 3))
    live.stream(32, a1=GOOD)
    assert ending(live.events) == [("no_data", "a2", True)]
    assert "never" in live.state("a2").alarms[0].summary
    live.stream(3, a1=GOOD, a2=GOOD)
    assert live.events[-1].evidence["reason"] == "recovered"


def test_a_site_that_has_never_reported_is_one_incident_after_an_hour():
    live = Live(site_of(3, 3))
    live.wait(HOUR - 1)
    assert live.events == []
    live.wait(2)
    assert ending(live.events) == [("no_data", "a1", True), ("no_data", "a2", True)]
    assert len({event.incident for event in live.events}) == 1


@pytest.mark.parametrize(("sleeps", "latest_hour"), [(False, 9), (True, 13.5)])
def test_a_lone_logger_that_dies_at_night_is_missed_on_the_next_day(sleeps, latest_hour):
    time = clock(24 * 6, 300, MIDNIGHT)
    heard = ((sun(time) > 0) | (not sleeps)) & (np.abs(time - MIDNIGHT - 4.5 * DAY) > DAY / 2)
    (block,) = blocks_of(time, {"a1": {"v": warm(time), "i": 8.5 * sun(time)}})
    raised, cleared = events_of(site_of(1), [[block[heard]]])
    assert (raised.kind, cleared.state) == (Kind.NO_DATA, "cleared")
    assert 7 < (raised.time - MIDNIGHT - 4 * DAY) / HOUR <= latest_hour


def test_a_logger_that_wakes_before_the_first_current_may_still_wake_late_on_a_dark_day():
    time = clock(24 * 6, 300, MIDNIGHT)
    hour, dark = time % DAY / HOUR, (time - MIDNIGHT) // DAY == 4
    heard = np.where(dark, (hour > 10) & (hour < 14), (hour > 5.9) & (hour < 18.5))
    columns = {"v": warm(time), "i": np.where(dark, 0.2, 8.5) * sun(time)}
    columns["i"][np.isclose(hour, 5 + 55 / 60)] = 9  # the logger's first value is nonsense
    assert events_of(site_of(1), [[blocks_of(time, {"a1": columns})[0][heard]]]) == []


def test_two_clean_exits_in_one_backlog_are_both_no_silence():
    live, farewell = Live(site_of(3)), Farewell("a1")
    runs = [[reading("a1", NOON + at + n, 8, 8, 8) for n in range(5)] for at in (-900, -600, -300)]
    live.step(live.intakes["a1"].feed([*runs[0], farewell, *runs[1], farewell, *runs[2]]))
    assert live.state("a1").time == NOON - 296
    assert live.events == []


def test_two_senders_under_one_name_are_an_alarm_until_one_stops():
    live = Live(site_of(3, thresholds={"clear_s": 5}))
    for _ in range(5):
        live.stream(3, a1=GOOD)
        live.send(TwoSenders("a1"))
    assert [(e.state, e.cause) for e in live.events] == [("raised", "two_senders")]
    live.stream(10, a1=GOOD)
    assert course(live.events)[1:] == [("cleared", "sensor")]


def test_readings_dated_a_year_ahead_do_not_shut_their_array_out():
    live = Live(site_of(3, 3))
    live.stream(5, a1=GOOD, a2=GOOD)
    live.now += 365 * DAY
    live.stream(3, a1=GOOD, a2=GOOD)
    live.now -= 365 * DAY
    live.stream(15, a1=ONE_OPEN, a2=GOOD)
    assert [alarm.kind for alarm in live.state("a1").alarms] == [Kind.OPEN_CIRCUIT]
    assert live.state("a2").state == "ok"
    assert abs(live.state("a2").time - live.now) < 3


SITES = [
    site_of(3, 3),
    site_of(3, 3, 3),
    site_of(3, 2),
    site_of(3, {"strings": 3, "group": "g"}),
    site_of(3),
]
SENDERS = {
    "healthy": lambda array, now: reading(array, now, 8, 8, 8),
    "open string": lambda array, now: reading(array, now, 8, 8, 0),
    "behind": lambda array, now: reading(array, now - 20, 8, 8, 8),
    "stepped back": lambda array, now: reading(array, now - HOUR, 8, 8, 8),
    "one time": lambda array, now: reading(array, NOON, 8, 8, 8),
    "missing": lambda array, now: Block(
        array, ("v", "i"), np.array([now]), np.full((1, 2), np.nan, np.float32)
    ),
    "silent": lambda array, now: None,
}
PHASE = st.tuples(
    st.none() | st.sampled_from(SITES),
    st.tuples(*[st.sampled_from(list(SENDERS))] * 3),
    st.sampled_from([0, 0, 0, 2 * HOUR, -2 * HOUR]),
)


@settings(max_examples=15, phases=[Phase.generate])
@given(phases=st.lists(PHASE, min_size=1, max_size=4))
def test_each_array_has_fresh_readings_or_an_alarm_and_each_alarm_ends_with_an_event(phases):
    """Every phase may begin with a restart on another site file, or a step of all the clocks."""
    site = SITES[0]
    live = Live(site, NOON)

    def run(site, senders, seconds):
        for _ in range(seconds):
            blocks = [
                SENDERS[sender](array, live.now)
                for array, sender in zip(site.specs, senders, strict=False)
            ]
            strings = {name: 1 + spec.strings for name, spec in site.specs.items()}
            live.send(
                *(
                    Block(
                        b.array,
                        b.channels[: strings[b.array]],
                        b.time,
                        b.values[:, : strings[b.array]],
                    )
                    for b in blocks
                    if b
                )
            )
            live.wait(1)

    run(site, ["healthy"] * 3, 4)
    for edited, senders, jump in phases:
        if edited:
            live.restart(site := edited)
        live.now += jump
        run(site, ["healthy"] * 3, 3)
        heard = len(live.outputs)
        run(site, senders, 40)
        for array in site.specs:
            state = live.state(array)
            times = {
                o.time
                for o in live.outputs[heard:]
                if getattr(o, "string_shares", 0) != 0 and o.array == array
            }
            moving = (
                state.v is not None
                and sum(time > state.time - 10 for time in times) > 5
                and abs(state.time - live.now) < 30
            )
            assert moving or {alarm.kind for alarm in state.alarms} & {Kind.NO_DATA, Kind.SENSOR}, (
                array,
                state,
            )

    latest = {event.id: event for event in live.events}
    standing = {alarm.id for array in site.specs for alarm in live.state(array).alarms}
    assert {id for id, event in latest.items() if event.state != "cleared"} == standing
    assert all(event.evidence["reason"] for event in live.events if event.state == "cleared")
