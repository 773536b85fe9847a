"""Ageing as lines. InfluxQL cannot compute it, so it is taken from the local history."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, timedelta

from pvwarden.events import DailyFigures
from pvwarden.flow.sinks.influx.daily import day_ns
from pvwarden.flow.sinks.influx.lines import point
from pvwarden.history.reading import History
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site

log = logging.getLogger(__name__)

_EVERY = timedelta(days=7)
_LEAST_SPAN = timedelta(days=550)
"""No estimate comes from a shorter history, which therefore need not be read."""
_LONGEST_SPAN = timedelta(days=5 * 365)
"""This bounds the memory that a large group takes."""


class WeeklyAgeing:
    """Estimates on the first night after a start and then weekly, in a thread of its own."""

    def __init__(self, site: Site, history: History, queue: Callable[[str], None]) -> None:
        self._site, self._history, self._queue = site, history, queue
        self._date = date.min
        self._thread: threading.Thread | None = None

    def note(self, day: DailyFigures) -> None:
        today = date.fromisoformat(day.date)
        if abs(today - self._date) >= _EVERY and not (self._thread and self._thread.is_alive()):
            self._date = today
            self._thread = threading.Thread(
                target=self._run, args=(today, day_ns(day)), name="ageing", daemon=True
            )
            self._thread.start()

    def finish(self, timeout: float) -> None:
        if self._thread:
            self._thread.join(timeout)

    def _run(self, today: date, time_ns: int) -> None:
        try:
            if today - (self._history.first_date() or today) >= _LEAST_SPAN:
                self._queue("".join(self._lines(today - _LONGEST_SPAN, time_ns)))
        except InputError as error:
            log.warning("no ageing for InfluxDB this week: %s", error)

    def _lines(self, since: date, time_ns: int) -> Iterator[str]:
        """Strings are compared within their array, so one array's are in memory at a time."""
        from pvwarden.ageing import Ageing, Unit, ageing

        groups = defaultdict(list)
        for spec in self._site.specs.values():
            groups[spec.group].append(spec.name)
        for arrays in groups.values():
            rates: dict[Unit, Ageing] = {}
            without_strings: list[DailyFigures] = []
            for array in arrays:
                days = self._history.daily(since, array=array)
                rates |= {unit: rate for unit, rate in ageing(days).items() if unit[1]}
                without_strings += [replace(day, strings=(), shade_kwh=()) for day in days]
            for (array, string), rate in (rates | ageing(without_strings)).items():
                tags = {"site": self._site.name, "bus": self._site.specs[array].bus, "array": array}
                fields = {name: getattr(rate, name) for name in rate.__dataclass_fields__}
                yield point("ageing", tags | {"string": str(string or "")}, fields, time_ns)
