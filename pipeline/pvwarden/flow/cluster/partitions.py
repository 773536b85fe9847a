"""Bytewax's recovery partitions as files: reading their progress, and dividing them anew.

One process has a whole store, which is partition 0 of 1. In a cluster, process n has partition n.
Nothing here may touch a file while Bytewax has it open.
"""

import os
import re
import secrets
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path

from bytewax.recovery import init_db_dir

from pvwarden.flow.cluster.placement import partition_of
from pvwarden.flow.recovery import FILE_NAME, FOLDER_NAME, OutageError, explained
from pvwarden_edge.disk import sync_folder
from pvwarden_edge.errors import refuse_newer

FORMAT = 1
"""Of the table `division`, which marks each partition of a cluster."""
AFRESH = "remove the recovery folder of every process to start afresh"

_LAG_EPOCHS = 3
"""No epoch begins until every partition has the last one. One that lags more is an old copy."""


@dataclass(frozen=True)
class Partition:
    """What a file says of itself. It is plain data, which processes send each other."""

    index: int
    count: int
    division: str
    """Shared by the partitions that were made together. Empty in a whole store."""
    committed: int
    """The last epoch that it is known to hold."""
    executions: Sequence[Sequence[int]]
    """Number, processes and first epoch. Each execution is noted in only one partition."""
    frontiers: Sequence[Sequence[int]]
    """Execution, process and the first epoch that the process had not finished."""


@dataclass(frozen=True)
class Progress:
    execution: int
    epoch: int
    """The dataflow resumes at the start of this epoch."""


def store_of(state: Path, process_id: int) -> Path:
    """Each process has a folder of another name, so those of one host can share `state`."""
    return state / (f"{FOLDER_NAME}-{process_id}" if process_id else FOLDER_NAME)


def stores_in(state: Path) -> list[str]:
    names = (file.parent.name for file in state.glob(f"{FOLDER_NAME}*/{FILE_NAME}"))
    return sorted(name for name in names if re.fullmatch(rf"{FOLDER_NAME}(-\d+)?", name))


def describe(store: Path) -> Partition | None:
    """None where there is no store. It also folds the write-ahead log into the file."""
    if not (store / FILE_NAME).exists():
        return None
    with _opened(store / FILE_NAME) as file:
        index, count = file.execute("SELECT part_index, part_count FROM parts").fetchone()
        (committed,) = file.execute("SELECT ifnull(max(commit_epoch), 0) FROM commits").fetchone()
        division = ""
        if count > 1:
            version = file.execute("SELECT format FROM division").fetchone()[0]
            refuse_newer(store, version, FORMAT, "use another --state folder")
            division, resumed = file.execute("SELECT name, resume_epoch FROM division").fetchone()
            committed = max(committed, resumed - 1)
        executions = "SELECT ex_num, worker_count, resume_epoch FROM exs ORDER BY 1 DESC LIMIT 1"
        frontiers = (
            "SELECT ex_num, worker_index, worker_frontier FROM fronts"
            " WHERE ex_num = (SELECT max(ex_num) FROM fronts)"
        )
        return Partition(
            index,
            count,
            division,
            committed,
            file.execute(executions).fetchall(),
            file.execute(frontiers).fetchall(),
        )


def progress_of(partitions: Sequence[Partition]) -> Progress:
    """Where Bytewax would resume from these, which are all those of one division."""
    newest = max(partition.committed for partition in partitions)
    executions = [row for partition in partitions for row in partition.executions]
    execution, processes, first = max(executions, key=itemgetter(0), default=(0, 1, 1))
    reached = [first] * processes
    for number, process, epoch in (row for each in partitions for row in each.frontiers):
        if number == execution:
            reached[process] = max(first, epoch)
    oldest = min(partitions, key=lambda partition: partition.committed)
    if newest - oldest.committed > _LAG_EPOCHS or newest > min(reached):
        raise OutageError(
            f"the recovery state of process {oldest.index} is older than the others'; "
            f"put back its current folder, restore a gathered state on process 0, or {AFRESH}"
        )
    return Progress(execution, min(reached))


def rewind(store: Path, epoch: int) -> None:
    """Drop the states of an epoch that not all partitions finished.

    Bytewax passes over them now, but would take them for good once it is beyond that epoch.
    """
    with _opened(store / FILE_NAME) as file:
        file.execute("DELETE FROM snaps WHERE snap_epoch >= ?", [epoch])
        file.execute("UPDATE division SET resume_epoch = ?", [epoch])


def divide(sources: Sequence[Path], progress: Progress, count: int, folder: Path) -> list[Path]:
    """`count` new files in `folder`, which together hold the state of the files `sources`."""
    folder.mkdir()
    init_db_dir(folder, count)  # type: ignore[no-untyped-call]
    files, name = [folder / f"part-{n}.sqlite3" for n in range(count)], secrets.token_hex(8)
    for index, path in enumerate(files):
        with _opened(path) as file:
            file.create_function("partition_of", 3, partition_of, deterministic=True)
            for source in sources:
                file.execute("ATTACH ? AS source", [str(source)])
                # SQLite takes the other columns from the row that has the maximum.
                file.execute(
                    "INSERT INTO main.snaps (step_id, state_key, snap_epoch, ser_change)"
                    " SELECT step_id, state_key, max(snap_epoch), ser_change FROM source.snaps"
                    " WHERE snap_epoch < ? AND partition_of(step_id, state_key, ?) = ?"
                    " GROUP BY step_id, state_key",
                    [progress.epoch, count, index],
                )
                file.commit()
                file.execute("DETACH source")
            if index == 0:
                file.execute(
                    "INSERT INTO exs (ex_num, worker_count, resume_epoch) VALUES (?, ?, ?)",
                    [progress.execution, count, progress.epoch],
                )
            if count > 1:
                file.execute(
                    "CREATE TABLE division AS SELECT ? AS format, ? AS name, ? AS resume_epoch",
                    [FORMAT, name, progress.epoch],
                )
    return files


def install(file: Path, store: Path) -> None:
    """Move `file` into `store`, in place of what is there: wholly, or not at all."""
    with explained(store):
        with file.open("rb") as content:
            os.fsync(content.fileno())
        store.mkdir(exist_ok=True)
        # The log of an earlier file would be played into this one.
        for ending in ("-wal", "-shm"):
            (store / f"{FILE_NAME}{ending}").unlink(missing_ok=True)
        file.replace(store / FILE_NAME)
        sync_folder(store)
        sync_folder(store.parent)


def remove(store: Path) -> None:
    with explained(store):
        if store.exists():
            shutil.rmtree(store)


@contextmanager
def drafts_for(store: Path) -> Iterator[Path]:
    """An empty folder on the disk of `store`, which is removed afterwards."""
    folder = store.with_name(f".{store.name}.drafts")
    remove(folder)
    try:
        with explained(folder):
            folder.mkdir()
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    with explained(path.parent), closing(sqlite3.connect(path)) as file, file:
        yield file
