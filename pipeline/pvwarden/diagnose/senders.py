"""Which arrays of a section are being heard, and so are worth waiting for."""

from __future__ import annotations

from typing import Any

import numpy as np

from pvwarden.diagnose.layout import Layout, Sender
from pvwarden.diagnose.rows import Report
from pvwarden_edge.block import Flags, Floats

_START_S = 10.0
"""How long an array that has never reported is waited for."""
_JUMP_S = 60.0


class Senders:
    def __init__(self, layout: Layout, saved: dict[str, Any], now: float) -> None:
        self._layout, heard_until = layout, saved.get("heard_until", {})
        self._heard_until = np.array([heard_until.get(name, np.nan) for name in layout.names])
        """In sample time. NaN for an array that has never reported."""
        self.gone: Flags = np.isin(layout.names, saved.get("gone", []))
        """Those whose agent has said farewell."""
        self.absent = self.gone.copy()
        self._waveform: Flags = np.isin(layout.names, saved.get("waveform", []))
        self._heard_at = np.full(layout.arrays, now)
        """When each last sent a usable value, by the wall clock."""
        self._checked_at = now
        self.idle = np.zeros(layout.arrays, np.bool_)
        """Those that were last seen to give no current."""

    def snapshot(self) -> dict[str, Any]:
        names = np.array(self._layout.names)
        heard = zip(self._layout.names, self._heard_until.tolist(), strict=True)
        return {
            "heard_until": {name: time for name, time in heard if time == time},
            "gone": names[self.gone].tolist(),
            "waveform": names[self._waveform].tolist(),
        }

    def note(self, sender: Sender, report: Report, now: float) -> None:
        arrays = sender.arrays
        self._heard_until[arrays] = report.heard_until
        if report.waveform:
            self._waveform[arrays] = True
        if report.farewell:
            self.gone[arrays] = self.absent[arrays] = True
        elif report.usable is not None and report.usable.all():
            self._heard_at[arrays], self.gone[arrays], self.absent[arrays] = now, False, False
        elif report.usable is not None or self.gone[arrays].any():
            # An agent that is back is expected to send values again.
            back = self.gone[arrays] | (False if report.usable is None else report.usable)
            heard = np.arange(self._layout.arrays)[arrays][back]
            self._heard_at[heard], self.gone[heard], self.absent[heard] = now, False, False

    def witnesses(self, bus: str) -> dict[str, float]:
        """The arrays that would show a collapse of this bus, and until when each was heard."""
        unheard, specs = np.isnan(self._heard_until), self._layout.specs
        able = np.flatnonzero((self._waveform | unheard) & ~self.absent & ~self.idle).tolist()
        until = np.where(unheard, -np.inf, self._heard_until)
        return {specs[array].name: float(until[array]) for array in able if specs[array].bus == bus}

    def silences(self, now: float, allowed_s: Floats) -> Floats:
        """By the wall clock; 0 after a farewell. Those that are overdue are no longer awaited."""
        if not 0 <= now - self._checked_at < _JUMP_S:
            # The wall clock has been set, or the pipeline has stalled. No sender is to blame.
            self._heard_at = np.minimum(self._heard_at + (now - self._checked_at), now)
        self._checked_at, seconds = now, now - self._heard_at
        self.absent |= seconds > np.where(np.isnan(self._heard_until), _START_S, allowed_s)
        return np.where(self.gone, 0, seconds)

    def excused(self) -> Flags:
        """Live, an array that is being heard may lag behind its peers, but is not silent."""
        return ~self.absent | self.gone
