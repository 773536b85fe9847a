"""Wavelet-packet energy and deviation of α and β, after Gupta, Singh and Kumar."""

from functools import cache

import numpy as np

from pvwarden_edge.block import Floats

WINDOW = 32
"""Readings. The paper names no window, wavelet or level."""
ABRUPT = 0.25
"""The `step_energy` of a change of which half came at once."""
_WAVELET, _LEVEL = "db2", 3


@cache
def _detail_transform() -> Floats:
    """The matrix that takes a window to the coefficients of every node but the approximation."""
    import pywt

    packet = pywt.WaveletPacket(np.eye(WINDOW), _WAVELET, mode="symmetric", maxlevel=_LEVEL)
    return np.hstack([node.data for node in packet.get_level(_LEVEL, "freq")[1:]])


def energy_and_deviation(series: Floats) -> tuple[Floats, Floats]:
    """Of the detail coefficients, for each whole window on the last axis, looking backwards."""
    windows = np.arange(series.shape[-1] - WINDOW + 1)[:, None] + np.arange(WINDOW)
    details = series[..., windows] @ _detail_transform()
    count = details.shape[-1]
    energy = np.square(details).sum(axis=-1)
    variance = energy / count - np.square(details.sum(axis=-1) / count)
    return energy, np.sqrt(np.maximum(variance, 0))


def step_energy(before: Floats, after: Floats) -> float:
    """The detail energy of the change between two series, over that of a clean step of its size.

    It is near 1 for an abrupt change and near 0 for one that crept in. Only the part of the
    details that has a step's shape counts, so that noise adds little.
    """
    edge = WINDOW // 2 - 4  # in the middle of a packet, where a step has the most energy
    window = np.concatenate(
        (
            np.pad(before[-edge:], (max(0, edge - len(before)), 0), "median"),
            np.pad(after[: WINDOW - edge], (0, max(0, WINDOW - edge - len(after))), "median"),
        )
    )
    size = float(np.median(after[len(after) // 2 :]) - np.median(before[: len(before) // 2 + 1]))
    step = (np.arange(WINDOW) >= edge) @ _detail_transform()
    jump = float(window @ _detail_transform() @ step / (step @ step))
    return max(0.0, jump / size) ** 2 if size else 0.0
