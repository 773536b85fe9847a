"""An array's losses to shade and snow, by time of day and week of the year."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from pvwarden import words
from pvwarden.diagnose.baseline import SLOTS
from pvwarden.web.days import ArrayDays, PlantDays
from pvwarden.web.incidents import Loss
from pvwarden.web.views.bitmap import CLEAR, png_address
from pvwarden.web.views.calendar import day_ticks
from pvwarden.web.views.chart import Tick
from pvwarden_edge.block import Floats
from pvwarden_edge.times import DAY_S

_WEEKS = 52
_BY_DAY_UP_TO = 92
"""Days. Up to a season, each day has a column, since most of a year would be empty."""
_SLOT_H = 24 / SLOTS
_NIGHT, _DAYLIGHT = "#e1e4e9ff", "#fdf3cfff"
SHADES = ("#d3e3e4ff", "#a9c6dcff", "#76a3d2ff", "#4a79bdff", "#2c4d98ff", "#16235fff")
_LEAST_DAYS = 28
"""Fewer say too little about a year."""
_MONTHS = [Tick((month - 1) / 12, f"{date(2001, month, 1):%b}") for month in range(1, 13, 2)]


class ShadeMap(NamedTuple):
    array: str
    image: str
    hours: list[Tick]
    dates: list[Tick]
    deepest_w: float
    """The mean loss of power that the darkest colour stands for."""
    colours: tuple[str, ...]
    loss: Loss
    yearly: Loss | None
    sentence: str
    has_gaps: bool


def shade_map(days: PlantDays, array: ArrayDays) -> ShadeMap | None:
    """The years are laid over each other, in standard time, since the sun keeps no summer time."""
    if not array.shade:
        return None
    noon = datetime.combine(days.first, time(12), days.site.zone)
    offset = (noon.utcoffset() or timedelta()) - (noon.dst() or timedelta())
    shift = round(offset.total_seconds() / DAY_S * SLOTS)
    by_day = days.count <= _BY_DAY_UP_TO
    columns, dates = (days.count, day_ticks(days)) if by_day else (_WEEKS, _MONTHS)
    kwh, lit, counts = np.zeros((SLOTS, columns)), np.zeros((SLOTS, columns)), np.zeros(columns)
    for index, (began, hours) in array.lit.items():
        week = min((days.date(index).timetuple().tm_yday - 1) // 7, _WEEKS - 1)
        column = index if by_day else week
        first = round(began / DAY_S * SLOTS)
        lit[np.arange(first, first + round(hours / _SLOT_H)) % SLOTS, column] += 1
        kwh[:, column] += array.shade.get(index, 0)
        counts[column] += 1
    daily_kwh, lit = (np.roll(table / np.maximum(counts, 1), shift, 0) for table in (kwh, lit))
    watts = daily_kwh * 1000 / _SLOT_H
    deepest = float(np.quantile(watts[watts > 0], 0.98)) if (watts > 0).any() else 1.0
    depth = np.round(watts / deepest * len(SHADES)).clip(0, len(SHADES)).astype(int)
    cells = np.where(depth > 0, 2 + depth, np.where(lit >= 0.5, 2, counts > 0))
    used = np.flatnonzero((cells > 1).any(axis=1)).tolist()
    top, bottom = max(min(used, default=0) - 1, 0), min(max(used, default=SLOTS) + 2, SLOTS)
    ticks = [
        Tick((slot - top) / (bottom - top), f"{slot * _SLOT_H:.0f}:00")
        for slot in range(0, SLOTS, round(3 / _SLOT_H))
        if top <= slot < bottom
    ]
    image = png_address(cells[top:bottom], [CLEAR, _NIGHT, _DAYLIGHT, *SHADES])
    name = array.spec.name
    loss = Loss.of(days.site, [(name, float(kwh.sum()))])
    # Each week counts once, however many years have had it.
    a_year = float(daily_kwh.sum(axis=0)[counts > 0].mean()) * 365
    yearly = Loss.of(days.site, [(name, a_year)]) if len(array.lit) >= _LEAST_DAYS else None
    all_seasons = not by_day and bool((counts > 0).mean() > 0.9)
    sentence = _sentence(array, loss, yearly, all_seasons, daily_kwh.sum(axis=1))
    return ShadeMap(
        name, image, ticks, dates, deepest, SHADES, loss, yearly, sentence, not counts.all()
    )


def _sentence(
    array: ArrayDays, loss: Loss, yearly: Loss | None, all_seasons: bool, by_slot: Floats
) -> str:
    share = words.percent(loss.kwh / ((array.kwh + loss.kwh) or 1), 1)
    hour, minute = divmod(round(int(by_slot.argmax()) * _SLOT_H * 60), 60)
    rest = f"{share} of its energy, mostly around {hour}:{minute:02}."
    if yearly and all_seasons:
        return f"It loses {yearly} a year, which is {rest}"
    so_far = f"It lost {loss} in {words.counted(len(array.lit), 'day')}, which is {rest}"
    return f"{so_far} A year at this rate costs {yearly}." if yearly else so_far
