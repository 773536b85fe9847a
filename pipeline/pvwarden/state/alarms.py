"""Alarms from their saved form."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pvwarden.alarms.alarm import Alarm
from pvwarden.diagnose.finding import Finding, Loss
from pvwarden.events import AlarmEvent, Kind


def restore_event(saved: dict[str, Any]) -> AlarmEvent:
    return replace(AlarmEvent(**saved), kind=Kind(saved["kind"]))


def restore_alarm(saved: dict[str, Any]) -> Alarm:
    findings = [Finding(**own | {"loss": Loss(*own["loss"])}) for own in saved["findings"]]
    return Alarm(restore_event(saved["event"]), findings, saved["lost_mj"], saved["lost_w"])
