"""A pandas frame as a sheet, so that it is read by the same rules as a file."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.labels import plain
from pvwarden_edge.recordings.sheet import Chunk, Column, Numbers
from pvwarden_edge.site import Site

_CHUNK_VALUES = 2_000_000


class FrameSheet:
    """The levels of the index count as columns. A message's line is a row, counted from 1."""

    separator = ""
    legacy = False

    def __init__(self, frame: pd.DataFrame, name: str, site: Site) -> None:
        if frame.empty:
            raise InputError(f"{name}: has no {'columns' if len(frame) else 'rows'}")
        self.name = name
        index = frame.index
        levels = [index.get_level_values(n) for n in range(index.nlevels)]
        labels = [".".join(filter(None, map(str, label))) for label in _tuples(frame.columns)]
        # An index that was copied from a column leaves the name to the column.
        headers = [
            "" if own.name is None or own.name in labels else str(own.name) for own in levels
        ]
        headers += labels
        self._columns = [pd.Series(own) for own in levels] + [own for _, own in frame.items()]
        names = {"time", plain(site.recording.columns.get("time", "time"))}
        named = [n for n, header in enumerate(headers) if plain(header) in names]
        timed = [n for n, column in enumerate(self._columns) if _holds_times(column)]
        self._time = None
        if timed and timed[0] < len(levels):
            self._time = timed[0]
        elif named or len(timed) == 1:
            self._time = (named or timed)[0]
        elif _may_be_times(index) and not site.recording.sample_rate:
            self._time = 0
        if self._time is not None:
            headers = ["" if n in named else header for n, header in enumerate(headers)]
            headers[self._time] = "time"
        self.head = [headers]

    def chunks(
        self, first_row: int, width: int, columns: Sequence[int], numbers: Numbers | None = None
    ) -> Iterator[Chunk]:
        total, rows = len(self._columns[0]), min(max(_CHUNK_VALUES // width, 256), 65_536)
        for start in range(0, total, rows):
            end = min(start + rows, total)
            cells = [_cells(self._columns[n].iloc[start:end], n == self._time) for n in columns]
            yield Chunk(range(start + 1, end + 1), cells, end / total)


def _tuples(labels: "pd.Index[Any]") -> list[tuple[object, ...]]:
    """Columns in several levels, such as ("a1", "v"), name the channel a1.v."""
    return [label if isinstance(label, tuple) else (label,) for label in labels]


def _holds_times(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind in "Mm" or isinstance(column.dtype, pd.PeriodDtype)


def _may_be_times(index: "pd.Index[Any]") -> bool:
    """Whether an index with no name holds seconds or dates as text, and not the rows' numbers."""
    if index.nlevels > 1 or index.name is not None:
        return False
    return not types.is_integer_dtype(index) or bool(index.min() > 1e9)


def _cells(column: "pd.Series[Any]", is_time: bool) -> Column:
    if is_time and _holds_times(column):
        return _times(column)
    if column.dtype.kind in "biuf":
        return column.to_numpy(np.float64, na_value=np.nan, copy=True)
    return column.astype(object).where(column.notna(), "").tolist()


def _times(column: "pd.Series[Any]") -> Column:
    """Times without a zone as they are, and times with one, or durations, as seconds."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M":
        if column.dt.tz is None:
            return column.to_numpy("datetime64[us]", na_value=np.datetime64("NaT", "us"))
        column = column - pd.Timestamp(0, tz="UTC")
    ticks = column.to_numpy("timedelta64[us]", na_value=np.timedelta64("NaT", "us"))
    seconds: Column = ticks / np.timedelta64(1, "s")
    return seconds
