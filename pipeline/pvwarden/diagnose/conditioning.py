"""Readings as checked rows of at most one a second, for one array or for all of a bundle."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvwarden.detect.peers import middle
from pvwarden.diagnose.cadence import Cadence
from pvwarden.diagnose.operation import NO_VOLTS
from pvwarden.diagnose.quality import Flaws, Quality, channel_number
from pvwarden.diagnose.rows import Rows
from pvwarden.diagnose.running import blank
from pvwarden_edge.block import Block, Flags, Floats
from pvwarden_edge.channels import ARRAY_CHANNELS, is_channel, string_channel
from pvwarden_edge.seconds import Seconds
from pvwarden_edge.site import ArraySpec

Places = slice | list[int]


class Conditioning:
    """The arrays have equally many strings. Values are tables of [time, array, channel]."""

    def __init__(self, specs: Sequence[ArraySpec], saved: dict[str, Any]) -> None:
        self._specs = specs
        self.cadence = Cadence(len(specs), saved.get("cadence"))
        channels = tuple(saved.get("channels", ["v", "i"]))
        known = tuple(name for name in channels if is_channel(name, specs[0].strings))
        self._lay_out(known, saved if known == channels else {})

    def snapshot(self) -> dict[str, Any]:
        return {
            "channels": list(self._channels),
            "cadence": self.cadence.snapshot(),
            "seconds": self._seconds.snapshot(),
            "quality": self._quality.snapshot(),
        }

    def rows(self, block: Block) -> Rows | None:
        time, values = block.time, self._spread(block)
        kept = self.cadence.worth_keeping(time, self._blank(values))
        if not kept.all():
            if not kept.any():
                return None
            time, values = time[kept], values[kept]
        time, flat = self._seconds.feed(time, values.reshape(len(time), -1))
        if not len(time):
            return None
        values = flat.reshape(len(time), *values.shape[1:])
        absent = self._blank(values) if len(self._specs) > 1 else None
        absent = absent if absent is not None and absent.any() else None
        columns = self.cadence.spacing(time, absent)
        if flaws := self._quality.check(time, values, columns.pop("gap") > columns["dt"]):
            columns |= self._doubts(flaws, values)
            values[flaws.at] = np.where(flaws.withheld, np.nan, values[flaws.at])
        columns |= self._columns(values)
        if absent is not None:
            for column in columns.values():
                column[absent] = np.nan
            columns["absent"] = absent.astype(np.float32)
        return Rows(time, columns)

    def _lay_out(self, channels: tuple[str, ...], saved: dict[str, Any]) -> None:
        self._channels = channels
        self._numbers = np.array([channel_number(name) for name in channels], np.float32)
        self._seconds = Seconds(len(self._specs) * len(channels), saved.get("seconds"))
        self._quality = Quality(self._specs, channels, saved.get("quality"))
        self._own = {name: k for k, name in enumerate(channels) if name in ARRAY_CHANNELS}
        self._electrical = _compact(
            [k for k, name in enumerate(channels) if name in ("v", "i", "p") or "." in name]
        )
        self._places: dict[tuple[str, ...], Places] = {}
        strings: dict[str, dict[int, int]] = {}
        for place, name in enumerate(channels):
            if string := string_channel(name):
                strings.setdefault(f"string_{string[1]}", {})[string[0] - 1] = place
        self._strings = {
            name: (_compact([*places]), _compact([*places.values()]))
            for name, places in strings.items()
        }

    def _spread(self, block: Block) -> Floats:
        """The block's values under every channel that these arrays have ever had."""
        if block.channels not in self._places:
            if added := [name for name in block.channels if name not in self._channels]:
                self._lay_out((*self._channels, *added), {})
            if len(self._places) > 64:
                self._places.clear()
            places = [self._channels.index(name) for name in block.channels]
            self._places[block.channels] = _compact(places)
        shape = len(block), len(self._specs)
        values = blank(*shape, len(self._channels))
        values[..., self._places[block.channels]] = block.values.reshape(*shape, -1)
        if "p" in block.channels:
            v, i, p = (values[..., self._own[name]] for name in "vip")
            from_power = np.where(v > NO_VOLTS, p / v, np.where((p == 0) & (v == v), 0, np.nan))
            np.copyto(i, from_power, where=np.isnan(i))
        return values

    def _blank(self, values: Floats) -> Flags:
        """The readings that tell nothing of an array's voltage or current."""
        flags: Flags = np.isnan(values[..., self._own["v"]])
        if flags.any():
            flags[flags] = np.isnan(values[flags][:, self._electrical]).min(axis=1)
        return flags

    def _doubts(self, flaws: Flaws, values: Floats) -> dict[str, Floats]:
        """Of each reading's most doubtful channel."""
        worst, tables = flaws.doubts.argmax(axis=1), blank(4, *values.shape[:2])
        found = (
            flaws.doubts.max(axis=1),
            self._numbers[worst],
            values[*flaws.at, worst],
            flaws.stale,
        )
        tables[:, *flaws.at] = found
        return dict(zip(("doubt", "doubt_channel", "doubt_value", "stale"), tables, strict=True))

    def _columns(self, values: Floats) -> dict[str, Floats]:
        columns = {name: values[..., place] for name, place in self._own.items()}
        count = self._specs[0].strings
        for name, (strings, places) in self._strings.items():
            if strings == slice(0, count):
                columns[name] = values[..., places]
            else:
                columns[name] = blank(*values.shape[:2], count)
                columns[name][..., strings] = values[..., places]
        for own, of_strings in (("i", "string_i"), ("v", "string_v")):
            if of_strings in columns and (missing := np.isnan(columns[own])).any():
                each = columns[of_strings][missing]
                columns[own][missing] = each.sum(axis=1) if own == "i" else middle(each)[:, 0]
        return columns


def _compact(places: list[int]) -> Places:
    """As a slice where they follow each other, since NumPy then copies nothing."""
    run = slice(places[0], places[0] + len(places))
    return run if places == [*range(run.start, run.stop)] else places
