"""Lines that InfluxDB does not have yet: the newest in memory, the rest in numbered files."""

import gzip
import logging
import re
import threading
import time
import zlib
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pvwarden_edge.disk import sync_folder, write_whole
from pvwarden_edge.errors import refuse_newer

log = logging.getLogger(__name__)

_FORMAT = 1
_FILE = re.compile(r"(\d{12})-(\d+)\.v(\d+)\.lp\.gz")
"""The file's place in the queue, its number of lines, and the format."""

_CARRIED_BYTES = 256_000
_CARRIED_S = 10.0
"""Lines ride in the dataflow's snapshots until they are this many bytes or this old. So no file
is written while InfluxDB keeps up, and few during an outage."""

_BATCH_BYTES = 500_000
"""About the 5,000 lines a request that InfluxDB advises."""

MEMORY_BYTES = 64_000_000
"""What is kept while the disk takes nothing."""


@dataclass(frozen=True)
class _File:
    path: Path
    size: int
    points: int


@dataclass(frozen=True)
class Batch:
    """The oldest lines, which stay queued until `Backlog.remove` is given this."""

    lines: bytes
    files: tuple[_File, ...] = ()
    last_chunk: int = -1


class Backlog:
    """A bounded queue for one writer and one reader. It drops the oldest lines first."""

    def __init__(self, folder: Path, limit_bytes: int) -> None:
        self._folder = folder
        self._limit = limit_bytes
        self._lock = threading.Lock()
        self._chunks: deque[tuple[int, float, bytes]] = deque()
        self._added = 0
        self._memory = 0
        self._files = deque(find_files(folder))
        self._disk = sum(file.size for file in self._files)
        self._number = int(self._files[-1].path.name[:12]) if self._files else 0
        self._next_warning = 0.0
        self.dropped = 0
        """Points lost to the limits or to damaged files."""
        self.disk_problem = ""

    def __bool__(self) -> bool:
        return bool(self._chunks or self._files)

    @property
    def size(self) -> int:
        """Bytes in memory and on disk."""
        return self._memory + self._disk

    def add(self, lines: bytes) -> None:
        with self._lock:
            self._added += 1
            self._chunks.append((self._added, time.monotonic(), lines))
            self._memory += len(lines)

    def secure(self, *, everything: bool = False) -> bytes:
        """Move what has piled up to the disk, and return the lines that a snapshot must carry."""
        with self._lock:
            waited = time.monotonic() - self._chunks[0][1] if self._chunks else 0.0
            if everything or self._memory > _CARRIED_BYTES or waited > _CARRIED_S:
                self._spill()
            self._keep_within_limits()
            return self._oldest_chunks(_CARRIED_BYTES).lines

    def oldest(self) -> Batch:
        with self._lock:
            return self._oldest_files() if self._files else self._oldest_chunks(_BATCH_BYTES)

    def remove(self, batch: Batch) -> None:
        """Lines that went to the disk meanwhile are sent again, which overwrites like with like."""
        with self._lock:
            self._forget_chunks(batch.last_chunk)
            while self._files and self._files[0] in batch.files:
                self._forget_file()

    def _oldest_chunks(self, enough: int) -> Batch:
        parts, size, last = [], 0, -1
        for last, _, lines in self._chunks:  # noqa: B007
            parts.append(lines)
            size += len(lines)
            if size > enough:
                break
        return Batch(b"".join(parts), last_chunk=last)

    def _oldest_files(self) -> Batch:
        lines, files = bytearray(), list[_File]()
        while len(files) < len(self._files) and len(lines) < _BATCH_BYTES:
            file = self._files[len(files)]
            try:
                lines += gzip.decompress(file.path.read_bytes())
                files.append(file)
            except (OSError, EOFError, zlib.error) as error:
                if files:
                    break
                log.warning("%s: unreadable, and set aside: %s", file.path, error)
                with suppress(OSError):
                    file.path.rename(file.path.with_suffix(".damaged"))
                self.dropped += file.points
                self._forget_file()
        return Batch(bytes(lines), tuple(files))

    def _spill(self) -> None:
        try:
            while self._chunks:
                batch = self._oldest_chunks(8 * _BATCH_BYTES)
                self._write_file(batch.lines)
                self._forget_chunks(batch.last_chunk)
                self.disk_problem = ""
        except OSError as error:
            if not self.disk_problem:
                log.warning(
                    "%s: %s; InfluxDB's points wait in memory", self._folder, error.strerror
                )
            self.disk_problem = str(error.strerror)

    def _write_file(self, lines: bytes) -> None:
        packed, points = gzip.compress(lines, compresslevel=1), lines.count(b"\n")
        path = self._folder / f"{self._number + 1:012}-{points}.v{_FORMAT}.lp.gz"
        write_whole(path, packed, draft=self._folder / "unfinished")
        self._number += 1
        self._files.append(_File(path, len(packed), points))
        self._disk += len(packed)
        with suppress(OSError):  # Not every file system can.
            sync_folder(self._folder)

    def _keep_within_limits(self) -> None:
        before = self.dropped
        while self._disk > self._limit:
            self.dropped += self._files[0].points
            self._forget_file()
        while self._memory > MEMORY_BYTES:
            number, _, lines = self._chunks[0]
            self.dropped += lines.count(b"\n")
            self._forget_chunks(number)
        if self.dropped > before and time.monotonic() >= self._next_warning:
            log.warning("InfluxDB's queue is full; the oldest %d points are dropped", self.dropped)
            self._next_warning = time.monotonic() + 600

    def _forget_chunks(self, last: int) -> None:
        while self._chunks and self._chunks[0][0] <= last:
            self._memory -= len(self._chunks.popleft()[2])

    def _forget_file(self) -> None:
        file = self._files.popleft()
        self._disk -= file.size
        # A file left on a read-only disk is only sent once more, after a restart.
        with suppress(OSError):
            file.path.unlink()


def find_files(folder: Path) -> list[_File]:
    """The queue that an earlier run left, oldest first. Raises InputError for a newer format."""
    files = []
    for path in sorted(folder.glob("*.lp.gz")):
        if match := _FILE.fullmatch(path.name):
            refuse_newer(path, int(match[3]), _FORMAT, "move it away")
            files.append(_File(path, path.stat().st_size, int(match[2])))
    return files
