import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvwarden.events import Kind
from pvwarden.flow.sinks.influx.lines import RowFormat, point
from pvwarden.flow.sinks.influx.metrics import ArrayLines
from tests.sinks.outputs import NOON, metrics


def parse(text):
    """Lines of numbers as (series, fields, nanoseconds)."""
    points = []
    for line in text.splitlines():
        series, fields, time = line.split(" ")
        pairs = (field.split("=") for field in fields.split(","))
        points.append((series, {name: float(value) for name, value in pairs}, int(time)))
    return points


def stored(measurement, *batches):
    """The fields by seconds after noon, as InfluxDB would hold them after a clean stop."""
    array = ArrayLines("roof", "dc1", "a1")
    text = "".join(map(array.encode, batches)) + array.summarise()
    return {
        time // 10**9 - NOON: fields
        for series, fields, time in parse(text)
        if series.startswith(f"{measurement},")
    }


@given(st.lists(st.tuples(*[st.floats(width=32)] * 3), max_size=5))
def test_the_fast_format_says_what_the_client_library_would(rows):
    encode = RowFormat([("m,s=1", ["a", "b"]), ("m,s=2", ["a"])])
    for a, b, c in rows:
        slow = point("m", {"s": "1"}, {"a": a, "b": b}, 7) + point("m", {"s": "2"}, {"a": c}, 7)
        expected = [(s, pytest.approx(fields, rel=1e-6), t) for s, fields, t in parse(slow)]
        assert parse(encode(np.array([a, b, c]), 7)) == expected


def test_a_large_total_of_lost_energy_still_shows_a_watt_hour():
    assert stored("array", metrics(lost_kwh=[123456.789]))[0] == {"lost_kwh": 123456.789}


def test_a_minute_holds_the_mean_of_values_and_the_largest_of_peaks():
    rows = metrics(NOON + 57, v=[100, np.nan, 200, 50], dv_peak=[1, 90, 2, 3])
    assert stored("array_1m", rows) == {57: {"v": 150, "dv_peak": 90}, 60: {"v": 50, "dv_peak": 3}}


def test_an_hour_weighs_every_second_alike():
    hours = stored("array_1h", metrics(NOON + 57, v=[10, 10, 10, 50]), metrics(NOON + 3600, v=[7]))
    assert hours == {57: {"v": 20}, 3600: {"v": 7}}


def test_one_second_of_a_short_shows_in_a_minute_of_shade():
    codes = [Kind.SHADE.code, Kind.SHORT_CIRCUIT.code, Kind.OPEN_CIRCUIT.code, 0]
    summary = stored("array_1m", metrics(fault_state=codes))
    assert summary == {0: {"fault_state": 1, "alarm_level": 301}}


def test_summaries_do_not_depend_on_how_the_rows_are_cut():
    currents = np.random.default_rng(1).uniform(0, 9, (150, 1))
    pieces = [metrics(NOON + n, strings={"i": currents[n : n + 7]}) for n in range(0, 150, 7)]
    whole = stored("string_1m", metrics(strings={"i": currents}))
    assert stored("string_1m", *pieces) == whole
    assert whole[60]["i"] == pytest.approx(currents[60:120].mean())


def test_fields_may_come_and_go():
    batches = metrics(v=[1]), metrics(NOON + 1, v=[2], alpha=[0.7]), metrics(NOON + 2, alpha=[0.8])
    assert stored("array", *batches) == {0: {"v": 1}, 1: {"v": 2, "alpha": 0.7}, 2: {"alpha": 0.8}}
    assert stored("array_1m", *batches) == {0: {"v": 1}, 1: {"v": 2, "alpha": 0.75}}
