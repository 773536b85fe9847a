"""A block of readings with all that the stages before the detectors have worked out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pvwarden.diagnose.baseline import Usual
from pvwarden.diagnose.finding import JOULES_PER_KWH, Finding, Loss
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.operation import Operation
from pvwarden.diagnose.ratios import Ratios
from pvwarden.diagnose.readings import Readings
from pvwarden.diagnose.relay import Change

Explanation = tuple[str, tuple[str, ...], dict[str, Any]]
"""A signature, the methods that decided it, and the evidence."""

_SAME_EVENT_S = 5.0


@dataclass(frozen=True, slots=True)
class Observed:
    layout: Layout
    usual: Usual
    readings: Readings
    operation: Operation
    ratios: Ratios

    def findings(
        self,
        source: str,
        changes: list[Change],
        explain: Callable[[Change], Explanation],
        loses: bool = False,
        first_unit: int = 0,
    ) -> list[Finding]:
        """A relay's changes as findings. Its columns are the units from `first_unit` on."""
        found = []
        for change in changes:
            unit, time = first_unit + change.column, float(self.readings.time[change.row])
            name = self.layout.units[unit]
            if not change.picked_up:
                found.append(Finding(source, name, time))
                continue
            signature, methods, evidence = explain(change)
            interval = float(self.readings.interval[change.row, self.layout.array_of[unit]])
            watts = float(self.ratios.shortfall_w[change.row, unit])
            found.append(
                Finding(
                    source,
                    name,
                    time,
                    signature,
                    onset=change.onset,
                    earliest=change.onset - max(_SAME_EVENT_S, 2 * interval),
                    methods=methods,
                    evidence=evidence | ({"returns": change.returns} if change.returns else {}),
                    loss=Loss("shortfall" if loses else "none"),
                    lost_w=watts if loses and watts > 0 else 0.0,
                    lost_kwh=change.joules / JOULES_PER_KWH,
                )
            )
        return found
