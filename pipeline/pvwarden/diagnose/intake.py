"""All that is worked out for one array without its peers."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np

from pvwarden.detect.peers import middle
from pvwarden.detect.transient import judge
from pvwarden.diagnose.cadence import Cadence
from pvwarden.diagnose.operation import NO_VOLTS
from pvwarden.diagnose.quality import Quality, channel_number
from pvwarden.diagnose.rows import Report, Rows, join_rows
from pvwarden.events import Farewell, TwoSenders
from pvwarden.state.plain import check_format
from pvwarden_edge.block import Block, Floats, join
from pvwarden_edge.channels import ARRAY_CHANNELS, is_channel, string_channel
from pvwarden_edge.seconds import Seconds
from pvwarden_edge.site import ArraySpec
from pvwarden_edge.trigger import Trigger

FORMAT = 1
_AHEAD_S = 1200.0
"""A sample that is dated so far beyond the wall clock cannot be right."""


class Intake:
    def __init__(self, spec: ArraySpec, saved: dict[str, Any] | None = None) -> None:
        saved = check_format(saved, FORMAT)
        self._spec = spec
        self._trigger = Trigger(spec)
        self._cadence = Cadence(saved.get("cadence"))
        self._last_burst: float = saved.get("last_burst", -np.inf)
        channels = tuple(saved.get("channels", ["v", "i"]))
        known = tuple(name for name in channels if is_channel(name, spec.strings))
        self._lay_out(known, saved if known == channels else {})

    def snapshot(self) -> dict[str, Any]:
        """Plain data. A continuous waveform's noise is measured afresh after a restart."""
        return {
            "format": FORMAT,
            "channels": list(self._channels),
            "cadence": self._cadence.snapshot(),
            "seconds": self._seconds.snapshot(),
            "quality": self._quality.snapshot(),
            "last_burst": self._last_burst,
        }

    def feed(self, items: Iterable[Block | Farewell | TwoSenders], now: float = math.inf) -> Report:
        """`now` is the wall clock, in a live run."""
        report = Report(self._spec.name, self._cadence.latest)
        readings: list[Block] = []
        for item in items:
            if isinstance(item, TwoSenders):
                report.two_senders = True
                continue
            was_ahead = self._cadence.latest > now + _AHEAD_S
            if was_ahead and isinstance(item, Block) and (item.time <= now + _AHEAD_S / 2).all():
                self._rewind(report)
            report.farewell = isinstance(item, Farewell)
            for block in self._new(item, report):
                if block.pickup is None:
                    readings.append(block)
                elif block.pickup > self._last_burst:
                    self._last_burst = block.pickup
                    report.heard_until = max(report.heard_until, float(block.time[-1]))
                    with np.errstate(all="ignore"):
                        transient = judge(block, self._spec)
                    report.transients += [(transient, block)] if transient else []
        report.heard_until = max(report.heard_until, self._cadence.latest)
        if readings:
            last_value = self._cadence.last_value
            with np.errstate(all="ignore"):
                runs = groupby(readings, key=lambda block: block.channels)
                parts = [rows for _, run in runs if (rows := self._rows(join(list(run))))]
            report.rows = join_rows(parts) if parts else None
            report.usable = self._cadence.last_value != last_value
        return report

    def _rewind(self, report: Report) -> None:
        """A clock that was far ahead has been put right. Waiting for it could take years."""
        self._trigger, self._cadence, self._last_burst = Trigger(self._spec), Cadence(), -np.inf
        self._lay_out(self._channels, {})
        report.heard_until, report.rewound = -np.inf, True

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

    def _lay_out(self, channels: tuple[str, ...], saved: dict[str, Any]) -> None:
        self._channels = channels
        self._numbers = np.array([channel_number(name) for name in channels], float)
        self._seconds = Seconds(len(channels), saved.get("seconds"))
        self._quality = Quality(self._spec, channels, saved.get("quality"))
        self._own = {name: k for k, name in enumerate(channels) if name in ARRAY_CHANNELS}
        self._electrical = [
            k for k, name in enumerate(channels) if name in ("v", "i", "p") or string_channel(name)
        ]
        self._places: dict[tuple[str, ...], list[int]] = {}
        self._strings: dict[str, tuple[list[int], list[int]]] = {}
        for place, name in enumerate(channels):
            if string := string_channel(name):
                strings, places = self._strings.setdefault(f"string_{string[1]}", ([], []))
                strings.append(string[0] - 1)
                places.append(place)

    def _spread(self, block: Block) -> Floats:
        """The block's values under every channel that the array has ever had."""
        if block.channels not in self._places:
            if added := [name for name in block.channels if name not in self._channels]:
                self._lay_out((*self._channels, *added), {})
            if len(self._places) > 64:
                self._places.clear()
            self._places[block.channels] = [self._channels.index(n) for n in block.channels]
        values = np.full((len(block), len(self._channels)), np.nan)
        values[:, self._places[block.channels]] = block.values
        if "p" in block.channels:
            v, i, p = (values[:, self._own[name]] for name in "vip")
            from_power = np.where(v > NO_VOLTS, p / v, np.where((p == 0) & (v == v), 0, np.nan))
            np.copyto(i, from_power, where=np.isnan(i))
        return values

    def _rows(self, block: Block) -> Rows | None:
        spread = self._spread(block)
        blank = np.isnan(spread[:, self._electrical]).min(1)
        kept = self._cadence.worth_keeping(block.time, blank)
        if not kept.any():
            return None
        time, values = self._seconds.feed(block.time[kept], spread[kept])
        if not len(time):
            return None
        columns = self._cadence.spacing(time)
        if flaws := self._quality.check(time, values, columns["gap"] > columns["dt"]):
            worst = np.arange(len(time)), flaws.doubts.argmax(axis=1)
            columns |= {"doubt": flaws.doubts[worst], "doubt_channel": self._numbers[worst[1]]}
            columns |= {"doubt_value": values[worst], "stale": flaws.stale.astype(float)}
            values = np.where(flaws.withheld, np.nan, values)
        columns |= {name: values[:, place] for name, place in self._own.items()}
        for name, (strings, places) in self._strings.items():
            columns[name] = np.full((len(time), self._spec.strings), np.nan)
            columns[name][:, strings] = values[:, places]
        for own, of_strings in (("i", "string_i"), ("v", "string_v")):
            if of_strings in columns and (missing := np.isnan(columns[own])).any():
                strings_own = columns[of_strings]
                combined = strings_own.sum(axis=1) if own == "i" else middle(strings_own)[:, 0]
                columns[own] = np.where(missing, combined, columns[own])
        return Rows(time, columns)
