"""Oscilloscope files with no header, whose settings stand beside the samples (Tektronix TBS)."""

from collections.abc import Iterator, Sequence

from pvwarden_edge.recordings.sheet import Chunk, Numbers, Sheet

_FIRST_SETTING = "Record Length"
_TIME, _VALUE = 3, 4
"""Columns to the right of a channel's settings."""


def with_header(sheet: Sheet) -> Sheet:
    """The sheet itself, unless it is such a file."""
    first = sheet.head[0] if sheet.head else []
    starts = [n for n, cell in enumerate(first[:-_VALUE]) if cell == _FIRST_SETTING]
    if starts[:1] != [0] or not first[_TIME][-1:].isdigit():
        return sheet
    names, units = [""] * len(first), [""] * len(first)
    names[_TIME], units[_TIME] = "time", "s"
    for number, start in enumerate(starts, 1):
        settings = {row[start]: row[start + 1] for row in sheet.head if len(row) > start + 1}
        names[start + _VALUE] = settings.get("Source") or f"CH{number}"
        units[start + _VALUE] = settings.get("Vertical Units", "")
    return _Headed(sheet, [names, units])


class _Headed:
    def __init__(self, sheet: Sheet, headers: list[list[str]]) -> None:
        self.name, self.separator, self.legacy = sheet.name, sheet.separator, sheet.legacy
        self.head = headers
        self._sheet = sheet

    def chunks(
        self, first_row: int, width: int, columns: Sequence[int], numbers: Numbers | None = None
    ) -> Iterator[Chunk]:
        return self._sheet.chunks(0, width, columns, numbers)
