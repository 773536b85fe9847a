"""Simulated circuits, with other sensors and rates than the reference recordings have."""

from dataclasses import replace

import numpy as np
import pytest

from pvwarden.detect import trajectory
from pvwarden.detect.trajectory import State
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
    for channel in ("v", "i", "s2.i"):
        dead = (block.time > NOON + 0.3)[:, None] & (np.array(block.channels) == channel)
        assert (
            events_of(site, [[replace(block, values=block.values * np.where(dead, gain, 1))]]) == []
        )


@pytest.mark.parametrize("event", [SHORT, OPEN, POLE, POLE | {"ohms": 60}, BUS], ids=str)
def test_a_fault_is_one_alarm_that_stays_until_after_its_repair(event):
    site = site_of(4, 4, thresholds={"clear_s": 0.3})
    events = alarms(site, event | {"for_s": 15}, seconds=28, sample_rate=500)
    assert [state for state, _ in course(events)] == ["raised", "cleared"]
    assert events[1].time > NOON + 15.3 and events[1].evidence["lost_kwh"] > 0
