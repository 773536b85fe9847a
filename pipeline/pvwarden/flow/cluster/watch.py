"""Ends this process when its cluster no longer runs.

Bytewax waits without limit for a host that has lost its power or its network, and meanwhile the
pipeline would call itself online. Ending loses nothing, since agents keep what is not committed.
"""

import logging
import os
import select
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from pvwarden.flow.cluster.link import Link
from pvwarden.flow.recovery import FILE_NAME, OutageError

log = logging.getLogger(__name__)

STALL_S = 300.0
"""The longest time without a commit. A cluster that works off a backlog can need a minute."""
_GRACE_S = 3.0
"""Bytewax itself ends the dataflow in this time, if it can see that a process has ended."""
_LOOK_S = 0.25


@contextmanager
def ending_with_the_cluster(links: Sequence[Link], store: Path, stop: Event) -> Iterator[None]:
    done = Event()

    def watch() -> None:
        problem = await_failure(links, store, done)
        # The others end a moment sooner or later when all have been told to stop.
        if not done.wait(_GRACE_S) and not stop.is_set():
            log.error("%s", problem)
            os._exit(1)

    thread = Thread(target=watch, name="cluster", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def await_failure(
    links: Sequence[Link], store: Path, done: Event, stall_s: float = STALL_S
) -> str | None:
    """What has gone wrong, or None once `done` is set."""
    written, since = 0, time.monotonic()
    while not done.is_set():
        try:
            for link in select.select(links, [], [], _LOOK_S)[0]:
                link.receive()
        except OutageError as problem:
            return str(problem)
        # Every commit writes to the log of every partition.
        with suppress(OSError):
            if (latest := (store / f"{FILE_NAME}-wal").stat().st_mtime_ns) != written:
                written, since = latest, time.monotonic()
        if time.monotonic() - since > stall_s:
            return (
                f"the cluster has committed nothing for {stall_s:.0f} s; check the network "
                "between its processes and their disks, and start them all again to resume"
            )
    return None
