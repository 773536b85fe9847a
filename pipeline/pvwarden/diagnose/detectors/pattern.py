"""Outages that are each too short to count, but keep coming: late starts and loose contacts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.observed import Explanation, Observed
from pvwarden.diagnose.operation import BRIGHT, DIM
from pvwarden.diagnose.relay import Change, Relay
from pvwarden.diagnose.running import blank, carry_on, history, latest_time, never, previous
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

TIMES = 3
_LATE_S = 1.25 * 3600
"""A healthy inverter may wait an hour with its voltage up, but not in bright light."""
_QUIET = 600
"""Times `clear_s`: some five days of sun without the pattern end it."""
_WHOLE = 0.05
"""How near a current must come to that of a whole number of strings."""


@dataclass
class Repeats:
    """Picks up when something has happened TIMES within a window."""

    relay: Relay
    times: Floats

    @classmethod
    def of(cls, width: int) -> Repeats:
        return cls(Relay.of(width), never(TIMES, width))

    def advance(
        self, seen: Observed, happens: Flags, well: Flags, within_s: Floats | float
    ) -> list[Change]:
        if not happens.any() and self.relay.is_idle:
            return []
        time, width = seen.readings.time, happens.shape[1]
        table, rows = history(happens, np.broadcast_to(time[:, None], happens.shape), self.times)
        first = np.take_along_axis(table, rows - (TIMES - 1), 0)
        on = happens & (time[:, None] - first <= within_s)
        clear_s = _QUIET * seen.layout.unit_limit("clear_s")[:width]
        changes = self.relay.advance(
            time, seen.ratios.dt[:, :width], on, well, 0, clear_s, readings=1
        )
        return [
            change._replace(onset=float(first[change.row, change.column])) for change in changes
        ]


@dataclass
class Pattern:
    late_starts: Repeats
    dropouts: Repeats
    times: Floats
    """When each array last did not wait, last ran, and last started late."""
    counted: Floats
    """Each array's latest start that was counted as late."""
    share: Floats
    """Each unit's latest current over its peers'."""
    amperes: Floats
    fell_at: Floats
    """When each unit lost whole strings at once, while it stays there."""
    last_time: Floats

    @classmethod
    def of(cls, layout: Layout) -> Pattern:
        arrays, units = layout.arrays, len(layout.units)
        repeats = Repeats.of(arrays), Repeats.of(units)
        return cls(
            *repeats,
            never(3, arrays),
            never(arrays),
            blank(units),
            blank(units),
            np.full(units, np.nan),
            never(units),
        )

    def advance(self, seen: Observed) -> list[Finding]:
        return [*self._late_starts(seen), *self._dropouts(seen)]

    def _late_starts(self, seen: Observed) -> list[Finding]:
        """After the night, hours at open-circuit voltage, and then a strong current at once."""
        readings, state, time = seen.readings, seen.operation, seen.readings.time[:, None]
        runs = readings.fresh & state.producing & (state.current >= DIM)
        waits = state.stopped & state.unloaded & ~(state.sun < 2 * DIM) & ~(readings.curtailed > 0)
        waited = time - previous(
            readings.fresh & (~waits | (readings.silence > 3600)), time, self.times[0]
        )
        waited -= np.fmax(readings.interval, readings.silence)
        rested = time - previous(runs, time, self.times[1])
        late = runs & (waited > _LATE_S) & (rested > DAY_S / 3) & (rested < np.inf)
        late_at = latest_time(late, readings.time, self.times[2])
        strong = (
            runs & (state.current >= BRIGHT) & (time - late_at <= np.fmax(300, readings.interval))
        )
        # Only the first strong reading of a start counts.
        strong &= late_at > previous(strong, late_at, self.counted)
        changes = self.late_starts.advance(seen, strong, runs & (state.current >= 0.15), 7 * DAY_S)

        def explain(_: Change) -> Explanation:
            return "late_start", ("own_history",), {"times": TIMES}

        return seen.findings("late_start", changes, explain)

    def _dropouts(self, seen: Observed) -> list[Finding]:
        """The current falls by whole strings between two readings, and comes back as quickly."""
        layout, readings, state, ratios = seen.layout, seen.readings, seen.operation, seen.ratios
        judged = ratios.judged & (ratios.cfr == ratios.cfr) & (ratios.light >= 0.2)
        share, time = ratios.cfr, readings.time[:, None]
        strings = np.concatenate((layout.strings, np.ones(len(layout.string_arrays), np.float32)))
        low = judged & (share < 1 - np.maximum(0.7 / strings, 3 * _WHOLE))
        carried = (share, self.share), (ratios.amperes, self.amperes), (time, self.last_time)
        if not low.any() and np.isnan(self.fell_at).all() and self.dropouts.relay.is_idle:
            for values, carry in carried:
                carry_on(judged, values, carry)
            return []
        before, amperes, last_time = (previous(judged, *each) for each in carried)
        fell = ratios.amperes < 0.9 * amperes
        interval = readings.interval[:, layout.array_of]
        whole = np.abs(share * strings - np.rint(share * strings)) < _WHOLE * strings
        whole &= (share > 0.1) | (share < layout.unit_limit("dead_share"))
        whole[:, : layout.arrays] &= state.stopped | ~(np.abs(ratios.vfr - 1) > 0.04)
        next_reading = time - last_time < 2.5 * interval
        normal = judged & (np.abs(share - 1) < 2 * _WHOLE)
        falls = low & whole & (np.abs(before - 1) < 2 * _WHOLE) & next_reading & fell
        ends = judged & ~(low & whole)
        fell_at = previous(falls | ends, np.where(falls, time, np.nan), self.fell_at)
        held = last_time - fell_at
        returns = (
            normal & next_reading & (held > 0) & (held + interval >= layout.unit_limit("confirm_s"))
        )
        changes = self.dropouts.advance(
            seen, returns, normal, np.where(strings > 1, DAY_S, DAY_S / 4)
        )

        def explain(change: Change) -> Explanation:
            at = change.row, change.column
            method = "string_peers" if change.column >= layout.arrays else "fault_ratio"
            on_bus = layout.buses.count(state.producing[change.row, None])[0]
            several = change.column < layout.arrays and before[at] < 0.1
            several = (
                several
                and returns[change.row, layout.buses.of[change.column]].sum()
                >= on_bus[change.column]
            )
            signature = "bus_intermittent" if several else "intermittent"
            return signature, (method,), {"times": TIMES, "i_ratio": max(0.0, before[at])}

        return seen.findings("dropouts", changes, explain, loses=True)
