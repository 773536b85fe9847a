"""Cells as numbers, in any locale's spelling."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from pvwarden_edge.block import Floats
from pvwarden_edge.recordings.sheet import Column
from pvwarden_edge.recordings.units import parse_unit

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "?", "unavailable", "unknown"}
)
_WORDS = {"true": 1.0, "false": 0.0}
_NUMBER = re.compile(
    r"(?P<before>[-+(]?) ?(?P<digits>[.,]?\d(?:[\d.,]|[ '\u2019](?=\d{3}))*(?:e[-+]?\d+)?)"
    r"(?P<after>[-)]?) ?(?P<unit>.*)",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|[1-9]\d?(?:,\d\d)+,\d{3}(?:\.\d*)?")
_MARKED = re.compile(r"\d[\d.,]*[.,]\d+")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_STARTS_AS_NUMBER = re.compile(r"[-+−(']?[.,]?\d")
_SWAP_MARKS = str.maketrans(".,", ",.")


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value: empty, N/A, dashes or a spreadsheet error."""
    text = cell.strip().lower()
    return text in _MISSING or text.startswith("#") or not text.strip("-–—")


def decimal_mark(columns: Iterable[Column]) -> tuple[str | None, str | None]:
    """The decimal mark where some number proves it, and a number that reads both ways."""
    doubt = None
    votes = {".": 0, ",": 0}
    for column in columns:
        if isinstance(column, np.ndarray):
            continue
        try:
            text = " ".join(column)
        except TypeError:
            text = " ".join([cell for cell in column if isinstance(cell, str)])
        for number in _MARKED.findall(text) if "." in text or "," in text else ():
            last = "." if number.rfind(".") > number.rfind(",") else ","
            if _EITHER_WAY.fullmatch(number):
                doubt = doubt or number
            elif number.count(last) == 1:
                votes[last] += 1
        if max(votes.values()) > 100:
            break
    return (max(votes, key=votes.__getitem__) if any(votes.values()) else None), doubt


def looks_grouped(columns: Iterable[Column]) -> bool:
    """Whether a column goes from whole numbers like 987 to ones like 1.012, as thousands would."""
    for column in columns:
        cells = () if isinstance(column, np.ndarray) else {str(cell).strip() for cell in column}
        marked = [cell for cell in cells if _EITHER_WAY.fullmatch(cell) and not cell[:3].isdigit()]
        if marked and any(len(cell) == 3 and cell.isdigit() for cell in cells):
            return True
    return False


def starts_as_number(cell: str) -> bool:
    return bool(_STARTS_AS_NUMBER.match(cell))


def parse_numbers(cells: Column, decimal: str, factor: float = 1.0) -> tuple[Floats, list[int]]:
    """A column's values, NaN where missing, and the positions of cells that are no number.

    `factor` is that of the column's unit, for cells that name a unit of their own.
    """
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind == "M":
            return np.full(len(cells), np.nan), list(range(len(cells)))
        return cells.astype(np.float64), []
    if decimal == ",":
        cells = [cell.translate(_SWAP_MARKS) if isinstance(cell, str) else cell for cell in cells]
    with suppress(ValueError, TypeError):
        return np.array(cells, np.float64), []
    known = {cell: _number(cell, factor) for cell in set(cells)}
    values = [known[cell] for cell in cells]
    return np.array(values, np.float64), [n for n, value in enumerate(values) if value is None]


def _number(cell: Any, factor: float) -> float | None:
    with suppress(ValueError, TypeError):
        return float(cell)
    text = unicodedata.normalize("NFKC", str(cell)).replace("−", "-").strip().lstrip("'")
    if is_missing(text):
        return math.nan
    match = _NUMBER.fullmatch(text)
    unit = parse_unit(match["unit"]) if match else None
    if not match or (match["unit"] and (unit is None or unit.quantity == "other")):
        return _WORDS.get(text.lower())
    digits = re.sub("[ '\u2019]", "", match["digits"])
    try:
        value = float(digits.replace(",", "") if _GROUPED.fullmatch(digits) else digits)
    except ValueError:
        return None
    if unit and unit.quantity != "module_temp":
        value *= unit.factor / factor
    return -value if match["before"] in ("-", "(") or match["after"] == "-" else value
