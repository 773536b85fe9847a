"""Every cause that slow readings can show, and the habits that must raise nothing, simulated."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy.replay import events_of, final
from pvwarden.events import ArrayState, Kind
from pvwarden.flow import dataflow
from pvwarden_edge.recordings.reader import cut
from tests.diagnose.logs import alarms_of, gist, logged
from tests.diagnose.plants import DAY, MODULE, site_of

PAIR, THREE = site_of(1, 1), site_of(1, 1, 1)
BOTH = ("a1", "a2")


def on(array, kind, **more):
    return {"kind": kind, "array": array, "from_day": 12.3, **more}


FAULTS = {
    "diode": (PAIR, on("a2", "bridged", modules=0.33), ("degradation", "bridged", "a2")),
    "module": (PAIR, on("a2", "bridged", modules=1), ("short_circuit", "bridged", "a2")),
    "resistance": (
        PAIR,
        on("a1", "resistance", ohms=4),
        ("degradation", "series_resistance", "a1"),
    ),
    "current": (THREE, on("a3", "low_current", share=0.06), ("degradation", "low_current", "a3")),
    "fuse": (site_of(4, 4), on("a1", "open", string=2), ("open_circuit", "open", "a1")),
    "input": (PAIR, on("a1", "open"), ("open_circuit", "open", "a1")),
    "contact": (
        site_of(2, 2),
        on("a1", "open", string=1, flicker_s=900),
        ("open_circuit", "intermittent", "a1"),
    ),
    "reversed": (PAIR, on("a1", "reversed"), ("short_circuit", "backfeed", "a1")),
    "stop": (PAIR, on(None, "stop"), ("external", "stopped", BOTH)),
    "late": (PAIR, on(None, "stop", hours=(0, 10.5)), ("external", "late_start", BOTH)),
    "limit": (THREE, on("a2", "limit", share=0.3), ("external", "limited", ("a2",))),
    "silence": (PAIR, on("a2", "silence"), ("no_data", "silent", "a2")),
    "sensor": (
        PAIR,
        on("a2", "sensor", channel="v", value=6553.5),
        ("sensor", "implausible", "a2"),
    ),
    "frozen": (PAIR, on("a2", "sensor", channel="i", from_day=12.5), ("sensor", "frozen", "a2")),
}


@pytest.mark.parametrize("interval_s", [300, 900])
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_one_alarm_of_its_cause(name, interval_s):
    site, event, expected = FAULTS[name]
    if name == "contact":
        event = event | {"flicker_s": 3 * interval_s}
    assert gist(alarms_of(site, event, interval_s=interval_s, cloudiness=0.3)) == [
        (*expected, True)
    ]


@pytest.mark.parametrize(
    "name", ["diode", "module", "resistance", "current", "fuse", "input", "stop"]
)
def test_a_repair_clears_the_alarm_and_blames_no_peer(name):
    site, event, expected = FAULTS[name]
    assert gist(alarms_of(site, event | {"for_days": 9}, days=36, cloudiness=0.3)) == [
        (*expected, False)
    ]


@pytest.mark.parametrize("name", ["diode", "module", "resistance", "current", "fuse", "input"])
def test_the_energy_lost_is_within_15_percent_and_the_sentence_agrees_with_the_evidence(name):
    site, event, (_, _, array) = FAULTS[name]
    healthy, faulty, outputs = logged(site), logged(site, event), []
    dataflow.replay(site, [faulty], outputs.append)
    kwh = [
        sum(np.sum(b.column("v") * b.column("i")) for b in blocks) / 12e3
        for blocks in (healthy, faulty)
    ]
    state = [o for o in outputs if isinstance(o, ArrayState) and o.array == array][-1]
    (alarm,) = (alarm for alarm in state.alarms if alarm.kind.electrical)
    assert alarm.evidence["lost_kwh"] == pytest.approx(kwh[0] - kwh[1], rel=0.15)
    assert state.lost_kwh == pytest.approx(kwh[0] - kwh[1], rel=0.15)
    ratios = [100 * alarm.evidence.get(key, 0) for key in ("v_ratio", "i_ratio")]
    for percent in re.findall(r"([\d.]+)%", alarm.summary):
        assert min(abs(float(percent) - ratio) for ratio in ratios) <= 0.051


def test_a_loss_that_creeps_in_is_a_decline_with_its_rate():
    dirt = on("a1", "low_current", share=0.06, from_day=50, ramp_days=120)
    (alarm,) = alarms_of(THREE, dirt, days=170, interval_s=600)
    assert gist([alarm]) == [("degradation", "decline", "a1", True)]
    assert alarm.evidence["percent_a_year"] == pytest.approx(-6 / 120 * 365, rel=0.3)


def test_one_weak_string_of_many_is_named():
    weak = on("a1", "low_current", share=0.05, string=7)
    alarms = alarms_of(site_of(8), weak, channels=["v", "string_i"])
    assert gist(alarms) == [("degradation", "low_current", "a1", 7, True)]


def test_a_standing_fault_does_not_hide_the_next():
    site = site_of(2, 2)
    faults = on("a1", "bridged", modules=0.66), on("a1", "open", string=1, from_day=22)
    assert gist(alarms_of(site, *faults, days=32)) == [
        ("degradation", "bridged", "a1", True),
        ("open_circuit", "open", "a1", True),
    ]


def test_a_lone_array_is_held_against_its_own_clear_days():
    alarms = alarms_of(site_of(2), on("a1", "open", string=1), days=30, cloudiness=0.3)
    assert gist(alarms) == [("open_circuit", "open", "a1", True)]


def test_dirt_on_every_array_shows_against_the_irradiance_and_is_one_incident():
    alarms = alarms_of(PAIR, on(None, "low_current", share=0.25), channels=["v", "i", "irradiance"])
    assert gist(alarms) == [("degradation", "low_current", name, True) for name in BOTH]
    assert len({alarm.incident for alarm in alarms}) == 1


def test_a_thermometer_that_the_voltages_contradict_is_one_sensor_alarm():
    failed = on(None, "sensor", channel="module_temp", value=-19)
    alarms = alarms_of(PAIR, failed, channels=["v", "i", "irradiance", "module_temp"])
    assert [(a.kind, a.evidence["channel"]) for a in alarms] == [("sensor", "module_temp")]


def test_power_without_voltage_shows_a_lost_current():
    alarms = alarms_of(THREE, on("a2", "low_current", share=0.1), channels=["p"])
    assert gist(alarms) == [("degradation", "low_current", "a2", True)]


@pytest.mark.parametrize(
    "habit",
    [
        on(None, "limit", share=0.7, from_day=0),
        on(None, "limit", share=0.1, hours=(12, 18)),
        on("a1", "shade", modules=3, hours=(8, 11)),
        on("a1", "low_current", share=0.9, for_days=2),
        on("a1", "silence", hours=(11, 11.7)),
        on("a1", "low_current", share=0.5, from_day=0, for_days=0.1),
    ],
    ids=["clipping", "zero export", "shadow", "snow", "short gaps", "nothing"],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_plants_habits_raise_nothing(habit, seed):
    assert alarms_of(PAIR, habit, seed=seed, days=30) == []


def test_unlike_modules_in_one_group_raise_nothing():
    film = {
        "v_mp": 68.5,
        "i_mp": 1.17,
        "v_oc": 91.5,
        "i_sc": 1.32,
        "cells": 116,
        "temp_coeff_v_oc": -0.2,
    }
    site = site_of(
        1,
        {"module": "film", "modules_per_string": 4, "strings": 5},
        modules={"m": MODULE, "film": film},
    )
    assert alarms_of(site, days=120, interval_s=900) == []


def test_a_string_that_is_added_later_blames_no_peer():
    blocks = logged(site_of(2, 1), on("a1", "open", string=2, from_day=0, for_days=14), days=30)
    assert not [event for event in events_of(PAIR, [blocks]) if event.kind is not Kind.SHADE]


@pytest.mark.parametrize("key", [True, False])
def test_a_voltage_that_optimisers_fix_is_no_fault(key):
    (block,) = logged(site_of(1))
    v, i = block.values.T
    held = np.where(v > 0, 270 + np.random.default_rng(1).normal(0, 0.3, len(v)), 0)
    values = np.column_stack((held, v * i / 270))
    assert events_of(site_of({"optimisers": key}), [[replace(block, values=values)]]) == []


def test_a_known_shadow_is_booked_as_a_loss_but_noted_only_once():
    blocks, outputs = (
        logged(PAIR, on("a1", "shade", modules=3, hours=(9, 11), from_day=0), days=60),
        [],
    )
    dataflow.replay(PAIR, [blocks], outputs.append)
    state = [o for o in outputs if isinstance(o, ArrayState) and o.array == "a1"][-1]
    kwh = [np.sum(block.column("v") * block.column("i")) / 12e3 for block in blocks]
    assert [alarm.kind for alarm in final(events_of(PAIR, [blocks]))] == [Kind.SHADE]
    assert (state.alarms, state.lost_kwh) == ((), state.shade_kwh)
    assert state.shade_kwh == pytest.approx(kwh[1] - kwh[0], rel=0.2)


def test_weeks_give_the_same_events_however_they_are_cut():
    site = site_of(2, 2, 2)
    faults = (
        on("a1", "bridged", modules=1),
        on("a2", "open", string=1, from_day=14.5, for_days=2),
        on("a3", "silence", from_day=18.4, for_days=0.2),
    )
    blocks = logged(site, *faults, channels=["v", "string_i", "irradiance"], interval_s=600)
    at_once = events_of(site, [blocks])
    times = blocks[0].time[0] + np.sort(np.random.default_rng(5).uniform(0, 24 * DAY, 300))
    assert events_of(site, cut(blocks, times)) == at_once
    assert len({event.kind for event in at_once}) >= 4


def test_a_diode_that_fails_during_a_decline_has_its_own_loss():
    creeping = on("a1", "bridged", modules=1.5, from_day=20, ramp_days=300)
    diode = on("a1", "bridged", modules=0.5, from_day=200)
    outputs = []
    dataflow.replay(THREE, [logged(THREE, creeping, diode, days=230)], outputs.append)
    state = [o for o in outputs if isinstance(o, ArrayState) and o.array == "a1"][-1]
    lost_kwh = {alarm.cause: alarm.evidence["lost_kwh"] for alarm in state.alarms}
    logs = (logged(THREE, *faults, days=230)[0] for faults in ([], [creeping], [creeping, diode]))
    whole, crept, both = (np.sum(b.column("v") * b.column("i"), dtype=float) / 12e3 for b in logs)
    assert sum(lost_kwh.values()) == pytest.approx(whole - both, rel=0.15)
    # The step is measured from the month before it, and so takes in some weeks of the decline.
    assert crept - both <= lost_kwh["bridged"] < 1.5 * (crept - both)


def test_declines_that_begin_months_apart_are_two_incidents():
    site = site_of(1, 1, 1)
    dirt = [
        on(array, "low_current", share=0.15, from_day=day, ramp_days=300)
        for array, day in (("a1", 40), ("a2", 110))
    ]
    alarms = alarms_of(site, *dirt, days=260)
    assert [(alarm.array, alarm.cause) for alarm in alarms] == [
        ("a1", "decline"),
        ("a2", "decline"),
    ]
    assert alarms[0].incident != alarms[1].incident
