"""Spreadsheets: xlsx, xls and ods."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.sheet import HEAD_ROWS, Chunk, Numbers, chunk_rows


class Worksheet:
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


def open_worksheets(path: Path) -> list[Worksheet]:
    try:
        # From a file object the format is told by content; portals misname their exports.
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        return [
            Worksheet(
                f'{path}, sheet "{name}"' if len(names) > 1 else str(path),
                workbook.get_sheet_by_name(name).to_python(skip_empty_area=False),
            )
            for name in names
        ]
    except CalamineError as error:
        raise InputError(
            f"{path}: not a readable workbook ({error}); unpack it if it is an archive, "
            "or save it again without a password"
        ) from None
