"""Alarms, fault records, switch events and daily figures, into the local history."""

import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

from bytewax.outputs import FixedPartitionedSink, StatefulSinkPartition

from pvwarden.events import AlarmEvent, ArrayState, DailyFigures, FaultRecord
from pvwarden.history import writing
from pvwarden.history.database import explain_failure, open_for_writing
from pvwarden.switch_events import SwitchEvent
from pvwarden_edge.site import Site

log = logging.getLogger(__name__)

FOLLOW_S = 300.0
"""Sample time between updates of an active alarm's losses. A healthy plant writes nothing."""
TIDY_S = 3600.0

# What waits in memory while the file cannot be written. Beyond this, the oldest is dropped.
MOST_WAITING_EVENTS = 50_000
MOST_WAITING_RECORDS = 200
MOST_WAITING_DAYS = 20_000


class HistorySink(FixedPartitionedSink[object, None]):
    """Writes once an epoch, just before it commits. Bursts are large, so they go ahead of that, in
    the background, and no alarm waits for them.
    """

    def __init__(self, site: Site, folder: Path, *, clock: Callable[[], float] = time.time) -> None:
        self._site, self._folder, self._clock = site, folder, clock
        # Refuse a newer schema now. A failing disk must not keep the plant unwatched.
        with suppress(sqlite3.Error, OSError), closing(open_for_writing(folder)):
            pass

    def list_parts(self) -> list[str]:
        return ["history"]

    def build_part(
        self, step_id: str, for_part: str, resume_state: None
    ) -> StatefulSinkPartition[object, None]:
        return _Partition(self._site, self._folder, self._clock)


class _Partition(StatefulSinkPartition[object, None]):
    def __init__(self, site: Site, folder: Path, clock: Callable[[], float]) -> None:
        self._site, self._folder, self._clock = site, folder, clock
        self._new: deque[AlarmEvent | SwitchEvent | FaultRecord | DailyFigures] = deque()
        self._writer = ThreadPoolExecutor(1, "history")
        """The only thread that touches the database, and the events and records that wait."""
        self._database: sqlite3.Connection | None = None
        self._events: deque[AlarmEvent | SwitchEvent] = deque(maxlen=MOST_WAITING_EVENTS)
        self._records: deque[FaultRecord] = deque(maxlen=MOST_WAITING_RECORDS)
        self._days: deque[DailyFigures] = deque()
        self._states: dict[str, ArrayState] = {}
        self._followed: dict[str, float] = {}
        self._tidied = -TIDY_S
        self._failure: str | None = None

    def write_batch(self, values: list[object]) -> None:
        for output in values:
            if isinstance(output, AlarmEvent | SwitchEvent | DailyFigures):
                self._new.append(output)
            elif isinstance(output, FaultRecord) and len(output.samples):
                self._new.append(output)
                if output.samples.rate:
                    self._writer.submit(self._flush, [])
            elif isinstance(output, ArrayState):
                self._states[output.array] = output

    def snapshot(self) -> None:
        due = [state for state in self._states.values() if self._is_due(state)]
        self._writer.submit(self._flush, due).result()

    def close(self) -> None:
        self._writer.submit(self._flush, list(self._states.values())).result()
        if self._failure and self._events:
            log.warning("%d events never reached the history", len(self._events))
        self._writer.submit(self._disconnect)
        self._writer.shutdown()

    def _is_due(self, state: ArrayState) -> bool:
        last = self._followed.get(state.array)
        return last is None or abs(state.time - last) >= FOLLOW_S

    def _flush(self, states: list[ArrayState]) -> None:
        while self._new:
            if isinstance(output := self._new.popleft(), FaultRecord):
                self._records.append(output)
            elif isinstance(output, DailyFigures):
                self._days.append(output)
            else:
                self._events.append(output)
        if not (self._events or self._records or self._days or states):
            return
        try:
            self._database = self._database or open_for_writing(self._folder)
            with self._database:
                self._write(self._database, states, self._clock())
        except (sqlite3.Error, OSError) as error:
            self._disconnect()
            while len(self._days) > MOST_WAITING_DAYS:
                self._days.popleft()
            self._report(explain_failure(self._folder, error))
            return
        self._report(None)
        self._events.clear()
        self._records.clear()
        self._days.clear()
        self._followed |= {state.array: state.time for state in states}

    def _write(self, database: sqlite3.Connection, states: list[ArrayState], now: float) -> None:
        for event in self._events:
            if isinstance(event, AlarmEvent):
                writing.store_alarm(database, event, now)
            else:
                writing.store_switch_event(database, event, now)
        for record in self._records:
            writing.store_record(database, record, now)
        if self._days:
            writing.store_days(database, self._days, self._site)
        for state in states:
            writing.follow_state(database, state, self._site, now)
        if abs(now - self._tidied) >= TIDY_S:
            writing.tidy(database, self._site, now)
            self._tidied = now
        elif self._records:
            writing.make_room(database, self._site)

    def _report(self, failure: str | None) -> None:
        if failure and failure != self._failure:
            log.warning("%s. Alarms go on, and wait in memory for the history", failure)
        elif self._failure and not failure:
            log.info("the history is being written again")
        self._failure = failure

    def _disconnect(self) -> None:
        if self._database:
            self._database.close()
        self._database = None
