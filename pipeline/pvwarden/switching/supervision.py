"""Whether a box is heard, keeps time and is in service. Every `now` is the wall clock."""

from collections.abc import Container, Iterator

from pvwarden.switch_events import Concern
from pvwarden.switching import concerns
from pvwarden.switching.policy import is_fresh
from pvwarden.switching.state import BusState
from pvwarden_edge.site import Site
from pvwarden_edge.wire.switching import HEARTBEAT_S, MAX_SKEW_S, SILENT_S, Position

OFF_S = 5.0
"""Contacts are back in service well within this time after a test, a reset or a start."""
_LONGEST_STEP_S = 2.0
"""Any more between two looks is the pipeline's own stall or outage, and no silence of the box."""
_AGREE_S = 1.5
"""A wrong clock is as wrong a heartbeat later. A message that was held up is not."""


class Supervision:
    def __init__(self, site: Site, bus: str, state: BusState) -> None:
        self._site, self._bus = site, bus
        self._state, self._link = state, state.link
        self._looked_at: float | None = None
        self._odd: tuple[float, float] | None = None
        """When a position with a wrong time came, and by how much it was wrong."""
        self._is_heard = False
        """Since this process started."""
        self._rows_at = 0.0

    def hear(self, position: Position, retained: bool, now: float) -> bool:
        """Whether this shows that the box's clock has been set, rightly or wrongly."""
        link, offset = self._link, position.time - now
        if retained:
            link.quiet_s = min(link.quiet_s, abs(offset))
            return False
        skew_s = None
        if abs(offset) > MAX_SKEW_S:
            if not self._odd or abs(offset - self._odd[1]) > _AGREE_S:
                self._odd = now, offset
            if abs(now - self._odd[0]) < HEARTBEAT_S / 2:
                return False
            is_known = link.skew_s is not None and abs(offset - link.skew_s) <= MAX_SKEW_S
            skew_s = link.skew_s if is_known else offset
        else:
            self._odd = None
        was_set, link.skew_s = link.skew_s != skew_s, skew_s
        link.quiet_s, link.unreadable, self._is_heard = 0.0, "", True
        return was_set

    def turn_away(self, reason: str) -> None:
        """Anyone can publish noise, so it counts only in place of the box's own word."""
        if not self._is_heard or self._link.quiet_s > HEARTBEAT_S + MAX_SKEW_S:
            self._link.unreadable = reason

    def note_rows(self, latest: float, now: float) -> None:
        link, step = self._link, _step(self._rows_at, now)
        link.late_s = 0.0 if is_fresh(latest, now) else link.late_s + step
        self._rows_at = now

    def note_order(self, failure: str | None) -> None:
        """Where the box is silent or its clock is wrong, that says more than the failure."""
        link = self._link
        in_touch = self._is_heard and link.quiet_s <= HEARTBEAT_S + 1 and link.skew_s is None
        if in_touch or not failure:
            link.failure = failure or ""

    def look(self, now: float, with_critical_alarm: Container[str]) -> tuple[Concern, ...]:
        link, position = self._link, self._state.position
        step = 0.0 if self._looked_at is None else _step(self._looked_at, now)
        self._looked_at = now
        link.quiet_s += step
        found = [*self._of_the_link()]
        if position:
            link.off_s = link.off_s + step if concerns.has_open_contacts(position) else 0.0
            found += concerns.cannot_act(self._site, self._bus, position, link.failure)
            found += concerns.held(position)
            found += concerns.off_the_bus(position, with_critical_alarm, link.off_s >= OFF_S)
        return tuple(found)

    def _of_the_link(self) -> Iterator[Concern]:
        link, idle = self._link, "so nothing is tested or isolated"
        if link.unreadable:
            yield Concern("box_silent", f"cannot be heard ({link.unreadable}), {idle}")
        elif link.quiet_s > SILENT_S:
            yield Concern("box_silent", f"is silent, {idle}, and the bus may be off")
        elif link.skew_s is not None:
            side = "ahead of" if link.skew_s > 0 else "behind"
            text = f"has a clock {abs(link.skew_s):.0f} s {side} the pipeline's"
            yield Concern("box_clock", f"{text}, so tests and isolations can fail")
        elif link.late_s > SILENT_S and self._site.buses[self._bus].policy == "automatic":
            yield Concern("box_clock", f"has arrays whose readings are late or misdated, {idle}")


def _step(before: float, now: float) -> float:
    return min(max(now - before, 0.0), _LONGEST_STEP_S)
