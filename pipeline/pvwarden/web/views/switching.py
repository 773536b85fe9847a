"""A bus's combiner box as a one-line diagram, and what was last asked of it."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from pvwarden import words
from pvwarden.switch_events import SwitchEvent
from pvwarden.switching.concerns import at_a_glance, held
from pvwarden.web.markup import Html, tag
from pvwarden.web.picture import Picture
from pvwarden_edge.wire.switching import ArrayPosition, Position

# Arrays stand in the middle, between the test resistor's rail and the bus, so no wires cross.
_WIDTH, _ROW, _TOP = 520, 44, 26
_RAIL, _ARRAY_LEFT, _ARRAY_RIGHT, _BUS, _INVERTER = 64, 150, 270, 366, 462
_BLADE = 28
_LONGEST_NAME = 10


def box_trouble(picture: Picture, bus: str) -> str:
    """What the page can see for itself, before the pipeline's alarm or while that is shelved."""
    box = picture.boxes.get(bus)
    if picture.now is None or bus not in picture.site.boxes:
        return "; ".join(box.problems) if box else ""
    if box is None:
        return "It cannot be heard, so its contacts are unknown." if picture.states else ""
    concerns = at_a_glance(picture.site, bus, box, picture.now, explained=picture.isolated)
    return " ".join(f"It {concern.text}." for concern in concerns)


def switching_panel(
    bus: str, has_box: bool, box: Position | None, events: Sequence[SwitchEvent], zone: ZoneInfo
) -> Html:
    if box:
        note = "test in progress" if box.test else "contacts as their feedback shows them"
    else:
        note = "no word from the box; its positions are unknown" if has_box else "advice only"
    lines = (
        tag("li", tag("time", words.moment(event.time, zone, "%m-%d %H:%M:%S")), _told(event))
        for event in events
    )
    return tag(
        "section.panel",
        tag("h2", f"Switches of {bus}", tag("small", note)),
        _diagram(box) if box else None,
        (tag("p.problem.warning", problem) for problem in (_problems(box) if box else ())),
        tag("ol.log", lines),
        id=f"bus-{bus}",
    )


def _problems(box: Position) -> list[str]:
    return [*box.problems, *(f"The box {concern.text}." for concern in held(box))]


def _told(event: SwitchEvent) -> str:
    return f"Test of {event.array}: {event.summary}" if event.what == "sample" else event.summary


def _diagram(box: Position) -> Html:
    height = max(len(box.arrays), 2) * _ROW
    middle = _TOP + height // 2
    first = middle - (len(box.arrays) - 1) * _ROW // 2
    rows = (_array(*pair, first + n * _ROW) for n, pair in enumerate(box.arrays.items()))
    return tag(
        "svg.one-line",
        tag("text.note", "test resistor", x=_RAIL, y=14),
        tag("text.note", "bus", x=_BUS, y=14),
        tag("path.bar", d=f"M{_RAIL} {_TOP}v{height}M{_BUS} {_TOP}v{height}"),
        tag("path.wire", d=f"M{_RAIL} {middle}h-12l-3-7l-6 14l-6-14l-6 14l-6-14l-3 7h-12m0-8v16"),
        rows,
        _switch("Breaker", box.breaker_closed, _BUS, _INVERTER, middle),
        tag("text.note", "breaker", x=(_BUS + _INVERTER) // 2, y=middle + 22),
        tag("path.wire", d=f"M{_INVERTER} {middle + 20}v-40h44v40zl44-40"),
        tag("text", "=", x=_INVERTER + 12, y=middle - 3),
        tag("text", "~", x=_INVERTER + 32, y=middle + 14),
        tag("text.note", "inverter", x=_INVERTER + 22, y=middle + 38),
        viewBox=f"0 0 {_WIDTH} {_TOP + height + 2}",
    )


def _array(name: str, position: ArrayPosition, y: int) -> Html:
    label = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    note = "under test" if position.on_resistor else "isolated" if position.isolation else None
    centre = (_ARRAY_LEFT + _ARRAY_RIGHT) // 2 + 8
    lamp = tag("title", f"Lamp of {name}: {'lit' if position.led else 'dark'}")
    return tag(
        "g",
        _switch(f"Load switch of {name}", position.on_resistor, _RAIL, _ARRAY_LEFT, y),
        _switch(f"Array switch of {name}", position.on_bus, _ARRAY_RIGHT, _BUS, y),
        tag("rect", x=_ARRAY_LEFT, y=y - 18, width=_ARRAY_RIGHT - _ARRAY_LEFT, height=36, rx=5),
        tag("circle.lamp" + (".lit" if position.led else ""), lamp, cx=_ARRAY_LEFT + 15, cy=y, r=6),
        tag("text.name", label, tag("title", name), x=centre, y=y - 2 if note else y + 5),
        tag("text.note", note, x=centre, y=y + 13),
    )


def _switch(name: str, closed: bool, left: int, right: int, y: int) -> Html:
    hinge = (left + right - _BLADE) // 2
    state = "closed" if closed else "open"
    return tag(
        f"g.switch.{state}",
        tag("path.wire", d=f"M{left - hinge} 0H0M{_BLADE} 0H{right - hinge}"),
        tag("path.blade", d=f"M0 0H{_BLADE}"),
        tag("circle", r=3),
        tag("circle", r=3, cx=_BLADE),
        transform=f"translate({hinge} {y})",
        role="img",
        aria_label=f"{name}: {state}",
    )
