"""The live page, put together from the broker's picture and the history."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple
from urllib.parse import urlencode

from pvwarden import words
from pvwarden.history.reading import History
from pvwarden.web.controls import DemoControls
from pvwarden.web.incidents import Incident, gather
from pvwarden.web.picture import Picture
from pvwarden.web.views.alarms import Explanation, explain
from pvwarden.web.views.arrays import array_map
from pvwarden.web.views.switching import Switches, switches
from pvwarden.web.views.verdict import judge, live_figures
from pvwarden_edge.errors import InputError

PAST_STEP = 10
MOST_PAST = 1000
_MOST_READ = 2000
"""Past alarms that are read for one refresh, however few incidents they make."""
_SWITCH_LINES = 4


@dataclass(frozen=True)
class Choice:
    """What a visitor has opened. It lives in the address, so a link shows the same to others."""

    alarm: str | None = None
    """None opens an alarm that is critical or alone, and the empty string none."""
    array: str | None = None
    past: int | None = None

    @classmethod
    def parse(cls, query: dict[str, str]) -> "Choice":
        past = query.get("past", "")[:6]
        count = min(int(past), MOST_PAST) if past.isdecimal() else None
        return cls(query.get("alarm"), query.get("array"), count)

    def href(self, **changes: str | int) -> str:
        query = asdict(self) | changes
        return "?" + urlencode({key: value for key, value in query.items() if value is not None})


class _Entry(NamedTuple):
    incident: Incident
    explanation: Explanation | None = None
    """Of the alarm that the visitor has opened."""
    record_revision: int | None = None


@dataclass(frozen=True)
class LivePage:
    picture: Picture
    history: History
    controls: DemoControls | None
    choice: Choice

    def values(self) -> dict[str, Any]:
        """For `live.html`. The present is still shown when the history cannot be read."""
        try:
            return self._values(None)
        except InputError as error:
            return replace(self, history=History(None))._values(str(error))

    def _values(self, history_problem: str | None) -> dict[str, Any]:
        picture, site = self.picture, self.picture.site
        note = site.site.timezone
        if picture.time is not None:
            note = f"latest sample {words.moment(picture.time, site.zone)} {note}"
        if picture.age >= 120:
            note += f", {words.span(picture.age)} ago"
        past, older = self._past()
        return {
            "site": site,
            "note": note,
            "choice": self.choice,
            "trouble": picture.trouble,
            "verdict": judge(picture),
            "figures": live_figures(picture),
            "map": array_map(picture, self.choice.array),
            "buses": self._buses(),
            "controls": self.controls,
            "to_do": self._to_do(),
            "past": past,
            "older": older,
            "history_problem": history_problem,
            "days_mark": self.history.days_mark(),
        }

    def _buses(self) -> list[Switches]:
        site, panels = self.picture.site, []
        for bus in dict.fromkeys(spec.bus for spec in site.specs.values()):
            has_box = bus in site.boxes
            # The diagram shows positions, and a reply names its command.
            latest = self.history.switch_events(bus, 30, without=["position", "command"])
            events = [e for e in latest if e.fields.get("result") != "selected"][:_SWITCH_LINES]
            # Advice on switches would only alarm an owner who has none, and has not asked for it.
            if has_box or (events and bus in site.buses):
                box = self.picture.boxes.get(bus)
                panels.append(switches(bus, has_box, box, events, site.zone))
        return panels

    def _to_do(self) -> list[_Entry]:
        incidents, opened = self.picture.incidents, self.choice.alarm
        # An open entry fills a phone's screen, and would hide the rest of the list.
        stands_out = incidents and (incidents[0].severity == "critical" or not incidents[1:])
        if opened is None and stands_out and incidents[0].whole.shelved_until is None:
            opened = incidents[0].whole.id
        return [self._entry(incident, opened) for incident in incidents]

    def _past(self) -> tuple[list[_Entry], int | None]:
        """The latest incidents, and how many to ask for if there are older ones."""
        count, opened, site = self.choice.past or PAST_STEP, self.choice.alarm, self.picture.site
        active, limit = {alarm.id for alarm in self.picture.alarms}, count + 1
        while True:
            ended = self.history.ended(limit)
            incidents = gather(site, (a for a in ended if a.id not in active), active=False)
            if incidents[count:] or len(ended) < limit or limit >= _MOST_READ:
                break
            limit = min(4 * limit, _MOST_READ)
        older = 2 * count if incidents[count:] and count < MOST_PAST else None
        shown = incidents[:count]
        is_elsewhere = opened not in active and not any(each.member(opened) for each in shown)
        if opened and is_elsewhere and (linked := self.history.alarm(opened)):
            shown = gather(site, [linked], active=False) + shown
        return [self._entry(incident, opened) for incident in shown], older

    def _entry(self, incident: Incident, opened: str | None) -> _Entry:
        if (alarm := incident.member(opened)) is None:
            return _Entry(incident)
        life = self.history.events(alarm.id)
        explanation = explain(alarm, incident.active, self.picture.site.zone, life)
        return _Entry(incident, explanation, self.history.record_revision(alarm.id))
