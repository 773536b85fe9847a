"""The files in which boxes keep their isolations, one for each bus."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from pvwarden_edge.errors import refuse_newer
from pvwarden_edge.wire.switching import Isolation

FORMAT = 2
"""Format 1 knew arrays by name alone, and had no checksum."""


class Entry(BaseModel):
    """An isolation, and what it was made on."""

    array: str
    switch: str | None
    """None where a record of format 1 did not say."""
    isolation: Isolation
    reported: bool = False
    """Whether a box has held its arrays off for want of a match, so that an operator knows."""


class Record(BaseModel):
    isolated: dict[str, Isolation]
    switches: dict[str, str] = Field(default_factory=dict)
    """By array, the physical switch."""
    unmatched: list[Entry] = Field(default_factory=list)
    """Isolations of switches that the box does not have now."""
    taken_over: set[str] = Field(default_factory=set)
    """Ids of isolations that other records still list, but that this one has answered for."""
    lit: set[str] = Field(default_factory=set)
    spent: list[str] = Field(default_factory=list)
    tests: list[float] = Field(default_factory=list)

    def entries(self) -> Iterator[Entry]:
        for array, isolation in self.isolated.items():
            yield Entry(array=array, switch=self.switches.get(array), isolation=isolation)
        yield from self.unmatched


def record_path(folder: Path, bus: str) -> Path:
    return folder / f"box-{bus}.json"


def marker_path(record: Path) -> Path:
    """An empty file beside a record that holds isolations, so that the record's loss shows."""
    return record.with_suffix(".isolating")


def read_records(folder: Path) -> dict[str, Record | None]:
    """By bus. One that is damaged or lost is None."""
    records: dict[str, Record | None] = {}
    any_record = record_path(Path(), "*")
    marked = (path.with_suffix(".json") for path in folder.glob(marker_path(any_record).name))
    for path in sorted({*folder.glob(any_record.name), *marked}):
        bus = path.stem.removeprefix("box-")
        try:
            records[bus] = _decode(path, json.loads(path.read_bytes()))
        except (OSError, ValueError, RecursionError):
            records[bus] = None
    return records


def encode(record: Record) -> bytes:
    content = record.model_dump(mode="json")
    return json.dumps({"format": FORMAT, "checksum": _checksum(content), **content}).encode()


def _decode(path: Path, content: Any) -> Record:
    """One wrong character in a name leaves valid JSON, and only the checksum shows it."""
    if not isinstance(content, dict):
        raise ValueError("not a record")
    version, checksum = content.pop("format", None), content.pop("checksum", None)
    if checksum != _checksum(content):
        refuse_newer(path, version, FORMAT)
        if version != 1 or checksum or "switches" in content:
            raise ValueError("the checksum does not hold")
    return Record.model_validate(content)


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([FORMAT, content], sort_keys=True).encode()).hexdigest()[:16]
