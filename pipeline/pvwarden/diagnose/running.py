"""Running values down the rows of a table, which carry on from one block to the next.

Each function updates its `carry` in place. Sums are whole numbers, so that no result depends on
where the blocks were cut.
"""

from __future__ import annotations

from functools import cache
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
    bounded = np.fmax(values, 0)
    np.fmin(bounded, 1e12, out=bounded)
    bounded *= 1000
    whole: Ints = bounded.astype(np.int64)
    return whole


def latest(where: Flags, values: NDArray[Any], carry: NDArray[Any]) -> NDArray[Any]:
    """Each column's value at the latest flagged row so far."""
    if len(where) == 1:
        found = np.where(where, values, carry)
    else:
        found = _filled_forward(where, values, carry)[1:]
    carry[:] = found[-1]
    return found


def _filled_forward(where: Flags, values: NDArray[Any], carry: NDArray[Any]) -> NDArray[Any]:
    """With the `carry` as its first row. Each column lies in one piece, for speed."""
    table = np.empty((len(carry), len(where) + 1), carry.dtype)
    table[:, 0], table.T[1:] = carry, values
    if not where.all():
        places = np.arange(table.size, dtype=np.int32).reshape(table.shape)
        places.T[1:] *= where
        table = table.take(np.maximum.accumulate(places.ravel())).reshape(table.shape)
    return table.T


def carry_on(where: Flags, values: NDArray[Any], carry: NDArray[Any]) -> None:
    """Only update the `carry`, as `latest` would."""
    at = len(where) - 1 - where[::-1].argmax(axis=0), np.arange(len(carry))
    np.copyto(carry, np.broadcast_to(values, where.shape)[at], where=where[at])


def latest_time(where: Flags, time: Floats, carry: Floats) -> Floats:
    """The time of each column's latest flagged row so far."""
    found: Floats = np.maximum.accumulate(np.where(where, time[:, None], carry))
    np.maximum(found, carry, out=found)
    carry[:] = found[-1]
    return found


def previous(where: Flags, values: NDArray[Any], carry: NDArray[Any]) -> NDArray[Any]:
    """Each column's value at the latest flagged row before this one."""
    if len(where) == 1:
        first = carry[None].copy()
        latest(where, values, carry)
        return first
    table = _filled_forward(where, values, carry)
    carry[:] = table[-1]
    return table[:-1]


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
    count = len(values)
    if count < least:
        return blank(len(shares), *values.shape[1:])
    columns = np.empty((values.size // count, count + 1), values.dtype)
    columns[:, :-1], columns[:, -1] = values.reshape(count, -1).T, np.nan
    columns.sort()
    # The missing values now come last, and `argmax` stops at the first.
    known: Ints = columns.argmax(1)
    places = _places(count, shares, least).take(known, 2)
    places += np.arange(0, columns.size, count + 1)
    neighbours = columns.take(places)
    found: Floats = (neighbours[0] + neighbours[1]) / 2
    return found.reshape(len(shares), *values.shape[1:])


@cache
def _places(count: int, shares: tuple[float, ...], least: int) -> Ints:
    """[2, share, known]: the neighbours of each quantile among `count` sorted values, of which
    so many are known. Where too few are, it is a missing one after them."""
    known = np.arange(count + 1)
    exact = np.array(shares)[:, None] * np.maximum(known - 1, 0)
    return np.where(known < least, count, (np.floor(exact), np.ceil(exact))).astype(np.int64)


def median(values: Floats, least: int = 1) -> Floats:
    middle: Floats = quantiles(values, (0.5,), least)[0]
    return middle


def remember(memory: Floats, values: Floats) -> None:
    """Add the known values at the end of their columns of `memory`, and forget the oldest."""
    np.copyto(memory, np.concatenate((memory[1:], values[None])), where=values == values)
