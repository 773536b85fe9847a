"""When a fall in a waveform began, and whether it was a contact's step or a shadow's ramp."""

from typing import NamedTuple

import numpy as np

from pvwarden.detect.burst import Burst
from pvwarden.detect.interference import noise
from pvwarden_edge.block import Floats

_LAGS_S = np.array([1e-9, 0.0005, 0.001, 0.002, 0.003])
"""Time constants of the sensors through which a contact's step may be seen."""
_RAMPS_S = np.array([0.012, 0.02, 0.035, 0.1])
"""The quickest shadow needs tens of milliseconds."""
_BETTER = 6.0
"""Variances of the noise by which a step must fit better than any ramp."""
_CLEAR = 30.0
"""Deviations of the noise. So deep a fall leaves the noise at once, even through a slow sensor."""


class Onset(NamedTuple):
    sample: int
    """The first that has fallen."""
    abrupt: bool


def find_onset(burst: Burst, signal: Floats) -> Onset:
    """By least squares, of each shape begun at each sample."""
    count, onsets = len(signal), burst.onsets
    tail = signal.mean(dtype=float) - signal[onsets.start :]
    elapsed = (np.arange(len(tail)) + 0.5) / burst.rate
    steps = -np.expm1(-elapsed / _LAGS_S[:, None])
    shapes = np.concatenate((steps, np.minimum(elapsed / _RAMPS_S[:, None], 1)))
    size = 1 << (2 * len(tail)).bit_length()
    spectra = np.fft.rfft(tail, size) * np.fft.rfft(shapes, size).conj()
    overlaps = np.fft.irfft(spectra, size)[:, : len(onsets)]
    last = slice(-1, -1 - len(onsets), -1)
    spreads = np.cumsum(shapes**2, axis=1)[:, last] - np.cumsum(shapes, 1)[:, last] ** 2 / count
    explained = np.maximum(overlaps, 0) ** 2 / spreads
    as_step, as_ramp = explained[: len(steps)], explained[len(steps) :]
    sigma = noise(signal[: burst.quiet], burst.rate)
    sample = onsets[int(as_step.max(axis=0).argmax())]
    abrupt = bool(as_step.max() > as_ramp.max() + _BETTER * sigma**2)

    # A fall that gathers speed or rings fits no shape well. It began where it left the noise.
    level = float(np.median(signal[max(0, sample - burst.samples(burst.ripple_s)) : sample]))
    depth = level - float(signal[sample:].min())
    fallen = signal < level - max(3 * sigma, 0.005 * depth)
    if depth > _CLEAR * sigma:
        sample = min(sample + int(fallen[sample:].argmax()), onsets[-1])
    while sample > onsets.start and fallen[sample - 1]:
        sample -= 1
    return Onset(sample, abrupt)
