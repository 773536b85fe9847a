"""Arrays and strings that give nothing, take current in, or are held back alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.detect.peers import highest
from pvwarden.diagnose.baseline import slot_of
from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.observed import Explanation, Observed
from pvwarden.diagnose.operation import BRIGHT, DIM, FAST_S, NO_CURRENT, TRICKLE
from pvwarden.diagnose.relay import Change, Relay
from pvwarden.diagnose.running import blank, latest, latest_time, never, previous
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

_DEAD_DAY_S = 30 * 3600.0
"""So long without current takes in a whole day, whatever the hour it began."""
_SUNLIT = 1.13
"""Of the working voltage. Open-circuit voltage grows with the light, and a dark day's is less."""
_TOWARDS_ISC = 1.035


@dataclass
class Outage:
    OF_STRINGS = ("strings", "backfeed")

    alone: Relay
    together: Relay
    strings: Relay
    backfeed: Relay
    shorted: Relay
    limited: Relay
    times: Floats
    """When each array last had bright light, a live bus, a reading, a current, a sudden stop."""
    last: Floats
    """Each array's current while it last had a voltage, and its latest power."""

    @classmethod
    def of(cls, layout: Layout) -> Outage:
        arrays, strings = layout.arrays, len(layout.string_arrays)
        return cls(
            alone=Relay.of(arrays),
            together=Relay.of(arrays),
            strings=Relay.of(strings),
            backfeed=Relay.of(strings),
            shorted=Relay.of(arrays),
            limited=Relay.of(arrays),
            times=never(5, arrays),
            last=blank(2, arrays),
        )

    def advance(self, seen: Observed) -> list[Finding]:
        return [*self._stops(seen), *self._shorts(seen), *self._strings(seen), *self._limits(seen)]

    def forget(self, units: Flags, layout: Layout) -> None:
        """A test has found these units sound, so what they still show must be found anew."""
        for relay in (self.alone, self.shorted):
            relay.release(units[: layout.arrays])
        for relay in (self.strings, self.backfeed):
            relay.release(units[layout.arrays :])

    def _stops(self, seen: Observed) -> list[Finding]:
        layout, readings, state = seen.layout, seen.readings, seen.operation
        time, fresh = readings.time[:, None], readings.fresh
        bright_at = latest_time(
            state.producing & (state.current >= 0.2), readings.time, self.times[0]
        )
        gap = time - previous(fresh, time, self.times[2])
        working = ~state.unloaded & ~state.collapsed
        trickles = (state.current > TRICKLE) & working
        alive = (
            (np.abs(state.current) >= NO_CURRENT)
            | ((state.current > 0) & working)
            | state.under_test
        )
        alive = (layout.buses.count(alive) > 0) | (fresh & (gap > DAY_S / 1.2))
        alive_at = latest_time(alive, readings.time, self.times[1])
        ran_at = latest_time(state.producing, readings.time, self.times[3])
        stopped = fresh & state.stopped & ~((readings.curtailed > 0) & ~state.collapsed)
        runs = fresh & state.producing & ((state.current >= DIM) | state.limited)
        # No dusk takes bright light to nothing between two readings. Brief restarts may follow.
        at_once = stopped & (ran_at - bright_at <= np.fmax(10, readings.interval / 2))
        cut_at = latest_time(at_once, readings.time, self.times[4])
        abrupt = (cut_at > bright_at) & (time - bright_at < 3 * 3600)
        if not stopped.any() and self.alone.is_idle and self.together.is_idle:
            return []

        frozen = np.where(abrupt & np.any(readings.stale > 0, axis=1, keepdims=True), 1, np.nan)
        elsewhere = highest(np.where(state.tracking, state.current, np.nan))
        sun = np.fmax(state.sun, np.where(elsewhere >= 1.5 * BRIGHT, elsewhere / 3, np.nan))
        sun = np.fmax(sun, frozen * highest(np.where(state.producing, state.current, np.nan)))
        lit, bright = sun >= layout.limit("min_light"), sun >= BRIGHT
        all_covered = (layout.groups.count(trickles) > 0) & ~(
            layout.groups.count(state.current > DIM) > 0
        )
        covered = ~abrupt & (
            trickles
            | (all_covered & working)
            | (state.snowy & ~(readings.v > _SUNLIT * state.volts))
        )
        # In weak light, snow leaves an array its voltage and too little current to start on.
        covered |= ~abrupt & ~bright & ~state.collapsed & (readings.v > 0)
        witnessed = stopped & lit & ~covered

        usual = seen.usual.envelope[slot_of(readings.time)]
        daytime = usual >= np.fmax(0.4 * seen.usual.peak, layout.limit("min_light"))
        unknown = np.isnan(seen.usual.peak)
        sunlit = (readings.v >= _SUNLIT * state.volts) & state.unloaded & (daytime | unknown)
        cut_off = abrupt & (
            state.unloaded | (state.collapsed & (daytime | (readings.interval <= FAST_S)))
        )
        unseen = stopped & np.isnan(state.irradiance) & ~lit
        dead_day = unseen & (time - alive_at > _DEAD_DAY_S) & (alive_at > -np.inf)
        on = witnessed | (unseen & (sunlit | cut_off)) | dead_day

        persist_s = layout.limit("persist_s")
        pickup_s = np.where(witnessed, 6 * persist_s, layout.limit("lasting_s"))
        pickup_s = np.where(abrupt, 3 * persist_s, pickup_s)
        neighbours = layout.buses.count(state.producing & (state.current >= DIM)) > 0
        at_voc = layout.buses.count(state.stopped & state.unloaded)
        together = ~neighbours | (state.unloaded & (at_voc > 1))
        pickup_s = np.where(witnessed & state.collapsed & ~together, persist_s, pickup_s)
        quick = witnessed & bright & state.collapsed & (abrupt | ~together)
        pickup_s = np.where(quick, layout.limit("confirm_s"), np.where(dead_day, 0, pickup_s))

        def explain(change: Change, of_bus: bool) -> Explanation:
            at = change.row, change.column
            if of_bus:
                signature = "no_output" if dead_day[at] else "bus_stopped"
            else:
                signature = "dead" if state.collapsed[at] else "idle"
            by_peers = witnessed[at] and state.sun[at] != state.irradiance[at]
            method = "fault_ratio" if by_peers else "mpp_ratio" if witnessed[at] else "own_history"
            evidence = {"light": sun[at], "v": readings.v[at], "i": readings.i[at]}
            return (
                signature,
                (method,),
                evidence | {"held_s": change.held_s, "held_limit_s": pickup_s[at]},
            )

        clear_s, watts = layout.limit("clear_s"), seen.ratios.shortfall_w
        timing = readings.time, readings.dt
        alone = self.alone.advance(*timing, on & ~together, runs, pickup_s, clear_s, watts)
        left = runs | (on & ~together & (state.collapsed | bright))
        bus = self.together.advance(*timing, on & together, left, pickup_s, clear_s, watts)
        return [
            *seen.findings("stop", alone, lambda change: explain(change, False), loses=True),
            *seen.findings("bus_stop", bus, lambda change: explain(change, True), loses=True),
        ]

    def _shorts(self, seen: Observed) -> list[Finding]:
        """Current that flows with no voltage."""
        layout, readings, state = seen.layout, seen.readings, seen.operation
        before = latest(state.producing, state.current, self.last[0])
        flows = np.abs(state.current) >= np.fmax(layout.limit("min_light"), state.sun / 4)
        on = readings.fresh & state.collapsed & flows & ~state.under_test
        if not on.any() and self.shorted.is_idle:
            return []
        on_bus = (
            layout.buses.count(state.collapsed & flows),
            layout.buses.count(readings.v == readings.v),
        )

        def explain(change: Change) -> Explanation:
            at = change.row, change.column
            rose = state.current[at] > _TOWARDS_ISC * before[at] and readings.interval[at] <= FAST_S
            if state.current[at] < 0:
                signature = "reversed"
            elif state.balance[at] < -0.5:
                signature = "terminals"
            elif on_bus[0][at] > on_bus[1][at] / 2 and (on_bus[0][at] > 1 or rose):
                signature = "bus_collapse"
            else:
                signature = "terminals" if rose else "no_voltage"
            method = "data_quality" if signature == "no_voltage" else "own_history"
            return signature, (method,), {"v": readings.v[at], "i": readings.i[at]}

        off = readings.fresh & state.producing & (state.current >= DIM)
        timing = layout.limit("confirm_s"), layout.limit("clear_s")
        changes = self.shorted.advance(
            readings.time, readings.dt, on, off, *timing, seen.ratios.shortfall_w
        )
        return seen.findings("collapse", changes, explain, loses=True)

    def _strings(self, seen: Observed) -> list[Finding]:
        layout, readings, state, ratios = seen.layout, seen.readings, seen.operation, seen.ratios
        own, of = slice(layout.arrays, None), layout.string_arrays
        share, light = ratios.cfr[:, own], ratios.light[:, own]
        low = share < 4 * layout.unit_limit("dead_share")[own]
        if not low.any() and self.strings.is_idle and self.backfeed.is_idle:
            return []
        # Near Voc, healthy strings drift apart.
        judged = ratios.judged[:, own] | (
            (readings.fresh & state.limited)[:, of] & (light >= BRIGHT)
        )
        nothing = np.maximum(layout.unit_limit("dead_share")[own], NO_CURRENT / light)
        dead = judged & (np.abs(share) < nothing)
        # A sensor with no sign reads 0 for a current that the array's own sensor then misses.
        missing = (state.balance < -0.12) & ~((ratios.vfr > 0.95) & (seen.usual.nominal > 0))
        backwards = judged & ((share < -2 * nothing) | (dead & missing[:, of]))
        dead &= ~backwards & ~state.snowy[:, of]
        carries = judged & (share > 2 * nothing)
        confirm_s, persist_s, clear_s = (
            layout.unit_limit(name)[own] for name in ("confirm_s", "persist_s", "clear_s")
        )
        pickup_s = np.where(light >= BRIGHT, confirm_s, persist_s)

        def evidence(change: Change) -> dict[str, float]:
            at = change.row, change.column
            return {"i_ratio": share[at], "i_ratio_limit": nothing[at], "light": light[at]}

        def is_dead(change: Change) -> Explanation:
            at, array = (change.row, change.column), of[change.column]
            sag = readings.string_v[at] / readings.v[change.row, array]
            sagged = layout.specs[array].blocking_diodes and 0.1 < sag < 0.97
            return "sagged" if sagged else "open", ("string_peers",), evidence(change)

        def takes_in(change: Change) -> Explanation:
            mirrored = abs(share[change.row, change.column] + 1) < 0.15
            mirrored &= not ratios.vfr[change.row, of[change.column]] < 0.9
            return "backwards" if mirrored else "backfeed", ("string_peers",), evidence(change)

        found = []
        for source, relay, on, explain in (
            ("stop", self.strings, dead, is_dead),
            ("backfeed", self.backfeed, backwards, takes_in),
        ):
            timing = readings.time, ratios.dt[:, own]
            changes = relay.advance(
                *timing, on, carries, pickup_s, clear_s, ratios.shortfall_w[:, own]
            )
            found += seen.findings(source, changes, explain, loses=True, first_unit=layout.arrays)
        return found

    def _limits(self, seen: Observed) -> list[Finding]:
        """An inverter that holds one power, far under its peers', and does not say so."""
        layout, readings, state, ratios = seen.layout, seen.readings, seen.operation, seen.ratios
        watts, cfr = ratios.watts[:, : layout.arrays], ratios.cfr[:, : layout.arrays]
        flat: Flags = np.abs(watts - previous(readings.fresh, watts, self.last[1])) < 0.02 * watts
        on = readings.fresh & state.limited & ~(readings.curtailed > 0) & flat & (cfr < 0.65)
        on &= (state.sun >= 1.5 * BRIGHT) & (
            state.current < 0.65 * np.fmax(seen.usual.peak, state.sun)
        )
        off = readings.fresh & state.tracking & (state.sun >= 1.5 * BRIGHT) & (cfr > 0.8)

        def explain(change: Change) -> Explanation:
            at = change.row, change.column
            evidence = {"i_ratio": cfr[at], "v_ratio": ratios.vfr[at], "watts": watts[at]}
            return "limited", ("fault_ratio",), evidence | {"held_s": change.held_s}

        timing = 6 * layout.limit("persist_s"), layout.limit("clear_s")
        changes = self.limited.advance(
            readings.time, readings.dt, on, off, *timing, ratios.shortfall_w
        )
        return seen.findings("limit", changes, explain, loses=True)
