from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvwarden.events import Kind, MetricsTable
from pvwarden.flow.sinks.influx.layout import ALL_STEPS
from pvwarden.flow.sinks.influx.lines import nanoseconds, point, table_lines
from pvwarden.flow.sinks.influx.metrics import SectionLines
from tests.sinks.outputs import NOON, metrics, site_of


def parse(text):
    """Lines of numbers as (series, fields, nanoseconds)."""
    points = []
    for line in text.splitlines():
        series, fields, time = line.split(" ")
        pairs = (field.split("=") for field in fields.split(","))
        points.append((series, {name: float(value) for name, value in pairs}, int(time)))
    return points


def written(tables, steps=ALL_STEPS):
    section = SectionLines(site_of("a1", "a2", "a3"), tables[0], steps)
    lines = [lines for table in tables for lines in section.encode(table)]
    return parse("".join([*lines, *section.finish()]))


def stored(measurement, *tables):
    """The fields by seconds after noon, as InfluxDB would hold them after a clean stop."""
    return {
        time // 10**9 - NOON: fields
        for series, fields, time in written(tables)
        if series.startswith(f"{measurement},")
    }


@given(st.lists(st.tuples(*[st.floats(width=32)] * 3), max_size=5))
def test_the_fast_format_says_what_the_client_library_would(rows):
    starts, time = [f"m,s={n}" for n in range(len(rows))], NOON + np.arange(len(rows)) / 7
    slow = "".join(
        point("m", {"s": str(n)}, dict(zip("abc", row, strict=True)), nanoseconds(time[n]))
        for n, row in enumerate(rows)
    )
    expected = [(s, pytest.approx(fields, rel=1e-6), t) for s, fields, t in parse(slow)]
    assert parse(table_lines(starts, "abc", np.reshape(rows, (-1, 3)), time)) == expected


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
    assert stored("array_1m", *batches) == {0: {"v": 1.5, "alpha": 0.75}}


def section(seed, rows=150):
    """Three arrays of 2, 0 and 3 strings, with clocks that differ and readings that are missing."""
    random = np.random.default_rng(seed)
    steps = random.choice([1, 1, 1, 20, 900], rows).cumsum()
    time = NOON + steps[:, None] + random.choice([0, 0.5, -0.5], 3)
    time[random.random(time.shape) < 0.3] = np.nan
    values = random.integers(0, 99, (rows, 11)).astype(float)
    values[random.random(values.shape) < 0.2] = np.nan
    fields = {"v": values[:, :3], "dv_peak": values[:, 3:6]}
    return MetricsTable(("a1", "a2", "a3"), time, fields, {"i": values[:, 6:]}, np.r_[0, 2, 2, 5])


def cut(table, size):
    def part(tables, rows):
        return {name: values[rows] for name, values in tables.items()}

    return [
        replace(
            table, time=table.time[r], fields=part(table.fields, r), strings=part(table.strings, r)
        )
        for r in (slice(start, start + size) for start in range(0, len(table.time), size))
    ]


def by_pandas(table, string_steps):
    """What InfluxDB should hold, worked out for each series alone."""
    columns = [
        ("array", f"array={array},bus=dc1,site=roof", n, name, table.fields[name][:, n], ALL_STEPS)
        for n, array in enumerate(table.arrays)
        for name in table.fields
    ] + [
        ("string", f"array=a{n + 1},site=roof,string={number}", n, "i", values, string_steps)
        for (n, number), values in zip(
            [(0, 1), (0, 2), (2, 1), (2, 2), (2, 3)], table.strings["i"].T, strict=True
        )
    ]
    held = {}
    for measurement, tags, array, name, values, steps in columns:
        rows = pd.DataFrame({"time": table.time[:, array], "value": values}).dropna(subset="time")
        for step in steps:
            suffix, seconds = {"1s": ("", 0.5), "1m": ("_1m", 60), "1h": ("_1h", 3600)}[step]
            how = {"time": "min", "value": "max" if name == "dv_peak" else "mean"}
            for time, value in rows.groupby(rows["time"] // seconds).agg(how).dropna().to_numpy():
                held[f"{measurement}{suffix},{tags}", name, nanoseconds(time)] = value
    return held


@pytest.mark.parametrize("finest", range(4), ids=["second", "minute", "hour", "day"])
@pytest.mark.parametrize("size", [1, 7, 150])
def test_each_series_of_a_section_is_stored_and_summarised_as_if_alone(size, finest):
    table, steps = section(seed=size), ALL_STEPS[finest:]
    points = written(cut(table, size), steps)
    held = {(series, name, t): fields[name] for series, fields, t in points for name in fields}
    assert held == pytest.approx(by_pandas(table, steps), rel=1e-6)
