"""Which arrays of a section are being heard, and so are worth waiting for."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.rows import Report
from pvwarden_edge.block import Flags, Floats

_START_S = 10.0
"""How long an array that has never reported is waited for."""
_JUMP_S = 60.0


class Senders:
    def __init__(self, layout: Layout, saved: dict[str, Any], now: float) -> None:
        self._layout = layout

        def known(part: str) -> list[str]:
            return [name for name in saved.get(part, ()) if name in layout.column]

        self.heard_until = {name: saved["heard_until"][name] for name in known("heard_until")}
        """In sample time."""
        self.gone = set(known("gone"))
        """Those whose agent has said farewell."""
        self.absent = set(self.gone)
        self._waveform = set(known("waveform"))
        self._heard_at = np.full(layout.arrays, now)
        """When each last sent a usable value, by the wall clock."""
        self._checked_at = now
        self.idle = np.zeros(layout.arrays, np.bool_)
        """Those that were last seen to give no current."""

    def snapshot(self) -> dict[str, Any]:
        sets = {"gone": sorted(self.gone), "waveform": sorted(self._waveform)}
        return {"heard_until": dict(self.heard_until), **sets}

    def note(self, report: Report, now: float) -> None:
        array = report.array
        self.heard_until[array] = report.heard_until
        if report.usable or array in self.gone:
            self._heard_at[self._layout.column[array]] = now
        if report.farewell or report.usable or array in self.gone:
            for members in (self.gone, self.absent):
                (members.add if report.farewell else members.discard)(array)
        if report.waveform:
            self._waveform.add(array)

    def witnesses(self, bus: str) -> dict[str, float]:
        """The arrays that would show a collapse of this bus, and until when each was heard."""
        return {
            spec.name: self.heard_until.get(spec.name, -math.inf)
            for spec, idle in zip(self._layout.specs, self.idle, strict=True)
            if spec.bus == bus
            and spec.name not in self.absent
            and (spec.name in self._waveform or spec.name not in self.heard_until)
            and not idle
        }

    def silences(self, now: float, allowed_s: Floats) -> Floats:
        """By the wall clock; 0 after a farewell. Those that are overdue are no longer awaited."""
        if not 0 <= now - self._checked_at < _JUMP_S:
            # The wall clock has been set, or the pipeline has stalled. No sender is to blame.
            self._heard_at = np.minimum(self._heard_at + (now - self._checked_at), now)
        self._checked_at, seconds = now, now - self._heard_at
        unheard = np.array([name not in self.heard_until for name in self._layout.names])
        missing = seconds > np.where(unheard, _START_S, allowed_s)
        self.absent.update(self._layout.names[array] for array in np.flatnonzero(missing))
        return np.where(self._flags(self.gone), 0, seconds)

    def excused(self) -> Flags:
        """Live, an array that is being heard may lag behind its peers, but is not silent."""
        return ~self._flags(self.absent - self.gone)

    def _flags(self, names: set[str]) -> Flags:
        flags = np.zeros(self._layout.arrays, np.bool_)
        flags[[self._layout.column[name] for name in names]] = True
        return flags
