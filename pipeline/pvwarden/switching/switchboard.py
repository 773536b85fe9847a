"""Joins a section's diagnosis to the switch controllers of its buses. Only a live run has one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pvwarden.detect.fault_ratio import irradiance_changing
from pvwarden.diagnose.rows import Rows
from pvwarden.diagnose.symptoms import DIM
from pvwarden.events import AlarmEvent
from pvwarden.switch_events import SwitchInput
from pvwarden.switching.controller import SwitchController
from pvwarden.switching.record import Output
from pvwarden.switching.suspicion import worth_a_test
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.site import Site


class Switchboard:
    def __init__(self, site: Site, buses: Iterable[str], saved: Mapping[str, Any]) -> None:
        self._specs = site.specs
        self._controllers = {bus: SwitchController(site, bus, saved.get(bus)) for bus in buses}
        self._with_box = set(site.boxes)
        self._latest: dict[str, tuple[Floats, Floats]] = {}

    def snapshot(self) -> dict[str, Any]:
        return {bus: controller.snapshot() for bus, controller in self._controllers.items()}

    @property
    def wake_at(self) -> float:
        return min(controller.wake_at or math.inf for controller in self._controllers.values())

    def masks(self, array: str, time: Floats) -> Flags | None:
        """The samples taken under test or isolation, where a box can do either."""
        bus = self._specs[array].bus
        return self._controllers[bus].masks(array, time) if bus in self._with_box else None

    def on_input(self, message: SwitchInput, now: float) -> list[Output]:
        return self._controllers[message.bus].on_input(message, now)

    def on_alarm(self, event: AlarmEvent, now: float) -> list[Output]:
        controller = self._controllers.get(event.bus)
        return controller.on_alarm(event, now) if controller else []

    def on_rows(self, array: str, rows: Rows, now: float) -> list[Output]:
        spec, v, i, suspect = self._specs[array], rows["v"], rows["i"], rows["suspect"] > 0
        controller = self._controllers[spec.bus]
        if spec.bus in self._with_box:
            suspect |= worth_a_test(rows, spec)
            if controller.has_critical_alarm(array):
                # Reset unrepaired, an array may give nothing at all, which is no shortfall.
                suspect |= rows["lost_w"] > 0
        if suspect.any():
            before = self._latest.get(array, (v[:1], i[:1]))
            changing = irradiance_changing(np.append(before[0], v), np.append(before[1], i))
            # Next to no current, the sensor's noise alone makes such steps.
            suspect &= ~(changing & (rows["current"] > DIM))
        self._latest[array] = v[-1:], i[-1:]
        return controller.on_rows(array, rows.time, i, rows["light"], suspect, now)

    def on_tick(self, now: float) -> list[Output]:
        due = [c for c in self._controllers.values() if (c.wake_at or math.inf) <= now]
        return [output for controller in due for output in controller.on_tick(now)]
