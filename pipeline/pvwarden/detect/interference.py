"""What sensors and their leads add to a waveform: spikes, hum, ripple and noise.

Each function takes a row per channel and a column per sample. Those that remove do so in place.
"""

import math

import numpy as np

from pvwarden_edge.block import Floats
from pvwarden_edge.pickup import MAINS_HZ

_HERTZ = (*MAINS_HZ, *(2 * hertz for hertz in MAINS_HZ))
"""Of hum, and of a single-phase inverter's ripple."""
_FITS = np.array([(hum, ripple, hum + 4, ripple + 4) for hum in (0, 1) for ripple in (2, 3)])
"""The sines and cosines of one hum and one ripple."""
_RIDGE = 1e-6
"""Keeps a fit solvable where uneven times leave too few samples."""
_SPIKE_SIGMAS = 5.0
_SPIKE_S = 0.0005
"""A spike is one sample, or two if they last no longer than this."""
_NOISE_BLOCK_S = 0.003
"""Longer than a sensor's lag, which hides noise from sample to sample but leaves it in a mean."""


def remove_spikes(values: Floats, quiet: int, rate: float) -> None:
    """A sample far from the median of those around it takes that value. A step stays sharp.

    The first `quiet` samples are from before the event.
    """
    reach = 2 if rate * _SPIKE_S >= 2 else 1
    jumps = np.diff(values)
    np.abs(jumps, out=jumps)
    limit = _SPIKE_SIGMAS * jumps[:, :quiet].mean(axis=1)
    rows, before = np.divmod(np.flatnonzero(jumps > limit[:, None]), jumps.shape[1])
    suspects = (before[:, None] + np.arange(1 - reach, 1 + reach)).ravel().clip(0, jumps.shape[1])
    rows = rows.repeat(2 * reach)
    centres = suspects.clip(reach, values.shape[1] - 1 - reach)
    around = values[rows[:, None], centres[:, None] + np.arange(-reach, reach + 1)]
    median, own = np.sort(around)[:, reach], values[rows, suspects]
    values[rows, suspects] = np.where(np.abs(own - median) > limit[rows], median, own)


def remove_hum(time: Floats, values: Floats, quiet: int) -> float:
    """Take out the mains' hum and the inverter's ripple, as the first `quiet` samples show them.

    Each is taken at the mains frequency that fits it best. Gives the period of the ripple.
    """
    elapsed = time - time[0]
    angles = 2 * np.pi * np.outer(_HERTZ, elapsed)
    waves = np.concatenate((np.sin(angles), np.cos(angles)))
    # A level and a drift are fitted too, but stay in the signal.
    drift = elapsed[:quiet] - elapsed[:quiet].mean()
    basis = waves[:, :quiet] - waves[:, :quiet].mean(axis=1, keepdims=True)
    basis -= np.outer(basis @ drift / (drift @ drift), drift)
    overlaps = (basis @ values[:, :quiet].T)[_FITS]
    grams = (basis @ basis.T)[_FITS[:, :, None], _FITS[:, None]]
    sizes = np.linalg.solve(grams + _RIDGE * np.eye(4), overlaps)
    best = int(np.sum(sizes * overlaps, axis=(1, 2)).argmax())
    values -= sizes[best].T.astype(values.dtype) @ waves[_FITS[best]].astype(values.dtype)
    return 1 / _HERTZ[int(_FITS[best, 1])]


def noise(values: Floats, rate: float) -> float:
    """The deviation of the white noise that would disturb a mean of these samples as much.

    Several channels give one figure between them.
    """
    width = max(1, round(rate * _NOISE_BLOCK_S))
    count = values.shape[-1] // width
    variance = _mean_square_change(values)
    if count > 2:
        blocks = values[..., : count * width].reshape(-1, count, width).sum(axis=2, dtype=float)
        variance = max(variance, _mean_square_change(blocks) / width)
    return math.sqrt(variance / 2)


def _mean_square_change(values: Floats) -> float:
    changes = (values[..., 1:] - values[..., :-1]).ravel()
    return float(changes.dot(changes)) / len(changes)
