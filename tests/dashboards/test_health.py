"""The health dashboard and the alert rule, against a real InfluxDB."""

import time

import pytest

from pvwarden.analysis import Analysis
from pvwarden.flow.sinks.history import HistorySink
from pvwarden.flow.sinks.influx import InfluxSink
from pvwarden.health import Health
from pvwarden_edge.recordings.reader import read_recordings
from pvwarden_edge.site import load_site
from tests.api import sample
from tests.dashboards.grafana import RULE, View, empty_parts, unknown_columns
from tests.diagnose.plants import DAY, MIDNIGHT
from tests.servers import influx_server, wait_for
from tests.sinks.outputs import NOON, day, opened, query, site_of

PRICE = '[price]\nper_kwh = 0.25\ncurrency = "EUR"\n'


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with influx_server(tmp_path_factory.mktemp("health")) as influx:
        yield influx


@pytest.fixture(scope="module")
def analysis(server, tmp_path_factory):
    """The sample's days, after two years of history in which a1 has aged by 1 % a year."""
    folder = tmp_path_factory.mktemp("state")
    site_file, data = sample.write(folder, sample.SITE + PRICE)
    site = load_site(site_file)
    first = round((MIDNIGHT - NOON) / DAY + 0.5) - 730
    sound = {"lost_kwh": {}, "v_against": {}, "v_ratio": None, "strings": ()}
    past = [day(first + n, i_against={"a2": 0.99 ** (n / 364)}, **sound) for n in range(730)]
    with opened(HistorySink(site, folder)) as sink:
        sink.write_batch(past)
    analysis = Analysis(site, keep_daily=True)
    analysis.run(read_recordings([data], site))
    with opened(InfluxSink(site, server.url, folder / "influx")) as sink:
        sink.write_batch(analysis.outputs())
        wait_for(lambda: query(server, "SELECT * FROM ageing"), "the ageing")
    # What the pipeline writes every five minutes: the open alarms with their present losses.
    with opened(InfluxSink(site, server.url, folder / "influx")) as sink:
        sink.write_batch(analysis.outputs()[-2:])
    return analysis


def health(server, array="a1"):
    return View(server, "health", MIDNIGHT - DAY, MIDNIGHT + sample.DAYS * DAY, array=array)


def test_every_query_has_values_and_the_columns_that_its_panel_names(server, analysis):
    with_strings, shaded = (set(empty_parts(health(server, array))) for array in ("a1", "a2"))
    assert with_strings & shaded == set()
    assert [query for query in with_strings if "shade_day" not in query] == []
    assert unknown_columns(health(server)) == []


def test_the_open_string_leads_the_lists_with_its_loss_and_cost(server, analysis):
    view, (fault,) = health(server), (a for a in analysis.alarms() if a.cause == "open")
    kwh = fault.evidence["lost_kwh"]
    first = max(view.panel("To do")[0], key=lambda row: row["energy lost"])
    assert (first["id"], first["strings"], first["cause"]) == (fault.id, "3", "open")
    assert (first["energy lost"], first["cost"]) == pytest.approx((kwh, kwh / 4))
    weakest = min(view.panel("Weakest strings")[0], key=lambda row: row["current"])
    assert (weakest["array"], weakest["string"]) == ("a1", "3")
    losses = {(r["array"], r["cause"]): r["cost"] for r in view.panel("Losses in the range")[0]}
    assert losses.keys() == {("a1", "open"), ("a2", "shade")}
    assert losses["a1", "open"] == pytest.approx(kwh / 4, rel=0.01)


def test_the_maps_show_the_open_strings_dates_and_the_shadows_hour(server, analysis):
    [cells] = health(server).panel("Arrays by days")
    dark = [(c["array"], (c["time"] / 1e9 - MIDNIGHT) / DAY) for c in cells if c["worst"] == 0]
    assert dark == [("a1", number) for number in range(sample.OPEN_DAY + 1, sample.DAYS)]
    [cells] = health(server, "a2").panel("Shade on $array")
    assert {cell["start"] for cell in cells} == {"15:00", "15:30"}


def test_ageing_and_coverage_are_those_of_the_daily_figures(server, analysis):
    [[row]] = health(server).panel("Ageing")
    assert (row["array"], row["string"], row["against"]) == ("a1", "", "peers")
    assert row["low"] < row["a year"] == pytest.approx(-1, abs=0.01)
    days = [figures for figures in analysis.daily if figures.array == "a1"]
    judged = sum(d.judged_h for d in days) / sum(d.daylight_h for d in days)
    row = health(server).panel("Coverage")[0][0]
    assert row["judged"] == pytest.approx(judged) and 0.01 < row["voltage"] < 0.1


def test_the_alert_fires_for_the_one_site_whose_pipeline_has_fallen_silent(server, tmp_path):
    now = time.time()
    for name, silent_s in {"running": 0, "restarting": 90, "stopped": 420, "gone": DAY}.items():
        times = [now - silent_s - 10 * n for n in range(100)]
        with opened(InfluxSink(site_of(name=name), server.url, tmp_path)) as sink:
            sink.write_batch([Health("pipeline", t, {}, {}) for t in times])
            sink.write_batch([Health("agent-a1", now, {}, {})])

    reports, lately, silent = (step["model"] for step in RULE["data"])
    assert (lately["expression"], lately["reducer"]) == (reports["refId"], "last")
    assert (silent["expression"], silent["refId"]) == (lately["refId"], RULE["condition"])
    (limit,) = (condition["evaluator"] for condition in silent["conditions"])
    assert limit["type"] == "lt"
    last = {row["site"]: row["moving_average"] for row in query(server, reports["query"])}
    firing = {site: value < limit["params"][0] for site, value in last.items()}
    assert firing == {"running": False, "restarting": False, "stopped": True, "gone": True}
