"""InfluxDB's line protocol. Every number is a float, so that no field ever changes its type."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from numbers import Real

import numpy as np
from influxdb_client.client.write.point import Point

from pvwarden_edge.block import Floats

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_MAX_TEXT = 16_000
"""Characters. InfluxDB takes 64 KiB in a field."""

_BITS = 1 << np.arange(63, dtype=np.int64)

_SAMPLE = "%.7g"
_FORMATS = {"lost_kwh": "%.12g"}
"""A running total needs more digits than a sample, whose float32 holds seven."""


def nanoseconds(seconds: float) -> int:
    """Whole microseconds, which is as fine as a float64 holds Unix time."""
    return round(seconds * 1e6) * 1000


def point(
    measurement: str, tags: Mapping[str, str | None], fields: Mapping[str, object], time_ns: int
) -> str:
    """One line with any text in it. None, NaN and infinity are left out."""
    plain_tags = {name: _text(value).replace("\\", "/") for name, value in tags.items() if value}
    plain_fields = {
        _text(name).replace("\\", "/"): _field(value)
        for name, value in fields.items()
        if value is not None
    }
    record = {"measurement": measurement, "tags": plain_tags, "fields": plain_fields}
    line = Point.from_dict({**record, "time": time_ns}).to_line_protocol()
    return f"{line}\n" if line else ""


def numbers(start: str, fields: Mapping[str, float | None], time_ns: int) -> str:
    """The same for names that need no escaping, and many times faster."""
    known = [f"{name}={v:.9g}" for name, v in fields.items() if v is not None and math.isfinite(v)]
    return f"{start} {','.join(known)} {time_ns}\n" if known else ""


def _field(value: object) -> float | str:
    return float(value) if isinstance(value, Real | np.bool_) else _text(str(value))


def _text(text: str) -> str:
    return _CONTROL.sub(" ", text[:_MAX_TEXT])


def table_lines(starts: Sequence[str], names: Sequence[str], values: Floats, time: Floats) -> str:
    """A line for each row of `values` that has a number, with no work in Python for each value.

    A start is a measurement with its tags, with any % doubled. Names must need no escaping.
    """
    present = np.isfinite(values)
    masks = (present @ _BITS[: len(names)]).tolist()
    formats = {mask: _format(tuple(names), mask) for mask in set(masks) if mask}
    template = "".join([s + formats[m] for s, m in zip(starts, masks, strict=True) if m])
    cells = np.concatenate((values, np.rint(time * 1e6)[:, None]), axis=1)
    wanted = np.concatenate((present, present.any(axis=1, keepdims=True)), axis=1)
    return template % tuple(cells[wanted].tolist())


@lru_cache(maxsize=4096)
def _format(names: tuple[str, ...], mask: int) -> str:
    """The end of a line with the fields whose bits are set. It takes the time in microseconds."""
    kept = [name for n, name in enumerate(names) if mask >> n & 1]
    return f" {','.join(f'{name}={_FORMATS.get(name, _SAMPLE)}' for name in kept)} %d000\n"
