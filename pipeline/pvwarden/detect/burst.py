"""A burst in per-unit terms, and the levels of its signals on either side of an onset."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pvwarden.detect.interference import noise, remove_hum, remove_spikes
from pvwarden_edge.block import Block, Floats
from pvwarden_edge.site import ArraySpec

_QUIET_S = 0.020
"""A pickup follows its onset by less than this."""
_SETTLING_S = 0.006
"""From an onset: three time constants of a slow current sensor, and the worst of the ringing."""
_LEAST_QUIET_S = 0.02
_LEAST_SAMPLES = 3
_MOSTLY = 0.95


@dataclass(frozen=True)
class Burst:
    """Its signals are free of spikes, hum and ripple."""

    time: Floats
    rate: float
    ripple_s: float
    quiet: int
    """So many samples lie before any onset."""
    volts: float
    """What 1 p.u. of voltage is."""
    v: Floats | None
    i: Floats
    """Per string: the array's own sensor, or else the mean of the strings'."""
    has_array_sensor: bool
    strings: tuple[int, ...]
    """The numbers of those whose current is known throughout."""
    string_i: Floats
    """A row for each of them."""
    string_v: dict[int, Floats]

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate))

    @property
    def onsets(self) -> range:
        """The samples at which a step can begin and still be seen to settle."""
        return range(self.quiet, len(self.time) - self.samples(_SETTLING_S) - _LEAST_SAMPLES + 1)

    def ends(self) -> Windows:
        """The start against the end, which needs no onset."""
        after = min(self.samples(self.ripple_s), len(self.time) - self.quiet)
        return Windows(self, slice(0, self.quiet), slice(len(self.time) - after, len(self.time)))

    def settled(self, onset: int) -> Windows:
        """All before the onset against what has settled, in whole cycles of ripple if it can."""
        end, cycle = len(self.time), self.samples(self.ripple_s)
        count = end - onset - self.samples(_SETTLING_S)
        return Windows(self, slice(0, onset), slice(end - (count // cycle * cycle or count), end))

    def across(self, onset: int, seconds: float) -> Windows:
        """The last cycle of ripple before the onset against the first moments after it."""
        start = max(0, onset - self.samples(self.ripple_s))
        end = min(onset + max(2, self.samples(seconds)), len(self.time))
        return Windows(self, slice(start, onset), slice(onset, end))


@dataclass(frozen=True)
class Windows:
    """Two stretches of a burst, between which steps are measured."""

    burst: Burst
    before: slice
    after: slice

    def from_onset(self) -> Windows:
        """With the samples that have not settled, for the least noise."""
        return replace(self, after=slice(self.before.stop, self.after.stop))

    def means(self, signals: Floats) -> tuple[Floats, Floats]:
        """Before and after, of each row."""
        return signals[..., self.before].mean(axis=-1), signals[..., self.after].mean(axis=-1)

    def level(self, signal: Floats) -> float:
        return _mean(signal[self.before])

    def final(self, signal: Floats) -> float:
        return _mean(signal[self.after])

    def step(self, signal: Floats) -> float:
        return self.final(signal) - self.level(signal)

    def noise(self, signals: Floats) -> float:
        """The deviation that noise alone gives to a step."""
        before, after = (part.stop - part.start for part in (self.before, self.after))
        sigma = noise(signals[..., : self.burst.quiet], self.burst.rate)
        return max(sigma * math.sqrt(1 / before + 1 / after), 1e-6)

    def drift(self, signal: Floats) -> float:
        """How far the signal was already moving."""
        first, second = np.array_split(signal[self.before], 2)
        return abs(float(second.mean() - first.mean()))


def _mean(samples: Floats) -> float:
    return float(np.add.reduce(samples, dtype=float)) / len(samples)


def per_unit(block: Block, spec: ArraySpec) -> Burst | None:
    """None where the burst is too short to judge, or has no current that can be believed."""
    assert block.pickup is not None
    time = block.time
    quiet, settled = time.searchsorted(np.add(block.pickup, (-_QUIET_S, _SETTLING_S))).tolist()
    if min(quiet // 3, settled - quiet, len(block) - settled) < _LEAST_SAMPLES:
        return None
    if time[quiet] - time[0] < _LEAST_QUIET_S:
        return None
    samples, row = _channels(block)
    v = samples[row["v"]] if "v" in row else None
    if "i" not in row and "p" in row and v is not None and v.min() > 1:
        row["i"] = row["p"]
        samples[row["i"]] /= v
    numbers = range(1, spec.strings + 1)
    strings = tuple(n for n in numbers if f"s{n}.i" in row)
    if not strings and "i" not in row:
        return None
    volts = spec.rated_voltage or max(1.0, 1.0 if v is None else float(np.median(v[:quiet])))
    rated = {f"s{n}.i": spec.rated_current for n in strings}
    rated |= {"i": spec.rated_current * spec.strings, "v": volts}
    rated |= {f"s{n}.v": volts for n in numbers}
    names = [name for name in rated if name in row]
    values = samples[[row[name] for name in names]]
    values /= np.array([rated[name] for name in names], values.dtype)[:, None]
    rate = (len(time) - 1) / float(time[-1] - time[0])
    remove_spikes(values, quiet, rate)
    ripple_s = remove_hum(time, values, quiet)
    clean, string_i = dict(zip(names, values, strict=True)), values[: len(strings)]
    burst = Burst(
        time=time,
        rate=rate,
        ripple_s=ripple_s,
        quiet=quiet,
        volts=volts,
        v=clean.get("v"),
        i=clean["i"] if "i" in clean else string_i.mean(axis=0),
        has_array_sensor="i" in clean,
        strings=strings,
        string_i=string_i,
        string_v={n: clean[f"s{n}.v"] for n in numbers if f"s{n}.v" in clean},
    )
    return burst if burst.onsets else None


def _channels(block: Block) -> tuple[Floats, dict[str, int]]:
    """A row for each channel, and the rows of those that are known nearly throughout."""
    values = block.values.T.copy()
    known, sound = np.isfinite(values), [True] * len(values)
    if not known.all():
        sound = (known.mean(axis=1) > _MOSTLY).tolist()
        # A stray missing sample takes the value before it, or at the start the first known one.
        latest = np.maximum.accumulate(known * np.arange(len(block)), axis=1)
        values = np.take_along_axis(values, np.maximum(latest, known.argmax(axis=1)[:, None]), 1)
    return values, {name: k for k, name in enumerate(block.channels) if sound[k]}
