"""The figures behind the heat map, the ratio charts, the shade map and the coverage."""

import re
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvwarden.ageing import Ageing
from pvwarden.events import Kind, StringDay
from pvwarden.web.days import PlantDays
from pvwarden.web.templating import render
from pvwarden.web.views.health import Health
from pvwarden.web.views.heat_map import LEGEND
from pvwarden.web.views.losses import losses_of_days
from pvwarden_edge.site import Site
from tests.sinks.outputs import NOON, alarm, site_of
from tests.web.plants import DAY, healthy

PIXELS = """async (address) => {
  const image = Object.assign(new Image(), { src: address });
  await image.decode();
  const canvas = new OffscreenCanvas(image.width, image.height).getContext("2d");
  canvas.drawImage(image, 0, 0);
  return [...canvas.getImageData(0, 0, image.width, image.height).data];
}"""


def health_of(figures, alarms=(), site=None, ageing=None):
    return Health(PlantDays(site or site_of(), figures), alarms, ageing or {})


def plain(text):
    return " ".join(text.split())


def test_the_heat_map_colours_each_day_by_what_it_lost_beyond_its_limits(tab):
    ratios = [1.05, 0.97, 0.955, 0.92, 0.85, 0.6, 0.0, None]
    days = [healthy("a1", n, i_ratio=r, v_ratio=r and 1.0) for n, r in enumerate(ratios)]
    pixels = bytes(tab.evaluate(PIXELS, health_of(days).heat_map.rows[0].image))
    well, *short = LEGEND.values()
    assert [f"#{cell}" for cell in pixels.hex(" ", 4).split()] == [well, well, *short, "#00000000"]


def test_an_array_with_a_dead_string_is_not_shown_as_whole():
    strings = (StringDay(1, 1.0, 0.96, 9, 0), StringDay(2, 0.0, 0.96, 0, 9))
    days = health_of([healthy("a1", 0, strings=strings)]).days
    assert [unit.latest for unit in days.arrays["a1"].units] == [0.5, 1, 0]


def test_a_fall_is_dated_and_drawn_with_its_limit_and_its_alarm():
    days = [healthy("a1", n, v_ratio=1.0 if n < 30 else 0.8) for n in range(40)]
    fault = alarm(
        kind=Kind.DEGRADATION, strings=(), onset=NOON + 29.5 * DAY, evidence={"v_ratio": 0.8}
    )
    _, sentence, (voltage, current) = health_of(days, [fault]).weakest
    assert plain(sentence) == (
        "Its voltage was typically 100 % of the healthy level before 1 Jul 2026, "
        "and has been 80 % since."
    )
    heights = list(accumulate(int(dy) for dy in re.findall(r"m\d+ (-?\d+)", voltage.dots)))
    level = {plain(tick.label): 100 * tick.share for tick in voltage.levels}
    assert heights == pytest.approx([level["100 %"]] * 30 + [level["80 %"]] * 10, abs=0.5)
    limit = float(re.fullmatch(r"M0 (\d+)H40", voltage.limit)[1])
    assert limit == pytest.approx(level["100 %"] + 0.075 * (level["80 %"] - level["100 %"]), abs=1)
    assert ([(bar.left, bar.width) for bar in voltage.bars], current.bars) == ([(0.75, 0.25)], [])


def test_a_shadow_keeps_standard_time_and_a_year_counts_each_week_once():
    site = Site.model_validate(
        {
            "site": {"name": "roof", "timezone": "Europe/Berlin"},
            "arrays": [{"name": "a1", "strings": 1}],
            "price": {"per_kwh": 0.2, "currency": "EUR"},
        }
    )
    at_7_utc = (0.0,) * 14 + (0.5,) + (0.0,) * 33
    days = [healthy("a1", n, shade_kwh=at_7_utc, kwh=9.5) for n in range(500)]
    shade = health_of(days, site=site).shade["a1"]
    assert plain(shade.sentence) == (
        "It loses 182 kWh (36.50 EUR) a year, which is 5.0 % of its energy, mostly around 8:00."
    )
    assert (shade.loss.kwh, shade.deepest_w) == (250, 1000)
    short = health_of(days[:10], site=site).shade["a1"]
    assert (short.yearly, short.has_gaps, short.dates[0].label) == (None, False, "1 Jun")
    assert "A year at this rate costs 182" in health_of(days[:40], site=site).shade["a1"].sentence


def test_days_on_which_the_logger_was_off_count_as_daylight_that_was_not_judged():
    days = [healthy("a1", n, daylight_h=10, judged_h=8) for n in (*range(10), *range(30, 40))]
    first, second = health_of(days).coverage.values()
    assert (first.share, first.voltage, first.current) == pytest.approx((0.4, 0.015, 0.04), 1e-4)
    assert (second.share, second.checked, second.voltage, second.current) == (0, False, None, None)


def test_ageing_is_shown_with_its_interval_and_stressed_only_if_that_excludes_zero():
    rates = {("a1", None): Ageing(-0.5, -0.8, -0.2), ("a2", None): Ageing(-0.1, -0.4, 0.2)}
    text = render("days.html", health=health_of([healthy("a1", 0)], ageing=rates), losses={})
    assert "<b>−0.5</b> <small>−0.8 to −0.2</small>" in text
    assert re.findall(r'<div class="(\w+)" style="--zero', text) == ["warning", "idle"]


RATIOS = st.none() | st.floats(0, 1e3)
DAYS = st.builds(
    healthy,
    st.sampled_from(["a1", "removed"]),
    st.integers(0, 800),
    **dict.fromkeys(("v_ratio", "i_ratio"), RATIOS),
    **dict.fromkeys(("v_limit", "i_limit"), st.none() | st.floats(0, 1)),
    **dict.fromkeys(("kwh", "daylight_h", "judged_h"), st.floats(0, 24)),
    shade_kwh=st.sampled_from([(0.0,) * 48, (1e-5,) * 48]),
)


@settings(max_examples=30, deadline=None)
@given(st.lists(DAYS, max_size=5))
def test_any_daily_figures_give_drawings_with_real_coordinates(days):
    health = health_of([healthy("a2", 400), *days], [alarm()])
    text = render("days.html", health=health, losses=losses_of_days(health.days))
    assert not re.search(r"\b(nan|inf)\b", re.sub(r'src="[^"]*"', "", text))
