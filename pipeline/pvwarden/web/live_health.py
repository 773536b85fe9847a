"""The page's view of the history's daily figures, worked out only when there are new ones."""

import threading
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache

from pvwarden.ageing import ageing
from pvwarden.events import DailyFigures
from pvwarden.history.reading import History
from pvwarden.web.days import RECENT_DAYS, PlantDays
from pvwarden.web.templating import render
from pvwarden.web.views.health import Health
from pvwarden.web.views.losses import losses_of_days
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site

_MOST_FIGURES = 100_000
"""Of one array or string on one day. The page shares its process with the dataflow, so a large
plant is shown fewer days."""
_MOST_DAYS = 3660
_MOST_ENDED = 2000


class LiveHealth:
    def __init__(self, site: Site, history: History) -> None:
        self._site, self._history = site, history
        units = sum(1 + spec.strings for spec in site.specs.values())
        self._days = min(max(_MOST_FIGURES // units, RECENT_DAYS), _MOST_DAYS)
        self._drawing = threading.Lock()
        self._html = lru_cache(1)(self._draw)
        self._unchecked = lru_cache(1)(self._find_unchecked)

    def html(self) -> str:
        with self._drawing:
            return self._html(self._history.days_mark())

    def unchecked(self) -> frozenset[str]:
        """The arrays that no daily comparison has reached lately."""
        try:
            return self._unchecked(self._history.days_mark())
        except InputError:
            return frozenset()  # The page says elsewhere that the history cannot be read.

    def _find_unchecked(self, _mark: str) -> frozenset[str]:
        return frozenset(PlantDays(self._site, self._latest(RECENT_DAYS)).unchecked)

    def _draw(self, _mark: str) -> str:
        figures = self._latest(self._days)
        days = PlantDays(self._site, figures)
        # An alarm that has lapsed was never cleared, but it stands no longer.
        ended = [replace(alarm, state="cleared") for alarm in self._history.ended(_MOST_ENDED)]
        alarms = [*ended, *self._history.active()]
        health = Health(days, alarms, ageing(figures)) if days.count else None
        return render("days.html", health=health, losses=losses_of_days(days))

    def _latest(self, days: int) -> list[DailyFigures]:
        last = self._history.last_date()
        return self._history.daily(last - timedelta(days - 1)) if last else []
