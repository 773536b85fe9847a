"""An isolation stays with its switch through changes of the site file, damage and an upgrade."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from pvwarden_edge.agent.box.journal import open_journals
from pvwarden_edge.drivers.switchgear import BREAKER
from pvwarden_edge.site import Site
from tests.conftest import FIRST_RELEASE
from tests.switching.bench import (
    ARRAYS,
    BOX,
    KEY,
    START,
    WITHOUT_A1,
    Bench,
    lab_site,
    reset,
    with_pins,
)
from tests.switching.loop import SHORTED, Loop

RENAMED = ("east", "a2", "a3")


def wired(names=ARRAYS, firsts=(6, 13, 20), **bus):
    return lab_site(with_pins(names, firsts), names=names, **bus)


def held(site, folder, **more):
    """Start the site's boxes, and give the origin of each array's isolation."""
    journals = open_journals(site, list(site.boxes), folder, START, **more).values()
    return {a: isolation.origin for each in journals for a, isolation in each.isolated.items()}


def hold_a1(site, folder):
    bench = Bench(site, folder)
    bench.order("isolate", array="a1", origin="operator")
    return bench


@pytest.mark.parametrize(
    ("before", "after", "origins"),
    [
        (wired(), wired(RENAMED), {"east": "operator"}),
        (wired(), wired(bus="roof"), {"a1": "operator"}),
        (wired(), wired(RENAMED, bus="roof"), {"east": "operator"}),
        (wired(), wired(("a1", "west", "a3")), {"a1": "operator"}),
        (wired(), wired(("a2", "a1", "a3")), {"a2": "operator", "a1": "box"}),
        (lab_site(), lab_site(bus="roof"), {"a1": "operator"}),
        (lab_site(), lab_site(names=RENAMED), {"east": "box"}),
    ],
)
def test_a_renamed_array_stays_off_until_it_is_reset(tmp_path, before, after, origins):
    bench = hold_a1(before, tmp_path)
    for _ in range(2):
        bench.restart(coils_drop=True, site=after)
        bench.run(3)
        assert held(after, tmp_path) == origins
        assert bench.gear.closed <= WITHOUT_A1
    for array in origins:
        reset(bench, array)
    assert held(after, tmp_path) == {}


def test_an_array_that_moves_to_another_pin_stays_off(tmp_path):
    hold_a1(wired(), tmp_path)
    box = with_pins()
    box["arrays"]["a1"]["array_switch"]["coil"] = "1-0020:0"
    assert held(lab_site(box), tmp_path) == {"a1": "box"}


def test_an_array_that_leaves_the_site_file_is_still_isolated_when_it_is_back(tmp_path):
    hold_a1(wired(), tmp_path)
    assert held(wired(ARRAYS[1:], (13, 20)), tmp_path) == {}
    assert held(wired(), tmp_path) == {"a1": "operator"}


def test_an_array_takes_its_isolation_to_another_box_of_the_agent(tmp_path):
    def site(bus_of_a1):
        buses = {"a1": bus_of_a1, "a2": "dc1", "a3": "dc2"}
        arrays = [{"name": name, "strings": 1, "bus": bus} for name, bus in buses.items()]
        boxes = {bus: {"box": BOX} for bus in ("dc1", "dc2")}
        return Site.model_validate({"site": {"name": "lab"}, "arrays": arrays, "buses": boxes})

    hold_a1(lab_site(), tmp_path)
    assert held(site("dc2"), tmp_path) == {"a1": "operator"}
    assert held(site("dc1"), tmp_path) == {"a1": "operator"}


def test_a_renamed_site_finds_the_records_in_its_former_folder(tmp_path):
    hold_a1(wired(), tmp_path / "old")
    assert held(wired(), tmp_path / "new", other_sites=[tmp_path / "old"]) == {"a1": "operator"}


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_text(path.read_text().replace('"a1"', '"a2"', 1)),
        lambda path: path.write_text(path.read_text().replace("operator", "alarm")),
        lambda path: path.write_bytes(b""),
        Path.unlink,
    ],
)
def test_a_damaged_or_lost_record_keeps_every_array_off(tmp_path, damage):
    bench = hold_a1(wired(), tmp_path)
    damage(bench.path)
    bench.restart(coils_drop=True)
    bench.run(3)
    assert bench.gear.closed == {BREAKER}
    assert held(wired(), tmp_path) == dict.fromkeys(ARRAYS, "box")


def test_a_lost_record_that_held_no_isolation_costs_nothing(tmp_path):
    bench = hold_a1(wired(), tmp_path)
    reset(bench)
    bench.path.unlink()
    assert held(wired(), tmp_path) == {}


_IN_MID_TEST = """
from pathlib import Path
from tests.switching.bench import lab_site
from tests.switching.loop import SHORTED, Loop

loop = Loop(lab_site(), Path())
loop.request("isolate", "a1")
loop.run(2)
loop.fault("a2", SHORTED)
loop.alarm("a2", "short_circuit")
loop.run_until(lambda: loop.events("sample"))
loop.bench.path.rename("box-dc1.json")
Path("controller.json").write_text(loop.stored())
"""


@pytest.fixture(scope="module")
def first_release(released, tmp_path_factory):
    """What that release stores in the middle of a test, with a1 held and a2 short-circuited."""
    folder, root = tmp_path_factory.mktemp("first"), Path(__file__).parents[2]
    archive = ["git", "-C", root, "archive", FIRST_RELEASE, "tests/__init__.py", "tests/switching"]
    subprocess.run(["tar", "-x"], input=subprocess.check_output(archive), cwd=folder, check=True)
    environment = os.environ | released | {"PVWARDEN_SWITCH_KEY": KEY}
    subprocess.run([sys.executable, "-c", _IN_MID_TEST], cwd=folder, env=environment, check=True)
    return {name: (folder / f"{name}.json").read_text() for name in ("box-dc1", "controller")}


@pytest.mark.parametrize("site", [lab_site(), wired()])
def test_a_record_of_the_first_release_opens_whole(first_release, tmp_path, site):
    (tmp_path / "box-dc1.json").write_text(first_release["box-dc1"])
    held(site, tmp_path)
    old, new = json.loads(first_release["box-dc1"]), (tmp_path / "box-dc1.json").read_text()
    new = json.loads(new)
    assert (old.pop("format"), new["format"], [*old["isolated"]]) == (1, 2, ["a1", "a2"])
    assert all(old.values())
    for isolation in old["isolated"].values():
        isolation["reason"] = None
    assert {key: new[key] for key in old} == old


def test_a_rename_during_the_upgrade_keeps_every_array_off(first_release, tmp_path):
    """That release did not store pins, so any array may be the one that was held."""
    (tmp_path / "box-dc1.json").write_text(first_release["box-dc1"])
    assert held(wired(RENAMED), tmp_path) == dict.fromkeys(RENAMED, "box")


def test_a_test_of_the_first_release_is_seen_to_its_end(first_release, tmp_path):
    (tmp_path / "box-dc1.json").write_text(first_release["box-dc1"])
    loop, old = Loop(lab_site(), tmp_path), json.loads(first_release["controller"])
    loop.bench.now, loop.bench.curves["a2"] = old["last_event"] // 1 + 1, SHORTED
    loop.restart_pipeline(first_release["controller"])
    assert old["test"]["samples"]
    assert is_within(old, loop.controller.snapshot())
    loop.run(40)
    assert (loop.controller.snapshot()["test"], loop.box_alarms()) == (None, {})
    assert held(lab_site(), tmp_path) == {"a1": "operator", "a2": "alarm"}


def is_within(old, new):
    if isinstance(old, dict):
        return all(is_within(value, new[key]) for key, value in old.items())
    return old == new
