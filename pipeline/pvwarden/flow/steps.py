"""The stateful steps of the dataflow, and the routing of items to them."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

from bytewax.operators import StatefulBatchLogic

from pvwarden.diagnose.intake import Input, Intake
from pvwarden.diagnose.rows import Report
from pvwarden.diagnose.section import Section, sections
from pvwarden.events import AlarmRequest, Farewell
from pvwarden.health import Health
from pvwarden.state.sections import end_section
from pvwarden.switch_events import SwitchInput
from pvwarden_edge.block import Block, Bundle
from pvwarden_edge.site import Site

Saved = dict[str, Any]
Addressed = tuple[str, Any]
"""A section's name and an item for it. Bytewax does not tell a step its key."""


class Plan:
    def __init__(self, site: Site, live: bool, metrics: bool, daily: bool) -> None:
        self.site, self.live, self.metrics, self.daily = site, live, metrics, daily
        self._woken = False
        self._section_of = sections(site)
        self._section_of |= {spec.bus: self._section_of[a] for a, spec in site.specs.items()}
        self.arrays: dict[str, list[str]] = defaultdict(list)
        for array in site.specs:
            self.arrays[self._section_of[array]].append(array)

    def may_bundle(self, arrays: Sequence[str]) -> bool:
        """Whether these arrays still fit together, as the site file may have been edited."""
        specs = [self.site.specs.get(array) for array in arrays]
        return len({spec and (spec.bus, spec.strings) for spec in specs}) == 1

    def by_array(self, items: list[Any]) -> list[tuple[str, Input]]:
        return [(item.array, item) for item in items if isinstance(item, Input)]

    def by_section(self, items: list[Any]) -> Iterator[tuple[str, Addressed]]:
        for item in items:
            if isinstance(item, tuple):
                array, item = item
                names = [self._section_of[array]]
            elif isinstance(item, SwitchInput):
                names = [self._section_of[item.bus]]
            elif isinstance(item, Health):
                names = [min(self.arrays)]
                if item.array is None and not self._woken:
                    # A section must exist to notice that none of its arrays ever reports.
                    self._woken = True
                    yield from ((name, (name, None)) for name in self.arrays)
            else:
                names = list(self.arrays) if isinstance(item, AlarmRequest) else []
            yield from ((name, (name, item)) for name in names)


class ArrayStep(StatefulBatchLogic[Input, Report, Saved | None]):
    """An array's own samples, and the bundles that it leads."""

    def __init__(self, plan: Plan, saved: Saved | None) -> None:
        self._plan, self._saved = plan, saved
        self._own: Intake | None = None
        self._bundled: Intake | None = None

    def _open(self, array: str) -> Intake:
        specs, saved = self._plan.site.specs, (self._saved or {}).get("bundle")
        self._own = Intake(specs[array], self._saved)
        if saved and self._plan.may_bundle(saved["arrays"]):
            self._bundled = Intake(specs[array], saved, [specs[a] for a in saved["arrays"][1:]])
        return self._own

    def on_batch(self, values: list[Input]) -> tuple[list[Report], bool]:
        own = self._own or self._open(values[0].array)
        now, reports = time.time() if self._plan.live else math.inf, []
        for arrays, run in groupby(values, lambda v: v.arrays if isinstance(v, Bundle) else ()):
            items = list(run)
            if not arrays:
                reports.append(own.feed(items, now))
                # What concerns the sender concerns all of its arrays.
                items = [item for item in items if not isinstance(item, Block)]
            elif not self._bundled or self._bundled.arrays != arrays:
                first, *others = (self._plan.site.specs[array] for array in arrays)
                self._bundled = Intake(first, None, others)
            if self._bundled and items:
                reports.append(self._bundled.feed(items, now))
        return reports, self.RETAIN

    def on_eof(self) -> tuple[list[Report], bool]:
        if self._plan.live or self._own is None:
            return [], self.RETAIN
        report = self._own.feed([Farewell(self._own.arrays[0])])
        report.farewell = False
        return [report], self.DISCARD

    def snapshot(self) -> Saved | None:
        if not (self._own and self._plan.live):
            return self._saved
        bundle = self._bundled and {"arrays": self._bundled.arrays, **self._bundled.snapshot()}
        return {**self._own.snapshot(), "bundle": bundle}


class SectionStep(StatefulBatchLogic[Addressed, object, Saved | None]):
    def __init__(self, plan: Plan, saved: Saved | None) -> None:
        self._plan = plan
        self._section: Section | None = None
        self._name = saved["name"] if saved else ""
        self._reached = -math.inf
        """In a replay, the sample time of the batches before this one."""
        if self._name in plan.arrays:
            self._open(saved)
        self._orphan = saved if saved and not self._section else None
        """The state of a section that the site file no longer has, until its alarms are cleared."""

    def _open(self, saved: Saved | None) -> Section:
        plan = self._plan
        arrays = plan.arrays[self._name]
        self._section = Section(
            plan.site,
            arrays,
            saved,
            self._now(),
            live=plan.live,
            metrics=plan.metrics,
            daily=plan.daily,
        )
        return self._section

    def _now(self) -> float:
        return time.time() if self._plan.live else self._reached

    def on_batch(self, values: list[Addressed]) -> tuple[list[object], bool]:
        self._name = values[0][0]
        items = [item for _, item in values if item and not isinstance(item, Health)]
        outputs = (self._section or self._open(None)).step(items, self._now())
        heard = [item.heard_until for item in items if isinstance(item, Report)]
        self._reached = max([self._reached, *heard])
        return outputs + [item for _, item in values if isinstance(item, Health)], self.RETAIN

    def on_notify(self) -> tuple[list[object], bool]:
        if self._orphan:
            return list(end_section(self._plan.site, self._orphan)), self.DISCARD
        return self._section.step([], self._now()) if self._section else [], self.RETAIN

    def on_eof(self) -> tuple[list[object], bool]:
        if self._plan.live or self._section is None:
            return [], self.RETAIN
        return self._section.step([], math.inf), self.DISCARD

    def notify_at(self) -> datetime | None:
        if self._plan.live and self._section:
            return datetime.fromtimestamp(self._section.wake_at, UTC)
        return datetime.now(UTC) if self._orphan else None

    def snapshot(self) -> Saved | None:
        if self._plan.live and self._section:
            return {"name": self._name, **self._section.snapshot()}
        return self._orphan
