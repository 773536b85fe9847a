"""Simulated circuits, with other sensors and rates than the reference recordings have."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy.rough_waveforms import SPOILINGS, spoiled
from pvwarden.detect import trajectory
from pvwarden.detect.trajectory import State
from pvwarden.detect.transient import judge
from pvwarden.diagnose.causes import SHORTS
from pvwarden_edge.block import Block
from tests.diagnose.plants import NOON, course, ending, events_of, simulated, site_of

DIODES = {"strings": 4, "blocking_diodes": True}
ALL = ("v", "i", "string_i", "string_v")
SHORT = {"kind": "short_circuit", "at_s": 0.3, "array": "a1", "string": 2, "modules": 2}
OPEN = {"kind": "open_circuit", "at_s": 0.3, "array": "a1", "strings": [2]}
POLE = {"kind": "pole_to_pole", "at_s": 0.3, "array": "a1"}
BUS = {"kind": "bus_fault", "at_s": 0.3}


def alarms(site, *events, seconds=0.5, **sensors):
    site, blocks = simulated(site, seconds, *events, **sensors)
    return events_of(site, [blocks])


def is_surely_a_short(alarm):
    return alarm.kind.severity == "critical" and SHORTS.issuperset(alarm.evidence["look_alikes"])


def scaled(block, **factors):
    """From 0.3 s on. `s1_i` stands for `s1.i`."""
    row = [factors.get(name.replace(".", "_"), 1) for name in block.channels]
    return replace(block, values=block.values * np.where(block.time[:, None] > NOON + 0.3, row, 1))


@pytest.mark.parametrize("rate", [1000, 20000])
@pytest.mark.parametrize(("event", "kind"), [(SHORT, "short_circuit"), (OPEN, "open_circuit")])
@pytest.mark.parametrize(("array", "channels"), [(4, ("v", "string_i")), (DIODES, ALL)])
def test_kind_and_string_are_named_at_any_rate(rate, event, kind, array, channels):
    (alarm,) = alarms(site_of(array), event, channels=channels, sample_rate=rate)
    assert ending([alarm]) == [(kind, "a1", 2, True)]
    assert alarm.onset == pytest.approx(NOON + 0.3, abs=1.5 / rate + 1e-4)
    assert alarm.evidence["trajectory_state"] == 1


@pytest.mark.parametrize(
    ("state", "kinds"),
    [
        (State.NORMAL, []),
        (State.CELL_TO_CELL_LOW, ["short_circuit"]),
        (State.STRING_TO_STRING_HIGH, ["string_to_string"]),
        (State.SHADE_HIGH, []),
        (State.POLE_TO_POLE_LOW, ["pole_to_pole"]),
    ],
)
def test_the_trajectorys_answer_decides_the_alarm(monkeypatch, state, kinds):
    (alarm,) = alarms(site_of(4), SHORT)
    assert (alarm.kind, alarm.evidence["trajectory_state"]) == ("short_circuit", 1)
    monkeypatch.setattr(trajectory, "classify", lambda *rates: state)
    assert [
        (alarm.kind, alarm.evidence["trajectory_state"], alarm.methods)
        for alarm in alarms(site_of(4), SHORT)
    ] == [(kind, state, ("trajectory",)) for kind in kinds]


def test_behind_a_diode_with_no_string_voltage_both_causes_are_named():
    (alarm,) = alarms(site_of(DIODES), SHORT)
    assert "either open or cut off by a short" in alarm.summary


@pytest.mark.parametrize("later_s", [0.4, 3, 9.7, 10.7, 11.7, 14])
def test_strings_that_open_one_after_the_other_are_each_in_one_alarm(later_s):
    second = OPEN | {"at_s": 0.3 + later_s, "strings": [3]}
    events = alarms(site_of(6), OPEN, second, seconds=30, sample_rate=1000)
    assert [(event.state, event.strings) for event in events] == [
        ("raised", (2,)),
        ("raised", (3,)),
    ]


def test_a_bad_contact_behind_the_voltage_sensor_is_degradation():
    contact = {"kind": "series_resistance", "at_s": 0.3, "array": "a1", "strings": [3], "ohms": 8}
    assert ending(alarms(site_of(DIODES), contact, channels=ALL)) == [
        ("degradation", "a1", 3, True)
    ]


def test_a_lone_array_tells_its_own_short_from_a_bus_fault_by_its_current():
    assert ending(alarms(site_of(4), POLE)) == [("pole_to_pole", "a1", True)]
    assert ending(alarms(site_of(4), BUS)) == [("external", None, True)]


@pytest.mark.parametrize("skew", [0.002, 0.02])
def test_clocks_some_milliseconds_apart_still_show_one_bus_fault(skew):
    site, blocks = simulated(site_of(4, 4, 4), 0.5, BUS)
    skewed = [replace(b, time=b.time + s) for b, s in zip(blocks, (0, skew, -skew), strict=True)]
    (alarm,) = events_of(site, [skewed])
    assert (alarm.kind, alarm.array, alarm.evidence["arrays_collapsed"]) == ("external", None, 3)


def test_stray_missing_samples_or_a_missing_sensor_hide_no_fault():
    site, (block,) = simulated(site_of(4), 0.5, OPEN)
    holes = np.random.default_rng(1).random(block.values.shape) < 0.005
    for missing, strings in ((holes, (2,)), (np.array(block.channels) == "s2.i", ())):
        (alarm,) = events_of(
            site, [[replace(block, values=np.where(missing, np.nan, block.values))]]
        )
        assert (alarm.kind, alarm.strings) == ("open_circuit", strings)


def test_an_open_string_shows_in_the_arrays_own_waveform():
    (alarm,) = alarms(site_of(4), OPEN, channels=("v", "i"))
    assert (alarm.kind, alarm.evidence["strings_open"]) == ("open_circuit", 1)


@pytest.mark.parametrize("gain", [0, 0.5])
def test_a_sensor_that_loses_its_gain_in_a_waveform_is_no_fault(gain):
    site, (block,) = simulated(site_of(4), 0.5)
    for channel in ("v", "i", "s2_i"):
        assert events_of(site, [[scaled(block, **{channel: gain})]]) == []


@pytest.mark.parametrize("event", [SHORT, OPEN, POLE, POLE | {"ohms": 60}, BUS], ids=str)
def test_a_fault_is_one_alarm_that_stays_until_after_its_repair(event):
    site = site_of(4, 4, thresholds={"clear_s": 0.3})
    events = alarms(site, event | {"for_s": 15}, seconds=28, sample_rate=500)
    assert [state for state, _ in course(events)] == ["raised", "cleared"]
    assert events[1].time > NOON + 15.3 and events[1].evidence["lost_kwh"] > 0


@pytest.mark.parametrize(
    ("channels", "failed"),
    [(("v", "i", "string_i"), "i"), (("v", "string_i"), "s2_i"), (("v", "i"), "i")],
)
def test_a_step_that_no_second_sensor_confirms_may_be_the_sensor(channels, failed):
    site, (block,) = simulated(site_of(4), 0.5, channels=channels)
    (alarm,) = events_of(site, [[scaled(block, **{failed: 0.88})]])
    assert "sensor" in alarm.evidence["look_alikes"]


@pytest.mark.parametrize("event", [SHORT, POLE], ids=str)
def test_a_solid_short_has_no_harmless_look_alike(event):
    (alarm,) = alarms(site_of(4), event)
    assert is_surely_a_short(alarm)


@pytest.mark.parametrize("ohms", [10, 80, 300])
@pytest.mark.parametrize(("array", "channels"), [(4, ("v", "i", "string_i")), (DIODES, ALL)])
def test_a_bad_contact_within_a_string_is_never_surely_a_short(ohms, array, channels):
    contact = OPEN | {"kind": "series_resistance", "after": 1, "ohms": ohms}
    (alarm,) = alarms(site_of(array), contact, channels=channels)
    assert alarm.strings == (2,) and not is_surely_a_short(alarm)


@pytest.mark.parametrize("array", [2, 3, 6, DIODES], ids=str)
def test_a_shaded_string_that_gains_when_its_neighbour_opens_is_no_bridge(array):
    shade = {"kind": "shade", "array": "a1", "strings": [1], "modules": [1], "light": 0.3}
    events = alarms(site_of(array), shade, OPEN, sample_rate=5000)
    assert ending(events) == [("open_circuit", "a1", 2, True)]


def test_a_resistive_bus_fault_is_no_scan():
    assert ending(alarms(site_of(4, 4), BUS | {"ohms": 3.3})) == [("external", None, True)]


def test_a_scan_is_no_alarm_unless_it_is_so_deep_that_a_test_must_decide():
    site, (first, second) = simulated(site_of(4, 4), 0.5)
    currents = dict.fromkeys(("i", "s1_i", "s2_i", "s3_i", "s4_i"), 1.06)
    assert events_of(site, [[scaled(first, v=0.6, **currents), second]]) == []
    assert events_of(site_of(4), [[scaled(first, v=0.6, **currents)]]) == []
    apart = [scaled(first, v=0.6, **currents), scaled(second, v=0.45, **currents)]
    assert events_of(site, [apart]) == []
    (alarm,) = events_of(site, [[scaled(first, v=0.3, **currents), second]])
    assert "limited" in alarm.evidence["look_alikes"]


@pytest.mark.parametrize("spoiling", SPOILINGS)
def test_a_fault_is_found_once_the_thresholds_have_learned_the_interference(spoiling):
    short = SHORT | {"at_s": 3.3, "modules": 5, "ohms": 80}
    site, blocks = simulated(site_of(4), 3.4, short, sample_rate=5000)
    blocks = spoiled(blocks, SPOILINGS[spoiling], np.random.default_rng(2))
    (alarm,) = events_of(site, [blocks])
    assert ending([alarm]) == [("short_circuit", "a1", 2, True)]
    assert 3.3 < alarm.time - NOON < 3.36


@pytest.mark.parametrize("width", [1, 2, 5])
def test_a_spike_anywhere_in_a_burst_is_no_fault(width):
    site, (block,) = simulated(site_of(4), 0.077, sample_rate=5000)
    burst = replace(block, pickup=NOON + 0.06)
    for start in (0, 1, 200, *range(len(burst) - 12, len(burst))):
        for channel in ("i", "s2.i"):
            values = burst.values.copy()
            values[start : start + width, burst.channels.index(channel)] *= 0.2
            assert judge(replace(burst, values=values), site.specs["a1"]) is None, start


def test_no_burst_however_short_or_broken_gives_an_error_or_evidence_that_is_not_finite():
    random, spec, found = np.random.default_rng(5), site_of(3).specs["a1"], 0
    levels = {"v": 350, "i": 24, "p": 8400, "s1.i": 8, "s2.i": 8, "s3.i": 8, "s1.v": 350}
    factors = [1] * 7 + [0, 0.5, 0.9, 1.1, -1, 1e30, 1e-30, np.nan, np.inf]
    for _ in range(500):
        channels = tuple(name for name in levels if random.random() < 0.8)
        rate = random.choice([500, 5000])
        time = np.arange(int(rate * random.choice([0.005, 0.05, 0.077, 0.077]))) / rate
        onset = random.choice([0.06, 0.06, random.uniform(-0.01, 0.1)])
        steps = np.where(time[:, None] < onset, 1, random.choice(factors, len(channels)))
        noise = random.normal(1, random.choice([0, 0.002, 0.3]), steps.shape)
        values = (steps * noise * [levels[name] for name in channels]).astype(np.float32)
        with np.errstate(all="ignore"):
            transient = judge(Block("a1", channels, NOON + time, values, rate, NOON + onset), spec)
        if transient:
            found += 1
            assert np.isfinite(list(transient.evidence.values())).all()
    assert found > 10
