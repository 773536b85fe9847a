"""InfluxDB's line protocol. Every number is a float, so that no field ever changes its type."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from numbers import Real

import numpy as np
from influxdb_client.client.write.point import Point

from pvwarden_edge.block import Floats

Series = tuple[str, Sequence[str]]
"""A measurement with its tags, as a line begins, and the names of its fields."""

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_MAX_TEXT = 16_000
"""Characters. InfluxDB takes 64 KiB in a field."""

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


class RowFormat:
    """Writes a row of numbers as a line per series, many times faster than `point` would.

    A row holds the fields of each series in turn. Names must need no escaping, which is so for
    those of a site file.
    """

    def __init__(self, series: Sequence[Series]) -> None:
        self._series = series
        self._present = b""
        self._template = ""

    def __call__(self, row: Floats, time_ns: int) -> str:
        present = np.isfinite(row)
        if present.tobytes() != self._present:
            self._present = present.tobytes()
            self._template = self._make_template(present.tolist())
        return (self._template % tuple(row[present].tolist())).replace("\n", f" {time_ns}\n")

    def _make_template(self, present: list[bool]) -> str:
        flags = iter(present)
        lines = []
        for start, names in self._series:
            kept = zip(names, islice(flags, len(names)), strict=True)
            fields = [f"{name}={_FORMATS.get(name, '%.7g')}" for name, there in kept if there]
            if fields:
                lines.append(f"{start} {','.join(fields)}\n")
        return "".join(lines)
