"""How much of the daylight was judged, and the smallest fault that could have been seen."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from pvwarden.web.days import ArrayDays, PlantDays

_NEAR_DAYS = 15
"""A day has about the daylight of the longest among so many around it."""


class Coverage(NamedTuple):
    array: str
    share: float
    checked: bool
    voltage: float | None
    """The smallest step that raises an alarm, as a share. None where it cannot be compared."""
    modules: float | None
    """That step of voltage, in modules of a string."""
    current: float | None
    string_current: float | None


def coverage(days: PlantDays) -> list[Coverage]:
    daylight_h = _daylight_h(days)
    return [_of(array, daylight_h) for array in days.arrays.values()]


def _daylight_h(days: PlantDays) -> float:
    """A logger that was off recorded no daylight, but the sun still shone."""
    hours = np.zeros(days.count)
    for array in days.arrays.values():
        for index, (_, own) in array.lit.items():
            hours[index] = max(hours[index], own)
    (seen,) = hours.nonzero()
    if not len(seen):
        return 0.0
    longest = maximum_filter1d(hours, _NEAR_DAYS)[seen]
    return float(np.interp(np.arange(days.count), seen, longest).sum())


def _of(array: ArrayDays, daylight_h: float) -> Coverage:
    voltage = array.whole.voltage.smallest_step if array.whole.voltage else None
    modules = array.spec.modules_per_string
    steps = [step for unit in array.strings.values() if (step := unit.current.smallest_step)]
    return Coverage(
        array.spec.name,
        min(float(array.judged_h.sum()) / daylight_h, 1) if daylight_h else 0.0,
        array.checked,
        voltage,
        voltage * modules if voltage and modules else None,
        array.whole.current.smallest_step,
        max(steps, default=None),
    )
