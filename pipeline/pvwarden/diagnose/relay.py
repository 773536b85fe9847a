"""Turns a condition that is judged on every reading into a few changes, as a timer relay does."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvwarden.diagnose.layout import Ints
from pvwarden.diagnose.running import counters, latest, never, run_sum, thousandths
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

MIN_READINGS = 3
"""No conclusion rests on fewer, however far apart they are."""

_FIRST_HOLD, _LONGEST_HOLD, _RECURRING_HOLD = 8, 36, 600
"""Times `clear_s`. A condition must be gone three times as long as it was there, up to the first.
Each return adds to that, up to the second. One that returns after it was cleared needs the third,
which is some five days of sun."""
_RECURS_WITHIN_S = 14 * DAY_S


class Change(NamedTuple):
    row: int
    column: int
    picked_up: bool
    onset: float
    held_s: float
    joules: float
    """Lost between the onset and a pickup."""
    returns: int
    """How often the condition has come back. A relay that has picked up reports that once a day."""


@dataclass
class Relay:
    """It picks up once a condition has been `on` for long enough, and drops out once it has been
    `off` for long enough. A reading that is neither stops both timers."""

    picked_up: Flags
    recurring: Flags
    timers: Ints
    """Readings, milliseconds and millijoules on; readings and milliseconds off; whether due."""
    onset: Floats
    reported_at: Floats
    length_ms: Ints
    returns: Ints

    @classmethod
    def of(cls, width: int) -> Relay:
        down = np.zeros(width, np.bool_)
        times = never(width), never(width)
        return cls(down, down.copy(), counters(6, width), *times, counters(width), counters(width))

    @property
    def is_idle(self) -> bool:
        return not (self.picked_up.any() or self.timers[0].any())

    def force(self, column: int, time: float) -> None:
        """Pick up now, on other evidence."""
        self.timers[:, column] = 0
        if not self.picked_up[column]:
            self._pick_up(column, time)
        self.timers[5, column] = 1

    def release(self, columns: int | Flags) -> None:
        """Forget all, without a change."""
        self.picked_up[columns] = self.recurring[columns] = False
        self.timers[:, columns], self.reported_at[columns] = 0, -np.inf

    def advance(
        self,
        time: Floats,
        dt: Floats,
        on: Flags,
        off: Flags,
        pickup_s: Floats | float,
        clear_s: Floats,
        watts: Floats | None = None,
        readings: int = MIN_READINGS,
    ) -> list[Change]:
        """`dt` is the time that each reading stands for."""
        active = on.any(axis=0) | self.picked_up | (self.timers[0] > 0)
        if not active.any():
            return []
        (columns,) = active.nonzero()
        pickup_s = np.broadcast_to(pickup_s, on.shape)[:, columns]
        on, dt, timers = on[:, columns], dt[:, columns], self.timers[:, columns]
        off, ms = off[:, columns] & ~on, thousandths(dt)
        on_rows = run_sum(on.astype(np.int64), off, timers[0])
        on_ms = run_sum(ms * (on & (on_rows > 1)), off, timers[1])
        lost = on_ms * 0 if watts is None else thousandths(watts[:, columns] * dt) * on
        lost = run_sum(lost, off, timers[2])
        off_rows = run_sum(off.astype(np.int64), on, timers[3])
        off_ms = run_sum(ms * off, on, timers[4])
        due = on & (on_rows >= readings) & (on_ms >= pickup_s * 1000 - 1)
        fires = due & (run_sum(due.astype(np.int64), off, timers[5]) == 1)
        self.timers[:, columns] = timers
        onset = self.onset[columns]
        onsets = latest(on & (on_rows == 1), time[:, None], onset)
        self.onset[columns] = onset
        healed_ms = off_ms * (off & (off_rows > readings))
        length_ms = self.length_ms[columns]
        lengths = latest(on, on_ms, length_ms)
        self.length_ms[columns] = length_ms

        least_ms = 1000 * clear_s[columns] * np.where(self.recurring[columns], _RECURRING_HOLD, 1)
        may_drop = self.picked_up[columns] & (healed_ms.max(axis=0) >= least_ms - 1)
        changes = []
        for k in np.flatnonzero(fires.any(axis=0) | may_drop).tolist():
            column, start = int(columns[k]), 0
            for row in (*np.flatnonzero(fires[:, k]).tolist(), len(time)):
                if self.picked_up[column] and row > start:
                    hold_ms = self._hold_ms(column, lengths[start:row, k], clear_s[column])
                    if len(ends := np.flatnonzero(healed_ms[start:row, k] >= hold_ms - 1)):
                        end = start + int(ends[0])
                        self.picked_up[column], self.reported_at[column] = False, time[end]
                        changes.append(Change(end, column, False, 0.0, 0.0, 0.0, 0))
                if row < len(time) and self._pick_up(column, float(time[row])):
                    figures = float(onsets[row, k]), on_ms[row, k] / 1e3, lost[row, k] / 1e3
                    changes.append(Change(row, column, True, *figures, int(self.returns[column])))
                start = row
        return changes

    def _pick_up(self, column: int, time: float) -> bool:
        """Whether this is worth reporting."""
        since = time - self.reported_at[column]
        if self.picked_up[column]:
            self.returns[column] += 1
            if not self.recurring[column] or since < DAY_S / 2:
                return False
        else:
            self.picked_up[column], self.recurring[column] = True, since < _RECURS_WITHIN_S
            self.returns[column] = (self.returns[column] + 1) * self.recurring[column]
        self.reported_at[column] = time
        return True

    def _hold_ms(self, column: int, length_ms: Ints, clear_s: float) -> Floats:
        clear_ms = 1000 * float(clear_s)
        if self.recurring[column]:
            return np.array(_RECURRING_HOLD * clear_ms)
        hold = np.clip(3 * length_ms, clear_ms, _FIRST_HOLD * clear_ms)
        longer: Floats = hold + _FIRST_HOLD / 2 * clear_ms * self.returns[column]
        return np.minimum(longer, _LONGEST_HOLD * clear_ms)
