"""The samples that go with an alarm: its burst, or the readings that led up to it."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from pvwarden.diagnose.rows import Rows, join_rows
from pvwarden.events import AlarmEvent, FaultRecord
from pvwarden_edge.block import Block, Floats
from pvwarden_edge.pickup import BIN_S
from pvwarden_edge.site import ArraySpec

_RECORDED = ("v", "i", "irradiance", "module_temp")
_RECORD_ROWS = 300


class Recorder:
    """For one array."""

    def __init__(self, spec: ArraySpec) -> None:
        self._spec = spec
        self._recent: deque[Rows] = deque()
        self._count = 0

    def note(self, rows: Rows) -> None:
        while self._recent and self._count - len(self._recent[0]) >= _RECORD_ROWS:
            self._count -= len(self._recent.popleft())
        kept = {
            name: rows.columns[name] for name in (*_RECORDED, "string_i") if name in rows.columns
        }
        self._recent.append(Rows(rows.time, kept))
        self._count += len(rows)
        if len(self._recent) > 32:
            latest = self._recent.pop()
            self._recent = deque(
                [join_rows(list(self._recent)).part(slice(-_RECORD_ROWS, None)), latest]
            )
            self._count = sum(map(len, self._recent))

    def record(self, alarm: AlarmEvent, burst: Block | None) -> FaultRecord | None:
        samples = burst or self._readings(alarm.time)
        if samples is None or len(samples) < 2:
            return None
        return FaultRecord(alarm, samples, *_rates(samples, self._spec, alarm.strings))

    def _readings(self, until: float) -> Block | None:
        if not self._recent:
            return None
        rows = join_rows(list(self._recent))
        end = int(rows.time.searchsorted(until, "right"))
        rows = rows.part(slice(max(0, end - _RECORD_ROWS), end))
        channels = [name for name in _RECORDED if name in rows.columns]
        columns = [rows[name] for name in channels]
        if "string_i" in rows.columns:
            channels += [f"s{n + 1}.i" for n in range(rows["string_i"].shape[1])]
            columns.append(rows["string_i"])
        return Block(
            self._spec.name, tuple(channels), rows.time, np.column_stack(columns).astype(np.float32)
        )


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
