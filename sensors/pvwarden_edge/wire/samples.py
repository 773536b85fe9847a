"""Sample blocks as bytes. docs/topics.md has the layout."""

import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from pvwarden_edge.block import MIN_WAVEFORM_RATE, Block
from pvwarden_edge.channels import ARRAY_CHANNELS, is_channel
from pvwarden_edge.site import MAX_STRINGS
from pvwarden_edge.wire.refusal import MAX_TIME, MAX_VALUE, Cause, Refusal, refuse_beyond

MAX_BYTES = 16 * 2**20
"""Holds a burst of the largest array at 20 kHz."""
MAX_RATE = 1e6
MAX_CHANNELS = 2 * MAX_STRINGS + len(ARRAY_CHANNELS)
PIECE_BYTES = 2**20
"""Longer blocks are cut to this size, so that one array's message delays no other's."""

_MAX_NAME_BYTES = 16 * MAX_CHANNELS
_HEAD = struct.Struct("<IIdd")  # rows, bytes of names, rate, pickup
_TIME = struct.Struct("<d")


def pieces(block: Block) -> Iterator[Block]:
    """Cut a block where it is too long for one message, and where its clock stepped."""
    if block.pickup is not None or len(block) == 1:
        yield block
        return
    steps = np.diff(block.time)
    broken = steps <= 0
    if block.rate:
        broken |= steps > 2 / block.rate
    rows = max(1, PIECE_BYTES // (8 + 4 * len(block.channels)))
    for start, end in pairwise([0, *(np.flatnonzero(broken) + 1).tolist(), len(block)]):
        for first in range(start, end, rows):
            yield block[first : min(first + rows, end)]


def padded(names: tuple[str, ...]) -> bytes:
    text = ",".join(names).encode()
    return text + b"\0" * (-len(text) % 8)  # NumPy is slow on unaligned numbers


def encode(block: Block) -> bytes:
    names = padded(block.channels)
    pickup = math.nan if block.pickup is None else block.pickup
    head = _HEAD.pack(len(block), len(names), block.rate, pickup)
    time = np.ascontiguousarray(block.time, "<f8")
    values = np.ascontiguousarray(block.values, "<f4")
    return b"".join((head, names, time.data, values.data))


def start_time(body: bytes) -> float:
    """The first sample time of what `encode` made."""
    return float(_TIME.unpack_from(body, _HEAD.size + _HEAD.unpack_from(body)[1])[0])


def decode(array: str, body: bytes | memoryview, arrays: int = 1) -> Block:
    """A read-only view of `body`, or a Refusal. A bundle's rows hold several `arrays`."""
    refuse_beyond(MAX_BYTES, body)
    if len(body) < _HEAD.size:
        raise Refusal("the block is cut short")
    rows, name_bytes, rate, pickup = _HEAD.unpack_from(body)
    if name_bytes > _MAX_NAME_BYTES:
        raise Refusal(f"the block names more than {MAX_CHANNELS} channels", Cause.OVERSIZED)
    times_at = _HEAD.size + name_bytes
    channels = _channels(bytes(body[_HEAD.size : times_at]))
    if not rows or len(body) != times_at + rows * (8 + 4 * arrays * len(channels)):
        raise Refusal(f"{len(body)} bytes are not {rows} rows of {len(channels)} channels")
    time = np.frombuffer(body, "<f8", rows, times_at)
    values = np.frombuffer(body, "<f4", offset=times_at + 8 * rows).reshape(rows, -1)
    block = Block(array, channels, time, values, rate, None if math.isnan(pickup) else pickup)
    _check_times(block)
    return block


def usable(block: Block, strings: int) -> tuple[Block, list[Refusal]]:
    """The block without what an array of so many strings cannot have, and what that was."""
    flaws = []
    if unknown := _unknown(block.channels, strings):
        text = f"{unknown[0]!r:.40} is not a channel of an array of {strings} strings"
        flaws.append(Refusal(text, Cause.UNKNOWN_CHANNEL))
        known = {name: n for n, name in enumerate(block.channels) if is_channel(name, strings)}
        block = replace(block, channels=tuple(known), values=block.values[..., [*known.values()]])
    wild = np.abs(block.values) > MAX_VALUE
    if wild.any():
        name = block.channels[int(wild.nonzero()[-1].min())]
        flaws.append(Refusal(f"{name} is infinite or beyond {MAX_VALUE:g}", Cause.NOT_FINITE))
        block = replace(block, values=np.where(wild, np.float32("nan"), block.values))
    return block, flaws


@lru_cache(maxsize=64)
def _unknown(channels: tuple[str, ...], strings: int) -> tuple[str, ...]:
    return tuple(name for name in channels if not is_channel(name, strings))


@lru_cache(maxsize=64)
def _channels(names: bytes) -> tuple[str, ...]:
    channels = tuple(names.rstrip(b"\0").decode("ascii", "replace").split(","))
    if len(channels) > MAX_CHANNELS:
        raise Refusal(f"the block names more than {MAX_CHANNELS} channels", Cause.OVERSIZED)
    if "" in channels or len(set(channels)) < len(channels):
        raise Refusal("a channel's name is empty or repeated")
    return channels


def _check_times(block: Block) -> None:
    time, rate = block.time, block.rate
    first, last = float(time[0]), float(time[-1])
    rising = len(time) == 1 or (time[1:] > time[:-1]).all()
    if not (rising and -MAX_TIME < first <= last < MAX_TIME):
        raise Refusal("the block's times are not rising Unix seconds")
    if rate > MAX_RATE:
        raise Refusal(f"{rate:g} samples a second; the limit is {MAX_RATE:g}", Cause.OVERSIZED)
    if rate and not rate >= MIN_WAVEFORM_RATE:
        raise Refusal(f"a waveform needs {MIN_WAVEFORM_RATE:g} samples a second, not {rate:g}")
    if rate and not len(time) / 2 - 1 <= (last - first) * rate <= 2 * len(time):
        raise Refusal(f"the block's times do not match its {rate:g} samples a second")
    if block.pickup is not None and not (rate and first - 1 <= block.pickup <= last + 1):
        raise Refusal("the burst does not surround its pickup")
