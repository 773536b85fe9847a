"""The numbers behind an alarm, each beside its limit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pvwarden import words
from pvwarden.events import AlarmEvent
from pvwarden.web.views.vocabulary import (
    FURTHER,
    MAIN,
    METHODS,
    SHOWN_ELSEWHERE,
    TRAJECTORY_STATES,
    Term,
)

_TERMS = MAIN | FURTHER


class Figure(NamedTuple):
    key: str
    name: str
    value: str
    note: str


class Evidence(NamedTuple):
    methods: list[str]
    main: list[Figure]
    further: list[Figure]


def evidence_of(alarm: AlarmEvent) -> Evidence:
    methods = [METHODS.get(method, method.replace("_", " ")) for method in alarm.methods]
    evidence = {key: value for key, value in alarm.evidence.items() if value not in (None, [])}

    def table(terms: Mapping[str, Term]) -> list[Figure]:
        return [_row(key, term, evidence) for key, term in terms.items() if key in evidence]

    others = {key: Term(key.replace("_", " ").capitalize()) for key in _unworded(evidence)}
    return Evidence(methods, table(MAIN | others), table(FURTHER))


def _unworded(evidence: Mapping[str, Any]) -> list[str]:
    """Keys that the vocabulary lacks, and so are shown under their own names."""
    limits = {limit for key in (*_TERMS, *evidence) for limit, _ in _limits(key)}
    return [key for key in evidence if key not in {*_TERMS, *limits, *SHOWN_ELSEWHERE}]


def _limits(key: str) -> list[tuple[str, str]]:
    return [(f"{key}_limit", "limit "), *(_TERMS[key].limits if key in _TERMS else ())]


def _row(key: str, term: Term, evidence: Mapping[str, Any]) -> Figure:
    value = evidence[key]
    notes = [
        lead + _text(evidence[limit], term.unit if term.unit in ("%", "s") else "")
        for limit, lead in _limits(key)
        if limit in evidence
    ]
    if key == "trajectory_state" and value in range(len(TRAJECTORY_STATES)):
        notes.append(TRAJECTORY_STATES[int(value)])
    if key == "look_alikes" and isinstance(value, list):
        value = [words.cause_name(str(cause)).lower() for cause in value]
    return Figure(key, term.name, _text(value, term.unit), ", ".join(notes))


def _text(value: Any, unit: str = "") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(_text(each, unit) for each in value) or words.UNKNOWN
    if not isinstance(value, int | float):
        return str(value)
    if unit == "s":
        return words.span(value)
    if unit == "%":
        return words.quantity(round(100 * value, 1), unit)
    return words.quantity(value, unit) if unit else words.number(value)
