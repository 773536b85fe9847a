"""COMTRADE records, and oscilloscope files with their settings beside the samples."""

import comtrade
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvwarden_edge.errors import InputError
from tests.recordings.files import by_array, record_files, site_of, unix


def save(folder, files):
    for suffix, content in files.items():
        (folder / f"fault{suffix}").write_bytes(content)
    return [folder / f"fault{suffix}" for suffix in files]


@pytest.mark.parametrize("kind", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
def test_a_record_gives_what_the_comtrade_package_reads(tmp_path, kind):
    paths = save(tmp_path, record_files(kind))
    expected = comtrade.load(str(paths[0]), use_double_precision=True)
    block = by_array(paths[:1], site_of("Europe/Berlin"))["a1"]
    assert block.rate == pytest.approx(10_000, rel=1e-4)
    start = unix("2026-06-13T10:00:00.25-05:30")
    assert_allclose(block.time - start, expected.time, atol=1e-6)
    assert_allclose(block.column("v"), 1000 * np.array(expected.analog[0]), rtol=1e-6)
    assert_allclose(block.column("i"), 20 * np.array(expected.analog[1]), rtol=1e-6)
    assert_array_equal(block.column("curtailed"), expected.status[0])


def test_any_of_a_records_files_or_all_of_them_may_be_named(tmp_path):
    files = record_files("BINARY") | {".hdr": b"A fault"}
    config, data, note = save(tmp_path, files)
    whole = tmp_path / "other" / "fault.cff"
    whole.parent.mkdir()
    sections = (b"--- file type: CFG ---\r\n", b"--- file type: DAT BINARY: 140 ---\r\n")
    whole.write_bytes(sections[0] + files[".cfg"] + sections[1] + files[".dat"])
    for paths in ([data], [config, data, note], [whole], [tmp_path]):
        assert_allclose(by_array(paths, site_of())["a1"].column("v"), 300 - np.arange(10), 1e-6)


def test_a_record_of_1991_has_the_month_first_and_the_sites_zone(tmp_path):
    config = "plant,1\n1,1A,0D\n1,a1.v,,,V,1,0,0,0,999\n0\n2\n1000,2\n500,4\n" + (
        "06/03/26,10:00:00.000\n" * 2 + "ASCII\n"
    )
    paths = save(
        tmp_path, {".CFG": config.encode(), ".DAT": b"1,0,1\n2,0,\n3,0,99999\n4,0,4\n\x1a"}
    )
    block = by_array(paths[:1], site_of("Europe/Berlin"))["a1"]
    assert_allclose(block.time - unix("2026-06-03T10:00+02:00"), [0, 1e-3, 3e-3, 5e-3], atol=1e-6)
    assert_array_equal(block.column("v"), [1, np.nan, np.nan, 4])


def test_a_record_that_lacks_samples_says_so(tmp_path):
    files = record_files("BINARY")
    with pytest.raises(InputError, match=r"fault\.dat, are missing"):
        by_array(save(tmp_path, {".cfg": files[".cfg"]}), site_of())
    with pytest.raises(InputError, match="it has 9 of its 10 samples"):
        by_array(save(tmp_path, files | {".dat": files[".dat"][:-4]}), site_of())


def test_a_tektronix_file_has_its_channels_names_among_its_settings(read):
    def channel(name, unit, values):
        settings = ["Record Length,6", "Sample Interval,1e-4", ",", f"Source,{name}"]
        settings += [f"Vertical Units,{unit}", ","]
        return [f"{own},,  {(n - 1) / 1e4:.6f},  {values[n]}," for n, own in enumerate(settings)]

    volts, amperes = [3.0, 3.1, 3.2, 3.3, 3.4, 3.5], [8, 8, 8, 2, 2, 2]
    pairs = zip(channel("CH1", "V", volts), channel("CH3", "A", amperes), strict=True)
    settings = {"columns": {"a1.v": "CH1", "a1.i": "CH3"}, "scale": {"a1.v": 100}}
    block = read("".join(f"{one},{other}\n" for one, other in pairs), **settings)["a1"]
    assert (block.rate, block.time[0]) == (10_000, -1e-4)
    assert_allclose(block.values.T, [np.multiply(volts, 100), amperes])
