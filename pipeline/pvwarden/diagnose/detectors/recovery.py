"""Tells from the readings when a fault that a waveform, a step or a test has shown is repaired."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.observed import Observed
from pvwarden.diagnose.relay import Relay
from pvwarden.diagnose.running import blank, never
from pvwarden_edge.block import Floats

FLOWS = 0.0
"""The floor of an interruption, which is over once any current flows."""


def levels(seen: Observed) -> Floats:
    """By unit: power over what it should be. With no reference, power in p.u."""
    layout, state, ratios = seen.layout, seen.operation, seen.ratios
    level, arrays = ratios.cfr.copy(), slice(0, layout.arrays)
    current = np.where(np.isnan(ratios.sheet_i), state.current, ratios.sheet_i / seen.usual.beta)
    np.copyto(level[:, arrays], current, where=np.isnan(level[:, arrays]))
    voltage = np.where(np.isnan(ratios.vfr), ratios.sheet_v, ratios.vfr)
    voltage = np.where(np.isnan(voltage), seen.readings.v / state.volts, voltage)
    voltage = np.nan_to_num(np.where(seen.usual.fixed_voltage, 1, voltage), nan=1)
    level[:, arrays] *= voltage * (1 + np.fmin(state.balance + 0.03, 0))
    # Once the MPPT has moved down to a shorted string's voltage, that string's current is normal.
    level[:, layout.arrays :] *= np.fmin(ratios.vfr + 0.04, 1)[:, layout.string_arrays]
    return level


@dataclass
class Recovery:
    relay: Relay
    floor: Floats
    since: Floats
    """Readings up to this time still hold samples from before the fault."""
    level: Floats
    """Each unit's latest."""

    @classmethod
    def of(cls, layout: Layout) -> Recovery:
        units = len(layout.units)
        return cls(Relay.of(units), blank(units, value=FLOWS), never(units), blank(units))

    def watch(self, unit: int, time: float, floor: float) -> None:
        earlier = self.floor[unit] if self.relay.picked_up[unit] else FLOWS
        self.floor[unit], self.since[unit] = max(floor, earlier), time + 1
        self.relay.force(unit, time)

    def is_healing(self, unit: int) -> bool:
        return bool(self.relay.picked_up[unit] and self.relay.timers[3, unit])

    def advance(self, seen: Observed, level: Floats, rows: slice) -> list[Finding]:
        layout, time, level = seen.layout, seen.readings.time[rows], level[rows]
        self.level[:] = level[-1]
        if not self.relay.picked_up.any():
            return []
        state, of = seen.operation, layout.array_of
        watched = self.relay.picked_up & (time[:, None] > self.since)
        flows = state.producing[rows][:, of] & (seen.ratios.cfr[rows] > 0.1)
        sagged = seen.readings.v[rows] < (1 - layout.limit("collapse")) * state.volts[rows]
        flows[:, : layout.arrays] = state.producing[rows] & ~(
            sagged & (self.floor == FLOWS)[: layout.arrays]
        )
        judged = seen.ratios.judged[rows] & watched
        well = flows & ((level >= self.floor) | (self.floor == FLOWS))
        changes = self.relay.advance(
            time,
            seen.ratios.dt[rows],
            judged & ~well,
            judged & well,
            np.inf,
            layout.unit_limit("clear_s"),
        )
        return [
            Finding(
                "recovery",
                layout.units[change.column],
                float(time[change.row]),
                evidence={"level": float(self.floor[change.column])},
            )
            for change in changes
        ]
