"""Which columns hold a table's times, and what the header, preamble or file name adds to them."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, timedelta, timezone, tzinfo
from itertools import takewhile
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import words
from pvwarden_edge.recordings.dates import has_clock, is_date, split_time, zone_offset
from pvwarden_edge.recordings.heading import Heading, is_stamp
from pvwarden_edge.recordings.labels import bare, folded, listed, plain
from pvwarden_edge.recordings.layouts import REFUSED
from pvwarden_edge.recordings.lookup import find_columns, no_such_column
from pvwarden_edge.recordings.sheet import Column, Sheet
from pvwarden_edge.recordings.units import unit_of
from pvwarden_edge.settings.recording import DateOrder, RecordingSettings
from pvwarden_edge.times import DAY_S

SPREADSHEET_1970 = 25_569
"""Spreadsheets count days from 1900."""

_Kind = Literal["moment", "date", "clock", "number"]
_Spelling = Literal["", "share", "hhmm", "hhmmss", "dots"]
_TIME_HEADER = re.compile(r"(time(stamp)?|date[/&]?time|seconds?|x-axis)([(\[].*[)\]])?")
_CLOCK_ALONE = re.compile(r"(?:1899-12-3\d[T ])?(\d\d?[:h]\d\d(?!.*\d[-/.]\d+[-/.]\d).*)")
_DATE_IN_TEXT = re.compile(
    r"(?<!\d)(?:(?P<y>20\d\d)([-_./]?)(?P<m>\d\d)\2(?P<d>\d\d)"
    r"|(?P<local>\d\d?([-_./])\d\d?\6(?:20)?\d\d)|(?P<short>\d{6}))(?!\d)"
)
_NOT_THE_DAY = re.compile(r"export|creat|erstell|generat|print|saved|version|firmware|install")
_ZONE_NAME = re.compile(r"\b[A-Z][a-z]+/[A-Z][A-Za-z_/-]+")
_ZONE_OFFSET = re.compile(r"(?<![A-Z])(?:UTC|GMT)(?: ?[-+−] ?\d\d?(?::?\d\d)?)?(?![A-Z])")
_ZONE_LINE = re.compile(r"\W*(?:time ?zone|zeitzone|tz)\W+(UTC|GMT|\w+/[\w/-]+)\s*", re.I)
"""An offset in such a line does not count, since portals give the winter's all year."""
_ORDERS: dict[str, DateOrder] = {"dm": "day-first", "md": "month-first", "ym": "year-first"}
_ORDER = re.compile(r"\b(d|m|y)\1+[-/.](d|m)\2[-/.][dy]{2,4}\b")


@dataclass(frozen=True, slots=True)
class TimeColumns:
    time: int
    date: int | None = None
    """A column of dates, where the time column has only the time of day."""
    day: str | None = None
    """The date of the whole table, where no column has one."""
    spelling: _Spelling = ""
    """Of a time of day that has no colon. `share` is a spreadsheet's share of a day."""
    conversion: tuple[float, float] = (1.0, 0.0)
    """Factor and offset that turn numbers into seconds."""
    zone: tzinfo | None = None
    order: DateOrder | None = None
    """These two are set where the file names them."""
    calendar: tuple[int, ...] = ()
    """The columns of the year, month, day, hour, minute and perhaps second, if each has its own."""

    @property
    def columns(self) -> list[int]:
        return [*self.calendar] or [n for n in (self.date, self.time) if n is not None]

    def join(self, columns: Sequence[Column]) -> Column:
        """The cells of `columns` as one column, with the date in front of each time of day."""
        if self.calendar:
            rows = zip(*columns, strict=True)
            parts = ([*(str(cell).strip().removesuffix(".0") for cell in row), "0"] for row in rows)
            return ["{}-{}-{} {}:{:0>2}:{:0>2}".format(*own) for own in parts]
        times = columns[-1]
        if (self.date is None and not self.day) or not (self.spelling or isinstance(times, list)):
            return times
        dates = [self.day] * len(times) if self.day else columns[0]
        spelled = {cell: _date_text(cell) for cell in set(dates)}
        clocks = {cell: _clock_text(cell, self.spelling) for cell in set(times)}
        return [
            f"{spelled.get(day)} {clock}" if (clock := clocks.get(time)) else time
            for day, time in zip(dates, times, strict=True)
        ]


def find_times(sheet: Sheet, heading: Heading, settings: RecordingSettings) -> TimeColumns | None:
    """None where the site file gives a sample rate in their place."""
    for cells in heading.preamble:
        if cause := REFUSED.get("".join(cells[:1])):
            raise InputError(f"{sheet.name}: {cause}")
    mapped = settings.columns.get("time")
    found = find_columns(sheet, heading, {"time": mapped}) if mapped else {}
    named = [*found.values()] or heading.find("time")
    if mapped and not named:
        raise no_such_column(sheet, heading.names, mapped, "recording.columns")
    if not named and settings.sample_rate:
        return None
    if not named and len(calendar := _calendar(heading)) >= 5:
        return TimeColumns(calendar[0], zone=_zone([], heading), calendar=calendar)
    kinds = {n: kind for n in range(min(len(heading.names), 64)) if (kind := _kind(heading, n))}
    dates = [n for n, name in enumerate(heading.names) if bare(name) in words.DATE]
    time = named[0] if named else next(_likely_times(heading, kinds, dates), None)
    if time is None:
        raise InputError(
            f"{sheet.name}: no time column among {listed(heading.names)}; name it as time "
            "in [recording.columns], or set recording.sample_rate"
        )
    dates = [n for n in (*dates, *(n for n in kinds if kinds[n] == "date")) if n != time]
    if kinds.get(time) == "date" and (clocks := _clocks(heading, kinds, time)):
        dates, time = [time], clocks[0]
    kind = kinds.get(time)
    spelling = _spelling(heading, time, dates[0]) if dates and kind == "number" else ""
    date = dates[0] if dates and (spelling or kind in ("clock", None)) else None
    labels = [label for n in (time, date) if n is not None for label in heading.labels(n)]
    order = _ORDER.search(" ".join(labels).lower())
    return TimeColumns(
        time,
        date,
        _day(sheet, heading) if kind == "clock" and date is None else None,
        spelling,
        (settings.scale["time"], 0.0) if "time" in settings.scale else _scale(sheet, heading, time),
        _zone(labels, heading),
        _ORDERS.get(order[1] + order[2]) if order else None,
    )


def _calendar(heading: Heading) -> tuple[int, ...]:
    names = [bare(name) for name in heading.names[:64]]
    found = (next((n for n, name in enumerate(names) if name in own), -1) for own in words.CALENDAR)
    return tuple(takewhile(lambda column: column >= 0, found))


def _kind(heading: Heading, column: int) -> _Kind | None:
    """What most of a column's first cells are."""
    cells = heading.cells(column)
    cells = cells[:: len(cells) // 6 + 1]
    stamps = [cell for cell in cells if is_stamp(cell) or (cell[:12].isdigit() and has_clock(cell))]
    if 2 * len(stamps) <= len(cells):
        return "number" if cells and not np.isnan(_numbers(cells)).all() else None
    if 2 * sum(bool(_CLOCK_ALONE.fullmatch(cell)) for cell in stamps) > len(stamps):
        return "clock"
    parts = [split_time(cell) for cell in stamps]
    if not any(own and is_date(own[0]) for own in parts):
        is_dotted = all(re.fullmatch(r"\d\d?\.\d\d\.\d\d", cell) for cell in stamps)
        return "number" if is_dotted else None
    if any(own and own[1] for own in parts):
        return "moment"
    # A time such as 10.05.20 is a date too, but dates do not change in every row.
    is_time = bare(heading.names[column]) in words.TIME and len(stamps[0]) <= 8
    return "number" if is_time and len(set(stamps)) > 2 and "." in stamps[0] else "date"


def _likely_times(heading: Heading, kinds: dict[int, _Kind], dates: list[int]) -> Iterator[int]:
    """Columns that may hold the times, the likeliest first."""
    for n, name in enumerate(heading.names):
        units = {plain(label) for label in heading.labels(n)[1:]}
        if _TIME_HEADER.fullmatch(plain(name)) or units & {"second", "sequence"}:
            yield n
    moments = [n for n in kinds if kinds[n] == "moment"]
    yield from (n for n in dates if n in moments)
    yield from (n for n in moments if len(set(heading.cells(n))) > 1)
    yield from (n for n in kinds if kinds[n] == "clock")
    yield from (n for n, name in enumerate(heading.names) if bare(name) in words.TIME)
    yield from moments
    yield from dates
    yield from (n for n in kinds if kinds[n] == "date")
    for n in (n for n in kinds if kinds[n] == "number"):
        numbers = _numbers(heading.cells(n))
        in_seconds = numbers / 1000 ** np.floor(np.log10(np.fmax(numbers, 1)) / 3 - 3).clip(0, 3)
        if len(set(numbers)) > len(numbers) / 4 + 1 and (np.abs(in_seconds - 2e9) < 1e9).all():
            yield n


def _clocks(heading: Heading, kinds: dict[int, _Kind], date: int) -> list[int]:
    return [
        n
        for n, kind in kinds.items()
        if kind == "clock" or (bare(heading.names[n]) in words.TIME and _spelling(heading, n, date))
    ]


def _numbers(cells: Sequence[str]) -> np.ndarray:
    numbers = np.full(len(cells), np.nan)
    for n, cell in enumerate(cells):
        with suppress(ValueError):
            numbers[n] = float(cell.replace(",", "."))
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _spelling(heading: Heading, time: int, date: int) -> _Spelling:
    """How numbers beside a date give the time of day, unless they are a count of seconds."""
    cells = [cell for cell in heading.cells(time) if cell[0].isdigit()]
    if not cells:
        return ""
    if all(re.fullmatch(r"[012]?\d\.[0-5]\d(\.[0-5]\d)?", cell) for cell in cells):
        return "dots" if len(cells[-1]) > 4 or not cells[-1].startswith("0") else ""
    numbers = _numbers(cells)
    is_numeric_date = not np.isnan(_numbers(heading.cells(date)[:5])).all()
    if ((numbers >= 0) & (numbers <= 1)).all():
        seconds = numbers * DAY_S
        is_endless = (np.abs(numbers - numbers.round(5)) > 1e-8).any()
        if (np.abs(seconds - seconds.round()) < 0.5).all() and (is_numeric_date or is_endless):
            return "share"
    is_padded = any(len(cell) > 2 and cell[0] == "0" and cell.isdigit() for cell in cells)
    is_clock = (numbers % 1 == 0) & (numbers % 100 < 60) & (numbers // 100 % 100 < 60)
    if (is_numeric_date or is_padded) and (is_clock & (numbers <= 240_000)).all():
        is_long = numbers.max() > 2400 or any(len(c) == 6 and c.isdigit() for c in cells)
        return "hhmmss" if is_long else "hhmm"
    return ""


def _date_text(cell: object) -> str:
    text = re.sub(r"[T ]00:00(:00(\.0+)?)?$", "", str(cell).strip())
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return str(date(1970, 1, 1) + timedelta(int(text[:5]) - SPREADSHEET_1970))
    return text.removesuffix(".0")


def _clock_text(cell: object, spelling: _Spelling) -> str | None:
    """None for a cell that is no time of day."""
    text = str(cell).strip()
    if not spelling:
        clock = _CLOCK_ALONE.fullmatch(text)
        return clock[1] if clock else None
    if spelling == "dots":
        return (
            f"{cell:.2f}".replace(".", ":") if isinstance(cell, float) else text.replace(".", ":")
        )
    number = _numbers([text])[0]
    if not 0 <= number < 1e6:
        return None
    if spelling == "share":
        minutes, seconds = divmod(round(number * DAY_S), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    digits = f"{int(number) * (100 if spelling == 'hhmm' else 1):06}"
    return f"{digits[:-4]}:{digits[-4:-2]}:{digits[-2:]}"


def dates_in(text: str, short: bool = True) -> list[str]:
    """The dates within a text. With `short`, six digits are one too, with the year first."""
    found = []
    for match in _DATE_IN_TEXT.finditer(text):
        if digits := match["short"]:
            own = f"20{digits[:2]}-{digits[2:4]}-{digits[4:]}" if short else ""
        else:
            own = (match["local"] or f"{match['y']}-{match['m']}-{match['d']}").replace("_", ".")
        found += [own] * is_date(own)
    return found


def _day(sheet: Sheet, heading: Heading) -> str:
    """The date of a table that has only times of day."""
    lines = [folded(" ".join(filter(None, cells))) for cells in heading.preamble]
    lines = [line for line in lines if not _NOT_THE_DAY.search(line)]
    labelled = [line for line in lines if words.DATE.intersection(re.findall(r"[^\W\d]+", line))]
    *folders, own = sheet.name.replace("\\", "/").split("/")
    sheet_title = own.partition(', sheet "')[2]
    places = [(" ".join(labelled), True), (sheet_title, True), (own, False)]
    places += [(" ".join(lines), False), (own, True), ("/".join([*folders[-3:], own]), False)]
    for text, short in places:
        if len(found := set(dates_in(text, short))) == 1:
            return found.pop()
    raise InputError(
        f"{sheet.name}: has times of day, but no date in a column, above the header or in its "
        "name; put the date in the file's name, as in 2026-06-14.csv"
    )


def _zone(labels: Sequence[str], heading: Heading) -> tzinfo | None:
    lines = (" ".join(filter(None, cells))[:100] for cells in heading.preamble)
    stated = [match[1] for line in lines if (match := _ZONE_LINE.fullmatch(line))]
    text = " ".join([*labels, *stated])[:300]
    for name in _ZONE_NAME.findall(text):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(name)
    named = _ZONE_OFFSET.search(text.upper())
    offset = zone_offset(named[0].replace(" ", "")) if named else None
    if offset is None or abs(offset) >= DAY_S:
        return None
    return timezone(timedelta(seconds=offset)) if offset else UTC


def _scale(sheet: Sheet, heading: Heading, time: int) -> tuple[float, float]:
    """Rigol oscilloscopes number their samples, and give the time base in the units row."""
    labels = heading.labels(time)
    if "sequence" not in map(plain, labels[1:]):
        unit = unit_of(labels, "time", {})
        return (unit.factor if unit else 1.0), 0.0
    cells = [heading.labels(n)[1:2] for key in ("Increment", "Start") for n in heading.find(key)]
    step, start = [*_numbers(["".join(cell) for cell in cells]), math.nan, math.nan][:2]
    if not (step > 0 and math.isfinite(start)):
        raise InputError(
            f"{sheet.name}: samples are numbered, but Start and Increment give no time base; "
            "export the file again"
        )
    return float(step), float(start)
