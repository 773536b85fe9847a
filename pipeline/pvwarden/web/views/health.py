"""All that the report and the page show of the daily figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from pvwarden.ageing import Ageing
from pvwarden.events import AlarmEvent
from pvwarden.web.days import PlantDays, Unit
from pvwarden.web.views.calendar import day_name, day_ticks
from pvwarden.web.views.chart import Axis, Tick, round_ticks
from pvwarden.web.views.coverage import Coverage, coverage
from pvwarden.web.views.heat_map import HeatMap, heat_map
from pvwarden.web.views.ratios import RatioChart, RatioCharts, fall_sentence
from pvwarden.web.views.shade import ShadeMap, shade_map

MOST_LISTED = 16
"""Rows of ageing and of coverage. A large plant's others stand with their arrays' charts."""
_MOST_SHADE_MAPS = 4


class Weakest(NamedTuple):
    unit: Unit
    sentence: str
    charts: list[RatioChart]


@dataclass(frozen=True)
class Health:
    days: PlantDays
    """At least one."""
    alarms: Sequence[AlarmEvent]
    """An event for each time that an alarm stood, as that time ended or as it stands now."""
    ageing: Mapping[tuple[str, int | None], Ageing]

    @property
    def period(self) -> str:
        first, last = self.days.first, self.days.date(self.days.count - 1)
        return " to ".join(dict.fromkeys(map(day_name, (first, last))))

    @cached_property
    def ticks(self) -> list[Tick]:
        return day_ticks(self.days)

    @cached_property
    def charts(self) -> RatioCharts:
        return RatioCharts(self.days, self.alarms)

    @cached_property
    def heat_map(self) -> HeatMap:
        return heat_map(self.days)

    @cached_property
    def weakest(self) -> Weakest | None:
        """Of the units with an open fault, the one that has fallen shortest over all the days."""
        faulty = {
            (alarm.array, string)
            for alarm in self.alarms
            if alarm.kind.electrical and alarm.state != "cleared"
            for string in self._measured(alarm) or [None]
        }
        units = [u for u in self.days.units if (u.array, u.string) in faulty and u.mean_shortfall]
        if not units:
            return None
        unit = max(units, key=lambda unit: unit.mean_shortfall)
        return Weakest(unit, fall_sentence(self.days, unit), self.charts.of(unit, point_days=1))

    def _measured(self, alarm: AlarmEvent) -> set[int]:
        array = self.days.arrays.get(alarm.array or "")
        return array.strings.keys() & alarm.strings if array else set()

    @cached_property
    def shade(self) -> dict[str, ShadeMap]:
        """By array, the costliest first."""
        maps = filter(None, (shade_map(self.days, array) for array in self.days.arrays.values()))
        return {each.array: each for each in sorted(maps, key=lambda each: -each.loss.weight)}

    @property
    def leading_shade(self) -> ShadeMap | None:
        """The costliest shadow, which takes the weakest unit's place where there is none."""
        return None if self.weakest else next(iter(self.shade.values()), None)

    @property
    def other_shade(self) -> list[ShadeMap]:
        return list(self.shade.values())[bool(self.leading_shade) :][:_MOST_SHADE_MAPS]

    @cached_property
    def coverage(self) -> dict[str, Coverage]:
        return {each.array: each for each in coverage(self.days)}

    @property
    def judged_share(self) -> float:
        return fmean(each.share for each in self.coverage.values())

    @cached_property
    def least_covered(self) -> list[Coverage]:
        """All arrays in the site's order, if they are few."""
        rows = list(self.coverage.values())
        if len(rows) > MOST_LISTED:
            rows.sort(key=lambda row: (row.checked, row.share))
        return rows[:MOST_LISTED]

    def ageing_of(self, unit: Unit) -> Ageing | None:
        return self.ageing.get((unit.array, unit.string))

    @cached_property
    def fastest_ageing(self) -> list[tuple[Unit, Ageing]]:
        rated = [(unit, rate) for unit in self.days.units if (rate := self.ageing_of(unit))]
        return sorted(rated, key=lambda pair: pair[1].percent_a_year)[:MOST_LISTED]

    @cached_property
    def ageing_axis(self) -> Axis:
        """It covers every rate, but a very wide interval may run off it."""
        rates = [rate for _, rate in self.fastest_ageing]
        low = min(-1, *(max(rate.low, rate.percent_a_year - 1) for rate in rates)) * 1.05
        high = max(0.5, *(min(rate.high, rate.percent_a_year + 1) for rate in rates)) * 1.05
        return Axis(low, high, round_ticks(low, high))
