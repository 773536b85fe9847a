"""An array with no peer and no irradiance sensor, against its own clear days."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.diagnose import signature
from pvwarden.diagnose.baseline import SLOTS, Day, Usual
from pvwarden.diagnose.finding import JOULES_PER_KWH, Finding
from pvwarden.diagnose.layout import Ints, Layout
from pvwarden.diagnose.running import blank, counters, never, quantiles
from pvwarden_edge.block import Flags, Floats

_LOST = 0.72
"""Haze, dirt and the season take less than this leaves, within a few weeks."""
_CLEAR = 0.15
"""A clear day has the shape of the envelope to within this share. Clouds do not keep to it."""
_SUNNY = 0.6
"""p.u. An envelope that is lower may never have seen the sun."""


@dataclass
class ClearSky:
    low: Flags
    envelope: Floats
    """[slot, array], from before the latest days that fell short."""
    days: Ints
    """Clear days at one low level, with no better reading between them."""
    level: Floats
    onset: Floats
    joules: Floats

    @classmethod
    def of(cls, layout: Layout) -> ClearSky:
        arrays = layout.arrays
        rest = counters(arrays), blank(arrays), never(arrays), np.zeros(arrays)
        return cls(np.zeros(arrays, np.bool_), blank(SLOTS, arrays), *rest)

    def judge(self, day: Day, usual: Usual, layout: Layout) -> list[Finding]:
        alone = (layout.peers[0, : layout.arrays] < 0) & np.isnan(day.level[0, layout.betas])
        if not (alone | self.low).any():
            return []
        np.copyto(self.envelope, usual.envelope, where=~self.low & (self.days == 0))
        peak = np.fmax.reduce(self.envelope)
        shares = np.where(self.envelope > peak / 2, day.profile / self.envelope, np.nan)
        low, level, best = quantiles(shares, (0.5, 0.85, 1), 6)
        clear = (
            alone & (level - low < _CLEAR * level) & (peak > _SUNNY) & (level > 0.3) & ~day.snowy
        )
        # An inverter that is held back gives less at a higher voltage.
        clear &= (level < _LOST) & ~(day.volts > 1.08 * usual.volts)
        better = best > np.fmin(1.25 * self.level, (1 + _LOST) / 2)
        ended = self.low & (level > (1 + self.level) / 2)
        self.days[better & ~self.low] = 0
        same = np.abs(level - self.level) < 0.06
        starts = clear & ~self.low & ((self.days == 0) | (level > self.level) & ~same)
        self.level[starts], self.onset[starts], self.days[starts], self.joules[starts] = (
            level[starts],
            day.start,
            0,
            0,
        )
        self.days += starts | (clear & same)
        self.joules += day.joules[: layout.arrays]
        found = [
            Finding("clear_sky", layout.names[a], day.time) for a in np.flatnonzero(ended).tolist()
        ]
        self.low[ended], self.days[ended] = False, 0
        self.level[self.days == 0] = np.nan
        for array in np.flatnonzero(~self.low & (self.days >= layout.limit("sunny_days"))).tolist():
            self.low[array], onset = True, float(self.onset[array])
            named = signature.current_lost(float(self.level[array]), layout.specs[array].strings)
            joules = float(self.joules[array] * named.loss.size)
            found.append(
                Finding(
                    "clear_sky",
                    layout.names[array],
                    day.time,
                    named.name,
                    onset=onset,
                    earliest=-np.inf,
                    methods=("own_history",),
                    evidence=named.evidence
                    | {"i_ratio_limit": _LOST, "days": int(self.days[array])},
                    loss=named.loss,
                    lost_w=day.watts(array, named.loss),
                    lost_kwh=joules / JOULES_PER_KWH,
                )
            )
        return found
