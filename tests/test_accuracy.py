"""The targets of docs/accuracy.md, with default settings."""

import os
import subprocess
import sys
from dataclasses import replace
from itertools import product
from statistics import median

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from benchmarks.accuracy import utfpr
from benchmarks.accuracy.replay import FIELD, above_info, electrical, events_of, final, load, raised
from benchmarks.accuracy.transients import cases
from benchmarks.accuracy.written_in import FAULTS, OPEN, Resumed, trials, whole
from pvwarden.events import AlarmEvent, Kind
from pvwarden_edge.simulator.plant import Plant
from pvwarden_edge.simulator.scenario import load_scenario
from pvwarden_edge.site import load_site
from pvwarden_edge.trigger import Trigger
from pvwarden_edge.wire import samples
from tests.programs import BIN


@pytest.fixture(scope="module")
def solarlog(shared):
    return load(shared / "field" / "solarlog", FIELD["solarlog"])


def test_every_transient_is_one_right_alarm_in_time_whether_streamed_or_triggered(shared):
    assert len(cases(shared)) == 60
    for case in cases(shared):
        site, batches = case.load(shared)
        events = events_of(site, batches)
        assert case.is_met_by(events), case
        for event in events:
            assert abs(event.onset - case.onset) <= (0.0004 if case.solid else 0.002), case
            assert event.time - case.onset <= 0.025, case
            assert event.evidence["trajectory_state"] in range(1, 9)
        sent = [
            samples.decode(block.array, samples.encode(piece))
            for block in whole(batches)
            for piece in Trigger(site.specs[block.array]).feed(block)
        ]
        triggered = events_of(site, [sent])
        assert [(e.id, e.kind, e.strings) for e in triggered] == [
            (e.id, e.kind, e.strings) for e in events
        ], case


def test_ten_noisy_minutes_under_clouds_give_no_alarm():
    scenario = load_scenario("healthy-clouds")
    assert (scenario.duration_s, scenario.sensors.noise) == (600, 0.005)
    plant = Plant(scenario, scenario.start_time)
    assert events_of(scenario.site, (plant.advance(2) for _ in range(300))) == []


@pytest.mark.parametrize(("name", "fault"), utfpr.EXCERPTS.items())
def test_a_measured_fault_is_one_right_alarm_within_30_s(shared, name, fault):
    folder = shared / "field" / "utfpr"
    events = events_of(*load(folder, name))
    if fault:
        assert [(event.kind, event.array) for event in events] == [fault]
        assert 0 < events[0].time - utfpr.labelled_onset(folder / name) <= 30
    else:
        assert {event.kind for event in events} <= ({Kind.SHADE} if "shade" in name else set())


@pytest.mark.parametrize("plant", ["sandia", "snow"])
def test_cloud_and_snow_give_nothing_above_info(shared, plant):
    assert above_info(events_of(*load(shared / "field" / plant, FIELD[plant]))) == []


def test_inverter_shutdowns_blame_no_string(shared):
    alarms = above_info(events_of(*load(shared / "field" / "huawei", FIELD["huawei"])))
    assert {(alarm.kind, alarm.array) for alarm in alarms} == {(Kind.EXTERNAL, None)}


def test_two_ordinary_years_give_no_electrical_alarm_and_few_notes(solarlog):
    events = events_of(*solarlog)
    assert electrical(events) == []
    assert len(above_info(events)) <= 3
    assert 1 <= len(raised(events, lambda kind: kind is Kind.SHADE)) <= 72
    assert not [alarm for alarm in above_info(final(events)) if alarm.state != "cleared"]


def test_an_open_string_written_in_is_raised_once(solarlog):
    for trial in trials(*solarlog, [OPEN])[OPEN]:
        assert trial.right and [event.state for event in trial.events] == ["raised"], trial


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
def test_faults_written_in_are_found_under_their_cause_and_sooner_than_by_daily_ratios(
    solarlog, fault
):
    results = trials(*solarlog, [fault])[fault]
    assert sum(trial.right for trial in results) >= 0.9 * len(results) == 0.9 * 36
    assert median(t.days for t in results) <= median(t.baseline_days for t in results)
    assert not any(trial.others for trial in results)
    assert fault.name == "One module" or not any(trial.critical for trial in results)
    assert median(abs(trial.lost_kwh / trial.true_kwh - 1) for trial in results) < 0.15


def test_all_but_three_of_the_scored_cases_are_right(shared):
    cases = (shared / "cases" / name for name in ("measured", "simulated"))
    scoring = [sys.executable, shared / "score.py", *cases, "--allow", "3"]
    path = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run(scoring, env=os.environ | path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def spoiled_copies(blocks):
    """With 1 % of noise; and with each reading in turn left out, or one of its values 10 % off."""
    random = np.random.default_rng(3)
    for _ in range(20):
        yield [replace(b, values=b.values * random.normal(1, 0.01, b.values.shape)) for b in blocks]
    for row in range(len(blocks[0])):
        here = np.arange(len(blocks[0])) == row
        yield [block[~here] for block in blocks]
        for own, channel, factor in product(blocks, "vi", (0.9, 1.1)):
            factors = np.where(here[:, None] & (np.array(own.channels) == channel), factor, 1)
            yield [replace(b, values=b.values * factors) if b is own else b for b in blocks]


@pytest.mark.parametrize(("name", "fault"), utfpr.EXCERPTS.items())
def test_neither_noise_nor_one_wrong_reading_changes_a_measured_faults_kind(shared, name, fault):
    site, batches = load(shared / "field" / "utfpr", name)
    for number, blocks in enumerate(spoiled_copies(whole(batches))):
        events = [o for o in Resumed(site).run(blocks) if isinstance(o, AlarmEvent)]
        assert {(e.kind, e.array) for e in above_info(events)} == ({fault} if fault else set()), (
            number
        )


@pytest.mark.parametrize("case", ["years/roof", "measured/slow_decline", "simulated/pid"])
def test_shifting_all_times_by_12_hours_changes_no_alarm(shared, case):
    site, batches = load(shared / "cases" / case, "data.*")

    def told(shift):
        events = events_of(site, [[replace(b, time=b.time + shift) for b in whole(batches)]])
        return [(e.time - shift, e.onset - shift, e.state, e.cause, e.array) for e in events]

    assert told(12 * 3600) == told(0) != []


def test_the_confusion_matrix_reads_the_published_layout(shared, tmp_path):
    folder = shared / "field" / "utfpr"
    rows = pd.read_csv(folder / "onset_open_string1.csv")
    files = {"elec.mat": ["vdc1", "vdc2", "idc1", "idc2"], "amb.mat": ["irr", "pvt", "f_nv"]}
    for name, columns in files.items():
        savemat(tmp_path / name, {column: np.array([rows[column]]) for column in columns})
    columns = utfpr.read_full(tmp_path.glob("*.mat"))
    seconds, stretches = utfpr.confusion(load_site(folder / "site.toml"), columns)
    assert seconds.total() == len(rows)
    assert stretches == {(None, None): 1, (Kind.OPEN_CIRCUIT, Kind.OPEN_CIRCUIT): 1}
