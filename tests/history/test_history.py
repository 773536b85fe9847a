import shutil
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

import bytewax.operators as op
import numpy as np
import pytest
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSource as Source
from bytewax.testing import run_main

from pvwarden.events import Kind
from pvwarden.flow.sinks.history import HistorySink
from pvwarden.history import database
from pvwarden.history.packing import pack, pack_day
from pvwarden.history.reading import History
from pvwarden.switch_events import SwitchEvent
from pvwarden_edge.errors import InputError
from tests.records.examples import record
from tests.sinks.outputs import NOON, alarm, day, metrics, open_partition, opened, site_of, state

DAY = 86400
RAISED = alarm()
SEEN = alarm(state="updated", revision=1, acknowledged=True, time=NOON + 60)
CLEARED = alarm(state="cleared", revision=2, acknowledged=True, time=NOON + 120)
COMMAND = SwitchEvent("dc1", "a1", NOON + 1, "command", "Isolate a1.", {"id": "c1"})
REPLY = SwitchEvent("dc1", "a1", NOON + 2, "reply", "Done.", {"id": "c1", "v": 3.5})


def store(folder, *outputs, site=None, days=0):
    """One run of the pipeline, so many days after the first."""
    with opened(HistorySink(site or site_of(), folder, clock=lambda: NOON + days * DAY)) as sink:
        sink.write_batch(list(outputs))
    return History(folder)


def connect(folder):
    return closing(sqlite3.connect(folder / "history.sqlite", isolation_level=None))


def dump(folder):
    with connect(folder) as file:
        return sorted(file.iterdump())


def test_a_dataflow_leaves_an_alarms_whole_life(tmp_path):
    outputs = [RAISED, metrics(v=[1.0]), record(), SEEN, COMMAND, REPLY, CLEARED]
    flow = Dataflow("test")
    stream = op.input("in", flow, Source([("a1", output) for output in outputs]))
    op.output("out", stream, HistorySink(site_of(), tmp_path))
    run_main(flow)
    history = History(tmp_path)
    assert history.events("a1-1") == [RAISED, SEEN, CLEARED]
    assert (history.active(), history.ended()) == ([], [CLEARED])
    assert history.switch_events("dc1") == [REPLY, COMMAND]
    assert history.switch_events("dc1", 1, without=["reply"]) == [COMMAND]


def test_a_record_comes_back_bit_for_bit(tmp_path):
    original = record()
    original.samples.values[3] = np.nan
    read = store(tmp_path, RAISED, original).record("a1-1")
    assert (read.alarm, read.samples.channels) == (RAISED, original.samples.channels)
    assert read.samples.rate == 10000
    for name in ("time", "values"):
        np.testing.assert_array_equal(getattr(read.samples, name), getattr(original.samples, name))
    np.testing.assert_array_equal([read.dv, read.di], [original.dv, original.di])


def test_an_alarms_record_is_its_first_waveform(tmp_path):
    history = store(tmp_path, record(RAISED, step=1), record(SEEN), record(CLEARED))
    assert history.record("a1-1").alarm == SEEN


@pytest.mark.parametrize("repeated", range(1, 8))
def test_outputs_that_repeat_after_a_restart_change_nothing(tmp_path, repeated):
    outputs = [RAISED, record(), COMMAND, REPLY, SEEN, day(), CLEARED]
    store(tmp_path, *outputs)
    before = dump(tmp_path)
    store(tmp_path, *outputs[:repeated], state(alarms=(RAISED,)), days=1)
    assert dump(tmp_path) == before


def test_everything_is_in_the_file_when_an_epoch_commits(tmp_path):
    with opened(HistorySink(site_of(), tmp_path)) as sink:
        sink.write_batch([RAISED])
        sink.snapshot()
        assert History(tmp_path).active() == [RAISED]


def test_a_signed_payload_is_not_stored(tmp_path):
    store(tmp_path, SwitchEvent("dc1", None, NOON, "command", "Trip.", {}, "topic", b"signature"))
    assert "Trip." in str(dump(tmp_path))
    assert "signature" not in str(dump(tmp_path))


def test_losses_are_brought_up_to_date_every_five_minutes(tmp_path):
    stored = []
    with opened(HistorySink(site_of(), tmp_path)) as sink:
        for seconds in (1, 200, 301):
            grown = alarm(evidence={"lost_kwh": seconds})
            sink.write_batch([state(time=NOON + seconds, alarms=(grown,))])
            sink.snapshot()
            stored += [found.evidence["lost_kwh"] for found in History(tmp_path).active()]
    assert stored == [1, 1, 301]


def test_a_healthy_plant_writes_nothing(tmp_path):
    store(tmp_path, RAISED, CLEARED)
    with opened(HistorySink(site_of(), tmp_path)) as sink:
        for minutes in range(0, 60, 5):
            sink.write_batch([state(time=NOON + 60 * minutes)])
            sink.snapshot()
        assert (tmp_path / "history.sqlite-wal").stat().st_size == 0


def test_an_alarm_that_the_pipeline_has_forgotten_lapses(tmp_path):
    external = alarm(id="dc1-1", array=None, kind=Kind.EXTERNAL)
    other = alarm(id="a2-1", array="a2")
    store(tmp_path, RAISED, external, other)
    assert len(store(tmp_path, state(time=NOON - 1)).active()) == 3
    assert store(tmp_path, state(time=NOON + 1)).active() == [other]
    assert store(tmp_path, state(), site=site_of("a1")).active() == []


def test_records_then_events_expire_but_never_those_of_an_active_alarm(tmp_path):
    lasting = alarm(id="a2-1", array="a2")
    site = site_of(history={"record_days": 10, "event_days": 100})

    def kept(days):
        history = store(tmp_path, state(), site=site, days=days)
        assert history.record("a2-1")
        things = history.record("a1-1"), history.events("a1-1"), history.switch_events("dc1")
        return [bool(thing) for thing in things]

    store(tmp_path, RAISED, record(), CLEARED, COMMAND, lasting, record(lasting), site=site)
    assert kept(9) == [True, True, True]
    assert kept(11) == [False, True, True]
    assert kept(101) == [False, False, False]


def test_when_room_runs_out_the_oldest_records_of_ended_alarms_go(tmp_path):
    site = site_of(history={"record_megabytes": 3.5 * len(pack(record())[1]) / 1e6})
    with opened(HistorySink(site, tmp_path)) as sink:
        for number in range(5):
            sink.write_batch([record(alarm(id=str(number)))])
            sink.write_batch([alarm(id=str(number), state="cleared", revision=1)] * bool(number))
            sink.snapshot()
    assert [n for n in "01234" if History(tmp_path).record(n)] == ["0", "3", "4"]
    assert len(History(tmp_path).ended()) == 4


def test_daily_figures_come_back_whole_and_in_order(tmp_path):
    days = [day(0), day(0, array="a2", strings=(), v_against={"": 1.0}), day(1), day(2)]
    history = store(tmp_path, *reversed(days))
    assert history.daily() == days
    assert history.daily(since=date(2026, 6, 2)) == history.daily("2026-06-02") == days[2:]
    assert history.daily(array="a2") == [days[1]]
    assert history.last_date() == date(2026, 6, 3)


def test_when_room_runs_out_the_earliest_dates_go_for_all_arrays(tmp_path):
    site = site_of(history={"daily_megabytes": 7 * (len(pack_day(day())) + 100) / 1e6})
    days = [day(number, array=array) for number in range(10) for array in ("a1", "a2")]
    assert store(tmp_path, *days, site=site).daily() == days[-6:]
    assert store(tmp_path, day(10), site=site_of(history={"daily_megabytes": 0})).daily() == []


def test_the_history_of_the_first_release_opens_whole_and_takes_daily_figures(tmp_path):
    """The file was written by the history sink of commit 5c91455."""
    shutil.copy(Path(__file__).with_name("schema-1.sqlite"), tmp_path / "history.sqlite")
    history = History(tmp_path)
    rows = {line for line in dump(tmp_path) if line.startswith("INSERT")}

    def check():
        assert [(e.id, e.revision, e.state) for e in history.events("a1-1")] == [
            (event.id, event.revision, event.state) for event in (RAISED, SEEN, CLEARED)
        ]
        assert [active.id for active in history.active()] == ["a2-1"]
        assert history.switch_events("dc1") == [REPLY, COMMAND]
        np.testing.assert_array_equal(history.record("a1-1").dv, record().dv)

    check()
    assert (history.daily(), history.last_date()) == ([], None)
    assert store(tmp_path, day()).daily() == [day()]
    check()
    assert rows < set(dump(tmp_path))


def test_a_newer_schema_is_refused_and_left_alone(tmp_path):
    store(tmp_path, RAISED)
    with connect(tmp_path) as file:
        assert file.execute("PRAGMA user_version").fetchone() == (2,)
        file.execute("PRAGMA user_version = 3")
    before = (tmp_path / "history.sqlite").read_bytes()
    for use in (lambda: HistorySink(site_of(), tmp_path), History(tmp_path).active):
        with pytest.raises(InputError, match=r"history.sqlite: format 3 .* upgrade"):
            use()
    assert (tmp_path / "history.sqlite").read_bytes() == before


def test_an_upgrade_that_fails_leaves_the_old_schema_whole(tmp_path, monkeypatch):
    store(tmp_path, RAISED)
    before = dump(tmp_path)
    monkeypatch.setattr(database, "MIGRATIONS", (*database.MIGRATIONS, "DROP TABLE records; no;"))
    with pytest.raises(sqlite3.Error):
        database.open_for_writing(tmp_path)
    assert dump(tmp_path) == before


def test_events_wait_out_another_programs_lock(tmp_path, caplog):
    with opened(HistorySink(site_of(), tmp_path)) as sink, connect(tmp_path) as other:
        other.execute("BEGIN EXCLUSIVE")
        for event in (RAISED, SEEN):
            sink.write_batch([event])
            sink.snapshot()
        assert caplog.text.count("database is locked") == 1
        other.execute("ROLLBACK")
        sink.snapshot()
        assert History(tmp_path).events("a1-1") == [RAISED, SEEN]


def test_a_damaged_file_stops_nothing_and_is_never_overwritten(tmp_path, caplog):
    path = tmp_path / "history.sqlite"
    path.write_bytes(b"rubbish" * 1000)
    with closing(open_partition(HistorySink(site_of(), tmp_path))) as sink:
        sink.write_batch([RAISED])
        sink.snapshot()
        assert "move it away" in caplog.text
        with pytest.raises(InputError, match="move it away"):
            History(tmp_path).active()
        assert path.rename(tmp_path / "damaged").read_bytes() == b"rubbish" * 1000
    assert History(tmp_path).active() == [RAISED]
