"""Questions to the history, from the page and the command line."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from pvwarden.event_parsing import parse_alarm
from pvwarden.events import AlarmEvent, DailyFigures, FaultRecord
from pvwarden.history.database import DAYS_VERSION, explain_failure, open_for_reading
from pvwarden.history.packing import unpack, unpack_day
from pvwarden.switch_events import SwitchEvent, What
from pvwarden_edge.errors import InputError

_BEST_RECORD = """FROM records WHERE id = ? AND revision >= (
        SELECT coalesce(max(revision), 0) FROM alarm_events
        WHERE id = records.id AND json_extract(event, '$.state') = 'raised')
    ORDER BY waveform DESC, revision LIMIT 1"""


@dataclass(frozen=True)
class History:
    """Reads while the pipeline writes, from any thread. With no file, it is empty."""

    folder: Path | None

    def active(self) -> list[AlarmEvent]:
        return self._alarms("SELECT event FROM alarms WHERE active = 1 ORDER BY time DESC")

    def ended(self, limit: int = -1) -> list[AlarmEvent]:
        """The latest first. One whose state is not `cleared` has lapsed."""
        query = "SELECT event FROM alarms WHERE active = 0 ORDER BY time DESC LIMIT ?"
        return self._alarms(query, limit)

    def alarm(self, alarm_id: str) -> AlarmEvent | None:
        return next(iter(self._alarms("SELECT event FROM alarms WHERE id = ?", alarm_id)), None)

    def events(self, alarm_id: str) -> list[AlarmEvent]:
        """An alarm's life, in order."""
        query = "SELECT event FROM alarm_events WHERE id = ? ORDER BY revision"
        return self._alarms(query, alarm_id)

    def record(self, alarm_id: str) -> FaultRecord | None:
        """How the alarm began when last raised: the first waveform, or else the first readings."""
        rows = self._rows(f"SELECT head, samples {_BEST_RECORD}", alarm_id)
        return unpack(*rows[0]) if rows else None

    def record_revision(self, alarm_id: str) -> int | None:
        """Which event `record` belongs to, without loading its samples."""
        rows = self._rows(f"SELECT revision {_BEST_RECORD}", alarm_id)
        return rows[0][0] if rows else None

    def switch_events(
        self, bus: str, limit: int = -1, *, without: Sequence[What] = ()
    ) -> list[SwitchEvent]:
        """The latest first."""
        query = """SELECT time, event FROM switch_events WHERE bus = ?
            AND json_extract(event, '$.what') NOT IN (SELECT value FROM json_each(?))
            ORDER BY time DESC LIMIT ?"""
        rows = self._rows(query, bus, json.dumps(without), limit)
        return [SwitchEvent(**json.loads(event) | {"time": time}) for time, event in rows]

    def daily(
        self, since: date | str | None = None, *, array: str | None = None
    ) -> list[DailyFigures]:
        """From that date on, such as 2026-06-01, of one array or all. The earliest first."""
        return list(self.each_day(since, array=array))

    def each_day(
        self, since: date | str | None = None, *, array: str | None = None
    ) -> Iterator[DailyFigures]:
        """The same, unpacked one at a time, since years of a large site would fill the memory."""
        query = f"""SELECT array, date, time, figures FROM days
            WHERE date >= ? {"" if array is None else "AND array = ?"} ORDER BY date, time, array"""
        values = [str(since or "")[:10], *([] if array is None else [array])]
        return (unpack_day(*row) for row in self._rows(query, *values, version=DAYS_VERSION))

    def first_date(self) -> date | None:
        return self._date("SELECT date FROM days ORDER BY date LIMIT 1")

    def last_date(self) -> date | None:
        """Of the daily figures. After a replay it lies far from today."""
        return self._date("SELECT date FROM days ORDER BY date DESC LIMIT 1")

    def _date(self, query: str) -> date | None:
        rows = self._rows(query, version=DAYS_VERSION)
        return date.fromisoformat(rows[0][0]) if rows else None

    def days_mark(self) -> str:
        """A text that changes when daily figures are added. Empty while there are none."""
        query = """SELECT date || '-' || count(*) FROM days
            WHERE date = (SELECT max(date) FROM days) GROUP BY date"""
        return next((mark for (mark,) in self._rows(query, version=DAYS_VERSION)), "")

    def _alarms(self, query: str, *values: object) -> list[AlarmEvent]:
        return [parse_alarm(json.loads(event)) for (event,) in self._rows(query, *values)]

    def _rows(self, query: str, *values: object, version: int = 1) -> list[Any]:
        if self.folder is None:
            return []
        try:
            if (database := open_for_reading(self.folder, version)) is None:
                return []
            with closing(database):
                return database.execute(query, values).fetchall()
        except (sqlite3.Error, OSError) as error:
            raise InputError(explain_failure(self.folder, error)) from None
