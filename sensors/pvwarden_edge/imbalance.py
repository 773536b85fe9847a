"""A second pickup, for steps too small or too slow to stand out from one millisecond to the next.

It watches each current against the mean of the strings', which takes out clouds, ripple and the
MPPT, and against itself one mains cycle earlier, which takes out hum.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.channels import quantity_of
from pvwarden_edge.pickup import BIN_S, MAINS_HZ, routine_limit
from pvwarden_edge.site import ArraySpec

HISTORY_BINS = 100
"""How many bins the noise is measured on, and so how long a new stream lacks this pickup."""

_WINDOW, _NOISY_WINDOW = 8, 16
"""Bins. Each is a power of two."""
_NOISY = 0.006
"""Noise of a bin, as a share of the current, from which a burst must be longer to be judged."""
_MEDIAN_TO_SIGMA = 1 / 0.6745


class Imbalance:
    def __init__(self, spec: ArraySpec, channels: tuple[str, ...], bin_s: float) -> None:
        self._spec = spec
        self._columns = np.array([k for k, n in enumerate(channels) if quantity_of(n) == "i"], int)
        self._is_string = np.array([channels[k] != "i" for k in self._columns], np.bool_)
        amperes = spec.rated_current * np.where(self._is_string, 1, spec.strings)
        self._per_unit = (1 / amperes).astype(np.float32)
        self._cycles = [round(1 / (hertz * bin_s)) for hertz in MAINS_HZ]
        self._history: Floats = np.empty((0, len(self._columns)), np.float32)
        self._peers = np.zeros(0, int)
        self._weights: Floats = np.zeros(0, np.float32)
        self._cycle, self._window = self._cycles[0], _WINDOW
        self._limit: Floats | None = None
        self._peak = np.zeros(len(self._columns), np.float32)
        self._recent_peaks: deque[Floats] = deque(maxlen=5)
        self.is_noisy = False

    @property
    def window(self) -> int:
        """A step is over its threshold within so many bins, if ever."""
        return self._window

    def scan(self, bins: Floats) -> Flags | None:
        """Which bins are over a threshold, or None when none is."""
        known = np.concatenate((self._history, bins[:, self._columns]))
        self._history = known[-HISTORY_BINS:]
        if self._limit is None:
            return None
        sums = self._changes(known[-(len(bins) + self._cycle + self._window - 1) :], self._cycle)
        width = 1
        while width < self._window:
            sums, width = sums[width:] + sums[:-width], 2 * width
        np.abs(sums, out=sums)
        peak = np.fmax.reduce(sums, axis=0)
        np.fmax(self._peak, peak, out=self._peak)
        if not (peak > self._limit).any():
            return None
        return np.asarray((sums > self._limit).any(axis=1))

    def retune(self) -> None:
        """Find the mains' frequency and the noise, and set the thresholds for the time to come."""
        history, limits = self._history, self._spec.limits
        sound = np.isfinite(history).mean(axis=0) > 0.95 if len(history) == HISTORY_BINS else None
        if sound is None or not sound.any():
            return
        peers = self._is_string & sound
        if sound.sum() < 2:
            peers[:] = False
        (self._peers,) = peers.nonzero()
        self._weights = np.full(len(self._peers), 1 / max(len(self._peers), 1), np.float32)
        spreads = [_middle(np.abs(self._changes(history, cycle))) for cycle in self._cycles]
        best = int(np.argmin([spread[sound].sum() for spread in spreads]))
        sigma = spreads[best] * _MEDIAN_TO_SIGMA
        usual = float(_middle(sigma[sound]))
        level = float(_middle((history[-1] * self._per_unit)[sound]))
        light = min(level, 1.0) if level > limits.min_light else limits.min_light
        self.is_noisy = usual / 2**0.5 > _NOISY * light
        window = _NOISY_WINDOW if self.is_noisy else _WINDOW
        # The step that `i_th` stands for in full light. An array's current alone moves more.
        setting = limits.i_th * 2 * BIN_S * light * (1 if len(self._peers) else 2)
        noise = limits.noise_sigmas * np.fmax(sigma, usual) / window**0.5
        if self._limit is not None:
            self._recent_peaks.append(self._peak / self._window)
            noise = np.fmax(noise, routine_limit(self._recent_peaks))
        self._limit = (np.fmax(setting, noise) * window).astype(np.float32)
        self._cycle, self._window = self._cycles[best], window
        self._peak = np.zeros_like(self._peak)

    def _changes(self, currents: Floats, cycle: int) -> Floats:
        """Since a mains cycle before, in p.u., and less the strings' mean change."""
        changes: Floats = currents[cycle:] - currents[:-cycle]
        changes *= self._per_unit
        changes -= (changes[:, self._peers] @ self._weights)[:, None]
        return changes


def _middle(values: Floats) -> Floats:
    """The median of each column, near enough, with missing values counted as the largest."""
    middle: Floats = np.sort(values, axis=0)[len(values) // 2]
    return middle
