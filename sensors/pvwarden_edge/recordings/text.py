"""Delimited text (CSV, TSV, TOA5), plain or gzipped, in whatever way it was saved."""

import codecs
import csv
import gzip
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice, repeat
from typing import IO, TYPE_CHECKING, cast

import numpy as np

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import limits
from pvwarden_edge.recordings.files import File
from pvwarden_edge.recordings.numbers import decimal_mark
from pvwarden_edge.recordings.sheet import (
    HEAD_ROWS,
    Chunk,
    NoTableError,
    Numbers,
    chunk_rows,
    rows_per_chunk,
)
from pvwarden_edge.recordings.words import SUMMARIES

if TYPE_CHECKING:
    from pvwarden_edge.recordings.clean_text import CleanParser

_PASSAGE = 4_000_000
"""Characters parsed at once. pyarrow's cost per column needs this many in a wide table."""
_GLANCE = 65_536
"""The same for a look at the times alone, which mostly ends after the first rows."""
_WORTH_PYARROW = 200_000
"""Any less is read sooner than pyarrow is imported."""
_SEPARATORS = "\t;|,"
"""The comma comes last because it is also a decimal mark."""
_NO_SAMPLE = re.compile(rf"\n(?!\d)(?:[\s:{_SEPARATORS}]|{'|'.join(SUMMARIES)})", re.IGNORECASE)
"""The start of a line that may be blank or a total."""


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


WESTERN = "pvwarden-western"
"""An error handler that reads what is not Unicode as Windows-1252."""
codecs.register_error(WESTERN, _as_western)


class TextSheet:
    def __init__(self, file: File, encoding: str | None) -> None:
        self.name = file.name
        self._file = file
        self._is_packed = file.start(2) == b"\x1f\x8b"
        with self._open() as (stored, stream):
            start = stream.read(1 << 16)
            while self._is_packed and stream.read(_PASSAGE):
                limits.check_packing(self.name, stored.tell(), stream.tell())
        self._encoding = marked_encoding(start) or encoding or "utf-8"
        self.legacy = self._encoding == "utf-8" and "\ufffd" in start.decode(errors="replace")[:-1]
        with self._open() as (_, stream), self._decode(stream) as text:
            lines = _head_lines(self._lines(text))
            if lines and "\0" in lines[0]:
                raise NoTableError(f"{self.name}: not a table; use CSV, TOA5, xlsx or Parquet")
            self.separator = _separator(lines)
            widest = max((line.count(self.separator) for line in lines), default=0)
            limits.check_columns(self.name, widest + 1)
            reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
            rows = [([cell.strip() for cell in row], reader.line_num) for row in reader]
        self.head = [row for row, _ in rows]
        self._lines_above = [0, *(line for _, line in rows)]

    def chunks(
        self, first_row: int, width: int, columns: Sequence[int], numbers: Numbers | None = None
    ) -> Iterator[Chunk]:
        with self._open() as (file, stream), self._decode(stream) as text:
            above = self._lines_above[first_row]
            for _ in range(above):
                text.readline()
            passages = self._passages(text, _PASSAGE if numbers else _GLANCE)
            for chunk in self._chunks(passages, above, width, columns, numbers):
                yield replace(chunk, done=min(file.tell() / self._file.size, 1))

    def _chunks(
        self,
        passages: Iterator[str],
        above: int,
        width: int,
        columns: Sequence[int],
        numbers: Numbers | None,
    ) -> Iterator[Chunk]:
        """Each passage in the fastest way that gives what the csv module would."""
        parser = None
        for passage in passages:
            bare = _without_quotes(passage, self.separator)
            if bare is None:
                # A quoted cell may hold line breaks, and so run on into the next passage.
                lines = chain.from_iterable(map(io.StringIO, chain([passage], passages)))
                yield from self._careful(lines, above, width, columns)
                return
            chunk = None
            if numbers and len(passage) >= _WORTH_PYARROW:
                parser = parser or _clean_parser(self.separator, width, columns, numbers.count)
                chunk = parser and self._clean(bare, above, parser, columns, numbers)
            if chunk:
                above += len(chunk.lines)
                yield chunk
                continue
            rest = io.StringIO(passage)
            while batch := list(islice(rest, rows_per_chunk(width))):
                if plain := _plain_cells(batch, self.separator, width):
                    numbered = range(above + 1, above + 1 + len(batch))
                    yield Chunk(numbered, [plain[n::width] for n in columns], 0)
                else:
                    yield from self._careful(iter(batch), above, width, columns)
                above += len(batch)

    def _clean(
        self, text: str, above: int, parser: "CleanParser", columns: Sequence[int], numbers: Numbers
    ) -> Chunk | None:
        data = text.encode(errors="replace")
        codes = np.frombuffer(data, np.uint8)
        starts = np.append(0, np.flatnonzero(codes[:-1] == ord("\n")) + 1)
        digits_first = ((codes[starts] >= ord("0")) & (codes[starts] <= ord("9"))).all()
        if "\0" in text or (not digits_first and _NO_SAMPLE.search("\n" + text[:-1])):
            return None
        decimal = numbers.decimal
        if decimal is None and any(mark in text for mark in {".", ","} - {self.separator}):
            bounds = np.append(starts, len(data))
            rows = (
                data[bounds[n] : bounds[n + 1]].decode().split(self.separator)
                for n in range(0, len(starts), len(starts) // 64 + 1)
            )
            own = columns[: numbers.count]
            decimal, _ = decimal_mark([row[n] for n in own if n < len(row)] for row in rows)
            if decimal is None:
                return None
        parsed = parser.parse(data, len(starts), decimal or ".")
        if parsed is None:
            return None
        numbers.decimal = decimal
        matrix, texts = parsed
        lines = range(above + 1, above + 1 + len(starts))
        return Chunk(lines, [*matrix, *texts], 0, numbers=matrix)

    def _careful(
        self, lines: Iterator[str], above: int, width: int, columns: Sequence[int]
    ) -> Iterator[Chunk]:
        for numbered, cells, overlong in chunk_rows(self._rows(lines, above), width, columns):
            yield Chunk(numbered, cells, 0, overlong)

    def _passages(self, text: io.TextIOWrapper, size: int) -> Iterator[str]:
        """Whole lines, about so many characters at a time."""
        while passage := text.read(size):
            passage += text.readline(limits.LINE_CHARACTERS + 1)
            start = 0
            while len(passage) - start > limits.LINE_CHARACTERS:
                start = passage.rfind("\n", start, start + limits.LINE_CHARACTERS + 1) + 1
                if not start:
                    raise limits.line_too_long(self.name)
            yield passage

    def _lines(self, text: io.TextIOWrapper) -> Iterator[str]:
        while line := text.readline(limits.LINE_CHARACTERS + 1):
            if len(line.removesuffix("\n")) > limits.LINE_CHARACTERS:
                raise limits.line_too_long(self.name)
            yield line

    def _rows(self, text: Iterator[str], above: int) -> Iterator[tuple[int, list[str]]]:
        lines = map(_without_padding, text)
        # Strict, or one stray quote would silently swallow the rows below it.
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        line = above
        try:
            for row in reader:
                line = above + reader.line_num
                yield line, row
        except csv.Error as error:
            raise InputError(
                f"{self.name}, line {line + 1}: {error}; look for a stray quotation mark"
            ) from None

    def _decode(self, stream: IO[bytes]) -> io.TextIOWrapper:
        return io.TextIOWrapper(stream, self._encoding, WESTERN)

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The file as it is stored, and its content."""
        try:
            with self._file.open() as file:
                if self._is_packed:
                    yield file, cast(IO[bytes], io.BufferedReader(gzip.GzipFile(fileobj=file)))
                else:
                    yield file, file
        except csv.Error as error:
            raise InputError(f"{self.name}: cannot be read ({error}); export it again") from None


def _head_lines(text: Iterator[str]) -> list[str]:
    """Fewer lines of a wide table: a preamble's are short."""
    lines, size = [], 0
    for line in islice(text, HEAD_ROWS):
        lines.append(line)
        size += len(line)
        if size > 2 * _GLANCE and sum(2 * len(other) > len(line) for other in lines) >= 12:
            break
    return lines


def _clean_parser(
    separator: str, width: int, columns: Sequence[int], numbers: int
) -> "CleanParser | None":
    """None on an agent, which is installed without pyarrow."""
    try:
        from pvwarden_edge.recordings.clean_text import CleanParser
    except ImportError:
        return None
    return CleanParser(separator, width, columns, numbers)


def _without_quotes(text: str, separator: str) -> str | None:
    """The text without quotes that only wrap whole cells; None if any does more than that."""
    if '"' not in text:
        return text
    parts = text.split('"')
    quoted, ends = "".join(parts[1::2]), (separator, "\n")
    opening = text.startswith('"') + sum(text.count(end + '"') for end in ends)
    closing = text.endswith('"') + sum(text.count('"' + end) for end in ends)
    if any(end in quoted for end in ends) or not opening == closing == (len(parts) - 1) / 2:
        return None
    return "".join(parts) or None


def _plain_cells(lines: list[str], separator: str, width: int) -> list[str] | None:
    """All cells, where splitting gives what the csv module would, several times as fast."""
    text = "\n" + "".join(lines).removesuffix("\n")
    if (
        set(map(str.count, lines, repeat(separator))) != {width - 1}
        or any(mark in text + "\n" for mark in ('"', "\0", " \n", "\n\n", separator + " "))
        or _NO_SAMPLE.search(text)
    ):
        return None
    return text[1:].replace("\n", separator).split(separator)


def _without_padding(line: str) -> str:
    """Loggers leave NUL bytes after a power cut, and editors leave spaces."""
    return line.strip("\0 \n") + "\n"


def marked_encoding(start: bytes) -> str | None:
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(start) >= 8 and not any(start[1:8:2]) and all(start[0:8:2]):
        return "utf-16-le"
    return None


def _separator(lines: list[str]) -> str:
    """The first separator that splits most of the rows furthest from any preamble."""
    last = [line for line in lines if line.strip()][-20:]
    split = {
        mark: sum(len(next(csv.reader([line], delimiter=mark))) > 1 for line in last)
        for mark in _SEPARATORS
    }
    enough = max(split.values()) / 2
    return next((mark for mark, count in split.items() if count > enough), ",")
