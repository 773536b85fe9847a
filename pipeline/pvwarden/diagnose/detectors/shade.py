"""Shortfalls that come and go. A new shadow is reported once, and a known one is only booked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.diagnose.baseline import SLOTS, slot_of
from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import Ints, Layout
from pvwarden.diagnose.observed import Explanation, Observed
from pvwarden.diagnose.operation import TRICKLE
from pvwarden.diagnose.relay import MIN_READINGS, Change, Relay
from pvwarden.diagnose.running import blank, counters, never, previous, run_sum
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

_REMEMBERED_S = 45 * DAY_S
"""A shadow shows only on sunny days, which in winter may be this far apart."""
_QUIET_S = 30 * DAY_S
"""A shadow moves with the season. Its changes within this time are no news."""
_DEEPER = 0.2
_SHEET_ALLOWANCE = 0.1
"""For dirt, and for a sensor that does not lie quite in the array's plane."""
_LOW_SUN = 0.6
"""Of the array's best light. An inverter's limit bites in stronger light than this."""


def shaded(seen: Observed) -> tuple[Flags, Floats]:
    """By unit: the readings that fall short, and their power over what it should be."""
    layout, state, ratios = seen.layout, seen.operation, seen.ratios
    arrays = slice(0, layout.arrays)
    level = ratios.cfr.copy()
    by_sheet = np.isnan(level[:, arrays]) & layout.one_orientation
    sheet = np.minimum(ratios.sheet_i / seen.usual.beta + _SHEET_ALLOWANCE, 1)
    np.copyto(level[:, arrays], sheet, where=by_sheet)
    low = level < 1 - layout.unit_limit("current_drop")
    level[:, arrays] *= np.where(ratios.vfr > 0, ratios.vfr, 1)
    drop = layout.limit("voltage_drop")
    low[:, arrays] |= (ratios.vfr < 1 - drop) & (level[:, arrays] < 1 - 0.7 * drop)
    low[:, arrays] &= ~state.collapsed & ~(
        state.stopped & (state.unloaded | (state.current <= TRICKLE))
    )
    low[:, layout.arrays :] &= (
        level[:, layout.arrays :] > layout.unit_limit("dead_share")[layout.arrays :]
    )
    return low & ratios.judged & ~(seen.readings.stale > 0)[:, layout.array_of], level


@dataclass
class Shade:
    relay: Relay
    depths: Floats
    """[2, slot, unit]: the deepest shortfall of these weeks, and of those before."""
    known: Floats
    """[slot, unit]: the depth that is no news."""
    noted_at: Floats
    """When each array's latest new shadow was reported."""
    readings: Ints
    """For how many readings each unit has fallen short."""
    was_short: Flags
    """By unit, at its latest reading that could be judged."""
    depths_from: float = -np.inf

    @classmethod
    def of(cls, layout: Layout) -> Shade:
        units = len(layout.units)
        maps = blank(2, SLOTS, units, value=0), blank(SLOTS, units, value=0)
        runs = counters(units), np.zeros(units, np.bool_)
        return cls(Relay.of(units), *maps, never(layout.arrays), *runs)

    def costly(self, seen: Observed, low: Flags) -> Flags:
        """The readings whose shortfall is booked as a loss to shade."""
        layout, readings, state = seen.layout, seen.readings, seen.operation
        short = low.copy()
        if state.limited.any():
            # A shadow along a row of modules raises the voltage, as an inverter's limit does.
            short[:, : layout.arrays] |= (
                (state.limited & readings.fresh & ~(readings.curtailed > 0) & ~state.under_test)
                & (seen.ratios.cfr[:, : layout.arrays] < 1 - layout.limit("current_drop"))
                & (state.light >= layout.limit("min_light"))
                & (state.light < _LOW_SUN * seen.usual.peak)
            )
        # Inverters are read at different moments, so under clouds one reading says nothing.
        units = np.flatnonzero(short.any(axis=0))
        own, was_short = short[:, units], self.was_short[units]
        self.was_short &= ~seen.ratios.judged.any(axis=0)
        if len(units):
            short[:, units] = own & previous(seen.ratios.judged[:, units] | own, own, was_short)
            self.was_short[units] = was_short
        return short

    def renew(self, time: float) -> None:
        depths = self.depths.max(axis=0)
        near = depths[(np.arange(SLOTS) + np.arange(-2, 3)[:, None]) % SLOTS].max(axis=0)
        self.known[:] = np.where(near > 0, near + _DEEPER, 0)
        if time - self.depths_from > _REMEMBERED_S:
            self.depths[1], self.depths[0], self.depths_from = self.depths[0], 0, time

    def advance(self, seen: Observed, low: Flags, level: Floats) -> list[Finding]:
        layout, readings, ratios = seen.layout, seen.readings, seen.ratios
        if not low.any() and self.relay.is_idle and not self.readings.any():
            return []
        # A cloud's edge reaches one array before the next, but does not hold still there.
        held = low & (
            seen.operation.steady[:, layout.array_of] | (np.arange(low.shape[1]) >= layout.arrays)
        )
        whole = ratios.judged & ~low
        (short,) = (low.any(axis=0) | (self.readings > 0)).nonzero()
        counts = self.readings[short]
        lasts = run_sum(low[:, short].astype(np.int64), whole[:, short], counts) > 2 * MIN_READINGS
        self.readings[short] = counts
        rows, places = (held[:, short] & lasts).nonzero()
        slots, units = slot_of(readings.time), short[places]
        np.fmax.at(self.depths[0], (slots[rows], units), 1 - level[rows, units])
        on = held & (1 - level > self.known[slots])
        timing = layout.unit_limit("shade_s"), layout.unit_limit("clear_s")
        changes = self.relay.advance(
            readings.time, ratios.dt, on, whole, *timing, ratios.shortfall_w
        )

        def is_news(change: Change) -> bool:
            array, time = layout.array_of[change.column], readings.time[change.row]
            if change.returns or DAY_S / 4 < time - self.noted_at[array] < _QUIET_S:
                return False
            if time - self.noted_at[array] >= _QUIET_S:
                self.noted_at[array] = time
            return True

        def explain(change: Change) -> Explanation:
            at, array = (change.row, change.column), change.column < layout.arrays
            evidence = {"level": level[at], "i_ratio": ratios.cfr[at], "light": ratios.light[at]}
            if not array:
                return "shaded", ("string_peers",), evidence
            if np.isnan(ratios.cfr[at]):
                return "shaded", ("mpp_ratio",), evidence | {"level": ratios.sheet_i[at]}
            full_current = ratios.cfr[at] > 1 - layout.limit("current_drop")[change.column]
            signature = "shade_or_bridge" if full_current else "shaded"
            return signature, ("fault_ratio",), evidence | {"v_ratio": ratios.vfr[at]}

        news = [change for change in sorted(changes) if not change.picked_up or is_news(change)]
        return seen.findings("shade", news, explain, loses=True)
