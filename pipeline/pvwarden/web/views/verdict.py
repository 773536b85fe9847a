"""The top of the page: whether the plant is well, and what it costs if not."""

from collections.abc import Mapping
from typing import NamedTuple

from pvwarden import words
from pvwarden.web.markup import Html, tag
from pvwarden.web.picture import Picture
from pvwarden.web.views.signs import Tone, sign
from pvwarden.web.views.switching import box_trouble

STALE_S = 3600.0
"""Four intervals of the slowest logger. Older samples say nothing of the plant as it is now."""


class PlantVerdict(NamedTuple):
    tone: Tone
    headline: str
    detail: str


def judge(picture: Picture) -> PlantVerdict:
    """The plant is called well only on present evidence from every array."""
    if picture.trouble:
        return PlantVerdict("warning", "The plant is not being watched", picture.trouble)
    faults = [alarm for alarm in picture.alarms if alarm.kind.severity != "info"]
    if shown := [alarm for alarm in faults if alarm.shelved_until is None]:
        more = f", and {words.counted(len(shown) - 1, 'more alarm')}" if shown[1:] else ""
        return PlantVerdict(shown[0].kind.severity, words.title(shown[0]) + more, shown[0].summary)
    for bus in {**picture.site.boxes, **picture.boxes}:
        if detail := box_trouble(picture, bus):
            return PlantVerdict("warning", f"Check the combiner box of {bus}", detail)
    if tested := [bus for bus, box in picture.boxes.items() if box.test]:
        detail = "The combiner box is putting each array on the test resistor in turn."
        return PlantVerdict("info", f"Testing the arrays of {words.listed(tested)}", detail)
    if faults:
        titles = words.listed([words.title(alarm) for alarm in faults], most=2)
        return PlantVerdict("info", f"{words.counted(len(faults), 'alarm')} shelved", f"{titles}.")
    return _without_faults(picture)


def _without_faults(picture: Picture) -> PlantVerdict:
    if not picture.states:
        return PlantVerdict("idle", "Waiting for data", "No array has reported yet.")
    if silent := picture.arrays_in("offline"):
        return PlantVerdict("idle", f"No data from {words.listed(silent)}", "No fault is known.")
    if isolated := picture.isolated:
        detail = "Once it is repaired, reconnect it with: pvwarden switch reset"
        return PlantVerdict("info", f"Isolated: {words.listed(isolated)}", detail)
    if switched := picture.arrays_in("switched"):
        detail = "An array that is isolated or under test raises no new alarms."
        return PlantVerdict("info", f"Off the bus: {words.listed(switched)}", detail)
    if len(picture.arrays_in("dark")) == len(picture.states):
        return PlantVerdict("idle", "Too dark to judge", "No fault was active when the light went.")
    if picture.age > STALE_S:
        detail = f"The latest sample is {words.span(picture.age)} old. It showed no fault."
        return PlantVerdict("idle", "No recent data", detail)
    notes = [f"No fault in {words.counted(len(picture.states), 'array')}."]
    if shaded := list(dict.fromkeys(alarm.array or alarm.bus for alarm in picture.alarms)):
        notes.append(f"Shade on {words.listed(shaded)}.")
    if curtailed := picture.arrays_in("curtailed"):
        notes.append(f"The inverter holds back {words.listed(curtailed)}.")
    return PlantVerdict("ok", "The plant is well", " ".join(notes))


def live_figures(picture: Picture) -> dict[str, str]:
    states = picture.states.values()
    is_current = not picture.trouble and picture.age <= STALE_S
    reporting = [s for s in states if is_current and s.state not in ("offline", "no_data")]
    return {
        "Power now": words.quantity(words.total(s.power for s in reporting), "W"),
        "Being lost": words.quantity(words.total(s.lost_w for s in reporting), "W"),
        "Lost to date": words.energy(words.total(s.lost_kwh for s in states)),
    }


def banner(verdict: PlantVerdict, figures: Mapping[str, str]) -> Html:
    headline = tag("h1", verdict.headline, aria_live="polite")
    return tag(
        f"section.verdict.{verdict.tone}",
        sign(verdict.tone),
        tag("div.words", headline, tag("p", verdict.detail)),
        facts(figures),
        id="verdict",
    )


def facts(figures: Mapping[str, str]) -> Html:
    pairs = (tag("div", tag("dt", name), tag("dd", value)) for name, value in figures.items())
    return tag("dl.facts", pairs)
