"""What a box must remember across restarts."""

import logging
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pvwarden_edge.agent.box.matching import match, new_isolation
from pvwarden_edge.agent.box.records import Record, encode, read_records, record_path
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
    for bus in buses:
        path, record = record_path(folder, bus), match(site, bus, records, now, foreign)
        if bus in records and records[bus] is None:
            with suppress(OSError):
                shutil.copyfile(path, path.with_suffix(".damaged"))
        for array, isolation in record.isolated.items():
            if isolation.reason:
                log.error("%s stays off until it is reset: %s", array, isolation.reason)
        for entry in (entry for entry in record.unmatched if not entry.reported):
            log.warning("%s is isolated, but is not in the box of %s any more", entry.array, bus)
        journals[bus] = Journal(path, record)
    if journals and not any(journal.problem for journal in journals.values()):
        for bus in records.keys() - site.boxes.keys():
            with suppress(OSError):
                path = record_path(folder, bus)
                path.replace(path.with_suffix(".replaced" if records[bus] else ".damaged"))
                sync_folder(folder)
    return journals
