"""The map: a card per array, and in it a bar per string."""

from collections.abc import Sequence
from typing import NamedTuple

from pvwarden import words
from pvwarden.events import AlarmEvent, ArrayState, Kind
from pvwarden.web.picture import Picture, urgency
from pvwarden.web.views.verdict import Tone
from pvwarden_edge.site import ArraySpec

_MOST_BARS, _MOST_CARDS = 300, 12
"""A larger plant has cards only for the arrays that need attention, and names for the rest."""

_CONDITIONS: dict[str, tuple[Tone, str]] = {
    "ok": ("ok", "Well"),
    "dark": ("idle", "Dark"),
    "curtailed": ("idle", "Curtailed"),
    "switched": ("info", "Off the bus"),
    "offline": ("idle", "Not reporting"),
    "stale": ("idle", "No recent data"),
    "unchecked": ("idle", "Not checked"),
}
_UNJUDGED = ("dark", "offline", "switched", "no_data", "sensor")


class StringBar(NamedTuple):
    number: int | None
    """None where the bar is the whole array."""
    fill: float | None
    severity: str | None
    """Of the alarm that names it."""
    label: str
    title: str = ""


class Card(NamedTuple):
    name: str
    tone: Tone
    condition: str
    state: ArrayState | None
    isolated: bool
    bars: Sequence[StringBar] = ()


class ArrayMap(NamedTuple):
    cards: list[Card]
    others: list[Card]
    """Without bars."""
    by_string: bool
    stale: bool


def array_map(picture: Picture, chosen: str | None = None) -> ArrayMap:
    """The `chosen` array has a card however large the plant is."""
    specs, isolated = picture.site.specs, picture.isolated
    cards = [_card(picture, name, name in isolated) for name in specs]
    drawn = list(specs)
    if len(specs) > 2 * _MOST_CARDS or sum(s.strings for s in specs.values()) > _MOST_BARS:
        alarmed = (alarm.array for incident in picture.incidents for alarm in incident.alarms)
        wanted = dict.fromkeys(name for name in (chosen, *isolated, *alarmed) if name in specs)
        drawn = [name for name in wanted if name][:_MOST_CARDS]
    return ArrayMap(
        [c._replace(bars=_bars(specs[c.name], c.state)) for c in cards if c.name in drawn],
        [card for card in cards if card.name not in drawn],
        any(map(_has_string_currents, picture.states.values())),
        bool(picture.trouble),
    )


def _card(picture: Picture, name: str, isolated: bool) -> Card:
    state = picture.states.get(name)
    tone, condition = _CONDITIONS.get(picture.condition(name), ("idle", "Unknown"))
    if state and state.alarms:
        alarm = min(state.alarms, key=urgency)
        tone, condition = alarm.kind.severity, words.alarm_name(alarm)
    return Card(name, tone, condition, state, isolated)


def _bars(spec: ArraySpec, state: ArrayState | None) -> list[StringBar]:
    alarms = sorted(state.alarms, key=urgency) if state else []
    if state and not _has_string_currents(state) and not any(a.strings for a in alarms):
        return [_whole(spec, state, alarms)]
    return [_string(number, state, alarms) for number in range(1, spec.strings + 1)]


def _has_string_currents(state: ArrayState) -> bool:
    return any(current is not None for current in state.string_currents)


def _whole(spec: ArraySpec, state: ArrayState, alarms: Sequence[AlarmEvent]) -> StringBar:
    """One bar for an array whose strings have no sensors of their own."""
    alarm = next((a for a in alarms if a.kind.electrical or a.kind is Kind.SHADE), None)
    power, fill = max(state.power or 0, 0), None
    if state.state not in _UNJUDGED and (state.lost_w > 0 or (power and not alarm)):
        fill = power / (power + max(state.lost_w, 0))
    label = f"{spec.strings} strings, measured as one" if spec.strings > 1 else ""
    return StringBar(None, fill, alarm.kind.severity if alarm else None, label)


def _string(number: int, state: ArrayState | None, alarms: Sequence[AlarmEvent]) -> StringBar:
    current = _nth(state.string_currents, number) if state else None
    share = _nth(state.string_shares, number) if state else None
    alarm = next((alarm for alarm in alarms if number in alarm.strings), None)
    notes = [f"String {number}", words.quantity(current, "A")]
    notes += [] if share is None else [f"{share:.0%} of its peers"]
    notes += [] if alarm is None else [words.alarm_name(alarm)]
    if share is None and state and current and current > 0:
        # It has no working peer to be compared with.
        share = current / max(each or 0 for each in state.string_currents)
    return StringBar(
        number,
        None if share is None else min(max(share, 0), 1),
        alarm.kind.severity if alarm else None,
        "" if current is None else words.quantity(round(current, 1), "A"),
        " · ".join(notes),
    )


def _nth(values: Sequence[float | None], number: int) -> float | None:
    return words.total(values[number - 1 : number])
