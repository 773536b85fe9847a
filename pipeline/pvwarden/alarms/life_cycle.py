"""Findings become alarms, one for each fault, which are raised, updated and cleared."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from pvwarden.alarms import incidents
from pvwarden.alarms.alarm import Alarm, cause, in_circuit, kind
from pvwarden.alarms.sentences import sentence
from pvwarden.diagnose.finding import MJ_PER_KWH, Finding
from pvwarden.diagnose.layout import split_unit
from pvwarden.events import AlarmEvent, AlarmRequest, Kind
from pvwarden_edge.site import Site
from pvwarden_edge.times import DAY_S

_RETURNS_WITHIN_S = 14 * DAY_S
"""A fault that comes back to the same place so soon is the same alarm."""
_OF_THE_ALARM = ("recurrences", "acknowledged_by", "shelved_by")
"""Evidence that outlives a better diagnosis."""


_DAILY = ("daily:", "nameplate:")
_MARGIN = 0.02


class Alarms:
    def __init__(self, site: Site, alarms: Iterable[Alarm] = ()) -> None:
        self._site = site
        self.active: dict[str, Alarm] = {}
        self.ended: list[Alarm] = []
        self.gained: list[tuple[Finding, int]] = []
        """New findings, with the millijoules lost before they were made. For `Losses` to take."""
        self._holders: dict[str, set[str]] = defaultdict(set)
        """By string or array: the active alarms that have, or had, a finding on it or in it."""
        for alarm in alarms:
            if alarm.event.state == "cleared":
                self.ended.append(alarm)
            else:
                self.active[alarm.event.id] = alarm
                for finding in alarm.findings:
                    self._hold(alarm, finding)
        self._stood: dict[str, tuple[object, AlarmEvent]] = {}
        """What `as_it_stands` last gave, and from what."""
        self._superseded: set[str] = set()
        self._touched: dict[str, bool] = {}
        """The alarms that the findings of this moment have touched, and whether that is news."""

    def findings(self, array: str) -> list[Finding]:
        """All that stand on an array and its strings."""
        string = f"{array}.s"
        standing = (finding for alarm in self._on(array) for finding in alarm.findings)
        return [f for f in standing if f.unit == array or f.unit.startswith(string)]

    def _hold(self, alarm: Alarm, finding: Finding) -> None:
        for unit in (finding.unit, split_unit(finding.unit)[0]):
            self._holders[unit].add(alarm.event.id)

    def _on(self, unit: str) -> list[Alarm]:
        """All that can have a finding on a string, or on an array and its strings."""
        if not (ids := self._holders.get(unit)):
            return []
        found = {id: alarm for id, alarm in self.active.items() if id in ids}
        ids.intersection_update(found)
        return list(found.values())

    def as_it_stands(self, alarm: Alarm) -> AlarmEvent:
        """With its losses up to date."""
        event, basis = alarm.event, (alarm.event, alarm.lost_w, alarm.lost_mj)
        if (known := self._stood.get(event.id)) is None or known[0] != basis:
            known = basis, replace(event, evidence=event.evidence | _losses(alarm))
            self._stood[event.id] = known
        return known[1]

    def enter(self, findings: list[Finding], into: Alarm | None = None) -> list[AlarmEvent]:
        """Findings of one moment. Strings that fail together give one event."""
        for finding in findings:
            if finding.signature is None:
                self._withdraw(partial(_is_ended_by, end=finding), self._on(finding.unit))
            else:
                self._add(finding, into)
        return self._events(findings[0].time)

    def withdraw(
        self, which: Callable[[Finding], bool], time: float, **news: Any
    ) -> list[AlarmEvent]:
        """`news` are a summary, methods and evidence for the alarms that this clears."""
        self._withdraw(which, self.active.values())
        return self._events(time, **news)

    def annotate(self, alarm: Alarm, evidence: dict[str, Any], time: float) -> list[AlarmEvent]:
        leader = alarm.leader
        alarm.findings[alarm.findings.index(leader)] = replace(
            leader, evidence=leader.evidence | _for_json(evidence)
        )
        self._touched[alarm.event.id] = True
        return self._events(time)

    def request(self, request: AlarmRequest, now: float) -> list[AlarmEvent]:
        if not (alarm := self.active.get(request.id)):
            return []
        event = alarm.event
        if request.action == "acknowledge":
            by = {"acknowledged_by": request.by}
            alarm.event = replace(event, acknowledged=True, evidence=event.evidence | by)
        elif request.action == "shelve":
            evidence = event.evidence | {"shelved_by": request.by}
            alarm.event = replace(event, shelved_until=now + request.seconds, evidence=evidence)
        else:
            _unshelve(alarm)
        return [_publish(alarm, "updated", event.time)]

    def expire_shelves(self, now: float) -> list[AlarmEvent]:
        expired = [a for a in self.active.values() if (a.event.shelved_until or math.inf) <= now]
        return [_publish(_unshelve(alarm), "updated", alarm.event.time) for alarm in expired]

    def _withdraw(self, which: Callable[[Finding], bool], alarms: Iterable[Alarm]) -> None:
        for alarm in alarms:
            if len(kept := [f for f in alarm.findings if not which(f)]) < len(alarm.findings):
                alarm.findings = kept
                self._touched.setdefault(alarm.event.id, False)

    def _add(self, new: Finding, alarm: Alarm | None) -> None:
        array = split_unit(new.unit)[0]
        new = replace(new, evidence=_for_json(new.evidence))
        if any(incidents.explains(old, new) for old in self.findings(array)):
            return
        holders = self._on(new.unit)

        def repeats(old: Finding) -> bool:
            return (old.source, old.unit) == (new.source, new.unit)

        if new.quiet:
            for own in holders:
                own.findings = [
                    replace(f, loss=new.loss) if repeats(f) else f for f in own.findings
                ]
            return
        earlier = next((a for a in holders if any(map(repeats, a.findings))), None)
        if earlier and (earlier.event.array is None) == (kind(new) is Kind.EXTERNAL):
            alarm = alarm or earlier
        self._withdraw(repeats, holders)
        bus = self._site.specs[array].bus
        alarm = alarm or incidents.home_of(new, bus, self.active.values())
        of_bus = kind(new) is Kind.EXTERNAL and not new.of_switchgear
        if in_circuit(new) or of_bus or new.source == "box":
            alarm = self._supersede_shade(new, alarm)
        alarm = alarm or self._open(new, array, bus)
        if not earlier and not any(
            old.unit == new.unit and old.quantity == new.quantity for old in alarm.findings
        ):
            booked = alarm.lost_mj if alarm.event.kind is Kind.SHADE and not alarm.findings else 0
            lost_mj = int(new.lost_kwh * MJ_PER_KWH)
            alarm.lost_mj += max(0, lost_mj - booked)
            alarm.lost_w += new.lost_w if alarm.event.revision < 0 else 0.0
            self.gained.append((new, lost_mj))
        alarm.findings.append(new)
        self._hold(alarm, new)
        leads = alarm.leader is new
        if leads and new.lost_w and alarm.event.revision >= 0:
            alarm.lost_w = new.lost_w
        self._touched[alarm.event.id] = self._touched.get(alarm.event.id, False) or leads

    def _supersede_shade(self, new: Finding, alarm: Alarm | None) -> Alarm | None:
        """A better diagnosis of a shortfall that was taken for shade is an update of that alarm."""
        array = split_unit(new.unit)[0]

        def is_meant(old: Finding) -> bool:
            on_it = old.unit == new.unit or (new.unit == array == split_unit(old.unit)[0])
            return kind(old) is Kind.SHADE and on_it

        holders = self._on(new.unit)
        for shade in holders:
            same = shade.findings and all(
                is_meant(f) and incidents.coincide(f, new) for f in shade.findings
            )
            if same and alarm is None and kind(new) is not Kind.EXTERNAL:
                alarm = shade
        self._superseded.update(own.event.id for own in holders if any(map(is_meant, own.findings)))
        self._withdraw(is_meant, holders)
        return alarm

    def _open(self, first: Finding, array: str, bus: str) -> Alarm:
        site, place = self._site.name, None if kind(first) is Kind.EXTERNAL else array
        subject = first.unit.partition(".")[2] or ("array" if in_circuit(first) else first.source)
        id = incidents.short_hash(f"{site}/{place or bus}/{subject}/{first.onset:.4f}")
        self.ended = [a for a in self.ended if first.time - a.event.time < _RETURNS_WITHIN_S]
        while id in self.active or any(alarm.event.id == id for alarm in self.ended):
            id = incidents.short_hash(id)
        event = AlarmEvent(
            id, site, bus, place, (), kind(first), "raised", first.onset, first.time, (), "", {}, -1
        )
        others = (alarm for alarm in self.active.values() if alarm.findings)
        alarm = Alarm(replace(event, incident=incidents.incident(event, first, others)))
        strings = {*split_unit(first.unit)[1], *first.strings}
        for ended in self.ended:
            was = ended.event
            same = (place is None or was.cause == cause(first).cause) and (
                bool(strings & {*was.strings}) or not strings | {*was.strings}
            )
            if same and (was.bus, was.array, was.kind) == (bus, place, kind(first)):
                self.ended.remove(ended)
                evidence = {"recurrences": was.evidence.get("recurrences", 0) + 1}
                kept: dict[str, Any] = {
                    "id": was.id,
                    "incident": was.incident,
                    "revision": was.revision,
                }
                event = replace(
                    event,
                    evidence=evidence,
                    shelved_until=was.shelved_until,
                    state="cleared",
                    **kept,
                )
                alarm = Alarm(event, lost_mj=ended.lost_mj)
                break
        self.active[alarm.event.id] = alarm
        return alarm

    def _events(self, time: float, **news: Any) -> list[AlarmEvent]:
        touched, self._touched = self._touched, {}
        events = []
        for id, is_news in touched.items():
            alarm = self.active[id]
            unpublished = alarm.event.revision < 0 or alarm.event.state == "cleared"
            if not alarm.findings:
                del self.active[id]
                self._stood.pop(id, None)
                events += [] if unpublished else [self._clear(alarm, time, **news)]
            elif self._describe(alarm, is_news) or unpublished:
                events.append(_publish(alarm, "raised" if unpublished else "updated", time))
        self._superseded.clear()
        return sorted(events, key=lambda event: event.state != "cleared")

    def _describe(self, alarm: Alarm, is_news: bool) -> bool:
        """Bring the event in line with the findings. False if people need not hear of it."""
        event, leader = alarm.event, alarm.leader
        row = cause(leader)
        named = [
            f
            for f in alarm.findings
            if kind(f) is row.kind and (leader.source != "box" or not leader.strings)
        ]
        strings = {n for f in (leader, *named) for n in (f.strings or split_unit(f.unit)[1])}
        strings.update(event.strings if row.kind is Kind.SHADE and leader.source != "box" else ())
        arrays = sorted({f.unit for f in alarm.findings}) if event.array is None else ()
        now = row.kind, row.cause, tuple(sorted(strings)), tuple(arrays)
        if not is_news and now == (event.kind, event.cause, event.strings, event.arrays):
            return False
        # A different fault needs to be seen anew.
        same = row.kind is event.kind
        kept = _OF_THE_ALARM if same else _OF_THE_ALARM[:1]
        evidence = {key: event.evidence[key] for key in kept if key in event.evidence}
        if leader.source == "box":
            evidence = event.evidence | evidence if same else evidence
        evidence |= leader.evidence | {"look_alikes": list(row.look_alikes)}
        alarm.event = event = replace(
            event,
            kind=row.kind,
            cause=row.cause,
            strings=now[2],
            arrays=now[3],
            methods=tuple(dict.fromkeys((*event.methods, *leader.methods)))
            if leader.source == "box"
            else leader.methods,
            evidence=evidence,
            acknowledged=event.acknowledged and same,
            shelved_until=event.shelved_until if same else None,
        )
        own = sentence(row, event, self._site.zone) if row.what else event.summary
        alarm.event = replace(event, summary=leader.summary or own)
        return True

    def _clear(
        self,
        alarm: Alarm,
        time: float,
        summary: str | None = None,
        methods: tuple[str, ...] = (),
        evidence: dict[str, Any] | None = None,
    ) -> AlarmEvent:
        event, alarm.lost_w = alarm.event, 0.0
        reason = (
            "tested"
            if "fd_acb" in methods
            else "superseded"
            if event.id in self._superseded
            else "recovered"
        )
        alarm.event = replace(
            event,
            evidence=event.evidence | {"reason": reason} | _for_json(evidence or {}),
            methods=tuple(dict.fromkeys((*event.methods, *methods))),
            summary=summary or event.summary,
        )
        if event.kind not in (Kind.SHADE, Kind.NO_DATA):
            self.ended.append(alarm)
        return _publish(alarm, "cleared", time)


def _is_ended_by(old: Finding, end: Finding) -> bool:
    if end.source == "recovery":
        # A daily figure of the same fault would take days to see the repair.
        ratio = min(old.evidence.get("v_ratio", 1), old.evidence.get("i_ratio", 1))
        refuted = old.source.startswith(_DAILY) and ratio < end.evidence.get("level", 0) - _MARGIN
        return old.unit == end.unit and (old.floor is not None or refuted)
    return (old.source, old.unit) == (end.source, end.unit)


def _unshelve(alarm: Alarm) -> Alarm:
    evidence = {key: value for key, value in alarm.event.evidence.items() if key != "shelved_by"}
    alarm.event = replace(alarm.event, shelved_until=None, evidence=evidence)
    return alarm


def _publish(
    alarm: Alarm, state: Literal["raised", "updated", "cleared"], time: float
) -> AlarmEvent:
    event = alarm.event
    alarm.event = replace(
        event,
        state=state,
        time=max(time, event.time),
        revision=event.revision + 1,
        evidence=event.evidence | _losses(alarm),
    )
    return alarm.event


def _losses(alarm: Alarm) -> dict[str, Any]:
    """Empty where nothing is lost, or no peer or sensor tells how much."""
    known = alarm.lost_w or alarm.lost_mj or "lost_w" in alarm.event.evidence
    return (
        _for_json({"lost_w": alarm.lost_w, "lost_kwh": alarm.lost_mj / MJ_PER_KWH}) if known else {}
    )


def _for_json(evidence: dict[str, Any]) -> dict[str, Any]:
    """Five significant digits, and nothing that JSON cannot hold."""
    plain = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in evidence.items()
    }
    return {
        key: float(f"{value:.5g}") if isinstance(value, float) else value
        for key, value in plain.items()
        if not isinstance(value, float) or math.isfinite(value)
    }
