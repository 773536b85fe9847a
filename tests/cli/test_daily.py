"""The daily figures as CSV, from recordings and from the history."""

import csv
import io

import pandas as pd
import pytest

import pvwarden
from pvwarden.daily_table import save_csv, write_csv
from pvwarden.flow.sinks.history import HistorySink
from tests.api import sample
from tests.programs import run
from tests.sinks.outputs import day, opened, site_of

HEADER = (
    "date,array,string,v_ratio,i_ratio,kwh,lost_kwh,v_limit,i_limit,shade_kwh,cause,"
    "daylight_h,judged_h"
)


def test_analyze_writes_the_table_that_python_gives_and_overwrites_no_recording(tmp_path):
    site, data = sample.write(tmp_path)
    before, target = data.read_bytes(), tmp_path / "daily.csv"
    refused = run("pvwarden", "analyze", "--site", site, "--daily", data, data)
    assert (refused.returncode, data.read_bytes()) == (2, before)
    assert "holds no daily figures" in refused.stderr

    target.write_text(HEADER + "\nof an earlier run\n")
    assert run("pvwarden", "analyze", "--site", site, "--daily", target, data).returncode == 0
    table = pvwarden.analyze(data, site).daily
    pd.testing.assert_frame_equal(pd.read_csv(target).astype(table.dtypes), table)


def test_the_historys_days_are_printed_from_a_date_on_for_one_array(tmp_path):
    site, _ = sample.write(tmp_path)
    with opened(HistorySink(site_of(), tmp_path)) as sink:
        sink.write_batch([day(0), day(1), day(1, array="a2"), day(1, array="gone")])

    def daily(*options):
        return run("pvwarden", "daily", "--site", site, "--state", tmp_path, *options)

    assert daily("--since", "2026-06-02", "--array", "a1").stdout.splitlines() == [
        HEADER,
        "2026-06-02,a1,,0.998,0.95,31.5,1.75,0.98,,0.5,low_current,14.0,10.5",
        "2026-06-02,a1,1,0.998,1.001,16.5,0.0,0.98,0.95,,,,",
        "2026-06-02,a1,2,0.998,,15.0,1.25,0.98,,,,,",
    ]
    assert daily("--array", "gone", "--out", tmp_path / "out.csv").returncode == 0
    assert pd.read_csv(tmp_path / "out.csv")["array"].tolist() == ["gone"] * 3
    misspelt = daily("--array", "a3")
    assert misspelt.returncode == 2 and "has no array 'a3'" in misspelt.stderr


def cell_for(name):
    write_csv(file := io.StringIO(), [day(array=name, strings=())])
    return next(csv.DictReader(file.getvalue().splitlines()))["array"]


@pytest.mark.parametrize("name", ["01", "1-2", "2-1-3", "1e5", "MAR1", "Dec-2", "3-may", "true"])
def test_a_name_that_a_spreadsheet_would_change_is_marked_as_text(name):
    assert cell_for(name) == f"'{name}"


@pytest.mark.parametrize("name", ["a1", "12", "1a", "inv-1-2", "market", "1_2", "Süd"])
def test_any_other_name_is_left_as_it_is(name):
    assert cell_for(name) == name


@pytest.mark.parametrize("name", ["=A1", "+1", "-1", "@x", "\t=1"])
def test_no_array_can_be_named_like_a_formula(name):
    with pytest.raises(ValueError, match="use up to 64 letters"):
        site_of(name)


def test_a_file_with_other_letters_tells_excel_its_encoding(tmp_path):
    for name, start in (("Süd", b"\xef\xbb\xbfdate,"), ("south", b"date,")):
        save_csv(tmp_path / "daily.csv", [day(array=name)], site_of(name))
        assert (tmp_path / "daily.csv").read_bytes().startswith(start)
