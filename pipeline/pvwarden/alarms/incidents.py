"""Which findings are one alarm, and which alarms are one event in the plant."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

from pvwarden.alarms.alarm import Alarm, cause, in_circuit, kind
from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import split_unit
from pvwarden.events import AlarmEvent, Kind
from pvwarden_edge.times import DAY_S

_SETTLING_S = 180.0
"""For so long after a fault, the MPPT moves the array's voltage and all its currents."""
_SHARED_S = 900
"""Arrays of different sections that fall silent within the same quarter hour share an incident."""
_TOGETHER_S = 8 * DAY_S
"""Slow losses overlap for months. They are one event only if they began in the same week."""
_WEATHER = ("irradiance", "module_temp")
_LEVELS = ("nameplate", "trend")
"""Detectors that see a low level, and not when it came about."""


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def coincide(one: Finding, other: Finding) -> bool:
    """Whether the two can have begun at the same time."""
    end = min(one.time, other.time)
    return min(one.earliest, one.onset) <= end and min(other.earliest, other.onset) <= end


def explains(old: Finding, new: Finding) -> bool:
    """Whether the new finding is only what the array's standing one does to its readings."""
    if old.of_switchgear:
        return False
    of_bus, watched = kind(old) is Kind.EXTERNAL, old.floor is not None
    if new.source == "shade":
        return of_bus or (in_circuit(old) and (watched or old.unit == new.unit))
    if new.source == "step":
        return of_bus or (watched and old.source != "step" and new.onset - old.time < _SETTLING_S)
    if new.signature in ("unbalanced", "no_voltage"):
        return of_bus or kind(old).severity == "critical"
    return False


def home_of(new: Finding, bus: str, alarms: Iterable[Alarm]) -> Alarm | None:
    """The alarm of which a finding is one more sign. One that names its unit already goes first."""
    fitting = _fitting(new, bus, [alarm for alarm in alarms if alarm.findings])
    return max(fitting, key=lambda a: any(f.unit == new.unit for f in a.findings), default=None)


def _fitting(new: Finding, bus: str, alarms: list[Alarm]) -> list[Alarm]:
    if new.of_switchgear:
        return [alarm for alarm in alarms if alarm.leader.source == new.source]
    if new.source in _WEATHER:
        found = [a for a in alarms if a.event.bus == bus and a.leader.source == new.source]
        return [alarm for alarm in found if kind(alarm.leader) is kind(new)]
    if kind(new) is Kind.EXTERNAL:
        found = [a for a in alarms if a.event.bus == bus and kind(a.leader) is Kind.EXTERNAL]
    else:
        array = split_unit(new.unit)[0]
        own = [alarm for alarm in alarms if alarm.event.array == array]
        if kind(new) is Kind.SHADE:
            found = [alarm for alarm in own if kind(alarm.leader) is Kind.SHADE]
        elif in_circuit(new):
            found = [
                alarm
                for alarm in own
                if any(_same_fault(new, old) for old in alarm.findings) and in_circuit(alarm.leader)
            ]
        else:
            return []
    return [alarm for alarm in found if not alarm.leader.of_switchgear]


def _same_fault(new: Finding, old: Finding) -> bool:
    same_unit = new.unit == old.unit
    related = same_unit or "." not in new.unit or "." not in old.unit
    if old.floor is not None and kind(old).rank >= kind(new).rank and same_unit:
        return True
    if "dropouts" in (new.source, old.source):
        return same_unit and kind(old) is kind(new)
    if new.source.startswith(_LEVELS):
        return (same_unit and new.quantity == old.quantity) or (
            related and coincide(new, old) and (kind(old) is kind(new) or old.floor is not None)
        )
    # A waveform shows that this string was still well after the other had failed.
    if not coincide(new, old) or (
        new.source == "transient" and not related and new.earliest > old.onset
    ):
        return False
    # An outage on the way says nothing about a loss that takes days to show.
    slow, outage = (
        new.source.startswith("daily"),
        old.loss.model == "shortfall" and old.floor is None,
    )
    return kind(old) is kind(new) or (related and not (slow and outage))


def incident(event: AlarmEvent, first: Finding, others: Iterable[Alarm]) -> str:
    """That of another array's alarm with the same cause and beginning, or else a new one."""
    for alarm in () if event.kind.severity == "critical" else others:
        if alarm.event.array == event.array and alarm.event.bus == event.bus:
            continue
        leader = alarm.leader
        together = coincide(first, leader) and abs(first.onset - leader.onset) <= _TOGETHER_S
        if together and cause(leader)[:2] == cause(first)[:2]:
            return alarm.event.incident
    if event.kind in (Kind.NO_DATA, Kind.EXTERNAL) and not first.of_switchgear:
        return short_hash(f"{event.site}/{event.kind}/{event.onset // _SHARED_S:.0f}")
    return event.id
