"""All that a bus's controller remembers. Times are Unix seconds."""

from typing import Any

from pydantic import BaseModel, Field

from pvwarden.events import Kind
from pvwarden_edge.errors import refuse_newer
from pvwarden_edge.wire.switching import Order, Position, Samples

FORMAT = 1


class Exchange(BaseModel):
    """An order on its way: selected, then operated, each sent again until it is answered."""

    order: Order
    deadline: float
    request: str | None = None
    """The operator's request that it serves."""
    token: str = ""
    send_at: float = 0.0
    hindrance: str = ""
    """The latest refusal that another copy might not meet."""


class Test(BaseModel):
    id: str
    request: str | None
    suspects: list[str]
    doubted: dict[str, float] = Field(default_factory=dict)
    """The onset of every suspicion, even one that had yet to last long enough."""
    waiting: list[str]
    """Arrays yet to go on the resistor."""
    carried: list[str]
    """Arrays that had their peers' current just before the test."""
    samples: dict[str, Samples] = Field(default_factory=dict)
    findings: dict[str, str] = Field(default_factory=dict)
    explained_s: dict[str, float] = Field(default_factory=dict)
    """For how long each verdict makes another test of its array pointless."""
    failure: str | None = None


class Alarm(BaseModel):
    array: str | None
    kind: Kind
    onset: float
    from_waveform: bool
    struck_again: str = ""
    """The evidence of that name, which changes when a waveform shows the fault anew."""
    struck_at: float = 0.0
    look_alikes: list[str] = Field(default_factory=list)
    """Of a critical alarm, those that are no short. With any, only a test may isolate."""
    strings: tuple[int, ...] = ()
    wants_test: bool = False
    test_after: float = 0.0
    """An alarm from old data waits until its array's readings have reached this time."""
    isolate_by: float | None = None
    """Set while its isolation waits to hear from the array's peers."""
    isolation_decided: bool = False


class Trend(BaseModel):
    """An array's latest row, and what its rows have shown."""

    time: float = 0.0
    light: float = 0.0
    current: float | None = None
    """Share of the rated current."""
    suspect_since: float | None = None
    explained_until: float = 0.0


class Span(BaseModel):
    start: float
    end: float | None = None


class Link(BaseModel):
    """How the box has been heard. The seconds are those in which the pipeline ran."""

    quiet_s: float = 0.0
    unreadable: str = ""
    """Why the messages that come in its place cannot be read."""
    skew_s: float | None = None
    """Its clock less the pipeline's, where that is too much."""
    late_s: float = 0.0
    """For how long no reading has been fresh."""
    off_s: float = 0.0
    """For how long production has been off with no known reason."""
    failure: str = ""
    """Why the last order came to nothing."""


class BusState(BaseModel):
    format: int = FORMAT
    position: Position | None = None
    link: Link = Field(default_factory=Link)
    test: Test | None = None
    exchanges: dict[str, Exchange] = Field(default_factory=dict)
    alarms: dict[str, Alarm] = Field(default_factory=dict)
    watches: dict[str, Trend] = Field(default_factory=dict)
    tests: list[float] = Field(default_factory=list)
    """When the last day's tests began, or would have."""
    requests: dict[str, float] = Field(default_factory=dict)
    """The expiry of each request that has been taken up, by id."""
    test_spans: list[Span] = Field(default_factory=list)
    isolation_spans: dict[str, list[Span]] = Field(default_factory=dict)
    held_back: str | None = None
    """Why the test that is due has not begun, as last published."""
    last_event: float = 0.0


def restore(snapshot: dict[str, Any] | None) -> BusState:
    if snapshot:
        refuse_newer("the stored switching state", snapshot["format"], FORMAT)
    return BusState.model_validate(snapshot or {})
