"""The axis of days that the heat map and the ratio charts share."""

from datetime import date

from pvwarden.web.days import PlantDays
from pvwarden.web.views.chart import Tick

_MOST_TICKS, _MOST_LONG = 6, 4
"""So many labels of one word, or of two, fit a phone."""
_LAST_LABEL = 0.92
"""A label stands right of its tick, and beyond this share of the axis it would not fit."""


def day_ticks(days: PlantDays) -> list[Tick]:
    """At the starts of years, or else of months, or else of days."""
    dates = [days.date(index) for index in range(int(days.count * _LAST_LABEL) + 1)]
    years = [day for day in dates if (day.month, day.day) == (1, 1)]
    months = [day for day in dates if day.day == 1]
    if years[2:]:
        marked, pattern = years, "{0:%Y}"
    elif months[2:]:
        marked, pattern = months, "{0:%b %Y}" if years else "{0:%b}"
    else:
        marked, pattern = dates, "{0.day} {0:%b}"
    every = -(-len(marked) // (_MOST_TICKS if pattern in ("{0:%Y}", "{0:%b}") else _MOST_LONG))
    return [
        Tick((day - days.first).days / days.count, pattern.format(day)) for day in marked[::every]
    ]


def day_name(day: date) -> str:
    return f"{day.day} {day:%b %Y}"
