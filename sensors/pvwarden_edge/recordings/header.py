"""Finds the header below any preamble, and which column holds which channel."""

import difflib
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pvwarden_edge.channels import ARRAY_CHANNELS, WEATHER
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.numbers import is_missing
from pvwarden_edge.recordings.sheet import Sheet
from pvwarden_edge.recordings.units import conversion, unit_of
from pvwarden_edge.site import Site

_TIME_HEADER = re.compile(r"(time(stamp)?|date[/&]?time|seconds?|x-axis)([(\[].*[)\]])?")
_SPACING = re.compile(r"[\s_\ufeff]+")
_STARTS_AS_NUMBER = re.compile(r"[-+−(']?[.,]?\d")


@dataclass(frozen=True, slots=True)
class Layout:
    """Where a sheet keeps what. Columns and rows count from 0."""

    headers: list[str]
    first_row: int
    channels: dict[str, int]
    time: int | None
    date: int | None
    """A column of dates, where the time column has only the time of day."""
    only_rows: dict[int, str]
    conversions: dict[str, tuple[float, float]]
    """Factor and offset, for each channel and for `time`."""


def plain(text: str) -> str:
    """A header without what retyping changes: letter case, spaces and underscores."""
    return _SPACING.sub("", unicodedata.normalize("NFKC", text).casefold())


def site_channels(site: Site) -> list[str]:
    """The full name of every channel that a site may have."""
    names = list(WEATHER)
    for array in site.arrays:
        names += [f"{array.name}.{name}" for name in ARRAY_CHANNELS]
        names += [f"{array.name}.s{n + 1}.{kind}" for n in range(array.strings) for kind in "vi"]
    return names


def find_layout(sheet: Sheet, site: Site) -> Layout | None:
    """The sheet's layout, or None if it has no column of the site's."""
    settings = site.recording
    mapped = {name: header for name, header in settings.columns.items() if name != "time"}
    own = {name: name for name in site_channels(site)}
    wanted = {plain(header) for header in (*mapped.values(), *own)}
    spelled = {cell: plain(cell) for cell in set().union(*sheet.head)}
    scores = [len(wanted.intersection(map(spelled.__getitem__, row))) for row in sheet.head]
    if not any(scores):
        return None
    row = scores.index(max(scores))
    headers = sheet.head[row]
    by_mapping = find_columns(sheet, headers, mapped)
    unclaimed = ["" if n in by_mapping.values() else text for n, text in enumerate(headers)]
    channels = find_columns(sheet, unclaimed, own) | by_mapping
    channels = dict(sorted(channels.items(), key=lambda item: item[1]))
    below = dict(enumerate(sheet.head[row + 1])) if row + 1 < len(sheet.head) else {}
    time, date = _time_columns(sheet, headers, below, site)
    first_row = _first_data_row(sheet, row, [*channels.values(), *([] if time is None else [time])])
    units = below if first_row > row + 1 else {}
    conversions = {
        name: conversion(unit_of(headers[n], units.get(n, "")), name)
        for name, n in (channels | ({} if time is None else {"time": time})).items()
    }
    if time is not None and plain(units.get(time, "")) == "sequence":
        conversions["time"] = _sequence_scale(sheet, headers, units)
    conversions |= {name: (factor, 0.0) for name, factor in settings.scale.items()}
    filters = find_columns(sheet, headers, {header: header for header in settings.only_rows})
    for header in settings.only_rows:
        if by_mapping and header not in filters:
            raise no_such_column(sheet, headers, header, "recording.only_rows")
    only_rows = {n: settings.only_rows[header] for header, n in filters.items()}
    return Layout(headers, first_row, channels, time, date, only_rows, conversions)


def find_columns(sheet: Sheet, headers: Sequence[str], wanted: Mapping[str, str]) -> dict[str, int]:
    """The column of each wanted header that is there. An exact spelling beats a loose one."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    spelled = {header.strip() for header in wanted.values()}
    for n, header in enumerate(headers):
        if header in spelled:
            exact.setdefault(header, []).append(n)
        else:
            loose.setdefault(plain(header), []).append(n)
    found = {}
    for name, header in wanted.items():
        columns = exact.get(header.strip()) or loose.get(plain(header), [])
        if len(columns) > 1:
            raise InputError(
                f"{sheet.name}: columns {columns[0] + 1} and {columns[1] + 1} are both named "
                f'"{header}"; rename one'
            )
        if columns:
            found[name] = columns[0]
    return found


def no_such_column(sheet: Sheet, headers: Sequence[str], header: str, setting: str) -> InputError:
    close = difflib.get_close_matches(header, headers, n=1)
    hint = f'the closest is "{one_line(close[0])}"' if close else f"it has {_listed(headers)}"
    return InputError(
        f'{sheet.name}: no column "{header}", which {setting} names; {hint}{_encoding_hint(sheet)}'
    )


def no_columns(sheet: Sheet, site: Site) -> InputError:
    """Why nothing in a sheet belongs to the site."""
    headers = likely_header(sheet)
    for name, header in site.recording.columns.items():
        if name != "time":
            return no_such_column(sheet, headers, header, "recording.columns")
    return InputError(
        f"{sheet.name}: no column is named like a channel, such as {site.arrays[0].name}.v; it has "
        f"{_listed(headers)}; map them in [recording.columns]{_encoding_hint(sheet)}"
    )


def likely_header(sheet: Sheet) -> list[str]:
    """The row with the most different words."""

    def words(row: list[str]) -> int:
        return len({c for c in row if not is_missing(c) and not _STARTS_AS_NUMBER.match(c)})

    return max(sheet.head, key=words, default=[])


def one_line(text: str) -> str:
    """A file's text, short and harmless enough for a message."""
    return "".join(c if c.isprintable() else " " for c in text)[:60]


def _listed(headers: Sequence[str]) -> str:
    named = [f'"{one_line(header)}"' for header in headers if header]
    return ", ".join(named[:8]) + (f" and {len(named) - 8} more" * (len(named) > 8)) or "none"


def _encoding_hint(sheet: Sheet) -> str:
    return "; the file is not UTF-8, so recording.encoding may be needed" if sheet.legacy else ""


def _first_data_row(sheet: Sheet, header_row: int, columns: Sequence[int]) -> int:
    """The row after the header and the rows of units, statistics or dashes that follow it."""
    row = header_row + 1
    for cells in sheet.head[row : row + 3]:
        texts = [cells[n] for n in columns if n < len(cells) and not is_missing(cells[n])]
        toa5 = sheet.head[0][:1] == ["TOA5"] and row < 4
        dashes = set("".join(cells)) == {"-"}
        if not (toa5 or dashes) and (not texts or any(map(_STARTS_AS_NUMBER.match, texts))):
            break
        row += 1
    return row


def _time_columns(
    sheet: Sheet, headers: list[str], units: Mapping[int, str], site: Site
) -> tuple[int | None, int | None]:
    settings = site.recording
    names = [plain(header) for header in headers]
    date = next((n for n, name in enumerate(names) if name in ("date", "datum")), None)
    for header in (settings.columns.get("time"), "time"):
        if header and (found := find_columns(sheet, headers, {"time": header})):
            return found["time"], None if date == found["time"] else date
    if settings.sample_rate and "time" not in settings.columns:
        return None, None
    if "time" in settings.columns:
        raise no_such_column(sheet, headers, settings.columns["time"], "recording.columns")
    for n, name in enumerate(names):
        if _TIME_HEADER.fullmatch(name) or plain(units.get(n, "")) in ("second", "sequence"):
            return n, date
    if date is None:
        raise InputError(
            f"{sheet.name}: no time column among {_listed(headers)}; name it as time in "
            "[recording.columns], or set recording.sample_rate"
        )
    return date, None


def _sequence_scale(
    sheet: Sheet, headers: list[str], units: Mapping[int, str]
) -> tuple[float, float]:
    """Rigol oscilloscopes number their samples, and give the time base in the units row."""
    found = find_columns(sheet, headers, {"step": "Increment", "start": "Start"})
    try:
        step, start = (float(units[found[key]].replace(",", ".")) for key in ("step", "start"))
    except (KeyError, ValueError):
        step = start = math.nan
    if not (step > 0 and math.isfinite(step + start)):
        raise InputError(
            f"{sheet.name}: samples are numbered, but Start and Increment give no time base; "
            "export the file again"
        )
    return step, start
