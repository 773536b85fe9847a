"""A second pickup, for steps too small or too slow to stand out from one millisecond to the next.

It watches each current against the mean of the strings', which takes out clouds, ripple and the
MPPT, and against itself one mains cycle earlier, which takes out hum.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from pvwarden_edge.bins import BIN_S, HISTORY_BINS
from pvwarden_edge.block import Floats
from pvwarden_edge.channels import quantity_of
from pvwarden_edge.pickup import MAINS_HZ, ROUTINE_MARGIN, routine_limit
from pvwarden_edge.site import ArraySpec

_WINDOW, _NOISY_WINDOW = 8, 16
"""Bins. Each is a power of two."""
_NOISY = 0.006
"""Noise of a bin, as a share of the current, from which a burst must be longer to be judged."""
_MEDIAN_TO_SIGMA = 1 / 0.6745
_MOST_MISSING = 5
"""Of the bins in a current's history, for it to be watched."""


class Imbalance:
    def __init__(self, spec: ArraySpec, channels: tuple[str, ...], bin_s: float) -> None:
        self._spec, self._channels = spec, channels
        self._currents = np.array([k for k, n in enumerate(channels) if quantity_of(n) == "i"], int)
        self._cycles = [round(1 / (hertz * bin_s)) for hertz in MAINS_HZ]
        self._cycle = self._cycles[0]
        self.window = _WINDOW
        """A step is over its threshold within so many bins, if ever."""
        self.is_noisy = False
        self._calm = 0.0
        """Amperes. Smaller changes can neither pick up nor raise a threshold."""
        self._watch(self._currents[:0])

    def _watch(self, columns: np.ndarray) -> None:
        self._columns = columns
        is_string = np.array([self._channels[k] != "i" for k in columns], np.bool_)
        self._strings = np.where(is_string, 1, self._spec.strings).astype(np.float32)
        self._array = np.flatnonzero(~is_string).tolist()
        peers = is_string & (len(columns) > 1)
        self._has_peers = bool(peers.any())
        self._weights = (peers / max(peers.sum(), 1)).astype(np.float32)
        self._limit: Floats | None = None
        self._peak = np.zeros(len(columns), np.float32)
        self._recent_peaks: deque[Floats] = deque(maxlen=5)

    def scan(self, bins: Floats) -> list[int]:
        """Which of the bins after the history are over a threshold, counted from the first."""
        if self._limit is None:
            return []
        start = HISTORY_BINS - self._cycle - self.window + 1
        sums = changes = self._changes(bins[start:], self._cycle)
        if changes.max() <= self._calm and changes.min() >= -self._calm:
            return []
        width = 1
        while width < self.window:
            sums, width = sums[width:] + sums[:-width], 2 * width
        np.abs(sums, out=sums)
        peak = np.fmax.reduce(sums, axis=0)
        np.fmax(self._peak, peak, out=self._peak)
        if not np.count_nonzero(peak > self._limit):
            return []
        # A step fills its window, and a spike does not.
        rows, columns = np.nonzero(sums > self._limit)
        usual = _middle(changes[rows + np.arange(self.window)[:, None], columns])
        lasting = 2 * self.window * np.abs(usual) > self._limit[columns]
        return sorted(set(rows[lasting].tolist()))

    def retune(self, history: Floats) -> None:
        """Find the mains' frequency and the noise, and set the thresholds for the time to come."""
        limits, rated = self._spec.limits, self._spec.rated_current
        known = np.isfinite(history).sum(axis=0)[self._currents]
        columns = self._currents[known >= HISTORY_BINS - _MOST_MISSING]
        if not np.array_equal(columns, self._columns):
            self._watch(columns)
        if not len(columns):
            return
        spreads = [_middle(np.abs(self._changes(history, cycle))) for cycle in self._cycles]
        best = 0 if spreads[0].sum() <= spreads[1].sum() else 1
        sigma = spreads[best] * _MEDIAN_TO_SIGMA
        usual = float(_middle(sigma))
        light = float(_middle(history[-1, columns] / self._strings)) / rated
        amperes = rated * (min(light, 1.0) if light > limits.min_light else limits.min_light)
        self.is_noisy = usual / 2**0.5 > _NOISY * amperes
        window = _NOISY_WINDOW if self.is_noisy else _WINDOW
        # The step that `i_th` stands for in full light. An array's current alone moves more.
        setting = limits.i_th * 2 * BIN_S * amperes * (1 if self._has_peers else 2)
        noise = limits.noise_sigmas / window**0.5 * np.fmax(sigma, usual)
        if self._limit is not None:
            peak = self._peak / self.window
            self._recent_peaks.append(peak * (peak > self._calm))
            noise = np.fmax(noise, routine_limit(self._recent_peaks))
        self._limit = np.fmax(setting, noise) * window
        self._cycle, self.window, self._calm = self._cycles[best], window, setting / ROUTINE_MARGIN
        self._peak = np.zeros(len(columns), np.float32)

    def _changes(self, bins: Floats, cycle: int) -> Floats:
        """Since a mains cycle before, in amperes a string, and less the strings' mean change."""
        changes: Floats = (bins[cycle:] - bins[:-cycle]).take(self._columns, axis=1, mode="clip")
        for column in self._array:
            changes[:, column] /= self._spec.strings
        changes -= changes.dot(self._weights)[:, None]
        return changes


def _middle(values: Floats) -> Floats:
    """The median of each column, near enough, with missing values counted as the largest."""
    middle: Floats = np.sort(values, axis=0)[len(values) // 2]
    return middle
