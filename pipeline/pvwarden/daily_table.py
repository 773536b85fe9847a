"""The daily figures as the rows of a table, and that table as CSV."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from functools import cache
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import TextIO

from pvwarden.events import DailyFigures
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site

COLUMNS: dict[str, type] = {
    "date": str,
    "array": str,
    "string": int,
    **dict.fromkeys(("v_ratio", "i_ratio", "kwh", "lost_kwh", "v_limit", "i_limit"), float),
    "shade_kwh": float,
    "cause": str,
    "daylight_h": float,
    "judged_h": float,
}
"""Programs rely on this order, so a new column goes at the end."""

Row = tuple[str | float | None, ...]

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_MISREAD = re.compile(
    rf"0\d+|\d{{12,}}|\d+(-\d+)+|\d+e-?\d+|\d+[ap]m|true|false"
    rf"|(\d+-?)?{_MONTH}-?\d+(-\d+)?|\d+-?{_MONTH}",
    re.IGNORECASE,
)
"""Names that a spreadsheet would turn into another number, a date or a truth value. The site file
allows no name that begins like a formula."""


def daily_rows(days: Iterable[DailyFigures]) -> Iterator[Row]:
    """Each array's row, and then its strings'. Strings in parallel share their array's voltage.

    The days must come in order of date.
    """
    for day in _one_a_date(days):
        faults = {cause: kwh for cause, kwh in day.lost_kwh.items() if cause != "shade"}
        yield (
            *(day.date, day.array, None, day.v_ratio, day.i_ratio),
            *(day.kwh, round(sum(day.lost_kwh.values()), 5), day.v_limit, day.i_limit),
            *(day.lost_kwh.get("shade", 0.0), max(faults, key=faults.__getitem__, default=None)),
            *(round(day.daylight_h, 2), round(day.judged_h, 2)),
        )
        for own in day.strings:
            yield (
                *(day.date, day.array, own.string, day.v_ratio, own.i_ratio),
                *(own.kwh, own.lost_kwh, day.v_limit, own.i_limit, None, None, None, None),
            )


def _one_a_date(days: Iterable[DailyFigures]) -> Iterator[DailyFigures]:
    """Until the diagnosis has learned when night falls, it may end a day at any hour."""
    for _, same_date in groupby(days, attrgetter("date")):
        arrays: dict[str, DailyFigures] = {}
        for day in same_date:
            arrays[day.array] = _joined(arrays[day.array], day) if day.array in arrays else day
        yield from (arrays[name] for name in sorted(arrays))


def _joined(*parts: DailyFigures) -> DailyFigures:
    """The energies and hours of both parts, with the ratios of the one that was judged longer."""
    less, more = sorted(parts, key=attrgetter("judged_h"))
    strings = {own.string: own for own in less.strings}
    for own in more.strings:
        if other := strings.get(own.string):
            kwh, lost_kwh = round(own.kwh + other.kwh, 5), round(own.lost_kwh + other.lost_kwh, 5)
            own = replace(own, kwh=kwh, lost_kwh=lost_kwh)
        strings[own.string] = own
    return replace(
        more,
        kwh=round(less.kwh + more.kwh, 5),
        lost_kwh={
            cause: round(sum(part.lost_kwh.get(cause, 0) for part in parts), 5)
            for cause in less.lost_kwh | more.lost_kwh
        },
        daylight_h=less.daylight_h + more.daylight_h,
        judged_h=less.judged_h + more.judged_h,
        strings=tuple(strings[number] for number in sorted(strings)),
    )


def shade_by_time(day: DailyFigures, zone: tzinfo) -> list[tuple[int, float]]:
    """The kWh of each shaded half hour, by the minute of the day at which it starts.

    That is in standard time, because a shadow does not move when the clocks are put forward.
    """
    moment = datetime.fromtimestamp(day.time, zone)
    offset = (moment.utcoffset() or timedelta()) - (moment.dst() or timedelta())
    ahead = offset // timedelta(minutes=1)
    return sorted(((30 * n + ahead) % 1440, kwh) for n, kwh in enumerate(day.shade_kwh) if kwh)


def write_csv(file: TextIO, days: Iterable[DailyFigures]) -> None:
    table, as_text = csv.writer(file, lineterminator="\n"), cache(_as_text)
    table.writerow(COLUMNS)
    table.writerows((row[0], as_text(row[1]), *row[2:]) for row in daily_rows(days))


def save_csv(path: Path, days: Iterable[DailyFigures], site: Site) -> None:
    # Without a byte order mark, Excel reads the file in the computer's own code page.
    encoding = "utf-8" if "".join(site.specs).isascii() else "utf-8-sig"
    try:
        with path.open("w", encoding=encoding, newline="") as file:
            write_csv(file, days)
    except OSError as error:
        raise InputError(f"{path}: cannot write the daily figures: {error.strerror}") from None


def check_csv_target(path: Path) -> None:
    """Refuse to overwrite anything but earlier daily figures, such as a recording."""
    try:
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}; create it first")
        if not path.is_file():
            return
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            start = file.read(100)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if start and not start.startswith("date,array,string,v_ratio,"):
        raise InputError(f"{path}: exists and holds no daily figures; name another file")


def _as_text(name: str) -> str:
    return f"'{name}" if _MISREAD.fullmatch(name) else name
