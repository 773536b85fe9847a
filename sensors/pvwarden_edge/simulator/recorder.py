"""Run a scenario to its end and save its samples as a file that `analyze` reads."""

from __future__ import annotations

import gzip
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from pvwarden_edge.block import Block
from pvwarden_edge.channels import WEATHER
from pvwarden_edge.errors import InputError
from pvwarden_edge.simulator.logs.log import log
from pvwarden_edge.simulator.logs.scenario import LogScenario
from pvwarden_edge.simulator.plant import Plant
from pvwarden_edge.simulator.scenario import Scenario
from pvwarden_edge.site import Site

_VALUES_AT_ONCE = 2_000_000
_ENDINGS = (".parquet", ".csv", ".csv.gz")


def record(scenario: Scenario | LogScenario, path: Path, progress: Callable[[float], None]) -> int:
    """Write the file whole or not at all, and give its rows. `progress` gets the share done."""
    if not path.name.lower().endswith(_ENDINGS):
        raise InputError(f"{path}: the name must end in {', '.join(_ENDINGS)}")
    partial = path.with_name(f".{os.getpid()}.{path.name}")
    tables = _tables(scenario, progress)
    table = next(tables)
    rows = 0
    try:
        with _writer(partial, table.schema) as writer:
            while table is not None:
                writer.write_table(table)
                rows += len(table)
                table = next(tables, None)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None
    finally:
        if partial.exists():
            partial.unlink()
    return rows


def _tables(scenario: Scenario | LogScenario, progress: Callable[[float], None]) -> Iterator[Any]:
    if isinstance(scenario, LogScenario):
        for blocks in log(scenario):
            yield _table(blocks, scenario.site)
            progress(float(blocks[0].time[-1] - scenario.start_time) / scenario.duration_s)
        return
    plant = Plant(scenario, scenario.start_time)
    duration, rate = scenario.duration_s, scenario.sensors.rate
    columns = sum(2 * array.strings + 4 for array in scenario.site.arrays)
    stretch = min(_VALUES_AT_ONCE // columns + 1, 1000 + 10 * rate) / rate
    for done in np.arange(0, duration, stretch):
        if blocks := plant.advance(min(stretch, duration - done)):
            yield _table(blocks, scenario.site)
        progress(plant.elapsed / duration)


def _table(blocks: list[Block], site: Site) -> Any:
    """With the headers that the site's `[recording]` table expects."""
    channels = {"time": blocks[0].time}
    for block in blocks:
        channels |= {f"{block.array}.{name}": block.column(name) for name in block.channels}
    headers = site.recording.columns
    for name in WEATHER:
        if name in headers and name in blocks[0].channels:
            channels[name] = blocks[0].column(name)
    columns: dict[str, Any] = {headers.get(name, name): column for name, column in channels.items()}
    for header, value in site.recording.only_rows.items():
        columns[header] = pa.repeat(value, len(blocks[0]))
    return pa.table(columns)


@contextmanager
def _writer(path: Path, schema: Any) -> Iterator[Any]:
    ending = path.suffix.lower()
    with gzip.open(path, "wb", compresslevel=1) if ending == ".gz" else path.open("wb") as file:
        if ending == ".parquet":
            writer = parquet.ParquetWriter(file, schema, use_dictionary=False)
        else:
            writer = csv.CSVWriter(file, schema)
        with writer:
            yield writer
