"""A folder in RAM, for files that change so often that they would wear an SD card out."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

SHARED_MEMORY = Path("/dev/shm")
_PREFIX = "pvwarden-"
_MARK = "claimed"


@contextmanager
def memory_folder(room_bytes: int) -> Iterator[Path | None]:
    """Private, and removed afterwards. None where the system has no such room."""
    with ExitStack() as stack:
        folder = None
        with suppress(OSError):
            _remove_abandoned()
            if shutil.disk_usage(SHARED_MEMORY).free >= room_bytes:
                folder = _create(stack)
        yield folder


def _create(stack: ExitStack) -> Path:
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=SHARED_MEMORY))
    stack.callback(shutil.rmtree, folder, ignore_errors=True)
    stack.enter_context(_locked(folder))
    # Until it is locked it looks abandoned, so only a folder with this mark is ever removed.
    (folder / _MARK).touch()
    return folder


def _remove_abandoned() -> None:
    """A killed process leaves its folder, but not its lock."""
    for folder in SHARED_MEMORY.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if folder.lstat().st_uid == os.geteuid() and (folder / _MARK).exists():
                with _locked(folder):
                    shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
