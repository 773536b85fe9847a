"""What a box must remember across restarts."""

import logging
import shutil
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from pvwarden_edge.agent.box.matching import match, new_isolation
from pvwarden_edge.agent.box.records import Record, encode, marker_path, read_records, record_path
from pvwarden_edge.disk import sync_folder, write_whole
from pvwarden_edge.site import Site
from pvwarden_edge.times import DAY_S
from pvwarden_edge.wire.switching import Origin

log = logging.getLogger(__name__)

REMEMBERED_ORDERS = 256
"""Far more than a box can be given within an order's lifetime."""


class Journal:
    def __init__(self, path: Path, record: Record) -> None:
        self._path = path
        self._record = record
        self.isolated = record.isolated
        self.lit = record.lit
        self.spent = record.spent
        """Ids of orders and tests that must not be carried out again."""
        self.tests = record.tests
        self.problem: str | None = None
        self.save()

    def isolate(self, array: str, origin: Origin, now: float) -> None:
        """Each isolation is a new one, but only a reset takes an operator's hold away."""
        earlier, reason = self.isolated.get(array), None
        if earlier and not earlier.allows_test and origin != "operator":
            origin, reason = earlier.origin, earlier.reason
        self.isolated[array] = new_isolation(origin, now, reason)

    def count_test(self, now: float) -> None:
        self.tests[:] = [*(time for time in self.tests if abs(now - time) < DAY_S), now]

    def save(self) -> None:
        """A full or read-only disk is reported; it never keeps a contact from opening."""
        del self.spent[:-REMEMBERED_ORDERS]
        try:
            write_whole(self._path, encode(self._record), draft=self._path.with_suffix(".new"))
            if any(self._record.entries()):
                marker_path(self._path).touch()
            else:
                marker_path(self._path).unlink(missing_ok=True)
            sync_folder(self._path.parent)
        except OSError as error:
            problem = f"cannot write {self._path} ({error.strerror}): a restart would forget"
            if not self.problem:
                log.error("%s", problem)
            self.problem = problem
        else:
            self.problem = None


def open_journals(
    site: Site, buses: Sequence[str], folder: Path, now: float, other_sites: Sequence[Path] = ()
) -> dict[str, Journal]:
    """By bus. Records that are damaged or replaced are set aside, and none is deleted."""
    records = read_records(folder)
    foreign = [r for other in other_sites for r in read_records(other).values() if r]
    journals = {}
    matched = {bus: match(site, bus, records, now, foreign) for bus in buses}
    _warn_of_the_absent(matched.values())
    for bus, record in matched.items():
        path = record_path(folder, bus)
        if bus in records and records[bus] is None:
            with suppress(OSError):
                shutil.copyfile(path, path.with_suffix(".damaged"))
        for array, isolation in record.isolated.items():
            if isolation.reason:
                log.error("%s stays off until it is reset: %s", array, isolation.reason)
        journals[bus] = Journal(path, record)
    if journals and not any(journal.problem for journal in journals.values()):
        for bus in records.keys() - site.boxes.keys():
            with suppress(OSError):
                path = record_path(folder, bus)
                marker_path(path).unlink(missing_ok=True)
                path.replace(path.with_suffix(".replaced" if records[bus] else ".damaged"))
                sync_folder(folder)
    return journals


def _warn_of_the_absent(records: Collection[Record]) -> None:
    entries = [entry for record in records for entry in record.unmatched]
    answered = {entry.isolation.id for entry in entries if entry.reported}
    answered.update(*(record.taken_over for record in records))
    for array in sorted({e.array for e in entries if e.isolation.id not in answered}):
        log.warning("%s is isolated, but none of this agent's boxes has its switch", array)
