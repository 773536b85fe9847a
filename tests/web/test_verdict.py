import pytest

from pvwarden.events import Kind
from pvwarden.web.picture import Picture
from pvwarden.web.views.verdict import judge, live_figures
from pvwarden_edge.wire.switching import ArrayPosition, Isolation, Position
from tests.sinks.outputs import NOON, alarm, site_of, state

SHADE = alarm(id="shade", kind=Kind.SHADE)
SHORT = alarm(id="short", kind=Kind.SHORT_CIRCUIT, strings=(1,), onset=NOON - 60)
EXTERNAL = alarm(id="bus", kind=Kind.EXTERNAL, array=None, strings=())
SILENT = [
    alarm(id=name, array=name, strings=(), kind=Kind.NO_DATA, incident="logger")
    for name in ("a1", "a2")
]
WELL = state(array="a2")


def picture(*states, **more):
    return Picture(site_of(), {each.array: each for each in states}, **more)


def box(isolation=None, problems=(), **more):
    a1 = ArrayPosition(on_bus=False, on_resistor=False, led=False, isolation=isolation)
    position = Position(
        time=NOON, breaker_closed=True, arrays={"a1": a1}, problems=problems, **more
    )
    return {"dc1": position}


CASES = {
    "The plant is well": ("ok", picture(state(alarms=(SHADE,)), WELL, now=NOON + 900)),
    "Waiting for data": ("idle", picture()),
    "No data from a1": ("idle", picture(WELL)),
    "No recent data": ("idle", picture(state(), WELL, now=NOON + 4000)),
    "Too dark to judge": ("idle", picture(state(state="dark"), state(array="a2", state="dark"))),
    "Too dark to judge a1": ("idle", picture(state(state="dark"), WELL)),
    "Too dark to judge a2": (
        "idle",
        picture(state(), state(array="a2", state="shade", power=0.0, alarms=(SHADE,))),
    ),
    "No recent data from a1": ("idle", picture(state(time=NOON - 4000), WELL, now=NOON)),
    "Not checked lately: a2": ("idle", picture(state(), WELL, unchecked={"a2"})),
    "The inverter holds back a1": ("idle", picture(state(state="curtailed"), WELL)),
    "No data on a1 and a2": (
        "warning",
        picture(*(state(array=a.array, alarms=(a,)) for a in SILENT)),
    ),
    "The plant is not being watched": ("warning", picture(state(), WELL, trouble="No broker.")),
    "Off the bus: a1": ("info", picture(state(state="switched"), WELL)),
    "Isolated: a1": (
        "info",
        picture(state(), WELL, boxes=box(Isolation(id="1", origin="operator", time=NOON))),
    ),
    "Check the combiner box of dc1": (
        "warning",
        picture(state(), WELL, boxes=box(problems=("The breaker is stuck.",))),
    ),
    "Testing the arrays of dc1": ("info", picture(state(), WELL, boxes=box(test="test-1"))),
    "1 problem shelved": ("info", picture(state(alarms=(alarm(shelved_until=NOON + 9),)), WELL)),
    "Open circuit on a1, string 2": (
        "warning",
        picture(state(state="dark", alarms=(alarm(acknowledged=True),)), WELL),
    ),
    "Short circuit on a1, string 1, and 1 more problem": (
        "critical",
        picture(state(alarms=(alarm(), SHADE, SHORT)), WELL),
    ),
    "External fault on bus dc1": (
        "warning",
        picture(state(alarms=(EXTERNAL,)), state(array="a2", alarms=(EXTERNAL,))),
    ),
}


@pytest.mark.parametrize("headline", CASES)
def test_the_headline_claims_only_what_is_known(headline):
    tone, plant = CASES[headline]
    assert judge(plant)[:2] == (tone, headline)


def test_a_silent_arrays_last_power_is_not_counted_as_present():
    figures = live_figures(picture(state(lost_w=999.6), state(array="a2", state="no_data")))
    assert [" ".join(text.split()) for text in figures.values()] == ["4.86 kW", "1 kW", "2.5 kWh"]
