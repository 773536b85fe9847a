import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from pvwarden.events import Kind
from pvwarden.web import report
from pvwarden.web.report import write_report
from pvwarden_edge.errors import InputError
from tests.records.examples import record
from tests.sinks.outputs import NOON, alarm, site_of, state
from tests.web.plants import healthy, large_plant

SHADE = alarm(id="shade", kind=Kind.SHADE, state="cleared", evidence={"lost_kwh": 0.5})


def shade(kwh):
    return alarm(id=f"shade-{kwh}", kind=Kind.SHADE, state="cleared", evidence={"lost_kwh": kwh})


def written(folder, *outputs):
    write_report(folder / "report.html", site_of(), outputs, (NOON - 3600, NOON + 3600))
    return folder / "report.html"


def test_the_report_stands_alone_with_plots_and_final_losses(tmp_path, tab):
    at_the_end = state(alarms=(alarm(evidence={"lost_kwh": 12.0}),))
    path = written(tmp_path, SHADE, record(SHADE, step=60), alarm(), record(), at_the_end)
    requests = []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(path.as_uri())
    expect(tab.locator("h1")).to_have_text("Open circuit on a1, string 2")
    expect(tab.locator("#verdict dl")).to_have_text("Lost to faults12 kWhLost to shade500 Wh")
    expect(tab.locator(".chart:visible")).to_have_count(4)
    tab.locator("summary", has_text="Shade").click()
    expect(tab.locator(".chart:visible")).to_have_count(7)
    expect(tab.locator(".track .warning")).to_have_attribute("style", "left:50.00%;width:50.00%")
    assert requests == [path.as_uri()]
    assert "<script" not in path.read_text()


def test_a_clean_result_names_the_arrays_that_were_not_seen(tmp_path):
    text = written(tmp_path, state()).read_text()
    assert "No fault found, but not all was checked" in text
    assert "The files hold nothing of a2." in text
    assert "No fault found" not in written(tmp_path).read_text()


def test_every_alarm_is_listed_but_only_the_gravest_are_plotted(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MOST_PLOTTED", 1)
    events = [*map(shade, range(3)), alarm()]
    entries = written(tmp_path, *events, *map(record, events)).read_text().split("<details")[1:]
    assert ['class="chart"' in entry for entry in entries] == [True, False, False, False]
    assert "Open circuit" in entries[0]


def test_daily_shade_is_counted_in_full_but_only_the_costliest_is_listed(tmp_path):
    text = written(tmp_path, *map(shade, range(25)), alarm(), state()).read_text()
    assert text.count('<details class="alarm') == 1 + report.MOST_SHADE
    assert 'id="shade-24"' in text and 'id="shade-0"' not in text
    assert "seen 15 more times" in text and "300\N{NO-BREAK SPACE}kWh" in text


def test_a_recording_with_no_clock_is_given_no_date(tmp_path):
    event = alarm(onset=0.2321, time=0.25)
    glimpse = replace(healthy("a1", 0), date="1970-01-01", time=0, daylight_h=1 / 12)
    write_report(tmp_path / "report.html", site_of(), [event, record(event), glimpse], (0, 0.4))
    text = (tmp_path / "report.html").read_text()
    assert "0.232\N{NO-BREAK SPACE}s" in text and "1970" not in text


def test_an_array_with_no_string_sensors_is_one_bar_less_its_loss(tmp_path):
    whole = state(string_currents=(), string_shares=(), power=1500.0, lost_w=500.0)
    assert written(tmp_path, whole).read_text().count('style="--fill:75%"') == 1


def test_the_log_names_who_acted_and_gives_no_time_that_it_does_not_know(tmp_path):
    seen = alarm(state="updated", revision=1, acknowledged=True, evidence={"acknowledged_by": "x"})
    assert '<li class="act">Acknowledged by x</li>' in written(tmp_path, alarm(), seen).read_text()


def test_a_report_that_cannot_be_written_is_one_clear_line(tmp_path):
    with pytest.raises(InputError, match="cannot write the report: No such file"):
        written(tmp_path / "absent")


def test_a_recording_is_called_well_only_if_every_array_was_judged(tmp_path):
    def tone(*outputs):
        return re.search(r'class="verdict (\w+)', written(tmp_path, *outputs).read_text())[1]

    lit, dark = [state(), state(array="a2")], [state(), state(array="a2", state="dark")]
    days = [healthy(array, n) for array in ("a1", "a2") for n in range(-30, 0)]
    blinded = [
        replace(day, v_ratio=None, i_ratio=None) if day.array == "a2" and n % 30 > 9 else day
        for n, day in enumerate(days)
    ]
    ended_early = [day for day in days if day.time < NOON - 20 * 86400]
    assert [tone(*lit), tone(*dark, *days)] == ["ok", "ok"]
    assert [tone(*dark), tone(*lit, *blinded), tone(*lit, *ended_early)] == ["idle"] * 3
    assert tone(*lit, alarm(kind=Kind.SHORT_CIRCUIT, state="cleared")) == "warning"


def test_the_to_do_list_goes_by_money_but_a_critical_fault_comes_first(tmp_path, tab):
    def fault(array, kwh, **more):
        return alarm(id=array, array=array, strings=(), evidence={"lost_kwh": kwh}, **more)

    faults = [
        fault("a1", 100),
        fault("a2", 50),
        fault("a3", 1, kind=Kind.SHORT_CIRCUIT),
        *(fault(array, 30, incident="both") for array in ("a4", "a5")),
    ]
    price = {"per_kwh": 0.1, "currency": "<€>", "arrays": {"a2": 0.3}}
    for tables, places, costs in (
        ({}, ["a3", "a1", "a4 and a5", "a2"], ["1 kWh", "100 kWh", "60 kWh", "50 kWh"]),
        ({"price": price}, ["a3", "a2", "a1", "a4 and a5"], ["0.10", "15.00 <€>", "10.00", "6.00"]),
    ):
        site = site_of("a1", "a2", "a3", "a4", "a5", **tables)
        write_report(tmp_path / "report.html", site, faults)
        tab.goto((tmp_path / "report.html").as_uri())
        expect(tab.locator("#active .what > b")).to_contain_text(places)
        expect(tab.locator("#active .cost")).to_contain_text(costs)


def test_a_price_for_an_unknown_array_is_refused():
    with pytest.raises(ValueError, match='"a9" names no array; defined: a1, a2'):
        site_of(price={"per_kwh": 0.1, "currency": "EUR", "arrays": {"a9": 0.3}})


def test_a_string_among_2400_is_found_on_a_phone_and_opens_its_chart(tmp_path, tab):
    site, outputs = large_plant(arrays=100, strings=24, days=40)
    write_report(tmp_path / "report.html", site, outputs)
    assert (tmp_path / "report.html").stat().st_size < 3e6
    tab.set_viewport_size({"width": 340, "height": 640})
    tab.goto((tmp_path / "report.html").as_uri())
    expect(tab.locator("#spotlight h2")).to_have_text("Weakest: inverter-17, string 2")
    assert tab.locator("#ratios .ratio").count() == 2400 + 2 * 100
    tab.locator("#heat a").first.click()
    expect(tab.locator("#days-17-2 .ratio .warning")).to_be_in_viewport()
    assert tab.evaluate("document.documentElement.scrollWidth") <= 340
