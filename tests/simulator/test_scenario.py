import re

import pytest

from pvwarden.cli.simulate import SCENARIO_HELP
from pvwarden_edge.errors import InputError
from pvwarden_edge.simulator.scenario import (
    BUILT_IN,
    built_in_scenarios,
    load_any_scenario,
    load_scenario,
)

SITE = (BUILT_IN / "sites" / "roof.toml").read_text()
HEAD = 'site = "site.toml"\n'
EVENT = HEAD + "[[events]]\n"
SHORT = EVENT + 'kind = "short_circuit"\narray = "a1"\n'


def load(folder, text, site=SITE, encoding="utf-8"):
    (folder / "site.toml").write_text(site)
    (folder / "story.toml").write_text(text, encoding=encoding)
    return load_scenario(folder / "story.toml")


def test_the_help_names_every_built_in_scenario_and_each_loads():
    names = SCENARIO_HELP.rstrip(".").split(": ")[1].split(", ")
    assert sorted([*names, "summer"]) == built_in_scenarios()
    assert [len(load_scenario(name).events) for name in names] == [5, 0, 2, 2]
    assert load_any_scenario("summer").days == 180
    with pytest.raises(InputError, match="cannot run live"):
        load_scenario("summer")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_scenario_finds_its_site_file_beside_it(tmp_path, encoding):
    scenario = load(tmp_path, SHORT + "string = 2\nmodules = 3\r\n", encoding=encoding)
    assert scenario.site.name == "roof"
    assert scenario.events[0].describe() == "3 modules of string 2 bridged by 0.05 ohm"


def test_a_start_with_no_offset_is_in_the_zone_of_the_site(tmp_path):
    site = SITE.replace('name = "roof"', 'name = "roof"\ntimezone = "Europe/Berlin"')
    assert load(tmp_path, HEAD + "start = 1970-01-02T01:00:00", site).start_time == 86400


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("format = 3\nnews = 1", "format 3 is newer than 2; upgrade pvwarden"),
        (SITE, 'names its site file at the top: site = "site.toml"'),
        (HEAD + "self = 1", 'unknown key "self"'),
        (
            HEAD + "[sensors]\nsample_rate = 1\ninterval_s = 5",
            "sample_rate or interval_s, not both",
        ),
        (HEAD + "[weather]\nirradiance = nan", "weather.irradiance: should be a finite number"),
        (EVENT + 'kind = "hail"', "events[1]: unknown kind 'hail'; use one of short_circuit"),
        (EVENT + "at_s = 1", 'events[1]: "kind" is missing'),
        (HEAD + "events = [1]", "events[1]: should be a valid dictionary"),
        (SHORT + "string = 1\nmoduls = 1", 'events[1]: unknown key "moduls"; did you mean'),
        (SHORT + "string = 5\nmodules = 1", "events[1]: a1 has strings 1 to 4, not 5"),
        (SHORT + "string = 1\nmodules = 3\nafter = 4", "reaches module 7, but a1 has 6 modules"),
        (SHORT + "string = 1\nmodules = 1\nohms = 0", "events[1].ohms: should be greater than"),
        (EVENT + 'kind = "pole_to_pole"\narray = "a9"', 'no array "a9"; defined: a1, a2'),
        (EVENT + 'kind = "bus_fault"\nbus = "ac"', 'no bus "ac"; in use: dc1'),
        (
            EVENT + 'kind = "string_to_string"\narray = "a1"\nstrings = [1]\nafter = [1, 2]',
            "events[1].strings: give two numbers",
        ),
        (
            EVENT + 'kind = "open_circuit"\narray = "a1"\nstrings = 1',
            "events[1].strings: should be a valid list",
        ),
    ],
)
def test_a_wrong_scenario_gets_one_line_that_names_the_place(tmp_path, text, complaint):
    with pytest.raises(InputError, match=rf"^\S*story.toml: .*{re.escape(complaint)}.*\Z"):
        load(tmp_path, text)


def test_an_array_with_no_datasheet_cannot_be_simulated(tmp_path):
    with pytest.raises(InputError, match='array "a1" needs module and modules_per_string'):
        load(tmp_path, HEAD, SITE.replace('module = "cs6u"', ""))


def test_a_datasheet_that_no_diode_follows_is_refused(tmp_path):
    with pytest.raises(InputError, match="cs6u: no single-diode model fits"):
        load(tmp_path, HEAD, SITE.replace("v_mp = 37.2", "v_mp = 45.5"))


def test_an_unknown_name_lists_the_built_in_scenarios():
    with pytest.raises(InputError, match="built in: case-study-1, case-study-2, default"):
        load_scenario("case-study")
