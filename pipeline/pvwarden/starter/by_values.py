"""Tells voltage from current by the shape of a day, where the headers' words are unknown."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvwarden.starter.inputs import Signal
from pvwarden.starter.meaning import UNKNOWN
from pvwarden_edge.recordings.summary import MOST_VOLTS

_LEAST_VOLTS = 15.0
_MOST_AMPERES = 60.0
"""A larger value that follows the sun is taken for a power."""
_LEAST_ROWS = 12


def with_quantities(signals: Sequence[Signal]) -> list[Signal]:
    """Unknown columns are kept only where they give an input one voltage and one flow."""
    known = [signal for signal in signals if signal.meaning.quantity != UNKNOWN]
    inputs: dict[tuple[int, ...], list[Signal]] = {}
    for signal in signals:
        if signal.meaning.quantity == UNKNOWN:
            signal = replace(signal, meaning=replace(signal.meaning, quantity=_quantity(signal)))
        if signal.meaning.quantity != UNKNOWN:
            inputs.setdefault(signal.meaning.numbers, []).append(signal)
    for own in inputs.values():
        if sorted(s.meaning.quantity for s in own) in (["i", "v"], ["p", "v"], ["i", "p", "v"]):
            known += [signal for signal in own if signal not in known]
    return known


def _quantity(signal: Signal) -> str:
    """A string's voltage is level from dawn to dusk, while its current rises and falls."""
    values = signal.values[np.isfinite(signal.values)]
    lit = values[values > 0.02 * signal.peak]
    if len(lit) < _LEAST_ROWS:
        return UNKNOWN
    low, high = np.quantile(lit, (0.15, 0.85))
    if low > 0.65 * high:
        return "v" if _LEAST_VOLTS < high < MOST_VOLTS and high > low else UNKNOWN
    # A counter of energy only rises, and a temperature does not come down to zero at night.
    if np.mean(np.diff(lit) < 0) < 0.2 or values.min() > 0.05 * signal.peak:
        return UNKNOWN
    return "i" if signal.peak < _MOST_AMPERES else "p"
