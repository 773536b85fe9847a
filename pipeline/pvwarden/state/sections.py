"""The saved form of a section's diagnosis."""

from __future__ import annotations

from typing import Any

import numpy as np

from pvwarden.alarms.alarm import Alarm
from pvwarden.alarms.life_cycle import Alarms
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.memory import Memory
from pvwarden.state import format1
from pvwarden.state.alarms import restore_alarm
from pvwarden.state.plain import Columns, check_format, plain

FORMAT = 2


def snapshot(layout: Layout, memory: Memory, alarms: Alarms) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "signals": layout.signals,
        "peers": layout.peer_names,
        "memory": plain(memory),
        "alarms": plain([*alarms.active.values(), *alarms.ended]),
    }


def upgrade(saved: dict[str, Any] | None, layout: Layout) -> dict[str, Any]:
    """In today's format; empty on a first start."""
    saved = check_format(saved, FORMAT)
    return format1.migrate(saved, layout) if saved.get("format") == 1 else saved


def memory(saved: dict[str, Any], layout: Layout) -> Memory:
    """A ratio whose peers the site file has changed is learned anew."""
    restored = Memory.of(layout)
    if saved:
        Columns(saved["signals"], layout.signals).restore(restored, saved["memory"])
        peers = dict(zip(saved["signals"], saved["peers"], strict=True))
        changed = [
            peers.get(s) != now for s, now in zip(layout.signals, layout.peer_names, strict=True)
        ]
        if any(changed):
            restored.forget_ratios(np.broadcast_to(changed, layout.peers.shape))
            restored.calendar.learn_again()
    return restored


def alarms(saved: dict[str, Any]) -> list[Alarm]:
    return [restore_alarm(alarm) for alarm in saved.get("alarms", [])]
