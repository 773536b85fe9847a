"""A day's ratios against the healthy levels that were first learned, for people to look at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.diagnose.baseline import Baseline, Day
from pvwarden.diagnose.comparison import SIGMAS, Comparison, floors
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.running import median
from pvwarden_edge.block import Floats

_CELL_H = 1 / 12


@dataclass(frozen=True, slots=True)
class Health:
    day: Day
    ratios: Floats
    """[reference, signal]. 1 is as it was when healthy."""
    ratio: Floats
    """By signal, of all its references together."""
    limit: Floats
    """By signal: the step that would raise an alarm, as a ratio."""
    daylight_h: float
    judged_h: Floats
    """By array."""


def health(day: Day, baseline: Baseline, layout: Layout) -> Health:
    floor = floors(layout)
    _, noise = baseline.usual_and_noise(floor)
    first = np.where(np.isnan(baseline.first), median(baseline.levels), baseline.first)
    change = Comparison(day.level - first, noise)
    # Where the peers differ, it is one of them that has moved.
    least = np.clip(0, np.fmin.reduce(change.residual), np.fmax.reduce(change.residual))
    ratio = np.exp(
        np.clip(change.estimate, least - np.fmin.reduce(noise), least + np.fmin.reduce(noise))
    )
    limit = np.exp(-np.maximum(floor, SIGMAS * np.fmin.reduce(noise)))
    compared = np.isfinite(day.ratios).sum(axis=1) > 0
    judged = np.zeros((len(compared), layout.arrays), np.bool_)
    for own, sheet in ((slice(0, layout.arrays), layout.betas), (layout.voltages, layout.alphas)):
        # An array with no peer has only its datasheet, or its own past.
        alone = layout.peers[0, own] < 0
        for table in (ratio, limit):
            np.copyto(table[own], table[sheet], where=alone)
        judged |= np.where(alone, compared[:, sheet], compared[:, own])
    return Health(
        day,
        np.exp(change.residual),
        ratio,
        limit,
        day.lit_cells * _CELL_H,
        judged.sum(axis=0) * _CELL_H,
    )
