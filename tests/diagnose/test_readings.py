"""Slow data: telling faults from weather, and from faults of the data."""

import numpy as np
import pytest

from benchmarks.accuracy.replay import above_info
from pvwarden.events import ArrayState, FaultRecord, Kind, MetricsTable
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

GOOD = {"v": VOLTS, "i": 8}


@pytest.mark.parametrize(
    ("v", "i", "kind", "words"),
    [(0.8, 1, "short_circuit", "about 2 of 10 modules"), (0.91, 0.975, "degradation", "about 4.")],
)
def test_the_same_level_is_a_fault_when_sudden_and_shade_when_it_creeps_in(v, i, kind, words):
    time = clock(0.2, 1)

    def falling_within(seconds):
        share = np.clip((time - NOON - 60) / seconds, 0, 1)
        a2 = {"v": VOLTS * (1 + (v - 1) * share), "i": 8 * (1 + (i - 1) * share)}
        return run(site_of(1, 1), time, noise=0.001, a1=GOOD, a2=a2)

    (alarm,) = falling_within(1)
    assert (alarm.kind, alarm.array, alarm.onset) == (kind, "a2", NOON + 61)
    assert words in alarm.summary
    assert ending(falling_within(180)) == [("shade", "a2", True)]


def test_a_loss_that_holds_through_three_days_updates_its_shade_alarm():
    time, start = clock(24 * 9, 300, MIDNIGHT), NOON + 4 * DAY
    a1 = {"v": warm(time), "i": 8.5 * sun(time)}
    events = run(
        site_of(1, 1), time, a1=a1, a2=a1 | {"v": a1["v"] * during(time, start, inside=0.8)}
    )
    assert course(events) == [("raised", "shade"), ("updated", "short_circuit")]
    assert {(event.id, event.onset) for event in events} == {(events[0].id, start)}


def test_a_daily_shadow_never_becomes_a_fault():
    time = clock(24 * 30, 300, MIDNIGHT)
    shaded = (time % DAY > 8 * HOUR) & (time % DAY < 10 * HOUR)
    a1 = {"v": VOLTS, "i": 8.5 * sun(time)}
    events = run(site_of(1, 1), time, a1=a1, a2=a1 | {"v": np.where(shaded, 0.8, 1) * VOLTS})
    assert {event.kind for event in events} == {Kind.SHADE}


def test_a_cloud_that_reaches_one_array_first_is_nothing():
    time = clock(0.2, 1)
    first, second = (
        {"v": VOLTS, "i": np.interp(time - NOON - lag, [60, 62, 200, 203], [8, 2.5, 2.5, 8])}
        for lag in (0, 20)
    )
    assert run(site_of(1, 1), time, a1=first, a2=second) == []


def test_a_shaded_array_with_a_raised_voltage_is_no_reference_for_its_peers():
    events = run(site_of(1, 1, 1), clock(4), a1=GOOD, a2=GOOD, a3={"v": 1.09 * VOLTS, "i": 4.5})
    assert ending(events) == [("shade", "a3", True)]


def test_one_sensor_that_reads_high_does_not_make_the_rest_faulty():
    time = clock(8, 300, NOON - 4 * HOUR)
    i = 7 * sun(time)
    array = {"v": VOLTS, "i": 4 * i}
    events = run(site_of(3), time, a1=strings(i, i, 1.3 * i))
    for high in ({"v": 1.15 * VOLTS}, {"i": 4 * i / 0.75}):
        events += run(site_of(4, 4, 4), time, a1=array, a2=array, a3=array | high)
    assert {event.kind for event in events} == {Kind.SHADE}


def test_a_weak_string_is_seen_on_cold_modules():
    assert ending(run(site_of(3), clock(0.5), a1=strings(8, 8, 5, v=1.15 * VOLTS))) == [
        ("shade", "a1", 3, True)
    ]


def test_a_long_shadow_is_told_by_the_days_on_which_it_went_away():
    time = clock(24 * 8, 300, MIDNIGHT)
    hours = np.minimum(3 + (time - MIDNIGHT) // DAY / 2, 6)
    shaded = (time % DAY > 9 * HOUR) & (time % DAY < (9 + hours) * HOUR)
    a1 = {"v": VOLTS, "i": 8.5 * sun(time)}
    events = run(site_of(1, 1), time, a1=a1, a2=a1 | {"v": np.where(shaded, 0.9, 1) * VOLTS})
    assert {event.kind for event in events} == {Kind.SHADE}


def test_a_level_that_holds_for_only_two_days_stays_shade():
    time = clock(24 * 10, 300, MIDNIGHT)
    a1 = {"v": warm(time), "i": 8.5 * sun(time)}
    low = during(time, MIDNIGHT + 4 * DAY, MIDNIGHT + 6 * DAY, 0.8)
    assert ending(run(site_of(1, 1), time, a1=a1, a2=a1 | {"v": low * a1["v"]})) == [
        ("shade", "a2", False)
    ]


def test_a_lasting_loss_of_voltage_that_follows_the_current_is_resistance():
    time = clock(24 * 8, 300, MIDNIGHT)
    v, i, ohms = warm(time), 8.5 * sun(time), during(time, MIDNIGHT + 4 * DAY, inside=6, outside=0)
    events = run(site_of(1, 1), time, a1={"v": v, "i": i}, a2={"v": v - ohms * i, "i": i})
    (alarm,) = above_info(events)
    assert (alarm.kind, alarm.cause, alarm.array) == ("degradation", "series_resistance", "a2")
    assert alarm.evidence["ohms"] == pytest.approx(6, rel=0.05)


def test_a_step_of_voltage_between_two_minutes_is_not_yet_a_fault():
    time = clock(0.5)
    a2 = GOOD | {"v": VOLTS * during(time, NOON + 600, inside=0.8)}
    (alarm,) = run(site_of(1, 1), time, a1=GOOD, a2=a2)
    assert (alarm.kind, alarm.onset, alarm.evidence["look_alikes"]) == (
        "shade",
        NOON + 600,
        ["bridged"],
    )


@pytest.mark.parametrize("volts", [1.3 * VOLTS, "frozen"])
def test_a_wrong_voltage_is_no_reference_for_the_only_peer(volts):
    time = clock(10, 300, MIDNIGHT + 7 * HOUR)
    good = {"v": VOLTS * np.interp(time - time[0], [0, HOUR], [1.08, 0.97]), "i": 8.5 * sun(time)}
    a1, a2 = blocks_of(time, {"a1": good, "a2": good})
    a2.values[:, 0] = a2.values[0, 0] if volts == "frozen" else a2.values[:, 0] / VOLTS * volts
    assert not [event for event in events_of(site_of(1, 1), [[a1, a2]]) if event.kind.electrical]


def test_a_lost_voltage_is_its_sensor_unless_the_current_rose_with_it():
    time = clock(0.05, 1)
    for rise, kind in ((1, "sensor"), (1.07, "pole_to_pole")):
        a2 = {"v": VOLTS * during(time, NOON + 60), "i": 8.4 * during(time, NOON + 60, inside=rise)}
        assert ending(run(site_of(1, 1), time, a1=GOOD, a2=a2)) == [(kind, "a2", True)]


def test_no_irradiance_while_the_arrays_produce_is_the_sensor():
    array = GOOD | {"irradiance": 0}
    assert ending(run(site_of(1, 1), clock(1), a1=array, a2=array)) == [("sensor", "a1", True)]


def test_inputs_without_voltage_beside_one_that_produces_are_open_and_one_incident():
    time = clock(8, 300, MIDNIGHT + 5 * HOUR)
    good = {"v": VOLTS, "i": 8.5 * sun(time)}
    for start in (NOON, MIDNIGHT):
        dead = {name: values * during(time, start) for name, values in good.items()}
        events = run(site_of(1, 1, 1), time, a1=good, a2=dead, a3=dead)
        assert ending(events) == [("open_circuit", name, True) for name in ("a2", "a3")]
        assert len({event.incident for event in events}) == 1


def test_a_tracker_that_is_held_to_a_small_load_is_limited_and_not_open():
    time = clock(4)
    held = during(time, NOON + 600, inside=True, outside=False)
    a2 = {"v": np.where(held, 425, VOLTS), "i": np.where(held, 0.25, 8)}
    (alarm,) = run(site_of(1, 1), time, a1=GOOD, a2=a2)
    assert (alarm.kind, alarm.cause, alarm.arrays) == ("external", "limited", ("a2",))


def test_snow_that_stays_on_one_string_after_covering_all_is_shade():
    time = clock(24 * 5, 300, MIDNIGHT)
    i = 8.5 * sun(time) * during(time, MIDNIGHT + DAY, MIDNIGHT + 2 * DAY, 0.01)
    late = during(time, MIDNIGHT + 2 * DAY, MIDNIGHT + 3 * DAY)
    array = {"v": VOLTS, "irradiance": 1000 * sun(time)}
    events = run(site_of(3), time, a1=strings(i, i, i * late, **array))
    bypassed = array | {"v": VOLTS * (0.67 + 0.33 * late), "i": i}
    events += run(site_of(1, 1), time, a1=array | {"i": i}, a2=bypassed)
    assert {event.kind for event in events} == {Kind.SHADE}


def test_the_end_of_curtailment_on_a_lone_array_is_no_sudden_fault():
    time = clock(0.1, 1)
    held = during(time, NOON + 100, NOON + 200, True, False)
    a1 = {"v": np.where(held, 410, VOLTS), "i": np.where(time < NOON + 100, 8, 5)}
    assert run(site_of(1, datasheet=False), time, a1=a1) == []
    a1["v"] = VOLTS * during(time, NOON + 200, inside=0.8)
    assert ending(run(site_of(1, datasheet=False), time, a1=a1)) == [("short_circuit", "a1", True)]


def test_arrays_that_take_turns_in_one_file_are_still_compared():
    time = clock(0.5, 100)
    turn = [np.where(np.arange(len(time)) % 3 == n, 1, np.nan) for n in range(3)]
    a1, a2, a3 = ({"v": VOLTS * own, "i": 8 * own} for own in turn)
    events = run(site_of(1, 1, 1), time, a1=a1, a2=a2, a3=a3 | {"i": 4 * turn[2]})
    assert ending(events) == [("shade", "a3", True)]


def test_snow_that_leaves_a_trickle_is_not_an_open_circuit():
    time = clock(12, 300, MIDNIGHT + 6 * HOUR)
    a1 = {"v": VOLTS, "i": 8.5 * sun(time)}
    events = run(site_of(1, 1), time, a1=a1, a2={"v": 1.05 * VOLTS, "i": 0.02 * a1["i"]})
    assert ending(events) == [("shade", "a2", True)]


def test_a_plant_that_gives_nothing_for_a_whole_day_is_reported_without_a_light_sensor():
    time = clock(96, 300, MIDNIGHT)
    i = 8.5 * sun(time) * during(time, MIDNIGHT + DAY, MIDNIGHT + 3 * DAY)
    array = {"v": VOLTS * (i > 0), "i": i}
    events = run(site_of(1, 1), time, a1=array, a2=array)
    assert course(events) == [("raised", "external"), ("cleared", "external")]


def test_standing_mismatch_is_learned_and_a_further_loss_is_still_seen():
    time = clock(24 * 16, 300, MIDNIGHT)
    i = 8.5 * sun(time)
    weak = np.interp(time - MIDNIGHT, np.array([10, 10.01]) * DAY, [0.88, 0.82])
    events = run(site_of(3), time, a1=strings(i, i, i * weak))
    assert ending(events) == [("degradation", "a1", 3, True)]
    assert events[0].onset > MIDNIGHT + 10 * DAY


def test_strings_that_fail_together_are_one_alarm_and_a_later_one_is_another():
    time = clock(1)
    early, late = (8 * during(time, NOON + seconds) for seconds in (600, 1800))
    events = run(site_of(6), time, a1=strings(8, early, 8, early, late, 8))
    assert [(e.state, e.strings) for e in events] == [("raised", (2, 4)), ("raised", (5,))]


def test_a_string_that_opens_in_shade_is_a_new_alarm_with_its_own_onset():
    time = clock(1)
    events = run(site_of(3), time, a1=strings(8, 8, 4 * during(time, NOON + 1200)))
    assert ending(events) == [("shade", "a1", 3, False), ("open_circuit", "a1", 3, True)]
    assert events[-1].onset == NOON + 1200


def test_an_open_string_is_seen_in_the_arrays_current_alone():
    time = clock(0.1, 1)
    a2 = {"v": VOLTS, "i": during(time, NOON + 60, inside=24, outside=32)}
    (alarm,) = run(site_of(4, 4), time, a1={"v": VOLTS, "i": 32}, a2=a2)
    assert (alarm.kind, alarm.array) == ("open_circuit", "a2")
    assert "1 of 4 strings" in alarm.summary


def test_a_repair_clears_the_alarm_and_gives_the_energy_lost():
    time = clock(4)
    events = run(site_of(3), time, a1=strings(8, 8, 8 * during(time, NOON + HOUR, NOON + 2 * HOUR)))
    raised, cleared = events
    assert (raised.state, cleared.state, raised.id) == ("raised", "cleared", cleared.id)
    assert raised.evidence["lost_w"] == pytest.approx(8 * VOLTS, rel=0.02)
    assert cleared.evidence["lost_kwh"] == pytest.approx(8 * VOLTS / 1000, rel=0.02)


@pytest.mark.parametrize(
    ("channel", "value"), [("v", 6553.5), ("v", 0), ("i", 655.35), ("i", -40), ("v", np.nan)]
)
def test_a_broken_sensor_is_no_electrical_fault(channel, value):
    time = clock(1)
    broken = GOOD | {channel: during(time, NOON + 600, inside=value, outside=GOOD[channel])}
    assert ending(run(site_of(1, 1), time, a1=GOOD, a2=broken)) == [("sensor", "a2", True)]


def test_a_string_that_reads_zero_while_the_array_still_carries_it_is_its_sensor():
    time = clock(1)
    events = run(site_of(3), time, a1=strings(8, 8, 8 * during(time, NOON + 600), i=24))
    assert ending(events) == [("sensor", "a1", True)]


def test_a_sensor_fitted_backwards_is_not_a_short():
    assert ending(run(site_of(3), clock(1), a1=strings(8, 8, -8))) == [("sensor", "a1", 3, True)]


def test_a_broken_irradiance_sensor_is_one_alarm_for_all_arrays():
    array = GOOD | {"irradiance": 9999}
    assert ending(run(site_of(1, 1), clock(1), a1=array, a2=array)) == [("sensor", "a1", True)]


def test_a_frozen_array_does_not_make_its_peer_look_faulty():
    time = clock(5, 60, NOON + HOUR)
    (frozen,) = blocks_of(time, {"a1": GOOD}, noise=0)
    (live,) = blocks_of(time, {"a2": {"v": VOLTS, "i": 8.3 * sun(time)}})
    assert ending(events_of(site_of(1, 1), [[frozen, live]])) == [("sensor", "a1", True)]


def test_an_array_that_falls_silent_while_its_peer_goes_on_has_no_data():
    a1, a2 = blocks_of(clock(1.2), {"a1": GOOD, "a2": GOOD})
    (alarm,) = events_of(site_of(1, 1), [[a1, a2[:10]]])
    assert (alarm.kind, alarm.array, alarm.onset) == ("no_data", "a2", a2.time[9])


def test_a_threshold_can_be_set_for_one_array():
    site = site_of(3, {"strings": 3, "thresholds": {"current_drop": 0.4}})
    weak = strings(8, 8, 6)
    assert ending(run(site, clock(0.5), a1=weak, a2=weak)) == [("shade", "a1", 3, True)]


def test_state_metrics_and_record_tell_the_same_story():
    time, outputs = clock(1), []
    a1 = strings(8, 8, 8 * during(time, NOON + 1800), irradiance=900, module_temp=42)
    blocks = blocks_of(time, {"a1": a1, "a2": a1 | {"s3_i": 8}})
    dataflow.replay(site_of(3, 3), [blocks], outputs.append, metrics=True)
    state, metrics, record = (
        next(o for o in outputs if isinstance(o, shape))
        for shape in (ArrayState, MetricsTable, FaultRecord)
    )
    (alarm,) = state.alarms
    assert (state.state, state.string_shares[2]) == ("open_circuit", 0)
    assert state.lost_kwh == pytest.approx(1.4, rel=0.02) == alarm.evidence["lost_kwh"]
    fields = {name: table[:, 0] for name, table in metrics.fields.items()}
    assert (fields["fault_state"] == Kind.OPEN_CIRCUIT.code * (time >= alarm.time)).all()
    assert fields["lost_kwh"][-1] == pytest.approx(state.lost_kwh, abs=1e-4)
    assert fields["cfr"][-1] < fields["cfr_limit"][-1] < fields["cfr"][0]
    assert fields["beta"][-1] < fields["beta_open_limit"][-1] < fields["beta"][0]
    assert record.samples.time[[0, -1]].tolist() == [NOON, alarm.time]


def test_the_repair_of_a_fault_from_the_first_minute_is_no_loss_of_the_peers():
    start, repair = clock(0.05, 1), NOON + 12 * DAY
    time = np.concatenate((start, clock(24 * 25, 300, NOON + 300)))
    good = {"v": warm(time), "i": 8.5 * sun(time)}
    shorted = good | {"v": good["v"] * during(time, NOON + 60, repair, 0.8)}
    site = site_of(1, 1, 1, thresholds={"silence_s": 3600})
    events = run(site, time, a1=good, a2=good, a3=shorted)
    assert [(event.array, event.state) for event in events] == [("a3", "raised"), ("a3", "cleared")]


def test_values_that_rest_time_and_again_in_weak_light_are_not_frozen():
    time = clock(5, 300, NOON - 2 * HOUR)
    volts = VOLTS + (time // 1500 % 3)
    assert run(site_of(1), time, noise=0, a1={"v": volts, "i": 1.0}) == []
