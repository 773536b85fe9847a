"""The words of a message. It is plain text, which Apprise escapes for each service."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple
from urllib.parse import quote

from pvwarden import words
from pvwarden.events import AlarmEvent
from pvwarden.notify.news import Change, Item
from pvwarden_edge.site import Site

MOST_LISTED = 10
"""Incidents that one message spells out. It counts the others."""

Tone = Literal["info", "success", "warning", "failure"]
"""Apprise's types of message, which set an icon or a colour."""

_TONES: dict[str, Tone] = {"info": "info", "warning": "warning", "critical": "failure"}
_LABELS = {
    Change.GRAVER: "Worse",
    Change.REMINDER: "Not yet acknowledged",
    Change.PASSED: "Came and went",
    Change.EASED: "Less grave",
    Change.CLEARED: "Cleared",
}
_COUNTED = {Change.RAISED: "new", Change.EASED: "less grave"}
_MINUTE = "%Y-%m-%d %H:%M %Z"


class Message(NamedTuple):
    title: str
    body: str
    tone: Tone = "info"


def news_message(site: Site, items: Sequence[Item]) -> Message:
    """`items` are in order of urgency."""
    first = items[0]
    tone = _TONES[first.alarms[0].kind.severity] if first.is_open else "success"
    if len(items) == 1:
        lines = [*_details(site, first), *link(site, first.alarms[0])]
        return Message(f"{site.name}: {_headline(first)}", "\n".join(lines), tone)
    counts = Counter(_COUNTED.get(item.change) or _LABELS[item.change].lower() for item in items)
    tally = ", ".join(f"{count} {what}" for what, count in counts.items())
    parts = ["\n".join([_headline(item), *_details(site, item)]) for item in items[:MOST_LISTED]]
    body = "\n\n".join([*parts, *the_rest(len(items)), *link(site)])
    return Message(f"{site.name}: {len(items)} incidents ({tally})", body, tone)


def trial_message(site: Site) -> Message:
    lines = ["This is a test. Alarms of this plant will reach you in the same way.", *link(site)]
    return Message(f"{site.name}: Test message from pvwarden", "\n".join(lines))


def subject(alarms: Sequence[AlarmEvent]) -> str:
    """`Open circuit on a3, string 17`, or `No data on a1, a2, a3 and 7 more`."""
    if len(alarms) == 1:
        return words.title(alarms[0])
    return f"{words.alarm_name(alarms[0])} on {words.listed(_places(alarms))}"


def since(site: Site, alarms: Sequence[AlarmEvent]) -> str:
    return words.moment(min(alarm.onset for alarm in alarms), site.zone, _MINUTE)


def link(site: Site, alarm: AlarmEvent | None = None) -> list[str]:
    """One line, or none where the site file gives no address."""
    if not (url := site.site.page_url):
        return []
    return [url.rstrip("/") + "/" + (f"?alarm={quote(alarm.id)}" if alarm else "")]


def the_rest(incidents: int) -> list[str]:
    more = incidents - MOST_LISTED
    return [f"And {more} more; see the page or pvwarden alarms list --all."] if more > 0 else []


def _headline(item: Item) -> str:
    label = _LABELS.get(item.change) or item.alarms[0].kind.severity.capitalize()
    return f"{label}: {subject(item.alarms)}"


def _details(site: Site, item: Item) -> list[str]:
    alarms, first = item.alarms, item.alarms[0]
    lines = [] if item.change is Change.CLEARED else [_inert(first.summary)]
    if len(alarms) > 1:
        lines.append(f"It concerns {words.listed(_places(alarms), most=20)}.")
    if first.state == "cleared":
        end = words.moment(max(alarm.time for alarm in alarms), site.zone, _MINUTE)
        lines.append(f"It lasted from {since(site, alarms)} to {end}.")
        if reason := first.evidence.get("reason"):
            lines.append(f"Reason for its end: {_inert(str(reason)).replace('_', ' ')}.")
    elif len(alarms) > 1 or "(since " not in first.summary:
        lines.append(f"It began at {since(site, alarms)}.")
    if times := words.recurrences(first):
        lines.append(f"It has come back {'once' if times == 1 else f'{times} times'}.")
    lines.append(_loss(site, alarms))
    return [*lines, f"Alarm {first.id}"] if item.is_open else lines


def _loss(site: Site, alarms: Sequence[AlarmEvent]) -> str:
    watts = words.total(words.loss(a, "lost_w") for a in alarms if a.state != "cleared")
    kwh = words.total(words.loss(alarm, "lost_kwh") for alarm in alarms)
    if kwh is None:
        return "The loss cannot be estimated."
    lost = words.energy(kwh)
    if price := site.price:
        worth = sum((words.loss(a, "lost_kwh") or 0) * price.of(a.array) for a in alarms)
        lost += f" ({_inert(words.money(worth, price.currency))})"
    if alarms[0].state == "cleared":
        return f"Loss: {lost}."
    return f"Loss: {lost} so far" + (f", and {words.quantity(watts, 'W')} now." if watts else ".")


def _places(alarms: Sequence[AlarmEvent]) -> list[str]:
    return list(dict.fromkeys(alarm.array or f"bus {alarm.bus}" for alarm in alarms))


def _inert(text: str) -> str:
    """A summary may hold an operator's name. It stays on its line, and pings nobody in a chat."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    return printable.replace("@", "@\N{ZERO WIDTH SPACE}")
