"""An alarm in full: what it costs, why it was raised, and what has happened since."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pvwarden import words
from pvwarden.events import AlarmEvent
from pvwarden.web.views.evidence import Evidence, evidence_of

_MOST_STEPS = 20


class Step(NamedTuple):
    text: str
    time: str = ""
    """Empty for an operator's act, whose event keeps the sample time of the one before."""


class Explanation(NamedTuple):
    alarm: AlarmEvent
    figures: dict[str, str]
    evidence: Evidence
    steps: list[Step]


def explain(
    alarm: AlarmEvent, active: bool, zone: ZoneInfo, life: Sequence[AlarmEvent]
) -> Explanation:
    figures = {"Began": words.moment(alarm.onset, zone)}
    if raised := [event for event in life if event.state == "raised"]:
        figures["Raised after"] = words.span(raised[-1].time - raised[-1].onset)
    if active:
        figures["Being lost"] = words.quantity(words.loss(alarm, "lost_w"), "W")
    lost = "Lost in all" if words.recurrences(alarm) else "Lost so far" if active else "Lost"
    figures[lost] = words.energy(words.loss(alarm, "lost_kwh"))
    return Explanation(alarm, figures, evidence_of(alarm), _steps(life, zone) if life[1:] else [])


def _steps(events: Sequence[AlarmEvent], zone: ZoneInfo) -> list[Step]:
    def step(before: AlarmEvent | None, after: AlarmEvent) -> Step:
        if before and (act := _act(before, after, zone)):
            return Step(act)
        return Step(_change(before, after), words.moment(after.time, zone))

    steps = [step(*pair) for pair in pairwise(events[-_MOST_STEPS:])]
    if left_out := len(events[:-_MOST_STEPS]):
        steps.insert(0, Step(f"{words.counted(left_out, 'more event')} in between"))
    return [step(None, events[0]), *steps]


def _change(before: AlarmEvent | None, after: AlarmEvent) -> str:
    if before is None or after.state == "raised":
        return f"Raised{' again' if before else ''}: {words.title(after)}"
    if after.state == "cleared":
        return "Cleared"
    if words.title(after) != words.title(before):
        return f"Now judged: {words.title(after)}"
    return "New evidence"


def _act(before: AlarmEvent, after: AlarmEvent, zone: ZoneInfo) -> str | None:
    def by(key: str) -> str:
        return f" by {name}" if (name := after.evidence.get(key)) else ""

    if after.state != "updated" or words.title(after) != words.title(before):
        return None
    if after.shelved_until != before.shelved_until:
        shelved = words.standing(after, True, zone).capitalize() + by("shelved_by")
        return "Off the shelf" if after.shelved_until is None else shelved
    if after.acknowledged and not before.acknowledged:
        return "Acknowledged" + by("acknowledged_by")
    return None
