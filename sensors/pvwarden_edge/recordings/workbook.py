"""Spreadsheets: xlsx, xls and ods."""

import io
import pickle
import subprocess
import sys
import zipfile
from typing import Any

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import limits, workbook_cells
from pvwarden_edge.recordings.files import File
from pvwarden_edge.recordings.grid import RowSheet, sheet_name
from pvwarden_edge.recordings.labels import one_line
from pvwarden_edge.recordings.sheet import Sheet

_BYTES_A_CELL = 32
"""What calamine takes for each cell of a sheet's span."""
_OWN_BYTES = 150_000_000
"""Python's and calamine's own memory."""


def open_worksheets(file: File) -> list[Sheet]:
    limits.check_size(file.name, file.size, limits.WORKBOOK_BYTES, "a workbook")
    content = file.start(file.size)
    unpacked = _unpacked_size(content)
    limits.check_size(file.name, unpacked, limits.WORKBOOK_BYTES, "an unpacked workbook")
    memory = _OWN_BYTES + _BYTES_A_CELL * limits.CELLS + 6 * unpacked
    program = [sys.executable, "-P", workbook_cells.__file__, str(limits.CELLS), str(memory)]
    done = subprocess.run(program, input=content, capture_output=True, check=False)
    complaint = done.stderr.decode(errors="replace").strip()
    if done.returncode == workbook_cells.TOO_MANY_CELLS or "memory alloc" in complaint:
        raise limits.too_many_cells(file.name)
    if done.returncode:
        cause = one_line(complaint, 100) if done.returncode == workbook_cells.DAMAGED else "damaged"
        raise InputError(
            f"{file.name}: not a readable workbook ({cause}); unpack it if it is an archive, "
            "or save it again without a password"
        )
    sheets = _sheets(done.stdout)
    return [RowSheet(sheet_name(file.name, name, len(sheets)), rows) for name, rows in sheets]


def _unpacked_size(content: bytes) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return len(content)


def _sheets(output: bytes) -> list[tuple[str, list[list[Any]]]]:
    """Each sheet's name is followed by batches of its rows."""
    stream = io.BytesIO(output)
    sheets: list[tuple[str, list[list[Any]]]] = []
    while stream.tell() < len(output):
        if isinstance(item := pickle.load(stream), str):
            sheets.append((one_line(item), []))
        else:
            sheets[-1][1].extend(item)
    return sheets or [("", [])]
