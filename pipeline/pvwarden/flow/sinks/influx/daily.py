"""The daily figures as lines."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime

from pvwarden.daily_table import shade_by_time
from pvwarden.events import DailyFigures
from pvwarden.flow.sinks.influx.lines import nanoseconds, numbers
from pvwarden_edge.site import Site
from pvwarden_edge.times import DAY_S


def day_ns(day: DailyFigures) -> int:
    """0 h UTC of the site's date, so that a step of one day holds one date in any time zone.

    A date can have two parts, when the pipeline first starts in daylight. The nanoseconds that are
    added keep the second from overwriting the first.
    """
    midnight = datetime.fromisoformat(day.date).replace(tzinfo=UTC).timestamp()
    return nanoseconds(midnight) + int(day.time - midnight + DAY_S) % (3 * int(DAY_S))


def day_lines(site: Site, day: DailyFigures) -> Iterator[str]:
    time, place = day_ns(day), f"array={day.array},site={site.name}"
    on_bus = f"array={day.array},bus={site.specs[day.array].bus}"

    def loss(kwh: float) -> dict[str, float | None]:
        return {"lost_kwh": kwh, "cost": kwh * site.price.of(day.array) if site.price else None}

    figures = ("v_ratio", "v_limit", "i_ratio", "i_limit", "kwh", "daylight_h", "judged_h")
    fields = {name: getattr(day, name) for name in figures}
    fields |= {"worst_ratio": _worst_ratio(day), **loss(sum(day.lost_kwh.values()))}
    yield numbers(f"array_day,{on_bus},site={site.name}", fields, time)
    for own in day.strings:
        fields = {name: getattr(own, name) for name in ("i_ratio", "i_limit", "kwh", "lost_kwh")}
        yield numbers(f"string_day,{place},string={own.string}", fields, time)
    for cause, kwh in day.lost_kwh.items():
        tags = f"{on_bus},cause={cause or 'unknown'},site={site.name}"
        yield numbers(f"loss_day,{tags}", loss(kwh), time)
    for minutes, kwh in shade_by_time(day, site.zone):
        start = f"{minutes // 60:02}:{minutes % 60:02}"
        yield numbers(f"shade_day,{place},start={start}", {"lost_kwh": kwh}, time)


def _worst_ratio(day: DailyFigures) -> float | None:
    """The power of the weakest string. The array's own ratios are those of a healthy string."""
    strings = [own.i_ratio for own in day.strings if own.i_ratio is not None]
    known = [r for r in (day.v_ratio, day.i_ratio, min(strings, default=None)) if r is not None]
    return math.prod(known) if known else None
