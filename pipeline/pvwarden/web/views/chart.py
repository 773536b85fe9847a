"""The geometry of line charts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvwarden import words
from pvwarden_edge.block import Floats

_SIZE = 1000
"""Of the drawing's own square, which is stretched to the chart."""
_BUCKETS = 200
"""A longer line keeps only the extremes of so many stretches, so no spike is lost."""
_MARGIN = 0.08
"""Around the values, as a share of their range."""
_MOST_TICKS = 5
_EDGE = 1e-4
"""A mark this far outside is drawn, since stored times are rounded."""


class Line(NamedTuple):
    label: str
    style: str
    x: Floats
    y: Floats


class Mark(NamedTuple):
    """An upright rule across the chart."""

    label: str
    x: float


class Tick(NamedTuple):
    share: float
    """How far along its axis it stands."""
    label: str


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[float]

    @classmethod
    def around(cls, columns: Sequence[Floats]) -> "Axis":
        """Covers the values, and at least 4 % of their size, so that noise looks like noise."""
        values = np.concatenate(columns).astype(float)
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        least = 0.04 * max(abs(low), abs(high)) or 1.0
        pad = max((high - low) * _MARGIN, (least - (high - low)) / 2)
        low, high = low - pad, high + pad
        return cls(low, high, round_ticks(low, high))

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    @property
    def labels(self) -> list[Tick]:
        return [Tick(self.share(tick), words.number(tick)) for tick in self.ticks]

    def positions(self, values: Floats) -> Floats:
        return np.asarray((values.astype(float) - self.low) / (self.high - self.low) * _SIZE)


def round_ticks(low: float, high: float) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10((high - low) / _MOST_TICKS))
    step = next(
        power * factor for factor in (1, 2, 5, 10) if (high - low) / _MOST_TICKS <= power * factor
    )
    return [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


class Chart(NamedTuple):
    title: str
    x_title: str
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    traces: list[tuple[str, str]]
    """Each line's style and its path, in a square of 1,000 units."""
    keys: list[tuple[str, str]]
    """Labels, each with its style."""
    marks: list[Tick]


def chart(
    title: str,
    x_title: str,
    x_axis: Axis,
    lines: Sequence[Line],
    marks: Sequence[Mark] = (),
) -> Chart:
    """Lines are drawn in order, so the one that matters goes last."""
    y_axis = Axis.around([line.y for line in lines])
    rules = (Tick(x_axis.share(mark.x), mark.label) for mark in marks)
    return Chart(
        title,
        x_title,
        x_axis.labels,
        y_axis.labels,
        [(line.style, _path(line, x_axis, y_axis)) for line in lines],
        list(dict.fromkeys((line.label, line.style) for line in reversed(lines) if line.label)),
        [rule for rule in rules if -_EDGE <= rule.share <= 1 + _EDGE],
    )


def _path(line: Line, x_axis: Axis, y_axis: Axis) -> str:
    """Missing values break the line. A lone point is drawn as a dot."""
    gaps = np.flatnonzero(np.diff(np.isfinite(line.y), prepend=True) & ~np.isfinite(line.y))
    rows = sorted({*_extremes(line.x), *_extremes(line.y), *gaps[:_BUCKETS].tolist()})
    xs, ys = x_axis.positions(line.x[rows]), _SIZE - y_axis.positions(line.y[rows])
    steps, drawing = [], False
    for x, y in zip(xs.tolist(), ys.tolist(), strict=True):
        if known := math.isfinite(x + y):
            steps.append(f"L{x:.0f} {y:.0f}" if drawing else f"M{x:.0f} {y:.0f}h0")
        drawing = known
    return "".join(steps)


def _extremes(values: Floats) -> list[int]:
    if len(values) <= 2 * _BUCKETS:
        return list(range(len(values)))
    rows = {0, len(values) - 1}
    for bucket in np.array_split(np.arange(len(values)), _BUCKETS):
        if len(known := bucket[np.isfinite(values[bucket])]):
            rows |= {known[values[known].argmin()], known[values[known].argmax()]}
        else:
            rows.add(bucket[0])
    return sorted(rows)
