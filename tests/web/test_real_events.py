"""The page and the report, on what the dataflow really gives out."""

import pytest
from playwright.sync_api import expect

from pvwarden.history.reading import History
from pvwarden.web.report import write_report
from pvwarden_edge.simulator import events
from tests.sinks.outputs import NOON
from tests.sinks.replayed import AGAIN_S, SITE, alarms_in, replayed, short_that_comes_back
from tests.web.stage import staged


def test_a_fault_that_comes_back_is_active_again_with_its_new_waveform(mosquitto, tmp_path, tab):
    outputs = short_that_comes_back()
    first, _, again = alarms_in(outputs)
    with staged(mosquitto, tmp_path, SITE) as stage:
        tab.goto(stage.url)
        stage.show(*outputs[: outputs.index(again)])
        expect(tab.locator("#past .line")).to_contain_text("cleared")
        stage.show(*outputs[outputs.index(again) :])
        expect(tab.locator("#active .line")).to_contain_text("12:00:14 · came back once")
        expect(tab.locator("#past .line")).to_have_count(0)
        expect(tab.locator(".explanation li")).to_contain_text(["Raised:", "Cleared", "again:"])
        expect(tab.locator(".chart").first).to_contain_text("onset at 2026-06-01 12:00:14")

        tab.get_by_text("More figures").click()
        tab.evaluate("refresh()")
        expect(tab.locator(".evidence tr", has_text="Trajectory state")).to_be_visible()
    history = History(tmp_path)
    assert ([alarm.id for alarm in history.active()], history.ended()) == ([first.id], [])
    assert history.record(first.id).alarm.onset == pytest.approx(NOON + AGAIN_S, abs=0.002)


def test_the_report_shows_both_times_of_one_alarm_and_its_labels_stay_inside(tmp_path, tab):
    write_report(tmp_path / "report.html", SITE, short_that_comes_back(), (NOON, NOON + 36))
    tab.goto((tmp_path / "report.html").as_uri())
    expect(tab.locator(".alarm")).to_have_count(1)
    expect(tab.locator(".track .critical")).to_have_count(2)
    chart = tab.locator(".chart").first
    expect(chart).to_contain_text("onset at 2026-06-01 12:00:14")
    label, frame = chart.get_by_text("decided").bounding_box(), chart.bounding_box()
    assert label["x"] + label["width"] <= frame["x"] + frame["width"]


def test_evidence_is_given_in_words_with_units_and_limits(tmp_path, tab):
    faults = [events.OpenCircuit(array="a2", at_s=60, strings=[5])]
    short = short_that_comes_back()
    pickup = f"p.u./spickup ±{alarms_in(short)[-1].evidence['i_th']:.3g}"
    for outputs, rows in (
        (short, {"Current before": "A", "Rate of current": pickup}),
        (replayed(faults, 120, rate=1), {"Current, of expected": "%limit"}),
    ):
        write_report(tmp_path / "report.html", SITE, outputs)
        tab.goto((tmp_path / "report.html").as_uri())
        for name, text in rows.items():
            expect(tab.locator(".evidence tr:visible", has_text=name)).to_contain_text(text)
