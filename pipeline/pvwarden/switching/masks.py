"""When each array was under test or isolated, for readings that did not pass through the box."""

import math

import numpy as np

from pvwarden.switching.state import BusState, Span
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.settings.switching import BoxSettings
from pvwarden_edge.wire.switching import Position

KEPT_SPANS = 32
"""Enough for a backlog of several days."""


class Masks:
    def __init__(self, state: BusState, box: BoxSettings | None) -> None:
        self._state = state
        self._recover_s = box.recover_s if box else 0.0
        self._watchdog_s = box.watchdog_s if box else 0.0

    def flags(self, array: str, time: Floats) -> Flags:
        flags = np.zeros(len(time), np.bool_)
        tests, isolations = self._state.test_spans, self._state.isolation_spans.get(array, [])
        for spans, latest in ((tests, self._test_is_over_by), (isolations, math.inf)):
            for span in spans:
                end = (latest if span.end is None else span.end) + self._recover_s
                flags |= (time >= span.start) & (time < end)
        return flags

    def is_isolated(self, array: str) -> bool:
        return _is_open(self._state.isolation_spans.get(array, []))

    def begin_test(self, now: float) -> None:
        _begin(self._state.test_spans, now)

    def cancel_test(self) -> None:
        """The box moved nothing, so its arrays need not go unwatched."""
        if _is_open(self._state.test_spans):
            self._state.test_spans.pop()

    def end_test(self, now: float) -> None:
        _end(self._state.test_spans, now)

    def end_abandoned_test(self, now: float) -> None:
        if _is_open(self._state.test_spans) and self._test_is_over_by < now:
            self.end_test(self._test_is_over_by)

    @property
    def _test_is_over_by(self) -> float:
        """Once its orders stop, the box's watchdog ends a test without the pipeline."""
        deadlines = [e.deadline for e in self._state.exchanges.values() if e.order.test]
        return max(deadlines, default=0) + self._watchdog_s

    def follow(self, position: Position) -> list[str]:
        """Take the isolations from the box, and give the arrays that it has reset."""
        reset = []
        for array, place in position.arrays.items():
            if place.isolation:
                _begin(self._state.isolation_spans.setdefault(array, []), place.isolation.time)
            elif self.is_isolated(array):
                _end(self._state.isolation_spans[array], position.time)
                reset.append(array)
        return reset


def _is_open(spans: list[Span]) -> bool:
    return bool(spans) and spans[-1].end is None


def _begin(spans: list[Span], time: float) -> None:
    if not _is_open(spans):
        spans.append(Span(start=time))
        del spans[:-KEPT_SPANS]


def _end(spans: list[Span], time: float) -> None:
    if _is_open(spans):
        spans[-1].end = time
