"""Sensors whose values are impossible, frozen, missing, or contradicted by the others."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pvwarden.diagnose.detectors.silence import allowed_s
from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.observed import Explanation, Observed
from pvwarden.diagnose.operation import BRIGHT, balance_limit
from pvwarden.diagnose.quality import WEATHER_NUMBERS, Doubt, channel_name
from pvwarden.diagnose.relay import Change, Relay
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
    senders: Relay

    @classmethod
    def of(cls, layout: Layout) -> Sensor:
        return cls(*(Relay.of(layout.arrays) for _ in range(6)))

    def advance(self, seen: Observed) -> list[Finding]:
        return [
            *self._values(seen),
            *self._balance(seen),
            *self._weather(seen),
            *self._reported(seen),
        ]

    def report(
        self,
        source: Literal["clock", "senders"],
        array: int,
        time: float,
        evidence: dict[str, float],
        layout: Layout,
    ) -> list[Finding]:
        """What the intake has seen: a clock that stepped back, or two senders."""
        relay: Relay = getattr(self, source)
        known = relay.picked_up[array]
        relay.force(array, time)
        relay.onset[array], relay.returns[array] = time, 0
        signature = "clock" if source == "clock" else "two_senders"
        finding = Finding(
            source,
            layout.names[array],
            time,
            signature,
            time,
            methods=("data_quality",),
            evidence=evidence,
        )
        return [] if known else [finding]

    def _reported(self, seen: Observed) -> list[Finding]:
        """These are over once readings have come for a while without another report."""
        readings, found = seen.readings, []
        for source, relay in (("clock", self.clock), ("senders", self.senders)):
            if not relay.is_idle:
                later = readings.fresh & (readings.own_time > relay.onset)
                timing = (
                    readings.time,
                    readings.dt,
                    np.zeros_like(later),
                    later,
                    0,
                    seen.layout.limit("clear_s"),
                )
                for change in relay.advance(*timing):
                    found.append(
                        Finding(
                            source,
                            seen.layout.names[change.column],
                            float(readings.time[change.row]),
                        )
                    )
        return found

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
            doubt == Doubt.MISSING,
            np.minimum(3 * layout.limit("persist_s"), allowed_s(readings.interval, layout)),
            layout.limit("confirm_s"),
        )

        # Stale values date the onset. But a portal's values also rest for a while, time and again.
        pickup_s = np.where(stale, np.where(doubt >= Doubt.FROZEN, 0, np.inf), pickup_s)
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
        if not (error > limit).any() and self.balance.is_idle:
            return []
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
        has_none = np.isnan(readings.irradiance).all() and np.isnan(readings.module_temp).all()
        idle = self.irradiance.is_idle and self.module_temp.is_idle
        if has_none and idle and not (readings.doubt == Doubt.IMPLAUSIBLE).any():
            return []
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
