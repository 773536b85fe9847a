"""The rows above a table's samples: a preamble, and a header of one row or several."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from pvwarden_edge.recordings.labels import plain
from pvwarden_edge.recordings.numbers import is_missing, starts_as_number
from pvwarden_edge.recordings.sheet import Sheet
from pvwarden_edge.recordings.units import Unit, parse_unit, preamble_units

JOINT = " | "
"""Stands between the cells of a column's name, where it takes several header rows to tell."""

_MOST_ROWS = 8
"""Of a header, above its row of names and below it."""
_SURE_RUN = 8
"""So many rows with a time in one column are samples, and not the dates of a preamble."""
_STAMP = re.compile(
    r"(?![\d.]+[eE]-)(?:'|=\")?(?:[^\W\d]{2,12}[.,]{0,2} ){0,2}"
    r"(?:\d{1,4}[-/.年] ?\w{1,12}[-/.月] ?\d{1,4}|\d\d?[:h]\d\d"
    r"|\d\d?\.?(?: de)? [^\W\d]{3,12}\.?(?: de)? \d{2,4}|\d\d?, \d{4}|\d\d? \d\d:\d\d"
    r"|(?:19|20)\d{6}[T _]\d{4})"
)
_MOMENT = re.compile(r"\d[\d/.-]{5,}[T ,]+\d\d?:\d\d|[12]\d{9}(\d{3}){0,3}(\.\d+)?$")
_NUMBERED = re.compile(r"(.*?) ?#([1-9]\d{0,4})")

Row = list[str]


@dataclass(frozen=True)
class Heading:
    """Rows and columns count from 0."""

    names: Row
    """The header row that best tells the columns apart."""
    others: list[Row]
    """The other header rows, with a merged cell's text in each of its columns."""
    preamble: list[Row]
    """All rows above `names`."""
    first_row: int
    samples: list[Row]
    """The first rows of data, where the sheet's head has them."""

    def labels(self, column: int) -> list[str]:
        """A column's name, which may be blank, and then its other header cells."""
        return [self.names[column], *(row[column] for row in self.others if row[column])]

    def cells(self, column: int) -> list[str]:
        """A column's first values, without the missing ones."""
        cells = (row[column] for row in self.samples if column < len(row))
        return [cell for cell in cells if not is_missing(cell)]

    @cached_property
    def stated_units(self) -> dict[str, Unit]:
        return preamble_units(self.preamble)

    def find(self, name: str) -> list[int]:
        """The columns of this name. An exact spelling beats a loose one.

        `INV 2 | Udc` names two of a column's header cells, `Udc #2` is the second column named
        `Udc`, and `#5` is the fifth of all.
        """
        exact, loose, labelled = self._index
        if columns := exact.get(name.strip()) or loose.get(plain(name)):
            return columns
        if numbered := _NUMBERED.fullmatch(name.strip()):
            among = self.find(numbered[1]) if numbered[1] else range(len(self.names))
            return list(among[int(numbered[2]) - 1 :][:1])
        return sorted(set.intersection(*(labelled.get(part, set()) for part in _parts([name]))))

    def name_of(self, column: int) -> str:
        """The shortest name by which `find` gives this column alone."""
        own, *others = self.labels(column)
        others = [label for label in others if not parse_unit(label)]
        for labels in ([own], *([label, own] for label in others), [*others, own]):
            name = JOINT.join(filter(None, labels))
            if name and self.find(name) == [column]:
                return name
        same = self.find(own) if own else []
        return f"{own} #{same.index(column) + 1}" if column in same else f"#{column + 1}"

    @cached_property
    def _index(self) -> tuple[dict[str, list[int]], dict[str, list[int]], dict[str, set[int]]]:
        exact: dict[str, list[int]] = {}
        loose: dict[str, list[int]] = {}
        labelled: dict[str, set[int]] = {}
        for n, name in enumerate(self.names):
            if name:
                exact.setdefault(name, []).append(n)
                loose.setdefault(plain(name), []).append(n)
            for part in _parts(self.labels(n)) if self.others else ():
                if part:
                    labelled.setdefault(part, set()).add(n)
        return exact, loose, labelled


def _parts(labels: Sequence[str]) -> list[str]:
    return [plain(part) for label in labels for part in label.split(JOINT)]


def own_name(name: str) -> str:
    """The last cell of a name that `Heading.find` takes, plain."""
    numbered = _NUMBERED.fullmatch(name.strip())
    return _parts([numbered[1] if numbered else name])[-1]


def is_stamp(cell: str) -> bool:
    """Whether a cell begins as a date or a time of day does."""
    return len(cell) < 60 and bool(_STAMP.match(cell))


def is_sample(cells: Row) -> bool:
    """Whether a row has a time, as no header does."""
    return any(_MOMENT.match(cell) for cell in cells[:40])


def heading_at(sheet: Sheet, row: int, columns: Sequence[int] = ()) -> Heading:
    """The heading whose names are in this row. `columns` are known to hold numbers."""
    head, names = sheet.head, sheet.head[row]
    first_row = _first_data_row(head, row, columns)
    top = row
    while top > max(row - _MOST_ROWS, 0) and _is_header_row(head[top - 1], names):
        top -= 1
    samples = head[first_row:]
    block = head[top:first_row]
    width = max(len(names), min(max(map(len, block)), len(samples[0]) if samples else 0))
    below = [_fitted(cells, width) for cells in head[row + 1 : first_row]]
    above = [_spread(_fitted(cells, width)) for cells in head[top:row]]
    names = _fitted(names, width)
    if any(
        cell and not parse_unit(cell) and not names[n]
        for own in below
        for n, cell in enumerate(own)
    ):
        above.append(
            ["" if own else merged for own, merged in zip(names, _spread(names), strict=True)]
        )
    return Heading(names, [*below, *above], head[:row], first_row, samples)


def guess_heading(sheet: Sheet) -> Heading | None:
    """The heading of a sheet whose columns nobody has named: the words above its samples."""
    head = sheet.head
    end = _first_sample(head)
    while end and sum(map(bool, head[end - 1])) < 2:
        end -= 1
    start = end
    while start > max(end - _MOST_ROWS, 0) and sum(map(bool, head[start - 1])) > 1:
        start -= 1
    if start == end:
        return None
    fullest = max(sum(map(bool, cells)) for cells in head[max(start, end - 2) : end])

    def merit(row: int) -> tuple[int, int]:
        filled = [cell for cell in head[row] if cell]
        words = {cell for cell in filled if not starts_as_number(cell) or cell[-1].isalpha()}
        words -= {cell for cell in words if len(cell) > 1 and parse_unit(cell)}
        is_units = 2 * sum(bool(parse_unit(cell)) for cell in filled) > len(filled)
        fits = 2 * len(filled) >= fullest and not any(map(is_stamp, filled))
        return (min(len(words), 2) * (1 if is_units else 2) if fits else 0), row

    # The lowest row of words names the quantities. Those above it name devices or are a preamble.
    return heading_at(sheet, max(range(start, end), key=merit))


def _first_sample(head: list[Row]) -> int:
    """Where a run of rows with times begins, or else one of rows of numbers, or else the end."""
    for fits in (_has_stamp, _is_numbers):
        runs: Counter[int] = Counter()
        start = None
        for row, cells in enumerate(head):
            if fits(cells):
                start = row if start is None else start
                runs[start] += 1
                if runs[start] >= _SURE_RUN:
                    return start
            elif sum(map(bool, cells)) > 1 and (start is None or not _is_numbers(cells)):
                start = None
        # A short run counts only if the table ends with it, a footer aside.
        if runs and not any(map(_is_numbers, head[max(runs) + runs[max(runs)] + 2 :])):
            return max(runs)
    return len(head)


def _has_stamp(cells: Row) -> bool:
    return any(map(is_stamp, cells[:40]))


def _is_numbers(cells: Row) -> bool:
    filled = [cell for cell in cells[:40] if not is_missing(cell)]
    return 2 * sum(starts_as_number(c) and c[-1].isdigit() for c in filled) > len(filled)


def _first_data_row(head: list[Row], header_row: int, columns: Sequence[int]) -> int:
    """The row after the header and the rows of units, statistics or dashes that follow it."""
    row = header_row + 1
    below = head[row : row + _MOST_ROWS]
    timed = next((n for n, cells in enumerate(below) if _has_stamp(cells)), None)
    if timed is not None:
        time = next(n for n, cell in enumerate(below[timed]) if is_stamp(cell))
        if not any(starts_as_number("".join(cells[time : time + 1])) for cells in below[:timed]):
            return row + timed
    for cells in below[:3]:
        own = [cells[n] for n in {0, *columns} if n < len(cells)] if columns else cells
        texts = [cell for cell in own if not is_missing(cell)]
        toa5 = head[0][:1] == ["TOA5"] and row < 4
        dashes = set("".join(cells)) == {"-"}
        if not (toa5 or dashes) and (not texts or any(map(starts_as_number, texts))):
            break
        row += 1
    return row


def _is_header_row(cells: Row, names: Row) -> bool:
    """Whether a row above the names belongs to the header, and is no title or setting."""
    named = [name for name in names if name]
    if not any(cells[1:]) or any(cells[len(names) + 1 :]) or _has_stamp(cells):
        return False
    is_full = sum(map(bool, cells)) >= 0.9 * len(named)
    return not cells[0] or is_full or len(set(named)) < len(named)


def _fitted(cells: Row, width: int) -> Row:
    return (cells + [""] * width)[:width]


def _spread(cells: Row) -> Row:
    """A merged cell is saved as its text and then blanks. A unit or a time's name is not merged."""
    spread, last = cells[:1], ""
    for cell in cells[1:]:
        spread.append(cell or last)
        last = "" if parse_unit(cell) else cell or last
    return spread
