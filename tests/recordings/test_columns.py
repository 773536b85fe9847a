from contextlib import nullcontext

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.reader import read_recordings
from pvwarden_edge.recordings.summary import Summary
from tests.recordings.files import site_of

TWO_DEVICES = "time,Device,a1.v\n" + "".join(f"{n},INV-1,300\n{n},INV-2,500\n" for n in range(9))


def test_a_header_that_is_a_channel_needs_no_mapping(read):
    arrays = read("Timestamp,A1.V,a1.s2.i,label,a2.p,irradiance\n0,300,8,1,2400,985\n")
    assert arrays["a1"].channels == ("v", "s2.i", "irradiance")
    assert_array_equal(arrays["a1"].values, [[300, 8, 985]])
    assert arrays["a2"].channels == ("p", "irradiance")


def test_channel_names_are_read_though_the_site_maps_a_portal(read):
    columns = {"time": "Start Time", "a1.v": "PV1 input voltage(V)"}
    assert read("time,a1.v\n0,300\n", columns=columns)["a1"].values == 300


@pytest.mark.parametrize(
    ("channel", "unit", "value"),
    [
        ("p", "kW", 50_000),
        ("p", "MW", 5e7),
        ("p", "mW", 0.05),
        ("i", "mA", 0.05),
        ("v", "V", 50),
        ("irradiance", "kW/m²", 50_000),
        ("module_temp", "°F", 10),
        ("module_temp", "K", -223.15),
    ],
)
def test_units_are_converted_from_the_header_or_the_row_below(read, channel, unit, value):
    in_header = read(f"time,a1.s1.i,X [{unit}]\n0,8,50\n", columns={f"a1.{channel}": f"X [{unit}]"})
    below = read(f"time,a1.s1.i,X\ns,A,{unit}\n0,8,50\n", columns={f"a1.{channel}": "X"})
    assert_allclose([in_header["a1"].column(channel), below["a1"].column(channel)], value, 1e-6)


def test_a_scale_replaces_the_unit_of_the_file(read):
    arrays = read("time,CH1 (mV)\n0,50\n", columns={"a1.i": "CH1 (mV)"}, scale={"a1.i": -0.2})
    assert arrays["a1"].values == -10


@pytest.mark.parametrize(
    "content",
    [
        "X,CH1,\nSecond,Volt,\n-1e-04,3.0e+00,\n0e+00,3.1e+00,\n1e-04,3.2e+00,\n",
        "X,CH1,Start,Increment,\nSequence,Volt,-1e-04,1e-04\n0,3.0e+00,\n1,3.1e+00,\n2,3.2e+00,\n",
        "x-axis,CH1\nsecond,Volt\n-100.0E-06,+3.0E+00\n+0.0E+00,+3.1E+00\n+100.0E-06,+3.2E+00\n",
        "Model,scope\nRecord Length,3\n\nTime (ms),CH1\n-0.1,3.0\n0,3.1\n0.1,3.2\n",
    ],
    ids=["seconds", "numbered samples", "x-axis", "milliseconds"],
)
def test_an_oscilloscope_file_is_a_waveform(read, content):
    block = read(content, columns={"a1.v": "CH1"}, scale={"a1.v": 100})["a1"]
    assert block.rate == 10_000
    assert_allclose(block.time, [-1e-4, 0, 1e-4], atol=1e-12)
    assert_allclose(block.column("v"), [300, 310, 320])


def test_only_rows_picks_one_device(read, any_chunking):
    block = read(TWO_DEVICES, only_rows={"device": "inv-2"})["a1"]
    assert_array_equal(block.column("v"), [500] * 9)


@pytest.mark.parametrize(
    ("content", "settings", "cause"),
    [
        (TWO_DEVICES, {}, r"different values.*recording\.only_rows"),
        (TWO_DEVICES, {"only_rows": {"Device": "INV-3"}}, 'the file has "INV-1", "INV-2"'),
        ("time,U1,I1\n0,1,2\n", {}, r'such as a1\.v; it has "time", "U1", "I1"'),
        (
            "time,Voltage 1,Current 1\n0,1,2\n",
            {"columns": {"a1.v": "Voltage 1", "a1.i": "Curent 1"}},
            r'no column "Curent 1".*closest is "Current 1"',
        ),
        ("time,a1.v,a1.v\n0,1,2\n", {}, 'columns 2 and 3 are both named "a1.v"'),
        ("time,irradiance\n0,1\n", {}, "has weather, but no array's"),
        ("X,a1.v\nSequence,Volt\n0,1\n", {}, "give no time base"),
        ("X,a1.v,Start,Increment\nSequence,Volt,0,0\n0,1\n", {}, "give no time base"),
    ],
    ids=["devices", "other device", "unmapped", "misspelt", "twice", "weather", "no base", "step"],
)
def test_columns_that_do_not_fit_the_site_are_named(read, content, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **settings)


def test_devices_that_take_turns_are_refused_but_a_replacement_is_not(read):
    apart = "".join(f"{60 * n},INV-1,300\n{60 * n + 7},INV-2,500\n" for n in range(9))
    with pytest.raises(InputError, match='"Serial" has both "INV-1" and "INV-2"'):
        read("time,Serial,a1.v\n" + apart)
    replaced = "".join(f"{60 * n},INV-{n // 5},300\n" for n in range(10))
    assert len(read("time,Serial,a1.v\n" + replaced)["a1"]) == 10


@pytest.mark.parametrize("name", ["West | U", "U #2", "#3"])
def test_a_repeated_header_is_named_by_the_row_above_or_by_its_place(read, name):
    assert read(",East,West\ntime,U,U\n0,1,2\n", columns={"a1.v": name})["a1"].values == 2


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("a1.v,a2.v", "42590,42390", "a1.v is about 4.259e.04 V"),
        ("a1.i,a2.i", "8200,8100", "a1.i is about 8200 A"),
        ("a1.v,a1.p", "400,3.4", "a1.p never exceeds 3.4 W at 400 V"),
        ("a1.v,a2.v", "400,65535", None),
    ],
    ids=["volts", "amperes", "kilowatts", "one bad sensor"],
)
def test_values_that_no_plant_gives_are_refused(tmp_path, header, cells, cause):
    path = tmp_path / "day.csv"
    path.write_text(f"time,{header}\n" + "".join(f"{3600 * n},{cells}\n" for n in range(9)))
    with pytest.raises(InputError, match=cause) if cause else nullcontext():
        assert list(read_recordings([path], site_of(), summary=Summary()))
