"""The map: a card per array, and in it a bar per string."""

from collections.abc import Sequence

from pvwarden import words
from pvwarden.events import AlarmEvent, ArrayState, Kind
from pvwarden.web.markup import Html, tag
from pvwarden.web.picture import Picture, urgency
from pvwarden.web.views.signs import Tone, sign
from pvwarden_edge.site import ArraySpec

_MOST_LABELLED = 8
"""Strings that fit a phone's width, each with its number and its current."""

_CONDITIONS: dict[str, tuple[Tone, str]] = {
    "ok": ("ok", "Well"),
    "dark": ("idle", "Dark"),
    "curtailed": ("ok", "Curtailed"),
    "switched": ("info", "Off the bus"),
    "offline": ("idle", "Not reporting"),
}
_UNJUDGED = ("dark", "offline", "switched", "no_data", "sensor")
_ISOLATED = tag("b.badge", "isolated")


def array_map(picture: Picture, heading: str = "Arrays") -> Html:
    isolated, specs = picture.isolated, picture.site.specs.values()
    cards = (_card(spec, picture.states.get(spec.name), spec.name in isolated) for spec in specs)
    has_strings = any(map(_has_string_currents, picture.states.values()))
    note = "one string, against its peers" if has_strings else "the array, less what it is losing"
    return tag(
        "section.panel" + (".stale" if picture.trouble else ""),
        tag("h2", heading, tag("small", f"each bar is {note}")),
        tag("div.arrays", cards),
        id="arrays",
    )


def _card(spec: ArraySpec, state: ArrayState | None, isolated: bool) -> Html:
    alarms = sorted(state.alarms, key=urgency) if state else []
    tone, condition = _CONDITIONS.get(state.state if state else "offline", ("idle", "Unknown"))
    if alarms:
        tone, condition = alarms[0].kind.severity, words.alarm_name(alarms[0])
    if state and not _has_string_currents(state) and not any(a.strings for a in alarms):
        strings = [_whole(spec, state, alarms)]
    else:
        strings = [_string(number, state, alarms) for number in range(1, spec.strings + 1)]
    return tag(
        f"article.array.{tone}" + (".many" if len(strings) > _MOST_LABELLED else ""),
        tag("header", tag("h3", spec.name), tag("span.condition", sign(tone), condition)),
        tag("div.strings", strings),
        tag("footer", _values(state) if state else None, _ISOLATED if isolated else None),
        id=f"array-{spec.name}",
    )


def _values(state: ArrayState) -> list[Html]:
    values = [
        tag("b", words.quantity(state.power, "W")),
        tag("span", words.quantity(state.v, "V")),
        tag("span", words.quantity(state.i, "A")),
    ]
    if state.lost_w >= 1:
        values.append(tag("b.loss", f"losing {words.quantity(state.lost_w, 'W')}"))
    return values


def _has_string_currents(state: ArrayState) -> bool:
    return any(current is not None for current in state.string_currents)


def _whole(spec: ArraySpec, state: ArrayState, alarms: Sequence[AlarmEvent]) -> Html:
    """One bar for an array whose strings have no sensors of their own."""
    alarm = next((a for a in alarms if a.kind.electrical or a.kind is Kind.SHADE), None)
    power, fill = max(state.power or 0, 0), None
    if state.state not in _UNJUDGED and (state.lost_w > 0 or (power and not alarm)):
        fill = f"--fill:{power / (power + max(state.lost_w, 0)):.0%}"
    return tag(
        "div.string.whole" + (f".blamed.{alarm.kind.severity}" if alarm else ""),
        tag("i.unknown" if fill is None else "i", style=fill),
        tag("span", f"{spec.strings} strings, measured as one") if spec.strings > 1 else None,
    )


def _string(number: int, state: ArrayState | None, alarms: Sequence[AlarmEvent]) -> Html:
    current = _nth(state.string_currents, number) if state else None
    share = _nth(state.string_shares, number) if state else None
    alarm = next((alarm for alarm in alarms if number in alarm.strings), None)
    notes = [f"String {number}", words.quantity(current, "A")]
    notes += [] if share is None else [f"{share:.0%} of its peers"]
    notes += [] if alarm is None else [words.kind_name(alarm.kind)]
    fill = None if share is None else f"--fill:{min(max(share, 0), 1):.0%}"
    return tag(
        "div.string" + (f".blamed.{alarm.kind.severity}" if alarm else ""),
        tag("i.unknown" if fill is None else "i", style=fill),
        tag("b", str(number)),
        None if current is None else tag("span", words.quantity(round(current, 1), "A")),
        title=" · ".join(notes),
    )


def _nth(values: Sequence[float | None], number: int) -> float | None:
    return words.total(values[number - 1 : number])
