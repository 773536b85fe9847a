"""The saved form of a section's diagnosis."""

from __future__ import annotations

from typing import Any

import numpy as np

from pvwarden.alarms.alarm import Alarm
from pvwarden.alarms.life_cycle import Alarms
from pvwarden.diagnose.finding import Finding
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.memory import Memory
from pvwarden.events import AlarmEvent
from pvwarden.state import format1
from pvwarden.state.alarms import SavedAlarms, restore_alarm
from pvwarden.state.plain import Columns, check_format, plain
from pvwarden_edge.site import Site

FORMAT = 2


def snapshot(layout: Layout, memory: Memory, alarms: Alarms, saved: SavedAlarms) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "signals": layout.signals,
        "peers": layout.peer_names,
        "ratings": _ratings(layout),
        "memory": plain(memory),
        "alarms": saved.of([*alarms.active.values(), *alarms.ended]),
    }


def upgrade(saved: dict[str, Any] | None, layout: Layout) -> dict[str, Any]:
    """In today's format; empty on a first start."""
    saved = check_format(saved, FORMAT)
    return format1.migrate(saved, layout) if saved.get("format") == 1 else saved


def memory(saved: dict[str, Any], layout: Layout) -> Memory:
    """A ratio whose peers or ratings the site file has changed is learned anew."""
    restored = Memory.of(layout)
    if saved:
        Columns(saved["signals"], layout.signals).restore(restored, saved["memory"])
        peers = dict(zip(saved["signals"], saved["peers"], strict=True))
        changed = [
            peers.get(s) != now for s, now in zip(layout.signals, layout.peer_names, strict=True)
        ]
        ratings = saved.get("ratings", _ratings(layout))
        rerated = np.array(
            [ratings.get(name, now) != now for name, now in _ratings(layout).items()]
        )
        for array in np.flatnonzero(rerated).tolist():
            restored.rerate(array, layout)
        pairs = np.array(changed) | layout.pairs_with(rerated[layout.array_of[layout.unit_of]])
        if pairs.any():
            restored.forget_ratios(pairs)
            restored.calendar.learn_again()
    return restored


def alarms(saved: dict[str, Any]) -> list[Alarm]:
    return [restore_alarm(alarm) for alarm in saved.get("alarms", [])]


def end_what_is_gone(standing: Alarms, layout: Layout | None) -> list[AlarmEvent]:
    """Clear the alarms that nothing could clear after an edit of the site file. With no `layout`,
    their whole section is gone."""
    of_buses = (alarm for alarm in standing.active.values() if alarm.event.array is None)
    buses = {id(f): alarm.event.bus for alarm in of_buses for f in alarm.findings}

    def is_gone(finding: Finding) -> bool:
        if layout is None or finding.unit not in layout.column:
            return True
        spec = layout.spec(layout.column[finding.unit])
        detector, _, quantity = finding.source.partition(":")
        signal = layout.column[finding.unit + ("" if quantity in ("", "i") else f":{quantity}")]
        unrated = quantity == "alpha" and detector == "nameplate" and not spec.rated_voltage
        unseen = spec.optimisers and quantity in ("v", "alpha")
        alone = bool(quantity) and layout.peers[0, signal] < 0
        return spec.bus != buses.get(id(finding), spec.bus) or unrated or unseen or bool(alone)

    summary = "The site file has changed, and no longer has what this alarm was about."
    return standing.withdraw(is_gone, -np.inf, summary=summary, evidence={"reason": "site_changed"})


def end_section(site: Site, saved: dict[str, Any]) -> list[AlarmEvent]:
    """Clear all alarms of a section that the site file no longer has under this name."""
    stand_in = Layout([next(iter(site.specs.values()))])
    return end_what_is_gone(Alarms(site, alarms(upgrade(saved, stand_in))), None)


def _ratings(layout: Layout) -> dict[str, str]:
    """All of the site file that an array's ratios depend on."""
    return {s.name: f"{s.rated_voltage} {s.rated_current} {s.strings}" for s in layout.specs}
