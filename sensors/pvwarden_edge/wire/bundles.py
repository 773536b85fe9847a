"""Bundles as bytes: the arrays' names, and then a block whose rows hold all of them."""

import struct
from functools import lru_cache

from pvwarden_edge.block import Bundle
from pvwarden_edge.wire import samples
from pvwarden_edge.wire.refusal import Cause, Refusal

MAX_ARRAYS = 1000

_MARK = bytes(4)
"""Stands where a block has its count of rows, which is never 0."""
_HEAD = struct.Struct("<4sI")  # the mark, bytes of names


def is_bundle(record: bytes) -> bool:
    return record.startswith(_MARK)


def encode(bundle: Bundle) -> bytes:
    names = samples.padded(bundle.arrays)
    return _HEAD.pack(_MARK, len(names)) + names + samples.encode(bundle)


def start_time(record: bytes) -> float:
    return samples.start_time(record[_HEAD.size + _HEAD.unpack_from(record)[1] :])


def decode(array: str, body: bytes | memoryview) -> Bundle:
    """The bundle that `array` leads, as a read-only view of `body`, or a Refusal."""
    if len(body) < _HEAD.size:
        raise Refusal("the bundle is cut short")
    end = _HEAD.size + _HEAD.unpack_from(body)[1]
    if end > 128 * MAX_ARRAYS:
        raise Refusal(f"the bundle names more than {MAX_ARRAYS} arrays", Cause.OVERSIZED)
    arrays = _arrays(bytes(body[_HEAD.size : end]))
    if arrays[0] != array:
        raise Refusal("a bundle belongs on the topic of its first array")
    block = samples.decode(array, body[end:], len(arrays))
    if block.rate:
        raise Refusal("a bundle holds readings, and no waveform")
    values = block.values.reshape(len(block), len(arrays), -1)
    return Bundle(array, block.channels, block.time, values, arrays=arrays)


@lru_cache(maxsize=1024)
def _arrays(names: bytes) -> tuple[str, ...]:
    arrays = tuple(names.rstrip(b"\0").decode("utf-8", "replace").split(","))
    if len(arrays) > MAX_ARRAYS:
        raise Refusal(f"the bundle names more than {MAX_ARRAYS} arrays", Cause.OVERSIZED)
    if len(set(arrays)) < len(arrays):
        raise Refusal("the bundle names an array twice")
    return arrays
