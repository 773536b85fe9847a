"""What the switch sequence takes from the broker, and what it gives to the dataflow."""

from dataclasses import dataclass, field
from typing import Any, Literal

from pvwarden.events import Kind
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site
from pvwarden_edge.wire.switching import Position, Reply, Request, require_key, unseal
from pvwarden_edge.wire.topics import Topics

What = Literal["request", "command", "reply", "position", "sample", "advice", "outcome"]
_SHAPES: dict[str, type[Request | Reply | Position]] = {
    "request": Request,
    "reply": Reply,
    "status": Position,
}


@dataclass(frozen=True, slots=True)
class Unheard:
    """In place of a box's position: why it cannot be read, or nothing before the first one."""

    reason: str = ""


@dataclass(frozen=True, slots=True)
class SwitchInput:
    """A message whose signature holds, or the lack of one."""

    bus: str
    message: Request | Reply | Position | Unheard
    retained: bool = False


@dataclass(frozen=True, slots=True)
class SwitchEvent:
    """One line of a bus's switching record, and perhaps a message to publish at QoS 1."""

    bus: str
    array: str | None
    time: float
    """Wall clock. The events of one bus are at least a microsecond apart."""
    what: What
    summary: str
    fields: dict[str, float | str] = field(default_factory=dict)
    """A name always has the same type. Never the key, a signature or a token.

    Text: `request` has id, action, by; `command` id, action, step, origin; `reply` id, action,
    result, cause, detail; `outcome` id, result, detail; `advice` action.
    Numbers: `sample` has v_open, v_array, i_array, peak_v, peak_i (and the test's id);
    `position` has, as 0 or 1, breaker_closed for the bus (and its problems as detail), and
    on_bus, on_resistor, led, isolated for an array.
    """
    topic: str | None = None
    payload: bytes = b""


@dataclass(frozen=True, slots=True)
class Suspicion:
    """A test begins because of this array. A Verdict on it always follows."""

    array: str
    time: float
    onset: float
    evidence: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Verdict:
    array: str
    time: float
    kind: Kind | None
    """None is healthy."""
    finding: str
    """One sentence for a technician. That of a fault is its name, a colon and the reason."""
    evidence: dict[str, Any]
    strings: tuple[int, ...] = ()
    conclusive: bool = True
    """False where the test broke off or cannot tell. That neither confirms nor refutes an alarm."""
    lost_w: float | None = None
    """Its peak on the resistor against a healthy peer's, where there is one."""
    onset: float | None = None
    """Of the array's suspicion, if there was one."""


@dataclass(frozen=True, slots=True)
class Concern:
    """Something that is wrong with a combiner box."""

    cause: Literal["box_silent", "box_clock", "box_fault", "box_record", "box_off"]
    text: str
    """Follows "The combiner box"."""
    arrays: tuple[str, ...] = ()
    """Empty for the whole bus."""


@dataclass(frozen=True, slots=True)
class Concerns:
    """All that is wrong with a bus's box from now on."""

    bus: str
    time: float
    concerns: tuple[Concern, ...]


def subscriptions(site: Site) -> list[str]:
    """The topics of every bus that has a box. Raises InputError if the key is then missing."""
    if site.boxes:
        require_key()
    return [Topics(site.name).switch(bus, leaf) for bus in site.boxes for leaf in _SHAPES]


def decode(site: Site, topic: str, payload: bytes, retained: bool) -> SwitchInput:
    """A message from one of `subscriptions`, or InputError."""
    if topic not in subscriptions(site):
        raise InputError(f"{topic}: not a topic of a bus with a box; check the site file")
    bus, leaf = topic.split("/")[-2:]
    if retained and leaf != "status":
        raise InputError(f"{topic}: a retained {leaf} is refused; publish it without retain")
    return SwitchInput(bus, unseal(require_key(), topic, payload, _SHAPES[leaf]), retained)


def awaited(site: Site) -> list[SwitchInput]:
    """For the start, so that a box is missed even if nothing of its bus ever reports."""
    return [SwitchInput(bus, Unheard()) for bus in site.boxes]


def unreadable(site: Site, topic: str, retained: bool, error: InputError) -> list[SwitchInput]:
    """What a refused message says of its box. A retained one may date from an earlier key."""
    buses = [bus for bus in site.boxes if topic == Topics(site.name).switch(bus, "status")]
    reason = str(error).removeprefix(f"{topic}: ")
    return [SwitchInput(bus, Unheard(reason)) for bus in buses if not retained]
