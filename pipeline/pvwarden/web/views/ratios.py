"""A unit's daily voltage and current ratios as charts, with their limits and alarms."""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, time
from typing import NamedTuple

import numpy as np

from pvwarden import words
from pvwarden.events import AlarmEvent, Kind
from pvwarden.web.days import PlantDays, Series, Unit, in_steps
from pvwarden.web.views.calendar import day_name
from pvwarden.web.views.chart import Tick
from pvwarden.web.views.timeline import Bar, bar
from pvwarden_edge.block import Floats
from pvwarden_edge.times import DAY_S

_HEIGHT = 100
_MOST_POINTS = 100_000
"""In all charts together, which keeps a report fit to mail. Beyond it, days are averaged."""
_LEAST_POINTS = 30
_MOST_BARS = 40
_FLOORS = (0.9, 0.8, 0.7, 0.6, 0.5, 0.0)
_HIGHEST = 1.15


class RatioChart(NamedTuple):
    title: str
    width: int
    """Of the drawing, in its own units. Its height is 100."""
    dots: str
    limit: str
    levels: list[Tick]
    """From the top."""
    bars: list[Bar]


class RatioCharts:
    def __init__(self, days: PlantDays, alarms: Iterable[AlarmEvent]) -> None:
        self._days = days
        self._start = datetime.combine(days.first, time(), days.site.zone).timestamp()
        self._end = self._start + days.count * DAY_S
        points = max(_MOST_POINTS // (len(days.units) + len(days.arrays)), _LEAST_POINTS)
        self.point_days = -(-days.count // points)
        self._alarms = defaultdict(list)
        for alarm in alarms:
            ended_before = alarm.state == "cleared" and alarm.time < self._start
            if alarm.kind is not Kind.SHADE and not ended_before:
                for array in [alarm.array] if alarm.array else alarm.arrays:
                    self._alarms[array].append(alarm)

    def of(self, unit: Unit, point_days: int | None = None) -> list[RatioChart]:
        """One for each quantity that was ever judged."""
        current = "Current of its healthy strings" if unit.parts else "Current"
        current = current if unit.string is None else f"Current of string {unit.string}"
        return [
            self._chart(title, series, self._bars(unit, key), point_days or self.point_days)
            for title, key, series in (("Voltage", "v", unit.voltage), (current, "i", unit.current))
            if series and series.known
        ]

    def _bars(self, unit: Unit, quantity: str) -> list[Bar]:
        measured = self._days.arrays[unit.array].strings

        def concerns(alarm: AlarmEvent) -> bool:
            shown = {key for key in "vi" if f"{key}_ratio" in alarm.evidence} or {quantity}
            if unit.string is not None:
                return unit.string in alarm.strings
            return quantity in shown and not measured.keys() & {*alarm.strings}

        alarms = sorted(filter(concerns, self._alarms[unit.array]), key=lambda a: a.kind.rank)
        zone = self._days.site.zone
        return [bar(alarm, self._start, self._end, zone) for alarm in alarms[-_MOST_BARS:]]

    def _chart(self, title: str, series: Series, bars: list[Bar], step: int) -> RatioChart:
        ratio, limit = in_steps(series.ratio, step), in_steps(series.limit, step)
        least = min(float(np.nanmin(ratio)), 1 - (series.smallest_step or 0))
        low = next((floor for floor in _FLOORS if floor <= least), 0.0)
        span = 1 - low
        top = max(min(float(np.nanmax(ratio)), _HIGHEST), 1 + 0.15 * span) + 0.12 * span
        bottom = low - 0.06 * span

        def heights(values: Floats) -> Floats:
            shares: Floats = (top - values.clip(bottom, top)) / (top - bottom)
            return np.round(shares * _HEIGHT)

        levels = [
            Tick((top - level) / (top - bottom), words.percent(level))
            for level in (1, 1 - span / 2, low)
        ]
        dots, line = _dots(heights(ratio)), _line(heights(limit))
        return RatioChart(title, len(ratio), dots, line, levels, bars)


def _dots(heights: Floats) -> str:
    """Each dot is placed relative to the last, which takes fewer digits."""
    (xs,) = np.isfinite(heights).nonzero()
    moves = np.diff([xs, heights[xs]], prepend=0).astype(int).T.tolist()
    return "M.5 0" + "".join(f"m{dx} {dy}h0" for dx, dy in moves)


def _line(heights: Floats) -> str:
    (xs,) = np.isfinite(heights).nonzero()
    if not len(xs):
        return ""
    turns = xs[np.diff(heights[xs], prepend=math.inf) != 0]
    steps = "".join(f"H{x}V{heights[x]:.0f}" for x in turns[1:].tolist())
    return f"M{xs[0]} {heights[xs[0]]:.0f}{steps}H{xs[-1] + 1}"


class _Fall(NamedTuple):
    size: float
    day: int
    before: float
    after: float


def fall_sentence(days: PlantDays, unit: Unit) -> str:
    """Which of its ratios has fallen most, and when. Empty if neither has."""
    falls = [
        (fall, quantity)
        for quantity, series in (("voltage", unit.voltage), ("current", unit.current))
        if series and (fall := _fall(series)) and fall.size > (series.smallest_step or 0)
    ]
    if not falls:
        return ""
    fall, quantity = max(falls)
    day = days.date(fall.day)
    when = f"{day:%B %Y}" if days.count > 366 else day_name(day)
    return (
        f"Its {quantity} was typically {words.percent(fall.before)} of the healthy level before "
        f"{when}, and has been {words.percent(fall.after)} since."
    )


def _fall(series: Series) -> _Fall | None:
    """At the day that best splits the ratios into an earlier, higher level and a later one."""
    (days,) = np.isfinite(series.ratio).nonzero()
    ratios = series.ratio[days].astype(float)
    if len(days) < 2:
        return None
    before = np.arange(1, len(days))
    excess = np.cumsum(ratios - np.mean(ratios))[:-1]
    split = int((excess / np.sqrt(before * before[::-1])).argmax()) + 1
    levels = float(np.median(ratios[:split])), float(np.median(ratios[split:]))
    return _Fall(levels[0] - levels[1], int(days[split]), *levels)
