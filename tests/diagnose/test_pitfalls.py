"""Situations that other monitors are known to get wrong."""

import numpy as np
import pytest

from pvwarden.events import AlarmEvent
from pvwarden.flow import dataflow
from tests.diagnose.plants import (
    DAY,
    HOUR,
    MIDNIGHT,
    NOON,
    VOLTS,
    blocks_of,
    clock,
    course,
    during,
    ending,
    events_of,
    run,
    site_of,
    strings,
    sun,
    warm,
)

at_any_pace = pytest.mark.parametrize("step", [1, 60, 300, 900])
with_or_without_a_datasheet = pytest.mark.parametrize("datasheet", [True, False])


@at_any_pace
@with_or_without_a_datasheet
def test_a_string_at_zero_beside_two_at_8_amperes_is_open(step, datasheet):
    events = run(site_of(3, datasheet=datasheet), clock(0.75, step), a1=strings(8, 8, 0))
    assert ending(events) == [("open_circuit", "a1", 3, True)]
    assert events[0].time - NOON <= max(10, 2 * step)


@at_any_pace
@pytest.mark.parametrize("volts", [0, VOLTS, 430])
def test_a_tracker_with_no_power_while_its_peers_produce_is_open(step, volts):
    good = {"v": VOLTS, "p": 2800}
    events = run(
        site_of(1, 1, 1),
        clock(1.3 if volts else 0.75, step),
        a1=good,
        a2=good,
        a3={"v": volts, "p": 0},
    )
    assert ending(events) == [("open_circuit", "a3", True)]


@pytest.mark.parametrize("volts", [0, VOLTS, 430])
def test_an_open_tracker_is_seen_against_peers_that_have_no_noise(volts):
    time, good = clock(0.9), {"v": VOLTS, "i": 8}
    a3 = {
        "v": during(time, NOON + 1200, inside=volts, outside=VOLTS),
        "i": 8 * during(time, NOON + 1200),
    }
    events = run(site_of(1, 1, 1), time, noise=0, a1=good, a2=good, a3=a3)
    assert [alarm for alarm in ending(events) if alarm[0] != "sensor"] == [
        ("open_circuit", "a3", True)
    ]


def test_snow_under_a_clear_irradiance_sensor_is_shade():
    time, weather = clock(4), {"v": 320, "irradiance": 600}
    trackers = {f"a{n}": {"i": i, **weather} for n, i in enumerate((0.2, 0, 0.1), 1)}
    events = run(site_of(3), time, a1=strings(0.2, 0, 0.1, **weather))
    assert {event.kind for event in events + run(site_of(1, 1, 1), time, **trackers)} == {"shade"}


@pytest.mark.parametrize("currents", [(0.1, 0.1, 0), (0.2, 0, 0.1)])
def test_offsets_at_dawn_or_under_snow_are_no_fault(currents):
    time = clock(8)
    assert run(site_of(3), time, a1=strings(*currents)) == []
    trackers = {f"a{n}": {"v": VOLTS, "i": i} for n, i in enumerate(currents, 1)}
    assert run(site_of(1, 1, 1), time, **trackers) == []


@pytest.mark.parametrize("sensor", [True, False])
def test_voltage_for_an_hour_before_any_current_is_no_alarm(sensor):
    time = clock(6, start=MIDNIGHT + 5 * HOUR)
    waiting = time < MIDNIGHT + 7 * HOUR
    v, i = np.where(waiting, 430.0 * (sun(time) > 0), VOLTS), 8.5 * sun(time) * ~waiting
    weather = {"irradiance": 1000 * sun(time)} if sensor else {}
    array = strings(i, i, v=v, **weather)
    assert run(site_of(2, 2), time, a1=array, a2=array) == []


@pytest.mark.parametrize("sensor", [True, False])
@pytest.mark.parametrize("step", [1, 300])
def test_curtailment_is_no_fault(sensor, step):
    time = clock(4, step)
    held = during(time, NOON + 600, NOON + 3.5 * HOUR, True, False)
    weather = {"irradiance": 950, "module_temp": 45} if sensor else {}

    def array(*left):
        currents = [8.3 * np.where(held, share, 1) for share in left]
        return strings(*currents, v=np.where(held, 415, VOLTS), **weather)

    assert run(site_of(3, 3), time, a1=array(0.2, 0.26, 0.14), a2=array(0.15, 0.17, 0.16)) == []


def test_no_baseline_learns_curtailment():
    """Had a2 learned to be weak, the later loss would be within its limit."""
    time = clock(24 * 14, 300, MIDNIGHT)
    held, weak = (sun(time) > 0.6) & (time < MIDNIGHT + 10 * DAY), time > MIDNIGHT + 10 * DAY
    i, v = 8.5 * sun(time), np.where(held, 410, VOLTS)
    a1 = strings(np.where(held, 2.2, i), np.where(held, 1.9, i) * np.where(weak, 0.82, 1), v=v)
    events = run(site_of(2), time, a1=a1)
    assert ending(events) == [("degradation", "a1", 2, True)]
    assert events[0].onset > MIDNIGHT + 10 * DAY


@at_any_pace
def test_one_reading_of_zero_is_no_alarm(step):
    time = clock(40 * step / HOUR, step)
    i = during(time, time[20], time[21], 0, 8)
    assert run(site_of(3), time, a1=strings(8, 8, i)) == []
    assert run(site_of(1, 1), time, a1={"v": VOLTS, "i": 8}, a2={"v": VOLTS * i / 8, "i": i}) == []


@pytest.mark.parametrize("weather", [{}, {"irradiance": 900}])
def test_east_and_west_groups_are_not_compared(weather):
    time = clock(48, 300, MIDNIGHT)
    morning = np.interp(time % DAY, [10 * HOUR, 14 * HOUR], [1, 0])
    east, west = ({"v": VOLTS, "i": (3 + 5 * m) * (sun(time) > 0)} for m in (morning, 1 - morning))
    for array in (east, west):
        array |= {name: value * (sun(time) > 0) for name, value in weather.items()}
    site = site_of(*[{"group": "east"}] * 2, *[{"group": "west"}] * 2)
    on_until_noon = time < MIDNIGHT + DAY + 17 * HOUR
    blocks = blocks_of(time, {"a1": east, "a2": east, "a3": west, "a4": west})
    assert events_of(site, [[block[on_until_noon] for block in blocks]]) == []


@with_or_without_a_datasheet
def test_strings_of_different_length_on_their_own_trackers_are_no_alarm(datasheet):
    time = clock(72, 300, MIDNIGHT)
    lengths = [{"modules_per_string": n} if datasheet else {} for n in (3, 10)]
    short, long = ({"v": 35.0 * n * (sun(time) > 0), "i": 8.5 * sun(time)} for n in (3, 10))
    assert run(site_of(*lengths, datasheet=datasheet), time, a1=short, a2=long) == []


@pytest.mark.parametrize(
    ("step", "out_s", "back_s"), [(1, 20, 40), (60, 300, 300), (60, 600, 1200), (300, 1800, 1800)]
)
def test_a_string_that_drops_out_again_and_again_is_raised_once(step, out_s, back_s):
    time = clock(6 * (out_s + back_s) / HOUR, step)
    i = np.where((time - NOON) % (out_s + back_s) >= back_s, 0, 8)
    events = run(site_of(3), time, a1=strings(8, 8, i))
    assert course(events) == [("raised", "open_circuit"), ("updated", "open_circuit")]
    assert [event.cause for event in events] == ["open", "intermittent"]


@pytest.mark.parametrize(("step", "out_s"), [(1, 30), (60, 300), (300, 600)])
def test_a_tracker_whose_stops_are_each_too_short_to_count_is_raised_once(step, out_s):
    time = clock(24 * out_s / HOUR, step)
    a2 = {"v": VOLTS, "i": np.where((time - NOON) % (3 * out_s) >= 2 * out_s, 0, 8)}
    events = run(site_of(1, 1), time, a1={"v": VOLTS, "i": 8}, a2=a2)
    assert course(events) == [("raised", "open_circuit")]


def test_a_string_that_drops_out_at_long_intervals_keeps_its_id():
    time = clock(5)
    i = np.where((time - NOON) % HOUR > 3300, 0, 8)
    events = run(site_of(3), time, a1=strings(8, 8, i))
    assert [event.state for event in events] == ["raised", "cleared", "raised", "updated"]
    assert [(e.id, e.revision) for e in events] == [(events[0].id, n) for n in range(4)]


@pytest.mark.parametrize("sensor", [True, False])
@pytest.mark.parametrize(("arrays", "volts"), [(1, VOLTS), (2, VOLTS), (1, 372)])
def test_a_quarter_less_voltage_from_the_first_day_is_never_learned(sensor, arrays, volts):
    time = clock(24 * 20, 300, MIDNIGHT)
    array = {"v": 0.75 * volts / VOLTS * warm(time), "i": 8.7 * sun(time)}
    array |= {"irradiance": 1000 * sun(time), "module_temp": 42} if sensor else {}
    names = ["a1", "a2"][:arrays]
    events = run(site_of(*[1] * arrays), time, **dict.fromkeys(names, array))
    assert ending(events) == [("degradation", name, True) for name in names]
    assert events[-1].time <= MIDNIGHT + 3 * DAY


@pytest.mark.parametrize("sensor", [True, False])
def test_no_current_in_full_sun_and_a_silent_agent_are_different_alarms(sensor):
    time, weather = clock(1.5), {"irradiance": 950} if sensor else {}
    i = during(time, NOON + 600, inside=0, outside=8)
    stopped = run(site_of(3), time, a1=strings(i, i, i, v=np.where(i, VOLTS, 430), **weather))
    heard = (time < NOON + 600) | (time > NOON + 4500)
    silent = run(site_of(3), time[heard], a1=strings(8, 8, 8, **weather))
    assert ending(stopped) == [("external", None, True)]
    assert course(silent) == [("raised", "no_data"), ("cleared", "no_data")]


@pytest.mark.parametrize("logs_at_night", [True, False])
def test_nightfall_does_not_clear_an_open_string(logs_at_night):
    time = clock(72, 300, MIDNIGHT)
    time = time if logs_at_night else time[sun(time) > 0]
    i = 8.5 * sun(time)
    events = run(site_of(3), time, a1=strings(i, i, i * during(time, NOON), v=VOLTS * (i > 0)))
    assert course(events) == [("raised", "open_circuit")]


@pytest.mark.parametrize("step", [1, 60, 300, 900])
def test_values_that_repeat_exactly_for_an_hour_are_a_sensor_fault(step):
    time = clock(1.01, step)
    events = run(site_of(3), time, noise=0, a1=strings(8.1, 8.0, 7.9))
    assert ending(events) == [("sensor", "a1", True)]


@pytest.mark.parametrize("whole", [True, False])
def test_a_clock_that_steps_back_and_forward_is_flagged_and_costs_no_energy(whole):
    time = np.concatenate(
        [clock(0.5, 10), clock(0.1, 10, NOON + 1200), clock(0.5, 10, NOON + 2760)]
    )
    (block,) = blocks_of(time, {"a1": strings(8, 8, 0)})
    singly = [[block[k : k + 1]] for k in range(len(block))]
    outputs = []
    dataflow.replay(site_of(3), [[block[:180], block[180:]]] if whole else singly, outputs.append)
    events = [output for output in outputs if isinstance(output, AlarmEvent)]
    assert outputs[-1].lost_kwh == pytest.approx(8 * VOLTS / 1000, rel=0.02)
    assert ending(events) == [("open_circuit", "a1", 3, True), ("sensor", "a1", False)]
    assert "stepped back" in events[1].summary
