"""A file's time column as Unix seconds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np

from pvwarden_edge.block import Floats
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.dates import day_number, split_time, zone_offset
from pvwarden_edge.recordings.labels import one_line
from pvwarden_edge.recordings.local_time import LocalTime, SkippedTimeError
from pvwarden_edge.recordings.numbers import parse_numbers
from pvwarden_edge.recordings.sheet import Column
from pvwarden_edge.recordings.time_columns import SPREADSHEET_1970, TimeColumns
from pvwarden_edge.settings.recording import DateOrder
from pvwarden_edge.times import DAY_S

_PLAIN_ISO = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?\n)*+")
_NUMERIC = re.compile(r"(?!(?:19|20)\d{10}(?:\d\d)?(?:\.0)?$)[-+−]?[\d.,]+(?:[eE][-+]?\d+)?")
"""A number, unless it is a date and time run together, such as 20260601101500."""
_LABELLED_DATE = re.compile(r"[^\W\d]\D{2,}\d+[-/.]\d+[-/.]\d+\W*")
"""Such as `Daily yield 2026-06-14`, which begins a row of totals and is not midnight."""
_LATEST = 7e9
"""Unix seconds in the 2190s. A larger time counts in smaller units, or is none."""
_LOGGING_INTERVALS = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600])


class Clock:
    """Reads one pass over a file, in the file's order."""

    def __init__(
        self, name: str, times: TimeColumns, zone: ZoneInfo, order: DateOrder | None
    ) -> None:
        self._name = name
        self._times = times
        self._zone = times.zone or zone
        self._order = order
        self._local = LocalTime(self._zone)
        self._counts_days: bool | None = None
        self._latest, self._days_passed = -np.inf, 0

    def read(self, cells: Column, lines: Sequence[int]) -> Floats:
        """Unix seconds for each cell; NaN where it holds no time."""
        time = self._read(cells, lines)
        known = np.isfinite(time)
        if self._times.day and known.any():
            # The file's one date is that of its first row, and its clock may pass midnight.
            own = time[known]
            days = self._days_passed + np.cumsum(np.diff(own, prepend=self._latest) < -DAY_S / 2)
            self._latest, self._days_passed = own[-1], days[-1]
            time[known] += days * DAY_S
        return time

    def _read(self, cells: Column, lines: Sequence[int]) -> Floats:
        try:
            if isinstance(cells, np.ndarray):
                if cells.dtype.kind == "M":
                    return self._from_wall((cells - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
                return self._from_numbers(cells.astype(np.float64))
            texts = list(map(str, cells))
            sample = texts[:: len(texts) // 16 + 1]
            numeric = sum(bool(_NUMERIC.fullmatch(text.strip())) for text in sample)
            if 2 * numeric > sum(any(map(str.isdigit, text)) for text in sample):
                decimal = "." if any("." in text for text in texts) else ","
                return self._from_numbers(parse_numbers(cells, decimal)[0])
            return self._from_texts(texts, lines)
        except SkippedTimeError as error:
            cell = one_line(str(cells[error.position]))
            raise InputError(
                f'{self._name}, line {lines[error.position]}: "{cell}" does not '
                f"exist in {self._zone}, whose clocks skip that hour; if the logger ignores "
                'daylight saving, set site.timezone to its offset, such as "Etc/GMT-1" for UTC+1'
            ) from None

    def _from_numbers(self, numbers: Floats) -> Floats:
        numbers = np.where(np.isfinite(numbers), numbers, np.nan)
        known = numbers[~np.isnan(numbers)]
        factor, offset = self._times.conversion
        if factor == 1 and len(known):
            if self._counts_days is None:
                self._counts_days = _are_spreadsheet_days(known)
            if self._counts_days:
                wall = np.round((numbers - SPREADSHEET_1970) * DAY_S)
                return self._from_wall(np.where(np.abs(wall) < _LATEST, wall, np.nan))
            typical = np.median(known)
            factor = next((f for f in (1, 1e-3, 1e-6) if typical * f < _LATEST), 1e-9)
        seconds = numbers * factor + offset
        return np.where(np.abs(seconds) < _LATEST, seconds, np.nan)

    def _from_wall(self, wall: Floats) -> Floats:
        return self._local.to_unix(wall, np.zeros(len(wall), np.bool_))

    def _from_texts(self, texts: list[str], lines: Sequence[int]) -> Floats:
        if _PLAIN_ISO.fullmatch("\n".join(texts) + "\n"):
            with suppress(ValueError):
                moments = np.array(texts, "datetime64[us]")
                return self._from_wall(moments.astype(np.int64) / 1e6)
        wall, unix = np.full((2, len(texts)), np.nan)
        summer = np.zeros(len(texts), np.bool_)
        for row, text in enumerate(texts):
            parts = split_time(text)
            if parts is None or (day := day_number(parts[0], self._order)) is None:
                continue
            if _LABELLED_DATE.fullmatch(text):
                continue
            seconds, zone = day * DAY_S + parts[1], parts[2]
            if zone and (offset := zone_offset(zone)) is not None:
                unix[row] = seconds - offset
            else:
                wall[row] = seconds
                summer[row] = bool(zone) and self._is_summer(zone, seconds, lines[row])
        return np.where(np.isnan(wall), unix, self._local.to_unix(wall, summer))

    def _is_summer(self, zone: str, wall: float, line: int) -> bool:
        summer = self._local.is_summer(zone, wall)
        if summer is None:
            raise InputError(
                f'{self._name}, line {line}: "{one_line(zone, 30)}" after the time is not a '
                f"name of {self._zone}; set site.timezone to the zone that the file uses"
            )
        return summer


def may_count_days(first: float, last: float) -> bool:
    """Whether times read as seconds could be a spreadsheet's dates from 1990 to 2100."""
    return first > 32_874 and last < 73_051


def _are_spreadsheet_days(numbers: Floats) -> bool:
    """Whether these count days since 1900, as a date column does that lost its format.

    As seconds, they would have rates like 288 or 1440 Hz, which no recorder uses, or endless
    decimals that happen to fall on whole 86,400ths.
    """
    if len(numbers) < 2 or not may_count_days(*np.quantile(numbers, (0.05, 0.95))):
        return False
    steps = np.abs(np.diff(np.unique(numbers))) * DAY_S
    if len(steps) and np.isclose(np.median(steps), _LOGGING_INTERVALS, rtol=2e-3).any():
        return True
    whole_seconds = np.abs(numbers * DAY_S - np.round(numbers * DAY_S)) < 0.01
    endless = np.abs(numbers - np.round(numbers, 6)) > 1e-8
    return bool(whole_seconds.mean() > 0.9 and endless.any())
