"""Levels that are too low to be learned as usual, although no change was seen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from pvwarden.diagnose import signature
from pvwarden.diagnose.baseline import Day, Usual
from pvwarden.diagnose.comparison import is_voltage, method_of, source_of
from pvwarden.diagnose.finding import JOULES_PER_KWH, Finding, Loss
from pvwarden.diagnose.layout import Ints, Layout
from pvwarden.diagnose.running import counters, never
from pvwarden_edge.block import Flags, Floats

_SHEET_ALLOWANCE = 0.08
"""Cables, ageing and hot cells cost this much voltage against the datasheet."""
_UNLIKE = 1.6
"""Arrays differ this many times as much as the strings of one array do."""


@cache
def _limits(layout: Layout) -> Floats:
    """For each signal, as a logarithm. NaN where the site file does not say what to expect."""
    rated = layout.groups.count(np.isnan(layout.rated_voltage)[None])[0] == 0
    drop = layout.signal_limit("current_drop").copy()
    drop[: layout.arrays] *= np.where(rated, _UNLIKE, np.nan)
    drop[layout.voltages] = layout.limit("voltage_drop") * np.where(rated, _UNLIKE, np.nan)
    drop[layout.betas] = np.nan
    drop[layout.alphas] = layout.limit("voltage_drop") + _SHEET_ALLOWANCE + 0 * layout.rated_voltage
    return np.log1p(-np.minimum(drop, 0.99))


@dataclass
class Nameplate:
    low: Flags
    days: Ints
    """How many days in a row have said the opposite of `low`."""
    onset: Floats
    joules: Floats

    @classmethod
    def of(cls, layout: Layout) -> Nameplate:
        width = len(layout.signals)
        return cls(np.zeros(width, np.bool_), counters(width), never(width), np.zeros(width))

    def judge(self, day: Day, usual: Usual, layout: Layout) -> list[Finding]:
        limit, best = _limits(layout), np.fmax.reduce(day.high)
        if not ((best < limit) | self.low | (self.days > 0)).any():
            self.joules[:] = 0
            return []
        level, arrays = np.fmax.reduce(day.level), layout.array_of[layout.unit_of]
        # An array that meets its datasheet is not at fault for peers that read more.
        for own, sheet in (
            (slice(0, layout.arrays), layout.betas),
            (layout.voltages, layout.alphas),
        ):
            best[own] = np.where(best[sheet] > -_SHEET_ALLOWANCE, 0, best[own])
        best[: layout.arrays][day.peak > 0.9] = 0
        fixed = usual.fixed_voltage[arrays] & (np.arange(len(limit)) >= layout.voltages.start)
        judged = (level + limit < np.inf) & ~day.snowy[arrays] & (day.peak[arrays] > 0.25)
        opposite = np.where(self.low, (level > limit / 1.5) | fixed, (best < limit) & ~fixed)
        self.days[judged] = ((self.days + 1) * opposite)[judged]
        self.joules[:] = (self.joules + day.joules[layout.unit_of]) * (self.days > 0)
        self.onset[judged & (self.days == 1)] = day.start
        found = []
        for signal in np.flatnonzero(self.days >= layout.signal_limit("sunny_days")).tolist():
            self.low[signal], self.days[signal] = not self.low[signal], 0
            source, unit = source_of("nameplate", signal, layout), layout.unit_of[signal]
            if not self.low[signal]:
                found.append(Finding(source, layout.units[unit], day.time))
                continue
            ratio = float(np.exp(level[signal]))
            if is_voltage(signal, layout):
                name, evidence, loss = (
                    "low_voltage",
                    {"v_ratio": ratio},
                    Loss("voltage", 1 / ratio - 1),
                )
            else:
                strings = layout.spec(signal).strings if unit < layout.arrays else 1
                name, evidence, loss = signature.current_lost(ratio, strings)
            key = "v_ratio_limit" if is_voltage(signal, layout) else "i_ratio_limit"
            joules, onset = float(self.joules[signal] * loss.size), float(self.onset[signal])
            found.append(
                Finding(
                    source,
                    layout.units[unit],
                    day.time,
                    name,
                    onset=onset,
                    earliest=-np.inf,
                    methods=(method_of(signal, layout),),
                    evidence=evidence | {key: float(np.exp(limit[signal]))},
                    loss=loss,
                    lost_w=day.watts(unit, loss),
                    lost_kwh=joules / JOULES_PER_KWH,
                )
            )
        return found
