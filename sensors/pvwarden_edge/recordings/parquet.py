"""Parquet files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.sheet import Chunk, Column, Numbers

_CHUNK_VALUES = 2_000_000


class ParquetSheet:
    separator = ""
    legacy = False

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._path = path
        with self._open() as file:
            self._names: list[str] = file.schema_arrow.names
        # pandas stores an index that has no name under this one.
        self.head = [[name.replace("__index_level_0__", "index") for name in self._names]]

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
        try:
            with self._path.open("rb") as stream:
                yield pq.ParquetFile(stream)
        except (pa.ArrowException, OSError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f"{self.name}: damaged Parquet ({cause}); export it again") from None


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
