"""What a test in the combiner box does to an array's alarms."""

from __future__ import annotations

from datetime import tzinfo
from typing import Any

import numpy as np

from pvwarden.alarms.alarm import Alarm, cause, in_circuit, kind
from pvwarden.alarms.life_cycle import Alarms
from pvwarden.alarms.sentences import moment
from pvwarden.diagnose.causes import cause_of
from pvwarden.diagnose.detectors.recovery import FLOWS
from pvwarden.diagnose.finding import Finding, Loss
from pvwarden.diagnose.layout import Layout, split_unit
from pvwarden.diagnose.memory import Memory
from pvwarden.events import AlarmEvent, Kind
from pvwarden.switch_events import Suspicion, Verdict
from pvwarden.switching.look_alikes import CONTACT_FOUND
from pvwarden.switching.suspicion import WEAK_STRING

_SUSPICION = "suspicion"


def take_suspicion(
    suspicion: Suspicion, alarms: Alarms, memory: Memory, layout: Layout
) -> list[AlarmEvent]:
    """A test is about to move switches, so there must be an alarm that says why."""
    if _testable(alarms, suspicion.array):
        return []
    unit = layout.column[suspicion.array]
    strings = np.arange(layout.arrays, len(layout.units))[layout.strings_of(unit)]
    weak = strings[
        memory.recovery.level[strings] < WEAK_STRING * min(memory.recovery.level[unit], 1)
    ]
    if len(weak):
        unit = int(weak[memory.recovery.level[weak].argmin()])
    finding = Finding(
        _SUSPICION,
        layout.units[unit],
        suspicion.time,
        "suspected",
        onset=suspicion.onset,
        methods=("string_peers" if len(weak) else "fault_ratio",),
        evidence=suspicion.evidence,
        loss=Loss("shortfall"),
        floor=_watch(memory, unit, suspicion.time),
    )
    return alarms.enter([finding])


def take_verdict(
    verdict: Verdict, alarms: Alarms, memory: Memory, layout: Layout, zone: tzinfo
) -> list[AlarmEvent]:
    testable, events = _testable(alarms, verdict.array), []
    refuted = verdict.conclusive and verdict.kind is None
    if not verdict.conclusive and testable and testable[0].leader.source != _SUSPICION:
        # A test that cannot tell confirms nothing, but what it saw may help the technician.
        evidence = verdict.evidence | {"test_finding": verdict.finding}
        events = alarms.annotate(testable[0], evidence, verdict.time)
    elif verdict.conclusive and verdict.kind:
        events = _confirm(verdict, verdict.kind, testable, alarms, memory, layout, zone)

    def is_over(finding: Finding) -> bool:
        in_doubt = in_circuit(finding) or kind(finding) is Kind.SHADE
        mine = split_unit(finding.unit)[0] == verdict.array
        return mine and in_doubt and (refuted or finding.source == _SUSPICION)

    news: dict[str, Any] = {"methods": ("fd_acb",), "evidence": verdict.evidence} if refuted else {}
    summary = f"Array {verdict.array} has been tested. {verdict.finding}"
    if refuted:
        own = layout.array_of == layout.column[verdict.array]
        memory.recovery.relay.release(own)
        memory.outage.forget(own, layout)
    return events + alarms.withdraw(is_over, verdict.time, summary=summary, **news)


def _confirm(
    verdict: Verdict,
    found: Kind,
    testable: list[Alarm],
    alarms: Alarms,
    memory: Memory,
    layout: Layout,
    zone: tzinfo,
) -> list[AlarmEvent]:
    own = [f"{verdict.array}.s{n}" for n in verdict.strings]
    own = [unit for unit in own if unit in layout.column]
    fitting = (
        a
        for a in testable
        if a.event.kind.electrical or a.leader.unit in (verdict.array, *own) or not own
    )
    alarm = next(fitting, None)
    unit = alarm.leader.unit if alarm else next(iter(own), verdict.array)
    onset = alarm.event.onset if alarm else verdict.onset or verdict.time
    # Which kind of bridge it is, and where, the test cannot say as well as the waveform did.
    knew_more = (
        alarm
        and alarm.event.kind is found
        and found in (Kind.STRING_TO_STRING, Kind.POLE_TO_POLE)
        and not cause(alarm.leader).harmless_look_alikes
    )
    name, _, reason = verdict.finding.removesuffix(".").partition(": ")
    signature = "tested_contact" if name == CONTACT_FOUND else found.value
    summary = (
        f"{name} in array {verdict.array} (since {moment(onset, zone)}): on the test resistor, "
        f"{reason}; {cause_of(signature).check}."
    )
    watched = alarm is not None and alarm.leader.floor is not None
    finding = Finding(
        "box",
        unit,
        verdict.time,
        signature,
        onset=onset,
        methods=("fd_acb",),
        evidence=verdict.evidence,
        loss=Loss("shortfall"),
        lost_w=verdict.lost_w or 0.0,
        strings=alarm.event.strings
        if alarm and (knew_more or not verdict.strings)
        else verdict.strings,
        floor=FLOWS if watched else _watch(memory, layout.column[unit], verdict.time),
        summary=None if knew_more else summary,
    )
    return alarms.enter([finding], into=alarm)


def _watch(memory: Memory, unit: int, time: float) -> float:
    """Halfway back counts as repaired, but a loss too small to be a symptom must be all gone."""
    level = float(np.nan_to_num(memory.recovery.level[unit]))
    floor = max(min((1 + level) / 2, 0.97), WEAK_STRING)
    memory.recovery.watch(unit, time, floor)
    return floor


def _testable(alarms: Alarms, array: str) -> list[Alarm]:
    """The alarms that a test has a say in, the gravest first."""
    own = [alarm for alarm in alarms.active.values() if alarm.event.array == array]
    own = [alarm for alarm in own if in_circuit(alarm.leader) or alarm.event.kind is Kind.SHADE]
    return sorted(own, key=lambda alarm: -alarm.event.kind.rank)
