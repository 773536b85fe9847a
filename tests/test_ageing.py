from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.replay import load
from benchmarks.accuracy.written_in import Fault, whole, written
from pvwarden.ageing import ageing
from pvwarden.analysis import Analysis
from pvwarden.events import StringDay
from tests.diagnose import plants
from tests.sinks.outputs import day


def figures_of(site, blocks):
    analysis = Analysis(site, keep_daily=True)
    analysis.run([blocks])
    return analysis.daily


def includes(found, rate):
    return found.low <= rate <= found.high


@pytest.fixture(scope="module")
def roof(shared):
    site, batches = load(shared / "cases" / "years" / "roof", "data.parquet")
    end = pd.Timestamp("2016-01-01").timestamp()
    return site, [block[block.time < end] for block in whole(batches)]


@pytest.mark.parametrize(
    ("aged", "change"),
    [
        ("a1", lambda v, i, days: (v, i * (1 - 0.005 * days / 365.25))),
        ("a3", lambda v, i, days: (v * (1 - 0.005 * days / 365.25), i)),
    ],
    ids=["current", "voltage"],
)
def test_half_a_percent_a_year_written_into_a_measured_roof_is_that_strings(roof, aged, change):
    site, blocks = roof
    fault = Fault("ageing", "decline", change)
    blocks = [written(b, fault, b.time[0])[0] if b.array == aged else b for b in blocks]
    found = ageing(figures_of(site, blocks))
    own = found.pop((aged, None))
    assert own.percent_a_year == pytest.approx(-0.5, abs=0.4)
    assert includes(own, -0.5)
    assert [includes(other, 0) for other in found.values()] == [True, True]


def test_an_ageing_string_is_told_from_the_others_of_a_small_or_a_large_array():
    time = plants.clock(24 * 730, step=1800, start=plants.MIDNIGHT)
    healthy = 8 * plants.sun(time)
    aged = healthy * (1 - 0.01 * (time - time[0]) / plants.DAY / 365.25)
    columns = {
        name: plants.strings(aged, *[healthy] * others, v=plants.warm(time))
        for name, others in (("a1", 1), ("a2", 2), ("a3", 5))
    }
    found = ageing(figures_of(plants.site_of(2, 3, 6), plants.blocks_of(time, columns)))
    strings = {unit: rate for unit, rate in found.items() if unit[1]}
    assert len(strings) == 11
    for (_, number), rate in strings.items():
        assert includes(rate, -1 if number == 1 else 0) and rate.high - rate.low < 0.3


def years(rates, days=1095, seed=1, noise=0.005):
    """Arrays that are compared in pairs, with a season and weather of their own."""
    random, number = np.random.default_rng(seed), np.arange(days)
    levels = {
        name: rate / 100 * number / 365
        + 0.03 * np.sin(2 * np.pi * number / 365.25 + random.uniform(0, 6))
        + np.convolve(random.normal(0, noise, days), np.ones(20) / 20**0.5, "same")
        for name, rate in rates.items()
    }
    template = day(lost_kwh={}, strings=(), v_ratio=None, v_against={})
    dates = pd.date_range("2020-01-01", periods=days).strftime("%Y-%m-%d")
    return [
        replace(
            template,
            array=name,
            date=date,
            i_against={peer: np.exp(own[n] - levels[peer][n]) for peer in levels if peer != name},
        )
        for n, date in enumerate(dates)
        for name, own in levels.items()
    ]


def test_the_interval_holds_the_true_rate_under_weather_that_lasts_for_weeks():
    found = [ageing(years({"a1": -1, "a2": 0}, seed=seed)) for seed in range(40)]
    assert sum(includes(rates["a1", None], -1) for rates in found) >= 36
    assert all(includes(rates["a2", None], 0) for rates in found)
    assert np.median([rates["a1", None].high for rates in found]) < -0.5


def test_nothing_is_said_before_there_is_enough_data():
    assert ageing([]) == ageing(years({"a1": -1, "a2": 0}, days=550)) == {}
    assert len(ageing(years({"a1": -1, "a2": 0}, days=730))) == 2


def test_a_fault_is_not_ageing():
    def failed(figures):
        if figures.date < "2022-01-01":
            return figures
        if figures.array == "a2":
            return replace(figures, i_against={"a1": figures.i_against["a1"] / 0.9})
        against = {"a2": figures.i_against["a2"] * 0.9}
        return replace(figures, i_against=against, lost_kwh={"low_current": 3.0})

    found = ageing(map(failed, years({"a1": 0, "a2": 0})))
    assert includes(found["a1", None], 0) and found["a1", None].low > -1


def test_a_drift_of_a_large_groups_reference_is_nobodys_ageing():
    def strings(number):
        rates = (-3, -1, -1, -1, -1)
        ratios = np.exp(np.array(rates) / 100 * number / 364)
        return tuple(StringDay(n, ratio, None, 1, 0) for n, ratio in enumerate(ratios, 1))

    found = ageing(day(number, strings=strings(number), lost_kwh={}) for number in range(730))
    rates = [found["a1", number].percent_a_year for number in range(1, 6)]
    assert rates == pytest.approx([-2, 0, 0, 0, 0], abs=0.03)


def test_an_array_with_no_peer_is_held_against_the_irradiance():
    alone = {"v_against": {}, "i_against": {}, "strings": (), "lost_kwh": {}}
    days = [
        day(n, i_ratio=0.99 ** (n / 364), v_ratio=0.995 ** (n / 364), **alone) for n in range(730)
    ]
    found = ageing(days)["a1", None]
    assert (found.percent_a_year, found.reference) == (pytest.approx(-1.495), "irradiance")
    assert ageing(replace(figures, i_ratio=None) for figures in days) == {}
