"""Alarms in their saved form, and back."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pvwarden.alarms.alarm import Alarm
from pvwarden.diagnose.finding import Finding, Loss
from pvwarden.events import AlarmEvent, Kind
from pvwarden.state.plain import plain


class SavedAlarms:
    """Events and findings are frozen, so each is converted once, and not at every commit."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[AlarmEvent | Finding, dict[str, Any]]] = {}
        """By identity. Holding the original keeps its identity from being reused."""

    def of(self, alarms: Iterable[Alarm]) -> list[dict[str, Any]]:
        before, self._known = self._known, {}

        def saved(part: AlarmEvent | Finding) -> dict[str, Any]:
            self._known[id(part)] = known = before.get(id(part)) or (part, plain(part))
            return known[1]

        return [
            {
                "event": saved(alarm.event),
                "findings": [saved(finding) for finding in alarm.findings],
                "lost_mj": int(alarm.lost_mj),
                "lost_w": float(alarm.lost_w),
            }
            for alarm in alarms
        ]


def restore_event(saved: dict[str, Any]) -> AlarmEvent:
    return replace(AlarmEvent(**saved), kind=Kind(saved["kind"]))


def restore_alarm(saved: dict[str, Any]) -> Alarm:
    findings = [Finding(**own | {"loss": Loss(*own["loss"])}) for own in saved["findings"]]
    return Alarm(restore_event(saved["event"]), findings, saved["lost_mj"], saved["lost_w"])
