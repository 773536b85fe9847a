"""What the others read: the reference for a string in its array, or an array in its group."""

from functools import reduce

import numpy as np

from pvwarden_edge.block import Floats

_RANK = 0.75
"""Faults and shade only ever take away, so the reference comes from the upper part. It holds while
a quarter of the peers are healthy, and from five peers up it ignores one that reads too high."""
_FEW = 5
"""In a row this short, the upper quartile of the rest is their highest."""


def others(values: Floats) -> Floats:
    """For each value, the upper quartile of the rest of its row. NaN where there is no other."""
    rows, width = values.shape
    if width < 2:
        return np.full_like(values, np.nan)
    if width <= _FEW:
        columns = list(values.T)
        rests = (columns[:k] + columns[k + 1 :] for k in range(width))
        return np.stack([reduce(np.fmax, rest) for rest in rests], axis=1)
    ordered = np.sort(values, axis=1)
    known = width - np.isnan(values).sum(axis=1)
    rank = np.clip((_RANK * (known - 1)).astype(int), 0, width - 2)
    row = np.arange(rows)
    lower, upper = ordered[row, rank, None], ordered[row, rank + 1, None]
    return np.where(values <= lower, upper, lower)


def middle(values: Floats) -> Floats:
    """Each row's upper median, as a column. NaN, without a warning, where nothing is known."""
    known = values.shape[1] - np.isnan(values).sum(axis=1, keepdims=True)
    return np.take_along_axis(np.sort(values, axis=1), known // 2, axis=1)


def highest(values: Floats) -> Floats:
    """Each row's highest known value, as a column."""
    best: Floats = reduce(np.fmax, values.T)
    return best[:, None]
