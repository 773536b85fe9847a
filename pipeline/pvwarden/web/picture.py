"""The plant at one moment, as the page and the report show it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from pvwarden.events import SEVERITIES, AlarmEvent, ArrayState
from pvwarden.web.incidents import Incident, gather, ranked
from pvwarden_edge.site import Site
from pvwarden_edge.wire.switching import Position

STALE_S = 3600.0
"""Four intervals of the slowest logger. Older samples say nothing of the plant as it is now."""


@dataclass(frozen=True)
class Picture:
    site: Site
    states: Mapping[str, ArrayState]
    trouble: str | None = None
    """Why these states may be out of date."""
    boxes: Mapping[str, Position] = field(default_factory=dict)
    """By bus, the contacts of each combiner box that has been heard from lately."""
    now: float | None = None
    """The wall clock, where the picture is a live one."""
    unchecked: Collection[str] = ()
    """The arrays that no daily comparison has reached lately."""

    @cached_property
    def alarms(self) -> list[AlarmEvent]:
        """The active ones, most urgent first. A bus's alarm is in each of its arrays' states."""
        states = sorted(self.states.values(), key=lambda state: state.time)
        listed = [alarm for state in states for alarm in state.alarms]
        latest = {alarm.id: alarm for alarm in sorted(listed, key=lambda alarm: alarm.revision)}
        return sorted(latest.values(), key=urgency)

    @cached_property
    def incidents(self) -> list[Incident]:
        """The active ones, in the order in which to attend to them."""
        return ranked(gather(self.site, self.alarms, active=True))

    @property
    def time(self) -> float | None:
        """The latest sample time."""
        return max((state.time for state in self.states.values()), default=None)

    @property
    def age(self) -> float:
        """Seconds since the latest sample."""
        return 0.0 if self.now is None or self.time is None else self.now - self.time

    @property
    def isolated(self) -> list[str]:
        arrays = (pair for box in self.boxes.values() for pair in box.arrays.items())
        return [name for name, position in arrays if position.isolation]

    def condition(self, array: str) -> str:
        """As in its state. One that has never reported is `offline`, and an old state `stale`."""
        if (state := self.states.get(array)) is None:
            return "offline"
        if state.state not in ("ok", "shade", "curtailed"):
            return state.state
        if (self.now or self.time or 0) - state.time > STALE_S:
            return "stale"
        if state.state == "shade" and not state.power:
            return "dark"
        return "unchecked" if array in self.unchecked else state.state

    def arrays_in(self, condition: str) -> list[str]:
        return [name for name in self.site.specs if self.condition(name) == condition]


def urgency(alarm: AlarmEvent) -> tuple[bool, int, bool, float]:
    """Sorts the gravest first, then the unacknowledged, then the newest; the shelved go last."""
    gravity = SEVERITIES.index(alarm.kind.severity)
    return alarm.shelved_until is not None, -gravity, alarm.acknowledged, -alarm.onset
