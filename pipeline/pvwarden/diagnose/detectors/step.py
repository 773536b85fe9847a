"""With readings seconds apart: a loss that comes at once and then holds level is no shadow."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import median

import numpy as np

from pvwarden.detect import wavelet
from pvwarden.diagnose import signature
from pvwarden.diagnose.detectors.recovery import FLOWS
from pvwarden.diagnose.finding import JOULES_PER_KWH, Finding, Loss
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.observed import Observed
from pvwarden.diagnose.operation import BRIGHT, FAST_S
from pvwarden.diagnose.running import blank, history
from pvwarden.diagnose.signature import Signature
from pvwarden_edge.bins import BIN_S
from pvwarden_edge.block import Floats
from pvwarden_edge.site import ArraySpec

_BEFORE, _SETTLED = 16, 8
"""Readings that give the level before a step, and after it."""
_SETTLING_S = 120.0
"""A loss that has not settled by then is left to the daily figures."""
_LEVEL = 0.02
"""Two halves of a settled stretch differ by less."""
_RESISTIVE = 0.18
"""Current lost per voltage lost from which the cause is series resistance. On a single-diode curve
it grows with the loss, to a quarter at a quarter; bridged modules cost no current."""
_TIME, _POWER, _V, _I, _VFR, _LIGHT, _LEVELS, _CURRENT, _DI_PEAK = range(9)


@dataclass
class Step:
    past: Floats
    """[6, reading, unit]: the figures from _V to _CURRENT, of the latest readings."""
    courses: dict[str, list[tuple[float, ...]]]
    """By unit, while a fall is being followed: the readings before it, and since."""

    @classmethod
    def of(cls, layout: Layout) -> Step:
        return cls(blank(6, _BEFORE + 2, len(layout.units)), {})

    def advance(self, seen: Observed, level: Floats) -> list[Finding]:
        layout, readings, state, ratios = seen.layout, seen.readings, seen.operation, seen.ratios
        fast = readings.fresh & ~(readings.interval > FAST_S)
        if not (fast & (readings.interval > 0)).any() and not self.courses and len(readings) > 2:
            return []
        of, arrays = layout.array_of, slice(0, layout.arrays)
        v, i, vfr = np.ones_like(level), ratios.cfr.copy(), blank(*level.shape)
        v[:, arrays], vfr[:, arrays] = np.where(layout.optimisers, 1, readings.v), ratios.vfr
        own = np.where(np.isnan(ratios.sheet_i), state.current, ratios.sheet_i)
        np.copyto(i[:, arrays], own, where=np.isnan(i[:, arrays]))
        # The end of a limit lowers the voltage too.
        v[((state.limited & ~(ratios.vfr < 1.03)) | state.under_test)[:, of]] = np.nan
        fast = fast[:, of]
        now = v, i, vfr, ratios.light, level, state.current[:, of]
        tables = [history(fast, x, carry) for x, carry in zip(now, self.past, strict=True)]
        power, rows = tables[0][0] * tables[1][0], tables[0][1]

        def ago(readings: int) -> Floats:
            return np.take_along_axis(power, rows - readings, 0)

        a, b, c = ago(3), ago(4), ago(5)
        before = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
        falls = np.maximum(ago(0), ago(1)) < before * (1 - layout.unit_limit("sudden_drop"))
        falls &= fast & (ratios.light >= layout.unit_limit("min_light"))
        followed = {layout.column[name] for name in self.courses}
        if not (units := sorted(followed.union(np.flatnonzero(falls.any(axis=0)).tolist()))):
            return []
        figures = np.stack([table[:, units].T for table in (power, *(t for t, _ in tables))], 2)
        found = []
        for unit, own in zip(units, figures, strict=True):
            name, array = layout.units[unit], of[unit]
            for row in fast[:, unit].nonzero()[0].tolist():
                if name not in self.courses and not falls[row, unit]:
                    continue
                time, end = float(readings.time[row]), rows[row, unit] + 1
                count = 1 if name in self.courses else _BEFORE + 2
                interval, peak = (
                    float(x[row, array]) for x in (readings.interval, readings.di_peak)
                )
                course = self.courses.setdefault(name, [])
                for back, reading in enumerate(own[end - count : end].tolist(), 1 - count):
                    course.append((time + interval * back, *reading, peak))
                if self._has_held(name, layout.specs[array]):
                    witness = np.fmax(ratios.cfr[row, unit], ratios.sheet_i[row, array])
                    found += self._judge(name, layout.specs[array], not np.isnan(witness))
        return found

    def _has_held(self, name: str, spec: ArraySpec) -> bool:
        """Whether a fall has lasted, and left something. One that is over is forgotten."""
        course, limits = self.courses[name], spec.limits
        past = [row[_POWER] for row in course[: _BEFORE - 1] if not math.isnan(row[_POWER])]
        held_s = course[-1][_TIME] - course[_BEFORE][_TIME]
        latest = [row[_POWER] for row in course[max(_BEFORE, len(course) - _SETTLED) :]]
        if (
            len(past) < 4
            or held_s > _SETTLING_S + limits.shade_s + limits.confirm_s
            or _median(latest[-3:], 3) > median(past) * (1 - limits.sudden_drop / 2)
        ):
            del self.courses[name]
            return False
        return held_s >= limits.confirm_s and _median(latest, _SETTLED) > 0.1 * median(past)

    def _judge(self, name: str, spec: ArraySpec, witnessed: bool) -> list[Finding]:
        limits, course = spec.limits, np.array(self.courses[name])
        time, past, after = course[:, _TIME], course[: _BEFORE - 1], course[_BEFORE:]
        held_s, latest = time[-1] - time[_BEFORE], after[-_SETTLED:]
        before = np.median(past[~np.isnan(past[:, _POWER])], axis=0)
        first, second = np.median(latest.reshape(2, -1, latest.shape[1]), axis=1) / before
        now = np.median(latest, axis=0)
        left = now / before
        if not (np.abs(first - second)[[_POWER, _V]] <= _LEVEL).all():
            return []
        named = _signature(name, left, before, now, spec)
        if named and named.name == "open_or_short":
            # A cloud over one array takes only current too, so this must hold for longer.
            if witnessed and held_s < limits.shade_s:
                return []
            named = named if witnessed else None
        if named is None or 1 - left[_POWER] < 0.7 * limits.sudden_drop:
            # Noise may have faked the calm, but a loss of current alone is the weather's.
            if abs(left[_V] - 1) < _LEVEL:
                del self.courses[name]
            return []
        del self.courses[name]
        series = course[:, _POWER]
        # An MPPT that loses its point gives even less for a while, which is the same one step.
        series = np.clip(np.nan_to_num(series, nan=before[_POWER]), now[_POWER], before[_POWER])
        third = before[_POWER] - (before[_POWER] - now[_POWER]) / 3
        edge = _BEFORE - (series[_BEFORE - 1] < third)
        energy = wavelet.step_energy(series[:edge], series[edge:])
        # A waveform shows whether the current fell within a millisecond, as it does at a contact.
        fell = (before[_I] - now[_I]) * before[_LIGHT]
        if not energy >= wavelet.ABRUPT or np.max(after[:2, _DI_PEAK]) * 2 * BIN_S < fell / 2:
            return []
        method = (
            "string_peers"
            if "." in name
            else "own_history"
            if np.isnan(now[_VFR])
            else "fault_ratio"
        )
        amperes = now[_LIGHT] * spec.rated_current * (1 if "." in name else spec.strings)
        watts = (
            (1 - left[_POWER]) * amperes * (spec.rated_voltage or 0 if "." in name else before[_V])
        )
        evidence = {
            "level": left[_POWER],
            "i_ratio": left[_I],
            "light": now[_LIGHT],
            "step_energy": energy,
        }
        halfway = before[_LEVELS] * (1 + left[_POWER]) / 2
        evidence |= {"step_energy_limit": wavelet.ABRUPT, "sudden": True}
        return [
            Finding(
                "step",
                name,
                float(time[-1]),
                named.name,
                onset=float(time[edge]),
                earliest=float(time[edge]) - FAST_S,
                methods=(method, "wavelet"),
                evidence=evidence | named.evidence,
                loss=Loss("shortfall") if witnessed else named.loss,
                lost_w=float(watts),
                lost_kwh=float(watts * held_s / JOULES_PER_KWH),
                floor=FLOWS if named.name == "bus_sag" else float(halfway),
            )
        ]


def _median(values: list[float], count: int) -> float:
    """NaN unless there are so many, and all are known."""
    return median(values) if len(values) == count and not math.isnan(sum(values)) else math.nan


def _signature(
    name: str, left: Floats, before: Floats, now: Floats, spec: ArraySpec
) -> Signature | None:
    """`left` is what remains of each figure. None where weather or an inverter could do this."""
    v, i = float(left[_V]), float(left[_I])
    if "." in name:
        return signature.current_lost(i, 1)
    # A voltage that fell on the peers too is the bus's. A scan does that as well, but ends.
    pulled_down = v < 1 - spec.limits.collapse and 1.02 < left[_CURRENT] < 0.8 / v
    if pulled_down and abs(left[_VFR] - 1) < spec.limits.voltage_drop:
        return Signature("bus_sag", {"v_ratio": v}, Loss("shortfall"))
    if 1 - v >= max(0.04, 1 - i) and i < 1.1 and not left[_VFR] > (1 + v) / 2:
        partial = signature.modules_lost(v, spec) < signature.WHOLE_MODULE
        if partial or 1 - i > max(_RESISTIVE, 1.1 * (1 - v)) * (1 - v):
            amperes = now[_CURRENT] * spec.rated_current * spec.strings
            return signature.resistance(v, float((before[_V] - now[_V]) / amperes))
        return signature.bridged(v, spec, critical=bool(now[_LIGHT] >= BRIGHT))
    lost = signature.current_lost(i, spec.strings)
    return lost if abs(v - 1) < 0.07 and lost.name != "low_current" else None
