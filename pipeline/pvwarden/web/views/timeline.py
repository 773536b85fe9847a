"""When each array had which alarm, across the whole of a recording."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pvwarden import words
from pvwarden.events import AlarmEvent
from pvwarden_edge.site import Site

_MOST_ROWS = 24


class Bar(NamedTuple):
    """The time for which an alarm stood, in shares of an axis."""

    alarm: AlarmEvent
    left: float
    width: float
    title: str


class Timeline(NamedTuple):
    rows: Mapping[str, list[Bar]]
    """By array or bus, with the gravest bars last, so that they are drawn on top."""
    left_out: int
    first: str
    last: str


def bar(alarm: AlarmEvent, start: float, end: float, zone: ZoneInfo) -> Bar:
    ended = min(alarm.time, end) if alarm.state == "cleared" else end
    began, length = min(max(alarm.onset, start), end), max(end - start, 1e-3)
    title = f"{words.title(alarm)}, {words.moment(alarm.onset, zone)}"
    return Bar(alarm, (began - start) / length, max(ended - began, 0) / length, title)


def timeline(
    site: Site, alarms: Sequence[AlarmEvent], start: float | None, end: float | None
) -> Timeline | None:
    """A row for each place that had an alarm, or for those with the gravest if they are many."""
    if not alarms or end is None:
        return None
    first = min(alarm.onset for alarm in alarms) if start is None else start
    places = defaultdict(list)
    for alarm in sorted(alarms, key=lambda alarm: alarm.kind.rank):
        places[alarm.array or alarm.bus].append(alarm)
    gravest = sorted(places, key=lambda place: -places[place][-1].kind.rank)[:_MOST_ROWS]
    rows = {
        place: [bar(alarm, first, end, site.zone) for alarm in places[place]]
        for place in dict.fromkeys([*site.specs, *gravest])
        if place in gravest
    }
    ends = (words.moment(time, site.zone) for time in (first, end))
    return Timeline(rows, len(places) - len(rows), *ends)
