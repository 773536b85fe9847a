"""What each array looks like from outside, as the `state/` topics show it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np

from pvwarden.alarms.losses import Losses
from pvwarden.diagnose.finding import MJ_PER_KWH
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.observed import Observed
from pvwarden.diagnose.operation import DIM
from pvwarden.events import AlarmEvent, ArrayState, Kind
from pvwarden_edge.block import Floats


class Reporting:
    def __init__(self, layout: Layout, saved: dict[str, Any]) -> None:
        self._layout = layout
        self.latest: dict[str, dict[str, Any]] = {
            name: dict(saved.get(name, {})) for name in layout.names
        }
        self.changed = set(layout.names)
        """The arrays whose state is to be given out."""
        self._unread: dict[int, tuple[Observed, int]] = {}

    def snapshot(self) -> dict[str, Any]:
        self._read()
        return {name: dict(latest) for name, latest in self.latest.items()}

    def note(self, seen: Observed) -> None:
        fresh = seen.readings.fresh
        last = (len(fresh) - 1 - fresh[::-1].argmax(axis=0)).tolist()
        for array in np.flatnonzero(fresh.any(axis=0)).tolist():
            self._unread[array] = seen, last[array]
            self.changed.add(self._layout.names[array])

    def concerned(self, event: AlarmEvent) -> list[str]:
        if event.array:
            return [event.array]
        on_bus = [spec.name for spec in self._layout.specs if spec.bus == event.bus]
        return [name for name in on_bus if name in event.arrays or not event.arrays]

    def fault_states(self, alarms: Iterable[AlarmEvent]) -> Floats:
        """Each array's `fault_state`."""
        gravest: dict[str, Kind] = {}
        for event in sorted(alarms, key=_gravity):
            gravest |= dict.fromkeys(self.concerned(event), event.kind)
        codes = np.zeros(self._layout.arrays)
        for name, kind in gravest.items():
            if name in self._layout.column:
                codes[self._layout.column[name]] = kind.code
        return codes

    def states(
        self, alarms: Iterable[AlarmEvent], losses: Losses, offline: Collection[str]
    ) -> Iterator[ArrayState]:
        self._read()
        own = defaultdict(list)
        for event in alarms:
            for name in self.concerned(event):
                own[name].append(event)
        for name in sorted(self.changed & self.latest.keys()):
            latest, array = self.latest[name], self._layout.column[name]
            if "time" not in latest and not own[name]:
                continue
            state = "offline" if name in offline else latest.get("condition", "ok")
            gravest = max(own[name], key=_gravity, default=None)
            if gravest and not (gravest.of_switchgear and name in offline):
                state = gravest.kind.value
            yield ArrayState(
                array=name,
                time=latest["time"] if "time" in latest else own[name][0].time,
                state=state,
                v=latest.get("v"),
                i=latest.get("i"),
                power=latest.get("power"),
                lost_w=round(float(losses.lost_w[array]), 1),
                lost_kwh=round(int(losses.lost_mj[array]) / MJ_PER_KWH, 5),
                string_currents=latest.get("string_i", ()),
                string_shares=latest.get("string_share", ()),
                alarms=tuple(own[name]),
                shade_w=round(float(losses.shade_w[array]), 1),
                shade_kwh=round(int(losses.shade_mj[array]) / MJ_PER_KWH, 5),
                relearned=latest.get("relearned"),
            )
        self.changed = set()

    def _read(self) -> None:
        layout = self._layout
        for array, (seen, row) in self._unread.items():
            readings, at, own = seen.readings, (row, array), layout.strings_of(array)
            latest = self.latest[layout.names[array]]
            latest["time"], latest["condition"] = float(readings.own_time[at]), _condition(seen, at)
            latest["v"], latest["i"] = _number(readings.v[at]), _number(readings.i[at])
            latest["power"] = _number(seen.ratios.watts[at], 1)
            if not np.isnan(currents := readings.string_i[row, own]).all():
                latest["string_i"] = tuple(map(_number, currents.tolist()))
                latest["string_share"] = tuple(
                    map(_number, seen.ratios.cfr[row, layout.arrays :][own].tolist())
                )
            elif "string_i" in latest:
                latest["string_i"] = latest["string_share"] = (None,) * len(currents)
        self._unread.clear()


def _gravity(event: AlarmEvent) -> tuple[bool, int]:
    """An alarm about the combiner box hides none of the array's own."""
    return not event.of_switchgear, event.kind.rank


def _condition(seen: Observed, at: tuple[int, int]) -> str:
    state = seen.operation
    if state.under_test[at]:
        return "switched"
    if state.limited[at] and (seen.readings.curtailed[at] > 0 or state.light[at] >= 3 * DIM):
        return "curtailed"
    return "ok" if state.light[at] >= DIM / 2 else "dark"


def _number(value: float, digits: int = 3) -> float | None:
    return round(float(value), digits) if math.isfinite(value) else None
