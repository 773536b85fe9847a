"""The running means and peaks of many series at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pvwarden_edge.block import Flags, Floats

_PEAKS = ("_peak", "_energy", "_deviation", "lost_kwh", "alarm_level")
"""Fields that end like this are summarised by their largest value, and others by their mean."""


class Summary:
    """Tables of [series, field] for a period in progress."""

    def __init__(self, series: int) -> None:
        self._sums = np.zeros((2, series, 0))
        """Of the values, and of how many there were."""
        self._largest = np.zeros((series, 0))
        self._averaged = np.zeros(0, np.bool_)

    def add_fields(self, names: Sequence[str]) -> None:
        more = 0, len(names)
        self._sums = np.pad(self._sums, ((0, 0), (0, 0), more))
        self._largest = np.pad(self._largest, ((0, 0), more), constant_values=np.nan)
        self._averaged = np.append(self._averaged, [not name.endswith(_PEAKS) for name in names])

    def add(self, values: Floats) -> None:
        """[row, series, field], with NaN for a missing value."""
        present = values == values
        self._sums[0] += np.where(present, values, 0).sum(axis=0)
        self._sums[1] += present.sum(axis=0)
        np.fmax(self._largest, np.fmax.reduce(values), out=self._largest)

    def absorb(self, other: Summary, series: Flags) -> None:
        self._sums[:, series] += other._sums[:, series]
        self._largest[series] = np.fmax(self._largest[series], other._largest[series])

    def values(self, series: Flags) -> Floats:
        (total, count), values = self._sums[:, series], self._largest[series]
        np.divide(total, count, out=values, where=self._averaged & (count > 0))
        return values

    def reset(self, series: Flags) -> None:
        self._sums[:, series], self._largest[series] = 0, np.nan
