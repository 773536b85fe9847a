"""What sensors and their leads add to a waveform: spikes, hum, ripple and noise.

Each function takes a row per channel and a column per sample.
"""

import numpy as np

from pvwarden_edge.block import Floats
from pvwarden_edge.pickup import MAINS_HZ

_SPIKE_SIGMAS = 5.0
_SPIKE_S = 0.0005
"""A spike is one sample, or two if they last no longer than this."""
_NOISE_BLOCK_S = 0.003
"""Longer than a sensor's lag, which hides noise from sample to sample but leaves it in a mean."""


def without_spikes(values: Floats, quiet: int, rate: float) -> Floats:
    """A sample far from the median of those around it takes that value. A step stays sharp.

    The first `quiet` samples are from before the event.
    """
    reach = 2 if rate * _SPIKE_S >= 2 else 1
    jumps = np.abs(np.diff(values))
    limit = _SPIKE_SIGMAS * jumps[:, :quiet].mean(axis=1)
    rows, before = np.divmod(np.flatnonzero(jumps > limit[:, None]), jumps.shape[1])
    rows, suspects = np.tile(rows, 2), np.concatenate((before, before + 1))
    centres = suspects.clip(reach, values.shape[1] - 1 - reach)
    around = values[rows[:, None], centres[:, None] + np.arange(-reach, reach + 1)]
    median, own = np.sort(around)[:, reach], values[rows, suspects]
    clean = values.copy()
    clean[rows, suspects] = np.where(np.abs(own - median) > limit[rows], median, own)
    return clean


def without_hum(time: Floats, values: Floats, quiet: int) -> tuple[Floats, float]:
    """Less the mains' hum and the inverter's ripple, as the first `quiet` samples show them.

    Also gives the period of the ripple, which is half that of the mains.
    """
    elapsed = time - time[0]
    before = values[:, :quiet] - values[:, :quiet].mean(axis=1, keepdims=True, dtype=np.float64)
    fits = []
    for hertz in MAINS_HZ:
        angles = 2 * np.pi * hertz * np.outer((1, 2), elapsed)
        waves = np.concatenate((np.sin(angles), np.cos(angles)))
        basis = np.vstack((waves[:, :quiet], np.ones(quiet), elapsed[:quiet] / elapsed[quiet]))
        sizes = before @ np.linalg.pinv(basis)
        explained = float(np.sum(sizes * (before @ basis.T)))
        fits.append((explained, hertz, sizes[:, : len(waves)], waves))
    _, hertz, sizes, waves = max(fits, key=lambda fit: fit[0])
    return values - sizes @ waves, 1 / (2 * hertz)


def noise(values: Floats, rate: float) -> float:
    """The deviation of the white noise that would disturb a mean of these samples as much.

    Several channels give one figure between them.
    """
    width = max(1, round(rate * _NOISE_BLOCK_S))
    count = values.shape[-1] // width
    variance = np.mean(np.diff(values) ** 2)
    if count > 2:
        blocks = values[..., : count * width].reshape(-1, count, width).mean(axis=2)
        variance = max(variance, width * np.mean(np.diff(blocks) ** 2))
    return float(np.sqrt(variance / 2))
