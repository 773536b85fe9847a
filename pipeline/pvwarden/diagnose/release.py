"""Holds each array's rows back until its peers' rows of the same second are there."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Iterable
from typing import Any

from pvwarden.diagnose.rows import Rows, join_rows


class Release:
    def __init__(self, arrays: Iterable[str], saved: dict[str, Any], deadline: float) -> None:
        """Rows that were waiting at the last snapshot wait until `deadline`."""
        known = saved.get("seconds", {})
        self.seconds: dict[str, float] = {name: known.get(name, -math.inf) for name in arrays}
        """The whole second of each array's latest row."""
        self._waiting: dict[str, deque[tuple[float, Rows]]] = {
            name: deque([(deadline, Rows.restore(rows))])
            for name, rows in saved.get("waiting", {}).items()
            if name in self.seconds
        }

    def snapshot(self) -> dict[str, Any]:
        waiting = {
            name: join_rows([rows for _, rows in parts]).snapshot()
            for name, parts in self._waiting.items()
        }
        return {"seconds": dict(self.seconds), "waiting": waiting}

    def oldest(self, array: str) -> float:
        """The time of the array's first row that still waits."""
        parts = self._waiting.get(array)
        return float(parts[0][1].time[0]) if parts else math.inf

    def add(self, array: str, rows: Rows, deadline: float) -> None:
        self._waiting.setdefault(array, deque()).append((deadline, rows))
        self.seconds[array] = float(rows.time[-1]) // 1

    def forget(self, array: str) -> None:
        self._waiting.pop(array, None)
        self.seconds[array] = -math.inf

    def watermark(self, absent: Collection[str]) -> float:
        """The second up to which all but the `absent` arrays have reported."""
        if not absent:
            return min(self.seconds.values())
        return min((s for name, s in self.seconds.items() if name not in absent), default=math.inf)

    def overdue(self, now: float) -> float:
        """The latest second of the rows whose deadline has passed."""
        parts = (part for parts in self._waiting.values() for part in parts)
        return max(
            (rows.time[-1] // 1 for deadline, rows in parts if deadline <= now), default=-math.inf
        )

    def take(self, second: float) -> dict[str, Rows]:
        """All rows up to this second."""
        released = {}
        for name, parts in list(self._waiting.items()):
            ready = []
            while parts and parts[0][1].time[0] < second + 1:
                deadline, rows = parts.popleft()
                count = int(rows.time.searchsorted(second + 1))
                if count < len(rows):
                    parts.appendleft((deadline, rows.part(slice(count, None))))
                ready.append(rows.part(slice(count)) if count < len(rows) else rows)
            if not parts:
                del self._waiting[name]
            if ready:
                released[name] = join_rows(ready)
        return released
