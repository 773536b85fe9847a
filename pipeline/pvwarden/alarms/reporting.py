"""What each array looks like from outside, as the `state/` topics show it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pvwarden.alarms.latest import CONDITIONS, Latest
from pvwarden.alarms.life_cycle import Alarms
from pvwarden.alarms.losses import Losses
from pvwarden.diagnose.finding import MJ_PER_KWH
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.observed import Observed
from pvwarden.events import AlarmEvent, ArrayState, Kind
from pvwarden_edge.block import Flags, Floats

STATES_A_SECOND = 250
"""A site with more arrays refreshes their values in turn. A change of condition never waits."""


class Reporting:
    def __init__(self, layout: Layout, latest: Latest, refresh_s: float) -> None:
        """New values alone are given out once in `refresh_s`."""
        self._layout, self._latest, self._refresh_s = layout, latest, refresh_s
        self.changed = set(layout.names)
        """The arrays whose state is to be given out at once."""
        self._unsent = np.zeros(layout.arrays, np.bool_)
        self._has_unsent = False
        self._phases = np.arange(layout.arrays) / layout.arrays
        self._rounds = np.zeros(layout.arrays)
        self._look_at = -math.inf

    def note(self, seen: Observed) -> None:
        fresh, turned = self._latest.note(seen)
        self._unsent |= fresh
        self._has_unsent = True
        self.changed.update(self._layout.names[array] for array in np.flatnonzero(turned).tolist())

    def concerned(self, event: AlarmEvent) -> list[str]:
        if event.array:
            return [event.array]
        on_bus = [spec.name for spec in self._layout.specs if spec.bus == event.bus]
        named = set(event.arrays)
        return [name for name in on_bus if name in named or not named]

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
        self, alarms: Alarms, losses: Losses, offline: Flags, now: float
    ) -> list[ArrayState]:
        """Those that are due."""
        if self._has_unsent:
            self._take_turns(now)
        if not self.changed:
            return []
        names, self.changed = self.changed & self._layout.column.keys(), set()
        own = defaultdict(list)
        for alarm in alarms.active.values():
            if concerned := [name for name in self.concerned(alarm.event) if name in names]:
                event = alarms.as_it_stands(alarm)
                for name in concerned:
                    own[name].append(event)
        return list(self._states(sorted(names), own, losses, offline))

    def _take_turns(self, now: float) -> None:
        due = self._unsent
        if self._refresh_s:
            if 0 < self._look_at - now <= 1:
                return
            rounds, self._look_at = np.floor(now / self._refresh_s + self._phases), now + 0.5
            due = due & (rounds != self._rounds)
            self._rounds[due] = rounds[due]
        self.changed.update(self._layout.names[array] for array in np.flatnonzero(due).tolist())
        self._unsent = self._unsent & ~due
        self._has_unsent = bool(self._refresh_s and self._unsent.any())

    def _states(
        self, names: list[str], alarms: dict[str, list[AlarmEvent]], losses: Losses, offline: Flags
    ) -> Iterator[ArrayState]:
        layout, latest = self._layout, self._latest
        for name in names:
            array, own = layout.column[name], alarms[name]
            time, relearned = latest.times[:, array].tolist()
            if time != time and not own:
                continue
            state = "offline" if offline[array] else CONDITIONS[latest.condition[array]]
            gravest = max(own, key=_gravity, default=None)
            if gravest and not (gravest.of_switchgear and offline[array]):
                state = gravest.kind.value
            v, i, watts = _numbers(latest.values[:, array])
            measured = layout.strings_of(array) if latest.has_strings[array] else slice(0)
            currents, shares = latest.strings[:, layout.arrays :][:, measured]
            # A new alarm knows its loss before the next reading books it.
            alarmed_w = sum(event.evidence.get("lost_w", 0) for event in own if event.array)
            yield ArrayState(
                array=name,
                time=time if time == time else own[0].time,
                state=state,
                v=v,
                i=i,
                power=watts and round(watts, 1),
                lost_w=round(float(losses.lost_w[array] or alarmed_w), 1),
                lost_kwh=round(int(losses.lost_mj[array]) / MJ_PER_KWH, 5),
                string_currents=_numbers(currents),
                string_shares=_numbers(shares),
                alarms=tuple(own),
                shade_w=round(float(losses.shade_w[array]), 1),
                shade_kwh=round(int(losses.shade_mj[array]) / MJ_PER_KWH, 5),
                relearned=relearned if relearned == relearned else None,
            )


def _gravity(event: AlarmEvent) -> tuple[bool, int]:
    """An alarm about the combiner box hides none of the array's own."""
    return not event.of_switchgear, event.kind.rank


def _numbers(values: Floats) -> tuple[Any, ...]:
    """With None for what is missing."""
    numbers = values.astype(float).round(3).tolist()
    if math.isfinite(sum(numbers)):
        return tuple(numbers)
    return tuple(number if math.isfinite(number) else None for number in numbers)
