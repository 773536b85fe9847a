import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pvwarden
from tests.api import sample
from tests.sinks.outputs import alarm

FRAME = sample.readings()
LOCAL = FRAME.tz_convert("Europe/Berlin").tz_localize(None)
SECONDS = (FRAME.index - pd.Timestamp(0, tz="UTC")).total_seconds()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return sample.write(tmp_path_factory.mktemp("sample"))


@pytest.fixture(scope="module")
def site(files):
    return pvwarden.load_site(files[0])


@pytest.fixture(scope="module")
def result(files):
    return pvwarden.analyze(files[1], site=str(files[0]))


def test_an_alarm_is_a_row_with_its_events_keys(result):
    assert set(result.alarms) == {*alarm().as_json(), "lost_kwh"}
    (row,) = result.alarms[result.alarms["kind"] != "shade"].to_dict("records")
    assert (row["array"], row["strings"], row["kind"]) == ("a1", [3], "open_circuit")
    assert row["onset"] == FRAME.index[0] + pd.Timedelta(days=sample.OPEN_DAY + 0.5)
    assert str(row["onset"].tz) == "Europe/Berlin"


def test_every_day_has_its_energy_and_the_last_is_not_left_out(result):
    daily = result.daily
    assert list(daily)[:7] == ["date", "array", "string", "v_ratio", "i_ratio", "kwh", "lost_kwh"]
    kwh = (FRAME["a2.v"] * FRAME["a2.i"]).resample("D").sum() / 6000
    own = daily[daily["array"] == "a2"]
    assert own["date"].tolist() == kwh.index.tz_localize(None).tolist()
    assert own["kwh"].tolist() == pytest.approx(kwh.tolist(), rel=0.002)
    last = daily[(daily["date"] == daily["date"].max()) & (daily["array"] == "a1")]
    whole, *strings = last.to_dict("records")
    assert (whole["string"], whole["cause"]) == (None, "open")
    assert [row["i_ratio"] for row in strings] == pytest.approx([1, 1, 0], abs=0.01)
    assert whole["lost_kwh"] == pytest.approx(strings[0]["kwh"], rel=0.05)


@pytest.mark.parametrize("hour", [9, 14])
def test_data_that_begin_in_daylight_have_one_row_a_date_and_all_their_energy(site, hour):
    part = FRAME[6 * hour : 6 * 24 * 3]
    daily = pvwarden.analyze(part, site).daily
    assert not daily.duplicated(["date", "array", "string"]).any()
    kwh = daily.loc[daily["array"] == "a2", "kwh"].sum()
    assert kwh == pytest.approx((part["a2.v"] * part["a2.i"]).sum() / 6000, rel=0.02)


def test_losses_add_up_by_day_by_cause_and_by_time_of_day(result):
    by_cause = result.losses.groupby(["array", "cause"])["lost_kwh"].sum()
    assert list(by_cause.index) == [("a1", "open"), ("a2", "shade")]
    arrays = result.daily[result.daily["string"].isna()]
    assert by_cause.sum() == pytest.approx(arrays["lost_kwh"].sum())
    assert by_cause["a1", "open"] == pytest.approx(
        result.alarms.set_index("cause").loc["open", "lost_kwh"], rel=0.01
    )
    assert result.shade["lost_kwh"].sum() == pytest.approx(by_cause["a2", "shade"], abs=0.001)
    assert set(result.shade["hour"]) == {15, 15.5}, "14 h UTC, in Berlin's standard time"


def test_a_table_with_no_rows_has_its_columns_and_types(result, site):
    night = pvwarden.analyze(FRAME[:6], site)
    for name in ("alarms", "daily", "losses", "shade", "ageing"):
        empty, filled = getattr(night, name), getattr(result, name)
        assert empty.empty
        assert empty.dtypes.to_dict() == filled.dtypes.to_dict()


FORMS = {
    "index in UTC": FRAME,
    "index in another zone": FRAME.tz_convert("America/Denver"),
    "index in the site's time": LOCAL,
    "index of periods": LOCAL.to_period("min"),
    "index of text": FRAME.set_axis(LOCAL.index.astype(str)),
    "index of Unix seconds": FRAME.set_axis(SECONDS.astype(int)),
    "index and a stale column": FRAME.assign(Time="12:00", Date="today"),
    "index of two levels": FRAME.assign(logger="one").set_index("logger", append=True).swaplevel(),
    "column of any name": LOCAL.reset_index(names="measured_on"),
    "column of text": FRAME.reset_index(names="Timestamp").astype({"Timestamp": str}),
    "column and its copy as the index": FRAME.assign(time=SECONDS).set_index("time", drop=False),
    "nullable types": FRAME.reset_index(names="time").convert_dtypes(),
    "arrow types": FRAME.reset_index(names="time").convert_dtypes(dtype_backend="pyarrow"),
    "numbers as text": FRAME.astype(str),
    "columns in two levels": FRAME.set_axis(
        pd.MultiIndex.from_tuples(name.split(".", 1) for name in FRAME), axis=1
    ),
    "newest first": FRAME[::-1],
    "a row with no time": pd.concat([FRAME, FRAME[:1].set_axis(FRAME.index[:1].where([False]))]),
}


@pytest.mark.parametrize("frame", FORMS.values(), ids=FORMS)
def test_a_frame_in_any_usual_form_gives_the_files_result(frame, site, result):
    before = frame.copy()
    found = pvwarden.analyze(frame, site=site)
    assert_frame_equal(found.alarms, result.alarms)
    assert_frame_equal(found.daily, result.daily)
    assert_frame_equal(frame, before)


def test_frames_and_files_are_read_as_one_series_in_any_thread(site, result, tmp_path):
    _, early = sample.write(tmp_path, frame=FRAME[:700])
    late = (FRAME[700:].filter(like=name) for name in ("a1", "a2"))
    with ThreadPoolExecutor() as threads:
        found = threads.submit(pvwarden.analyze, [*late, early], site).result()
    assert_frame_equal(found.alarms, result.alarms)


def test_the_site_files_mapping_applies_to_a_frame(result, tmp_path):
    mapping = '[recording.columns]\ntime = "Zeit"\n"a2.i" = "Strom (mA)"\n'
    site, _ = sample.write(tmp_path, sample.SITE + mapping)
    frame = FRAME.assign(**{"Strom (mA)": FRAME["a2.i"] * 1000}).drop(columns="a2.i")
    assert_frame_equal(pvwarden.analyze(frame, site).daily, result.daily, rtol=1e-4)


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ("absent.csv", "absent.csv: No such file"),
        ([], "data: is empty"),
        (None, "not NoneType"),
        (FRAME["a1.v"], "not Series"),
        (FRAME.to_numpy(), "not ndarray"),
        ({"a1.v": [1]}, "not dict"),
        (io.StringIO("time,a1.v"), "not StringIO"),
        ("time,a1.v\n0,1", "not the text of a file"),
        (FRAME[:0], "the frame: has no rows"),
        ([FRAME, FRAME[[]]], "frame 2: has no columns"),
        (FRAME.reset_index(drop=True), "the frame: no time column"),
        (FRAME.add_prefix("x"), "no column is named like a channel"),
        (FRAME.assign(**{"a1.v": "broken"}), '"broken" under "a1.v" is not a number'),
        (FRAME.assign(**{"a1.v": FRAME.index}), 'under "a1.v" is not a number'),
        (FRAME[["a1.v", "a1.v"]], 'both named "a1.v"'),
        (pd.concat([FRAME, FRAME * 2]), "different values"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data_raise_the_one_documented_error(site, data, complaint):
    with pytest.raises(pvwarden.InputError, match=complaint):
        pvwarden.analyze(data, site)


@pytest.mark.parametrize("site", ["absent.toml", None, {"site": {}}, sample.SITE])
def test_a_bad_site_raises_it_too(site):
    with pytest.raises(pvwarden.InputError, match=r"^(absent.toml|site): "):
        pvwarden.analyze(FRAME, site)


def test_the_report_is_written_or_says_why_not(result, tmp_path):
    result.report(str(tmp_path / "report.html"))
    assert "string 3" in (tmp_path / "report.html").read_text("utf-8").lower()
    with pytest.raises(pvwarden.InputError, match="cannot write the report"):
        result.report(tmp_path / "absent" / "report.html")


def test_importing_the_package_loads_no_library():
    code = "import sys, pvwarden; print(*sys.modules); print(*dir(pvwarden))"
    modules, names = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert not {"numpy", "pandas", "pydantic", "bytewax"} & set(modules.split())
    assert set(pvwarden.__all__) <= set(names.split())
    assert all(getattr(pvwarden, name) for name in pvwarden.__all__)
    assert not hasattr(pvwarden, "analyse")
