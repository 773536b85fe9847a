"""The samples that go with an alarm: its burst, or the readings that led up to it."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

import numpy as np

from pvwarden.diagnose.layout import Sender
from pvwarden.diagnose.rows import Rows, join_rows
from pvwarden.events import AlarmEvent, FaultRecord, Kind
from pvwarden_edge.bins import BIN_S
from pvwarden_edge.block import Block, Floats
from pvwarden_edge.site import ArraySpec

_RECORDED = ("v", "i", "irradiance", "module_temp")
_KEPT = (*_RECORDED, "string_i", "absent")
_RECORD_ROWS = 300
_JOINED = 16
"""So many short parts are joined, since each costs more memory than its values do."""


class FaultRecords:
    """An alarm gets one when it is raised, and again whenever its kind changes."""

    def __init__(self, specs: Mapping[str, ArraySpec], standing: Iterable[AlarmEvent]) -> None:
        self._specs = specs
        self._recorders: dict[Sender, _Recorder] = {}
        self._kinds = {event.id: event.kind for event in standing}

    def note(self, sender: Sender, rows: Rows) -> None:
        # Put last, so that an array's record comes from whoever has sent for it last.
        recorder = self._recorders.pop(sender) if sender in self._recorders else _Recorder()
        self._recorders[sender] = recorder
        recorder.note(rows)

    def of(self, event: AlarmEvent, burst: Block | None) -> FaultRecord | None:
        """It must be given every event, to know which are news."""
        earlier = self._kinds.pop(event.id, None)
        if event.state == "cleared":
            return None
        self._kinds[event.id] = event.kind
        if earlier is event.kind or event.kind is Kind.NO_DATA:
            return None
        array = burst.array if burst else event.array or event.arrays[0]
        samples = burst or self._readings(array, event.time)
        if not samples or len(samples) < 2:
            return None
        return FaultRecord(event, samples, *_rates(samples, self._specs[array], event.strings))

    def _readings(self, array: str, until: float) -> Block | None:
        for sender, recorder in reversed(self._recorders.items()):
            if array in sender.names:
                return recorder.readings(array, sender.names.index(array), until)
        return None


class _Recorder:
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
