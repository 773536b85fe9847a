"""Dividing and gathering a real Bytewax store, with a thread and a folder for each process."""

import pickle
import shutil
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from threading import Event

import bytewax.operators as op
import pytest
from bytewax.dataflow import Dataflow
from bytewax.recovery import init_db_dir
from bytewax.testing import TestingSink, TestingSource

from benchmarks.cluster.cluster import write_site
from benchmarks.cluster.hosts import Loopback
from pvwarden.flow.cluster import partitions
from pvwarden.flow.cluster.forming import form, shared_settings
from pvwarden.flow.cluster.partitions import store_of
from pvwarden.flow.cluster.placement import partition_of
from pvwarden.flow.cluster.watch import await_failure
from pvwarden.flow.execution import execute
from pvwarden.flow.recovery import FILE_NAME, PEER_ENDED, OutageError
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import load_site
from tests.servers import refusing_port, wait_for

KEYS = [f"{'Süd' * (n % 17)}{n}" for n in range(60)]
SETTINGS = {"site file": "one"}


def count(store, rounds):
    """Bytewax counts each key up to `rounds`, from what `store` holds. Gives the new counts."""
    flow, counted = Dataflow("counting"), []
    keys = op.input("input", flow, TestingSource([(k, 1) for k in KEYS] * rounds, len(KEYS)))
    counts = op.stateful_map("count", keys, lambda total, _: ((total or 0) + 1,) * 2)
    op.output("output", counts, TestingSink(counted))
    execute(flow, recovery=store)
    return sorted(counted)


def resumes(state):
    return count(store_of(state, 0), 2) == sorted((key, 2) for key in KEYS)


def sql(store, statement, *values, name=FILE_NAME):
    with closing(sqlite3.connect(store / name)) as file, file:
        return file.execute(statement, values).fetchall()


def meet(folders, *, gather=False, settings=None, stack=None):
    """What `form` gives or raises in each process."""
    addresses = Loopback().addresses(len(folders)) if len(folders) > 1 else []

    def process(n):
        folders[n].mkdir(exist_ok=True)
        own = (settings or {}).get(n, SETTINGS)
        with ExitStack() as links:
            try:
                return form(
                    folders[n], n, addresses, own, stop=Event(), stack=stack or links, gather=gather
                )
            except (OutageError, InputError) as error:
                return error

    with ThreadPoolExecutor(len(folders)) as threads:
        return list(threads.map(process, range(len(folders))))


def runs(folders):
    return all(isinstance(result, list) for result in meet(folders))


def refusal(folders, **options):
    """Every process is told the same."""
    (text,) = {str(result) for result in meet(folders, **options)}
    return text


def contents(folders):
    files = (file for folder in folders for file in folder.glob(f"*/{FILE_NAME}"))
    return {file: sql(file.parent, "SELECT * FROM snaps") for file in files}


@pytest.fixture
def hosts(tmp_path):
    """Four state folders. The first three hold a divided state, in which each count is 1."""
    folders = [tmp_path / f"host-{n}" for n in range(4)]
    count(store_of(folders[0], 0), 1)
    assert runs(folders[:3])
    return folders


@pytest.mark.parametrize("size", [2, 3, 16])
def test_a_state_is_placed_where_bytewax_writes_it(tmp_path, size):
    init_db_dir(tmp_path, size)
    count(tmp_path, 1)
    rows = "SELECT step_id, state_key FROM snaps"
    placed = {row: n for n in range(size) for row in sql(tmp_path, rows, name=f"part-{n}.sqlite3")}
    assert len(placed) > len(KEYS)
    assert placed == {row: partition_of(*row, size) for row in placed}


def test_each_process_holds_its_own_share_and_a_restart_moves_nothing(hosts):
    before = contents(hosts)
    assert [file.parent for file in before] == [store_of(hosts[n], n) for n in range(3)]
    assert all(before.values()) and sum(map(len, before.values())) == len(KEYS) + 1
    division = partitions.describe(store_of(hosts[0], 0)).division
    assert runs(hosts[:3])
    assert partitions.describe(store_of(hosts[0], 0)).division == division


def test_the_state_outlives_growing_and_gathering(hosts):
    assert runs(hosts)
    assert len(contents(hosts)) == 4
    assert meet(hosts, gather=True) == [None] * 4
    assert len(contents(hosts)) == 1
    assert resumes(hosts[0])


def test_fewer_processes_need_the_state_of_those_that_left(hosts):
    before = contents(hosts)
    assert "run 3 processes once more with --gather" in refusal(hosts[:2])
    assert "the part of process 1 is missing" in refusal(hosts[:1])
    assert contents(hosts) == before
    shutil.copytree(hosts[2] / "recovery-2", hosts[0] / "recovery-2")
    assert runs(hosts[:2])
    assert partitions.stores_in(hosts[0]) == ["recovery"]
    meet(hosts[:2], gather=True)
    assert resumes(hosts[0])


def test_processes_that_share_a_folder_are_resized_by_starting_them(tmp_path):
    count(store_of(tmp_path, 0), 1)
    for size in (2, 4, 3, 1):
        assert runs([tmp_path] * size)
        assert len(partitions.stores_in(tmp_path)) == size
    assert resumes(tmp_path)


@pytest.mark.parametrize("installed", range(5))
def test_a_resize_that_fails_at_any_step_loses_nothing(hosts, monkeypatch, installed):
    install, done = partitions.install, []

    def failing(file, store):
        if len(done) == installed:
            raise OutageError("the power has failed")
        done.append(install(file, store))

    with monkeypatch.context() as patch:
        patch.setattr(partitions, "install", failing)
        assert all(isinstance(result, OutageError) for result in meet(hosts))
    assert runs(hosts)
    meet(hosts, gather=True)
    assert resumes(hosts[0])


@pytest.mark.parametrize(
    ("order", "complaint"),
    [
        ((0, 3, 2), "the part of process 1 is missing; give process 1 its own --state"),
        ((3, 1, 2), "process 0 has no recovery state"),
        ((1, 2, 0), "process 0 has no recovery state"),
        ((0, 2, 1), "the part of process 1 is missing"),
    ],
)
def test_an_empty_disk_or_a_wrong_folder_is_refused_and_left_alone(hosts, order, complaint):
    before = contents(hosts)
    assert complaint in refusal([hosts[n] for n in order])
    assert contents(hosts) == before


def test_a_partition_of_an_earlier_division_is_not_taken_for_the_current_one(hosts, tmp_path):
    earlier = shutil.copytree(hosts[1], tmp_path / "backup")
    meet(hosts[:3], gather=True)
    assert runs(hosts[:3])
    assert "the part of process 1 is missing" in refusal([hosts[0], earlier, hosts[2]])


def test_a_partition_from_a_backup_is_refused(hosts):
    for n in (0, 2):
        sql(store_of(hosts[n], n), "INSERT INTO commits VALUES ('', ?, 50)", n)
    for process in range(3):
        sql(store_of(hosts[0], 0), "INSERT INTO fronts VALUES ('', 0, ?, 51)", process)
    assert "the recovery state of process 1 is older" in refusal(hosts[:3])


@pytest.mark.parametrize("gather", [False, True])
def test_the_states_of_an_unfinished_epoch_are_dropped(hosts, gather):
    store = store_of(hosts[1], 1)
    before = sql(store, "SELECT * FROM snaps")
    ahead = "SELECT '', step_id, state_key, (SELECT resume_epoch FROM division), ? FROM snaps"
    sql(store, f"INSERT INTO snaps {ahead} WHERE step_id LIKE '%.count.%'", pickle.dumps(99))
    assert len(sql(store, "SELECT * FROM snaps")) > len(before)
    meet(hosts[:3], gather=gather)
    assert resumes(hosts[0]) if gather else sql(store, "SELECT * FROM snaps") == before


def test_a_partition_of_a_newer_format_is_refused(hosts):
    sql(store_of(hosts[0], 0), "UPDATE division SET format = 2")
    assert "format 2 is newer than 1" in refusal(hosts[:1])


def test_processes_with_different_site_files_do_not_run_together(hosts):
    problem = refusal(hosts[:3], settings={2: {"site file": "another"}})
    assert "process 2 has another site file than process 0" in problem


def test_only_what_the_dataflow_depends_on_must_be_the_same(tmp_path):
    file = write_site(tmp_path)
    text = file.read_text()

    def settings(text, outputs=("mqtt",)):
        file.write_text(text)
        return shared_settings(load_site(file), outputs)

    assert settings(text) == settings(f"# a note\n{text}\n[agent]\noutbox_mb = 5\n")
    assert settings(text) != settings(text.replace('"dc3"', '"dc2"'))
    assert settings(text) != settings(text, ["mqtt", "influx"])


def test_process_0_waits_on_past_callers_that_do_not_belong(tmp_path):
    addresses, stop = Loopback().addresses(3), Event()
    host, port = addresses[0].split(":")

    def process(n, addresses):
        with ExitStack() as stack:
            return form(tmp_path, n, addresses, SETTINGS, stop=stop, stack=stack)

    def call(text):
        with socket.socket() as caller:
            return caller.connect_ex((host, int(port))) == 0 and caller.send(text) >= 0

    with ThreadPoolExecutor(4) as threads, ExitStack() as stack:
        stack.callback(stop.set)
        first = threads.submit(process, 0, addresses)
        for text in (b"", b"GET /health HTTP/1.1\r\n\r\n", b"[]\n", b"{}\n"):
            wait_for(lambda t=text: call(t), "process 0")
        with pytest.raises(OutageError, match="lists 2 addresses and process 0 lists 3"):
            process(1, addresses[:2])
        # A copied configuration: two hosts call themselves process 1, each at its own address.
        own = [addresses, [addresses[0], *Loopback().addresses(1), addresses[2]]]
        twins = {threads.submit(process, 1, listed): listed for listed in own}
        (refused,) = wait_for(lambda: [twin for twin in twins if twin.done()], "a refusal")
        assert "process 1 is already waiting" in str(refused.exception())
        del twins[refused]
        assert len(process(2, *twins.values())) == len(first.result()) == 2


def test_two_processes_that_cannot_reach_each_other_say_so_at_the_start(tmp_path):
    addresses = Loopback().addresses(3)

    def process(n, listed):
        with ExitStack() as stack:
            form(tmp_path, n, listed, SETTINGS, stop=Event(), stack=stack)

    with refusing_port() as closed, ThreadPoolExecutor(2) as threads:
        others = [threads.submit(process, n, addresses) for n in (0, 1)]
        with pytest.raises(OutageError, match="process 1 of the cluster cannot be reached"):
            process(2, [addresses[0], f"127.0.0.1:{closed}", addresses[2]])
        assert all(isinstance(other.exception(), OutageError) for other in others)


def test_a_cluster_that_commits_nothing_or_loses_a_process_is_given_up(hosts):
    store = store_of(hosts[0], 0)
    with ExitStack() as stack:
        _, links, last = meet(hosts[:3], stack=stack)
        assert "has committed nothing" in await_failure(links, store, Event(), stall_s=0)
        last[1].close()
        assert await_failure(links, store, Event()) == PEER_ENDED
