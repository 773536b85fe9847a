"""The unit of work everywhere: some samples of one array."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Flags = NDArray[np.bool_]

MIN_WAVEFORM_RATE = 500.0
"""Hz. Any slower, and a contact cannot be told from a fast shadow by its rise time."""


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """Readings (`rate` 0), a piece of a continuous waveform, or a burst (`pickup` set).

    A burst is the raw waveform around one pickup. It overlaps the readings of its second.
    """

    array: str
    channels: tuple[str, ...]
    time: Floats
    """Unix seconds, float64, rising."""
    values: Floats
    """float32, a row per sample and a column per channel. NaN is a missing value."""
    rate: float = 0.0
    """Samples per second of a waveform, at least MIN_WAVEFORM_RATE."""
    pickup: float | None = None
    """When the pickup that a burst surrounds happened."""

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Flags) -> Block:
        return replace(self, time=self.time[rows], values=self.values[rows])

    def column(self, channel: str) -> Floats:
        """One channel's samples; all NaN where the block lacks it."""
        if channel in self.channels:
            return self.values[:, self.channels.index(channel)]
        return np.full(len(self), np.nan, np.float32)


@dataclass(frozen=True, slots=True, eq=False)
class Bundle(Block):
    """The readings of several arrays, as [time, array, channel]. `array` is the first of them."""

    arrays: tuple[str, ...] = ()

    def apart(self) -> list[Block]:
        """Each array's readings, without the rows in which it has none."""
        blocks = (
            Block(name, self.channels, self.time, self.values[:, place])
            for place, name in enumerate(self.arrays)
        )
        return [own for b in blocks if len(own := b[~np.isnan(b.values).min(axis=1)])]


def join(blocks: Sequence[Block]) -> Block:
    """Consecutive blocks of one array as one, with every channel that any of them has."""
    first = blocks[0]
    if len(blocks) == 1:
        return first
    time = np.concatenate([block.time for block in blocks])
    if all(block.channels == first.channels for block in blocks):
        return replace(first, time=time, values=np.concatenate([b.values for b in blocks]))
    channels = tuple(dict.fromkeys(name for block in blocks for name in block.channels))
    parts = [np.column_stack([block.column(name) for name in channels]) for block in blocks]
    return replace(first, channels=channels, time=time, values=np.concatenate(parts))
