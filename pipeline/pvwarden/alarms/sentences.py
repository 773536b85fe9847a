"""An alarm's one sentence for a technician, made of its cause and its evidence."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime, tzinfo
from typing import Any

from pvwarden.diagnose.causes import Cause
from pvwarden.events import AlarmEvent, Kind
from pvwarden.words import listed
from pvwarden_edge.times import CALENDAR_FROM

_CHANNELS = {"v": "its voltage", "i": "its current", "p": "its power"}


def sentence(cause: Cause, alarm: AlarmEvent, zone: tzinfo) -> str:
    """Where, what, since when and what to check."""
    numbers = listed([str(string) for string in alarm.strings], most=8) if alarm.strings else ""
    if alarm.array is None:
        where = f"Bus {alarm.bus}"
    elif not alarm.strings:
        where = f"Array {alarm.array}"
    elif len(alarm.strings) == 1:
        where = f"String {numbers} of array {alarm.array}"
    else:
        noun = "Strings" if alarm.kind is Kind.STRING_TO_STRING else "Each of strings"
        where = f"{noun} {numbers} of array {alarm.array}"
    words = _words(alarm.evidence) | {"arrays": listed(alarm.arrays) if alarm.arrays else ""}
    since = f"since {moment(alarm.onset, zone)}"
    if returns := alarm.evidence.get("returns"):
        since += f", and back {'once' if returns == 1 else f'{returns} times'}"
    return f"{where} {cause.what.format_map(words)} ({since}); {cause.check}."


def moment(time: float, zone: tzinfo) -> str:
    if time < CALENDAR_FROM:
        return f"{time:.6g} s into the recording"
    return f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M:%S %Z}"


def _words(evidence: Mapping[str, Any]) -> dict[str, Any]:
    solid = evidence.get("trajectory_state", 1) % 2 == 1
    bridged, total = evidence.get("modules_bridged"), evidence.get("modules_total")
    return {
        **evidence,
        "channel": _CHANNELS.get(evidence.get("channel", ""), evidence.get("channel")),
        "resistance": "a low-resistance" if solid else "a resistive",
        "modules": _modules(bridged, total),
    }


def _modules(bridged: float | None, total: int | None) -> str:
    if not bridged:
        return "some cells"
    return f"about {bridged:g} of {total} modules" if bridged >= 1 else "part of a module"
