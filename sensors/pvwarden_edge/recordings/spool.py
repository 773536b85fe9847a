"""Samples that have been read, kept until their turn comes."""

import tempfile
import weakref
from dataclasses import dataclass

import numpy as np

from pvwarden_edge.block import Floats
from pvwarden_edge.errors import InputError

_MEMORY_BYTES = 16_000_000
"""Any more goes to a temporary file, so that memory does not grow with the recordings."""


@dataclass(frozen=True, slots=True)
class Piece:
    """Where some rows stand in the spool."""

    offset: int
    rows: int


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, time: Floats, values: Floats) -> Piece:
        try:
            offset = self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(time, np.float64).data)
            self._file.write(np.ascontiguousarray(values, np.float32).data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()}: {error.strerror}; long recordings need room there, "
                "4 bytes a value, or set TMPDIR to another folder"
            ) from None
        return Piece(offset, len(time))

    def get(self, pieces: list[Piece], width: int) -> tuple[Floats, Floats]:
        """The times and values of these pieces, one after the other."""
        rows = sum(piece.rows for piece in pieces)
        time, values = np.empty(rows), np.empty((rows, width), np.float32)
        start = 0
        for piece in pieces:
            self._file.seek(piece.offset)
            for part in (time, values):
                self._file.readinto(part[start : start + piece.rows].data)
            start += piece.rows
        return time, values
