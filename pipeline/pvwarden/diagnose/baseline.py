"""What is usual for each array and string, and how much it varies from day to day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.diagnose.finding import Loss
from pvwarden.diagnose.layout import Ints, Layout
from pvwarden.diagnose.running import blank, median, quantiles, remember
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

SLOTS = 48
"""Half hours of the day."""
MEMORY_DAYS = 30
"""Days with good light that a usual ratio rests on."""

_ENVELOPE_S = 15 * DAY_S
_FIRST_NOISE = 3.0
"""Times the floor: the noise that is assumed of a first day. It fades as days are added."""
_NOISE_DAYS = 60
_UNLIKE = 0.2
"""A ratio that varies within a day varies with the weather too, by at least this share of that."""
_FIXED = 0.004
"""A voltage that varies less over a day, while the current doubles, is being held."""


def slot_of(time: Floats) -> Ints:
    return np.floor(time).astype(np.int64) // (int(DAY_S) // SLOTS) % SLOTS


@dataclass(frozen=True, slots=True)
class Day:
    """A day's figures. Ratios are logarithms, as [reference, signal]; see Layout.peers."""

    time: float
    """When it was summed up."""
    start: float
    end: float
    level: Floats
    """The median ratio."""
    low: Floats
    high: Floats
    """The ratios that a fifth of the readings lie below, and above."""
    ratios: Floats
    """[reading, reference, signal], not as logarithms."""
    current: Floats
    voltage: Floats
    """[reading, array], in p.u."""
    profile: Floats
    """[slot, array]: the current throughout each half hour."""
    peak: Floats
    volts: Floats
    """At the day's highest currents."""
    snowy: Flags
    lit_cells: int
    """The five minutes in which any array gave a current."""
    joules: Floats
    heat: Floats
    """By unit: the energy, and the A²s with which a resistance would have been heated."""

    def watts(self, unit: int, loss: Loss) -> float:
        """The mean power that a fault has cost while the plant ran."""
        joules = (self.heat if loss.model == "ohms" else self.joules)[unit]
        return float(loss.size * joules / max(self.end - self.start, 1))


@dataclass
class Usual:
    """What the readings are held against. It is renewed at night, never within a day."""

    gain: Floats
    """Each unit's current, over the best of its peers'."""
    nominal: Floats
    """Each array's volts, in proportion to its peers'."""
    volts: Floats
    beta: Floats
    peak: Floats
    """Each array's highest current of the last weeks."""
    envelope: Floats
    """The same for each half hour."""
    night: Flags
    """[slot, array]: the half hours that lie two hours from any in which it has given a current."""
    fixed_voltage: Flags

    @classmethod
    def of(cls, layout: Layout) -> Usual:
        arrays = layout.arrays
        all_rated = layout.groups.count(np.isnan(layout.rated_voltage)[None])[0] == 0
        return cls(
            gain=blank(len(layout.units), value=1),
            nominal=np.where(all_rated, layout.rated_voltage, np.float32("nan")),
            volts=blank(arrays),
            beta=blank(arrays, value=1),
            peak=blank(arrays),
            envelope=blank(SLOTS, arrays),
            night=np.zeros((SLOTS, arrays), np.bool_),
            fixed_voltage=np.zeros(arrays, np.bool_),
        )


@dataclass
class Baseline:
    levels: Floats
    """[day, reference, signal]."""
    spread: Floats
    """[2, reference, signal]: how far a day's `low` and `high` usually lie from its level."""
    first: Floats
    """[reference, signal]: the usual level once the memory was first full, or before any step."""
    variance: Floats
    """[reference, signal]: of a day's level about the usual one, over some months."""
    base: Floats
    """Volts that stand for 1 p.u.: the datasheet's, or else the first day's."""
    volts: Floats
    """[day, array]."""
    wander: Floats
    """[day, array]: how much the voltage moved within the day."""
    peaks: Floats
    """[day, array]."""
    envelopes: Floats
    """[2, slot, array]: the highest profile of this fortnight, and of the one before."""
    unproven: Flags
    """The units of which nothing was known before their standing fault."""
    envelope_from: float = -np.inf

    @classmethod
    def of(cls, layout: Layout) -> Baseline:
        arrays, pairs = layout.arrays, layout.peers.shape
        days = blank(5, arrays), blank(5, arrays), blank(MEMORY_DAYS, arrays)
        base = layout.rated_voltage.copy()
        return cls(
            blank(MEMORY_DAYS, *pairs),
            blank(2, *pairs),
            blank(*pairs),
            blank(*pairs),
            base,
            *days,
            blank(2, SLOTS, arrays),
            np.zeros(len(layout.units), np.bool_),
        )

    def usual_and_noise(self, floor: Floats) -> tuple[Floats, Floats]:
        """Each ratio's usual level, and its standard deviation from day to day."""
        low, usual, high = quantiles(self.levels, (0.16, 0.5, 0.84))
        days = (self.levels == self.levels).sum(axis=0)
        # A month of fair weather says little of what the next change of weather will do.
        noise = np.fmax(
            (high - low) / 2, np.fmax(np.sqrt(self.variance), self.spread.sum(axis=0) * _UNLIKE)
        )
        return usual, np.hypot(noise, _FIRST_NOISE * floor / (2 * days))

    def learn_levels(self, levels: Floats, usual: Floats, noise: Floats) -> None:
        """A day's levels, with NaN for those that are not to be learned."""
        remember(self.levels, levels)
        square = np.minimum(np.abs(levels - usual), 3 * noise) ** 2
        variance = np.fmax(self.variance, 0)
        np.copyto(
            self.variance, variance + (square - variance) / _NOISE_DAYS, where=square == square
        )

    def learn(self, day: Day, healthy: Flags) -> None:
        """`healthy` marks the ratios that may be learned."""
        spread = np.where(healthy, (day.level - day.low, day.high - day.level), np.nan)
        blend = 0.85 * self.spread + 0.15 * spread
        self.spread[:] = np.where(np.isnan(blend), np.fmax(self.spread, spread), blend)
        remember(self.volts, day.volts)
        remember(self.peaks, day.peak)
        lit = np.where(day.voltage > 0, day.current, np.nan)
        low, high = quantiles(np.array((day.voltage, lit)).swapaxes(0, 1), (0.1, 0.9), 12)
        remember(self.wander, np.where(high[1] > 1.5 * low[1], high[0] / low[0] - 1, np.nan))
        if day.time - self.envelope_from > _ENVELOPE_S:
            # An array that has stopped keeps its envelope, which then tells when it should run.
            remember(self.envelopes[::-1], np.where(day.peak > 0, np.fmax(day.profile, 0), np.nan))
            self.envelope_from = day.time
        np.fmax(self.envelopes[0], day.profile, out=self.envelopes[0])

    def shift(self, steps: Floats) -> None:
        """After a step, the new level is the usual one. The past keeps its shape and its noise."""
        np.copyto(self.first, median(self.levels), where=np.isnan(self.first) & (steps != 0))
        self.levels += steps

    def rise(self, array: int, day: Day, days: int) -> float:
        """The highest current of so many days up to this one, over that of the weeks before."""
        peaks = np.append(self.peaks[:, array], day.peak[array])
        return float(np.log(np.fmax.reduce(peaks[-days:]) / np.fmax.reduce(peaks[: -days - 2])))

    def renew(self, usual: Usual, layout: Layout, under_alarm: Flags) -> None:
        """Units `under_alarm` keep their healthy ratios, by which their repair will be known."""
        levels = median(self.levels)
        np.copyto(self.first, levels, where=np.isnan(self.first) & ~np.isnan(self.levels[0]))
        behind = np.fmin.reduce(levels)
        gain = np.exp(np.where(layout.in_large_group, behind, np.minimum(behind, 0)))
        known = ~np.isnan(gain) & ~under_alarm[layout.unit_of]
        units, voltages = len(layout.units), layout.voltages
        np.copyto(usual.gain, gain[:units], where=known[:units])
        np.copyto(usual.nominal, self.base, where=np.isnan(usual.nominal))
        np.copyto(usual.nominal, self.base * gain[voltages], where=known[voltages])
        np.copyto(usual.beta, np.exp(levels[0, layout.betas]), where=known[layout.betas])
        volts = median(self.volts)
        np.copyto(usual.volts, volts, where=~under_alarm[: layout.arrays] | np.isnan(usual.volts))
        usual.envelope[:] = np.fmax.reduce(self.envelopes)
        usual.peak[:] = np.fmax.reduce(usual.envelope)
        near = (np.arange(SLOTS) + np.arange(-4, 5)[:, None]) % SLOTS
        usual.night[:] = ~(usual.envelope > 0)[near].any(axis=0) & (usual.peak > 0)
        usual.fixed_voltage[:] = median(self.wander) < 2 * _FIXED

    @property
    def midnight_s(self) -> float:
        """Seconds after 0 h UTC at which the plant's night is half over."""
        weights = np.nansum(self.envelopes, axis=(0, 2), dtype=np.float64)
        noon = np.angle(weights @ np.exp(2j * np.pi * (np.arange(SLOTS) + 0.5) / SLOTS))
        return float(np.rint((noon / (2 * np.pi) + 0.5) * SLOTS) % SLOTS * DAY_S / SLOTS)
