"""HTML tables and Excel 2003 XML, which portals save under the name .xls."""

import re
from contextlib import suppress
from html.parser import HTMLParser
from typing import Any

from pvwarden_edge.recordings import limits
from pvwarden_edge.recordings.files import File
from pvwarden_edge.recordings.grid import RowSheet, sheet_name
from pvwarden_edge.recordings.labels import one_line
from pvwarden_edge.recordings.sheet import NoTableError, Sheet
from pvwarden_edge.recordings.text import WESTERN, marked_encoding

_START = re.compile(
    r"\s*<(\?xml|!doctype|!--|html|head|meta|style|body|div|h\d|table|(\w+:)?workbook)\b", re.I
)
_CHARSET = re.compile(rb"""(?:charset|encoding) ?= ?["']?([\w-]+)""", re.I)
_CELLS = ("td", "th", "cell")
_SILENT = ("script", "style", "comment")


def is_markup(file: File) -> bool:
    start = file.start(512)
    return bool(_START.match(start.decode(marked_encoding(start) or "utf-8", "replace")))


def open_tables(file: File, encoding: str | None) -> list[Sheet]:
    limits.check_size(file.name, file.size, limits.MARKUP_BYTES, "HTML or XML")
    parser = _Tables(file.name)
    # Python's parser asserts on some broken declarations. The tables above them still count.
    with suppress(AssertionError):
        parser.feed(_decoded(file.start(file.size), encoding))
    parser.end_cell()
    tables = [(name, rows) for name, rows in parser.tables if rows]
    if not tables:
        raise NoTableError(f"{file.name}: is HTML or XML with no table in it; export it as CSV")
    return [RowSheet(sheet_name(file.name, name, len(tables)), rows) for name, rows in tables]


def _decoded(content: bytes, encoding: str | None) -> str:
    declared = _CHARSET.search(content[:2000])
    for name in (marked_encoding(content[:8]), encoding, declared and declared[1].decode()):
        if name:
            with suppress(LookupError, ValueError):
                return content.decode(name)
    return content.decode("utf-8", WESTERN)


class _Tables(HTMLParser):
    """Reads both formats, since it expands no entity of the file's own and forgives open tags."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.tables: list[tuple[str, list[list[Any]]]] = [("1", [])]
        self._name = name
        self._title = ""
        self._text: list[str] | None = None
        self._is_number = self._is_silent = False
        self._span = (1, 1)
        self._covered: dict[int, int] = {}
        """For each column, the last row that a cell from above reaches."""
        self._cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        keys = {key.rpartition(":")[2]: value or "" for key, value in attrs}
        if tag in ("table", "tr", "row", *_CELLS):
            self.end_cell()
        rows = self.tables[-1][1]
        if tag == "worksheet":
            self._title = one_line(keys.get("name", ""))
        elif tag == "table":
            self.tables.append((self._title or str(len(self.tables)), []))
            self._covered = {}
        elif tag in ("tr", "row"):
            rows.append([])
        elif tag in _CELLS and rows:
            self._pad(rows[-1], _count(keys, "index", 0) - 1 - len(rows[-1]))
            while self._covered.get(len(rows[-1]), 0) >= len(rows):
                self._pad(rows[-1], 1)
            across = _count(keys, "colspan", 1) + _count(keys, "mergeacross", 0)
            down = _count(keys, "rowspan", 1) + _count(keys, "mergedown", 0)
            self._text, self._is_number = [], False
            self._span = (across, down)
        elif tag == "data":
            self._is_number = keys.get("type") == "Number"
        elif tag == "br":
            self.handle_data(" ")
        self._is_silent |= tag in _SILENT

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        self._is_silent &= tag not in _SILENT
        if tag in ("table", "tr", "row", *_CELLS):
            self.end_cell()

    def handle_data(self, data: str) -> None:
        if self._text is not None and not self._is_silent:
            self._text.append(data)

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))

    def end_cell(self) -> None:
        if self._text is None:
            return
        rows, (across, down) = self.tables[-1][1], self._span
        cell: Any = " ".join("".join(self._text).split())
        if self._is_number:
            with suppress(ValueError):
                cell = float(cell)
        row, first = rows[-1], len(rows[-1])
        self._pad(row, max(across, 1))
        row[first], self._text = cell, None
        if down > 1:
            self._covered |= dict.fromkeys(range(first, len(row)), len(rows) + down - 1)

    def _pad(self, row: list[Any], count: int) -> None:
        limits.check_columns(self._name, len(row) + count)
        self._cells += max(count, 0)
        if self._cells > limits.CELLS:
            raise limits.too_many_cells(self._name)
        row += [""] * count


def _count(keys: dict[str, str], key: str, default: int) -> int:
    text = keys.get(key, "").strip()
    return int(text[:12]) if text.isascii() and text.isdigit() else default
