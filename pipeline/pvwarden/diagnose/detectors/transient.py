"""Faults that a burst has shown. Each waits for the other arrays' word, or for earlier readings."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pvwarden.detect.transient import Transient
from pvwarden.diagnose.causes import cause_of
from pvwarden.diagnose.detectors.coincidence import Seen, coinciding, settle
from pvwarden.diagnose.detectors.recovery import FLOWS, Recovery
from pvwarden.diagnose.finding import Finding, Loss
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.senders import Senders
from pvwarden.events import Kind
from pvwarden_edge.block import Block
from pvwarden_edge.site import ArraySpec
from pvwarden_edge.times import rfc3339

SOURCE = "transient"
_ONSETS_AGREE_S = 0.05
_AFTERSHOCK_S = 0.2
_NEARLY_BACK = 0.95
"""An MPPT wins back part of a fault's loss, so halfway back is not enough after a large one."""
_INTERRUPTIONS = ("open", "bus_collapse")


class Bursts:
    def __init__(self, specs: Mapping[str, ArraySpec], saved: list[Any], now: float) -> None:
        self._specs = specs
        self._waiting = [Seen.restore(seen, now) for seen in saved if seen["array"] in specs]

    def snapshot(self) -> list[Any]:
        return [seen.snapshot() for seen in self._waiting]

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def deadline(self) -> float:
        deadlines = (seen.deadline for seen in self._waiting if seen.cause == "collapse")
        return min(deadlines, default=math.inf)

    def add(self, array: str, transient: Transient, samples: Block, now: float) -> None:
        # A bus can also cause a step of the whole array's current, or a collapse: see `settle`.
        ruled_out = bool(transient.strings) or transient.pattern in ("pole", "unconfirmed_pole")
        evidence = transient.evidence | {"external_ruled_out": ruled_out}
        transient = replace(transient, evidence=evidence)
        self._waiting.append(Seen(array, transient, transient.pattern, now, samples))
        self._waiting.sort(key=lambda seen: (seen.transient.onset, seen.array))

    def take(self, senders: Senders, now: float, is_due: Callable[[Seen], bool]) -> list[Seen]:
        """Those that have a cause and are due."""
        for first in self._waiting:
            if first.cause == "collapse":
                bus = self._specs[first.array].bus
                others = [s for s in self._waiting if s.cause == "collapse"]
                on_bus = [s for s in others if self._specs[s.array].bus == bus]
                together = coinciding(on_bus[0], on_bus)
                peers = senders.witnesses(bus)
                for seen in together:
                    peers.pop(seen.array, None)
                settle(together, peers, now >= min(seen.deadline for seen in together))
        self._waiting = [seen for seen in self._waiting if seen.cause != "scan"]
        due = [seen for seen in self._waiting if seen.cause != "collapse" and is_due(seen)]
        self._waiting = [seen for seen in self._waiting if not any(seen is d for d in due)]
        return due


def findings(
    seen: Seen, standing: list[Finding], recovery: Recovery, layout: Layout
) -> list[Finding]:
    """`standing` are the array's findings so far."""
    transient, array = seen.transient, seen.array
    # The same fault still ringing, or the MPPT's answer to it.
    if any(
        old.source == SOURCE and -_ONSETS_AGREE_S < transient.onset - old.onset < _AFTERSHOCK_S
        for old in standing
    ):
        return []
    signature, strings = _signature(seen), transient.strings
    kind = cause_of(signature).kind
    evidence = transient.evidence | {"strings_total": layout.specs[layout.column[array]].strings}
    is_bridge = kind is Kind.STRING_TO_STRING
    if is_bridge:
        evidence["losing"] = strings[0]
    units = [f"{array}.s{n}" for n in (strings[:1] if is_bridge else strings)] or [array]
    left = evidence.get("share_after", 0.0) / max(evidence.get("share_before", 1.0), 0.01)
    lost_w, found = evidence.pop("lost_w", 0.0) / len(units), []
    for unit in units:
        column = layout.column[unit]
        level = recovery.level[column]
        before = min(float(level), 1.0) if level > 0 else evidence.get("share_before", 1.0)
        floor = (
            FLOWS
            if signature in _INTERRUPTIONS
            else before * min(max((1 + left) / 2, _NEARLY_BACK), 0.99)
        )
        new = Finding(
            SOURCE,
            unit,
            transient.time,
            signature,
            onset=transient.onset,
            earliest=transient.onset - _ONSETS_AGREE_S,
            methods=("trajectory",),
            evidence=evidence,
            loss=Loss("shortfall"),
            lost_w=lost_w,
            strings=strings,
            floor=floor,
        )
        healing = recovery.is_healing(column)
        earlier = [old for old in standing if old.unit == unit and old.floor is not None]
        # A certain short is news beside one that may be a bad contact.
        rows = [cause_of(old.signature or "") for old in earlier]
        is_sure = kind.severity == "critical" and not cause_of(signature).harmless_look_alikes
        kinds = [row.kind for row in rows if not (is_sure and row.harmless_look_alikes)]
        if kind in kinds or any(k.electrical and k.rank > kind.rank and not healing for k in kinds):
            if healing and kind.severity == "critical":
                # The same alarm, but an array that has been reset must be isolated again.
                again = evidence | {"struck_again": rfc3339(transient.onset)}
                found += [
                    replace(old, time=new.time, evidence=old.evidence | again) for old in earlier
                ]
            floor = FLOWS
        else:
            found += [Finding("recovery", unit, new.time), new]
            recovery.relay.picked_up[column] = False
        recovery.watch(column, transient.onset, floor)
    return found


def _signature(seen: Seen) -> str:
    if seen.cause == "short" and seen.transient.evidence["trajectory_state"] % 2 == 0:
        return "resistive_short"
    return (
        "open_or_shorted"
        if seen.cause == "open_or_short" and seen.transient.strings
        else seen.cause
    )
