"""A waveform, reduced to a reading a second and the raw samples around each pickup."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pvwarden_edge.bins import HISTORY_BINS, Bins
from pvwarden_edge.block import Block, Floats, join
from pvwarden_edge.channels import PEAK_RATES
from pvwarden_edge.imbalance import Imbalance
from pvwarden_edge.pickup import HOLD_BINS, NOISE_BINS, Pickup
from pvwarden_edge.seconds import Seconds
from pvwarden_edge.site import ArraySpec

BEFORE_S = 0.060
"""Of a burst: three mains cycles, to measure level, ripple and noise."""
AFTER_S = 0.017
"""Of a burst. Cables and converter ring for about 10 ms; the rest gives the settled values."""
NOISY_AFTER_S = 0.040
"""In its place where the currents are so noisy that their settled values need more samples."""

_IMBALANCE_S = 0.02
"""An imbalance that returns within this time is the same one."""
_RINGING_S = 0.2
"""For this long after a burst, a much weaker pickup is taken for its ringing."""
_BURSTS_IN_A_ROW = 20
_STRONG = 5.0
"""A pickup this far over its threshold may overdraw the cap by half."""


class Trigger:
    """Gives the same readings and bursts however the samples are cut into blocks."""

    def __init__(self, spec: ArraySpec) -> None:
        self._spec = spec
        self._run: _Run | None = None
        self._cap = _Cap(spec.limits.bursts_per_hour)

    def feed(self, block: Block) -> list[Block]:
        """The readings and bursts that this piece of waveform completes, oldest first."""
        if not len(block):
            return []
        gap = max(0.005, 3 / block.rate)
        pieces, spacing = [block], block.time[1:] - block.time[:-1]
        if len(spacing) and spacing[spacing.argmax()] > gap:
            edges = [0, *(np.flatnonzero(spacing > gap) + 1).tolist(), len(block)]
            pieces = [block[a:b] for a, b in pairwise(edges)]
        output = []
        for piece in pieces:
            if self._run is None or not self._run.goes_on_with(piece, gap):
                output += self.flush()
                self._run = _Run(self._spec, piece, self._cap)
            with np.errstate(invalid="ignore", over="ignore"):
                output += self._run.feed(piece)
        return output

    def flush(self) -> list[Block]:
        """The burst that the end of the stream cuts short, if there is one."""
        return self._run.close_bursts(math.inf) if self._run else []

    def peak_rates(self) -> tuple[float, float]:
        """Those of the samples that no reading covers yet."""
        return self._run.pickup.peak_rates() if self._run else (0.0, 0.0)


class _Cap:
    """A token bucket in sample time."""

    def __init__(self, per_hour: float) -> None:
        self._per_second = per_hour / 3600
        self._tokens = float(_BURSTS_IN_A_ROW)
        self._time = -math.inf

    def allows(self, time: float, score: float) -> bool:
        earned = max(0, time - self._time) * self._per_second
        self._tokens, self._time = min(_BURSTS_IN_A_ROW, self._tokens + earned), time
        if self._tokens < 1 - (_BURSTS_IN_A_ROW / 2 if score >= _STRONG else 0):
            return False
        self._tokens -= 1
        return True


class _Armed(NamedTuple):
    """A pickup whose burst is not yet complete."""

    time: float
    score: float
    end: float


class _Run:
    """An unbroken stretch of waveform with one rate and one set of channels."""

    def __init__(self, spec: ArraySpec, first: Block, cap: _Cap) -> None:
        self._cap = cap
        self._bins = Bins(first.rate, len(first.channels))
        self._bin_s = self._bins.seconds
        self.pickup = Pickup(spec, first.channels, self._bin_s)
        self._imbalance = Imbalance(spec, first.channels, self._bin_s)
        self._seconds = Seconds(len(first.channels))
        self._kept = np.flatnonzero([name not in PEAK_RATES for name in first.channels])
        self._channels = (*(first.channels[k] for k in self._kept), *PEAK_RATES)
        self._raw: deque[Block] = deque()
        self._bins_seen = 0
        self._armed: list[_Armed] = []
        self._last_burst = _Armed(-math.inf, 0.0, -math.inf)
        self._last_imbalance = -math.inf

    def goes_on_with(self, block: Block, gap: float) -> bool:
        last = self._raw[-1]
        alike = block.channels == last.channels and block.rate == last.rate
        return alike and bool(0 < block.time[0] - last.time[-1] <= gap)

    def feed(self, block: Block) -> list[Block]:
        needed = block.time[0] - BEFORE_S - NOISY_AFTER_S - 4 * self._bin_s
        while self._raw and self._raw[0].time[-1] < needed:
            self._raw.popleft()
        self._raw.append(block)
        time, bins = self._bins.feed(block)
        count, seen = len(time), self._bins_seen
        if not count:
            return []
        self._bins_seen += count
        closed, means = self._seconds.feed(time, bins[HISTORY_BINS:])
        if not len(closed) and seen >= HISTORY_BINS:
            return self._scan(time, bins)
        reading_at = dict(zip((time.searchsorted(closed) + 1).tolist(), means, strict=True))
        warm_at = {self.pickup.retune: NOISE_BINS - seen}
        warm_at[self._imbalance.retune] = HISTORY_BINS - seen
        edges = {0, count, *reading_at, *(n for n in warm_at.values() if 0 < n < count)}
        output: list[Block] = []
        for start, end in pairwise(sorted(edges)):
            output += self._scan(time[start:end], bins[start : HISTORY_BINS + end])
            if end in reading_at:
                row = np.concatenate((reading_at[end][self._kept], self.pickup.peak_rates()))
                values = row.astype(np.float32)[None]
                output.append(Block(block.array, self._channels, time[end - 1 : end], values))
            for retune, warm in warm_at.items():
                if end == warm or (end > warm and end in reading_at):
                    retune(bins[end : HISTORY_BINS + end])
        return output

    def _scan(self, time: Floats, bins: Floats) -> list[Block]:
        pickups = [(float(time[row]), True, 1.0) for row in self._imbalance.scan(bins)]
        if (scores := self.pickup.scan(bins)) is not None:
            (rows,) = np.nonzero(scores > 1)
            pickups += [(float(time[row]), False, float(scores[row])) for row in rows]
        bursts = []
        for moment, is_imbalance, score in sorted(pickups):
            bursts += self.close_bursts(moment)
            if is_imbalance:
                self._on_imbalance(moment)
            else:
                self._on_rate(moment - HOLD_BINS * self._bin_s, score)
        return bursts + self.close_bursts(float(time[-1]))

    def _on_rate(self, moment: float, score: float) -> None:
        last = self._last_burst
        if moment < last.time + _RINGING_S and score < last.score / 2:
            return
        if self._armed:
            if score <= 2 * self._armed[-1].score:
                return
            # A much stronger pickup takes over, so a harmless one cannot hide a fault.
            self._armed.pop()
        self._arm(moment, score)

    def _on_imbalance(self, moment: float) -> None:
        """Its start gets a burst, unless a recent pickup's burst will show it."""
        before, self._last_imbalance = self._last_imbalance, moment
        latest = self._armed[-1] if self._armed else self._last_burst
        is_shown = moment - latest.time < (self._imbalance.window + 0.5) * self._bin_s
        if moment - before > _IMBALANCE_S and not is_shown:
            self._arm(moment, 1.0)

    def _arm(self, moment: float, score: float) -> None:
        after = NOISY_AFTER_S if self._imbalance.is_noisy else AFTER_S
        self._armed.append(_Armed(moment, score, moment + after))

    def close_bursts(self, now: float) -> list[Block]:
        bursts = []
        while self._armed and now >= self._armed[0].end:
            self._last_burst = pickup, score, end = self._armed.pop(0)
            if self._cap.allows(pickup, score):
                window = (pickup - BEFORE_S, end)
                parts = [block[slice(*block.time.searchsorted(window))] for block in self._raw]
                bursts.append(replace(join(parts), pickup=pickup))
        return bursts
