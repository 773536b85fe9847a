"""The thread that empties the backlog into InfluxDB, and sets aside what is rejected."""

import logging
import threading
import time
from contextlib import suppress
from pathlib import Path

from pvwarden.flow.sinks.influx.backlog import Backlog
from pvwarden.flow.sinks.influx.server import Rejected, Server, Unavailable

log = logging.getLogger(__name__)

_GATHER_S = 0.25
"""The pause between requests while the server keeps up."""

_LONGEST_RETRY_S = 5.0

_SEARCH_REQUESTS = 64
"""Spent on singling out the bad lines of a batch whose good lines are already stored."""

_REJECTED_BYTES = 10_000_000


class Delivery:
    def __init__(self, server: Server, backlog: Backlog, rejected_file: Path) -> None:
        self._server = server
        self._backlog = backlog
        self._rejected_file = rejected_file
        self._finishing = threading.Event()
        self._abandoned = False
        self._next_warning = 0.0
        self.rejected = 0
        """Points set aside."""
        self.problem = ""
        """Why nothing can be written now."""
        self._thread = threading.Thread(target=self._run, name="influxdb", daemon=True)
        self._thread.start()

    def finish(self, timeout: float) -> None:
        """Go on until all is delivered, the server fails, or so many seconds have passed."""
        self._finishing.set()
        self._thread.join(timeout)
        self._abandoned = True

    def _run(self) -> None:
        pause = _GATHER_S
        while True:
            last_try = self._finishing.wait(pause)
            try:
                self._drain()
                pause = _GATHER_S
            except Unavailable as error:
                if not self.problem:
                    log.warning("InfluxDB %s: %s; points are queued", self._server.url, error)
                self.problem = str(error)
                pause = min(2 * pause, _LONGEST_RETRY_S)
            if last_try:
                return

    def _drain(self) -> None:
        while self._backlog and not self._abandoned:
            batch = self._backlog.oldest()
            if batch.lines:
                self._deliver(batch.lines)
            self._backlog.remove(batch)
            if self.problem:
                log.info("InfluxDB %s: writing again", self._server.url)
                self.problem = ""
            if not batch.files and len(batch.lines) < 100_000 and not self._finishing.is_set():
                return

    def _deliver(self, lines: bytes) -> None:
        if rejection := self._try(lines):
            # A wrong organisation or scheme is answered with 400 too, and no point is to blame.
            probe = f"probe ok=1 {time.time_ns()}\n".encode()
            if not rejection.rest_stored and self._try(probe):
                raise Unavailable(str(rejection))
            self._single_out(lines.splitlines(keepends=True), rejection)

    def _try(self, lines: bytes) -> Rejected | None:
        try:
            self._server.write(lines)
        except Rejected as rejection:
            return rejection
        return None

    def _single_out(self, lines: list[bytes], rejection: Rejected) -> None:
        """Halve a rejected batch until the bad lines stand alone, and the others are stored."""
        # Lines of one measurement tend to share their fate.
        suspects = [(sorted(lines, key=lambda line: line.partition(b",")[0]), rejection)]
        requests = 0
        while suspects:
            lines, rejection = suspects.pop()
            all_bad = len(lines) == 1 or rejection.dropped == len(lines)
            if all_bad or (rejection.rest_stored and requests >= _SEARCH_REQUESTS):
                self._set_aside(lines, rejection)
                continue
            for half in (lines[len(lines) // 2 :], lines[: len(lines) // 2]):
                requests += 1
                if again := self._try(b"".join(half)):
                    suspects.append((half, again))

    def _set_aside(self, lines: list[bytes], rejection: Rejected) -> None:
        self.rejected += len(lines)
        path = self._rejected_file
        if time.monotonic() >= self._next_warning:
            log.warning("InfluxDB rejects points, which go to %s: %s", path, rejection)
            self._next_warning = time.monotonic() + 600
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists() and path.stat().st_size > _REJECTED_BYTES:
                path.replace(path.with_suffix(".old.lp"))
            with path.open("ab") as file:
                file.writelines([f"# {rejection}\n".encode(), *lines])
