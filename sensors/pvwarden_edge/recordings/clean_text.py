"""The fast way through delimited text: lines that hold nothing odd go to pyarrow's parser."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pvwarden_edge.block import Floats
from pvwarden_edge.recordings.sheet import Column

_MISSING = ["", "-", "--", "---", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "NAN"]


class CleanParser:
    """Of `columns`, the first `numbers` are read as numbers and the others as text."""

    def __init__(self, separator: str, width: int, columns: Sequence[int], numbers: int) -> None:
        self._names = [str(n) for n in range(width)]
        self._numbers = [str(n) for n in columns[:numbers]]
        self._texts = [str(n) for n in columns[numbers:]]
        self._parse = pyarrow.csv.ParseOptions(delimiter=separator, quote_char=False)
        types = dict.fromkeys(self._numbers, pa.float64()) | dict.fromkeys(self._texts, pa.string())
        self._convert = pyarrow.csv.ConvertOptions(
            column_types=types, include_columns=list(types), null_values=_MISSING, check_utf8=False
        )

    def parse(self, data: bytes, rows: int, decimal: str) -> tuple[Floats, list[Column]] | None:
        """A row of numbers per column, and the text columns. None if any line or cell is odd."""
        if not set(self._texts).isdisjoint(self._numbers):
            return None
        self._convert.decimal_point = decimal
        read = pyarrow.csv.ReadOptions(
            use_threads=False, block_size=len(data) + 1, column_names=self._names
        )
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data), read, self._parse, self._convert, pa.system_memory_pool()
            )
        except pa.ArrowException:
            return None
        if table.num_rows != rows:
            return None
        texts: list[Column] = [table.column(name).to_pylist() for name in self._texts]
        return _matrix(table.select(self._numbers)), texts


def _matrix(table: Any) -> Floats:
    if not table.num_columns:
        return np.empty((0, table.num_rows))
    pool = pa.system_memory_pool()
    parts = [
        batch.to_tensor(null_to_nan=True, row_major=False, memory_pool=pool).to_numpy().T
        for batch in table.to_batches()
    ]
    return np.asarray(parts[0]) if len(parts) == 1 else np.concatenate(parts, axis=1)
