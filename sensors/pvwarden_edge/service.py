"""What the agent and the pipeline need as long-running programs."""

import errno
import fcntl
import os
import signal
import socket
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from pvwarden_edge.errors import InputError


def stop_on_signals() -> Event:
    """An event that SIGTERM and Ctrl-C set."""
    stop = Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # The interrupted code may hold the event's lock, so the handler must not take it.
        signal.signal(number, lambda *_: Thread(target=stop.set).start())
    return stop


def notify_systemd(state: str) -> None:
    """Send `READY=1` or `WATCHDOG=1`, if systemd is listening."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.setblocking(False)
            systemd.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


@contextmanager
def claim(folder: Path, names: Iterable[str]) -> Iterator[None]:
    """Be the only process that uses `folder` for these names. OSError if it is not writable."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("ab") as file:
        for name in names:
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, _place_of(name))
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EAGAIN):
                    raise
                raise InputError(
                    f"{folder}: {name} is already running there; stop it, or give another --state"
                ) from None
        yield


def is_claimed(folder: Path, name: str) -> bool:
    """By another process. It only looks, so it cannot keep one from starting."""
    try:
        with (folder / "lock").open("rb", buffering=0) as file:
            file.seek(_place_of(name))
            try:
                os.lockf(file.fileno(), os.F_TEST, 1)
            except (BlockingIOError, PermissionError):
                return True
    except FileNotFoundError:
        pass
    return False


def _place_of(name: str) -> int:
    """The byte of the lock file that stands for this name."""
    return zlib.crc32(name.encode())
