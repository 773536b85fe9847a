"""Arrays that send no usable values in daylight."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.detect.peers import highest
from pvwarden.diagnose.baseline import SLOTS, Usual, slot_of
from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import Ints, Layout
from pvwarden.diagnose.observed import Observed
from pvwarden.diagnose.operation import BRIGHT
from pvwarden.diagnose.running import (
    blank,
    counters,
    latest_time,
    never,
    previous,
    run_sum,
    thousandths,
)
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

LONGEST_NIGHT_S = 26 * 3600.0
"""A logger that sleeps in the dark may wake later than the day before, but not by more."""
SLOW_SILENCE_S = 3600.0
"""Slow loggers miss some readings every day, and nobody would act on a shorter gap."""
_SLOW_S = 20.0
"""An interval from which a sender is slow."""
_SLOT_S = DAY_S / SLOTS


def allowed_s(interval: Floats, layout: Layout) -> Floats:
    """How long each array may be silent in daylight."""
    slow = np.where((interval > 0) & (interval < _SLOW_S), 0, SLOW_SILENCE_S)
    allowed: Floats = np.fmax(
        np.maximum(layout.limit("silence_s"), slow), 4 * interval * (slow == 0)
    )
    return np.fmax(allowed, 2 * interval)


@dataclass
class Silence:
    silent: Flags
    heard_at: Floats
    """The time of each array's latest value."""
    last: Floats
    """Its light then, its allowed silence, and whether it is known to report at night."""
    awake_at: Floats
    """When it last reported in the middle of the night."""
    missed_ms: Ints
    """For how long the others have since had light."""
    time: float = -np.inf

    @classmethod
    def of(cls, layout: Layout) -> Silence:
        arrays = layout.arrays
        heard = np.zeros(arrays, np.bool_), np.full(arrays, np.nan)
        return cls(*heard, blank(3, arrays), never(arrays), counters(arrays))

    def advance(self, seen: Observed, excused: Flags) -> list[Finding]:
        """The `excused` arrays have said farewell, or are known to be lagging."""
        layout, readings, state = seen.layout, seen.readings, seen.operation
        time = readings.time[:, None]
        heard = readings.fresh & ~(np.isnan(readings.v) & np.isnan(state.current))
        heard |= readings.fresh & (state.under_test | (readings.doubt > 1))
        by_night = heard & seen.usual.night[slot_of(readings.time)]
        awake = time - latest_time(by_night, readings.time, self.awake_at) < 2 * DAY_S
        since = previous(heard, readings.own_time, self.heard_at)
        light = previous(heard, state.light, self.last[0])
        allowed = previous(heard, allowed_s(readings.interval, layout), self.last[1])
        awake = previous(heard, awake, self.last[2]) > 0
        steps = np.diff(readings.time, prepend=self.time)
        self.time = float(readings.time[-1])
        if heard.all() and not self.silent.any() and not (time - since > allowed).any():
            self.missed_ms[:] = 0
            return []

        others = np.fmax(
            highest(np.where(state.producing, state.current, np.nan)), state.irradiance
        )
        missed = thousandths(np.minimum(steps, 900))[:, None] * ((others >= BRIGHT / 2) & ~heard)
        missed_s = run_sum(missed, heard, self.missed_ms) / 1000
        due, gaps = np.full(heard.shape, np.inf), (time - since > allowed).any(axis=1)
        due[gaps] = _due(since[gaps], light[gaps], allowed[gaps], awake[gaps], seen.usual, layout)
        late = (time > due) | (missed_s >= np.nan_to_num(allowed, nan=SLOW_SILENCE_S))
        explained = (readings.silence == 0) & heard
        late &= np.where(readings.fresh, ~explained, ~excused & ~np.isnan(since))
        was_silent = previous(late | heard, late & ~heard, self.silent)
        found = []
        for row, array in np.argwhere((late & ~was_silent) | (heard & was_silent)).tolist():
            now, at = float(time[row, 0]), (row, array)
            if not was_silent[at]:
                onset = float(np.nan_to_num(since[at], nan=now - missed_s[at]))
                found.append(
                    _silent(layout.names[array], onset, float(np.fmin(now, due[at])), allowed[at])
                )
            if heard[at]:
                found.append(Finding("silence", layout.names[array], now))
        return found

    def by_the_clock(
        self, layout: Layout, usual: Usual, seconds: Floats, lit: Flags, now: float
    ) -> list[Finding]:
        """No value has come for so many `seconds` of the wall clock, while the peers are `lit`.

        An array that has never reported may be as slow as its peers, or if they say nothing, slow.
        """
        light, allowed, awake = self.last
        never_heard = np.isnan(self.heard_at)
        of_peers = layout.groups.apply(highest, allowed[None])[0]
        allowed = np.where(never_heard, np.nan_to_num(of_peers, nan=SLOW_SILENCE_S), allowed)
        if not (overdue := (seconds > allowed) & ~self.silent).any():
            return []
        since = np.where(never_heard, now - seconds, self.heard_at)
        due = _due(since, light, allowed, awake > 0, usual, layout)
        found = []
        for array in np.flatnonzero(
            overdue & ((since + seconds > due) | lit | never_heard)
        ).tolist():
            self.silent[array] = True
            time = float(min(due[array], since[array] + seconds[array]))
            signature = "never_heard" if never_heard[array] else "silent"
            found.append(
                _silent(layout.names[array], float(since[array]), time, allowed[array], signature)
            )
        return found


def _due(
    since: Floats, light: Floats, allowed: Floats, awake: Flags, usual: Usual, layout: Layout
) -> Floats:
    """When a silence becomes an alarm, with no peer to say that it is day.

    One that began in the dark counts from the hour at which the array usually has light. If its
    sender sleeps at night, and so on a dark morning too, it counts from the hour of its best light
    on the next day.
    """
    slots = slot_of(np.fmax(since, 0))
    waits = []
    usual_light = np.maximum(usual.peak / 3, layout.limit("min_light"))
    for least, soonest in ((usual_light, 1), (usual.peak, SLOTS // 4)):
        thrice = np.arange(3 * SLOTS)[:, None]
        bright = np.where(np.concatenate([usual.envelope >= least] * 3), thrice, np.inf)
        wait = np.minimum.accumulate(bright[::-1])[::-1][soonest : SLOTS + soonest] - thrice[:SLOTS]
        waits.append(wait[slots, np.arange(layout.arrays)])
    morning = (since // _SLOT_S + np.where(awake, *waits)) * _SLOT_S
    by_day = light >= layout.limit("min_light")
    due: Floats = np.where(
        by_day, since + allowed, np.minimum(morning + allowed, since + LONGEST_NIGHT_S)
    )
    return due


def _silent(
    array: str, since: float, time: float, allowed: float, signature: str = "silent"
) -> Finding:
    limit = float(np.nan_to_num(allowed, nan=SLOW_SILENCE_S))
    evidence = {"silence_limit_s": limit}
    return Finding(
        "silence", array, time, signature, since, since - limit, ("data_quality",), evidence
    )
