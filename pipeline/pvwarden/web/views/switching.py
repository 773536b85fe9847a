"""A bus's combiner box, and what was last asked of it."""

from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pvwarden import words
from pvwarden.switch_events import SwitchEvent
from pvwarden.switching.concerns import at_a_glance, held
from pvwarden.web.picture import Picture
from pvwarden_edge.wire.switching import Position


class Switches(NamedTuple):
    bus: str
    note: str
    box: Position | None
    problems: list[str]
    log: list[tuple[str, str]]
    """Times, each with what happened."""


def box_trouble(picture: Picture, bus: str) -> str:
    """What the page can see for itself, before the pipeline's alarm or while that is shelved."""
    box = picture.boxes.get(bus)
    if picture.now is None or bus not in picture.site.boxes:
        return "; ".join(box.problems) if box else ""
    if box is None:
        return "It cannot be heard, so its contacts are unknown." if picture.states else ""
    concerns = at_a_glance(picture.site, bus, box, picture.now, explained=picture.isolated)
    return " ".join(f"It {concern.text}." for concern in concerns)


def switches(
    bus: str, has_box: bool, box: Position | None, events: Sequence[SwitchEvent], zone: ZoneInfo
) -> Switches:
    if box:
        note = "test in progress" if box.test else "contacts as their feedback shows them"
    else:
        note = "no word from the box; its positions are unknown" if has_box else "advice only"
    log = [(words.moment(event.time, zone, "%m-%d %H:%M:%S"), _told(event)) for event in events]
    return Switches(bus, note, box, _problems(box) if box else [], log)


def _problems(box: Position) -> list[str]:
    return [*box.problems, *(f"The box {concern.text}." for concern in held(box))]


def _told(event: SwitchEvent) -> str:
    return f"Test of {event.array}: {event.summary}" if event.what == "sample" else event.summary
