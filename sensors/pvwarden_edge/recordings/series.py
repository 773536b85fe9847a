"""Several recordings as one series, a block per array."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from pvwarden_edge.block import Block, Flags, Floats, join
from pvwarden_edge.channels import WEATHER
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.recording import Recording
from pvwarden_edge.times import rfc3339

log = logging.getLogger(__name__)

WEATHER_HOLD_S = 900.0
"""How long a weather reading stands for rows of other times. Slow stations log every 15 min."""

MOST_CLASHES = 0.2
"""Share of rows that may contradict another of their time. Two devices in one file give 0.5."""

Stretch = list[tuple[str, Block]]
"""Rows of the same span of time, each part with the name of its file."""


def interleave(recordings: Sequence[Recording]) -> Iterator[Stretch]:
    """The recordings' rows in time order. A file is open only while its times are reached."""
    waiting = sorted(recordings, key=lambda recording: recording.start)
    active: list[tuple[str, Iterator[Block], Block]] = []
    while waiting or active:
        horizon = min((block.time[-1] for _, _, block in active), default=np.inf)
        if waiting and waiting[0].start <= horizon:
            recording = waiting.pop(0)
            blocks = recording.blocks()
            active += [(recording.name, blocks, first) for first in islice(blocks, 1)]
            continue
        stretch, remaining = [], []
        for name, blocks, block in active:
            cut = int(np.searchsorted(block.time, horizon, "right"))
            if cut:
                stretch.append((name, block[:cut]))
            rest = block[cut:] if cut < len(block) else next(blocks, None)
            if rest is not None:
                remaining.append((name, blocks, rest))
        active = remaining
        yield stretch


class ArraySplitter:
    """Turns stretches into a block per array, with one row per time and the weather beside it."""

    def __init__(self, arrays: Sequence[str]) -> None:
        self._arrays = arrays
        self._weather: dict[str, Block] = {}
        self._rows: Counter[str] = Counter()
        self._clashes: Counter[str] = Counter()

    def split(self, stretch: Stretch) -> list[Block]:
        parts: dict[str, Stretch] = {}
        for name, block in stretch:
            for owner, (columns, channels) in _owners(block.channels).items():
                values = np.ascontiguousarray(block.values[:, columns])
                part = Block(owner, channels, block.time, values, block.rate)
                parts.setdefault(owner, []).append((name, part))
        merged = {owner: self._merged(own) for owner, own in parts.items()}
        self._weather = {owner: block[-1:] for owner, block in self._weather.items()}
        for owner, block in merged.items():
            if "." in owner:
                before = [self._weather[owner]] if owner in self._weather else []
                self._weather[owner] = join([*before, block])
        return [self._with_weather(merged[array]) for array in self._arrays if array in merged]

    def _merged(self, parts: Stretch) -> Block:
        block = join([part for _, part in parts])
        self._rows[block.array] += len(block)
        if (np.diff(block.time) > 0).all():
            return block
        order = np.argsort(block.time, kind="stable")
        values = block.values[order]
        time, starts, of_row = np.unique(block.time[order], return_index=True, return_inverse=True)
        rows = np.where(np.isnan(values), len(values) - 1, np.arange(len(values))[:, None])
        first = np.minimum.reduceat(rows, starts)
        ends = np.append(starts[1:], len(values))[:, None]
        kept = np.where(first < ends, np.take_along_axis(values, first, 0), np.float32("nan"))
        clashes = np.asarray((np.abs(values - kept[of_row]) > 1e-3 * np.abs(values)).any(axis=1))
        if clashes.any() and len({name for name, _ in parts}) > 1:
            clashes[clashes] = differ(values[clashes], kept[of_row[clashes]])
        if clashes.any():
            self._note_clashes(parts, int(clashes.sum()), time[of_row[clashes.argmax()]])
        same_rate = len({part.rate for _, part in parts}) == 1
        return replace(block, time=time, values=kept, rate=block.rate if same_rate else 0.0)

    def _note_clashes(self, parts: Stretch, count: int, time: float) -> None:
        owner = parts[0][1].array
        names = list(dict.fromkeys(name for name, part in parts if time in part.time))
        place = f"{' and '.join(names[:2])}: rows give {owner} different values at {rfc3339(time)}"
        first = not self._clashes
        self._clashes[owner] += count
        if self._clashes[owner] > max(MOST_CLASHES * self._rows[owner], 2):
            remedy = (
                "analyze files of different plants or runs one at a time"
                if len(names) > 1
                else "choose one device with recording.only_rows, or export finer times"
            )
            raise InputError(f"{place}; {remedy}")
        if first:
            log.warning("%s; the first row of each time is used", place)

    def _with_weather(self, block: Block) -> Block:
        for name in WEATHER:
            weather = self._weather.get(f"{block.array}.{name}") or self._weather.get(f"*.{name}")
            if weather:
                latest = np.searchsorted(weather.time, block.time, "right") - 1
                fresh = (latest >= 0) & (block.time - weather.time[latest] < WEATHER_HOLD_S)
                column = np.where(fresh, weather.values[latest, 0], np.float32("nan"))
                values = np.column_stack([block.values, column])
                block = replace(block, channels=(*block.channels, name), values=values)
        return block


def differ(one: Floats, other: Floats) -> Flags:
    """The rows that differ by more than rounding. Two exports need not have the same decimals."""
    same = ~(np.abs(one - other) > 1e-3 * np.abs(one))
    for step in (1, 0.1, 0.01):
        on_step = [np.abs(own / step - np.round(own / step)) < 1e-3 for own in (one, other)]
        same |= (on_step[0] | on_step[1]) & (np.abs(one - other) <= 0.501 * step)
    return np.asarray(~same.all(axis=1))


@lru_cache(maxsize=16)
def _owners(channels: tuple[str, ...]) -> dict[str, tuple[slice | list[int], tuple[str, ...]]]:
    """Columns and short channel names by array. Each weather channel is an owner of its own."""
    columns: dict[str, list[int]] = {}
    for n, channel in enumerate(channels):
        array, _, name = (f"*.{channel}" if channel in WEATHER else channel).partition(".")
        columns.setdefault(f"{array}.{name}" if name in WEATHER else array, []).append(n)
    return {
        owner: (_side_by_side(own), tuple(channels[n].partition(".")[2] for n in own))
        for owner, own in columns.items()
    }


def _side_by_side(columns: list[int]) -> slice | list[int]:
    """A slice where it is the same, since NumPy copies that several times as fast."""
    adjacent = columns[-1] - columns[0] == len(columns) - 1
    return slice(columns[0], columns[-1] + 1) if adjacent else columns
