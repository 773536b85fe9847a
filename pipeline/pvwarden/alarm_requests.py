"""Operators' requests about alarms and baselines, as `operator/alarms` carries them."""

import json
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from pvwarden.events import AlarmRequest
from pvwarden_edge.errors import InputError, refuse_newer
from pvwarden_edge.settings.toml_file import explain
from pvwarden_edge.times import DAY_S

FORMAT = 1
MAX_BYTES = 2048
MAX_SHELF_S = 30 * DAY_S
"""A shelf always expires, so that no alarm is hidden and then forgotten."""


class _Message(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    format: Literal[1] = 1
    action: Literal["acknowledge", "shelve", "unshelve", "relearn"]
    id: str = Field(min_length=1, max_length=256)
    by: str = Field(default="", max_length=64)
    seconds: float = 0.0

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.action == "shelve" and not 1 <= self.seconds <= MAX_SHELF_S:
            raise ValueError(f'shelve needs "seconds", from 1 to {MAX_SHELF_S:.0f} (30 days)')
        if self.action != "shelve" and self.seconds:
            raise ValueError(f'{self.action} takes no "seconds"; to hide an alarm, use shelve')
        if not (self.id + self.by).isprintable():
            raise ValueError('"id" and "by" must be one line of printable text')
        return self


def encode(request: AlarmRequest) -> bytes:
    """The payload of a request. Raises InputError for one that the pipeline would refuse."""
    message = {"format": FORMAT, "action": request.action, "id": request.id, "by": request.by}
    payload = json.dumps(message | ({"seconds": request.seconds} if request.seconds else {}))
    decode(payload.encode(), retained=False)
    return payload.encode()


def decode(payload: bytes, retained: bool) -> AlarmRequest:
    """The request in a payload, or InputError with the reason for refusing it."""
    if retained:
        raise InputError(
            "alarm request: a retained one would apply again at every start; publish without retain"
        )
    document = _document(payload)
    try:
        message = _Message.model_validate(document)
    except ValidationError as error:
        raise InputError(f"alarm request: {explain(error, document)}") from None
    return AlarmRequest(message.action, message.id, message.by, message.seconds)


def _document(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_BYTES:
        raise InputError(f"alarm request: {len(payload)} bytes; send at most {MAX_BYTES}")
    try:
        document = json.loads(payload)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise InputError('alarm request: send JSON like {"action": "acknowledge", "id": "..."}')
    refuse_newer("alarm request", document.get("format"), FORMAT)
    return document
