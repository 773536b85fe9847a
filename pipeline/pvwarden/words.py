"""Alarms, quantities and times in an operator's words."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from pvwarden.events import AlarmEvent, Kind
from pvwarden_edge.times import DAY_S, has_date

UNKNOWN = "–"

_NAMES = {
    Kind.STRING_TO_STRING: "String bridge",
    Kind.POLE_TO_POLE: "Pole-to-pole fault",
    Kind.DEGRADATION: "Degradation",
    Kind.EXTERNAL: "External fault",
    Kind.SENSOR: "Sensor fault",
}
_CAUSES = {
    "bridged": "Bridged modules",
    "backfeed": "Reverse current",
    "cross_connected": "String bridge",
    "terminal_short": "Pole-to-pole fault",
    "open": "Open circuit",
    "series_resistance": "Added resistance",
    "decline": "Slow decline",
    "intermittent": "Dropouts",
    "stopped": "Inverter stop",
    "limited": "Power limit",
    "insulation": "Poor insulation",
    "implausible": "Implausible reading",
    "frozen": "Frozen reading",
    "missing": "Missing reading",
    "unbalanced": "Disagreeing sensors",
    "clock": "Clock fault",
    "silent": "No data",
}
_SPANS = ((DAY_S, "days"), (3600, "h"), (60, "min"), (1, "s"))


def kind_name(kind: Kind) -> str:
    return _NAMES.get(kind) or kind.value.replace("_", " ").capitalize()


def cause_name(cause: str) -> str:
    return _CAUSES.get(cause) or cause.replace("_", " ").capitalize()


def alarm_name(alarm: AlarmEvent) -> str:
    """Its cause, which says more than its kind. A critical alarm keeps the name that warns."""
    if alarm.of_switchgear:
        return "Combiner box"
    if alarm.cause and alarm.kind.severity != "critical":
        return cause_name(alarm.cause)
    return kind_name(alarm.kind)


def place(alarm: AlarmEvent) -> str:
    """`a3, string 17`, or `bus dc1`."""
    if alarm.array is None:
        return f"bus {alarm.bus}"
    if not alarm.strings:
        return alarm.array
    noun = "string" if len(alarm.strings) == 1 else "strings"
    return f"{alarm.array}, {noun} {listed([str(number) for number in alarm.strings])}"


def title(alarm: AlarmEvent) -> str:
    return f"{alarm_name(alarm)} on {place(alarm)}"


def standing(alarm: AlarmEvent, active: bool, zone: ZoneInfo) -> str:
    if not active:
        return "cleared" if alarm.state == "cleared" else "lapsed"
    if alarm.shelved_until is not None:
        return f"shelved until {moment(alarm.shelved_until, zone, '%Y-%m-%d %H:%M')}"
    return "acknowledged" if alarm.acknowledged else "active"


def course(alarm: AlarmEvent, active: bool, zone: ZoneInfo) -> list[str]:
    """Since when, for how long, and at what cost."""
    notes = [moment(alarm.onset, zone)]
    if alarm.state == "cleared":
        notes.append(f"for {span(alarm.time - alarm.onset)}")
    if times := recurrences(alarm):
        notes.append(f"came back {'once' if times == 1 else f'{times} times'}")
    if active and (watts := loss(alarm, "lost_w")):
        notes.append(f"losing {quantity(watts, 'W')}")
    elif kwh := loss(alarm, "lost_kwh"):
        notes.append(f"lost {energy(kwh)}")
    return notes


def recurrences(alarm: AlarmEvent) -> int:
    """How often this fault has cleared and been raised again."""
    times = alarm.evidence.get("recurrences")
    return times if isinstance(times, int) else 0


def listed(names: Sequence[str], most: int = 4) -> str:
    """`a, b and c`, cut short after `most`."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def counted(count: int, noun: str) -> str:
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


def number(value: float) -> str:
    """Three significant digits, and no exponent for any size that a plant has."""
    if not math.isfinite(value):
        return UNKNOWN
    if 100 <= abs(value) < 1e9:
        return f"{value:,.0f}".replace(",", "\N{NARROW NO-BREAK SPACE}").replace("-", "−")
    return f"{value + 0.0:.3g}".replace("-", "−")


def quantity(value: float | None, unit: str) -> str:
    """Volts, amperes, watts or watt-hours, with a prefix where it helps."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if unit in ("W", "Wh"):
        thousands = sum(abs(value) >= 999.5 * 1000**power for power in range(3))
        value, unit = value / 1000**thousands, ("", "k", "M", "G")[thousands] + unit
    return f"{number(round(value, 2))}\N{NO-BREAK SPACE}{unit}"


def loss(alarm: AlarmEvent, name: str) -> float | None:
    """An alarm's `lost_w` or `lost_kwh`, where it could be estimated."""
    value = alarm.evidence.get(name)
    return value if isinstance(value, int | float) else None


def energy(kwh: float | None) -> str:
    return quantity(None if kwh is None else kwh * 1000, "Wh")


def money(amount: float, currency: str) -> str:
    digits = number(amount) if abs(amount) >= 99.995 else f"{amount:z.2f}".replace("-", "−")
    return f"{digits}\N{NO-BREAK SPACE}{currency}"


def percent(share: float | None, digits: int = 0) -> str:
    if share is None or not math.isfinite(share):
        return UNKNOWN
    return f"{100 * share:z.{digits}f}\N{NO-BREAK SPACE}%".replace("-", "−")


def total(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None and math.isfinite(value)]
    return sum(known) if known else None


def span(seconds: float) -> str:
    for length, unit in _SPANS:
        if abs(seconds) >= 2 * length:
            return f"{seconds / length:.0f}\N{NO-BREAK SPACE}{unit}"
    return f"{seconds * 1000:.0f}\N{NO-BREAK SPACE}ms"


def moment(seconds: float, zone: ZoneInfo, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    if not has_date(seconds):
        return f"{seconds:z.3f}".rstrip("0").rstrip(".") + "\N{NO-BREAK SPACE}s"
    try:
        return datetime.fromtimestamp(seconds, zone).strftime(pattern)
    except (OverflowError, ValueError, OSError):
        return UNKNOWN
