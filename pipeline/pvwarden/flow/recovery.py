"""The state that the dataflow resumes from, and when it reaches the disk.

Bytewax commits at a fixed interval, in several SQLite transactions each time. A short interval
wears an SD card out, and a long one would forget an operator's request in a crash. So Bytewax
commits often to a copy in RAM, and that copy is saved whole when there is a reason.
"""

import pickle
import shutil
import sqlite3
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from pvwarden_edge.disk import sync_folder, write_whole
from pvwarden_edge.errors import refuse_newer

FOLDER_NAME = "recovery"
FILE_NAME = "part-0.sqlite3"
SAVE_S = 120.0
"""The longest time between two saves. It is how much agents send again after a crash."""
BUSY_SAVE_S = 10.0
BUSY_BYTES = 256 * 2**10
"""Once an array has sent so much, a save comes sooner, since its agent must keep all of it."""

PEER_ENDED = "another process of the cluster has ended; start them all again to resume"

_DAMAGED = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")
_TABLES = ("parts", "exs", "fronts", "commits", "snaps")


class OutageError(Exception):
    """A disk or the network has stopped the dataflow. A later start may succeed."""


def check_resumable(state: dict[str, Any] | None, known: int) -> None:
    if state:
        refuse_newer("the state folder", state["format"], known, "use another")


def store_failure(folder: Path, cause: object, *, damaged: bool) -> OutageError:
    remedy = "restore it from a backup, or remove it to start afresh"
    return OutageError(f"{folder}: {cause}; {remedy if damaged else 'check the disk'}")


def check_store(folder: Path) -> None:
    """Raise OutageError for damage, on which Bytewax would panic. Only before Bytewax opens it."""
    if not (folder / FILE_NAME).exists():
        return
    with explained(folder), closing(sqlite3.connect(folder / FILE_NAME)) as store:
        if store.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
            raise store_failure(folder, "its pages are damaged", damaged=True)
        for table in _TABLES:
            store.execute(f"SELECT count(*) FROM {table}")
        for (state,) in store.execute("SELECT ser_change FROM snaps WHERE ser_change NOT NULL"):
            try:
                pickle.loads(state)
            except Exception:  # Unpickling damaged bytes can raise anything.
                raise store_failure(folder, "a saved state is unreadable", damaged=True) from None


class Commits:
    """Tells a source which commits are on the disk. Here Bytewax itself writes each one there.

    Commits are numbered from 1 in each execution.
    """

    def __init__(self) -> None:
        self.on_disk = 0

    def begun(self, number: int) -> None:
        """The source has taken its snapshot for this commit."""

    def ended(self, number: int) -> bool:
        """Bytewax has written this commit and is at rest. Whether it is bound for the disk."""
        self.on_disk = number
        return True

    def hurry(self) -> None:
        """What has just happened must not wait for the next regular save."""

    def note_volume(self, unsaved_bytes: int) -> None:
        """An array has sent so much since its last commit that was bound for the disk."""

    @contextmanager
    def opened(self, folder: Path) -> Iterator[Path]:
        """The folder that Bytewax is to use, for the store that is in `folder`."""
        self.on_disk = 0
        yield folder


class MemoryCommits(Commits):
    """Bytewax commits to RAM. Some commits are saved, in the background, as one whole file."""

    def __init__(self, memory: Path) -> None:
        super().__init__()
        self._working, self._frozen = memory / "working", memory / "frozen"
        self._folder = memory
        self._writer = ThreadPoolExecutor(1, "recovery")
        self._reset()

    def _reset(self) -> None:
        self.on_disk = self._begun = self._ended = self._taken = 0
        self._wanted = 1
        self._busy = False
        self._taken_at = time.monotonic()
        self._saving: Future[None] | None = None

    def begun(self, number: int) -> None:
        self._begun = number

    def ended(self, number: int) -> bool:
        if number > self._ended:
            self._ended = number
            if self._saving and self._saving.done():
                self._saving.result()
                self._saving = None
            waited = time.monotonic() - self._taken_at
            due = self._taken < self._wanted or waited >= (BUSY_SAVE_S if self._busy else SAVE_S)
            if due and not self._saving:
                self._taken, self._taken_at, self._busy = number, time.monotonic(), False
                self._freeze()
                self._saving = self._writer.submit(self._save, number)
        return number == self._taken

    def hurry(self) -> None:
        # An output may belong to the commit that has begun or to the next, so both are saved.
        self._wanted = self._begun + 1

    def note_volume(self, unsaved_bytes: int) -> None:
        self._busy |= unsaved_bytes >= BUSY_BYTES

    @contextmanager
    def opened(self, folder: Path) -> Iterator[Path]:
        self._folder = folder
        self._reset()
        with explained(folder):
            _empty(self._working)
            # Closing it also folds in a write-ahead log, which must not outlast its file.
            with (
                closing(sqlite3.connect(folder / FILE_NAME)) as saved,
                closing(sqlite3.connect(self._working / FILE_NAME)) as working,
            ):
                saved.backup(working)
        try:
            yield self._working
        finally:
            self._writer.submit(int).result()
        self._freeze()
        self._save(self._ended)

    def _freeze(self) -> None:
        """Bytewax has a SQLite library of its own. Two in one process cannot see each other's
        locks, so ours reads a copy, such as a crash would leave."""
        with explained(self._working):
            _empty(self._frozen)
            shutil.copy(self._working / FILE_NAME, self._frozen)
            with suppress(FileNotFoundError):  # Bytewax has closed the store.
                shutil.copy(self._working / f"{FILE_NAME}-wal", self._frozen)

    def _save(self, number: int) -> None:
        compact = self._frozen / "compact"
        with explained(self._frozen), closing(sqlite3.connect(self._frozen / FILE_NAME)) as frozen:
            frozen.execute("VACUUM INTO ?", [str(compact)])
        with explained(self._folder):
            write_whole(self._folder / FILE_NAME, compact.read_bytes(), self._folder / "unfinished")
            sync_folder(self._folder)
        self.on_disk = number
        shutil.rmtree(self._frozen)


def _empty(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turns a failure of SQLite or of the disk into an OutageError that names `folder`."""
    try:
        yield
    except sqlite3.Error as error:
        damaged = getattr(error, "sqlite_errorname", "SQLITE_ERROR").startswith(_DAMAGED)
        raise store_failure(folder, error, damaged=damaged) from None
    except OSError as error:
        raise store_failure(folder, error.strerror, damaged=False) from None
