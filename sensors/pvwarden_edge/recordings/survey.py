"""One pass over a sheet, which checks it and gives each of its parts' samples to a recording."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.clock import Clock, may_count_days
from pvwarden_edge.recordings.dates import date_order, day_number, reads_both_ways, split_time
from pvwarden_edge.recordings.devices import DeviceCheck
from pvwarden_edge.recordings.header import Layout, Part
from pvwarden_edge.recordings.labels import listed, one_line, row_label
from pvwarden_edge.recordings.numbers import decimal_mark, looks_grouped, parse_numbers
from pvwarden_edge.recordings.recording import Recording
from pvwarden_edge.recordings.sheet import AmbiguityError, Chunk, Column, Numbers, Sheet
from pvwarden_edge.recordings.spool import Spool
from pvwarden_edge.recordings.time_columns import dates_in
from pvwarden_edge.settings.recording import DateOrder
from pvwarden_edge.site import Site

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Flaws:
    """Cells or rows of one kind that cannot be used."""

    count: int = 0
    first: str = ""

    def add(self, count: int, line: int, cause: str) -> None:
        self.count += count
        self.first = self.first or f"line {line}: {cause}"


class Survey:
    """A `tentative` survey is of columns that may turn out to hold text, and warns of nothing."""

    def __init__(self, sheet: Sheet, layout: Layout, site: Site, tentative: bool = False) -> None:
        self.sheet = sheet
        self.layout = layout
        # The first rows have served to find the layout. Those of a year's files would fill memory.
        del sheet.head[layout.heading.first_row :], layout.heading.samples[:]
        self.rows = 0
        self._site = site
        self._tentative = tentative
        self._fields = list(dict.fromkeys(f for p in layout.parts for f in p.channels.values()))
        self._factors = np.array([field.factor for field in self._fields])
        self._offsets = np.array([field.offset for field in self._fields])
        places = {field: n for n, field in enumerate(self._fields)}
        self._places = [[places[f] for f in part.channels.values()] for part in layout.parts]
        filters = {n for part in layout.parts for n in part.only_rows} | {layout.device}
        self._labelled = [n for n in filters if n is not None]
        self._numbers = Numbers(len(self._fields), site.recording.decimal)
        self._others: dict[str, None] = {}

    def run(
        self,
        spool: Spool,
        order: DateOrder | None,
        origin: float = 0.0,
        devices: DeviceCheck | None = None,
        progress: Callable[[float], None] = lambda _: None,
    ) -> list[Recording]:
        """A recording for each part, which may be empty. A sheet with no times has `origin`."""
        layout, name, times = self.layout, self.sheet.name, self.layout.times
        recordings = [Recording(name, tuple(part.channels), spool) for part in layout.parts]
        zone, order = self._site.zone, self._site.recording.date_order or order
        clocks = [
            Clock(name, times, zone, times.order or order) if times else None for _ in layout.parts
        ]
        skipped, flaws = _Flaws(), [_Flaws() for _ in self._fields]
        measured = np.zeros(len(flaws), np.bool_)
        doubt, guessed, grouped, self.rows = None, False, False, 0
        for chunk, cells, labels in self._chunks(self._numbers):
            if self._numbers.decimal is None:
                self._numbers.decimal, number = decimal_mark(chunk.columns)
                doubt = doubt or number
                grouped |= bool(number and not self._numbers.decimal) and looks_grouped(
                    chunk.columns
                )
            if guessed and self._numbers.decimal == ",":
                # The rows above were read with a decimal point.
                return self.run(spool, order, origin, None, progress)
            guessed = bool(doubt) and self._numbers.decimal is None
            if chunk.overlong:
                cause = "more cells than the header has"
                skipped.add(len(chunk.overlong), chunk.overlong[0], cause)
            timings = [
                self._times(chunk, cells, rows, clock, origin, skipped)
                for rows, clock in zip(self._rows(labels, len(chunk.lines)), clocks, strict=True)
            ]
            timed = np.asarray(np.isfinite(timings).any(axis=0))
            values = self._values(chunk, timed, flaws)
            measured |= ~np.isnan(values).all(axis=0)
            for recording, time, places in zip(recordings, timings, self._places, strict=True):
                _add(recording, time, values, places)
            if devices and layout.device is not None:
                devices.add(self.sheet, layout, labels[layout.device], timings[0], values)
            self.rows += int(timed.sum())
            progress(chunk.done)
        self._judge(skipped, self.rows, "rows left out")
        self._check_spelling(recordings, doubt, grouped)
        for own, good in zip(flaws, measured, strict=True) if not self._tentative else ():
            self._judge(own, self.rows if good else 0, "cells taken as missing")
        return recordings

    def why_empty(self) -> str:
        if self._others:
            found = listed(list(self._others))
            return f"{self.sheet.name}: no row matches recording.only_rows; the file has {found}"
        return f"{self.sheet.name}: no rows of data below the header; export it again"

    def two_way_dates(self) -> set[str]:
        """The sheet's dates, if their spelling does not say whether day or month comes first."""
        dates: set[str] = set()
        if self.layout.times is None or self.layout.times.order:
            return dates
        for _, cells, _ in self._chunks(None):
            if len(cells) and not dates and not _two_way(cells[:: len(cells) // 50 + 1]):
                break
            dates |= _two_way(cells)
        return dates

    def _chunks(self, numbers: Numbers | None) -> Iterator[tuple[Chunk, Column, dict[int, Column]]]:
        """With `numbers` the channels' cells; and the times, and the cells that name devices."""
        heading, times = self.layout.heading, self.layout.times
        fields = [field.column for field in self._fields] if numbers else []
        clock = times.columns if times else []
        wanted = [*fields, *clock, *self._labelled]
        for chunk in self.sheet.chunks(heading.first_row, len(heading.names), wanted, numbers):
            rest = chunk.columns[len(fields) :]
            del chunk.columns[len(fields) :]
            labels = dict(zip(self._labelled, rest[len(clock) :], strict=True))
            yield chunk, times.join(rest[: len(clock)]) if times else [], labels

    def _rows(self, labels: dict[int, Column], count: int) -> Iterator[Flags | None]:
        """The rows of each part; None for all."""
        codes: dict[int, tuple[dict[str, int], np.ndarray]] = {}
        for n in {n for part in self.layout.parts for n in part.only_rows}:
            texts, known = list(map(str, labels[n])), dict[str, int]()
            own = {t: known.setdefault(row_label(t), len(known)) for t in dict.fromkeys(texts)}
            codes[n] = known, np.fromiter(map(own.__getitem__, texts), int, count)
            if len(self._others) < 8:
                self._others |= dict.fromkeys(own)

        def rows_of(part: Part) -> Flags:
            keep = np.ones(count, np.bool_)
            for n, value in part.only_rows.items():
                keep &= codes[n][1] == codes[n][0].get(row_label(value), -1)
            return keep

        return (rows_of(part) if part.only_rows else None for part in self.layout.parts)

    def _times(
        self,
        chunk: Chunk,
        cells: Column,
        rows: Flags | None,
        clock: Clock | None,
        origin: float,
        skipped: _Flaws,
    ) -> Floats:
        """The time of each of these rows; NaN for the other rows, and for a row of no data."""
        if clock is None or self.layout.times is None:
            data = self._are_data(chunk) & (True if rows is None else rows)
            rate = self._site.recording.sample_rate or 1
            return np.where(data, origin + (self.rows + np.cumsum(data) - 1) / rate, np.nan)
        if rows is None:
            time = clock.read(cells, chunk.lines)
        else:
            time = np.full(len(rows), np.nan)
            own = cells[rows] if isinstance(cells, np.ndarray) else list(compress(cells, rows))
            time[rows] = clock.read(own, list(compress(chunk.lines, rows)))
        header = self.layout.heading.names[self.layout.times.time]
        for row in np.flatnonzero(np.isnan(time) & (True if rows is None else rows)).tolist():
            texts = [str(cells[row]), *(str(column[row]) for column in chunk.columns)]
            if texts[0] != header and any(t[-1:].isdigit() or t[:1].isdigit() for t in texts):
                skipped.add(1, chunk.lines[row], f'"{one_line(texts[0])}" is not a date and time')
        return time

    def _are_data(self, chunk: Chunk) -> Flags:
        """Without times to tell, a row is a sample unless it has words and no number."""
        data = np.ones(len(chunk.lines), np.bool_)
        for row in parse_numbers(chunk.columns[0], self._numbers.decimal or ".")[1]:
            texts = [str(column[row]).lstrip("-+−") for column in chunk.columns]
            data[row] = any(text[:1].isdigit() for text in texts)
        return data

    def _values(self, chunk: Chunk, timed: Flags, flaws: list[_Flaws]) -> Floats:
        """A column per field, in its base unit."""
        numbers = chunk.numbers
        if numbers is None:
            numbers = np.empty((len(flaws), len(timed)))
            decimal = self._numbers.decimal or "."
            for n, field in enumerate(self._fields):
                cells = chunk.columns[n]
                numbers[n], bad = parse_numbers(cells, decimal, field.factor or 1)
                if bad := [row for row in bad if timed[row]]:
                    header = one_line(self.layout.heading.names[field.column])
                    cause = f'"{one_line(str(cells[bad[0]]))}" under "{header}" is not a number'
                    flaws[n].add(len(bad), chunk.lines[bad[0]], cause)
        with np.errstate(over="ignore", invalid="ignore"):
            if (self._factors != 1).any() or self._offsets.any():
                numbers = numbers * self._factors[:, None] + self._offsets[:, None]
            values = numbers.T.astype(np.float32, order="C")
        values[np.isinf(values)] = np.nan
        return values

    def _check_spelling(
        self, recordings: list[Recording], doubt: str | None, grouped: bool
    ) -> None:
        name, start = self.sheet.name, min(recording.start for recording in recordings)
        is_timed = self.rows and self.layout.times and not self._tentative
        if is_timed and may_count_days(start, max(recording.end for recording in recordings)):
            log.warning(
                "%s: times such as %.10g are read as seconds; if they are a spreadsheet's dates, "
                "format the column as date and time, and save the file again",
                name,
                start,
            )
        if self._numbers.decimal or not doubt:
            return
        if "," in doubt or self.sheet.separator == ";" or grouped:
            raise AmbiguityError(
                f'{name}: "{doubt}" may have a decimal or a thousands mark; '
                'set recording.decimal to "." or ","',
                "decimal",
                "," if ("," in doubt) != grouped else ".",
            )

    def _judge(self, flaws: _Flaws, good: int, outcome: str) -> None:
        """A few flaws are a logger's glitches. More flaws than data mean a misread file."""
        if flaws.count > good:
            raise InputError(
                f"{self.sheet.name}, {flaws.first}, and most rows are like it; check the file "
                "against [recording.columns]"
            )
        if flaws.count and not self._tentative:
            log.warning("%s, %s; %s: %d", self.sheet.name, flaws.first, outcome, flaws.count)


def _add(recording: Recording, time: Floats, values: Floats, places: list[int]) -> None:
    timed = np.isfinite(time)
    if not timed.all():
        time, values = time[timed], values[timed]
    if len(time):
        recording.add(time, values if places == list(range(values.shape[1])) else values[:, places])


def _two_way(cells: Column) -> set[str]:
    texts = () if isinstance(cells, np.ndarray) else {c for c in cells if isinstance(c, str)}
    return set(filter(reads_both_ways, {parts[0] for parts in map(split_time, texts) if parts}))


def find_date_order(surveys: Sequence[Survey], site: Site) -> DateOrder | None:
    """The order that all the sheets' dates prove together, or else the dates in their names."""
    if site.recording.date_order:
        return site.recording.date_order
    dates = {survey.sheet.name: survey.two_way_dates() for survey in surveys}
    every = set().union(*dates.values())
    named = {day_number(text, None) for name in dates for text in dates_in(name)} - {None}
    orders: tuple[DateOrder, ...] = ("day-first", "month-first")
    fitting = [own for own in orders if named & {day_number(text, own) for text in every}]
    order = date_order(every) or (fitting[0] if len(fitting) == 1 else None)
    for name, own in dates.items():
        if own and order is None:
            raise AmbiguityError(
                f'{name}: "{one_line(min(own))}" may have the day or the month first; '
                'set recording.date_order to "day-first" or "month-first"',
                "date_order",
                "month-first" if site.zone.key.startswith(("America/", "US/")) else "day-first",
            )
    return order
