"""Is the data sound? Flags for values that are implausible, frozen or missing."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from pvwarden.diagnose.layout import Ints
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.channels import ARRAY_CHANNELS, WEATHER, quantity_of, string_channel
from pvwarden_edge.site import ArraySpec

_WEATHER_RANGE = {"irradiance": (-50, 2000), "module_temp": (-60, 110)}
_MAX_VOLTS, _MAX_STRING_AMPERES = 2000.0, 200.0
"""Where there is no datasheet. Plants go up to 1500 V."""
_FLOWING = 0.07
"""p.u. A smaller current may stand still, as a coarse sensor's does on a dark day."""
_DAYLIGHT = 50.0
"""W/m²."""
_ALONE = 8
"""One coarse or clipped channel may repeat this many times as long as all of them together."""
_STRINGS_FROM = 9
"""Stored state holds channel numbers. String 1 has 11 and 12, and the array those below."""


def channel_number(channel: str) -> int:
    """A number for a column to carry, which `channel_name` turns back."""
    if string := string_channel(channel):
        return _STRINGS_FROM + 2 * string[0] + (string[1] == "i")
    return ARRAY_CHANNELS.index(channel)


def channel_name(number: int) -> str:
    string, quantity = divmod(number - _STRINGS_FROM, 2)
    return f"s{string}.{'vi'[quantity]}" if string > 0 else ARRAY_CHANNELS[number]


WEATHER_NUMBERS = [channel_number(name) for name in WEATHER]


class Doubt(IntEnum):
    NONE = 0
    MISSING = 1
    FROZEN = 2
    IMPLAUSIBLE = 3


class Flaws(NamedTuple):
    """Of some readings, with a row for each."""

    at: tuple[Ints, Ints]
    """Their rows and arrays."""
    doubts: Ints
    """The Doubt of each value."""
    withheld: Flags
    """The values not to use."""
    stale: Flags
    """The readings whose values have all begun to repeat."""


def _range(channel: str, spec: ArraySpec) -> tuple[float, float]:
    module = spec.module
    volts = _MAX_VOLTS
    if module and spec.modules_per_string:
        # Optimisers, and strings that the site file has not been told of, stay within these.
        volts = _MAX_VOLTS if spec.optimisers else 2.2 * module.v_oc * spec.modules_per_string
    amperes = 3.3 * module.i_sc if module else _MAX_STRING_AMPERES
    if channel == "i":
        # A string that is plugged in backwards drives its short-circuit current the wrong way.
        return -1.5 * spec.rated_current * spec.strings, amperes * spec.strings
    quantity = quantity_of(channel)
    # A faulty string can take all that its neighbours give.
    ranges = {"v": (-0.15 * volts, volts), "i": (-amperes * spec.strings, amperes)}
    return (ranges | _WEATHER_RANGE).get(quantity, (-1e30, 1e30))


class Quality:
    """Checks the readings of arrays that share their channels, as [time, array, channel]."""

    def __init__(
        self, specs: Sequence[ArraySpec], channels: tuple[str, ...], saved: dict[str, Any] | None
    ) -> None:
        figures = [(s.limits.frozen_s, s.limits.min_light, s.rated_current) for s in specs]
        self._frozen_s, min_light, per_string = np.array(figures).T[..., None]
        ranges = [[_range(name, spec) for name in channels] for spec in specs]
        self._low, self._high = np.array(ranges, np.float32).transpose(2, 0, 1).copy()
        quantity = np.array([quantity_of(name) for name in channels])
        self._current = quantity == "i"
        self._electrical = self._current | (quantity == "v")
        self._irradiance = quantity == "irradiance"
        strings = np.array([specs[0].strings if name == "i" else 1 for name in channels])
        rated = np.where(self._current, per_string * strings, np.inf).astype(np.float32)
        self._flowing, self._lit = _FLOWING * rated, (min_light * rated).astype(np.float32)
        self._moving = np.where(self._irradiance, _DAYLIGHT, np.minimum(self._flowing, self._lit))
        """A smaller value may stand still."""
        saved = saved or {"last": np.nan, "changed": -np.inf, "seen": False}
        self._last = np.full(rated.shape, saved["last"], np.float32)
        self._changed = np.full(rated.shape, saved["changed"])
        self._seen = np.full(rated.shape, saved["seen"])

    def snapshot(self) -> dict[str, Any]:
        state = {"last": self._last, "changed": self._changed, "seen": self._seen}
        return {name: values.tolist() for name, values in state.items()}

    def check(self, time: Floats, values: Floats, after_gap: Flags) -> Flaws | None:
        """None if there are none."""
        absent = np.isnan(values)
        implausible = (values < self._low) | (values > self._high)
        age = self._age(time, values, after_gap)
        seen = self._seen
        if not absent[:, ~seen].all():
            seen = np.logical_or.accumulate(~absent) | seen
            self._seen = seen[-1].copy()
        missing = absent & (seen & self._electrical)
        odd = (
            implausible | missing | ((age >= self._frozen_s / 3) & (np.abs(values) > self._moving))
        )
        if not odd.any():
            return None
        # Few readings are odd, and only those are looked at closely.
        at = np.divmod(np.unique(np.flatnonzero(odd) // values.shape[2]), values.shape[1])
        values, age, frozen_s = values[at], age[at], self._frozen_s[at[1]]
        together, alone, stuck = self._repeats(values, age, at[1])
        doubts = np.where(missing[at], Doubt.MISSING, Doubt.NONE)
        doubts[(together >= frozen_s) | (alone >= _ALONE * frozen_s)] = Doubt.FROZEN
        doubts[implausible[at]] = Doubt.IMPLAUSIBLE
        stuck |= self._irradiance & (values > _DAYLIGHT) & (age >= frozen_s / 3)
        stale = together.max(axis=1) >= frozen_s[:, 0] / 3
        return Flaws(at, doubts, implausible[at] | stuck, stale)

    def _age(self, time: Floats, values: Floats, after_gap: Flags) -> Floats:
        """Seconds since each channel last changed."""
        changed = (values != np.concatenate((self._last[None], values[:-1]))) | after_gap[..., None]
        moments = np.maximum.accumulate(np.where(changed, time[:, None, None], self._changed))
        self._last, self._changed = values[-1].copy(), moments[-1].copy()
        age: Floats = time[:, None, None] - moments
        return age

    def _repeats(self, values: Floats, age: Floats, arrays: Ints) -> tuple[Floats, Floats, Flags]:
        """Seconds for which all values, and each current, have stood still in good light; and the
        currents that do so while a voltage moves. Each row is a reading of one of the `arrays`."""
        present, frozen_s = self._electrical & (values == values), self._frozen_s[arrays]
        lit = (np.abs(values) > self._flowing[arrays]).any(axis=1, keepdims=True)
        all_still = age.min(axis=1, keepdims=True, where=present, initial=np.inf)
        alone = np.where(np.abs(values) > self._lit[arrays], age, 0)
        moves = (age < alone.max(axis=1, keepdims=True) - frozen_s / 2) & ~self._current & present
        stuck = (alone >= frozen_s) & moves.any(axis=1, keepdims=True)
        return np.where(lit & present, all_still, 0), alone, stuck
