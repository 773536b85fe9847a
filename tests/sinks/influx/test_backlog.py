import errno
import os

import numpy as np
import pytest

from pvwarden.flow.sinks.influx import backlog as backlog_module
from pvwarden.flow.sinks.influx.backlog import Backlog
from pvwarden_edge.errors import InputError

LINES = [f"m v={n} {n}\n".encode() for n in range(10)]


def fill(backlog, lines=LINES):
    for line in lines:
        backlog.add(line)
        backlog.secure(everything=True)
    return backlog


def drain(backlog):
    lines = b""
    while backlog:
        batch = backlog.oldest()
        lines += batch.lines
        backlog.remove(batch)
    return lines.splitlines(keepends=True)


@pytest.fixture(params=[errno.ENOSPC, errno.EROFS])
def failing_disk(request, monkeypatch):
    def fail(_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(os, "fsync", fail)
    return os.strerror(request.param)


def test_a_little_rides_in_the_snapshot_and_never_touches_the_disk(tmp_path):
    backlog = Backlog(tmp_path, 10**6)
    backlog.add(LINES[0])
    assert backlog.secure() == LINES[0]
    assert drain(backlog) == LINES[:1]
    assert backlog.secure() == b""
    assert not list(tmp_path.iterdir())


def test_a_lot_goes_to_the_disk_and_a_restart_finds_it_in_order(tmp_path):
    many = [f"m v=1 {n}\n".encode() for n in range(30_000)]
    backlog = Backlog(tmp_path, 10**6)
    backlog.add(b"".join(many))
    assert backlog.secure() == b""
    assert drain(fill(Backlog(tmp_path, 10**6))) == many + LINES
    assert not list(tmp_path.iterdir())


def test_lines_added_while_a_batch_is_under_way_stay_queued(tmp_path):
    backlog = Backlog(tmp_path, 10**6)
    backlog.add(LINES[0])
    batch = backlog.oldest()
    backlog.add(LINES[1])
    backlog.remove(batch)
    assert drain(backlog) == LINES[1:2]


def test_a_full_queue_drops_the_oldest_and_counts_them(tmp_path, caplog):
    noise = [np.random.default_rng(n).bytes(500).hex().encode() + b"\n" for n in range(10)]
    backlog = fill(Backlog(tmp_path, 2000), noise)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 2000
    assert (backlog.dropped, drain(backlog)) == (7, noise[7:])
    assert caplog.text.count("queue is full") == 1


def test_a_damaged_file_is_set_aside_and_the_others_are_delivered(tmp_path):
    fill(Backlog(tmp_path, 10**6))
    third = sorted(tmp_path.iterdir())[2]
    third.write_bytes(third.read_bytes()[:-5])
    backlog = Backlog(tmp_path, 10**6)
    assert drain(backlog) == LINES[:2] + LINES[3:]
    assert backlog.dropped == 1
    assert [path.suffix for path in tmp_path.iterdir()] == [".damaged"]


def test_a_disk_that_takes_nothing_costs_one_warning_and_no_point(tmp_path, failing_disk, caplog):
    backlog = fill(Backlog(tmp_path, 10**6))
    assert backlog.disk_problem == failing_disk
    assert caplog.text.count(failing_disk) == 1
    assert drain(backlog) == LINES


def test_memory_is_bounded_while_the_disk_takes_nothing(tmp_path, failing_disk, monkeypatch):
    monkeypatch.setattr(backlog_module, "MEMORY_BYTES", 3 * len(LINES[0]))
    backlog = fill(Backlog(tmp_path, 10**6))
    assert (backlog.dropped, drain(backlog)) == (7, LINES[7:])


def test_a_disk_that_recovers_is_used_again(tmp_path, failing_disk, monkeypatch):
    backlog = fill(Backlog(tmp_path, 10**6), LINES[:5])
    monkeypatch.undo()
    assert not fill(backlog, LINES[5:]).disk_problem
    assert drain(Backlog(tmp_path, 10**6)) == LINES


def test_a_queue_of_a_newer_version_is_refused_and_left_alone(tmp_path):
    (tmp_path / "000000000001-5.v2.lp.gz").touch()
    with pytest.raises(InputError, match="format 2 is newer than 1; upgrade pvwarden"):
        Backlog(tmp_path, 10**6)
    assert len(list(tmp_path.iterdir())) == 1
