"""A daily ratio that steps down and stays there: a diode, a module, resistance, lost current."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvwarden.detect import wavelet
from pvwarden.diagnose import signature
from pvwarden.diagnose.baseline import Baseline, Day
from pvwarden.diagnose.comparison import (
    SIGMAS,
    Comparison,
    floors,
    is_voltage,
    method_of,
    source_of,
)
from pvwarden.diagnose.finding import JOULES_PER_KWH, Finding, Loss
from pvwarden.diagnose.layout import Ints, Layout
from pvwarden.diagnose.running import blank, counters, median, never
from pvwarden.diagnose.signature import Signature
from pvwarden_edge.block import Flags, Floats

_RUN_DAYS = 10
"""A shortfall that has not proved itself in so many days of good light becomes the usual level."""
_REFINING_DAYS = 20
_ENTRY = 1.5
"""Times the noise: the loss that begins a run."""
_GAIN = 0.3
"""The limit falls with this power of a run's length. Independent days would give a half."""
_SLOPE, _LEVER, _DROP, _AMPERES, _PEAK, _SNOW = range(6)


class _Proof(NamedTuple):
    size: float
    limit: float
    """Both as logarithms."""
    step_energy: float


@dataclass
class Daily:
    """All by signal. A *run* is the days with good light on which a signal has been low."""

    run: Floats
    """[day, reference, signal]: the levels of the run."""
    days: Ints
    sums: Floats
    """Over the run: what tells resistance from a bridge, the highest current, and snowy days."""
    energy: Floats
    """The joules, and the A²s, since the run began or else since the last good day."""
    onset: Floats
    well_at: Floats
    healthy: Floats
    """[reference, signal]: under an alarm, the levels from before the fault."""
    size: Floats
    """Under an alarm, the fault's ratio as a logarithm; otherwise 0."""
    light: Floats
    """Under an alarm for resistance, the current at which `size` holds."""
    ohms: Floats
    sizes: Floats
    """Under an alarm: the number of its days, and the sum of their ratios."""
    well_days: Ints

    @classmethod
    def of(cls, layout: Layout) -> Daily:
        pairs, width = layout.peers.shape, len(layout.signals)
        return cls(
            run=blank(_RUN_DAYS, *pairs),
            days=counters(width),
            sums=np.zeros((6, width)),
            energy=np.zeros((2, width)),
            onset=never(width),
            well_at=never(width),
            healthy=blank(*pairs),
            size=blank(width, value=0),
            light=blank(width),
            ohms=blank(width),
            sizes=blank(2, width, value=0),
            well_days=counters(width),
        )

    def judge(
        self, day: Day, baseline: Baseline, layout: Layout
    ) -> tuple[list[Finding], Flags, Floats]:
        """Also teaches the baseline the day. Gives the ratios that no step may be moving, and the
        steps by which usual levels have been shifted."""
        floor = floors(layout)
        usual, noise = baseline.usual_and_noise(floor)
        today = Comparison(day.level - usual, noise)
        steps = np.zeros(len(floor), np.float32)
        found = self._recoveries(day, noise, steps, layout) if self.size.any() else []

        # Shade leaves some of the day's readings whole, and a fault leaves none.
        best = day.high - usual - np.minimum(baseline.spread[1], 0.1)
        # Resistance costs little in the weakest light.
        least = np.where(np.arange(len(floor)) < len(layout.units), 0.5, 0.2)
        low = (today.residual < -np.maximum(0.6 * floor, _ENTRY * noise)) & (
            best < today.residual * least
        )
        # A peer that may just have been repaired is no reference.
        healing = self.well_days > 0
        if found or healing.any():
            low &= ~layout.against(healing | (steps > 0))
        suspect = low.any(axis=0) & today.agree(sigmas=1.5) & (steps == 0)
        # The weather moves α far more than it moves VFR.
        suspect[layout.alphas] &= ~today.judged[layout.voltages]
        well = today.judged & ~suspect
        if (running := suspect & (self.days > 0)).any():
            # A far larger loss is another matter than the one that the run began with.
            so_far = Comparison(self.run[1] - usual, noise).estimate
            self.days[running & (self.days > 1) & (today.estimate < 3 * so_far)] = 0
        self._count_energy(day, suspect, well, layout)
        for signal in suspect.nonzero()[0].tolist():
            self._extend(signal, day, today, baseline, layout)
            run = self.run[: self.days[signal], :, signal]
            if len(run) < layout.signal_limit("sunny_days")[signal]:
                continue
            proof = self._proof(signal, run, usual[:, signal], noise[:, signal], baseline, layout)
            if proof and not _peer_gained(signal, proof, len(run), day, today, baseline, layout):
                found.append(self._raise(signal, proof, usual[:, signal], day, layout))
            if proof:
                steps[signal], self.days[signal] = proof.size, 0

        # A run that has come to nothing was noise, or a drift, and the baseline must know of it.
        over = (self.days > 0) & (well | (self.days == _RUN_DAYS))
        for number in range(self.days[over].max(initial=0)):
            levels = np.where(over & (self.days - suspect > number), self.run[number], np.nan)
            baseline.learn_levels(levels, usual, noise)
        self.days[over] = 0
        shifts = np.zeros(usual.shape, np.float32)
        if steps.any():
            shifts = steps - np.where(layout.against(steps != 0), steps[layout.peers], 0)
            baseline.shift(shifts)
            self.days[
                layout.against(steps != 0).any(axis=0) & (layout.peers[1:] < 0).all(axis=0)
            ] = 0
        settled = ~layout.pairs_with((self.days > 0) | healing)
        baseline.learn_levels(np.where(settled, day.level, np.nan), usual + shifts, noise)
        baseline.learn(day, settled)
        return found, ~layout.pairs_with(healing), shifts

    def _count_energy(self, day: Day, suspect: Flags, well: Flags, layout: Layout) -> None:
        """A fault began at some time between the last good day and the first bad one."""
        energy, starts = (
            np.array((day.joules, day.heat)).take(layout.unit_of, 1),
            suspect & (self.days == 0),
        )
        self.energy[:] = np.where(
            well, energy / 2, np.where(starts, self.energy / 2, self.energy) + energy
        )
        self.onset[starts], self.well_at[well] = day.start, day.start

    def _recoveries(self, day: Day, noise: Floats, steps: Floats, layout: Layout) -> list[Finding]:
        np.copyto(
            self.healthy, day.level - self.size, where=np.isnan(self.healthy) & (self.size < 0)
        )
        left = Comparison(day.level - self.healthy, noise)
        # Resistance costs less on a dull day.
        size = self.size * np.fmin(day.peak[layout.array_of[layout.unit_of]] / self.light, 1)
        judged = left.judged & (self.size < 0)
        self.well_days[judged] = ((self.well_days + 1) * (left.estimate > 0.3 * size))[judged]
        found = self._refine(left.estimate, judged & (self.well_days == 0), day, layout)
        ended = self.well_days >= layout.signal_limit("sunny_days")
        steps[ended] = -self.size[ended]
        self.ohms[ended] = np.nan
        self.size[ended] = self.well_days[ended] = self.days[ended] = 0
        return found + [
            Finding(
                source_of("daily", signal, layout), layout.units[layout.unit_of[signal]], day.time
            )
            for signal in np.flatnonzero(ended).tolist()
        ]

    def _refine(self, estimate: Floats, low: Flags, day: Day, layout: Layout) -> list[Finding]:
        """The first weeks of a fault tell its size better than its first days."""
        found = []
        for signal in np.flatnonzero(
            low & np.isnan(self.ohms) & (self.sizes[0] < _REFINING_DAYS)
        ).tolist():
            self.sizes[:, signal] += 1, np.clip(estimate[signal], 1.5 * self.size[signal], 0)
            days, total = self.sizes[:, signal].tolist()
            loss = Loss(
                "voltage" if is_voltage(signal, layout) else "current", math.expm1(-total / days)
            )
            unit, source = layout.units[layout.unit_of[signal]], source_of("daily", signal, layout)
            found.append(Finding(source, unit, day.time, "low_current", loss=loss, quiet=True))
        return found

    def _extend(
        self, signal: int, day: Day, today: Comparison, baseline: Baseline, layout: Layout
    ) -> None:
        sums, array = self.sums[:, signal], layout.array_of[layout.unit_of[signal]]
        if not self.days[signal]:
            sums[:] = 0
        self.run[self.days[signal], :, signal] = day.level[:, signal]
        self.days[signal] += 1
        sums[_PEAK] = np.fmax(sums[_PEAK], day.peak[array])
        sums[_SNOW] += day.snowy[array]
        if not is_voltage(signal, layout):
            return
        reference = int(np.nanargmax(today.weights[:, signal]))
        ratio, current = np.log(day.ratios[:, reference, signal]), day.current[:, array]
        known = ~np.isnan(ratio + current)
        order = np.argsort(current[known], kind="stable")
        thirds = np.array_split(np.column_stack((ratio[known], current[known]))[order], 3)
        (dim, weak), (_, usual), (bright, strong) = map(median, thirds)
        drop = today.residual[reference, signal] + self.size[signal]
        lever = drop * (strong - weak) / usual
        sums[[_SLOPE, _LEVER]] += (bright - dim) * lever, lever**2
        volts = baseline.base[array] * median(day.voltage[:, array, None])[0]
        sums[[_DROP, _AMPERES]] += np.expm1(-drop) * volts, usual * layout.rated_current[array]

    def _proof(
        self,
        signal: int,
        run: Floats,
        usual: Floats,
        noise: Floats,
        baseline: Baseline,
        layout: Layout,
    ) -> _Proof | None:
        """None until the run shows a fault."""
        needed = int(layout.signal_limit("sunny_days")[signal])
        together = Comparison((median(run, 2) - usual)[:, None], noise[:, None])
        limits = np.maximum(floors(layout)[signal], SIGMAS * noise * (needed / len(run)) ** _GAIN)
        beyond = together.residual[:, 0] < -limits
        if not beyond.any() or not together.agree(sigmas=0)[0]:
            return None
        size, limit = float(together.estimate[0]), float(limits[beyond].min())
        reference = int(np.where(beyond, limits, np.inf).argmin())
        before, after = baseline.levels[:, reference, signal], run[:, reference]
        energy = _step_energy(before[before == before], after[after == after])
        # What creeps in is the trend's to judge, unless it is quick and large.
        if size > -limit * (1 if energy >= wavelet.ABRUPT else 2):
            return None
        # Snow changes from day to day, and a fault does not.
        daily = Comparison((run - usual).T, noise[:, None]).estimate
        steady = bool(np.ptp(daily[1:][-needed:]) < -0.3 * size + 3 * noise[reference])
        steady = (steady or self._is_resistive(signal)) and not self.sums[_SNOW, signal]
        return _Proof(size, -limit, energy) if steady or len(run) > 2 * needed else None

    def _is_resistive(self, signal: int) -> bool:
        """Whether the share of the voltage that is lost grows with the current."""
        return bool(self.sums[_SLOPE, signal] > self.sums[_LEVER, signal] / 2)

    def _raise(
        self, signal: int, proof: _Proof, usual: Floats, day: Day, layout: Layout
    ) -> Finding:
        sums, first, energy = self.sums[:, signal], not self.size[signal], proof.step_energy
        if first:
            self.healthy[:, signal] = usual
        self.size[signal] += proof.size
        self.sizes[:, signal] = self.days[signal] * np.array([1, self.size[signal]])
        ratio = float(np.exp(self.size[signal]))
        named = self._signature(signal, ratio, energy >= wavelet.ABRUPT, first, layout)
        resistive, ohms = named.name == "resistance", self.ohms[signal]
        self.light[signal] = sums[_PEAK] if resistive else np.nan
        self.ohms[signal] = named.loss.size if resistive else np.nan
        quantity = "v_ratio" if is_voltage(signal, layout) else "i_ratio"
        evidence = {f"{quantity}_limit": float(np.exp(proof.limit)), "days": int(self.days[signal])}
        if not resistive:
            evidence |= {"step_energy": energy, "step_energy_limit": wavelet.ABRUPT}
        joules = self.energy[int(named.loss.model == "ohms"), signal] * named.loss.size
        return Finding(
            source_of("daily", signal, layout),
            layout.units[layout.unit_of[signal]],
            day.time,
            named.name,
            onset=float(self.onset[signal]),
            earliest=float(self.well_at[signal]),
            methods=(method_of(signal, layout), *("wavelet",) * (not resistive)),
            evidence=named.evidence | evidence,
            loss=named.loss,
            lost_w=day.watts(layout.unit_of[signal], named.loss),
            lost_kwh=float(joules / JOULES_PER_KWH) * first,
            # The same resistance costs more of the voltage as the days get brighter.
            quiet=bool(resistive and self.ohms[signal] < 1.3 * ohms),
        )

    def _signature(
        self, signal: int, ratio: float, abrupt: bool, first: bool, layout: Layout
    ) -> Signature:
        sums, spec = self.sums[:, signal], layout.spec(signal)
        if not is_voltage(signal, layout):
            whole = layout.unit_of[signal] < layout.arrays
            named = signature.current_lost(ratio, spec.strings if whole else 1)
        elif self._is_resistive(signal):
            return signature.resistance(ratio, float(sums[_DROP] / sums[_AMPERES]))
        else:
            days = self.run[1 : self.days[signal], :, signal]
            level = np.nanmax(np.fmax.reduce(days) - np.fmin.reduce(days)) < 0.2 * (1 - ratio)
            flat = abs(sums[_SLOPE]) < 0.3 * sums[_LEVER]
            certain = first and level and flat and sums[_PEAK] >= 0.5 and not sums[_SNOW]
            whole = (1 - ratio) * (spec.modules_per_string or 0) >= signature.WHOLE_MODULE
            certain = certain and whole and signal < layout.betas.start
            named = signature.bridged(ratio, spec, critical=bool(certain))
        if abrupt or named.name == "open_or_short":
            return named
        return signature.decline(ratio, is_voltage(signal, layout))


def _step_energy(before: Floats, after: Floats) -> float:
    """The day on which a fault began lies between the levels, and noise may have led up to it."""
    return max(
        wavelet.step_energy(before[:-1] if len(before) > 1 else before, after),
        *(
            wavelet.step_energy(before, after[skipped:])
            for skipped in range(min(len(after) - 1, 2))
        ),
    )


def _peer_gained(
    signal: int,
    proof: _Proof,
    days: int,
    day: Day,
    today: Comparison,
    baseline: Baseline,
    layout: Layout,
) -> bool:
    """With one peer, the two arrays' own pasts must say which of them has moved."""
    peers = layout.peers[~np.isnan(today.residual[:, signal]), signal]
    unit, peer = layout.unit_of[signal], layout.unit_of[peers[0]]
    if len(peers) > 1 or unit == peer or unit >= layout.arrays:
        return False
    if is_voltage(signal, layout):
        moved = today.residual[0, layout.alphas]
        return bool(moved[peer] > 0.04 and moved[peer] > -moved[unit])
    moved = today.residual[0, layout.betas]
    if not np.isnan(moved[peer]):
        return bool(moved[peer] > 0.04 and moved[peer] > -moved[unit])
    return bool(baseline.rise(peer, day, days) > max(0.1, -proof.size / 2))
