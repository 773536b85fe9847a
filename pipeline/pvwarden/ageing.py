"""How fast each array and string loses power, from its daily ratios, year on year.

Each week is compared with the same week a year before, which cancels the seasons, and the median
of those changes is the rate (Jordan et al., IEEE Journal of Photovoltaics 8(2), 2018).
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from statistics import fmean, median
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from pvwarden.events import DailyFigures

Unit = tuple[str, int | None]
"""An array's name, with a string's number or with None for the whole array."""

_YEAR_WEEKS = 52
_PERIOD_WEEKS = 4
"""Weather and dirt last for weeks, so the interval counts periods of this length as its samples."""
_LEAST_PERIODS = 10
"""With a period of the year before to compare with. That takes nearly two years of data."""
_LEAST_HALF_WIDTH = 0.0005
"""Of the interval, a year. Loggers round their values, and so many changes can be exactly equal."""
_NO_FAULT = frozenset(("shade", "decline"))
"""A day with a loss of any other cause is left out: a failed diode is not ageing."""
_GROUP, _IRRADIANCE = "", "<irradiance>"
"""The references that are not one peer."""


@dataclass(frozen=True, slots=True)
class Ageing:
    """The change of power in % a year, negative for a loss, and its 95 % interval."""

    percent_a_year: float
    low: float
    high: float
    reference: Literal["peers", "irradiance"] = "peers"
    """Against peers, ageing that all of them share is not seen. A string's peers are the other
    strings of its array. An array with no peer is held against the irradiance sensor."""


class _Rate(NamedTuple):
    """As a logarithm, a year."""

    value: float
    half_width: float


def ageing(figures: Iterable[DailyFigures]) -> dict[Unit, Ageing]:
    """Of each array and measured string. One with too little data is absent."""
    days = list(figures)
    weeks: dict[tuple[Unit, str], dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for unit, reference, week, ratio in _power_ratios(days):
        if ratio > 0:
            weeks[unit, reference][week].append(ratio)
    rates: dict[Unit, dict[str, _Rate]] = defaultdict(dict)
    for (unit, reference), ratios in weeks.items():
        if rate := _year_on_year({week: math.log(median(r)) for week, r in ratios.items()}):
            rates[unit][reference] = rate
    _centre_large_groups(rates, {day.array: day.group for day in days})
    return {unit: _own_ageing(against) for unit, against in rates.items()}


def _power_ratios(figures: list[DailyFigures]) -> Iterator[tuple[Unit, str, int, float]]:
    """Each unit's power against each reference, with the week, on the days that were sound."""
    faulty = {(day.array, day.date) for day in figures if day.lost_kwh.keys() - _NO_FAULT}
    # Behind optimisers, or with no voltage sensor, the current alone stands for the power.
    with_voltage = {(day.array, reference) for day in figures for reference in _voltages(day)}
    for day in figures:
        week = date.fromisoformat(day.date).toordinal() // 7
        has_fault, voltages = (day.array, day.date) in faulty, _voltages(day)
        for reference, current in _against(day.i_against, day.i_ratio, _IRRADIANCE).items():
            voltage = voltages.get(reference) if (day.array, reference) in with_voltage else 1.0
            if voltage and not has_fault and (reference, day.date) not in faulty:
                yield (day.array, None), reference, week, voltage * current
        losing = {f"s{s.string}" for s in day.strings if s.lost_kwh} if has_fault else set()
        for string in day.strings:
            if not (has_fault and string.lost_kwh):
                for reference, ratio in _against(string.i_against, string.i_ratio, _GROUP).items():
                    if reference not in losing:
                        yield (day.array, string.string), reference, week, ratio


def _voltages(day: DailyFigures) -> dict[str, float]:
    return _against(day.v_against, day.v_ratio, _IRRADIANCE)


def _against(peers: dict[str, float], ratio: float | None, otherwise: str) -> dict[str, float]:
    return peers or ({otherwise: ratio} if ratio else {})


def _year_on_year(levels: dict[int, float]) -> _Rate | None:
    periods: dict[int, list[float]] = defaultdict(list)
    for week in sorted(levels):
        if week - _YEAR_WEEKS in levels:
            periods[week // _PERIOD_WEEKS].append(levels[week] - levels[week - _YEAR_WEEKS])
    if len(periods) < _LEAST_PERIODS:
        return None
    rate = median(change for changes in periods.values() for change in changes)
    errors = np.array([median(changes) for changes in periods.values()]) - rate
    # A snowy month moves the median no more than any other, so it must not rule the interval.
    bound = 4 * np.median(np.abs(errors))
    errors = errors.clip(-bound, bound)
    # Periods that resemble their neighbours count as fewer samples.
    likeness = float(np.clip(errors[1:] @ errors[:-1] / (errors @ errors or 1), 0, 0.6))
    samples = len(errors) * (1 - likeness) / (1 + likeness)
    error = math.sqrt(errors @ errors / (len(errors) - 1) / samples)
    return _Rate(rate, max(float(stdtrit(samples - 1, 0.975)) * error, _LEAST_HALF_WIDTH))


def _centre_large_groups(rates: dict[Unit, dict[str, _Rate]], groups: dict[str, str]) -> None:
    """A large group's reference is chosen anew as its members change, and over years it drifts
    towards the best of them. The drift is the same for all, so their median rate takes it out."""
    members = defaultdict(list)
    for (array, string), against in rates.items():
        if _GROUP in against:
            members[(groups[array], None) if string is None else (None, array)].append(against)
    for group in members.values():
        if len(group) >= 3:
            drift = median(against[_GROUP].value for against in group)
            for against in group:
                against[_GROUP] = against[_GROUP]._replace(value=against[_GROUP].value - drift)


def _own_ageing(against: dict[str, _Rate]) -> Ageing:
    """A ratio changes when either of two units does. Modules do not gain, so the change belongs to
    the one that fell behind. Where the peers differ, the interval spans what each of them shows."""
    values = [
        rate.value if reference in (_GROUP, _IRRADIANCE) else min(rate.value, 0)
        for reference, rate in against.items()
    ]
    half_width = fmean(rate.half_width for rate in against.values())
    logarithms = fmean(values), min(values) - half_width, max(values) + half_width
    rate, low, high = (round(100 * math.expm1(value), 3) for value in logarithms)
    return Ageing(rate, low, high, "irradiance" if list(against) == [_IRRADIANCE] else "peers")
