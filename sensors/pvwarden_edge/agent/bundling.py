"""Gathers the readings that many arrays take in one second into one message."""

import math
import threading
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvwarden_edge.block import Block, Bundle, Floats
from pvwarden_edge.site import Site

MOST_ARRAYS = 250
GATHER_S = 1.25
"""How long a second's first reading waits for the others."""


def bundled(site: Site, arrays: Sequence[str]) -> list[tuple[str, ...]]:
    """The arrays that travel together: those of one bus with equally many strings.

    Those of a combiner box do not, since its tests cannot wait.
    """
    alike, boxes = defaultdict(list), site.boxes
    for name in arrays if site.agent.bundle else ():
        if (spec := site.specs[name]).bus not in boxes:
            alike[spec.bus, spec.strings].append(name)
    parts = (
        tuple(names[first : first + MOST_ARRAYS])
        for names in alike.values()
        for first in range(0, len(names), MOST_ARRAYS)
    )
    return [part for part in parts if len(part) > 1]


class _Reading(NamedTuple):
    place: int
    channels: tuple[str, ...]
    time: float
    values: Floats


class Bundler:
    """For one bundle's arrays. Any thread may call it, and every `now` is a monotonic clock."""

    def __init__(self, arrays: tuple[str, ...]) -> None:
        self._arrays = arrays
        self._places = {name: place for place, name in enumerate(arrays)}
        self._open: dict[float, tuple[float, list[_Reading]]] = {}
        """By second: when it is to be sent, and its readings."""
        self._sent = -math.inf
        self._lock = threading.Lock()

    def take(self, block: Block, now: float) -> bool:
        """False for what must travel alone: a waveform, its readings, and what comes too late."""
        if block.rate or "di_peak" in block.channels:
            return False
        with self._lock:
            if block.time[0] // 1 <= self._sent:
                return False
            place = self._places[block.array]
            for time, values in zip(block.time.tolist(), block.values, strict=True):
                _, readings = self._open.setdefault(time // 1, (now + GATHER_S, []))
                readings.append(_Reading(place, block.channels, time, values))
        return True

    def due(self, now: float) -> list[Bundle]:
        with self._lock:
            ripe = (second for second, (send_at, _) in self._open.items() if send_at <= now)
            last = max(ripe, default=-math.inf)
            self._sent = max(self._sent, last)
            seconds = [self._open.pop(second) for second in sorted(self._open) if second <= last]
        return [self._bundle(readings) for _, readings in seconds]

    def _bundle(self, readings: list[_Reading]) -> Bundle:
        """Dated as its latest reading. Several readings of one array give their mean."""
        layouts = dict.fromkeys(reading.channels for reading in readings)
        channels = tuple(dict.fromkeys(name for layout in layouts for name in layout))
        sums, counts = np.zeros((2, len(self._arrays), len(channels)))
        for layout in layouts:
            own = [reading for reading in readings if reading.channels == layout]
            at = np.ix_([each.place for each in own], [channels.index(name) for name in layout])
            values = np.array([each.values for each in own])
            np.add.at(sums, at, np.where(values == values, values, 0))
            np.add.at(counts, at, values == values)
        means = (sums / np.where(counts, counts, np.nan)).astype(np.float32)
        time = np.array([max(reading.time for reading in readings)])
        return Bundle(self._arrays[0], channels, time, means[None], arrays=self._arrays)
