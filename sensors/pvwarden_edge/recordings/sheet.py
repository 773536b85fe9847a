"""Any file format as a grid of cells, before the cells mean anything."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

from numpy.typing import NDArray

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.words import SUMMARIES

HEAD_ROWS = 200
"""How far down a header may stand."""

CHUNK_CELLS = 200_000
"""Cells of text in memory at once, about 15 MB."""

_SUMMARY = re.compile(rf"(?:{'|'.join(SUMMARIES)})(?:[\s:]+\d[\d\W]{{5,}})?")
"""The first cell of a row of totals, perhaps with its date."""

Column = Sequence[Any] | NDArray[Any]


class NoTableError(InputError):
    """A file holds nothing to read. Among other files it may be passed over."""


class AmbiguityError(InputError):
    """A file reads two ways until a key of `[recording]` says which."""

    def __init__(self, message: str, key: str, likely: str) -> None:
        super().__init__(message)
        self.key, self.likely = key, likely


@dataclass(frozen=True, slots=True)
class Chunk:
    """Consecutive rows of some columns."""

    lines: Sequence[int]
    """Each row's number as an editor shows it."""
    columns: list[Column]
    done: float
    """The share of the file that has been read."""
    overlong: Sequence[int] = ()
    """Lines left out for having more cells than the header."""
    numbers: NDArray[Any] | None = None
    """The columns of numbers as the rows of one matrix, where the sheet has them so."""


@dataclass(slots=True)
class Numbers:
    """Which of the columns asked for hold numbers, and what is known of their spelling."""

    count: int = 0
    """They come first."""
    decimal: str | None = None
    """Set by whoever first sees a number that proves it."""


class Sheet(Protocol):
    name: str
    head: list[list[str]]
    """The first rows, as text."""
    separator: str
    """Empty where the format has none."""
    legacy: bool
    """Whether the text's encoding had to be guessed."""

    def chunks(
        self, first_row: int, width: int, columns: Sequence[int], numbers: Numbers | None = None
    ) -> Iterator[Chunk]:
        """These columns, from a row of `head` down, of a table so many cells wide.

        With `numbers`, those columns may come already parsed.
        """


def rows_per_chunk(width: int) -> int:
    return max(CHUNK_CELLS // width, 16)


def chunk_rows(
    rows: Iterable[tuple[int, list[Any]]], width: int, columns: Sequence[int]
) -> Iterator[tuple[list[int], list[Column], list[int]]]:
    """Numbered rows as lines, columns and overlong lines, without blank rows and totals."""
    rows = iter(rows)
    while True:
        # One flat list: a list per row would keep the garbage collector busier than the parser.
        lines: list[int] = []
        cells: list[Any] = []
        overlong: list[int] = []
        line = None
        for line, row in islice(rows, rows_per_chunk(width)):
            label = str(row[0]).strip(" :").lower() if row else ""
            if _SUMMARY.fullmatch(label) or not (label or _has_text(row)):
                continue
            if len(row) > width and _has_text(row[width:]):
                overlong.append(line)
                continue
            lines.append(line)
            cells += row if len(row) == width else (row + [""] * width)[:width]
        if line is None:
            return
        yield lines, [cells[n::width] for n in columns], overlong


def _has_text(cells: list[Any]) -> bool:
    return any(str(cell).strip() for cell in cells)
