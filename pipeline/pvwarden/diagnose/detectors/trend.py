"""A daily ratio that creeps down over weeks and months: dirt, PID, ageing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.diagnose import signature
from pvwarden.diagnose.baseline import Baseline, Day
from pvwarden.diagnose.comparison import (
    SIGMAS,
    Comparison,
    floors,
    is_voltage,
    method_of,
    source_of,
)
from pvwarden.diagnose.finding import JOULES_PER_KWH, Finding
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.running import blank, median, quantiles
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

WEEK_S = 7 * DAY_S
_YEAR, _KEPT = 52, 57
"""Weeks."""
_RECENT, _FIRST = 3, 6
"""Weeks that give the present level, and in the first year the level to hold it against."""
_SEASON = 0.7
"""Arrays whose ratio swings within a day lie differently to the sun, and so it swings with the
seasons too: by this many times as much."""


@dataclass
class Trend:
    """For the signals that are compared with peers, and for β, which says who has moved."""

    days: Floats
    """[day, reference, signal]: the levels of this week."""
    weeks: Floats
    joules: Floats
    """[week, unit]."""
    healthy: Floats
    """Under an alarm, the levels from before it."""
    size: Floats
    """Under an alarm, the ratio that was last reported, as a logarithm; otherwise 0."""
    week_from: float = np.nan
    day_count: int = 0

    @classmethod
    def of(cls, layout: Layout) -> Trend:
        pairs = len(layout.peers), layout.betas.stop
        joules = blank(_KEPT, len(layout.units), value=0)
        return cls(
            blank(8, *pairs), blank(_KEPT, *pairs), joules, blank(*pairs), blank(pairs[1], value=0)
        )

    def shift(self, steps: Floats) -> None:
        """Steps that the daily figures have explained are no trend."""
        for past in (self.days, self.weeks, self.healthy):
            past += steps[:, : len(self.size)]

    def judge(self, day: Day, settled: Flags, baseline: Baseline, layout: Layout) -> list[Finding]:
        """Only the `settled` ratios count: those that no step may be moving."""
        width = len(self.size)
        if np.isnan(self.week_from):
            self.week_from = day.start
        self.days[self.day_count % 8] = np.where(settled, day.level, np.nan)[:, :width]
        self.day_count += 1
        self.joules[-1] += day.joules
        if not (passed := int((day.time - self.week_from + DAY_S / 2) // WEEK_S)) > 0:
            return []
        self.week_from += passed * WEEK_S
        self.weeks[:] = np.concatenate(
            (self.weeks, blank(min(passed, _KEPT), *self.weeks.shape[1:]))
        )[-_KEPT:]
        self.weeks[-1], self.days[:], self.day_count = median(self.days), np.nan, 0
        found = self._judge_week(day, baseline, layout)
        self.joules[:-1], self.joules[-1] = self.joules[1:], 0
        return found

    def _judge_week(self, day: Day, baseline: Baseline, layout: Layout) -> list[Finding]:
        weeks, width = self.weeks, len(self.size)
        recent = median(weeks[-_RECENT:], 2)
        known = weeks[:-_RECENT] == weeks[:-_RECENT]
        first = median(np.where(np.cumsum(known, axis=0) <= _FIRST, weeks[:-_RECENT], np.nan), 3)
        last_year = median(weeks[: _KEPT - _YEAR + 2], 3)
        noise = quantiles(np.abs(np.diff(weeks, axis=0)), (0.68,), 4)[0] / 2**0.5
        season = (
            np.where(np.isnan(last_year), _SEASON, _SEASON / 4)
            * baseline.spread.sum(axis=0)[:, :width]
        )
        floor = 0.75 * floors(layout)[:width]
        floor[layout.voltages] *= 3
        limits = np.maximum(np.maximum(floor, SIGMAS * noise), season)
        reference = np.where(np.isnan(last_year), first, last_year)
        np.copyto(self.healthy, recent - self.size, where=np.isnan(self.healthy) & (self.size < 0))
        reference = np.where(self.size < 0, self.healthy, reference)
        # A peer that is declining itself would hide a second decline.
        declining = np.append(self.size < 0, np.zeros(layout.arrays, np.bool_))
        unfit, residual = layout.against(declining)[:, :width], recent - reference
        residual[unfit & (~unfit & (residual == residual)).any(axis=0)] = np.nan
        change = Comparison(residual, limits / SIGMAS)
        beyond = (change.residual < -limits) & (weeks[-1] - reference < -limits / 2)
        low = beyond.any(axis=0) & change.agree(sigmas=0)
        low[layout.betas] = False
        # In a first year, a peer's season can lift it. An array that keeps to its datasheet, as β
        # shows, has lost nothing.
        kept = change.residual[0, layout.betas] > change.estimate[: layout.arrays] / 3
        low[: layout.arrays] &= ~(kept & np.isnan(last_year[0, layout.betas]))
        worse = low & (change.estimate < np.minimum(1.3 * self.size, self.size - 0.01))
        ended = (self.size < 0) & (change.estimate > np.maximum(self.size / 3, -floor))
        found = []
        for signal in np.flatnonzero(low | ended).tolist():
            source, unit = source_of("trend", signal, layout), layout.unit_of[signal]
            if ended[signal]:
                self.size[signal] = 0
                found.append(Finding(source, layout.units[unit], day.time))
                continue
            is_new = not self.size[signal]
            size = float(change.estimate[signal])
            if worse[signal]:
                self.healthy[:, signal], self.size[signal] = reference[:, signal], size
            course = weeks[:, np.nanargmax(change.weights[:, signal]), signal]
            course = course - reference[np.nanargmax(change.weights[:, signal]), signal]
            ratio, weeks_ago = float(np.exp(size)), _weeks_since_onset(course, size)
            named = signature.decline(ratio, is_voltage(signal, layout))
            if weeks_ago <= _RECENT and not is_voltage(signal, layout):
                # A step that was too small for single days.
                named = signature.current_lost(ratio, 1)
            onset = day.time - weeks_ago * WEEK_S
            # The latest weeks lie behind a loss that is still growing.
            ahead = named.loss._replace(size=named.loss.size * (1 + 2 / max(weeks_ago, 12)))
            shares = (
                np.linspace(0, named.loss.size, weeks_ago + 1)[1:] * (weeks_ago + 1) / weeks_ago
            )
            joules = float(shares @ self.joules[-weeks_ago:, unit])
            limit = float(np.exp(-limits[beyond[:, signal], signal].min()))
            evidence = {f"{key}_limit": limit for key in named.evidence} | _rate(
                course[-weeks_ago - 3 :]
            )
            found.append(
                Finding(
                    source,
                    layout.units[unit],
                    day.time,
                    named.name,
                    onset=onset,
                    earliest=onset - WEEK_S,
                    methods=(method_of(signal, layout),),
                    evidence=named.evidence | evidence,
                    loss=ahead,
                    lost_w=day.watts(unit, named.loss),
                    lost_kwh=joules / JOULES_PER_KWH * is_new,
                    quiet=not worse[signal],
                )
            )
        return found


def _weeks_since_onset(course: Floats, size: float) -> int:
    """Of the straight falls that end at the present level, the one that fits best."""
    ago, lengths = np.arange(len(course))[::-1], np.arange(2, len(course) + 1)[:, None]
    falls = size * np.clip((lengths - ago) / (lengths - 1), 0, None)
    return int(lengths[np.nansum(np.abs(falls - course), axis=1).argmin(), 0])


def _rate(course: Floats) -> dict[str, float]:
    """The slope in % a year, and the half width of its 95 % interval."""
    (weeks,) = (course == course).nonzero()
    if len(weeks) < 4:
        return {}
    (slope, _), covariance = np.polyfit(weeks / _YEAR, 100 * course[weeks], 1, cov=True)
    return {"percent_a_year": float(slope), "percent_a_year_interval": 2 * covariance[0, 0] ** 0.5}
