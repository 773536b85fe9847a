"""The alarms that are open now, written again and again with their present losses.

An alarm's last event may be months old, and a query must not reach that far back.
"""

from collections.abc import Callable

from pvwarden.events import AlarmEvent, ArrayState
from pvwarden.flow.sinks.influx.lines import nanoseconds
from pvwarden.flow.sinks.influx.occasions import standing_line
from pvwarden_edge.site import Site

REPEAT_S = 300.0


class OpenAlarms:
    """Each method gives lines, which are stamped by the pipeline's `clock`."""

    def __init__(self, site: Site, clock: Callable[[], float]) -> None:
        self._site, self._clock = site, clock
        self._open: dict[str, AlarmEvent] = {}
        self._repeated = clock()
        self._time_ns = 0

    def on_event(self, alarm: AlarmEvent) -> str:
        self._open[alarm.id] = alarm
        if alarm.state == "cleared":
            del self._open[alarm.id]
        return self._line(alarm)

    def on_state(self, state: ArrayState) -> str:
        """After a restart, the states tell which alarms are open."""
        new = [alarm for alarm in state.alarms if alarm.id not in self._open]
        self._open |= {alarm.id: alarm for alarm in state.alarms}
        return "".join(map(self._line, new))

    def repeat_if_due(self) -> str:
        if abs(self._clock() - self._repeated) < REPEAT_S:
            return ""
        self._repeated = self._clock()
        return "".join(map(self._line, self._open.values()))

    def _line(self, alarm: AlarmEvent) -> str:
        # An alarm's latest point must be its last in time too, even if the clock steps back.
        self._time_ns = max(nanoseconds(self._clock()), self._time_ns + 1)
        return standing_line(alarm, self._site.price, self._time_ns)
