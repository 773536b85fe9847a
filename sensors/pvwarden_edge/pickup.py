"""The pickup function that agent and pipeline share: windowed rates against measured noise."""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pvwarden_edge.bins import HISTORY_BINS
from pvwarden_edge.block import Floats
from pvwarden_edge.channels import quantity_of
from pvwarden_edge.site import ArraySpec

MAINS_HZ = (50.0, 60.0)

HOLD_BINS = 2
"""A step must last for so many more bins, which one or two spikes do not."""

NOISE_BINS = 48
"""How many bins the noise is measured on, and so how long a new stream has no pickup."""

_MAX_WINDOW = 3
"""Bins. Wider windows would delay the decision."""

ROUTINE_MARGIN = 1.5
"""Over the peak that most seconds reach through ripple and tracker steps."""

_MEDIAN_TO_SIGMA = 1 / (0.6745 * 6**0.5)
"""From the median size of a second difference to the deviation of Gaussian noise."""


def routine_limit(peaks: deque[Floats]) -> Floats:
    """From each channel's peaks in the last seconds."""
    limit: Floats = ROUTINE_MARGIN * np.sort(peaks, axis=0)[(len(peaks) - 1) // 2]
    return limit


class Pickup:
    """Scores bins by their rate: the slope between two windows that lie one bin apart.

    The bin between them lets a step count in full wherever in a bin it falls.
    """

    def __init__(self, spec: ArraySpec, channels: tuple[str, ...], bin_s: float) -> None:
        self._spec = spec
        self._bin_s = bin_s
        quantities = np.array([quantity_of(name) for name in channels])
        self._voltage = quantities == "v"
        self._current = (quantities == "i") | (quantities == "p")
        self._power = quantities == "p"
        strings = [spec.strings if name in ("i", "p") else 1 for name in channels]
        self._amperes = spec.rated_current * np.array(strings, float)
        self._volts = 0.0
        self._rescale(spec.rated_voltage or 1.0)
        self._window = 1
        self._limit = np.full(len(channels), np.inf, np.float32)
        self._peak = np.zeros(len(channels), np.float32)
        self._recent_peaks: deque[Floats] = deque(maxlen=5)

    def scan(self, bins: Floats) -> Floats | None:
        """For each bin after the history, the largest rate over its threshold HOLD_BINS earlier.

        None if none is over.
        """
        known = bins[HISTORY_BINS - 2 * self._window - 2 * HOLD_BINS :]
        steps = self._steps(known[HOLD_BINS:-HOLD_BINS])
        sizes = np.abs(steps)
        peak = np.fmax.reduce(sizes, axis=0, initial=0)
        np.maximum(self._peak, peak, out=self._peak)
        if not np.count_nonzero(over := peak > self._limit):
            return None
        around = sliding_window_view(known[:, over], 2 * HOLD_BINS + 1, axis=0)
        lasting = self._steps(np.sort(around)[..., HOLD_BINS])
        sizes = np.minimum(sizes[:, over], lasting * np.sign(steps[:, over]))
        sizes[(lasting > 0) & self._voltage[over]] = 0
        scores: Floats = np.fmax.reduce(sizes / self._limit[over], axis=1, initial=0)
        return scores

    def _steps(self, bins: Floats) -> Floats:
        width, means = self._window, bins
        if width > 1:
            count = max(0, len(bins) - width + 1)
            means = np.mean([bins[start : start + count] for start in range(width)], axis=0)
        return means[width + 1 :] - means[: -width - 1]

    def peak_rates(self) -> tuple[float, float]:
        """The largest voltage rate (negative) and current rate since `retune`, in p.u./s."""
        rates = self._peak / (self._rated * self._span(self._window))
        return (
            -float(rates.max(initial=0, where=self._voltage)),
            float(rates.max(initial=0, where=self._current)),
        )

    def retune(self, history: Floats) -> None:
        """Measure the noise, and set the window and the thresholds for the time to come."""
        history = history[-NOISE_BINS:]
        if not self._spec.rated_voltage:
            self._rescale(float(np.fmax.reduce(history[-1, self._voltage], initial=1.0)))
        bends = np.abs(history[2:] - 2 * history[1:-1] + history[:-2])
        sigma = np.sort(bends, axis=0)[len(bends) // 2] * _MEDIAN_TO_SIGMA
        noise = self._spec.limits.noise_sigmas * 2**0.5 * sigma
        # The narrowest window in which most channels' noise stays under the set rate.
        for width in range(1, _MAX_WINDOW + 1):
            setting = self._set_rates * self._span(width)
            if 2 * np.count_nonzero(noise > setting * width**0.5) <= len(noise):
                break
        self._recent_peaks.append(self._peak)
        measured = np.fmax(noise / width**0.5, routine_limit(self._recent_peaks))
        self._limit = np.fmax(setting, measured).astype(np.float32)
        self._window = width
        self._peak = np.zeros_like(self._peak)

    def _span(self, width: int) -> float:
        return (width + 1) * self._bin_s

    def _rescale(self, volts: float) -> None:
        """Without a datasheet, the highest voltage so far stands for the rated one."""
        if self._volts < volts < np.inf:
            self._volts = volts
            limits = self._spec.limits
            currents = self._amperes * np.where(self._power, volts, 1)
            self._rated = np.where(self._voltage, volts, currents)
            rates = np.select([self._voltage, self._current], [-limits.v_th1, limits.i_th], np.inf)
            self._set_rates = rates * self._rated
