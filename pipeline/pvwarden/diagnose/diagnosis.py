"""Takes a section's readings through the stages and the detectors, in order of time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pvwarden.diagnose.days import samples
from pvwarden.diagnose.detectors.recovery import levels
from pvwarden.diagnose.detectors.shade import shaded
from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.health import Health, health
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.memory import Memory
from pvwarden.diagnose.observed import Observed
from pvwarden.diagnose.operation import operation
from pvwarden.diagnose.ratios import ratios
from pvwarden.diagnose.readings import Readings
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

_FIRST_DAYS, _RENEWAL_DAYS = 10, 7
"""What the readings are held against is renewed every night at first, and then weekly. The readings
between two renewals can be judged as one block."""


@dataclass(frozen=True, slots=True)
class Judged:
    """A stretch of readings, and what was found in it, by time."""

    seen: Observed
    shaded: Flags
    costly_shade: Flags
    findings: list[Finding]
    days: list[Health]
    """Those that ended in it, if they were asked for."""


class Diagnosis:
    def __init__(self, layout: Layout, memory: Memory, daily: bool) -> None:
        self._layout, self._memory, self._daily = layout, memory, daily
        self._findings: list[Finding] = []
        self._days: list[Health] = []

    def advance(self, table: Readings, excused: Flags) -> Iterator[Judged]:
        """The `excused` arrays may be missing from the table without being silent."""
        calendar, start = self._memory.calendar, 0
        if calendar.turn_at == np.inf:
            calendar.turn_at = calendar.renew_at = float(table.time[0]) + DAY_S
        while start < len(table):
            self._findings, self._days, time = [], [], float(table.time[start])
            if time >= calendar.renew_at:
                self._end_day(time)
                self._renew(time)
            end = int(table.time.searchsorted(calendar.renew_at))
            yield self._judge(table.part(slice(start, end)), excused)
            start = end

    def last_day(self) -> Health | None:
        """The day in which a recording ends. It raises no alarm, as a live run would not yet."""
        layout, memory = self._layout, self._memory
        if not self._daily:
            return None
        day = memory.day_log.close(memory.day_log.end, layout, memory.usual, memory.baseline.base)
        return health(day, memory.baseline, layout) if day else None

    def _judge(self, readings: Readings, excused: Flags) -> Judged:
        layout, memory, usual = self._layout, self._memory, self._memory.usual
        state = operation(readings, layout, usual, memory.operation)
        seen = Observed(layout, usual, readings, state, ratios(readings, state, layout, usual))
        level, (low, depth) = levels(seen), shaded(seen)
        steps = memory.step.advance(seen, level)
        self._findings += [
            *steps,
            *self._recoveries(seen, level, steps),
            *memory.outage.advance(seen),
            *memory.pattern.advance(seen),
            *memory.sensor.advance(seen),
            *memory.silence.advance(seen, excused),
            *memory.shade.advance(seen, low, depth),
        ]
        new, start = samples(readings, state, seen.ratios, layout, usual), 0
        while start < len(readings):
            if readings.time[start] >= memory.calendar.turn_at:
                self._end_day(float(readings.time[start]))
            end = int(readings.time.searchsorted(memory.calendar.turn_at))
            memory.day_log.add(new, slice(start, end))
            memory.insulation.note(readings, slice(start, end))
            start = end
        self._findings.sort(key=lambda f: (f.time, f.source == "shade", f.source, f.unit))
        return Judged(seen, low, memory.shade.costly(seen, low), self._findings, self._days)

    def _recoveries(self, seen: Observed, level: Floats, steps: list[Finding]) -> list[Finding]:
        recovery, found, start = self._memory.recovery, [], 0
        for step in (*sorted(steps, key=lambda step: step.time), None):
            end = int(seen.readings.time.searchsorted(step.time, "right")) if step else len(level)
            if end > start:
                found += recovery.advance(seen, level, slice(start, end))
            if step and step.floor is not None:
                recovery.watch(seen.layout.column[step.unit], step.time, step.floor)
            start = end
        return found

    def _end_day(self, time: float) -> None:
        layout, memory = self._layout, self._memory
        calendar, baseline, usual = memory.calendar, memory.baseline, memory.usual
        calendar.turn_at += DAY_S * ((time - calendar.turn_at) // DAY_S + 1)
        self._findings += memory.insulation.judge(time, layout)
        if (day := memory.day_log.close(time, layout, usual, baseline.base)) is None:
            return
        calendar.days += 1
        found, settled, steps = memory.daily.judge(day, baseline, layout)
        if steps.any():
            memory.trend.shift(steps)
        self._findings += [
            *found,
            *memory.trend.judge(day, settled, baseline, layout),
            *memory.nameplate.judge(day, usual, layout),
            *memory.clear_sky.judge(day, usual, layout),
        ]
        if self._daily:
            self._days.append(health(day, baseline, layout))

    def _renew(self, time: float) -> None:
        memory, calendar = self._memory, self._memory.calendar
        memory.forget_what_faults_taught(time, self._layout)
        memory.baseline.renew(memory.usual, self._layout, memory.recovery.relay.picked_up)
        memory.shade.renew(time)
        if (memory.usual.peak > 0).any():
            soonest = time + DAY_S / 8
            calendar.turn_at = round(soonest + (memory.baseline.midnight_s - soonest) % DAY_S)
        learning = calendar.days < _FIRST_DAYS
        calendar.renew_at = calendar.turn_at + DAY_S * (0 if learning else _RENEWAL_DAYS - 1)
