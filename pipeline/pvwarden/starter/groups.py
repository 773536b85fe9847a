"""Which arrays face the same way, by the shape of their days."""

from collections.abc import Sequence

import numpy as np

from pvwarden_edge.block import Floats
from pvwarden_edge.times import DAY_S

_SLOT_S = 1800
_SAME_WAY = 0.04
"""The share by which the ratio of two currents may drift in an hour. Roofs of 30° that face 25°
apart drift by about this much around noon."""
_LIT = 0.25
"""Share of an array's peak."""
_LEAST_SLOTS = 8


def find_groups(curves: Sequence[tuple[Floats, Floats]]) -> list[int]:
    """A group for each array's times and currents, counted from 0 in the order of their peaks.

    The ratio of two arrays that face different ways drifts all day. A fault or a shadow makes it
    step, which the median drift ignores, so a faulty array stays with its peers.
    """
    slots = np.unique(np.concatenate([time // _SLOT_S for time, _ in curves]))
    levels = np.array([_levels(slots, *curve) for curve in curves])
    is_next = np.diff(slots) == 1
    changes = np.diff(np.log(levels), axis=1)[:, is_next & _is_bright(slots, levels)[1:]]
    founders: list[int] = []
    groups = []
    for n, own in enumerate(changes):
        drifts = [abs(_drift(own, changes[founder])) for founder in founders]
        if min(drifts, default=np.inf) > _SAME_WAY:
            founders.append(n)
            drifts.append(0)
        groups.append(int(np.argmin(drifts)))
    later = [_drift(changes[founder], changes[0]) for founder in founders]
    return np.argsort(np.argsort(later))[groups].tolist()  # type: ignore[no-any-return]


def _levels(slots: Floats, time: Floats, current: Floats) -> Floats:
    """The current in the middle of each half hour, smoothed; NaN where there is little or none."""
    places = np.searchsorted(slots, time // _SLOT_S)
    counts = np.bincount(places, minlength=len(slots))
    sums = np.bincount(places, current, len(slots))
    means = np.divide(sums, counts, out=np.zeros(len(slots)), where=counts > 0)
    return np.where(means > _LIT * means.max(initial=0), means, np.nan)


def _is_bright(slots: Floats, levels: Floats) -> np.ndarray:
    """The slots of the sunniest days. Under cloud all arrays look alike."""
    _, days = np.unique(slots * _SLOT_S // DAY_S, return_inverse=True)
    sums = np.bincount(days, np.nansum(levels, axis=0))
    bright: np.ndarray = (sums >= np.quantile(sums, 0.7) * 0.9)[days]
    return bright


def _drift(one: Floats, other: Floats) -> float:
    """Per hour; 0 if they share too little daylight to tell."""
    steps = (one - other)[np.isfinite(one - other)]
    return float(np.median(steps)) * 3600 / _SLOT_S if len(steps) >= _LEAST_SLOTS else 0.0
