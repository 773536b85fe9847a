"""Workbooks, Parquet, and the files of real loggers and portals."""

from datetime import date, datetime, time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvwarden_edge.errors import InputError
from pvwarden_edge.site import load_site
from tests.recordings.files import by_array, save_workbook, site_of, unix

TIMES = [unix("2026-06-13T00:00+02:00"), unix("2026-06-13T10:05+02:00")]
MOMENTS = [datetime(2026, 6, 13), datetime(2026, 6, 13, 10, 5)]
HEADER = ["time", "a1.v"]

WORKBOOKS = {
    "typed cells": {"data": [HEADER, [MOMENTS[0], 300.5], [MOMENTS[1], None]]},
    "text cells": {"data": [HEADER, ["13.06.2026 0:00", "300,5"], ["13.06.2026 10:05", "N/A"]]},
    "date and time apart": {
        "data": [
            ["Date", *HEADER],
            [date(2026, 6, 13), time(0, 0), 300.5],
            [date(2026, 6, 13), time(10, 5), None],
        ]
    },
    "a cover and two sheets": {
        "cover": [["Plant report"]],
        "later": [["Title"], [], [None, *HEADER], [None, MOMENTS[1], "-"]],
        "earlier": [HEADER, [MOMENTS[0], 300.5]],
    },
}


@pytest.mark.parametrize("form", WORKBOOKS)
def test_a_workbook_is_read_whatever_its_name(tmp_path, form):
    path = save_workbook(tmp_path / "export.csv", **WORKBOOKS[form])
    block = by_array([path], site_of("Europe/Berlin"))["a1"]
    assert_array_equal(block.time, TIMES)
    assert_array_equal(block.column("v"), [300.5, np.nan])


@pytest.mark.parametrize(
    "times",
    [TIMES, MOMENTS, pd.to_datetime(TIMES, unit="s", utc=True), list(map(str, MOMENTS))],
    ids=["seconds", "local", "with a zone", "text"],
)
def test_parquet_times_may_be_of_any_type(tmp_path, times):
    pd.DataFrame({"time": times, "a1.v": [300.5, None]}).to_parquet(tmp_path / "data.parquet")
    block = by_array([tmp_path / "data.parquet"], site_of("Europe/Berlin"))["a1"]
    assert_array_equal(block.time, TIMES)
    assert_array_equal(block.column("v"), [300.5, np.nan])


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.csv", "No such file"), ("", "holds no recording")]
)
def test_what_is_no_file_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        by_array([tmp_path / name], site_of())


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("sandia/Baseline6kW_2015_11_11.dat", {"skiprows": [0, 2, 3]}),
        ("snow/snow_data.csv", {}),
        ("solarlog/2008-2009.csv.gz", {}),
        ("huawei/2026-04.xlsx", {"skiprows": 3, "engine": "calamine"}),
    ],
)
def test_real_files_give_what_pandas_reads(shared, file, options):
    path = shared / "field" / file
    site = load_site(path.parent / "site.toml")
    frame = (pd.read_excel if path.suffix == ".xlsx" else pd.read_csv)(path, **options)
    for header, value in site.recording.only_rows.items():
        frame = frame[frame[header] == value]
    columns = dict(site.recording.columns)
    local = pd.DatetimeIndex(frame[columns.pop("time")].str.removesuffix(" DST"))
    frame = frame.set_index(local.tz_localize(site.zone)).sort_index()
    arrays = by_array([path], site)
    for channel, header in columns.items():
        array, _, name = channel.rpartition(".")
        block = arrays[array or site.arrays[0].name]
        assert_array_equal(block.time, frame.index.as_unit("s").asi8)
        assert_allclose(block.column(name), pd.to_numeric(frame[header], errors="coerce"), 1e-6)


@pytest.mark.parametrize(
    ("name", "rows", "rate", "start", "first"),
    [("DS1054Z-A", 1200, 2e9, -3e-7, 3.28), ("DS1102E-B", 600, 5e7, -6e-6, 4.4)],
)
def test_real_rigol_files_keep_their_time_base(shared, name, rows, rate, start, first):
    path = shared / "field" / "exports" / f"rigol_{name}.csv"
    block = by_array([path], site_of(columns={"a1.v": "CH1"}))["a1"]
    assert block.rate == rate
    assert_allclose(block.time, start + np.arange(rows) / rate, atol=0.01 / rate)
    assert block.column("v")[0] == pytest.approx(first)
