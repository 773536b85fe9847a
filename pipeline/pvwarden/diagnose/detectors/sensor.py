"""Sensors whose values are impossible, frozen, missing, or contradicted by the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.observed import Explanation, Observed
from pvwarden.diagnose.operation import BRIGHT, balance_limit
from pvwarden.diagnose.quality import WEATHER_NUMBERS, Doubt, channel_name
from pvwarden.diagnose.relay import Change, Relay
from pvwarden.diagnose.rows import ClockStep
from pvwarden_edge.block import Floats

_SUNLESS = 10.0
"""W/m². Not even a shaded sensor reads less while its array is in bright light."""


@dataclass
class Sensor:
    values: Relay
    balance: Relay
    irradiance: Relay
    module_temp: Relay
    clock: Relay

    @classmethod
    def of(cls, layout: Layout) -> Sensor:
        return cls(*(Relay.of(layout.arrays) for _ in range(5)))

    def advance(self, seen: Observed) -> list[Finding]:
        return [*self._values(seen), *self._balance(seen), *self._weather(seen), *self._clock(seen)]

    def clock_stepped(self, layout: Layout, array: str, step: ClockStep) -> list[Finding]:
        if self.clock.picked_up[column := layout.column[array]]:
            return []
        self.clock.force(column, step.time)
        self.clock.onset[column] = step.time
        evidence = {"step_s": step.seconds}
        return [
            Finding(
                "clock",
                array,
                step.time,
                "clock",
                step.time,
                methods=("data_quality",),
                evidence=evidence,
            )
        ]

    def _clock(self, seen: Observed) -> list[Finding]:
        """A step of the clock is over once readings have come in order for a while."""
        if self.clock.is_idle:
            return []
        readings = seen.readings
        in_order = readings.fresh & (readings.own_time > self.clock.onset)
        never = np.zeros_like(in_order)
        changes = self.clock.advance(
            readings.time, readings.dt, never, in_order, 0, seen.layout.limit("clear_s")
        )
        return [
            Finding("clock", seen.layout.names[c.column], float(readings.time[c.row]))
            for c in changes
        ]

    def _values(self, seen: Observed) -> list[Finding]:
        layout, readings, state = seen.layout, seen.readings, seen.operation
        doubt = readings.doubt
        stale = readings.fresh & (readings.stale > 0)
        if not (stale | (doubt > 0)).any() and self.values.is_idle:
            return []
        lit = readings.fresh & (state.light >= layout.limit("min_light"))
        blank = np.isnan(readings.v) & np.isnan(state.current)
        on = (doubt > 0) & ~np.isin(readings.doubt_channel, WEATHER_NUMBERS)
        on &= (doubt != Doubt.MISSING) | (lit & ~blank)
        pickup_s = np.where(
            doubt == Doubt.MISSING, 3 * layout.limit("persist_s"), layout.limit("confirm_s")
        )

        # Values count as stale after a third of `frozen_s`.
        pickup_s = np.where(stale, layout.limit("frozen_s") * 2 / 3, pickup_s)
        on |= stale

        def explain(change: Change) -> Explanation:
            at = change.row, change.column
            if stale[at]:
                return "frozen", ("data_quality",), {"channel": "every channel"}
            evidence = {"channel": channel_name(int(readings.doubt_channel[at]))}
            evidence["value"] = f"{readings.doubt_value[at]:g}"
            return Doubt(int(doubt[at])).name.lower(), ("data_quality",), evidence

        timing = readings.time, readings.dt
        changes = self.values.advance(*timing, on, lit & ~blank, pickup_s, layout.limit("clear_s"))
        return seen.findings("values", changes, explain)

    def _balance(self, seen: Observed) -> list[Finding]:
        """The array's current against the sum of its strings'."""
        layout, readings, state = seen.layout, seen.readings, seen.operation
        error, limit = np.abs(state.balance), balance_limit(layout)
        lit = readings.fresh & (state.current >= layout.limit("min_light")) & state.producing
        pickup_s = np.where(error < 0.15, layout.limit("shade_s"), layout.limit("confirm_s"))
        pickup_s = np.where(readings.interval > 20, 3 * layout.limit("persist_s"), pickup_s)

        def explain(change: Change) -> Explanation:
            at = change.row, change.column
            evidence = {"level": 1 + state.balance[at], "level_limit": 1 - limit[change.column]}
            return "unbalanced", ("data_quality",), evidence

        on, off = lit & (error > limit), lit & (error <= limit)
        changes = self.balance.advance(
            readings.time, readings.dt, on, off, pickup_s, layout.limit("clear_s")
        )
        return seen.findings("balance", changes, explain)

    def _weather(self, seen: Observed) -> list[Finding]:
        layout, readings, state = seen.layout, seen.readings, seen.operation
        bright = readings.fresh & state.producing & (state.current >= BRIGHT)
        # A shadow on the sensor contradicts the arrays too, but for less long.
        dark = bright & np.isnan(state.irradiance) & (readings.irradiance == readings.irradiance)
        sunless = dark & (readings.irradiance < _SUNLESS)
        persist_s, lasting_s = layout.limit("persist_s"), layout.limit("lasting_s")
        strong = bright & (state.current > 1.5 * BRIGHT) & state.tracking
        found = []
        for name, number, on, off, pickup_s in (
            (
                "irradiance",
                WEATHER_NUMBERS[0],
                dark,
                bright,
                np.where(sunless, 3 * persist_s, lasting_s),
            ),
            (
                "module_temp",
                WEATHER_NUMBERS[1],
                seen.ratios.wrong_thermometer & bright,
                strong,
                6 * persist_s,
            ),
        ):
            relay, values = getattr(self, name), getattr(readings, name)
            impossible = (readings.doubt_channel == number) & (readings.doubt == Doubt.IMPLAUSIBLE)
            if not (on | impossible).any() and relay.is_idle:
                continue
            shown = np.where(impossible, readings.doubt_value, values)

            def explain(change: Change, name: str = name, shown: Floats = shown) -> Explanation:
                evidence = {"channel": name, "value": f"{shown[change.row, change.column]:g}"}
                return "contradicted", ("data_quality",), evidence

            pickup_s = np.where(impossible, persist_s, pickup_s)
            conditions = on | impossible, off & (values == values)
            changes = relay.advance(
                readings.time, readings.dt, *conditions, pickup_s, layout.limit("clear_s")
            )
            found += seen.findings(name, changes, explain)
        return found
