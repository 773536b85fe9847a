import re
from dataclasses import replace
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pvwarden.web.templating import render
from pvwarden.web.views.chart import Axis, Line, chart
from pvwarden.web.views.plots import record_plots
from tests.records.examples import record

UTC = ZoneInfo("UTC")


def drawn(x, y):
    """The points of a chart's line, a list for each unbroken stroke."""
    [(_, path)] = chart("y", "x", Axis.around([x]), [Line("", "whole", x, y)]).traces
    strokes = path.split("M")[1:]
    return [np.array(re.findall(r"(\d+) (\d+)", stroke), int) for stroke in strokes]


def titles(plots):
    return [plot.title for plot in plots]


def test_a_one_sample_spike_along_either_axis_survives_thinning():
    x, y = np.random.default_rng(1).normal(0, 1, (2, 20_000))
    x[7_777], y[12_345] = 1000, 1000
    [points] = drawn(x, y)
    assert len(points) <= 802
    assert points[:, 0].max() > 900
    assert points[:, 1].min() < 100


def test_a_gap_is_not_bridged():
    strokes = drawn(np.arange(5.0), np.array([1, 2, np.nan, 2, 1]))
    assert [len(stroke) for stroke in strokes] == [2, 2]


def test_a_night_without_rows_is_not_drawn_as_a_slope():
    day = record(step=300)
    day.samples.time[700:] += 12 * 3600
    assert {path.count("M") for plot in record_plots(day, UTC) for _, path in plot.traces} == {2}


def test_only_a_waveform_has_a_trajectory():
    slow = ["Strings, A", "Voltage, V", "Current, A"]
    assert titles(record_plots(record(step=300), UTC)) == slow
    assert titles(record_plots(record(), UTC)) == [*slow, "Trajectory: dV/dt, p.u./s"]


@settings(max_examples=40)
@given(arrays("f4", st.tuples(st.integers(1, 4), st.just(6)), elements=st.floats(width=32)))
def test_any_values_give_a_drawing_with_real_coordinates(values):
    original = record(rows=len(values))
    samples = replace(original.samples, values=values[:, :4])
    plots = record_plots(replace(original, samples=samples, dv=values[:, 4], di=values[:, 5]), UTC)
    drawing = render("plots.html", plots=plots)
    assert ElementTree.fromstring(drawing).get("class") == "charts"
    assert not re.search("nan|inf", drawing)
