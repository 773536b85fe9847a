"""The dashboards' queries, against a real InfluxDB that the real pipeline has filled."""

import time

import pytest

from pvwarden.flow.sinks.influx import InfluxSink
from pvwarden_edge.simulator.scenario import BUILT_IN
from tests.dashboards.grafana import View, empty_parts, unknown_columns
from tests.programs import Subscriber, running
from tests.servers import influx_server, mosquitto_server, wait_for
from tests.sinks.outputs import NOON, metrics, opened, query, site_of
from tests.sinks.replayed import AGAIN_S, SITE, alarms_in, short_that_comes_back

SCENARIO = """
format = 1
site = "site.toml"

[sensors]
sample_rate = 2000
channels = ["v", "i", "string_v", "string_i", "irradiance", "module_temp"]

[[events]]
kind = "string_to_string"
at_s = 3
array = "a1"
strings = [1, 2]
after = [1, 3]
"""
LIVE = "case-study"
RANGES = {"array": 3600, "array_1m": 86400, "array_1h": 365 * 86400}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Holds two sites: one that ran live with a combiner box, and one that was replayed."""
    folder = tmp_path_factory.mktemp("dashboards")
    with influx_server(folder) as influx, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PVWARDEN_SWITCH_KEY", "k" * 32)
        run_live(folder, influx)
        with opened(InfluxSink(SITE, influx.url, folder / "replay")) as sink:
            sink.write_batch(short_that_comes_back())
        yield influx


def run_live(folder, influx):
    site, scenario = folder / "site.toml", folder / "scenario.toml"
    device = f'[[devices]]\nname = "plant"\nkind = "simulator"\nscenario = "{scenario}"\n'
    price = '[price]\nper_kwh = 0.1\ncurrency = "EUR"\n'
    site.write_text((BUILT_IN / "sites" / "case-study.toml").read_text() + device + price)
    scenario.write_text(SCENARIO)

    def is_filled():
        wanted = (
            "SELECT * FROM alarm WHERE methods =~ /fd_acb/",
            "SELECT cost FROM open_alarm",
            "SELECT backlog_bytes FROM health",
        )
        return all(query(influx, statement) for statement in wanted)

    with mosquitto_server(folder) as broker, Subscriber(broker.url) as listener:
        common = "--site", site, "--broker", broker.url, "--state"
        outputs = "--influx", influx.url, "--listen", "127.0.0.1:0"
        with running("pvwarden", "run", *common, folder / "pipeline", *outputs):
            wait_for(lambda: b"online" in listener.payloads("status/pipeline"), "the pipeline")
            with running("pvwarden-agent", *common, folder / "agent"):
                wait_for(is_filled, "a fault and its test", 90)


def live(server, name, seconds=3600):
    return View(server, name, time.time() - seconds, time.time(), site=LIVE)


def replay(server, name, seconds=120):
    """Wavelet figures need 32 readings, which is longer than the live run lasts."""
    return View(server, name, NOON + 60 - seconds, NOON + 60, site=SITE.name)


def value(view, title):
    [[row]] = view.panel(title)
    return list(row.values())[-1]


@pytest.mark.parametrize(("site", "name"), [(live, "plant"), (replay, "array")])
@pytest.mark.parametrize(("measurement", "seconds"), RANGES.items())
def test_every_query_has_values_at_every_resolution(server, site, name, measurement, seconds):
    view = site(server, name, seconds)
    assert view.values["arrays"] == measurement
    assert view.values.get("string_step", view.values["step"]) == view.values["step"]
    assert empty_parts(view) == []


def test_an_alarms_link_opens_a_fault_dashboard_with_values_everywhere(server):
    [rows] = live(server, "plant").panel("Active alarms")
    [row] = [row for row in rows if row["array"] == "a1"]
    since, until = row["start"] / 1000, row["end"] / 1000
    view = View(server, "fault", since, until, site=LIVE, alarm=row["id"])
    assert row["id"] in view.options["alarm"]
    assert empty_parts(view) == []


def test_the_columns_that_a_panel_names_are_those_of_its_query(server):
    for view in (live(server, "plant"), live(server, "array"), live(server, "fault")):
        assert unknown_columns(view) == []


def test_a_fault_that_came_back_is_active_once_with_its_new_onset_and_waveform(server):
    again, plant = alarms_in(short_that_comes_back())[-1], replay(server, "plant")
    [[row]] = plant.panel("Active alarms")
    assert (row["id"], row["state"]) == (again.id, "raised")
    assert row["onset"] == pytest.approx((NOON + AGAIN_S) * 1000, abs=2)
    assert value(plant, "Active faults") == 1
    [rows] = replay(server, "fault").panel("Current around the onset")
    onset = min(rows, key=lambda row: abs(row["ms"]))
    assert onset["time"] / 1e9 == pytest.approx(NOON + AGAIN_S, abs=0.002)


def test_the_figures_are_those_of_the_chosen_site(server):
    plant, array = replay(server, "plant"), replay(server, "array")
    assert plant.options["site"][:2] == [LIVE, SITE.name]
    string_w = value(plant, "Power") / 17
    assert string_w == pytest.approx(2100, rel=0.05)
    assert value(plant, "Power being lost") == pytest.approx(string_w, rel=0.1)
    [rows] = array.panel("Strings against their peers")
    assert {row["string"] for row in rows if (row["share"] or 1) < 0.5} == {"2"}


@pytest.mark.parametrize(
    ("finest", "measurement", "step"), [("minute", "string_1m", "1m"), ("hour", "string_1h", "1h")]
)
def test_strings_that_are_stored_less_finely_are_shown_in_a_short_range(
    server, tmp_path, monkeypatch, finest, measurement, step
):
    monkeypatch.setenv("PVWARDEN_INFLUX_STRINGS", finest)
    with opened(InfluxSink(site_of(name=f"zone-{finest}"), server.url, tmp_path)) as sink:
        sink.write_batch([metrics(v=[300] * 90, strings={"share": [[1, 0.5]] * 90})])
    view = View(server, "array", NOON, NOON + 600, site=f"zone-{finest}")
    assert (view.values["strings"], view.values["string_step"]) == (measurement, step)
    assert (view.values["arrays"], view.values["step"]) == ("array", "1s")
    [rows] = view.panel("Strings against their peers")
    assert {(r["string"], r["share"]) for r in rows if r["share"]} == {("1", 1), ("2", 0.5)}
    assert not query(server, f"SELECT * FROM string WHERE site = 'zone-{finest}'")
