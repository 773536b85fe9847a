"""A day's readings, thinned to one in five minutes, and the figures that sum the day up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.detect import fault_ratio
from pvwarden.detect.peers import highest, middle
from pvwarden.diagnose.baseline import SLOTS, Day, Usual
from pvwarden.diagnose.layout import Ints, Layout
from pvwarden.diagnose.operation import Operation
from pvwarden.diagnose.ratios import Ratios
from pvwarden.diagnose.readings import Readings
from pvwarden.diagnose.running import blank, counters, median, quantiles, thousandths
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

_CELL_S = 300
_CELLS = int(DAY_S) // _CELL_S
_LEAST_READINGS = 8
_LIGHT_FOR_CURRENT, _LIGHT_FOR_VOLTAGE = 0.2, 0.15


@dataclass(frozen=True, slots=True)
class Samples:
    """What a block of readings gives to its days."""

    time: Floats
    signals: Floats
    """[time, signal]. NaN where a reading is not fit to be compared."""
    plain: Floats
    """[3, time, array]: the current, the voltage and whether it is snowy, whatever the light."""
    energy: tuple[Ints, Ints]
    """[time, unit]: millijoules, and thousandths of A²s."""
    lit: Flags
    """The rows in which any array gives a current."""


def samples(
    readings: Readings, state: Operation, ratios: Ratios, layout: Layout, usual: Usual
) -> Samples:
    # The group's light, and not the array's, so that no array is picked for being ahead.
    current = state.current / usual.gain[: layout.arrays]
    light = np.where(state.sun > 0, np.sqrt(state.sun * np.fmax(current, state.sun / 2)), current)
    bright = state.tracking & (light >= _LIGHT_FOR_CURRENT)
    # An input that sits far from its voltage draws another current too.
    steady = bright & state.steady & ~(np.abs(ratios.vfr - 1) > 0.35)
    lit = (
        state.tracking & (light >= _LIGHT_FOR_VOLTAGE) & (current >= light / 3) & ~layout.optimisers
    )
    carrying = ratios.cfr[:, layout.arrays :] > 2 * layout.unit_limit("dead_share")[layout.arrays :]
    signals = (
        np.where(steady, state.current, np.nan),
        np.where(bright[:, layout.string_arrays] & carrying, state.string_current, np.nan),
        np.where(lit, readings.v, np.nan),
        np.where(steady, ratios.sheet_i, np.nan),
        np.where(lit & bright, ratios.sheet_v, np.nan),
    )
    plain = np.where(state.producing, state.current, np.nan), readings.v, state.snowy
    energy = thousandths(ratios.watts * ratios.dt), thousandths(ratios.amperes**2 * ratios.dt)
    tables = np.ascontiguousarray(np.hstack(signals)), np.array(plain, np.float32)
    return Samples(readings.time, *tables, energy, np.logical_or.reduce(state.producing, 1))


@dataclass
class DayLog:
    """The day so far, by time of day."""

    signals: Floats
    plain: Floats
    energy: Ints
    start: float = np.inf
    """The first reading with a current."""
    end: float = -np.inf

    @classmethod
    def of(cls, layout: Layout) -> DayLog:
        signals, plain = blank(_CELLS, len(layout.signals)), blank(3, _CELLS, layout.arrays)
        return cls(signals, plain, counters(2, len(layout.units)))

    def add(self, new: Samples, rows: slice) -> None:
        time = new.time[rows]
        cells = np.floor(time).astype(np.int64) // _CELL_S % _CELLS
        (last,) = np.concatenate((cells[1:] != cells[:-1], [True])).nonzero()
        for total, amounts in zip(self.energy, new.energy, strict=True):
            total += np.add.reduce(amounts[rows])
        kept = rows if len(last) == len(time) else rows.start + last
        cells = cells[last]
        self.signals[cells], self.plain[:, cells] = new.signals[kept], new.plain[:, kept]
        if len(lit := time[new.lit[rows]]):
            self.start, self.end = min(self.start, float(lit[0])), max(self.end, float(lit[-1]))

    def close(self, time: float, layout: Layout, usual: Usual, base: Floats) -> Day | None:
        """The day's figures, if any current flowed. `base` holds volts that stand for 1 p.u., and
        is filled in where it has none yet."""
        day = self._figures(time, layout, usual, base) if self.start <= self.end else None
        self.clear()
        return day

    def clear(self) -> None:
        self.signals[:] = self.plain[:] = np.nan
        self.energy[:], self.start, self.end = 0, np.inf, -np.inf

    def _figures(self, time: float, layout: Layout, usual: Usual, base: Floats) -> Day:
        current, v, snowy = self.plain
        peak = quantiles(current, (0.95,), _LEAST_READINGS)[0]
        volts = median(np.where((current >= 0.8 * peak) & (peak > _LIGHT_FOR_VOLTAGE), v, np.nan))
        np.copyto(base, volts, where=np.isnan(base))
        (rows,) = (self.signals == self.signals).any(axis=1).nonzero()
        rows = rows if len(rows) else np.arange(1)
        own = self.signals[rows]
        own[:, layout.voltages] /= base
        np.copyto(
            own[:, layout.alphas], own[:, layout.voltages], where=np.isnan(layout.rated_voltage)
        )
        references = _references(own, layout, usual, base)[:, layout.peers]
        ratios = fault_ratio.cfr(own[:, None], references)
        pairs = own[:, None, layout.voltages], references[..., layout.voltages]
        ratios[..., layout.voltages] = fault_ratio.vfr(*pairs)
        low, level, high = np.log(quantiles(ratios, (0.2, 0.5, 0.85), _LEAST_READINGS))
        return Day(
            time=time,
            start=self.start,
            end=self.end,
            level=level,
            low=low,
            high=high,
            ratios=ratios,
            current=current[rows],
            voltage=own[:, layout.voltages],
            profile=_profile(current),
            peak=peak,
            volts=volts,
            snowy=(snowy[rows] > 0).any(axis=0),
            lit_cells=int(np.count_nonzero(highest(current) > 0)),
            joules=self.energy[0] / 1e3,
            heat=self.energy[1] / 1e3,
        )


def _profile(current: Floats) -> Floats:
    """The current throughout each half hour. A logger's first value of the day can be nonsense, so
    the first half hour counts for no more than the second."""
    least = np.fmin.reduce(current.reshape(SLOTS, -1, current.shape[1]).swapaxes(0, 1).copy())
    around = np.fmax(np.concatenate((least[-1:], least, least[:1])), 0)
    profile: Floats = np.where(around[:-2] > 0, least, np.minimum(least, around[2:]))
    return profile


def _references(own: Floats, layout: Layout, usual: Usual, base: Floats) -> Floats:
    """A table in which `layout.peers` finds each signal's references."""
    table = np.empty((len(own), own.shape[1] + 1), np.float32)
    table[:, :-1], table[:, layout.betas.start :], table[:, -1] = own, 1, np.nan
    if not layout.in_large_group.any():
        return table
    arrays, units = layout.arrays, len(layout.units)
    for groups, part, gain in (
        (layout.groups, slice(0, arrays), usual.gain[:arrays]),
        (layout.siblings, slice(arrays, units), usual.gain[arrays:]),
        (layout.groups, layout.voltages, np.nan_to_num(usual.nominal / base, nan=1)),
    ):
        if (large := layout.in_large_group[part]).any():
            scaled = own[:, part] / gain
            enough = groups.count(scaled == scaled) >= 3
            np.copyto(
                table[:, part], np.where(enough, groups.apply(middle, scaled), np.nan), where=large
            )
    return table
