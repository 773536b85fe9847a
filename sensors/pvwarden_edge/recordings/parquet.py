"""Parquet files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import limits
from pvwarden_edge.recordings.files import File
from pvwarden_edge.recordings.labels import one_line
from pvwarden_edge.recordings.sheet import Chunk, Column, Numbers

_CHUNK_VALUES = 2_000_000
_HEAD_ROWS = 50


class ParquetSheet:
    separator = ""
    legacy = False

    def __init__(self, file: File) -> None:
        self.name = file.name
        self._file = file
        with self._open() as table:
            self._names: list[str] = table.schema_arrow.names
            limits.check_columns(self.name, len(self._names))
            # At a byte a value, since a column that never changes packs to almost nothing.
            limits.check_packing(self.name, file.size, table.metadata.num_rows * len(self._names))
            first = next(table.iter_batches(_HEAD_ROWS), None)
            columns = [_head_cells(column) for column in first.columns] if first else []
        # pandas stores an index that has no name under this one.
        self.head = [[name.replace("__index_level_0__", "index") for name in self._names]]
        self.head += map(list, zip(*columns, strict=True))

    def chunks(
        self, first_row: int, width: int, columns: Sequence[int], numbers: Numbers | None = None
    ) -> Iterator[Chunk]:
        names = [self._names[n] for n in columns]
        rows = min(max(_CHUNK_VALUES // width, 256), 65_536)
        with self._open() as file:
            read = 0
            for batch in file.iter_batches(rows, columns=list(dict.fromkeys(names))):
                lines = range(read + 1, read + 1 + len(batch))
                read += len(batch)
                cells = [_cells(batch.column(name)) for name in names]
                yield Chunk(lines, cells, read / file.metadata.num_rows)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with self._file.open() as stream:
            try:
                yield pq.ParquetFile(stream)
            except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
                cause = f"damaged Parquet ({one_line(str(error), 100)}); export it again"
                raise InputError(f"{self.name}: {cause}") from None


def _head_cells(column: Any) -> list[str]:
    kind = column.type
    if pa.types.is_timestamp(kind):
        column = column.cast(pa.timestamp(kind.unit))
        return list(map(str, column.to_numpy(zero_copy_only=False)))
    return list(map(str, _cells(column)))


def _cells(column: Any) -> Column:
    """Numbers as they are, times with a zone as Unix seconds, and anything else as objects."""
    kind = column.type
    cells: Column
    if pa.types.is_timestamp(kind) and kind.tz:
        ticks = column.cast(pa.int64()).to_numpy(zero_copy_only=False)
        cells = ticks / {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit]
    elif pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_timestamp(kind):
        cells = column.to_numpy(zero_copy_only=False)
    else:
        cells = ["" if cell is None else cell for cell in column.to_pylist()]
    return cells
