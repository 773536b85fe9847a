"""An offline run of the dataflow, and what is kept of it."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pvwarden.events import AlarmEvent, ArrayState, DailyFigures, FaultRecord
from pvwarden.flow import dataflow
from pvwarden_edge.block import Block
from pvwarden_edge.channels import PEAK_RATES
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.summary import Summary
from pvwarden_edge.site import Site


class Analysis:
    """Keeps alarms and each array's last state, so memory follows the alarms and not the data."""

    def __init__(self, site: Site, *, keep_records: bool = False, keep_daily: bool = False) -> None:
        self.site = site
        self.summary = Summary()
        """For the reader to fill in."""
        self.period = (np.inf, -np.inf)
        self.channels: dict[str, set[str]] = {}
        """Those that had any value, by array. A waveform gives the peak rates."""
        self.daily: list[DailyFigures] = []
        """Empty without `keep_daily`, since they take time and grow with the data."""
        self._keep_records, self._keep_daily = keep_records, keep_daily
        self._events: list[AlarmEvent] = []
        self._records: list[FaultRecord] = []
        self._states: dict[str, ArrayState] = {}
        self._bad_input: InputError | None = None

    def run(
        self, batches: Iterable[list[Block]], on_event: Callable[[AlarmEvent], None] | None = None
    ) -> None:
        def keep(output: object) -> None:
            if isinstance(output, AlarmEvent):
                self._events.append(output)
                if on_event:
                    on_event(output)
            elif isinstance(output, ArrayState):
                self._states[output.array] = output
            elif isinstance(output, FaultRecord) and self._keep_records:
                self._records.append(output)
            elif isinstance(output, DailyFigures):
                self.daily.append(output)

        dataflow.replay(self.site, self._noted(batches), keep, daily=self._keep_daily)
        if self._bad_input:
            raise self._bad_input

    def outputs(self) -> list[object]:
        return [*self._events, *self._records, *self.daily, *self._states.values()]

    def days(self) -> list[DailyFigures]:
        """The daily figures in the history's order, whichever section gave them out first."""
        return sorted(self.daily, key=lambda day: (day.date, day.time, day.array))

    def alarms(self) -> list[AlarmEvent]:
        """Each alarm as it stood at the end, by onset."""
        latest = {event.id: event for event in self._events}
        for state in self._states.values():
            active = (alarm for alarm in state.alarms if alarm.id in latest)
            latest |= {a.id: a for a in active if a.revision >= latest[a.id].revision}
        return sorted(latest.values(), key=lambda alarm: (alarm.onset, alarm.array or ""))

    def _noted(self, batches: Iterable[list[Block]]) -> Iterator[list[Block]]:
        # Bytewax would wrap an InputError in a trace of its own, so it is raised after the flow.
        try:
            for batch in batches:
                for block in batch:
                    self._note(block)
                yield batch
        except InputError as error:
            self._bad_input = error

    def _note(self, block: Block) -> None:
        first, last = self.period
        self.period = (min(first, float(block.time[0])), max(last, float(block.time[-1])))
        seen = self.channels.setdefault(block.array, set())
        if block.rate:
            seen.update(PEAK_RATES)
        if not seen.issuperset(block.channels):
            measured = np.flatnonzero(np.isfinite(block.values).any(axis=0))
            seen.update(block.channels[n] for n in measured)
