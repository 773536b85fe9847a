"""What agents and the pipeline tell each other so that no block is lost or taken twice.

Each start of an agent begins a stream with a random id, so a number is never used again, even
when a power cut takes the end of the outbox. Each message names the one that was sent before it.
"""

import struct
import zlib
from enum import IntEnum
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from pvwarden_edge.wire.refusal import Refusal, refuse_beyond

FORMAT = 1
MAX_JSON_BYTES = 256 * 2**10

_MAGIC = b"PV"
_HEAD = struct.Struct("<2sBB8sQ8sQ")  # magic, format, content, position, previous position
_CHECKSUM = struct.Struct("<I")
HEAD_BYTES = _HEAD.size + _CHECKSUM.size


class Content(IntEnum):
    BLOCK = 1
    FAREWELL = 2
    """The agent exits cleanly."""
    POLL = 3
    """Asks for a receipt, and has no position of its own."""
    BUNDLE = 4
    """The readings of several arrays."""


class StreamPosition(NamedTuple):
    stream: str
    """16 hexadecimal digits."""
    number: int


NOWHERE = StreamPosition("0" * 16, 0)


class Envelope(NamedTuple):
    """A message on `samples/<array>`."""

    content: Content
    position: StreamPosition
    previous: StreamPosition
    """What the pipeline must have taken first. NOWHERE if the agent holds nothing older."""
    body: bytes | memoryview = b""

    def encode(self) -> bytes:
        own, previous = self.position, self.previous
        places = bytes.fromhex(own.stream), own.number, bytes.fromhex(previous.stream)
        head = _HEAD.pack(_MAGIC, FORMAT, self.content, *places, previous.number)
        return b"".join((head, _CHECKSUM.pack(zlib.crc32(head)), self.body))

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        if len(payload) < 3 or not payload.startswith(_MAGIC):
            raise Refusal("not a sample block; JSON belongs on readings/<array>")
        if payload[2] != FORMAT:
            raise Refusal(f"block format {payload[2]}, and this is {FORMAT}; upgrade the pipeline")
        head, checksum = payload[: _HEAD.size], payload[_HEAD.size : HEAD_BYTES]
        if checksum != _CHECKSUM.pack(zlib.crc32(head)):
            raise Refusal("the block's header is damaged")
        _, _, content, stream, number, previous_stream, previous_number = _HEAD.unpack(head)
        if not Content.BLOCK <= content <= Content.BUNDLE:
            raise Refusal(f"unknown content {content}; upgrade the pipeline")
        previous = StreamPosition(previous_stream.hex(), previous_number)
        body = memoryview(payload)[HEAD_BYTES:]
        return cls(Content(content), StreamPosition(stream.hex(), number), previous, body)


class _Json(BaseModel):
    """Unknown keys are ignored, so a later version may add some without a new format."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
    format: Literal[1] = 1

    def encode(self) -> str:
        return self.model_dump_json()

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        refuse_beyond(MAX_JSON_BYTES, payload)
        try:
            return cls.model_validate_json(payload)
        except ValidationError as error:
            problem = error.errors()[0]
            if problem["loc"] == ("format",):
                raise Refusal(f"not format {FORMAT}; upgrade this program") from None
            place = ".".join(map(str, problem["loc"])) or "the message"
            raise Refusal(f"{place!r:.40}: {problem['msg']}") from None


_Number = Annotated[int, Field(ge=0, lt=2**64)]
_Key = Annotated[str, StringConstraints(pattern=r"^[a-z_]{1,40}$")]


class Receipt(_Json):
    """On `acks/<array>`: the last number of each recent stream."""

    received: dict[str, _Number]
    stored: dict[str, _Number]
    """Written to the pipeline's recovery store, so the agent may forget it."""
    resend: bool = False
    """Send again all that follows `received`."""


class AgentReport(_Json):
    """On `link/<the agent's first array>`: how the agent is doing."""

    fields: dict[_Key, float] = Field(max_length=32)
    problems: dict[str, str]


def agent_name(first_array: str) -> str:
    """An agent's name in `status/`. It follows from its arrays, so that an ACL can allow it."""
    return f"agent-{first_array}"
