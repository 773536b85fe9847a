"""Insulation resistance, as the inverter measures it, that stays low or has fallen far.

Dew and rain lower a healthy plant's resistance tenfold for some hours. Many inverters measure only
as they start and repeat that value all day. So each day counts with its dry hours, and a finding
takes several days.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.operation import NO_VOLTS
from pvwarden.diagnose.readings import Readings
from pvwarden.diagnose.running import blank, median, never, quantiles, remember
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

_LEAST_HOURS = 4
"""Of daylight with a value. Fewer may all belong to one damp morning."""
_LOW_DAYS, _FALLEN_DAYS, _LEAST_DAYS, _KEPT_DAYS = 3, 7, 10, 28
_VERY_LOW = 1 / 3
"""Of the limit, where one day is enough. By default 33 kΩ, which pass 30 mA at 1000 V."""
_FALLEN = 1 / 5
"""Of what the array had on damp days when it was at its best."""
_AMPLE = 10
"""Times the limit: a fall that ends above this is no concern. By default 1 MΩ."""
_RECOVERED = 1.5
"""Times the limit."""


@dataclass
class Insulation:
    """By array, in kΩ."""

    hours: Floats
    """[hour, array]: today's last value of each hour of daylight."""
    days: Floats
    """[day, array]: the upper quartile of each day's hours."""
    usual: Floats
    """The highest that the lower quartile of those days has been."""
    sound_at: Floats
    """The end of the latest day that met the limits."""
    low: Flags
    fallen: Flags

    @classmethod
    def of(cls, layout: Layout) -> Insulation:
        arrays = layout.arrays
        flags = (np.zeros(arrays, np.bool_) for _ in range(2))
        return cls(
            blank(24, arrays), blank(_KEPT_DAYS, arrays), blank(arrays), never(arrays), *flags
        )

    def note(self, readings: Readings, rows: slice) -> None:
        kilohms = readings.insulation[rows]
        # Inverters give 0 until they have measured, and at night whatever they had last.
        if not (measured := kilohms > 0).any():
            return
        measured &= ~(readings.v[rows] <= NO_VOLTS)
        hours = (readings.time[rows] % DAY_S // 3600).astype(int)
        for array in np.flatnonzero(measured.any(axis=0)).tolist():
            backwards = np.flatnonzero(measured[:, array])[::-1]
            hour, last = np.unique(hours[backwards], return_index=True)
            self.hours[hour, array] = kilohms[backwards[last], array]

    def judge(self, time: float, layout: Layout) -> list[Finding]:
        """At the end of a day."""
        if np.isnan(self.hours).all():
            return []
        today = quantiles(self.hours, (0.75,), _LEAST_HOURS)[0]
        self.hours[:] = np.nan
        remember(self.days, today)
        self.usual[:] = np.fmax(self.usual, quantiles(self.days, (0.25,), _LEAST_DAYS)[0])
        least = layout.limit("insulation_kohm")
        expected = np.minimum(_FALLEN * self.usual, _AMPLE * least)
        limit, week = np.fmax(least, expected), self.days[-_FALLEN_DAYS:]
        judged, standing = ~np.isnan(today), self.low | self.fallen
        self.sound_at[judged & (self.sound_at == -np.inf)] = time - DAY_S
        self.sound_at[today >= limit] = time
        low = judged & ((self.days[-_LOW_DAYS:] < least).all(axis=0) | (today < _VERY_LOW * least))
        fallen = judged & (week < expected).all(axis=0)
        over = standing & (week >= least).all(axis=0) & (median(week) >= _RECOVERED * limit)
        found = [Finding("insulation", layout.names[a], time) for a in np.flatnonzero(over)]
        for array in np.flatnonzero((low & ~self.low) | (fallen & ~standing)).tolist():
            evidence = {
                "insulation_kohm": today[array],
                "insulation_kohm_limit": (least if low[array] else expected)[array],
                "insulation_usual_kohm": self.usual[array],
            }
            found.append(
                Finding(
                    "insulation",
                    layout.names[array],
                    time,
                    "low_insulation" if low[array] else "falling_insulation",
                    onset=min(float(self.sound_at[array]), time - DAY_S),
                    methods=("insulation",),
                    evidence=evidence,
                )
            )
        self.low[:], self.fallen[:] = (self.low | low) & ~over, (self.fallen | fallen) & ~over
        return found
