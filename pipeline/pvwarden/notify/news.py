"""What one target has been told of each incident, and what it is still to be told.

No thread, clock or file. News is the difference between the alarms and what was last delivered,
so a repeated event changes nothing, and a long outage of the service ends in one summary.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

from pvwarden import words
from pvwarden.event_parsing import parse_alarm
from pvwarden.events import SEVERITIES, AlarmEvent, ArrayState
from pvwarden_edge.settings.notify import Target

LONGEST_GATHERING_S = 60.0
"""In a storm, news is sent after so long although more keeps coming."""
SPREAD_S = 900.0
"""Arrays that join an incident are told of no sooner after its last message. Slow loggers fall
silent minutes apart."""
FLAPPING_RETURNS = 2
FLAPPING_S = 3600.0
"""A fault that has come back so often must stay away so long before its end is told."""
OLD_S = 3600.0
LONGEST_BACKLOG_S = 900.0
"""Events older than `OLD_S` wait for the rest of their backlog, but no longer than this."""
_REMEMBERED = 500
"""Ended alarms whose events are still known as repeats."""


class Change(StrEnum):
    RAISED = "raised"
    GRAVER = "graver"
    REMINDER = "reminder"
    PASSED = "passed"
    """Raised and cleared before a message could go out."""
    EASED = "eased"
    """Still active, but now below the target's least severity."""
    CLEARED = "cleared"


class Told(NamedTuple):
    time: float
    rank: int
    strings: dict[str, list[int]]
    """Those named so far, by the id of their alarm."""


class Item(NamedTuple):
    """One incident's part of a message."""

    incident: str
    change: Change
    alarms: tuple[AlarmEvent, ...]
    """The gravest first."""

    @property
    def is_open(self) -> bool:
        return self.change in (Change.RAISED, Change.GRAVER, Change.REMINDER)


@dataclass
class _Incident:
    alarms: dict[str, AlarmEvent] = field(default_factory=dict)
    told: Told | None = None
    changed_at: float = -math.inf
    waits_since: float | None = None


class News:
    def __init__(self, target: Target, saved: dict[str, Any] | None = None) -> None:
        self._target = target
        self._incidents: dict[str, _Incident] = {}
        self._incident_of: dict[str, str] = {}
        """By an alarm's id."""
        self._ended: dict[str, tuple[float, int]] = {}
        """The time and revision of each forgotten alarm's last event."""
        if saved:
            self._ended = {id: (time, revision) for id, time, revision in saved["ended"]}
            for key, (alarms, told, changed_at) in saved["incidents"].items():
                by_id = {alarm["id"]: parse_alarm(alarm) for alarm in alarms}
                self._incidents[key] = _Incident(by_id, told and Told(*told), changed_at)
                self._incident_of |= dict.fromkeys(by_id, key)

    def snapshot(self) -> dict[str, Any]:
        incidents = {
            key: ([alarm.as_json() for alarm in each.alarms.values()], each.told, each.changed_at)
            for key, each in self._incidents.items()
        }
        return {"incidents": incidents, "ended": [(id, *end) for id, end in self._ended.items()]}

    def take(self, event: AlarmEvent, now: float) -> None:
        known = self._alarm(event.id)
        if self._is_past(event) or (event.state == "cleared" and not known):
            return
        key = self._incident_of.setdefault(event.id, event.incident or event.id)
        incident = self._incidents.setdefault(key, _Incident())
        incident.alarms[event.id], incident.changed_at = event, now
        self._tidy(key)

    def adopt(self, event: AlarmEvent, now: float) -> None:
        """An alarm that was raised before this target was there counts as told."""
        if not self._is_past(event):
            self.take(event, now)
            if self._is_wanted(event):
                self.delivered([Item(self._incident_of[event.id], Change.RAISED, (event,))], now)

    def follow(self, states: Iterable[ArrayState], now: float) -> bool:
        """Bring losses up to date, and end alarms that the pipeline has lost. Whether any of that
        is worth storing."""
        changed, by_array = False, {state.array: state for state in states}
        for event in (event for state in by_array.values() for event in state.alarms):
            if (known := self._alarm(event.id)) is None:
                changed |= not self._is_past(event)
                self.adopt(event, now)
            elif known.state != "cleared" and known.revision == event.revision:
                self._incidents[self._incident_of[event.id]].alarms[event.id] = event
        for alarm in self.active():
            state = by_array.get(alarm.array or next(iter(alarm.arrays), ""))
            if state and state.time > alarm.time and all(a.id != alarm.id for a in state.alarms):
                evidence = alarm.evidence | {"reason": "lapsed"}
                self.take(replace(alarm, state="cleared", time=state.time, evidence=evidence), now)
                changed = True
        return changed

    def active(self) -> list[AlarmEvent]:
        alarms = (alarm for each in self._incidents.values() for alarm in each.alarms.values())
        return [alarm for alarm in alarms if alarm.state != "cleared"]

    def due(self, now: float, *, catching_up: bool = False, at_once: bool = False) -> list[Item]:
        """The next message, the most urgent first, or nothing while it is to wait."""
        items, prompt = [], []
        for key, incident in self._incidents.items():
            _bring_back(incident, now)
            if not (item := self._item(key, incident, now)):
                incident.waits_since = None
                continue
            items.append(item)
            if incident.waits_since is None:
                incident.waits_since = now
            waited, old = now - incident.waits_since, all(now - a.time > OLD_S for a in item.alarms)
            if not (catching_up and old and waited < LONGEST_BACKLOG_S):
                prompt.append((waited, now - incident.changed_at))
        if not prompt:
            return []
        waits, quiets = zip(*prompt, strict=True)
        if at_once or min(quiets) >= self._target.gather_s or max(waits) >= LONGEST_GATHERING_S:
            return sorted(items, key=lambda item: (not item.is_open, *gravity(item.alarms[0])))
        return []

    def delivered(self, items: Iterable[Item], now: float) -> None:
        """Events may have come since `due` gave these."""
        for item in items:
            if not (incident := self._incidents.get(item.incident)):
                continue
            before, incident.told, incident.waits_since = incident.told, None, None
            if item.is_open:
                named = dict(before.strings) if before else {}
                named |= {a.id: sorted({*a.strings, *named.get(a.id, ())}) for a in item.alarms}
                rank = max(item.alarms[0].kind.rank, before.rank if before else 0)
                incident.told = Told(now, rank, named)
            else:
                for alarm in item.alarms:
                    if alarm.state == "cleared" and incident.alarms.get(alarm.id) == alarm:
                        self._forget(incident, alarm)
            self._tidy(item.incident)

    def _item(self, key: str, incident: _Incident, now: float) -> Item | None:
        alarms, told = sorted(incident.alarms.values(), key=gravity), incident.told
        active = [alarm for alarm in alarms if alarm.state != "cleared"]
        if live := tuple(filter(self._is_wanted, active)):
            change = self._change_of_open(live, told, now) if told else Change.RAISED
            return Item(key, change, live) if change else None
        if any(map(self._is_grave, active)):
            return None  # Shelved.
        if ended := tuple(filter(self._is_wanted, alarms)):
            flapping = told and words.recurrences(ended[0]) >= FLAPPING_RETURNS
            if flapping and now - incident.changed_at < FLAPPING_S:
                return None
            return Item(key, Change.CLEARED if told else Change.PASSED, ended)
        if told and (unshelved := tuple(a for a in alarms if a.shelved_until is None)):
            return Item(key, Change.EASED if active else Change.CLEARED, unshelved)
        return None

    def _change_of_open(
        self, alarms: tuple[AlarmEvent, ...], told: Told, now: float
    ) -> Change | None:
        named = [alarm for alarm in alarms if alarm.id in told.strings]
        more_strings = any({*alarm.strings} - {*told.strings[alarm.id]} for alarm in named)
        spread = len(named) < len(alarms) and now - told.time >= SPREAD_S
        if alarms[0].kind.rank > told.rank or more_strings or spread:
            return Change.GRAVER
        hours, unseen = self._target.remind_hours, not all(a.acknowledged for a in alarms)
        return Change.REMINDER if hours and unseen and now - told.time >= hours * 3600 else None

    def _is_grave(self, alarm: AlarmEvent) -> bool:
        return SEVERITIES.index(alarm.kind.severity) >= SEVERITIES.index(self._target.min_severity)

    def _is_wanted(self, alarm: AlarmEvent) -> bool:
        return self._is_grave(alarm) and alarm.shelved_until is None

    def _alarm(self, id: str) -> AlarmEvent | None:
        key = self._incident_of.get(id)
        return None if key is None else self._incidents[key].alarms[id]

    def _is_past(self, event: AlarmEvent) -> bool:
        """After a crash a revision may be used twice, so the time must agree."""
        if known := self._alarm(event.id):
            return event.revision < known.revision and event.time <= known.time + 1e-6
        time, revision = self._ended.get(event.id, (-math.inf, -1))
        return event.revision <= revision and event.time <= time + 1e-6

    def _tidy(self, key: str) -> None:
        """Forget an incident that has ended, once there is nothing left to say of it."""
        incident = self._incidents[key]
        alarms = list(incident.alarms.values())
        owed = incident.told and any(alarm.shelved_until is None for alarm in alarms)
        if not owed and not any(a.state != "cleared" or self._is_wanted(a) for a in alarms):
            for alarm in alarms:
                self._forget(incident, alarm)
            del self._incidents[key]

    def _forget(self, incident: _Incident, alarm: AlarmEvent) -> None:
        del incident.alarms[alarm.id], self._incident_of[alarm.id]
        self._ended.pop(alarm.id, None)
        self._ended[alarm.id] = alarm.time, alarm.revision
        if len(self._ended) > _REMEMBERED:
            del self._ended[next(iter(self._ended))]


def gravity(alarm: AlarmEvent) -> tuple[int, float, str]:
    """Sorts the gravest first, and then the oldest."""
    return -alarm.kind.rank, alarm.onset, alarm.array or ""


def _bring_back(incident: _Incident, now: float) -> None:
    """The clock may have been set back since these times were noted."""
    incident.changed_at = min(incident.changed_at, now)
    if incident.waits_since is not None:
        incident.waits_since = min(incident.waits_since, now)
    if incident.told and incident.told.time > now:
        incident.told = incident.told._replace(time=now)
