"""Sheets that are held in memory."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvwarden_edge.recordings.sheet import HEAD_ROWS, Chunk, Column, Numbers, chunk_rows

_CHUNK_ROWS = 65_536


class RowSheet:
    """Rows of cells, as a workbook or an HTML table has them."""

    separator = ""
    legacy = False

    def __init__(self, name: str, rows: list[list[Any]]) -> None:
        self.name = name
        self.head = [[str(cell).strip() for cell in row] for row in rows[:HEAD_ROWS]]
        self._rows = rows

    def chunks(
        self, first_row: int, width: int, columns: Sequence[int], numbers: Numbers | None = None
    ) -> Iterator[Chunk]:
        rows = enumerate(self._rows[first_row:], first_row + 1)
        for lines, cells, overlong in chunk_rows(rows, width, columns):
            yield Chunk(lines, cells, max(lines, default=0) / len(self._rows), overlong)


class ColumnSheet:
    """Columns of numbers or of times, below rows of headers. A message's line is a sample."""

    separator = ""
    legacy = False

    def __init__(self, name: str, head: list[list[str]], columns: Sequence[NDArray[Any]]) -> None:
        self.name = name
        self.head = head
        self._columns = columns

    def chunks(
        self, first_row: int, width: int, columns: Sequence[int], numbers: Numbers | None = None
    ) -> Iterator[Chunk]:
        return column_chunks([self._columns[n] for n in columns])


def column_chunks(columns: Sequence[NDArray[Any]]) -> Iterator[Chunk]:
    total = len(columns[0]) if columns else 0
    for start in range(0, total, _CHUNK_ROWS):
        end = min(start + _CHUNK_ROWS, total)
        cells: list[Column] = [np.asarray(column[start:end]) for column in columns]
        yield Chunk(range(start + 1, end + 1), cells, end / total)


def sheet_name(file: str, own: str, count: int) -> str:
    """What messages call one of a file's `count` tables."""
    return f'{file}, sheet "{own}"' if count > 1 else file
