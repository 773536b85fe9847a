"""The power and energy that each alarm, and each array's known shade, cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.alarms.alarm import Alarm, cause, kind
from pvwarden.alarms.life_cycle import Alarms
from pvwarden.diagnose.baseline import SLOTS, slot_of
from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import Ints, Layout
from pvwarden.diagnose.observed import Observed
from pvwarden.diagnose.running import counters, thousandths
from pvwarden.events import Kind
from pvwarden_edge.block import Flags, Floats

_NOISE = 0.03
"""A unit that falls short by less than this share of its power is taken to be whole."""


@dataclass
class Losses:
    """By array."""

    lost_mj: Ints
    shade_mj: Ints
    """The part of that which was lost to shade and snow."""
    lost_w: Floats
    shade_w: Floats
    today_mj: Ints
    """By unit."""
    today_shade_mj: Ints
    """[slot, array]."""
    today_by_cause: dict[str, dict[str, int]]

    @classmethod
    def of(cls, layout: Layout) -> Losses:
        arrays = layout.arrays
        return cls(
            counters(arrays),
            counters(arrays),
            np.zeros(arrays),
            np.zeros(arrays),
            counters(len(layout.units)),
            counters(SLOTS, arrays),
            {},
        )

    def begin_day(self) -> None:
        self.today_mj[:] = self.today_shade_mj[:] = 0
        self.today_by_cause = {}

    def _note(self, unit: int, cause: str, lost_mj: int, layout: Layout) -> None:
        self.today_mj[unit] += lost_mj
        causes = self.today_by_cause.setdefault(layout.names[layout.array_of[unit]], {})
        causes[cause] = causes.get(cause, 0) + lost_mj

    def take_gained(self, alarms: Alarms, layout: Layout) -> None:
        """A loss that was deep enough to pass for shade has been booked already."""
        for finding, lost_mj in alarms.gained:
            unit = layout.column[finding.unit]
            array, limits, evidence = (
                layout.array_of[unit],
                layout.spec(unit).limits,
                finding.evidence,
            )
            deep = 0.1 < evidence.get("i_ratio", 1) < 1 - limits.current_drop
            deep |= evidence.get("v_ratio", 1) < 1 - limits.voltage_drop
            if kind(finding) is not Kind.SHADE:
                moved = min(lost_mj, self.shade_mj[array]) if deep else 0
                self.shade_mj[array] -= moved
                self.lost_mj[array] += lost_mj - moved
                self._note(unit, cause(finding).cause, int(lost_mj - moved), layout)
        alarms.gained.clear()

    def book(
        self, seen: Observed, shaded: Flags, rows: slice, alarms: Alarms
    ) -> tuple[Floats, Ints]:
        """Gives each array's lost watts in these rows, and its lost millijoules so far."""
        layout, ratios, fresh = seen.layout, seen.ratios, seen.readings.fresh[rows]
        dt, watts = seen.readings.dt[rows], np.zeros(fresh.shape)
        last = len(fresh) - 1 - fresh[::-1].argmax(axis=0)
        shaded, charged = shaded[rows].copy(), set[tuple[int, str]]()
        for alarm in alarms.active.values():
            lost_w, heard = 0.0, False
            for unit, finding in _charges(alarm, layout, charged):
                array, own = layout.array_of[unit], _watts(seen, rows, unit, finding)
                # A burst's alarm can overtake the readings from before it.
                own[seen.readings.time[rows] < finding.onset] = 0
                of_shade = kind(finding) is Kind.SHADE
                own *= shaded[:, unit] if of_shade else 1
                alarm.lost_mj += (lost_mj := int(thousandths(own * dt[:, array]).sum()))
                if not of_shade:
                    shaded[:, unit] = False
                    watts[:, array] += own
                    self._note(unit, alarm.event.cause, lost_mj, layout)
                lost_w, heard = lost_w + float(own[last[array]]), heard or fresh[last[array], array]
            alarm.lost_w = lost_w if heard else alarm.lost_w
        shade = np.zeros(fresh.shape)
        if shaded.any():
            at, units = shaded.nonzero()
            np.add.at(
                shade, (at, layout.array_of[units]), np.fmax(ratios.shortfall_w[rows][at, units], 0)
            )
            shade_mj = thousandths(shade * dt)
            self.shade_mj += shade_mj.sum(axis=0)
            np.add.at(self.today_shade_mj, slot_of(seen.readings.time[rows]), shade_mj)
            strings = units >= layout.arrays
            at, units = at[strings], units[strings]
            np.add.at(
                self.today_mj,
                units,
                thousandths(ratios.shortfall_w[rows][at, units] * ratios.dt[rows][at, units]),
            )
        watts += shade
        totals = self.lost_mj + np.cumsum(thousandths(watts * dt), axis=0)
        self.lost_mj[:] = totals[-1]
        latest = last, np.arange(layout.arrays)
        np.copyto(self.lost_w, watts[latest], where=fresh[latest])
        np.copyto(self.shade_w, shade[latest], where=fresh[latest])
        return watts, totals


def _charges(
    alarm: Alarm, layout: Layout, charged: set[tuple[int, str]]
) -> list[tuple[int, Finding]]:
    """The units whose loss is this alarm's. Each loss is `charged` to one finding only."""
    leader = alarm.leader
    charges: list[tuple[int, Finding]] = []
    for finding in (leader, *(other for other in alarm.findings if other is not leader)):
        unit = layout.column[finding.unit]
        units = [unit]
        if finding.floor is not None and kind(finding).electrical:
            # A faulty string pulls its whole array down, or has it taken off the bus.
            units.append(int(layout.array_of[unit]))
        for unit in units:
            covered = (
                leader is not finding and leader.unit == finding.unit and leader.quantity == "all"
            )
            # A step is measured from the level before it, so it adds to what a decline costs.
            step = finding is leader and finding.source.startswith("daily")
            taken = (unit, finding.quantity) in charged and not step
            if finding.loss.model != "none" and not covered and not taken:
                if kind(finding) is not Kind.SHADE:
                    charged.add((unit, finding.quantity))
                elif any(unit == other for other, _ in charges):
                    continue
                charges.append((unit, finding))
    return charges


def _watts(seen: Observed, rows: slice, unit: int, finding: Finding) -> Floats:
    model, size = finding.loss
    gives: Floats = np.fmax(seen.ratios.watts[rows, unit], 0)
    if model == "ohms":
        heat: Floats = np.fmax(size * seen.ratios.amperes[rows, unit] ** 2, 0)
        return heat
    if model != "shortfall":
        return size * gives
    shortfall = seen.ratios.shortfall_w[rows, unit]
    return np.where((shortfall > _NOISE * gives) & (shortfall < np.inf), shortfall, 0)
