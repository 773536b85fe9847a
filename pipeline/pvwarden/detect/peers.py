"""What the others read: the reference for a string in its array, or an array in its group."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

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
        return np.array([reduce(np.fmax, rest) for rest in rests]).T
    ordered, known = _sorted(values)
    rank = np.minimum((_RANK * (known - 1)).astype(int), width - 2) + np.arange(rows) * width
    lower, upper = ordered.take(rank)[:, None], ordered.take(rank + 1)[:, None]
    found: Floats = np.where(values <= lower, upper, lower)
    return found


def middle(values: Floats) -> Floats:
    """Each row's upper median, as a column. NaN, without a warning, where nothing is known."""
    ordered, known = _sorted(values)
    found: Floats = ordered.take(known // 2 + np.arange(len(values)) * values.shape[1])
    return found[:, None]


def _sorted(values: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Each row in order, and how many of its values are known. The missing ones come last."""
    ordered = values.copy()
    ordered.sort()
    known = np.where(np.isnan(ordered[:, 0]), 0, values.shape[1])
    (partly,) = (np.isnan(ordered[:, -1]) & (known > 0)).nonzero()
    known[partly] -= np.isnan(ordered[partly]).sum(axis=1)
    return ordered, known


def highest(values: Floats) -> Floats:
    """Each row's highest known value, as a column."""
    few = values.shape[1] < len(values) / 8
    best: Floats = reduce(np.fmax, values.T) if few else np.fmax.reduce(values, axis=1)
    return best[:, None]
