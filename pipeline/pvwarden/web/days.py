"""The daily figures as columns on one calendar, which is how they are drawn."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from pvwarden.diagnose.baseline import SLOTS
from pvwarden.events import DailyFigures
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.site import ArraySpec, Site

RECENT_DAYS = 14
"""An array that was compared on none of so many days has not been checked. A dull week is usual."""
_ALWAYS_LOW = 0.9
"""A day below this is shown as short, however wide the noise has made its limit."""


@dataclass(frozen=True)
class Series:
    """By day. NaN is a day that could not be judged."""

    ratio: Floats
    limit: Floats

    @classmethod
    def blank(cls, days: int) -> Series:
        return cls(*np.full((2, days), np.nan, np.float32))

    @property
    def known(self) -> bool:
        return bool(np.isfinite(self.ratio).any())

    @property
    def low(self) -> Flags:
        low: Flags = self.ratio < np.fmax(self.limit, _ALWAYS_LOW)
        return low

    @property
    def smallest_step(self) -> float | None:
        """The loss that would have raised an alarm on a typical day that was judged."""
        limits = self.limit[np.isfinite(self.ratio + self.limit)]
        return 1 - float(np.median(limits)) if len(limits) else None


@dataclass(frozen=True)
class Unit:
    """An array, or one of its measured strings. A string has no voltage of its own here."""

    array: str
    string: int | None
    anchor: str
    current: Series
    voltage: Series | None = None
    parts: list[Series] = field(default_factory=list)
    """An array's measured strings. Its own current is then that of a healthy one among them."""

    @property
    def name(self) -> str:
        return self.array if self.string is None else f"{self.array}, string {self.string}"

    @cached_property
    def output(self) -> Floats:
        """Voltage times current. Where only one of them is known, it stands for both."""
        if self.voltage is None:
            return self.current.ratio
        v, i = self.voltage.ratio, self.current.ratio
        output = np.where(np.isnan(v), i, np.where(np.isnan(i), v, v * i))
        if self.parts:
            output *= np.nan_to_num([part.ratio for part in self.parts], nan=1).mean(axis=0)
        return output

    @cached_property
    def shortfall(self) -> Floats:
        """The share of its output that is missing, or 0 on a day within its limits."""
        low = np.any([each.low for each in (self.current, self.voltage, *self.parts) if each], 0)
        return np.where(low, np.maximum(1 - self.output, 0), 0 * self.output)

    @cached_property
    def mean_shortfall(self) -> float:
        known = self.shortfall[np.isfinite(self.shortfall)]
        return float(known.mean()) if len(known) else 0.0

    @property
    def latest(self) -> float | None:
        """Its typical output on the last days that were judged, if those are recent."""
        recent = self.output[-RECENT_DAYS:]
        known = recent[np.isfinite(recent)][-3:]
        return float(np.median(known)) if len(known) else None


@dataclass
class ArrayDays:
    spec: ArraySpec
    whole: Unit
    judged_h: Floats
    strings: dict[int, Unit] = field(default_factory=dict)
    shade: dict[int, tuple[float, ...]] = field(default_factory=dict)
    """By day, for the days with any: the kilowatt-hours lost in each half hour from 0 h UTC."""
    lit: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By day, for all that have figures: when its light began, and for how many hours."""
    kwh: float = 0.0
    lost_kwh: dict[str, float] = field(default_factory=dict)

    @property
    def units(self) -> list[Unit]:
        return [self.whole, *(self.strings[number] for number in sorted(self.strings))]

    @property
    def checked(self) -> bool:
        return any(unit.latest is not None for unit in self.units)


class PlantDays:
    """Figures of arrays that the site no longer has are left out."""

    def __init__(self, site: Site, figures: Iterable[DailyFigures], last: date | None = None):
        """The calendar runs on to `last`, so that a silence at the end shows."""
        dated = [(date.fromisoformat(d.date), d) for d in figures if d.array in site.specs]
        dates = {day for day, _ in dated}
        self.site = site
        self.first = min(dates, default=date.min)
        self.count = (max(*dates, last or date.min) - self.first).days + 1 if dates else 0
        self.arrays = {
            name: ArrayDays(spec, self._unit(name, None, f"days-{n}"), np.zeros(self.count))
            for n, (name, spec) in enumerate(site.specs.items(), 1)
        }
        for day, own in dated:
            self._enter(self.arrays[own.array], (day - self.first).days, own)

    def date(self, index: int) -> date:
        return self.first + timedelta(index)

    @cached_property
    def units(self) -> list[Unit]:
        return [unit for array in self.arrays.values() for unit in array.units]

    @property
    def unchecked(self) -> list[str]:
        """The arrays that no daily comparison has reached lately."""
        return [name for name, array in self.arrays.items() if self.count and not array.checked]

    def _unit(self, array: str, string: int | None, anchor: str) -> Unit:
        voltage = None if string else Series.blank(self.count)
        return Unit(array, string, anchor, Series.blank(self.count), voltage)

    def _enter(self, array: ArrayDays, index: int, day: DailyFigures) -> None:
        whole = array.whole
        _set(whole.current, index, day.i_ratio, day.i_limit)
        _set(whole.voltage, index, day.v_ratio, day.v_limit)
        for string in day.strings:
            if (number := string.string) not in array.strings:
                array.strings[number] = self._unit(day.array, number, f"{whole.anchor}-{number}")
                whole.parts.append(array.strings[number].current)
            _set(array.strings[number].current, index, string.i_ratio, string.i_limit)
        array.judged_h[index] += day.judged_h
        array.lit[index] = day.time, day.daylight_h
        array.kwh += day.kwh
        for cause, kwh in day.lost_kwh.items():
            array.lost_kwh[cause] = array.lost_kwh.get(cause, 0) + kwh
        if any(day.shade_kwh):
            earlier = array.shade.get(index, (0.0,) * SLOTS)
            array.shade[index] = tuple(map(sum, zip(earlier, day.shade_kwh, strict=True)))


def _set(series: Series | None, index: int, ratio: float | None, limit: float | None) -> None:
    if series and ratio is not None:
        series.ratio[index] = ratio
        series.limit[index] = np.nan if limit is None else limit


def in_steps(values: Floats, step: int) -> Floats:
    """The mean of the known values in each `step` days. The last step may be shorter."""
    starts, known = np.arange(0, len(values), step), np.isfinite(values)
    counts = np.add.reduceat(known, starts, dtype=float)
    sums: Floats = np.add.reduceat(np.where(known, values, 0), starts)
    return sums / np.where(counts, counts, np.nan)
