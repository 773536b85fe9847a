"""Holds each array's rows back until its peers' rows of the same second are there."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from pvwarden.diagnose.layout import Layout, Sender
from pvwarden.diagnose.rows import Rows, join_rows
from pvwarden_edge.block import Flags


class Release:
    def __init__(self, layout: Layout, saved: dict[str, Any], deadline: float) -> None:
        """Rows that were waiting at the last snapshot wait until `deadline`."""
        self._layout, known = layout, saved.get("seconds", {})
        self._seconds = np.array([known.get(name, -math.inf) for name in layout.names])
        """The whole second of each array's latest row."""
        self._waiting: dict[Sender, deque[tuple[float, Rows]]] = {}
        for arrays, stored in saved.get("waiting", []):
            if self._fits(arrays, rows := Rows.restore(stored)):
                self._waiting[layout.sender(tuple(arrays))] = deque([(deadline, rows)])

    def _fits(self, arrays: list[str], rows: Rows) -> bool:
        """The site file may have been edited since."""
        layout = self._layout
        if not all(name in layout.column for name in arrays):
            return False
        strings = {layout.specs[layout.column[name]].strings for name in arrays}
        return len(strings | {c.shape[2] for c in rows.columns.values() if c.ndim == 3}) == 1

    def snapshot(self) -> dict[str, Any]:
        waiting = [
            (list(sender.names), join_rows([rows for _, rows in parts]).snapshot())
            for sender, parts in self._waiting.items()
        ]
        seconds = dict(zip(self._layout.names, self._seconds.tolist(), strict=True))
        return {"seconds": seconds, "waiting": waiting}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def oldest(self, array: str) -> float:
        """The time of the array's first row that still waits."""
        parts = self._waiting.get(self._layout.sender((array,)))
        return float(parts[0][1].time[0]) if parts else math.inf

    def add(self, sender: Sender, rows: Rows, deadline: float) -> None:
        self._waiting.setdefault(sender, deque()).append((deadline, rows))
        if (absent := rows.columns.get("absent")) is None:
            self._seconds[sender.arrays] = rows.time[-1] // 1
        else:
            latest = np.where(absent > 0, -np.inf, rows.time[:, None] // 1).max(axis=0)
            self._seconds[sender.arrays] = np.maximum(self._seconds[sender.arrays], latest)

    def forget(self, sender: Sender) -> None:
        self._waiting.pop(sender, None)
        self._seconds[sender.arrays] = -math.inf

    def watermark(self, absent: Flags) -> float:
        """The second up to which all but the `absent` arrays have reported."""
        return float(np.where(absent, np.inf, self._seconds).min())

    def overdue(self, now: float) -> float:
        """The latest second of the rows whose deadline has passed."""
        parts = (part for parts in self._waiting.values() for part in parts)
        return max(
            (rows.time[-1] // 1 for deadline, rows in parts if deadline <= now), default=-math.inf
        )

    def take(self, second: float) -> dict[Sender, Rows]:
        """All rows up to this second."""
        released = {}
        for sender, parts in list(self._waiting.items()):
            ready = []
            while parts and parts[0][1].time[0] < second + 1:
                deadline, rows = parts.popleft()
                if rows.time[-1] >= second + 1:
                    count = int(rows.time.searchsorted(second + 1))
                    parts.appendleft((deadline, rows.part(slice(count, None))))
                    rows = rows.part(slice(count))
                ready.append(rows)
            if not parts:
                del self._waiting[sender]
            if ready:
                released[sender] = join_rows(ready)
        return released
