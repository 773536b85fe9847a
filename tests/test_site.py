import tomllib

import pytest

from pvwarden_edge.errors import InputError
from pvwarden_edge.site import load_site

SITE = """\
# Süddach, at 25 °C
[site]
name = "roof"
timezone = "Europe/Berlin"

[modules.cs6u]
v_mp = 37.2
i_mp = 8.88
v_oc = 45.6
i_sc = 9.45

[[arrays]]
name = "a1"
strings = 2
module = "cs6u"
modules_per_string = 10

[[arrays]]
name = "a2"
strings = 1
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(content):
        raw = content.encode() if isinstance(content, str) else content
        (tmp_path / "site.toml").write_bytes(raw)
        return load_site("site.toml")

    return load


def test_a_name_and_an_array_are_enough(load):
    site = load('[site]\nname = "roof"\n[[arrays]]\nname = "a1"\nstrings = 1')
    spec = site.specs["a1"]
    assert site.zone.key == "UTC"
    assert (spec.bus, spec.group, spec.blocking_diodes) == ("dc1", "dc1", False)
    assert spec.rated_voltage is None


def test_an_array_is_rated_by_its_module(load):
    spec = load(SITE).specs["a1"]
    assert (spec.rated_voltage, spec.rated_current) == (372, 8.88)


def test_an_arrays_thresholds_override_only_what_they_name(load):
    specs = load(SITE + "thresholds = { i_th = 3 }\n[thresholds]\ni_th = 5\nclear_s = 7").specs
    assert [(spec.limits.i_th, spec.limits.clear_s) for spec in specs.values()] == [(5, 7), (3, 7)]


def test_channels_need_no_quotation_marks(load):
    site = load(SITE + '[recording.columns]\na1.v = "U"\na1.s2.i = 2\n"a2.v" = "V"')
    assert site.recording.columns == {"a1.v": "U", "a1.s2.i": "2", "a2.v": "V"}


@pytest.mark.parametrize(
    "content",
    [
        SITE.encode("utf-8-sig"),
        SITE.encode("utf-16"),
        SITE.encode("cp1252"),
        SITE.replace("\n", "\r\n"),
        SITE.replace("\n", "\r"),
    ],
    ids=["byte-order mark", "UTF-16", "code page in a comment", "CRLF", "CR"],
)
def test_any_editors_file_gives_the_same_site(load, content):
    assert load(content) == load(SITE)


def test_a_name_in_a_legacy_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match="line 3 is not UTF-8"):
        load(SITE.replace("roof", "süd").encode("cp1252"))


MISTAKES = [
    ("strings = 2", "strngs = 2", 'arrays["a1"]: unknown key "strngs"; did you mean "strings"?'),
    ("timezone", "TimeZone", 'site: unknown key "TimeZone"; did you mean "timezone"?'),
    ("modules_per_string", "module_per_string", 'did you mean "modules_per_string"?'),
    ("[modules.", "[module.", 'unknown key "module"; did you mean "modules"?'),
    ("strings = 2", "colour = 2", 'arrays["a1"]: unknown key "colour"'),
    ('name = "a2"', "", 'arrays[2]: "name" is missing'),
    ('"a2"', '"a1"', 'array "a1" is defined 2 times'),
    ('"a2"', '"dc1"', '"dc1" names both an array and a bus'),
    ('"cs6u"', '"cs6"', 'array "a1" uses module "cs6"; defined: cs6u'),
    ("strings = 2", "strings = 0", 'arrays["a1"].strings: should be greater than or equal to 1'),
    ("strings = 2", "strings = true", 'arrays["a1"].strings: should be a valid integer'),
    ("37.2", "47.2", "modules.cs6u: v_mp (47.2) must be below v_oc (45.6)"),
    ("8.88", "9.88", "modules.cs6u: i_mp (9.88) must be below i_sc (9.45)"),
    ("37.2", "3.72", "modules.cs6u: v_mp and i_mp must be above half"),
    ("37.2", "nan", "modules.cs6u.v_mp: should be a finite number"),
    ("9.45", "9.45\ntemp_coeff_v_oc = 0.3", "modules.cs6u.temp_coeff_v_oc: should be less than 0"),
    ("Europe/Berlin", "Berlin", "site.timezone: 'Berlin' is not a time zone"),
    ("Europe/Berlin", "Europe", "site.timezone: 'Europe' is not a time zone"),
    ("[site]", "format = 2\n[site]", "format: should be 1"),
    ("37.2", "37,2", "line 7, column 10); write numbers with a decimal point"),
    ('"roof"', "roof", "put text in quotation marks"),
    ('"roof"', "\u201croof\u201d", "use straight quotation marks"),
    ("v_mp =", "v_mp\u00a0=", "replace the no-break space"),
    ("[site]", "```toml\n[site]", "remove the code fence"),
]
ADDITIONS = [
    ('[recording.columns]\n"a3.v" = "U"', 'recording: "a3.v" names no array; defined: a1, a2'),
    ('[recording.columns]\n"a1.s3.i" = "I"', "with n from 1 to 2"),
    ('[recording.columns]\n"a1.v" = "U"\na1.v = "V"', '"a1.v" is given twice'),
    ('[recording]\nencoding = "russian"', "recording.encoding: 'russian' is not an encoding"),
    ("[recording]\nsample_rate = 0", "recording.sample_rate: should be greater than 0"),
    ("[buses.dc2]", "buses.dc2: no array is on it; in use: dc1"),
]


@pytest.mark.parametrize(
    ("content", "message"),
    [(SITE.replace(right, wrong), message) for right, wrong, message in MISTAKES]
    + [(SITE + addition, message) for addition, message in ADDITIONS],
    ids=[case[-1] for case in MISTAKES + ADDITIONS],
)
def test_a_mistake_gets_one_line_that_names_its_place(load, content, message):
    with pytest.raises(InputError, match=r"^site\.toml: [^\n]+\Z") as error:
        load(content)
    assert message in str(error.value)


@pytest.mark.parametrize("name", ["a/b", "a+", "#", "$SYS", "a b", "a.b", "", "a\\n", "a" * 65])
@pytest.mark.parametrize("old", ['"roof"', '"a2"'])
def test_a_name_must_be_safe_in_a_topic(load, old, name):
    with pytest.raises(InputError, match=r"^[^\n]*name: .* is not safe in an MQTT topic"):
        load(SITE.replace(old, f'"{name}"'))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: No such file"):
        load_site(tmp_path / "absent.toml")


def test_the_reference_sites_load_unchanged(shared):
    paths = list(shared.glob("*/*/site.toml"))
    assert len(paths) >= 8
    for path in paths:
        written = tomllib.loads(path.read_text())
        assert list(load_site(path).specs) == [array["name"] for array in written["arrays"]]
