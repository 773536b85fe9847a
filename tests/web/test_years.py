"""The report's first screen on years of measured data, in Chromium."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

import pvwarden

SCREENS = ({"width": 1280, "height": 800}, {"width": 390, "height": 844})


def report_on(folder, report, keep):
    frame = pd.read_parquet(folder / "data.parquet")
    pvwarden.analyze(keep(frame), site=folder / "site.toml").report(report)
    return report.as_uri()


def test_madrid_leads_with_the_voltage_that_s9_lost_in_2015(shared, tmp_path, tab):
    """Every third row, which takes a third of the time and gives as many days to draw."""
    path = tmp_path / "report.html"
    address = report_on(shared / "cases" / "years" / "madrid", path, lambda frame: frame[::3])
    assert path.stat().st_size < 5e6
    for screen in SCREENS:
        tab.set_viewport_size(screen)
        tab.goto(address)
        expect(tab.locator("#spotlight")).to_be_in_viewport(ratio=1)
        expect(tab.locator("#spotlight h2")).to_have_text("Weakest: s9")
        fall = re.compile(r"voltage was typically 9\d\s%.* 2015, and has been 7\d\s%")
        expect(tab.locator("#spotlight .lead")).to_have_text(fall)
        assert tab.evaluate("document.documentElement.scrollWidth") <= screen["width"]


def test_the_roof_leads_with_the_morning_shadow_on_a1(shared, tmp_path, tab):
    """From 7:30 to 9:00, a1 gave 32 kWh a year less than the mean of a2 and a3 would suggest."""
    address = report_on(
        shared / "cases" / "years" / "roof",
        tmp_path / "report.html",
        lambda frame: frame[frame["time"].dt.year == 2015],
    )
    for screen in SCREENS:
        tab.set_viewport_size(screen)
        tab.goto(address)
        expect(tab.get_by_alt_text("Shade on a1").first).to_be_in_viewport(ratio=1)
    text = tab.locator("#spotlight .lead").inner_text()
    assert re.search(r"around 8:[03]0", text)
    assert float(re.search(r"loses ([\d.]+)\skWh a year", text)[1]) == pytest.approx(40, abs=12)
