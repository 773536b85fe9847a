"""The signed messages between operators, the pipeline and a combiner box."""

import hashlib
import hmac
import json
import re
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from pvwarden_edge.errors import InputError
from pvwarden_edge.secrets import read_secret

FORMAT = 1
KEY_VARIABLE = "PVWARDEN_SWITCH_KEY"
MIN_KEY_LENGTH = 32
MAX_PAYLOAD = 1 << 20

LIFETIME_S = 10.0
"""How long a command, a request or a selection holds."""
MAX_LIFETIME_S = 30.0
"""An expiry further ahead than this means that a clock is wrong."""
HEARTBEAT_S = 10.0
"""A box repeats its position this often, and is taken for gone after three misses."""
SILENT_S = 3 * HEARTBEAT_S
MAX_SKEW_S = 5.0
"""How far a box's clock may be off. At twice this, commands expire before they arrive."""

NEAR_OPEN, NEAR_SHORT = 10, 90
"""Duties of the first two samples. Duties are whole per cent."""

Id = Annotated[str, Field(pattern=r"^[\w.-]+$", max_length=200)]
"""A count in the pattern would cost 20 MB, as a table of all letters for each place."""
Action = Literal["trip", "sample", "restore", "isolate", "reset"]
Origin = Literal["operator", "alarm", "test", "box"]
Result = Literal["accepted", "done", "refused", "failed"]
Cause = Literal[
    "unsigned",
    "malformed",
    "retained",
    "expired",
    "not_selected",
    "busy",
    "policy",
    "interlock",
    "stuck",
    "timeout",
    "interrupted",
]


class Part(BaseModel):
    """Unknown keys are ignored, so that a later release may add some within a format."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class Message(Part):
    format: int = FORMAT


class Order(Part):
    """What a box is to do. It carries out each id once at most."""

    id: Id
    action: Action
    array: str | None = None
    test: Id | None = None
    origin: Origin = "test"
    isolation: str = ""
    """For `reset`: the isolation to lift, so that a late reset cannot lift a newer one."""
    isolate: tuple[str, ...] = ()
    """For `restore`: the arrays to leave off. One message, so that no loss can part the two."""
    leds: dict[str, bool] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.array is None and self.action in ("sample", "isolate", "reset"):
            raise ValueError(f"{self.action} needs an array")
        if self.test is None and self.action in ("trip", "sample", "restore"):
            raise ValueError(f"{self.action} needs a test")
        return self


class Command(Message):
    step: Literal["select", "operate"]
    order: Order
    expires: float
    token: str = ""
    """For `operate`: what the box answered to `select`."""


class Point(Part):
    """An array's mean readings at one duty."""

    v: float
    i: float
    strings: dict[int, float] = Field(default_factory=dict)
    """Currents, by number, of the strings that are measured."""
    irradiance: float | None = None
    module_temp: float | None = None


class Samples(Part):
    """The paper's three samples, and two that guard them."""

    near_open: Point
    near_short: Point
    peak: Point
    unloaded: Point | None = None
    """With no resistor, which pulls a weak array far from open circuit."""
    near_short_again: Point | None = None
    """After the peak, to show whether the light held."""


class Isolation(Part):
    id: str
    origin: Origin
    time: float
    reason: str | None = None
    """Why the box holds the array off of its own accord."""

    @property
    def allows_test(self) -> bool:
        """Whether the array may go on the resistor. Not if someone may be at work on it."""
        return self.origin in ("alarm", "test")


class ArrayPosition(Part):
    on_bus: bool
    on_resistor: bool
    led: bool
    isolation: Isolation | None = None

    def describe(self) -> str:
        places = {"on the bus": self.on_bus, "on the resistor": self.on_resistor}
        words = [" and ".join(place for place, there in places.items() if there) or "off"]
        if self.isolation:
            words.append(f"isolated by the {self.isolation.origin}")
        return ", ".join([*words, "LED lit"] if self.led else words)


class Position(Message):
    """The contacts as their feedback shows them."""

    time: float
    breaker_closed: bool
    arrays: dict[str, ArrayPosition]
    test: str | None = None
    tests: tuple[float, ...] = ()
    """When the tests of the last 24 hours began."""
    problems: tuple[str, ...] = ()
    policy: str | None = None
    """That of the box's own site file."""

    def is_like(self, other: Self | None) -> bool:
        """Whether the two differ in their time at most."""
        return other is not None and self == other.model_copy(update={"time": self.time})


class Reply(Message):
    id: str
    """The order's, or empty where the command could not be trusted or read."""
    result: Literal["selected", "working", "done", "refused", "failed"]
    position: Position
    cause: Cause | None = None
    detail: str = ""
    token: str = ""
    samples: Samples | None = None


class Request(Message):
    """From an operator to the pipeline, which alone commands the box and so records it all."""

    id: Annotated[str, Field(pattern=r"^[\w-]+$", max_length=64)]
    action: Literal["test", "isolate", "reset"]
    expires: float
    array: str | None = None
    isolation: str = ""
    by: str = Field(default="", max_length=100)


class Outcome(Message):
    """The pipeline's answer to a request."""

    id: str
    result: Result
    detail: str = ""
    findings: dict[str, str] = Field(default_factory=dict)


class UnsignedError(InputError):
    """The sender of a message does not hold the key."""


M = TypeVar("M", bound=Message)
_ENVELOPE = re.compile(rb'\{"hmac":"([0-9a-f]{64})","message":(\{.*\})\}', re.DOTALL)


def read_key() -> bytes | None:
    """The site's switch key, where one is set."""
    key = read_secret(KEY_VARIABLE)
    if key is not None and len(key) < MIN_KEY_LENGTH:
        raise InputError(
            f"{KEY_VARIABLE}: under {MIN_KEY_LENGTH} characters; make one: openssl rand -hex 32"
        )
    return None if key is None else key.encode(errors="surrogateescape")


def require_key() -> bytes:
    key = read_key()
    if key is None:
        raise InputError(
            f"{KEY_VARIABLE} is not set, and switching needs it; set it or {KEY_VARIABLE}_FILE "
            "to the same key for the pipeline, the box's agent and operators"
        )
    return key


def seal(key: bytes, topic: str, message: Message) -> bytes:
    """The payload for this topic, and for no other site, bus or direction."""
    body = message.model_dump_json(exclude_none=True).encode()
    return b'{"hmac":"%s","message":%s}' % (_signature(key, topic, body), body)


def unseal(key: bytes, topic: str, payload: bytes, shape: type[M]) -> M:
    """The message in a payload. Nothing is parsed before its signature holds."""
    envelope = _ENVELOPE.fullmatch(payload) if len(payload) <= MAX_PAYLOAD else None
    if not envelope or not hmac.compare_digest(envelope[1], _signature(key, topic, envelope[2])):
        raise UnsignedError(f"{topic}: no valid signature; both ends need the same {KEY_VARIABLE}")
    try:
        version = json.loads(envelope[2]).get("format")
        if version != FORMAT:
            raise InputError(f"{topic}: format {version!r:.20} is not {FORMAT}; upgrade pvwarden")
        return shape.model_validate_json(envelope[2])
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InputError(f"{topic}: {place}: {problem['msg']}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{topic}: the message is not valid JSON") from None


def expiry_problem(expires: float, now: float) -> str | None:
    """Why a command or request with this expiry does not hold now."""
    if expires < now:
        return f"it expired {now - expires:.1f} s ago; if that recurs, compare the clocks"
    if expires > now + MAX_LIFETIME_S:
        return f"it expires {expires - now:.0f} s from now, too far ahead; compare the clocks"
    return None


def is_current(position: Position | None, now: float) -> bool:
    """Whether the box has been heard from lately. A retained position may be of any age."""
    return position is not None and abs(now - position.time) <= SILENT_S


def _signature(key: bytes, topic: str, body: bytes) -> bytes:
    return hmac.new(key, topic.encode() + b"\n" + body, hashlib.sha256).hexdigest().encode()
