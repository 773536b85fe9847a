"""Fault records and daily figures as the columns that store them."""

import json
import zlib
from operator import attrgetter

import numpy as np

from pvwarden.event_parsing import parse_alarm
from pvwarden.events import DailyFigures, FaultRecord, StringDay
from pvwarden_edge.block import Block

# The order of these names is the stored format. Changing either takes a migration.
_OF_ARRAY = (
    *("v_ratio", "i_ratio", "v_limit", "i_limit", "v_against", "i_against"),
    *("kwh", "lost_kwh", "daylight_h", "judged_h", "group"),
)
_OF_STRING = ("string", "i_ratio", "i_limit", "kwh", "lost_kwh", "i_against")


def pack(record: FaultRecord) -> tuple[str, bytes]:
    """A JSON head, and deflated samples: float64 times, then float32 columns, then dv and di."""
    block = record.samples
    head = {
        "alarm": record.alarm.as_json(),
        "array": block.array,
        "channels": block.channels,
        "rows": len(block),
        "rate": block.rate,
        "pickup": block.pickup,
    }
    columns = np.column_stack([block.values, record.dv, record.di]).T.astype("<f4")
    return json.dumps(head), zlib.compress(
        block.time.astype("<f8").tobytes() + columns.tobytes(), 1
    )


def unpack(head_text: str, samples: bytes) -> FaultRecord:
    head, raw = json.loads(head_text), zlib.decompress(samples)
    rows, channels = head["rows"], tuple(head["channels"])
    time = np.frombuffer(raw, "<f8", rows)
    columns = np.frombuffer(raw, "<f4", offset=time.nbytes).reshape(len(channels) + 2, rows)
    block = Block(head["array"], channels, time, columns[:-2].T, head["rate"], head["pickup"])
    return FaultRecord(parse_alarm(head["alarm"]), block, columns[-2], columns[-1])


def pack_day(day: DailyFigures) -> bytes:
    """Deflated JSON: the array's figures, its shade by half hour, and its strings by column."""
    strings = list(zip(*map(attrgetter(*_OF_STRING), day.strings), strict=True))
    parts = [attrgetter(*_OF_ARRAY)(day), day.shade_kwh, strings]
    return zlib.compress(json.dumps(parts, separators=(",", ":")).encode())


def unpack_day(array: str, date: str, time: float, figures: bytes) -> DailyFigures:
    own, shade, strings = json.loads(zlib.decompress(figures))
    return DailyFigures(
        array,
        date,
        time,
        **dict(zip(_OF_ARRAY, own, strict=True)),
        shade_kwh=tuple(shade),
        strings=tuple(StringDay(*row) for row in zip(*strings, strict=True)),
    )
