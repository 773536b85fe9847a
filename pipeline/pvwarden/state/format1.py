"""A section's recovery state of format 1, as format 2.

Alarms keep their ids, acknowledgements and shelves, and the switching state is unchanged. The
learned mismatch and the energy lost carry over. Symptoms that had not yet led to an alarm do not.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pvwarden.alarms.alarm import Alarm
from pvwarden.alarms.latest import CONDITIONS, Latest
from pvwarden.diagnose.causes import CAUSES, cause_of
from pvwarden.diagnose.detectors.recovery import FLOWS
from pvwarden.diagnose.detectors.silence import allowed_s
from pvwarden.diagnose.finding import MJ_PER_KWH, Finding, Loss
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.memory import Memory
from pvwarden.events import AlarmEvent, Kind
from pvwarden.state.alarms import restore_event
from pvwarden.state.plain import plain

_SIGNATURES = {
    "bus_down": "bus_stopped",
    "reversed": "backfeed",
    "shade": "shaded",
    "string_weak": "low_current",
}
"""Format 1's names of causes, where they differ."""
_INTERRUPTIONS = ("open", "dead", "idle", "bus_down", "bus_collapse", "no_output")
_REPAIRED = 0.93
"""The level that format 1 took for healthy."""


def migrate(saved: dict[str, Any], layout: Layout) -> dict[str, Any]:
    memory, watches = Memory.of(layout), saved["watches"]
    for name in watches.keys() & {*layout.names}:
        _array(memory, layout, name, watches[name])
    alarms = [_alarm(stored, watches, memory, layout) for stored in saved["desk"]["book"]]
    for name in saved["desk"]["latest"].keys() & {*layout.names}:
        _latest(memory.latest, layout, layout.column[name], saved["desk"]["latest"][name])
    waiting = [([name], _rows(rows)) for name, rows in saved["release"]["waiting"].items()]
    return {
        **{key: saved[key] for key in ("attendance", "bursts", "switching")},
        "release": saved["release"] | {"waiting": waiting},
        "signals": layout.signals,
        "peers": layout.peer_names,
        "memory": plain(memory),
        "alarms": plain(alarms),
    }


def _rows(rows: dict[str, Any]) -> dict[str, Any]:
    """With an axis for their one array."""
    columns = rows | ({"stale": rows["own_stale"]} if "own_stale" in rows else {})
    return {name: [[cell] for cell in cells] for name, cells in columns.items()} | {
        "time": rows["time"]
    }


def _latest(latest: Latest, layout: Layout, array: int, saved: dict[str, Any]) -> None:
    latest.times[0, array] = saved.get("time", np.nan)
    latest.condition[array] = CONDITIONS.index(saved.get("condition", "ok"))
    latest.values[:, array] = np.array([saved.get(name) for name in ("v", "i", "power")], float)
    strings = latest.strings[:, layout.arrays :][:, layout.strings_of(array)]
    for row, name in zip(strings, ("string_i", "string_share"), strict=True):
        if len(values := saved.get(name, ())) == len(row) > 0:
            row[:], latest.has_strings[array] = np.array(values, float), True


def _array(memory: Memory, layout: Layout, name: str, watch: dict[str, Any]) -> None:
    array, usual = layout.column[name], memory.usual
    voltage, usual.gain[array] = watch["array"]["baseline"]["usual"]
    usual.nominal[array] *= voltage
    if np.isnan(memory.baseline.base[array]) and watch["array"]["past"]:
        # With no datasheet: the voltage that it should have had at its latest reading.
        _, _, level, volts, _, i_ratio, *_ = watch["array"]["past"][-1]
        if min(level, volts, i_ratio) > 0.1:
            usual.nominal[array] = memory.baseline.base[array] = volts * i_ratio / level
    strings = usual.gain[layout.arrays :][layout.strings_of(array)]
    if len(learned := watch["strings"]["baseline"]["usual"]) == len(strings):
        strings[:] = learned
    memory.losses.lost_mj[array] = watch["subjects"]["lost_kwh"] * MJ_PER_KWH
    time, interval, light = watch["soundness"]["last"]
    memory.silence.heard_at[array] = time
    memory.silence.last[:2, array] = (
        light,
        allowed_s(np.full(layout.arrays, interval), layout)[array],
    )


def _alarm(
    stored: dict[str, Any], watches: dict[str, Any], memory: Memory, layout: Layout
) -> Alarm:
    event = restore_event(stored["event"])
    signature = _SIGNATURES.get(stored["cause"], stored["cause"])
    if signature not in CAUSES or CAUSES[signature].kind is not event.kind:
        signature = event.kind.value
    arrays = tuple(sorted({array for array, _ in stored["holders"]})) if event.array is None else ()
    event = replace(event, cause=cause_of(signature).cause, incident=event.id, arrays=arrays)
    alarm, lost_kwh = Alarm(event), stored["settled_kwh"]
    for (array, subject), strings in stored["holders"].items():
        standing = watches[array]["subjects"]["standings"][subject]
        lost_kwh += standing["lost_kwh"]
        unit = f"{array}.{subject}" if subject[1:].isdigit() else array
        finding = _finding(event, signature, unit, subject, standing)
        alarm.findings.append(replace(finding, strings=tuple(strings)))
        if unit in layout.column:
            _follow(memory, layout, finding)
    alarm.lost_mj = int(lost_kwh * MJ_PER_KWH)
    return alarm


def _finding(
    event: AlarmEvent, signature: str, unit: str, subject: str, standing: dict[str, Any]
) -> Finding:
    source, floor = "earlier", None
    if event.kind is Kind.NO_DATA:
        source = "silence"
    elif event.kind is Kind.SENSOR and subject in ("data", "weather", "balance", "clock"):
        source = {"data": "values", "weather": event.evidence.get("channel")}.get(
            subject
        ) or subject
    else:
        floor = FLOWS if standing["cause"] in _INTERRUPTIONS else max(standing["floor"], _REPAIRED)
    return Finding(
        source,
        unit,
        event.time,
        signature,
        onset=event.onset,
        methods=event.methods,
        evidence=event.evidence,
        loss=Loss("none" if event.kind in (Kind.SENSOR, Kind.NO_DATA) else "shortfall"),
        floor=floor,
        summary=event.summary,
    )


def _follow(memory: Memory, layout: Layout, finding: Finding) -> None:
    """Have a detector watch for the end of the finding."""
    unit = layout.column[finding.unit]
    if finding.floor is not None:
        memory.recovery.watch(unit, finding.time, finding.floor)
    elif finding.source == "silence":
        memory.silence.silent[unit] = True
    else:
        getattr(memory.sensor, finding.source).force(unit, finding.time)
