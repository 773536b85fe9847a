"""The rows and columns of a sheet that belong to the site."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.dates import reads_both_ways, split_time
from pvwarden_edge.recordings.header import Layout, one_line, plain
from pvwarden_edge.recordings.sheet import Chunk, Column, Numbers, Sheet


class Selection:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self._sheet = sheet
        self._layout = layout
        self._others: dict[str, None] = {}

    def chunks(self, numbers: Numbers | None) -> Iterator[tuple[Chunk, Column]]:
        """The rows that `only_rows` keeps: with `numbers` the channels' cells, and the times'."""
        layout = self._layout
        channels = list(layout.channels.values()) if numbers else []
        times = [n for n in (layout.date, layout.time) if n is not None]
        wanted = [*channels, *times, *layout.only_rows]
        for chunk in self._sheet.chunks(layout.first_row, len(layout.headers), wanted, numbers):
            if layout.only_rows:
                chunk = self._filtered(chunk)
            cells = _time_cells(chunk.columns[len(channels) :][: len(times)])
            yield replace(chunk, columns=chunk.columns[: len(channels)]), cells

    def _filtered(self, chunk: Chunk) -> Chunk:
        wanted = list(self._layout.only_rows.values())
        keep = np.ones(len(chunk.lines), np.bool_)
        for value, cells in zip(wanted, chunk.columns[-len(wanted) :], strict=True):
            matches = {cell: row_label(cell) == row_label(value) for cell in dict.fromkeys(cells)}
            keep &= np.array([matches.get(cell, False) for cell in cells], np.bool_)
            if len(self._others) < 8:
                self._others |= {one_line(str(cell)): None for cell in matches}
        columns: list[Column] = [
            cells[keep] if isinstance(cells, np.ndarray) else list(compress(cells, keep))
            for cells in chunk.columns
        ]
        lines = list(compress(chunk.lines, keep))
        return replace(chunk, lines=lines, columns=columns, numbers=None)

    def two_way_dates(self) -> set[str]:
        """The file's dates, if their spelling does not say whether day or month comes first."""
        dates: set[str] = set()
        if self._layout.time is None:
            return dates
        for _, cells in self.chunks(None):
            if len(cells) and not dates and not _two_way(cells[:: len(cells) // 50 + 1]):
                break
            dates |= _two_way(cells)
        return dates

    def why_empty(self) -> InputError:
        if self._others:
            found = ", ".join(f'"{value}"' for value in list(self._others)[:8])
            return InputError(
                f"{self._sheet.name}: no row matches recording.only_rows; the file has {found}"
            )
        return InputError(f"{self._sheet.name}: no rows of data below the header; export it again")


def _two_way(cells: Column) -> set[str]:
    texts = () if isinstance(cells, np.ndarray) else {c for c in cells if isinstance(c, str)}
    return set(filter(reads_both_ways, {parts[0] for parts in map(split_time, texts) if parts}))


def _time_cells(columns: list[Column]) -> Column:
    """The time column, with the date column in front where there is one."""
    if len(columns) < 2:
        return columns[0] if columns else []
    dates, times = columns
    if isinstance(times, np.ndarray):
        return times
    return [
        f"{str(date).removesuffix(' 00:00:00')} {time}" if ":" in str(time)[:3] else time
        for date, time in zip(dates, times, strict=True)
    ]


def row_label(cell: object) -> str:
    """A cell for comparing. A workbook keeps the device number 7 as 7.0."""
    return plain(str(cell)).removesuffix(".0")
