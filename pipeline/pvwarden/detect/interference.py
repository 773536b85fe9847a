"""What sensors and their leads add to a waveform: spikes, hum, ripple and noise.

Each function takes a row per channel and a column per sample.
"""

import numpy as np

from pvwarden_edge.block import Floats
from pvwarden_edge.pickup import MAINS_HZ

_SPIKE_SIGMAS = 5.0
_NOISE_BLOCK_S = 0.003
"""Longer than a sensor's lag, which hides noise from sample to sample but leaves it in a mean."""


def without_spikes(values: Floats, quiet: int) -> Floats:
    """A sample far from both neighbours takes the nearer one's value, which leaves a step sharp.

    The first `quiet` samples are from before the event.
    """
    padded = np.pad(values, ((0, 0), (1, 1)), "reflect")
    left, right = padded[:, :-2], padded[:, 2:]
    median = np.clip(values, np.minimum(left, right), np.maximum(left, right))
    jitter = np.abs(np.diff(values[:, :quiet])).mean(axis=1, keepdims=True)
    return np.where(np.abs(values - median) > _SPIKE_SIGMAS * jitter, median, values)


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
