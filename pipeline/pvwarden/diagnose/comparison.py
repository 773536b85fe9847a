"""A signal's daily ratios against several references, taken together."""

from __future__ import annotations

from functools import cache

import numpy as np

from pvwarden.diagnose.layout import Layout
from pvwarden_edge.block import Flags, Floats

SIGMAS = 4.0
"""A loss counts from so many times the noise."""
_BETA_FLOOR, _ALPHA_FLOOR = 0.1, 0.08
"""Against the datasheet, dirt on the sensor and the modules' warmth move a ratio this much."""


class Comparison:
    """`residual` and `noise` are logarithms, as [reference, signal]."""

    def __init__(self, residual: Floats, noise: Floats) -> None:
        self.residual, self._noise = residual, noise
        known = residual == residual
        self.weights = np.where(known, noise**-2, 0)
        total = self.weights.sum(axis=0)
        self.judged: Flags = total > 0
        weighted = np.where(known, residual * self.weights, 0)
        self.estimate: Floats = weighted.sum(axis=0) / total

    def agree(self, sigmas: float) -> Flags:
        """Whether the signal fell against every reference. A peer that gained is no loss here."""
        disagrees = (self.residual > 0.4 * self.estimate + sigmas * self._noise).any(axis=0)
        agrees: Flags = (self.estimate < 0) & ~disagrees
        return agrees


@cache
def floors(layout: Layout) -> Floats:
    """The least loss that counts, for each signal."""
    floor = layout.signal_limit("daily_current_drop").copy()
    floor[layout.voltages] = layout.limit("daily_voltage_drop")
    floor[layout.betas] = np.maximum(floor[layout.betas], _BETA_FLOOR)
    floor[layout.alphas] = np.maximum(floor[layout.voltages], _ALPHA_FLOOR)
    return floor


def is_voltage(signal: int, layout: Layout) -> bool:
    return bool(
        layout.voltages.start <= signal < layout.betas.start or signal >= layout.alphas.start
    )


def method_of(signal: int, layout: Layout) -> str:
    if signal >= layout.betas.start:
        return "mpp_ratio" if layout.spec(signal).module else "own_history"
    return "string_peers" if layout.unit_of[signal] >= layout.arrays else "fault_ratio"


def source_of(detector: str, signal: int, layout: Layout) -> str:
    """Such as `daily:v`."""
    return f"{detector}:{layout.signals[signal].partition(':')[2] or 'i'}"
