"""Running values down the rows of a table, which carry on from one block to the next.

Each function updates its `carry` in place. Sums are whole numbers, so that no result depends on
where the blocks were cut.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvwarden.diagnose.layout import Ints
from pvwarden_edge.block import Flags, Floats


def blank(*shape: int, value: float = np.nan) -> Floats:
    return np.full(shape, value, np.float32)


def never(*shape: int) -> Floats:
    """Times of things that have not happened yet."""
    return np.full(shape, -np.inf)


def counters(*shape: int) -> Ints:
    return np.zeros(shape, np.int64)


def thousandths(values: Floats) -> Ints:
    """As whole numbers, with 0 for what is missing or negative."""
    return (np.fmin(np.fmax(values, 0), 1e12) * 1000).astype(np.int64)


def latest(where: Flags, values: NDArray[Any], carry: NDArray[Any]) -> NDArray[Any]:
    """Each column's value at the latest flagged row so far."""
    if len(where) == 1:
        found = np.where(where, values, carry)
    else:
        rows = np.maximum.accumulate(where * np.arange(1, len(where) + 1)[:, None])
        table = np.empty((len(where) + 1, len(carry)), carry.dtype)
        table[0], table[1:] = carry, values
        found = table.take(rows * len(carry) + np.arange(len(carry)))
    carry[:] = found[-1]
    return found


def latest_time(where: Flags, time: Floats, carry: Floats) -> Floats:
    """The time of each column's latest flagged row so far."""
    found: Floats = np.maximum.accumulate(np.where(where, time[:, None], carry))
    found = np.maximum(found, carry)
    carry[:] = found[-1]
    return found


def previous(where: Flags, values: NDArray[Any], carry: NDArray[Any]) -> NDArray[Any]:
    """Each column's value at the latest flagged row before this one."""
    first = carry[None].copy()
    return np.concatenate((first, latest(where, values, carry)[:-1]))


def history(where: Flags, values: Floats, carry: Floats) -> tuple[Floats, Ints]:
    """Each column's flagged values, one after the other below those carried, and for each cell
    the row of that table at which it stands."""
    kept = len(carry)
    if where.all():
        table = np.concatenate((carry, values))
        carry[:] = table[-kept:]
        return table, np.broadcast_to(np.arange(kept, len(table))[:, None], values.shape)
    order = np.argsort(~where, axis=0, kind="stable")
    table = np.concatenate((carry, np.take_along_axis(values, order, 0)))
    rows = np.cumsum(where, axis=0) + (kept - 1)
    carry[:] = np.take_along_axis(table, rows[-1] + np.arange(1 - kept, 1)[:, None], 0)
    return table, rows


def run_sum(amounts: Ints, reset: Flags, carry: Ints) -> Ints:
    """The sum of amounts, which are never negative, since each column's latest reset."""
    sums = np.cumsum(amounts, axis=0) + carry
    sums -= np.maximum.accumulate(sums * reset)
    carry[:] = sums[-1]
    return sums


def quantiles(values: Floats, shares: tuple[float, ...], least: int = 1) -> Floats:
    """Down the first axis, without the missing values. NaN where fewer than `least` are known."""
    columns = np.sort(values.reshape(len(values), -1).T, axis=1)
    known = (columns == columns).sum(axis=1)
    places = np.array(shares)[:, None] * np.maximum(known - 1, 0)
    starts = np.arange(len(columns)) * len(values)
    flat = columns.ravel()
    found = (flat[starts + places.astype(int)] + flat[starts + np.ceil(places).astype(int)]) / 2
    found[:, known < least] = np.nan
    shaped: Floats = found.reshape(len(shares), *values.shape[1:])
    return shaped


def median(values: Floats, least: int = 1) -> Floats:
    middle: Floats = quantiles(values, (0.5,), least)[0]
    return middle


def remember(memory: Floats, values: Floats) -> None:
    """Add the known values at the end of their columns of `memory`, and forget the oldest."""
    np.copyto(memory, np.concatenate((memory[1:], values[None])), where=values == values)
