"""The samples of one part of a sheet, in time order."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pvwarden_edge.block import MIN_WAVEFORM_RATE, Block, Floats, join
from pvwarden_edge.recordings.spool import Piece, Spool

BLOCK_VALUES = 2_000_000
"""Enough that each of hundreds of arrays gets days of rows at once."""
_BLOCK_ROWS = 32_768
_RATE_ROWS = 20_000


class Recording:
    """Rows are added to a spool as the sheet is read, and `blocks` streams them from there."""

    def __init__(self, name: str, channels: tuple[str, ...], spool: Spool) -> None:
        self.name = name
        self.channels = channels
        self.rows = 0
        self.start, self.end = np.inf, -np.inf
        self.rate = 0.0
        self._spool = spool
        self._pieces: list[Piece] = []
        self._in_order = True

    def add(self, time: Floats, values: Floats) -> None:
        if self.rows < 2:
            self.rate = waveform_rate(time[:_RATE_ROWS])
        self._in_order &= bool(time[0] >= self.end and (np.diff(time) >= 0).all())
        self.start, self.end = min(self.start, time.min()), max(self.end, time.max())
        self.rows += len(time)
        self._pieces.append(self._spool.put(time, values))

    def blocks(self) -> Iterator[Block]:
        """All channels under their full names. Rows of the same time share a block."""
        if not self._in_order:
            whole = self._block(self._pieces)
            order = np.argsort(whole.time, kind="stable")
            yield replace(whole, time=whole.time[order], values=whole.values[order])
            return
        held = None
        for block in self._in_file_order():
            if held is not None:
                repeats = int(np.searchsorted(block.time, held.time[-1], "right"))
                if repeats:
                    held, block = join([held, block[:repeats]]), block[repeats:]
                if not len(block):
                    continue
                yield held
            held = block
        if held is not None:
            yield held

    def _in_file_order(self) -> Iterator[Block]:
        enough = min(BLOCK_VALUES // len(self.channels), _BLOCK_ROWS)
        pieces, rows = [], 0
        for piece in self._pieces:
            pieces.append(piece)
            rows += piece.rows
            if rows >= enough or piece is self._pieces[-1]:
                yield self._block(pieces)
                pieces, rows = [], 0

    def _block(self, pieces: list[Piece]) -> Block:
        return Block("", self.channels, *self._spool.get(pieces, len(self.channels)), self.rate)


def waveform_rate(time: Floats) -> float:
    """Samples per second where these times are a waveform's, gaps aside; else 0."""
    steps = np.diff(np.unique(time))
    if not len(steps):
        return 0.0
    typical = np.median(steps)
    even = steps[np.abs(steps - typical) < typical / 2]
    if len(even) < 0.9 * len(steps):
        return 0.0
    # Five digits, because a Unix time in a float is only good to a quarter of a microsecond.
    rate = float(f"{1 / even.mean():.5g}")
    return rate if rate >= MIN_WAVEFORM_RATE else 0.0
