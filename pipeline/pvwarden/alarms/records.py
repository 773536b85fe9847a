"""The samples that go with an alarm: its burst, or the readings that led up to it."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from itertools import islice

import numpy as np

from pvwarden.diagnose.rows import Rows, join_rows
from pvwarden.events import AlarmEvent, FaultRecord
from pvwarden_edge.bins import BIN_S
from pvwarden_edge.block import Block, Floats
from pvwarden_edge.site import ArraySpec

_RECORDED = ("v", "i", "irradiance", "module_temp")
_KEPT = (*_RECORDED, "string_i", "absent")
_RECORD_ROWS = 300
_JOINED = 16
"""So many short parts are joined, since each costs more memory than its values do."""


class Recorder:
    """Keeps the latest rows of one array, or of the arrays of a bundle."""

    def __init__(self) -> None:
        self._recent: deque[Rows] = deque()
        self._count = 0

    def note(self, rows: Rows) -> None:
        while self._recent and self._count - len(self._recent[0]) >= _RECORD_ROWS:
            self._count -= len(self._recent.popleft())
        if self._recent and len(last := self._recent[-1]) > _RECORD_ROWS:
            self._recent[-1] = _own_copy(last.part(slice(-_RECORD_ROWS, None)))
            self._count -= len(last) - _RECORD_ROWS
        kept = {name: rows.columns[name] for name in _KEPT if name in rows.columns}
        self._recent.append(Rows(rows.time, kept))
        self._count += len(rows)
        few = [part for part in islice(reversed(self._recent), _JOINED) if len(part) < _JOINED]
        if len(few) == _JOINED:
            for _ in few:
                self._recent.pop()
            self._recent.append(join_rows(few[::-1]))

    def readings(self, array: str, place: int, until: float) -> Block | None:
        """Those of the array that has this place in the rows."""
        if not self._recent:
            return None
        own = [
            Rows(part.time, {name: table[:, place, None] for name, table in part.columns.items()})
            for part in self._recent
        ]
        rows = join_rows(own)
        (taken,) = ((rows.time <= until) & ~(rows.of("absent") > 0)).nonzero()
        taken = taken[-_RECORD_ROWS:]
        rows = Rows(rows.time[taken], {name: table[taken] for name, table in rows.columns.items()})
        channels = [name for name in _RECORDED if name in rows.columns]
        columns = [rows.of(name) for name in channels]
        if "string_i" in rows.columns:
            channels += [f"s{n + 1}.i" for n in range(rows.of("string_i").shape[1])]
            columns.append(rows.of("string_i"))
        values = np.column_stack(columns).astype(np.float32)
        return Block(array, tuple(channels), rows.time, values)


def _own_copy(rows: Rows) -> Rows:
    """A view would keep all of a long block in memory."""
    return Rows(rows.time.copy(), {name: table.copy() for name, table in rows.columns.items()})


def fault_record(alarm: AlarmEvent, samples: Block, spec: ArraySpec) -> FaultRecord:
    return FaultRecord(alarm, samples, *_rates(samples, spec, alarm.strings))


def _rates(samples: Block, spec: ArraySpec, strings: Sequence[int]) -> tuple[Floats, Floats]:
    """In p.u./s, between the two windows that end at each sample."""
    v = samples.column("v")
    i: Floats = samples.column("i") / spec.strings
    if strings and f"s{strings[0]}.i" in samples.channels:
        i = samples.column(f"s{strings[0]}.i")
    if strings and f"s{strings[0]}.v" in samples.channels:
        v = samples.column(f"s{strings[0]}.v")
    volts = spec.rated_voltage or float(np.fmax.reduce(v, initial=1.0))
    width = max(1, min(round(samples.rate * BIN_S), len(samples) // 4))
    window = np.full(width, 1 / width)

    def rate(signal: Floats) -> Floats:
        means, times = np.convolve(signal, window, "valid"), samples.time[width - 1 :]
        slopes = (means[width:] - means[:-width]) / (times[width:] - times[:-width])
        return np.concatenate((np.zeros(2 * width - 1), slopes))

    return rate(v / volts), rate(i / spec.rated_current)
