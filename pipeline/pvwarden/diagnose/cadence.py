"""How often an array reports, and whether its clock can be believed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pvwarden.diagnose.rows import ClockStep
from pvwarden_edge.block import Block, Flags, Floats

MAX_INTERVAL = 3600.0
_LONGEST_TURN_S = 1000.0
_GAPS = 8
_STEP_BACK_S = 5.0
_STEP_BACK_ROWS = 3
"""So many rising times in the past are a clock that stepped back, not a stray late message."""


class Cadence:
    def __init__(self, saved: dict[str, Any] | None = None) -> None:
        saved = saved or {}
        self.latest: float = saved.get("latest", -math.inf)
        self._last_row: float = saved.get("last_row", math.nan)
        self._gaps: Floats = np.array(saved.get("gaps", [0.0] * (_GAPS - 1)))
        self._behind: list[float] = saved.get("behind", [math.inf, 0])
        self.last_value: float = saved.get("last_value", -math.inf)
        """The time of the latest row that was not blank."""
        self._excused_after: float = saved.get("excused_after", math.nan)

    def snapshot(self) -> dict[str, Any]:
        return {
            "latest": self.latest,
            "last_row": self._last_row,
            "gaps": self._gaps.tolist(),
            "behind": list(self._behind),
            "last_value": self.last_value,
            "excused_after": self._excused_after,
        }

    def excuse(self) -> None:
        """The gap after the latest sample is no silence."""
        self._excused_after = self.latest

    def only_new(self, block: Block) -> tuple[Block, ClockStep | None]:
        """The samples later than any so far, and the step if a clock has just gone back."""
        old = int(block.time.searchsorted(self.latest, "right"))
        step = None
        if old and block.time[0] < self.latest - _STEP_BACK_S:
            previous, count = self._behind
            count = count if block.time[0] > previous else 0
            self._behind = [float(block.time[old - 1]), count + old]
            # A block that runs on through the latest sample is only being sent again.
            repeat = block.time[old - 1] == self.latest
            if count < _STEP_BACK_ROWS <= count + old and not repeat:
                step = ClockStep(self.latest, self.latest - float(block.time[0]))
                self.excuse()
        if old < len(block):
            self.latest, self._behind = float(block.time[-1]), [math.inf, 0]
        return block[old:] if old else block, step

    def worth_keeping(self, time: Floats, blank: Flags) -> Flags:
        """Blank rows soon after a value are only other arrays' turns in a shared file."""
        if not blank.any():
            self.last_value = float(time[-1])
            return ~blank
        last = np.maximum.accumulate(np.where(blank, self.last_value, time))
        self.last_value = float(last[-1])
        kept: Flags = ~blank | (time > last + _LONGEST_TURN_S)
        return kept

    def spacing(self, time: Floats) -> dict[str, Floats]:
        """Each row's `gap` to the one before, which unless excused is also its `silence`, the usual
        `interval`, and the `dt` that it stands for."""
        gaps = time - np.concatenate(([self._last_row], time[:-1]))
        gaps[np.isnan(gaps)] = 0
        recent = np.concatenate((self._gaps, gaps))
        self._last_row, self._gaps = float(time[-1]), recent[1 - _GAPS :].copy()
        # The second largest of the latest gaps forgives jitter, and ignores one night or outage.
        windows = recent[np.arange(len(time))[:, None] + np.arange(_GAPS)]
        usual = np.sort(windows, axis=1)[:, -2]
        interval = np.minimum(np.where(usual > 0, usual, gaps), MAX_INTERVAL)
        excused = (time - gaps <= self._excused_after + 1e-3) & (self._excused_after < time)
        dt = np.minimum(gaps, 1.5 * interval)
        return {"gap": gaps, "silence": np.where(excused, 0, gaps), "interval": interval, "dt": dt}
