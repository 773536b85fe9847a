"""Arrays that send no values in daylight."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.detect.peers import highest
from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import Ints, Layout
from pvwarden.diagnose.observed import Observed
from pvwarden.diagnose.operation import BRIGHT
from pvwarden.diagnose.running import blank, counters, previous, run_sum, thousandths
from pvwarden_edge.block import Flags, Floats

LONGEST_NIGHT_S = 26 * 3600.0
"""A logger that sleeps in the dark may wake later than the day before, but not by more."""
SLOW_SILENCE_S = 3600.0
"""Slow loggers miss some readings every day, and nobody would act on a shorter gap."""
_SLOW_S = 20.0
"""An interval from which a sender is slow."""


def allowed_s(interval: Floats, layout: Layout) -> Floats:
    """How long each array may be silent in daylight."""
    slow = np.where(interval < _SLOW_S, 0, SLOW_SILENCE_S)
    slow = np.where(interval > 0, slow, SLOW_SILENCE_S)
    return np.fmax(np.maximum(layout.limit("silence_s"), slow), 4 * interval)


@dataclass
class Silence:
    silent: Flags
    heard_at: Floats
    """The time of each array's latest value."""
    last: Floats
    """Its light and its allowed silence then."""
    missed_ms: Ints
    """How long the others have since had bright light."""
    time: float = -np.inf

    @classmethod
    def of(cls, layout: Layout) -> Silence:
        arrays = layout.arrays
        return cls(
            np.zeros(arrays, np.bool_), np.full(arrays, np.nan), blank(2, arrays), counters(arrays)
        )

    def advance(self, seen: Observed, excused: Flags) -> list[Finding]:
        """The `excused` arrays have said farewell, or are known to be lagging."""
        layout, readings, state = seen.layout, seen.readings, seen.operation
        time = readings.time[:, None]
        heard = readings.fresh & ~(np.isnan(readings.v) & np.isnan(state.current))
        heard |= readings.fresh & (state.under_test | (readings.doubt > 1))
        since = previous(heard, readings.own_time, self.heard_at)
        light = previous(heard, state.light, self.last[0])
        allowed = previous(heard, allowed_s(readings.interval, layout), self.last[1])
        steps = np.diff(readings.time, prepend=self.time)
        self.time = max(self.time, float(readings.time[-1]))
        if heard.all() and not self.silent.any() and not (time - since > allowed).any():
            self.missed_ms[:] = 0
            return []

        others = np.fmax(
            highest(np.where(state.producing, state.current, np.nan)), state.irradiance
        )
        missed = thousandths(np.minimum(steps, 900))[:, None] * ((others >= BRIGHT / 2) & ~heard)
        missed_s = run_sum(missed, heard, self.missed_ms) / 1000
        due = since + np.where(light >= layout.limit("min_light"), allowed, LONGEST_NIGHT_S)
        late = (time > due) | (
            (missed_s >= np.nan_to_num(allowed, nan=SLOW_SILENCE_S)) & ~np.isnan(since)
        )
        late &= np.where(readings.fresh, (readings.silence > 0) | ~heard, ~excused)
        was_silent = previous(late | heard, late & ~heard, self.silent)
        found = []
        for row, array in np.argwhere((late & ~was_silent) | (heard & was_silent)).tolist():
            now, at = float(time[row, 0]), (row, array)
            if not was_silent[at]:
                when = min(now, float(due[at]))
                found.append(_silent(layout.names[array], float(since[at]), when, allowed[at]))
            if heard[at]:
                found.append(Finding("silence", layout.names[array], now))
        return found

    def by_the_clock(self, layout: Layout, seconds: Floats, lit: Flags) -> list[Finding]:
        """Nothing has come for so many `seconds` of the wall clock, while the peers are `lit`."""
        light, allowed = self.last
        by_day = (light >= layout.limit("min_light")) & (seconds > allowed)
        overdue = by_day | (lit & (seconds > allowed)) | (seconds > LONGEST_NIGHT_S)
        found = []
        for array in np.flatnonzero(overdue & ~self.silent & ~np.isnan(self.heard_at)).tolist():
            self.silent[array], since = True, float(self.heard_at[array])
            time = since + float(allowed[array] if by_day[array] else seconds[array])
            found.append(_silent(layout.names[array], since, time, allowed[array]))
        return found


def _silent(array: str, since: float, time: float, allowed: float) -> Finding:
    evidence = {"silence_limit_s": float(allowed)}
    earliest = since - float(allowed)
    return Finding("silence", array, time, "silent", since, earliest, ("data_quality",), evidence)
