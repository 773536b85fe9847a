import re

import numpy as np
import pytest

from pvwarden.cli.init import command
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import load_site
from tests.recordings.files import by_array

SUN = np.sin(np.linspace(0, np.pi, 48))
TIMES = [f"2026-06-13 {6 + n // 4:02}:{n % 4 * 15:02}:00" for n in range(48)]


@pytest.fixture
def init(tmp_path):
    def init(source=None, **options):
        command(source and [source], out=tmp_path / "site.toml", **options)
        return load_site(tmp_path / "site.toml")

    return init


def save(path, *tables):
    """A portal's export: a title, and then these tables' rows interleaved."""
    grids = [np.column_stack(np.broadcast_arrays(*table.values())) for table in tables]
    rows = [";".join(row) for rows in zip(*grids, strict=True) for row in rows]
    path.write_text("\n".join(["Export", "", ";".join(tables[0]), *rows]))
    return path


def huawei(device, *inputs):
    table = {"ManageObject": device, "Start Time": TIMES}
    for n, (volts, amperes) in enumerate(inputs, 1):
        table[f"PV{n} input voltage(V)"] = np.round(volts * (1 - SUN / 20), 1)
        table[f"PV{n} input current(A)"] = np.round(amperes * SUN, 2)
    return table


def growatt(trackers, strings):
    table = {"Serial number": "INV1", "Time": TIMES}
    for n, amperes in enumerate(trackers, 1):
        table |= {f"Vpv{n}(V)": 600 + n if amperes else 0, f"Ipv{n}(A)": np.round(amperes * SUN, 1)}
    return table | {f"Istr{n}(A)": np.round(peak * SUN, 1) for n, peak in enumerate(strings, 1)}


def strings_of(site):
    return {array.name: array.strings for array in site.arrays}


def test_the_plain_file_loads_and_so_do_its_commented_examples(init, tmp_path):
    assert init(name="barn", timezone="Asia/Tokyo").site.timezone == "Asia/Tokyo"
    path = tmp_path / "site.toml"
    path.write_text(re.sub(r"(?m)^# (?=\[|\S+ = )", "", path.read_text()))
    site = load_site(path)
    assert (site.name, site.specs["a1"].rated_voltage) == ("barn", 372)
    assert site.recording.columns["a1.s2.i"] == "String current 2"


def test_the_zone_is_the_computers_own_by_default(init, monkeypatch):
    monkeypatch.setenv("TZ", "Europe/Oslo")
    assert init().zone.key == "Europe/Oslo"


def test_a_module_comes_from_the_cec_library(init):
    spec = init(module="canadian cs6u-330p", modules_per_string=8).specs["a1"]
    module = spec.module
    assert (module.v_mp, module.i_mp, module.v_oc, module.i_sc) == (37.2, 8.88, 45.6, 9.45)
    assert (module.cells, spec.modules_per_string) == (72, 8)
    assert module.temp_coeff_v_oc == pytest.approx(-0.31, abs=0.005)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"module": "CS6U"}, r"fits \d+ modules; name one"),
        ({"module": "CS6U-333P"}, "not in the CEC library .closest: .*CS6U 33"),
        ({"name": "my roof"}, "site.name: 'my roof' is not safe"),
        ({"name": 'a"\n[x]'}, "is not safe"),
        ({"timezone": "Berlin"}, "is not a time zone"),
        ({"device": "INV-1"}, "add --from"),
    ],
)
def test_a_bad_option_writes_nothing(init, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        init(**options)
    assert not (tmp_path / "site.toml").exists()


def test_an_existing_file_is_kept(init, tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        init()
    assert (tmp_path / "site.toml").read_text() == "mine"


def test_huawei_inputs_of_one_voltage_are_one_array_and_idle_ones_are_named(init, tmp_path, capsys):
    inputs = [(800, 12), (800, 11), (700, 12), (700, 0.1), (0, 0), (0, 0)]
    site = init(save(tmp_path / "export.csv", huawei("INV-1", *inputs)))
    assert strings_of(site) == {"pv1": 2, "pv3": 1}
    assert site.recording.columns["pv1.s2.i"] == "PV2 input current(A)"
    assert "never carry current: PV4 input current(A). " in capsys.readouterr().out


def test_a_device_is_picked_by_part_of_its_name(init, tmp_path):
    west = 'Logger/"West" \\ 2'
    path = save(tmp_path / "export.csv", huawei("East", (800, 12)), huawei(west, (500, 9)))
    with pytest.raises(InputError, match='must fit one of its devices: "East", "Logger'):
        init(path, device="north")
    site = init(path, device="west")
    assert site.recording.only_rows == {"ManageObject": west}
    assert by_array([path], site)["pv1"].column("v").max() == 500


@pytest.mark.parametrize(
    ("trackers", "strings", "expected"),
    [
        ([20, 10, 0], [10, 10, 10, 0, 0, 0], {"pv1": 2, "pv2": 1}),
        ([30, 20], [10, 10, 10, 10, 0, 10], {"pv1": 3, "pv2": 2}),
        ([20, 10], [0, 0, 0, 0], {"pv1": 2, "pv2": 1}),
        ([10, 9], [], {"pv1": 1, "pv2": 1}),
    ],
    ids=["two inputs each", "three inputs each", "strings not measured", "no string columns"],
)
def test_growatt_strings_go_to_the_tracker_they_add_up_to(
    init, tmp_path, trackers, strings, expected
):
    assert strings_of(init(save(tmp_path / "export.csv", growatt(trackers, strings)))) == expected


def test_a_string_of_lower_voltage_is_not_given_the_full_length(init, tmp_path):
    path = save(tmp_path / "export.csv", huawei("INV-1", (800, 12), (600, 12)))
    site = init(path, modules_per_string=20)
    assert [array.modules_per_string for array in site.arrays] == [20, None]
    assert "# modules_per_string = 15" in (tmp_path / "site.toml").read_text()


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (huawei("INV-1", (800, 0)), "export a day with sunshine"),
        ({"Time": TIMES, "Udc": 300}, "has no DC current or power"),
    ],
    ids=["dark", "voltage alone"],
)
def test_an_export_that_shows_no_wiring_says_so(init, tmp_path, table, cause):
    with pytest.raises(InputError, match=cause):
        init(save(tmp_path / "export.csv", table))
