"""What a test in the combiner box does to an array's conclusions."""

from __future__ import annotations

from dataclasses import replace
from datetime import tzinfo
from typing import Any

from pvwarden.diagnose.causes import TESTED, moment
from pvwarden.diagnose.standing import Standing, rank
from pvwarden.diagnose.watch import Watch
from pvwarden.events import Kind
from pvwarden.switch_events import Suspicion, Verdict
from pvwarden.switching.suspicion import WEAK_STRING

_SUSPECTED = "suspected"
_CHECKS = {
    Kind.OPEN_CIRCUIT: "check the string fuses and connectors",
    Kind.DEGRADATION: "look at its modules and their junction boxes",
    Kind.SHADE: "look for what covers the modules",
}
_INSULATION = "check the cables and junction boxes for damaged insulation"


def take_from_box(watch: Watch, ruling: Suspicion | Verdict, zone: tzinfo) -> None:
    if isinstance(ruling, Suspicion):
        _suspect(watch, ruling)
        return
    if not ruling.conclusive:
        _annotate(watch, ruling)
    elif ruling.kind:
        _confirm(watch, ruling, ruling.kind, zone)
    subjects = watch.subjects
    refuted = ruling.conclusive and ruling.kind is None
    news: dict[str, Any] = {"methods": ("fd_acb",), "evidence": ruling.evidence} if refuted else {}
    for name in _testable(watch):
        if refuted or subjects.standings[name].cause == _SUSPECTED:
            summary = f"Array {ruling.array} has been tested. {ruling.finding}"
            subjects.clear(name, ruling.time, summary=summary, **news)
        if refuted:
            subjects.episodes.pop(name, None)


def _suspect(watch: Watch, suspicion: Suspicion) -> None:
    """A test is about to move switches, so there must be an alarm that says why."""
    if _testable(watch):
        return
    levels = {f"s{n}": watch.strings.level(n) for n in range(1, watch.spec.strings + 1)}
    weak = {name: level for name, level in levels.items() if level < WEAK_STRING}
    name = min(weak, key=weak.__getitem__, default="array")
    if name in watch.subjects.standings:
        return
    level = weak.get(name, watch.past[-1].level if watch.past else 0.0)
    # A loss too small to be a symptom must not count as recovery.
    floor = min((1 + level) / 2, WEAK_STRING) if level < WEAK_STRING else 0.0
    standing = Standing.of(_SUSPECTED, suspicion.onset, floor=floor)
    method = "string_peers" if weak else "fault_ratio"
    news: dict[str, Any] = {"methods": (method,), "evidence": suspicion.evidence}
    watch.subjects.stand(name, standing, suspicion.time, **news)


def _annotate(watch: Watch, verdict: Verdict) -> None:
    """A test that cannot tell confirms nothing, but what it saw may help the technician."""
    for name in _testable(watch)[:1]:
        standing = watch.subjects.standings[name]
        if standing.cause != _SUSPECTED:
            evidence = verdict.evidence | {"test_finding": verdict.finding}
            watch.subjects.stand(name, standing, verdict.time, strings=(), evidence=evidence)


def _confirm(watch: Watch, verdict: Verdict, kind: Kind, zone: tzinfo) -> None:
    subjects, own = watch.subjects, [f"s{n}" for n in verdict.strings]
    fitting = [
        name
        for name in _testable(watch)
        if subjects.standings[name].electrical or name in ("array", *own) or not own
    ]
    name = next(iter([*fitting, *own]), "array")
    episode, earlier = subjects.episodes.get(name), subjects.standings.get(name)
    onset = episode.onset if episode else verdict.onset or verdict.time
    standing = earlier or Standing(kind.value, onset)
    keeps_cause = earlier and earlier.kind == kind != Kind.SHADE
    standing = replace(
        standing,
        kind=kind.value,
        cause=standing.cause if keeps_cause else TESTED,
        pinned=True,
        lost_w=verdict.lost_w or standing.lost_w,
    )
    # Which kind of bridge it is, and where, the samples cannot say as well as the waveform did.
    knew_more = keeps_cause and kind in (Kind.STRING_TO_STRING, Kind.POLE_TO_POLE)
    subjects.stand(
        name,
        standing,
        verdict.time,
        strings=() if knew_more else verdict.strings,
        methods=("fd_acb",),
        evidence=verdict.evidence,
        lost_w=verdict.lost_w,
        summary=None if knew_more else _sentence(verdict, kind, moment(standing.onset, zone)),
    )


def _sentence(verdict: Verdict, kind: Kind, since: str) -> str:
    name, _, reason = verdict.finding.removesuffix(".").partition(": ")
    return (
        f"{name} in array {verdict.array} (since {since}): on the test resistor, {reason}; "
        f"{_CHECKS.get(kind, _INSULATION)}."
    )


def _testable(watch: Watch) -> list[str]:
    """The subjects that a test has a say in, the gravest first."""
    kinds = {name: Kind(standing.kind) for name, standing in watch.subjects.standings.items()}
    names = [name for name, kind in kinds.items() if kind.electrical or kind is Kind.SHADE]
    return sorted(names, key=lambda name: (-rank(kinds[name]), name))
