"""What enters the dataflow besides sample blocks, and what leaves it."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pvwarden_edge.block import Block, Floats
from pvwarden_edge.times import rfc3339

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")


class Kind(StrEnum):
    SHORT_CIRCUIT = "short_circuit"
    STRING_TO_STRING = "string_to_string"
    POLE_TO_POLE = "pole_to_pole"
    OPEN_CIRCUIT = "open_circuit"
    DEGRADATION = "degradation"
    EXTERNAL = "external"
    SENSOR = "sensor"
    NO_DATA = "no_data"
    SHADE = "shade"

    @property
    def severity(self) -> Severity:
        if self in (Kind.SHORT_CIRCUIT, Kind.STRING_TO_STRING, Kind.POLE_TO_POLE):
            return "critical"
        return "info" if self is Kind.SHADE else "warning"

    @property
    def electrical(self) -> bool:
        """Whether this is a fault in an array's own circuit."""
        return self.severity == "critical" or self in (Kind.OPEN_CIRCUIT, Kind.DEGRADATION)

    @property
    def rank(self) -> int:
        """Higher is graver."""
        return _BY_GRAVITY.index(self)

    @property
    def code(self) -> int:
        """The stored `fault_state`. 0 is healthy; a new kind goes at the end of the enum."""
        return list(Kind).index(self) + 1


_BY_GRAVITY = (
    Kind.SHADE,
    Kind.NO_DATA,
    Kind.SENSOR,
    Kind.DEGRADATION,
    Kind.EXTERNAL,
    Kind.OPEN_CIRCUIT,
    Kind.SHORT_CIRCUIT,
    Kind.STRING_TO_STRING,
    Kind.POLE_TO_POLE,
)


@dataclass(frozen=True, slots=True)
class Farewell:
    """An array's agent has exited cleanly, so the silence that follows is no alarm."""

    array: str


@dataclass(frozen=True, slots=True)
class TwoSenders:
    """Two senders are reporting under one array's name."""

    array: str


@dataclass(frozen=True, slots=True)
class AlarmRequest:
    """An operator acknowledges, shelves or unshelves an alarm, or has an array learned anew."""

    action: Literal["acknowledge", "shelve", "unshelve", "relearn"]
    id: str
    """The alarm's, or for `relearn` the array's name."""
    by: str = ""
    seconds: float = 0.0
    """How long to shelve."""


@dataclass(frozen=True, slots=True)
class AlarmEvent:
    id: str
    site: str
    bus: str
    array: str | None
    strings: tuple[int, ...]
    kind: Kind
    state: Literal["raised", "updated", "cleared"]
    onset: float
    time: float
    methods: tuple[str, ...]
    summary: str
    evidence: dict[str, Any]
    """Plain JSON values. `lost_w` and `lost_kwh` are there wherever they can be estimated."""
    revision: int = 0
    """Counts an alarm's events, so that `(id, revision)` tells a repeat from news."""
    acknowledged: bool = False
    shelved_until: float | None = None
    cause: str = ""
    incident: str = ""
    """Shared by the alarms of one event in the plant."""
    arrays: tuple[str, ...] = ()
    """Those that an external alarm concerns."""

    @property
    def of_switchgear(self) -> bool:
        """Whether it is about a combiner box itself, and so no fault of the bus or the grid."""
        return self.cause.startswith("box_")

    def as_json(self) -> dict[str, Any]:
        """The event as the `alarms/` topics carry it."""
        return {
            "id": self.id,
            "site": self.site,
            "bus": self.bus,
            "array": self.array,
            "strings": list(self.strings),
            "kind": self.kind.value,
            "severity": self.kind.severity,
            "state": self.state,
            "onset": rfc3339(self.onset),
            "time": rfc3339(self.time),
            "methods": list(self.methods),
            "summary": self.summary,
            "evidence": self.evidence,
            "revision": self.revision,
            "acknowledged": self.acknowledged,
            "shelved_until": None if self.shelved_until is None else rfc3339(self.shelved_until),
            "cause": self.cause,
            "incident": self.incident or self.id,
            "arrays": list(self.arrays),
        }


@dataclass(frozen=True, slots=True)
class ArrayState:
    """An array as it is now. Given out whenever its values or alarms change."""

    array: str
    time: float
    state: str
    """`ok`, `dark`, `curtailed`, `switched`, `offline`, or the kind of its gravest alarm."""
    v: float | None
    i: float | None
    power: float | None
    lost_w: float
    lost_kwh: float
    """Lost to all of this array's faults and shade since monitoring began."""
    string_currents: tuple[float | None, ...]
    string_shares: tuple[float | None, ...]
    """Each string's current over its peers'."""
    alarms: tuple[AlarmEvent, ...]
    """Active ones, its bus's included, with their losses up to date."""
    shade_w: float = 0.0
    shade_kwh: float = 0.0
    """The parts of `lost_w` and `lost_kwh` that shade takes, whether it is new or known."""
    relearned: float | None = None
    """When an operator last had the array learned anew, by the wall clock."""

    def as_json(self) -> dict[str, Any]:
        """The state as the `state/` topics carry it."""
        plain = {name: getattr(self, name) for name in self.__dataclass_fields__}
        alarms = [alarm.as_json() for alarm in self.alarms]
        return {"format": 1, **plain, "time": rfc3339(self.time), "alarms": alarms}


@dataclass(frozen=True, slots=True)
class MetricsTable:
    """A section's figures for InfluxDB, at most one row a second. NaN is a missing value.

    Its arrays are always the same, in the same order.
    """

    arrays: tuple[str, ...]
    time: Floats
    """[row, array]. NaN where an array has no reading in a row."""
    fields: dict[str, Floats]
    """[row, array], under the names that docs/influxdb.md lists."""
    strings: dict[str, Floats]
    """[row, string], of v, i and share, with each array's strings side by side."""
    first_strings: NDArray[np.intp]
    """Where each array's strings begin, and at last where they end."""


@dataclass(frozen=True, slots=True)
class StringDay:
    string: int
    i_ratio: float | None
    i_limit: float | None
    kwh: float
    lost_kwh: float
    i_against: dict[str, float] = field(default_factory=dict)
    """The ratio against each other string, such as `s2`. Empty in an array of more than four,
    where `i_ratio` is against their median."""


@dataclass(frozen=True, slots=True)
class DailyFigures:
    """An array's day, given out in the night after it. None is a figure that cannot be told."""

    array: str
    date: str
    """In the site's time zone, as 2026-06-01."""
    time: float
    """Of the day's first current."""
    v_ratio: float | None
    i_ratio: float | None
    """Against the peers, or else the datasheet. 1 is as in the first weeks that were learned."""
    v_limit: float | None
    i_limit: float | None
    """The smallest step that would raise an alarm, as a ratio: 0.98 for 2 %."""
    v_against: dict[str, float]
    i_against: dict[str, float]
    """The ratio against each peer. In a large group there is one, with no name: its median."""
    kwh: float
    lost_kwh: dict[str, float]
    """By cause, its strings' included. What a fault cost before its alarm counts on that day."""
    shade_kwh: tuple[float, ...]
    """Lost to shade in each half hour of the day, from 0 h UTC."""
    daylight_h: float
    """For how long any array of its section gave a current."""
    judged_h: float
    strings: tuple[StringDay, ...] = ()
    """Those whose current is measured."""
    group: str = ""
    """Of the arrays that are its peers."""


@dataclass(frozen=True, slots=True)
class FaultRecord:
    """The samples around an alarm, a burst or readings. Follows the event that it belongs to."""

    alarm: AlarmEvent
    samples: Block
    dv: Floats
    """In p.u./s: the voltage rate of the alarm's first string, or else of the array."""
    di: Floats
    """Likewise for the current."""
