"""Any stream of samples, thinned to at most one reading a second."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pvwarden_edge.block import Floats

_MAX_GAP = 2.0
"""Seconds. Samples left over from before a longer gap are not mixed into the next reading."""


class Seconds:
    """The first sample of each new second closes a reading: the mean since the one before.

    Data at 1 Hz or slower therefore passes unchanged, and without waiting for its next row.
    """

    def __init__(self, width: int, saved: dict[str, Any] | None = None) -> None:
        self._last = saved["last"] if saved else -math.inf
        self._sum = np.array(saved["sum"]) if saved else np.zeros(width)
        self._count = np.array(saved["count"]) if saved else np.zeros(width)
        self._open = bool(self._count.any())

    def snapshot(self) -> dict[str, Any]:
        return {"last": self._last, "sum": self._sum.tolist(), "count": self._count.tolist()}

    def feed(self, time: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The times and values of the readings that these samples complete."""
        previous, self._last = self._last, float(time[-1])
        if self._last // 1 == previous // 1:
            self._add(values)
            return time[:0], values[:0]
        before = np.concatenate(([previous], time[:-1]))
        (closing,) = np.nonzero(np.floor(time) > np.floor(before))
        if len(closing) == len(time) and not self._open:
            return time, values
        readings = values[closing]
        start = 0
        for row, end in enumerate(closing.tolist()):
            if end > start or self._open:
                if time[end] - before[end] <= _MAX_GAP:
                    self._add(values[start : end + 1])
                    readings[row] = self._sum / np.where(self._count, self._count, np.nan)
                self._sum[:] = self._count[:] = 0
                self._open = False
            start = end + 1
        if start < len(time):
            self._add(values[start:])
        return time[closing], readings

    def _add(self, values: Floats) -> None:
        total = np.ones(len(values)).dot(values.astype(np.float64))
        if math.isnan(total.dot(total)):
            total = np.nansum(values, axis=0, dtype=np.float64)
            self._count -= np.isnan(values).sum(axis=0)
        self._sum += total
        self._count += len(values)
        self._open = True
