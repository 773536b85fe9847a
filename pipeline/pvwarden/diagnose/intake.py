"""All that is worked out for one array, or for the arrays of one bundle, without their peers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from pvwarden.detect.transient import judge
from pvwarden.diagnose.conditioning import Conditioning
from pvwarden.diagnose.rows import Report, join_rows
from pvwarden.events import Farewell, TwoSenders
from pvwarden.state.plain import check_format
from pvwarden_edge.block import Block, join
from pvwarden_edge.site import ArraySpec
from pvwarden_edge.trigger import Trigger

Input = Block | Farewell | TwoSenders

FORMAT = 2
"""Format 1 is the same, for one array and without the axis of arrays."""
_AHEAD_S = 1200.0
"""A sample that is dated so far beyond the wall clock cannot be right."""


class Intake:
    def __init__(
        self, spec: ArraySpec, saved: dict[str, Any] | None = None, beside: Sequence[ArraySpec] = ()
    ) -> None:
        """`beside` are the other arrays of the bundles that this one leads."""
        self._specs = [spec, *beside]
        self.arrays = tuple(spec.name for spec in self._specs)
        self._start(check_format(saved, FORMAT))

    def _start(self, saved: dict[str, Any]) -> None:
        self._trigger = Trigger(self._specs[0])
        self._conditioning = Conditioning(self._specs, saved)
        self._cadence = self._conditioning.cadence
        self._last_burst: float = saved.get("last_burst", -np.inf)

    def snapshot(self) -> dict[str, Any]:
        """Plain data. A continuous waveform's noise is measured afresh after a restart."""
        return {"format": FORMAT, **self._conditioning.snapshot(), "last_burst": self._last_burst}

    def feed(self, items: Iterable[Input], now: float = math.inf) -> Report:
        """`now` is the wall clock, in a live run."""
        report = Report(self.arrays, self._cadence.latest)
        readings: list[Block] = []
        for item in items:
            if isinstance(item, TwoSenders):
                report.two_senders = True
                continue
            was_ahead = self._cadence.latest > now + _AHEAD_S
            if was_ahead and isinstance(item, Block) and (item.time <= now + _AHEAD_S / 2).all():
                # A clock that was far ahead has been put right. Waiting for it could take years.
                self._start({})
                report.heard_until, report.rewound, readings = -np.inf, True, []
            report.farewell = isinstance(item, Farewell)
            for block in self._new(item, report):
                if block.pickup is None:
                    readings.append(block)
                elif block.pickup > self._last_burst:
                    self._last_burst = block.pickup
                    report.heard_until = max(report.heard_until, float(block.time[-1]))
                    with np.errstate(all="ignore"):
                        transient = judge(block, self._specs[0])
                    report.transients += [(transient, block)] if transient else []
        report.heard_until = max(report.heard_until, self._cadence.latest)
        if readings:
            last_value = self._cadence.last_value.copy()
            with np.errstate(all="ignore"):
                runs = (join(list(run)) for _, run in groupby(readings, lambda b: b.channels))
                parts = [rows for run in runs if (rows := self._conditioning.rows(run))]
            report.rows = join_rows(parts) if parts else None
            report.usable = self._cadence.last_value != last_value
        return report

    def _new(self, item: Block | Farewell, report: Report) -> list[Block]:
        """The readings and bursts that an item adds."""
        if isinstance(item, Farewell):
            self._cadence.excuse()
            return self._trigger.flush()
        report.waveform |= item.rate > 0 or "di_peak" in item.channels
        block = item
        if len(block) and block.pickup is None:
            block, step = self._cadence.only_new(block)
            report.clock_step = step or report.clock_step
            if block.rate:
                return self._trigger.feed(block)
        return [block] if len(block) else []
