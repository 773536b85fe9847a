"""Several files as one series, streamed."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import recording, sheet, spool, text
from pvwarden_edge.recordings.reader import read_recordings
from tests.recordings.files import site_of


def ramp(channel, times):
    return f"time,{channel}\n" + "".join(f"{time},{time}\n" for time in times)


def test_overlapping_files_in_any_order_give_each_row_once(read, any_chunking):
    block = read(*(ramp("a1.v", range(n, n + 50)) for n in (90, 0, 45)))["a1"]
    assert_array_equal(block.time, range(140))
    assert_array_equal(block.column("v"), range(140))


def test_files_may_hold_different_channels_of_the_same_times(read, any_chunking):
    arrays = read(*(ramp(channel, range(40)) for channel in ("a1.v", "a2.v", "a1.i")))
    assert_array_equal(arrays["a1"].column("v"), range(40))
    assert_array_equal(arrays["a1"].column("i"), range(40))
    assert_array_equal(arrays["a2"].column("v"), range(40))


def test_a_weather_file_holds_for_a_quarter_of_an_hour_and_never_backwards(read, any_chunking):
    times = np.arange(0, 3000, 60)
    block = read(ramp("a1.v", times), ramp("irradiance", [100, 700]))["a1"]
    expected = np.select([times < 100, times < 700, times < 1600], [np.nan, 100, 700], np.nan)
    assert_array_equal(block.column("irradiance"), expected)


def test_an_arrays_own_weather_beats_the_sites(read):
    arrays = read("time,a1.v,a2.v,irradiance,a2.irradiance\n0,1,1,900,400\n")
    assert [block.column("irradiance") for block in arrays.values()] == [900, 400]


def test_files_that_contradict_each_other_are_refused(read):
    other = "time,a1.v\n" + "".join(f"{time},500\n" for time in range(20))
    with pytest.raises(InputError, match=r"1\.csv and .*2\.csv: .*one at a time"):
        read(ramp("a1.v", range(20)), other)


def test_a_rare_contradiction_keeps_the_first_row(read, caplog, any_chunking):
    block = read(ramp("a1.v", range(32)) + "31,500\n")["a1"]
    assert_array_equal(block.column("v"), range(32))
    assert "the first row of each time is used" in caplog.text


def test_a_waveform_is_cut_at_its_gaps(tmp_path):
    path = tmp_path / "bursts.csv"
    path.write_text(ramp("a1.v", np.r_[0:50, 500:530] / 1000))
    blocks = [block for batch in read_recordings([path], site_of()) for block in batch]
    assert [(len(block), block.rate) for block in blocks] == [(50, 1000), (30, 1000)]


def test_progress_rises_to_one(tmp_path, any_chunking):
    paths = [tmp_path / "1.csv", tmp_path / "2.csv"]
    for n, path in enumerate(paths):
        path.write_text(ramp("a1.v", range(50 * n, 50 * n + 50)))
    shares = []
    list(read_recordings(paths, site_of(), shares.append))
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] == 1


def test_memory_does_not_grow_with_a_csv_in_time_order(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "CHUNK_CELLS", 2000)
    monkeypatch.setattr(text, "_PASSAGE", 50_000)
    monkeypatch.setattr(recording, "BLOCK_VALUES", 2000)
    monkeypatch.setattr(spool, "_MEMORY_BYTES", 1000)

    def peak(rows):
        path = tmp_path / "long.csv"
        times = np.datetime64("2026-01-01T00:00") + np.arange(rows)
        path.write_text("time,a1.v,a1.i,irradiance\n" + "".join(f"{t},300,8,900\n" for t in times))
        site = site_of("Europe/Berlin")
        tracemalloc.start()
        try:
            assert sum(len(batch[0]) for batch in read_recordings([path], site)) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)  # Fills the caches of the first call.
    short, long = peak(4000), peak(40_000)
    assert long - short < 36_000 * 2  # Keeping only the rows' times would take 8 bytes each.
