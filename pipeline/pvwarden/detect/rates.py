"""The rates that the trajectory takes, read from a burst.

A current's rate is its settled step over one millisecond, which frees it of the sensor's lag. What
the MPPT and the weather do to all strings alike is taken out, and what noise or the strings'
mismatch can explain is zero.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvwarden.detect.burst import Burst, Windows
from pvwarden.detect.onset import Onset, find_onset
from pvwarden_edge.bins import BIN_S
from pvwarden_edge.block import Floats
from pvwarden_edge.site import ArraySpec

MIN_CURRENT = 0.03
"""p.u. Less is darkness, or a string that is off."""
MAX_CURRENT = 2.0
"""p.u. No sun gives more, so a channel that does is broken."""
FIRST_S = 0.002
"""From an onset, before the converter has answered."""
_STEEPEST = 15.0
"""Current lost per voltage gained, both in p.u. No string's curve is steeper."""
_BACKED_OFF = 0.03
"""p.u. of voltage. No fault raises an array's voltage, and an MPPT's step raises it less."""
_ALIKE = 0.2
"""Of a step that all currents share: how far the gain and lag of their sensors can part them."""
_MISMATCH, _MISMATCH_OF_TWO, _MISMATCH_BY_VOLTAGE = 0.06, 0.15, 0.5
"""Of the healthy strings' common step: how far one may exceed it, by what it is measured on."""
_KNEE = 0.04
"""Of a string's voltage: at its present slope, a dip so deep takes it to short-circuit current."""
_GAIN_ERROR = 0.015
"""How far the sensors of equal strings may read apart."""
_LEAST_GAIN = 0.15
"""Of the smallest fall. A string near its maximum power point has little current left to gain."""


@dataclass(frozen=True)
class Fall:
    """A signal that fell, and what that means for each string."""

    signal: Literal["string", "voltage", "balance", "array"]
    """Some strings' currents against the rest, the array's voltage, its current against the sum
    of its strings', or its current alone."""
    onset: Onset
    windows: Windows
    size: float
    """In p.u., as is `smallest`, the least that would have counted."""
    smallest: float
    di: Floats
    """In p.u./s: the burst's strings in their order, and then any that have no sensor."""
    losers: tuple[int, ...] = ()
    """Rows of the strings that fell, the worst first."""
    gain_is_sure: bool = False
    """Whether another string rose by more than any dip of the voltage could make it."""


def falls(burst: Burst, spec: ArraySpec) -> Iterator[Fall]:
    """Those that stand out of the noise, the most specific first."""
    for measure in (_of_strings, _of_voltage, _of_array):
        if fall := measure(burst, spec):
            yield fall


def light(burst: Burst, spec: ArraySpec) -> float:
    """The share of its rated current that the array gave. Faults shrink with it."""
    return min(max(burst.ends().level(burst.i), spec.limits.min_light), 1.0)


def voltage_rate(burst: Burst, voltage: Floats, onset: int) -> float:
    """Across the onset, in p.u./s. A voltage recovers, so its settled step would say little."""
    width = burst.samples(BIN_S)
    windows = Windows(burst, slice(max(0, onset - width), onset), slice(onset, onset + width))
    return windows.step(voltage) * burst.rate / width


def _smallest(windows: Windows, signal: Floats, spec: ArraySpec, share: float = 1.0) -> float:
    floor = share * spec.limits.min_step * light(windows.burst, spec)
    return max(floor, spec.limits.noise_sigmas * windows.noise(signal))


def _is_a_step(windows: Windows, signal: Floats, size: float) -> bool:
    """Whether the signal was steady before the onset, and down for most of the time since."""
    since = signal[windows.from_onset().after]
    down = np.count_nonzero(since < windows.level(signal) - size / 4)
    return bool(windows.drift(signal) <= size / 3 and 2 * down > len(since))


def _of_strings(burst: Burst, spec: ArraySpec) -> Fall | None:
    if len(burst.strings) < 2:
        return None
    currents = burst.string_i
    levels, finals = burst.ends().means(currents)
    steps = finals - levels
    worst = int(steps.argmin())
    # A string that was off cannot show what the weather or the converter did.
    working = levels > MIN_CURRENT
    if not working.any() or max(levels.max(), finals.max()) > MAX_CURRENT:
        return None
    peers = working & (steps > 0.6 * steps[worst] + 0.4 * steps[working].max())
    peers[worst] = False
    if not peers.any():
        return None
    signal = currents[worst] - currents[peers].mean(axis=0)
    onset = find_onset(burst, signal)
    windows = burst.settled(onset.sample)
    levels, finals = windows.means(currents)
    steps = finals - levels
    common = float(np.median(steps[peers]))
    size, smallest = common - float(steps[worst]), _smallest(windows, signal, spec)
    # In a repair it is a rise that stands out.
    if min(size, -steps[worst]) < smallest or steps.max() > 1.2 * -steps[worst] + smallest:
        return None
    if not _is_a_step(windows, signal, size):
        return None
    losers = [int(k) for k in steps.argsort() if common - steps[k] >= max(smallest, size / 2)]
    if -common > size / 2 or _converter_backed_off(burst, onset.sample, size):
        # All fall, and none is singled out.
        di = np.minimum(steps, -smallest) / BIN_S
        return Fall("string", onset, windows, size, smallest, di)
    own = np.zeros(max(spec.strings, 3))
    own[losers] = steps[losers] - common
    sure = False
    if len(losers) == 1:
        rest = np.flatnonzero(working & (own[: len(steps)] == 0))
        parts = windows.from_onset(), windows, burst.across(onset.sample, FIRST_S)
        if gains := [gain for part in parts if (gain := _gain(part, rest, spec))]:
            own[gains[0].row] = gains[0].size
            sure = any(gain.is_sure for gain in gains if gain.row == gains[0].row)
    return Fall("string", onset, windows, size, smallest, own / BIN_S, tuple(losers), sure)


class _Gain(NamedTuple):
    row: int
    size: float
    """In p.u."""
    is_sure: bool


def _gain(windows: Windows, rows: NDArray[np.intp], spec: ArraySpec) -> _Gain | None:
    """Of these strings, the one that rose clear of the rest."""
    burst, v = windows.burst, windows.burst.v
    if not len(rows):
        return None
    levels, finals = windows.means(burst.string_i)
    usual = float(np.sort(levels)[len(levels) // 2])
    levels, finals = levels[rows], finals[rows]
    # Each in terms of its own level, which takes out its sensor's gain.
    level = float(levels.mean())
    steps = (finals / levels - 1) * level
    dip = math.inf if v is None else max(0.0, 3 * windows.noise(v) - windows.step(v))
    # A string in partial shade has less current than its peers, and catches up in a voltage dip.
    steps -= np.maximum(usual / levels - 1 - _GAIN_ERROR, 0) * level * min(dip / _KNEE, 1)
    best = int(steps.argmax())
    rest = np.delete(steps, best)
    floor = _LEAST_GAIN * spec.limits.min_step * light(burst, spec)
    if len(rest) and steps[best] - rest.mean() <= floor:
        return None
    currents = burst.string_i[rows] * (level / levels)[:, None]
    if len(rest):
        common = float(rest.mean())
        sigma = windows.noise(currents - currents.mean(axis=0)) * len(rows) / len(rest)
        mismatch = (_MISMATCH if len(rest) > 1 else _MISMATCH_OF_TWO) * abs(common)
        mismatch = max(mismatch, 4 * math.sqrt(max(0.0, float(rest.var()) - sigma**2)))
    elif v is not None:
        # Near the maximum power point a healthy string's current mirrors its voltage.
        mirror = -v * level / windows.level(v)
        common, sigma = windows.step(mirror), windows.noise(currents[0] - mirror)
        mismatch = _MISMATCH_BY_VOLTAGE * abs(common)
    else:
        return None
    # The largest of many noisy steps is larger than the largest of few.
    by_chance = sigma * math.sqrt(14 + 2 * math.log(len(rows)))
    gain = float(steps[best]) - common
    if gain <= max(mismatch, by_chance, floor):
        return None
    return _Gain(int(rows[best]), gain, gain > _STEEPEST * dip * level + 1.5 * by_chance)


def _of_voltage(burst: Burst, spec: ArraySpec) -> Fall | None:
    v, ends = burst.v, burst.ends()
    if v is None or ends.final(v) > (1 - spec.limits.collapse) * ends.level(v):
        return None
    onset = find_onset(burst, v)
    windows = burst.settled(onset.sample)
    level = windows.level(burst.i)
    generated = burst.string_i.mean(axis=0) if burst.strings else burst.i
    # Modules at a low voltage give their short-circuit current. If none moves, the sensor failed.
    if all(
        abs(windows.step(current)) < max(0.02 * level, 4 * windows.noise(current))
        for current in (burst.i, generated)
    ):
        return None
    # Strings that have no sensor are taken to give it, whatever reaches the array's sensor.
    step = windows.step(generated) if burst.strings else 0.0
    own = step if step < -level / 2 else max(step, 0.0)
    smallest = spec.limits.collapse * windows.level(v)
    di = np.full(spec.strings, own / BIN_S)
    return Fall("voltage", onset, windows, -windows.step(v), smallest, di)


def _of_array(burst: Burst, spec: ArraySpec) -> Fall | None:
    balanced = len(burst.strings) == spec.strings
    if not burst.has_array_sensor or burst.v is None or (spec.optimisers and not balanced):
        return None
    signal = burst.i - burst.string_i.mean(axis=0) if balanced else burst.i
    share, ends = 0.5 if balanced else 2, burst.ends()
    if -ends.step(signal) < _smallest(ends, signal, spec, share) / 3:
        return None
    onset = find_onset(burst, signal)
    windows = burst.settled(onset.sample)
    size, smallest = -windows.step(signal), _smallest(windows, signal, spec, share)
    if size < smallest or not _is_a_step(windows, signal, size):
        return None
    di = np.zeros(max(spec.strings, 2))
    if balanced:
        if size < _ALIKE * abs(windows.step(burst.i - signal)):
            return None
        # Against the current that reaches the converter, every string's has risen.
        di[:] = size / BIN_S
        return Fall("balance", onset, windows, size, smallest, di)
    if _converter_backed_off(burst, onset.sample, size):
        di[:] = -size / BIN_S
    else:
        # At an unchanged voltage, healthy strings keep their current.
        di[-1] = -size * spec.strings / BIN_S
    return Fall("array", onset, windows, size, smallest, di)


def _converter_backed_off(burst: Burst, onset: int, fall: float) -> bool:
    """Whether the voltage rose with the fall, by enough to cause it. A fault pulls it down."""
    if (v := burst.v) is None:
        return False
    first, cycle = burst.across(onset, FIRST_S), burst.across(onset, burst.ripple_s)
    rise = cycle.step(v)
    if rise > _BACKED_OFF:
        return True
    began_with_it = first.step(v) > rise / 4 - first.noise(v)
    return began_with_it and _STEEPEST * (rise - cycle.noise(v)) > fall
