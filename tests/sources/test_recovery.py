"""When the state reaches the disk, and what becomes of it in a kill or a step of the clock."""

import os
import pickle
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from pvwarden import alarm_requests, memory_folder
from pvwarden.events import AlarmRequest
from pvwarden.flow import recovery
from pvwarden.flow.execution import create_store
from pvwarden.flow.recovery import FILE_NAME, MemoryCommits, OutageError, check_store
from tests.programs import Subscriber, pipeline
from tests.servers import wait_for
from tests.test_live import SITE, events, send


@pytest.fixture
def store(tmp_path):
    create_store(tmp_path / "recovery")
    return tmp_path / "recovery"


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def put(folder, epoch, state):
    with closing(sqlite3.connect(folder / FILE_NAME)) as database, database:
        database.execute("INSERT INTO snaps VALUES (0, 'step', 'key', ?, ?)", (epoch, state))


def latest(folder):
    with closing(sqlite3.connect(folder / FILE_NAME)) as database:
        return database.execute("SELECT max(snap_epoch) FROM snaps").fetchone()[0]


def test_a_commit_is_saved_at_first_when_hurried_when_due_and_at_the_end(
    store, tmp_path, monkeypatch
):
    commits = MemoryCommits(tmp_path)

    def commit(number):
        commits.begun(number)
        put(working, number, pickle.dumps({}))
        if commits.ended(number):
            wait_for(lambda: commits.on_disk == number and commits._saving.done(), "the save")
        assert latest(store) == commits.on_disk
        return commits.on_disk

    with commits.opened(store) as working:
        assert [commit(n) for n in (1, 2, 3)] == [1, 1, 1]
        commits.hurry()
        assert [commit(n) for n in (4, 5)] == [4, 4]
        monkeypatch.setattr(recovery, "BUSY_SAVE_S", 0)
        assert commit(6) == 4
        commits.note_volume(recovery.BUSY_BYTES)
        assert [commit(n) for n in (7, 8)] == [7, 7]
        with monkeypatch.context() as patch:
            patch.setattr(recovery, "SAVE_S", 0)
            assert commit(9) == 9
        assert commit(10) == 9
    assert latest(store) == 10


def test_a_lost_copy_in_memory_does_not_replace_the_saved_one(store, tmp_path):
    put(store, 7, pickle.dumps({}))
    with pytest.raises(OutageError), MemoryCommits(tmp_path).opened(store) as working:
        (working / FILE_NAME).unlink()
    assert latest(store) == 7


@pytest.mark.parametrize("damage", ["cut short", "emptied", "a page overwritten", "a state"])
def test_any_damage_to_the_store_is_one_line_with_the_remedy(store, damage):
    for epoch in range(9):
        put(store, epoch, pickle.dumps(bytes(3000)))
    check_store(store)
    whole = (store / FILE_NAME).read_bytes()
    if damage == "a state":
        put(store, 9, b"\x80\x04junk")
    else:
        left = {"cut short": whole[:9000], "emptied": b""}
        (store / FILE_NAME).write_bytes(left.get(damage, whole[:-4096] + b"\xff" * 4096))
    with pytest.raises(OutageError, match=r"recovery: .*; restore it from a backup, or remove it"):
        check_store(store)


def test_a_killed_program_leaves_nothing_in_memory_for_long(tmp_path, monkeypatch):
    monkeypatch.setattr(memory_folder, "SHARED_MEMORY", tmp_path)
    (left := tmp_path / "pvwarden-killed").mkdir()
    (left / "claimed").touch()
    with memory_folder.memory_folder(1) as first, memory_folder.memory_folder(1) as second:
        assert set(tmp_path.iterdir()) == {first, second}
        with memory_folder.memory_folder(2**70) as too_large:
            assert too_large is None
    assert not list(tmp_path.iterdir())


def test_an_acknowledgement_is_saved_at_once_and_survives_a_kill(site, mosquitto, tmp_path):
    options = "--broker", mosquitto.url, "--state", tmp_path
    with Subscriber(mosquitto.url) as listener:
        with pipeline(site, listener, *options) as process:
            send(listener, range(60))
            send(listener, range(60, 120), third=0.0)
            (raised, *_) = wait_for(lambda: events(listener), "the alarm")
            request = AlarmRequest("acknowledge", raised["id"], "the night shift")
            listener.connection.publish(
                "pvwarden/s/operator/alarms", alarm_requests.encode(request)
            )
            saved = tmp_path / "recovery" / FILE_NAME
            wait_for(lambda: b"the night shift" in saved.read_bytes(), "the save", 30)
            process.kill()
        wait_for(lambda: listener.payloads("status/pipeline")[-1] == b"offline", "the last will")
        listener.messages.clear()
        with pipeline(site, listener, *options):
            send(listener, range(120, 130), third=0.0)
            state, *_ = wait_for(lambda: listener.json("/state/a1"), "the state")
    assert [(alarm["id"], alarm["acknowledged"]) for alarm in state["alarms"]] == [
        (raised["id"], True)
    ]


def test_a_clock_that_steps_back_an_hour_does_not_stall_the_flow(site, mosquitto, tmp_path):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if not library:
        pytest.skip("needs libfaketime: apt install libfaketime")
    (offset := tmp_path / "offset").write_text("+0")
    faked = os.environ | {
        "RUST_BACKTRACE": "0",
        "LD_PRELOAD": str(library),
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_CACHE_DURATION": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    with (
        (log := tmp_path / "log").open("w") as stderr,
        Subscriber(mosquitto.url) as listener,
        pipeline(site, listener, "--broker", mosquitto.url, env=faked, stderr=stderr) as process,
    ):
        send(listener, range(60))
        wait_for(lambda: listener.json("/state/a1"), "the state")
        (tmp_path / "draft").write_text("-3600")
        (tmp_path / "draft").replace(offset)
        wait_for(lambda: "stepped back by 3600 s" in log.read_text(), "the step to be noticed")
        send(listener, range(60, 180), third=0.0)
        wait_for(lambda: events(listener), "the alarm")
        assert process.poll() is None and "Traceback" not in log.read_text()
        process.kill()  # libfaketime breaks the sleep that times a clean stop.
