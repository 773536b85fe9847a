"""A waveform averaged over each millisecond, which is what the pickups watch."""

from __future__ import annotations

import numpy as np

from pvwarden_edge.block import Block, Floats, join

BIN_S = 0.001
"""A contact closes within one bin."""

HISTORY_BINS = 100
"""How far a pickup can look back."""


class Bins:
    def __init__(self, rate: float, channels: int) -> None:
        self._samples = max(1, round(rate * BIN_S))
        self.seconds = self._samples / rate
        """The length of a bin."""
        self._weights = np.full(self._samples, 1 / self._samples, np.float32)
        self._history: Floats = np.full((HISTORY_BINS, channels), np.nan, np.float32)
        self._left_over: Block | None = None

    def feed(self, block: Block) -> tuple[Floats, Floats]:
        """The times of the bins that a block completes, and their values after HISTORY_BINS others.

        Those from before the stream began are NaN.
        """
        if self._left_over:
            block = join([self._left_over, block])
        size, channels = self._samples, len(block.channels)
        count, left = divmod(len(block.time), size)
        whole = count * size
        self._left_over = block[whole:] if left else None
        bins = np.empty((HISTORY_BINS + count, channels), np.float32)
        bins[:HISTORY_BINS] = self._history
        samples = np.ascontiguousarray(block.values[:whole]).reshape(count, size, channels)
        np.matmul(self._weights, samples, out=bins[HISTORY_BINS:])
        self._history = bins[count:]
        return block.time[size - 1 : whole : size], bins
