"""A section's readings on one clock: a row for each second in which any array has one."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from pvwarden.diagnose.layout import Ints, Layout, Sender
from pvwarden.diagnose.rows import Rows
from pvwarden.diagnose.running import blank, latest, never
from pvwarden_edge.block import Flags, Floats

_HELD = ("v", "i", "p", "irradiance", "module_temp", "curtailed", "switched", "stale", "interval")
"""These stand for an array until its next reading is due."""
_OWN = (
    *("dt", "silence", "doubt", "doubt_channel", "doubt_value", "dv_peak", "di_peak"),
    "insulation",
)
_STRINGS = ("string_i", "string_v")
_PLACES = {name: place for place, name in enumerate((*_HELD, *_OWN))}
_LEAST_HOLD_S = 2.0
_LATE_S = 300.0
"""An array that lags by more is judged without its peers."""


@dataclass(frozen=True, slots=True)
class Readings:
    """Tables of [time, array], or [time, string] for `string_*`. NaN is a missing value."""

    time: Floats
    own_time: Floats
    """When each array took the reading that stands in this row."""
    fresh: Flags
    """Whether that reading is new in this row."""
    v: Floats
    i: Floats
    p: Floats
    irradiance: Floats
    module_temp: Floats
    curtailed: Floats
    switched: Floats
    stale: Floats
    """1 where all of an array's values have begun to repeat."""
    interval: Floats
    """The usual time between the array's readings."""
    dt: Floats
    """The time that a fresh reading stands for; otherwise 0."""
    silence: Floats
    """The gap before a fresh reading, or 0 where a clean exit or a clock's step explains it."""
    doubt: Floats
    doubt_channel: Floats
    doubt_value: Floats
    dv_peak: Floats
    di_peak: Floats
    insulation: Floats
    string_i: Floats
    string_v: Floats

    def __len__(self) -> int:
        return len(self.time)

    def part(self, rows: slice) -> Readings:
        if rows == slice(0, len(self)):
            return self
        return Readings(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass
class Held:
    """Each array's latest reading."""

    time: Floats
    values: Floats

    @classmethod
    def of(cls, layout: Layout) -> Held:
        return cls(never(layout.arrays), blank(len(_HELD), layout.arrays))


class Alignment:
    def __init__(self, layout: Layout, state: Held) -> None:
        self._layout, self._state = layout, state
        self._recent: deque[tuple[Floats, Floats, Floats]] = deque()

    def table(self, released: Mapping[Sender, Rows]) -> Readings:
        layout = self._layout
        seconds = np.unique(np.floor(np.concatenate([rows.time for rows in released.values()])))
        shape = len(seconds), layout.arrays
        own_time = _tables(1, *shape, np.float64, -np.inf)[0]
        values = _tables(len(_HELD) + len(_OWN), *shape)
        strings = blank(len(_STRINGS), len(seconds), len(layout.string_arrays))
        # An array's own rows go last, over the blanks that a bundle may hold for it.
        for sender, rows in sorted(released.items(), key=lambda each: len(each[0].names) == 1):
            at = slice(None) if len(rows) == len(seconds) else seconds.searchsorted(rows.time // 1)
            own, absent = _cells(at, sender.arrays), rows.columns.get("absent")
            time = rows.time[:, None]
            own_time[own] = time if absent is None else np.where(absent > 0, -np.inf, time)
            for channel, column in rows.columns.items():
                if channel in _PLACES:
                    values[_PLACES[channel]][own] = column
                elif channel in _STRINGS and column.shape[2] > 1:
                    table = strings[_STRINGS.index(channel)]
                    table[_cells(at, sender.strings)] = column.reshape(len(rows), -1)
        fresh, time = own_time > -np.inf, own_time.max(axis=1)
        held = values[: len(_HELD)]
        if fresh.all():
            self._state.time[:], self._state.values[:] = own_time[-1], held[:, -1]
        else:
            own_time = self._hold(seconds, own_time, fresh, held)
            values[len(_HELD)][~fresh] = 0
        self._keep(seconds, own_time, held)
        return Readings(time, own_time, fresh, *values, *strings)

    def _hold(self, seconds: Floats, own_time: Floats, fresh: Flags, held: Floats) -> Floats:
        """Fill in each array's latest values where it has no reading of its own."""
        own_time = latest(fresh, own_time, self._state.time)
        for values, carry in zip(held, self._state.values, strict=True):
            values[:] = latest(fresh, values, carry)
        if (ahead := np.floor(own_time) > seconds[:, None]).any() and self._recent:
            kept, times, tables = zip(*self._recent, strict=True)
            rows = np.concatenate(kept).searchsorted(seconds, "right") - 1
            np.copyto(own_time, np.concatenate(times)[rows], where=ahead)
            np.copyto(held, np.concatenate(tables, axis=1)[:, rows], where=ahead)
        age = seconds[:, None] - np.floor(own_time)
        valid = (age >= 0) & (age <= np.fmax(_LEAST_HOLD_S, held[_HELD.index("interval")] - 1))
        held[:-1, ~valid] = np.nan
        return own_time

    def _keep(self, seconds: Floats, own_time: Floats, held: Floats) -> None:
        """For an array that lags behind its peers."""
        recent = self._recent
        newest = recent[-1][0][-1] if recent else -np.inf
        first = int(seconds.searchsorted(max(newest + 1, seconds[-1] - _LATE_S)))
        if first < len(seconds):
            recent.append((seconds[first:], own_time[first:].copy(), held[:, first:].copy()))
            while recent[0][0][-1] < seconds[-1] - _LATE_S:
                recent.popleft()


def _tables(
    count: int, rows: int, columns: int, kind: type = np.float32, value: float = np.nan
) -> Floats:
    """NumPy is slow on many short rows, so a tall table is laid out by columns."""
    if rows > 16 * columns:
        return np.full((count, columns, rows), value, kind).transpose(0, 2, 1)
    return np.full((count, rows, columns), value, kind)


def _cells(rows: slice | Ints, columns: slice | Ints) -> tuple[slice | Ints, slice | Ints]:
    if isinstance(rows, slice) or isinstance(columns, slice):
        return rows, columns
    return rows[:, None], columns
