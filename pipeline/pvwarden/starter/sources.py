"""Which tables continue each other, and which are of different inverters."""

import glob
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pvwarden.starter.columns import Column
from pvwarden.starter.meaning import device_in
from pvwarden.starter.tables import Table
from pvwarden_edge.block import Floats
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.labels import bare, row_label
from pvwarden_edge.recordings.series import MOST_CLASHES, differ
from pvwarden_edge.recordings.time_columns import dates_in
from pvwarden_edge.recordings.words import INPUT
from pvwarden_edge.settings.recording import Source

_DIGITS = re.compile(r"\d[\d._-]{4,}\d")
_NO_VALUES = np.array(
    [-999, -6999, -9999, -99999, -32768, 32767, 65535, 3276.7, 6553.5, 655.35], np.float32
)
"""Loggers write these in place of a missing value."""


@dataclass(frozen=True)
class Rows:
    """All the rows of one inverter, or of several that stand side by side in the same rows."""

    title: str
    """What the files call it."""
    input: str
    """Set where each input has rows of its own."""
    source: Source
    """How a site file picks these rows."""
    time: Floats
    columns: dict[Column, Floats]


def find_sources(tables: Sequence[Table]) -> list[Rows]:
    several = len({_device(table) for table in tables} - {()}) > 1
    serials = len({table.serial for table in tables if not table.only_rows} - {None}) > 1
    found = []
    for own in _grouped(tables, lambda t: (_device(t) if several else (), serials and t.serial)):
        only_rows = own[0].only_rows if several else {}
        preamble = own[0].serial if serials and not only_rows else None
        for pattern, same in _by_file(own):
            source = Source(only_rows=only_rows, preamble=preamble, files=[pattern] * bool(pattern))
            names = {bare(header) in INPUT: name for header, name in own[0].only_rows.items()}
            title = " ".join(filter(None, (names.get(False), preamble, pattern)))
            found.append(Rows(title, names.get(True, ""), source, *_merged(same)))
    return found


def _device(table: Table) -> tuple[str, ...]:
    return tuple(map(row_label, table.only_rows.values()))


def _grouped(tables: Iterable[Table], key: Callable[[Table], Hashable]) -> list[list[Table]]:
    groups: dict[Hashable, list[Table]] = {}
    for table in tables:
        groups.setdefault(key(table), []).append(table)
    return list(groups.values())


def _by_file(tables: list[Table]) -> list[tuple[str, list[Table]]]:
    """The tables of each inverter, with a pattern for their files if they are not all one's."""
    numbered = {device_in(_undated(table.sheet.rpartition("/")[2])) for table in tables} - {""}
    if (len(numbered) < 2 or tables[0].only_rows) and not any(_clashes(tables)):
        return [("", tables)]
    for spell in (_undated, str):
        for depth in (1, 2, 3, 4):
            groups: dict[str, list[Table]] = {}
            for table in tables:
                end = "/".join(table.sheet.replace("\\", "/").split("/")[-depth:])
                groups.setdefault(spell(glob.escape(end)), []).append(table)
            if len(groups) > 1 and not any(any(_clashes(own)) for own in groups.values()):
                return list(groups.items())
    one, other = next(_clashes(tables), (tables[0], tables[-1]))
    raise InputError(
        f"{one.sheet} and {other.sheet}: seem to be of different inverters, but nothing tells "
        "which; give each inverter's files a folder or a name of their own"
    )


def _undated(name: str) -> str:
    """As a pattern that fits the same name with any other date in it."""
    return _DIGITS.sub(lambda m: re.sub(r"\d", "?", m[0]) if dates_in(m[0]) else m[0], name)


def _clashes(tables: list[Table]) -> Iterator[tuple[Table, Table]]:
    """Pairs that give one column different values in the same hours."""
    tables = sorted((t for t in tables if len(t.samples)), key=lambda t: t.samples.time[0])
    for n, table in enumerate(tables):
        for later in tables[n + 1 :]:
            one, other = table.samples, later.samples
            if other.time[0] >= one.time[-1]:
                break
            shared = [name for name in one.channels if name in other.channels]
            other = other[other.time <= one.time[-1]]
            between = int(((one.time >= other.time[0]) & (one.time <= other.time[-1])).sum())
            if not shared or min(len(other), between) < 3:
                continue
            _, own, others = np.intersect1d(one.time, other.time, return_indices=True)
            values = [
                np.column_stack([block.column(name)[rows] for name in shared])
                for block, rows in ((one, own), (other, others))
            ]
            agreeing = len(own) - np.count_nonzero(differ(*values))
            if agreeing < (1 - MOST_CLASHES) * min(len(other), between):
                yield table, later


def _merged(tables: list[Table]) -> tuple[Floats, dict[Column, Floats]]:
    time = np.unique(np.concatenate([table.samples.time for table in tables]))
    columns: dict[str, tuple[Column, Floats]] = {}
    for table in tables:
        rows = np.searchsorted(time, table.samples.time)
        for n, column in enumerate(table.columns):
            if column.name not in columns:
                columns[column.name] = column, np.full(len(time), np.nan, np.float32)
            own = table.samples.values[:, n]
            known = np.isfinite(own) & ~np.isin(own, _NO_VALUES * np.float32(column.field.factor))
            columns[column.name][1][rows[known]] = own[known]
    return time, dict(columns.values())
