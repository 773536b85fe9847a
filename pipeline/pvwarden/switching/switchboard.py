"""Joins a section's diagnosis to the switch controllers of its buses. Only a live run has one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pvwarden.detect.fault_ratio import irradiance_changing
from pvwarden.diagnose.layout import Ints
from pvwarden.diagnose.observed import Observed
from pvwarden.diagnose.operation import DIM
from pvwarden.diagnose.running import blank, previous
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
        self._latest: list[Floats] = []
        self._columns: dict[str, Ints] = {}
        """Those of each bus's arrays."""

    def snapshot(self) -> dict[str, Any]:
        return {bus: controller.snapshot() for bus, controller in self._controllers.items()}

    @property
    def wake_at(self) -> float:
        return min(controller.wake_at or math.inf for controller in self._controllers.values())

    def masks(self, array: str, time: Floats, switched: Floats) -> Flags | None:
        """The samples taken under test or isolation, where a box can do either.

        The box knows best, so wherever it has set `switched`, that stands.
        """
        bus = self._specs[array].bus
        if bus not in self._with_box:
            return None
        return (switched > 0) | (np.isnan(switched) & self._controllers[bus].masks(array, time))

    def on_input(self, message: SwitchInput, now: float) -> list[Output]:
        return self._controllers[message.bus].on_input(message, now)

    def on_alarm(self, event: AlarmEvent, now: float) -> list[Output]:
        controller = self._controllers.get(event.bus)
        return controller.on_alarm(event, now) if controller else []

    def on_readings(
        self, seen: Observed, shaded: Flags, lost_w: Floats, now: float
    ) -> list[Output]:
        readings, state = seen.readings, seen.operation
        suspect = worth_a_test(seen, shaded)
        if not self._latest:
            self._latest = [blank(seen.layout.arrays), blank(seen.layout.arrays)]
            buses = np.array([spec.bus for spec in seen.layout.specs])
            self._columns = {bus: np.flatnonzero(buses == bus) for bus in self._controllers}
        v, i = (
            np.stack((previous(readings.fresh, values, carry), values))
            for values, carry in zip((readings.v, readings.i), self._latest, strict=True)
        )
        # Next to no current, the sensor's noise alone makes such steps.
        flows = readings.i > DIM * seen.layout.rated_current[: seen.layout.arrays]
        steady = ~(irradiance_changing(v, i)[0] & flows)
        outputs = []
        for array in self._worth_telling(seen, np.logical_or.reduce(suspect & (lost_w > 0))):
            spec, at = seen.layout.specs[array], (readings.fresh[:, array], array)
            controller, own = self._controllers[spec.bus], suspect[at]
            if spec.bus not in self._with_box:
                own = own & (lost_w[at] > 0)
            elif controller.has_critical_alarm(spec.name):
                # Reset unrepaired, an array may give nothing at all, which is no shortfall.
                own = own | (lost_w[at] > 0)
            figures = readings.own_time[at], readings.i[at], state.light[at], own & steady[at]
            outputs += controller.on_rows(spec.name, *figures, now)
        return outputs

    def _worth_telling(self, seen: Observed, suspect: Flags) -> list[int]:
        """A bus with no box may have thousands of arrays, and only gets advice. Its controller
        needs the arrays in trouble, and the brightest."""
        fresh = seen.readings.fresh.any(axis=0)
        told, light = suspect.copy(), np.where(fresh, seen.operation.light[-1], -1)
        for bus, columns in self._columns.items():
            controller = self._controllers[bus]
            if bus in self._with_box or controller.wake_at:
                told[columns] = True
            else:
                told[[seen.layout.column[name] for name in controller.in_trouble()]] = True
                told[columns[light[columns].argmax()]] = True
        arrays: list[int] = np.flatnonzero(told & fresh).tolist()
        return arrays

    def on_tick(self, now: float) -> list[Output]:
        due = [c for c in self._controllers.values() if (c.wake_at or math.inf) <= now]
        return [output for controller in due for output in controller.on_tick(now)]

    def supervise(self, now: float) -> list[Output]:
        return [output for each in self._controllers.values() for output in each.supervise(now)]
