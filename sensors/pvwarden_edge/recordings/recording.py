"""One sheet as samples in time order."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pvwarden_edge.block import MIN_WAVEFORM_RATE, Block, Flags, Floats, join
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.clock import Clock, may_count_days
from pvwarden_edge.recordings.header import Layout, one_line
from pvwarden_edge.recordings.numbers import decimal_mark, parse_numbers
from pvwarden_edge.recordings.selection import Selection
from pvwarden_edge.recordings.sheet import Chunk, Numbers, Sheet, rows_per_chunk
from pvwarden_edge.recordings.spool import Piece, Spool
from pvwarden_edge.settings.recording import DateOrder
from pvwarden_edge.site import Site

log = logging.getLogger(__name__)

BLOCK_VALUES = 2_000_000
"""Enough that each of hundreds of arrays gets days of rows at once."""
_BLOCK_ROWS = 65_536


@dataclass(slots=True)
class _Flaws:
    """Cells or rows of one kind that cannot be used."""

    count: int = 0
    first: str = ""

    def add(self, count: int, line: int, cause: str) -> None:
        self.count += count
        self.first = self.first or f"line {line}: {cause}"


class Recording:
    """`survey` reads and checks the whole sheet into a spool, from which `blocks` streams."""

    def __init__(
        self, sheet: Sheet, layout: Layout, site: Site, spool: Spool | None = None
    ) -> None:
        self.sheet = sheet
        self.layout = layout
        self.selection = Selection(sheet, layout)
        self.rows = 0
        self.start, self.end = np.inf, -np.inf
        self._site = site
        self._spool = spool or Spool()
        self._pieces: list[Piece] = []
        self._order: DateOrder | None = None
        self._origin = 0.0
        self._numbers = Numbers(len(layout.channels), site.recording.decimal)
        self._factors, self._offsets = np.array([layout.conversions[n] for n in layout.channels]).T
        self._rate = 0.0
        self._in_order = True

    def survey(
        self, order: DateOrder | None, origin: float, progress: Callable[[float], None]
    ) -> None:
        """Read and check the whole sheet. One that has no times starts at `origin`."""
        self._order, self._origin = order, origin
        self._pieces, self.rows, self._in_order = [], 0, True
        self.start, self.end = np.inf, -np.inf
        skipped, doubt, guessed = _Flaws(), None, False
        flaws = [_Flaws() for _ in self.layout.channels]
        measured = np.zeros(len(flaws), np.bool_)
        for chunk, time in self._timed(skipped):
            if self._numbers.decimal is None:
                self._numbers.decimal, number = decimal_mark(chunk.columns)
                doubt = doubt or number
            if guessed and self._numbers.decimal == ",":
                # The rows above were read with a decimal point.
                self.survey(order, origin, progress)
                return
            guessed = bool(doubt) and self._numbers.decimal is None
            timed = np.isfinite(time)
            values = self._values(chunk, timed, flaws)
            measured |= ~np.isnan(values).all(axis=0)
            if not timed.all():
                time, values = time[timed], values[timed]
            if len(time):
                self._note_times(time)
                self._pieces.append(self._spool.put(time, values))
            progress(chunk.done)
        self._judge(skipped, self.rows, "rows left out")
        if not self.rows:
            raise self.selection.why_empty()
        if self.layout.time is not None and may_count_days(self.start, self.end):
            log.warning(
                "%s: times such as %.10g are read as seconds; if they are a spreadsheet's dates, "
                "format the column as date and time, and save the file again",
                self.sheet.name,
                self.start,
            )
        if not self._numbers.decimal and doubt and ("," in doubt or self.sheet.separator == ";"):
            raise InputError(
                f'{self.sheet.name}: "{doubt}" may have a decimal or a thousands mark; '
                'set recording.decimal to "." or ","'
            )
        for own, good in zip(flaws, measured, strict=True):
            self._judge(own, self.rows if good else 0, "cells taken as missing")

    def blocks(self) -> Iterator[Block]:
        """All channels under their full names. Rows of the same time share a block."""
        if not self._in_order:
            whole = self._block(self._pieces)
            order = np.argsort(whole.time, kind="stable")
            yield replace(whole, time=whole.time[order], values=whole.values[order])
            return
        held = None
        for block in self._in_file_order():
            if held is not None:
                repeats = int(np.searchsorted(block.time, held.time[-1], "right"))
                if repeats:
                    held, block = join([held, block[:repeats]]), block[repeats:]
                if not len(block):
                    continue
                yield held
            held = block
        if held is not None:
            yield held

    def _note_times(self, time: Floats) -> None:
        if not len(time):
            return
        if self.rows < 2:
            self._rate = waveform_rate(time[: rows_per_chunk(len(self.layout.headers))])
        self._in_order &= bool(time[0] >= self.end and (np.diff(time) >= 0).all())
        self.start, self.end = min(self.start, time.min()), max(self.end, time.max())
        self.rows += len(time)

    def _in_file_order(self) -> Iterator[Block]:
        enough = min(BLOCK_VALUES // len(self.layout.channels), _BLOCK_ROWS)
        pieces, rows = [], 0
        for piece in self._pieces:
            pieces.append(piece)
            rows += piece.rows
            if rows >= enough or piece is self._pieces[-1]:
                yield self._block(pieces)
                pieces, rows = [], 0

    def _block(self, pieces: list[Piece]) -> Block:
        channels = tuple(self.layout.channels)
        return Block("", channels, *self._spool.get(pieces, len(channels)), self._rate)

    def _values(self, chunk: Chunk, timed: Flags, flaws: list[_Flaws]) -> Floats:
        """A column per channel, in its base unit."""
        numbers = chunk.numbers
        if numbers is None:
            numbers = np.empty((len(flaws), len(timed)))
            decimal = self._numbers.decimal or "."
            for n, column in enumerate(self.layout.channels.values()):
                cells = chunk.columns[n]
                numbers[n], bad = parse_numbers(cells, decimal, self._factors[n] or 1)
                if bad := [row for row in bad if timed[row]]:
                    header = one_line(self.layout.headers[column])
                    cause = f'"{one_line(str(cells[bad[0]]))}" under "{header}" is not a number'
                    flaws[n].add(len(bad), chunk.lines[bad[0]], cause)
        with np.errstate(over="ignore", invalid="ignore"):
            if (self._factors != 1).any() or self._offsets.any():
                numbers = numbers * self._factors[:, None] + self._offsets[:, None]
            values = numbers.T.astype(np.float32, order="C")
        values[np.isinf(values)] = np.nan
        return values

    def _timed(self, skipped: _Flaws) -> Iterator[tuple[Chunk, Floats]]:
        """Chunks of the channels' cells, each with its rows' times; NaN for a row of no data."""
        clock = Clock(self.sheet.name, self.layout, self._site.zone, self._order)
        count = 0
        for chunk, cells in self.selection.chunks(self._numbers):
            if chunk.overlong:
                cause = "more cells than the header has"
                skipped.add(len(chunk.overlong), chunk.overlong[0], cause)
            if self.layout.time is None:
                data = self._are_data(chunk)
                rows = count + np.cumsum(data) - 1
                count += int(data.sum())
                rate = self._site.recording.sample_rate or 1
                yield chunk, np.where(data, self._origin + rows / rate, np.nan)
                continue
            time = clock.read(cells, chunk.lines)
            for row in np.flatnonzero(np.isnan(time)).tolist():
                texts = [str(cells[row]), *(str(column[row]) for column in chunk.columns)]
                if any(text[-1:].isdigit() or text[:1].isdigit() for text in texts) and (
                    texts[0] != self.layout.headers[self.layout.time]
                ):
                    cause = f'"{one_line(texts[0])}" is not a date and time'
                    skipped.add(1, chunk.lines[row], cause)
            yield chunk, time

    def _are_data(self, chunk: Chunk) -> Flags:
        """Without times to tell, a row is a sample unless it has words and no number."""
        data = np.ones(len(chunk.lines), np.bool_)
        for row in parse_numbers(chunk.columns[0], self._numbers.decimal or ".")[1]:
            texts = [str(column[row]).lstrip("-+−") for column in chunk.columns]
            data[row] = any(text[:1].isdigit() for text in texts)
        return data

    def _judge(self, flaws: _Flaws, good: int, outcome: str) -> None:
        """A few flaws are a logger's glitches. More flaws than data mean a misread file."""
        if flaws.count > good:
            raise InputError(
                f"{self.sheet.name}, {flaws.first}, and most rows are like it; check the file "
                "against [recording.columns]"
            )
        if flaws.count:
            log.warning("%s, %s; %s: %d", self.sheet.name, flaws.first, outcome, flaws.count)


def waveform_rate(time: Floats) -> float:
    """Samples per second where these times are a waveform's, gaps aside; else 0."""
    steps = np.diff(np.unique(time))
    if not len(steps):
        return 0.0
    typical = np.median(steps)
    even = steps[np.abs(steps - typical) < typical / 2]
    if len(even) < 0.9 * len(steps):
        return 0.0
    # Five digits, because a Unix time in a float is only good to a quarter of a microsecond.
    rate = float(f"{1 / even.mean():.5g}")
    return rate if rate >= MIN_WAVEFORM_RATE else 0.0
