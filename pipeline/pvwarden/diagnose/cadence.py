"""How often an array reports, and whether its clock can be believed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pvwarden.diagnose.rows import ClockStep
from pvwarden.diagnose.running import latest_time
from pvwarden_edge.block import Block, Flags, Floats

MAX_INTERVAL = 3600.0
_LONGEST_TURN_S = 1000.0
_GAPS = 8
_STEP_BACK_S = 5.0
_STEP_BACK_ROWS = 3
"""So many rising times in the past are a clock that stepped back, not a stray late message."""


class Cadence:
    """For one sender, which has so many arrays. Tables are of [time, array]."""

    def __init__(self, arrays: int, saved: dict[str, Any] | None = None) -> None:
        saved = saved or {}
        self.latest: float = saved.get("latest", -math.inf)
        self._last_row: Floats = np.full(arrays, saved.get("last_row", math.nan))
        self._gaps: Floats = np.zeros((_GAPS - 1, arrays))
        self._gaps[:] = np.reshape(saved.get("gaps", self._gaps), (_GAPS - 1, -1))
        self._behind: list[float] = saved.get("behind", [math.inf, 0])
        self.last_value: Floats = np.full(arrays, saved.get("last_value", -math.inf))
        """The time of each array's latest row that was not blank."""
        excused = np.atleast_1d(saved.get("excused_after", []))
        self._excused_after: list[float] = excused[excused == excused].tolist()
        """The times after which a gap is no silence, until the rows have passed them."""

    def snapshot(self) -> dict[str, Any]:
        return {
            "latest": self.latest,
            "last_row": self._last_row.tolist(),
            "gaps": self._gaps.tolist(),
            "behind": list(self._behind),
            "last_value": self.last_value.tolist(),
            "excused_after": list(self._excused_after),
        }

    def excuse(self) -> None:
        """The gap after the latest sample is no silence."""
        self._excused_after = sorted({*self._excused_after, self.latest})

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
            self.last_value[:] = time[-1]
            return ~blank[:, 0]
        last = latest_time(~blank, time, self.last_value)
        kept: Flags = ~blank.min(axis=1)
        return kept | (time > last[:, 0] + _LONGEST_TURN_S) if blank.shape[1] == 1 else kept

    def spacing(self, time: Floats, absent: Flags | None) -> dict[str, Floats]:
        """Each row's `gap` to the one before, which unless excused is also its `silence`, the usual
        `interval`, and the `dt` that it stands for."""
        if absent is None:
            gaps, interval = self._advance(time, slice(None))
        else:
            gaps, interval = np.zeros((2, *absent.shape))
            for row, present in enumerate(~absent):
                own = self._advance(time[row : row + 1], present)
                gaps[row, present], interval[row, present] = own[0][0], own[1][0]
        silence = gaps
        for after in self._excused_after:
            excused = (time[:, None] - gaps <= after + 1e-3) & (after < time[:, None])
            silence = np.where(excused, 0, silence)
        self._excused_after = [after for after in self._excused_after if after >= time[-1]]
        dt = np.minimum(gaps, 1.5 * interval)
        return {"gap": gaps, "silence": silence, "interval": interval, "dt": dt}

    def _advance(self, time: Floats, arrays: slice | Flags) -> tuple[Floats, Floats]:
        earlier = self._gaps[:, arrays]
        recent = np.empty((_GAPS - 1 + len(time), earlier.shape[1]))
        recent[: _GAPS - 1], gaps = earlier, recent[_GAPS - 1 :]
        gaps[0] = np.fmax(time[0] - self._last_row[arrays], 0)
        gaps[1:] = (time[1:] - time[:-1])[:, None]
        self._last_row[arrays], self._gaps[:, arrays] = time[-1], recent[1 - _GAPS :]
        usual = _second_largest(recent)
        return gaps, np.minimum(np.where(usual > 0, usual, gaps), MAX_INTERVAL)


def _second_largest(gaps: Floats) -> Floats:
    """Of each row and the seven before it. That forgives jitter, and ignores a night or outage."""
    if len(gaps) == _GAPS:
        return np.sort(gaps, axis=0)[-2:-1]
    first, second = np.maximum(gaps[1:], gaps[:-1]), np.minimum(gaps[1:], gaps[:-1])
    for half in (2, 4):
        late, early = first[half:], first[:-half]
        second = np.maximum(np.minimum(late, early), np.maximum(second[half:], second[:-half]))
        first = np.maximum(late, early)
    found: Floats = second
    return found
