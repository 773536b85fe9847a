"""An array's readings: the single-diode curves of its strings, and its inverter's choice."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from pvwarden_edge.block import Block, Floats
from pvwarden_edge.simulator.curves import fit
from pvwarden_edge.simulator.logs.scenario import LogEvent, LogScenario
from pvwarden_edge.simulator.logs.weather import Sky, sky
from pvwarden_edge.site import ArraySpec
from pvwarden_edge.times import DAY_S

_ROWS_AT_ONCE = 4096
_DAWN, _START = 2.0, 12.0
"""W/m² from which an array shows a voltage, and from which its inverter runs."""
_MISMATCH = 0.015


def log(scenario: LogScenario) -> Iterator[list[Block]]:
    """Stretches of time, each with a block for every array."""
    all_days = np.arange(0, scenario.duration_s, scenario.interval_s) / DAY_S
    arrays = [_Array(scenario, spec, n) for n, spec in enumerate(scenario.site.specs.values())]
    for first in range(0, len(all_days), _ROWS_AT_ONCE):
        days = all_days[first : first + _ROWS_AT_ONCE]
        weather = sky(scenario, days)
        yield [array.block(days, weather) for array in arrays]


def _share(event: LogEvent, days: Floats) -> Floats:
    """How far the event has come, from 0 to 1."""
    since, hours = days - event.from_day, days % 1 * 24
    present = (since >= 0) & (since < (event.for_days or np.inf))
    present &= (hours >= event.hours[0]) & (hours < event.hours[1])
    if event.flicker_s:
        present &= np.rint(since * DAY_S) // event.flicker_s % 3 == 2
    return np.where(present, np.minimum(since / event.ramp_days, 1) if event.ramp_days else 1.0, 0)


class _Array:
    def __init__(self, scenario: LogScenario, spec: ArraySpec, number: int) -> None:
        self._scenario, self._spec = scenario, spec
        self._random = np.random.default_rng([scenario.seed, 10 + number])
        self._mismatch = 1 - self._random.uniform(0, _MISMATCH, (spec.strings, 1))
        self._events = [event for event in scenario.events if event.array in (None, spec.name)]
        self._frozen: dict[int, float] = {}

    def block(self, days: Floats, weather: Sky) -> Block:
        scenario, lit = self._scenario, weather.irradiance > _DAWN
        v, strings = np.zeros(len(days)), np.zeros((self._spec.strings, len(days)))
        v[lit], strings[:, lit] = self._operate(
            days[lit], Sky(*(column[lit] for column in weather))
        )
        i = strings.sum(axis=0)
        truth = {"v": v, "i": i, "p": v * i, **weather._asdict()}
        columns: dict[str, Floats] = {
            name: truth[name] for name in scenario.channels if name in truth
        }
        if "string_i" in scenario.channels:
            columns |= {f"s{n}.i": current for n, current in enumerate(strings, 1)}
        values = np.column_stack(list(columns.values()))
        values = np.round(values * self._random.normal(1, scenario.noise, values.shape), 2)
        for number, event in enumerate(self._events):
            (rows,) = _share(event, days).nonzero()
            if event.kind == "silence":
                values[rows] = np.nan
            elif event.kind == "sensor" and event.channel in columns and len(rows):
                column = list(columns).index(event.channel)
                last = self._frozen.setdefault(number, values[rows[0], column])
                values[rows, column] = last if event.value is None else event.value
        time = scenario.start_time + np.rint(days * DAY_S)
        return Block(self._spec.name, tuple(columns), time, values.astype(np.float32))

    def _size(self, kind: str, days: Floats) -> Floats:
        """The sum of the events of a kind, as [string, time]."""
        total = np.zeros((self._spec.strings, len(days)))
        for event in self._events:
            if event.kind == kind:
                size = event.modules or event.ohms or event.share or 1
                total[event.string - 1 if event.string else slice(None)] += size * _share(
                    event, days
                )
        return total

    def _operate(self, days: Floats, weather: Sky) -> tuple[Floats, Floats]:
        """The array's voltage, and its strings' currents."""
        from pvlib.pvsystem import calcparams_desoto, i_from_v

        spec = self._spec
        assert spec.module and spec.modules_per_string and spec.rated_voltage
        light = (
            weather.irradiance * self._mismatch * np.fmax(1 - self._size("low_current", days), 1e-3)
        )
        photo, dark, series, shunt, ideality = calcparams_desoto(
            light, weather.module_temp, **fit(spec.module)
        )
        shaded = self._size("shade", days) * (weather.sunny > 0.5)
        modules = np.fmax(spec.modules_per_string - self._size("bridged", days) - shaded, 0.1)
        series = series + self._size("resistance", days) / modules
        closed = self._size("open", days) == 0

        def currents(v: Floats) -> Floats:
            i = i_from_v(v / modules, photo, dark, series, shunt, ideality)
            return np.where(closed, np.fmax(i, 0) if spec.blocking_diodes else i, 0)

        v_oc = np.max(modules * ideality * np.log(photo / dark) * closed, axis=0)
        v_mp = _peak(lambda v: v * currents(v).sum(axis=0), 0.3 * v_oc, v_oc)
        v = v_mp * self._random.normal(1, 0.006, len(days))
        limit = (
            self._size("limit", days)[0] * spec.rated_voltage * spec.rated_current * spec.strings
        )
        if (held := (limit > 0) & (v * currents(v).sum(axis=0) > limit)).any():
            v = np.where(
                held, _peak(lambda v: -np.abs(v * currents(v).sum(axis=0) - limit), v_mp, v_oc), v
            )
        stopped = (self._size("stop", days)[0] > 0) | (weather.irradiance < _START)
        backwards = self._size("reversed", days)[0] > 0
        strings = np.where(backwards, -photo, np.where(stopped, 0, currents(v)))
        return np.where(backwards, 0, np.where(stopped, v_oc, v)), strings


def _peak(height: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Where each element of a function with one summit is highest."""
    for _ in range(10):
        middle = (low + high) / 2
        rising = height(middle * 1.0005) > height(middle)
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return low
