"""Readings with what has been worked out from them, on their way to a diagnosis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pvwarden.detect.transient import Transient
from pvwarden_edge.block import Block, Flags, Floats


@dataclass(frozen=True, slots=True)
class Rows:
    """At most one row a second, of one array or of the arrays of a bundle."""

    time: Floats
    columns: dict[str, Floats]
    """Tables of [time, array], or [time, array, string] for `string_*`. One that is left out is
    missing throughout. `absent` is 1 where an array of a bundle has no reading."""

    def __len__(self) -> int:
        return len(self.time)

    def of(self, name: str, array: int = 0) -> Floats:
        column = self.columns.get(name)
        return np.full(len(self.time), np.nan) if column is None else column[:, array]

    def part(self, rows: slice) -> Rows:
        return Rows(self.time[rows], {name: column[rows] for name, column in self.columns.items()})

    def snapshot(self) -> dict[str, Any]:
        return {"time": self.time.tolist(), **{n: c.tolist() for n, c in self.columns.items()}}

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Rows:
        columns = {name: np.array(column, float) for name, column in saved.items()}
        return cls(columns.pop("time"), columns)


def join_rows(parts: Sequence[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    shapes = {name: column.shape[1:] for part in parts for name, column in part.columns.items()}

    def column(part: Rows, name: str) -> Floats:
        known = part.columns.get(name)
        return np.full((len(part), *shapes[name]), np.nan, np.float32) if known is None else known

    return Rows(
        np.concatenate([part.time for part in parts]),
        {name: np.concatenate([column(part, name) for part in parts]) for name in shapes},
    )


class ClockStep(NamedTuple):
    """A sender's clock went back, after this time, by so many seconds."""

    time: float
    seconds: float


@dataclass(slots=True)
class Report:
    """What the step of one array, or of a bundle's arrays, hands to the step of their section."""

    arrays: tuple[str, ...]
    heard_until: float
    """The time of the latest sample. No burst that ends before this is still to come."""
    rows: Rows | None = None
    transients: list[tuple[Transient, Block]] = field(default_factory=list)
    clock_step: ClockStep | None = None
    farewell: bool = False
    usable: Flags | None = None
    """The arrays of whose voltage or current anything new came."""
    two_senders: bool = False
    rewound: bool = False
    """Its earlier samples were dated in the future, and have been forgotten."""
    waveform: bool = False
    """Whether the array's samples are searched for bursts, here or by its agent."""
