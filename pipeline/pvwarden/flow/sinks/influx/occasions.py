"""What happens now and then, as lines: alarms, fault records, switching and health."""

import json

import numpy as np

from pvwarden.events import AlarmEvent, FaultRecord
from pvwarden.flow.sinks.influx.lines import nanoseconds, point, table_lines
from pvwarden.health import Health
from pvwarden.switch_events import SwitchEvent
from pvwarden_edge.block import Block, Floats
from pvwarden_edge.channels import string_currents
from pvwarden_edge.settings.price import Price


def alarm_line(alarm: AlarmEvent) -> str:
    fields = _alarm_fields(alarm) | {
        "methods": " ".join(alarm.methods),
        "evidence": json.dumps(alarm.evidence),
        "revision": alarm.revision,
    }
    # Two events of an alarm may share a time, and the later must not overwrite the earlier.
    return point("alarm", _alarm_tags(alarm), fields, nanoseconds(alarm.time) + alarm.revision)


def standing_line(alarm: AlarmEvent, price: Price | None, time_ns: int) -> str:
    fields = _alarm_fields(alarm)
    if price and (kwh := alarm.evidence.get("lost_kwh")) is not None:
        fields["cost"] = kwh * price.of(alarm.array)
    return point("open_alarm", _alarm_tags(alarm), fields, time_ns)


def _alarm_tags(alarm: AlarmEvent) -> dict[str, str | None]:
    return {"site": alarm.site, "bus": alarm.bus, "array": alarm.array, "id": alarm.id}


def _alarm_fields(alarm: AlarmEvent) -> dict[str, object]:
    return {
        "state": alarm.state,
        "kind": alarm.kind.value,
        "cause": alarm.cause,
        "incident": alarm.incident or alarm.id,
        "severity": alarm.kind.severity,
        "strings": " ".join(map(str, alarm.strings)),
        "summary": alarm.summary,
        "onset_ms": round(alarm.onset * 1000, 3),
        "acknowledged": alarm.acknowledged,
        "shelved_until_ms": (alarm.shelved_until or 0) * 1000,
        "lost_w": alarm.evidence.get("lost_w"),
        "lost_kwh": alarm.evidence.get("lost_kwh"),
    }


def record_lines(record: FaultRecord) -> str:
    """The array, the alarm's first two strings, and the mean of the other strings."""
    alarm, samples = record.alarm, record.samples
    columns = {
        "ms": np.round((samples.time - alarm.onset) * 1000, 3),
        "v": samples.column("v"),
        "i": samples.column("i"),
        "dv": record.dv,
        "di": record.di,
        "peers_i": _peers_current(samples, alarm.strings),
    }
    for name, number in zip(("string", "second_string"), alarm.strings, strict=False):
        columns[f"{name}_v"] = samples.column(f"s{number}.v")
        columns[f"{name}_i"] = samples.column(f"s{number}.i")
    name = f"{'waveform' if samples.rate else 'readings'}-{alarm.revision}"
    tags = {"site": alarm.site, "array": samples.array, "id": alarm.id, "record": name}
    start = point("record", tags, {"ms": 0}, 0).removesuffix(" ms=0 0\n").replace("%", "%%")
    values = np.column_stack(list(columns.values()))
    return table_lines([start] * len(values), list(columns), values, samples.time)


def _peers_current(samples: Block, faulty: tuple[int, ...]) -> Floats:
    peers = {name for n, name in string_currents(samples.channels).items() if n not in faulty}
    currents = samples.values[:, [name in peers for name in samples.channels]]
    present = np.isfinite(currents)
    with np.errstate(invalid="ignore"):
        mean: Floats = currents.sum(axis=1, where=present) / present.sum(axis=1)
    return mean


def switch_line(site: str, event: SwitchEvent) -> str:
    tags = {"site": site, "bus": event.bus, "array": event.array, "what": event.what}
    fields = {**event.fields, "summary": event.summary}
    return point("switch", tags, fields, nanoseconds(event.time))


def health_line(site: str, health: Health) -> str:
    tags = {"site": site, "program": health.program, "array": health.array}
    problems = "; ".join(f"{part}: {cause}" for part, cause in health.problems.items())
    fields = {**health.fields, "problems": problems, "reported_ms": round(health.time * 1000)}
    return point("health", tags, fields, nanoseconds(health.time))
