"""Voltage and current fault ratios: Ram, Kim and Catalão, doi:10.1109/TEC.2023.3341439."""

import numpy as np

from pvwarden_edge.block import Flags, Floats

VOLTAGE_STEP, CURRENT_STEP = 0.2, 0.1
"""Relative steps between two tracker iterations that mean the irradiance is changing."""


def fault_ratios(values: Floats) -> Floats:
    """VFR from MPP voltages, or CFR from MPP currents: each over the best on the last axis."""
    best = np.fmax.reduce(values, axis=-1, keepdims=True)
    ratios: Floats = values / np.where(best > 0, best, np.nan)
    return ratios


def vfr(voltage: Floats, reference: Floats) -> Floats:
    """The voltage fault ratio: an array's MPP voltage over a healthy array's, both in p.u."""
    return voltage / reference


def cfr(current: Floats, reference: Floats) -> Floats:
    """The current fault ratio: an array's or a string's current over a healthy one's."""
    return current / reference


def vfr_limit(modules_per_string: int) -> float:
    """Below this, suspect a short: 0.68 of one module's share, the paper's 0.83 for four."""
    return 1 - 0.68 / modules_per_string


def cfr_limit(strings: int) -> float:
    """Below this, suspect open strings or shade: half of one string's share."""
    return 1 - 0.5 / strings


def strings_open(cfr: float, strings: int) -> int:
    """The n for which (l - n) / l is nearest to the ratio."""
    return min(strings, max(0, round((1 - cfr) * strings)))


def irradiance_changing(v: Floats, i: Floats) -> Flags:
    """For each reading after the first, whether the ratios must wait (eqs. 15 and 16)."""
    changing: Flags = np.abs(v[1:] - v[:-1]) > VOLTAGE_STEP * np.abs(v[:-1])
    changing |= np.abs(i[1:] - i[:-1]) > CURRENT_STEP * np.abs(i[:-1])
    return changing
