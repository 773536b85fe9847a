"""The arrays that share a bus or a group, and so are judged together."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from pvwarden.diagnose import rulings
from pvwarden.diagnose.attendance import Attendance
from pvwarden.diagnose.box_rulings import take_from_box
from pvwarden.diagnose.bursts import Bursts
from pvwarden.diagnose.coincidence import Seen
from pvwarden.diagnose.desk import Desk
from pvwarden.diagnose.references import References
from pvwarden.diagnose.release import Release
from pvwarden.diagnose.rows import Report, Rows
from pvwarden.diagnose.saved import FORMAT, check_format
from pvwarden.diagnose.watch import Watch
from pvwarden.events import AlarmEvent, AlarmRequest
from pvwarden.switch_events import Suspicion, SwitchInput, Verdict
from pvwarden.switching.policy import is_fresh
from pvwarden.switching.switchboard import Switchboard
from pvwarden_edge.block import Block
from pvwarden_edge.site import Site

PATIENCE_S, BACKLOG_PATIENCE_S = 2.0, 5.0
"""How long fresh and old readings wait for their peers'."""
_AHEAD_OF_ROWS_S = 4.0
"""A live transient does not wait for the readings of so many seconds before it."""
_TICK_S = 0.5


def sections(site: Site) -> dict[str, str]:
    """Each array's section, which is named after the first of its buses."""
    names = {spec.bus: spec.bus for spec in site.specs.values()}
    bus_of_group: dict[str, str] = {}
    for spec in site.specs.values():
        other = bus_of_group.setdefault(spec.group, spec.bus)
        if len(joined := {names[spec.bus], names[other]}) > 1:
            names = {bus: min(joined) if name in joined else name for bus, name in names.items()}
    return {array: names[spec.bus] for array, spec in site.specs.items()}


class Section:
    """`now` is the wall clock, or in a replay the sample time that all input has reached."""

    def __init__(
        self,
        site: Site,
        arrays: Iterable[str],
        saved: dict[str, Any] | None,
        now: float,
        *,
        live: bool,
        metrics: bool,
    ) -> None:
        saved = check_format(saved)
        specs = {name: site.specs[name] for name in sorted(arrays)}
        self._live, self._metrics, self._zone = live, metrics, site.zone
        watches = saved.get("watches", {})
        self._watches = {name: Watch(spec, watches.get(name)) for name, spec in specs.items()}
        self._attendance = Attendance(self._watches, saved.get("attendance", {}), now)
        self._references = References(specs, saved.get("references", {}))
        self._release = Release(specs, saved.get("release", {}), now + BACKLOG_PATIENCE_S)
        self._bursts = Bursts(specs, saved.get("bursts", []), now)
        self._desk = Desk(site, self._watches, saved.get("desk", {}))
        buses = sorted({spec.bus for spec in specs.values()})
        self._board = Switchboard(site, buses, saved.get("switching", {})) if live else None
        self._tick_at = now
        self._touched: set[str] = set()
        self._outputs: list[object] = []

    def snapshot(self) -> dict[str, Any]:
        needed_from = min(self._release.watermark(self._attendance.absent), self._release.earliest)
        return {
            "format": FORMAT,
            "watches": {name: watch.snapshot() for name, watch in self._watches.items()},
            "attendance": self._attendance.snapshot(),
            "references": self._references.snapshot(needed_from),
            "release": self._release.snapshot(),
            "bursts": self._bursts.snapshot(),
            "desk": self._desk.snapshot(),
            "switching": self._board.snapshot() if self._board else {},
        }

    @property
    def wake_at(self) -> float:
        """When a live section needs a step even with no input."""
        assert self._board
        return min(self._tick_at, self._bursts.deadline, self._board.wake_at)

    def step(
        self, items: Iterable[Report | AlarmRequest | SwitchInput], now: float
    ) -> list[object]:
        outputs: list[object] = []
        self._outputs = outputs
        for item in items:
            if isinstance(item, Report):
                self._receive(item, now)
            elif isinstance(item, AlarmRequest):
                self._give(self._desk.announce(self._desk.book.request(item, now)), now)
            elif self._board:
                self._give(self._board.on_input(item, now), now)
        ticks = now >= self._tick_at or not self._live
        second = self._release.watermark(self._attendance.absent)
        released = self._release.take(second, now if ticks else None)
        samples = self._judge(released, self._bursts.take(self._attendance, now, self._is_due))
        if ticks:
            self._tick(now)
        self._enter(samples, now)
        if self._board:
            for array, rows in released.items():
                self._give(self._board.on_rows(array, rows, now), now)
            self._give(self._board.on_tick(now), now)
        outputs += self._desk.states(self._attendance.gone)
        for array, rows in released.items():
            if self._metrics:
                outputs.append(self._desk.metrics(array, rows))
            self._desk.forget_codes(array, float(rows.time[-1]))
        return outputs

    def _receive(self, report: Report, now: float) -> None:
        array, rows = report.array, report.rows
        self._attendance.note(report, now)
        if report.farewell:
            self._desk.changed.add(array)
        if report.clock_step:
            self._watches[array].soundness.clock_stepped(*report.clock_step)
            self._touched.add(array)
        if rows:
            if self._board and (masks := self._board.masks(array, rows.time)) is not None:
                rows.columns["switched"] = np.fmax(rows["switched"], masks)
            self._references.tracks[array].add(rows)
            end = float(rows.time[-1])
            patience = PATIENCE_S if is_fresh(end, now) else BACKLOG_PATIENCE_S
            self._release.add(array, rows, now + patience if self._live else end + PATIENCE_S)
        for transient, block in report.transients:
            masks = self._board.masks(array, block.time) if self._board else None
            if masks is None or not masks.any():
                self._bursts.add(array, transient, block, now if self._live else transient.time)

    def _is_due(self, seen: Seen) -> bool:
        lead = _AHEAD_OF_ROWS_S if self._live else 0.0
        return self._release.oldest(seen.array) > seen.transient.time - lead

    def _judge(self, released: dict[str, Rows], due: list[Seen]) -> dict[tuple[str, float], Block]:
        """Readings and transients, in each array's order of time. Gives the transients' samples."""
        if released:
            self._references.add(released)
        for array in released.keys() | {seen.array for seen in due}:
            watch, rows = self._watches[array], released.get(array)
            transients = [(seen.cause, seen.transient) for seen in due if seen.array == array]
            with np.errstate(all="ignore"):
                rulings.in_order(watch, rows, transients)
            self._touched.add(array)
            if rows:
                self._desk.note(array, rows)
        if released:
            needed = self._release.earliest
            for array in released:
                self._references.tracks[array].thin(needed)
        return {(seen.array, seen.transient.time): seen.samples for seen in due if seen.samples}

    def _tick(self, now: float) -> None:
        if self._live:
            self._tick_at = now + _TICK_S
            self._attendance.call_the_roll(now)
            self._give(self._desk.announce(self._desk.book.expire_shelves(now)), now)
        else:
            end = min(now, max(self._attendance.heard_until.values(), default=-math.inf))
            for array, watch in self._watches.items():
                if self._release.oldest(array) == math.inf and array not in self._attendance.gone:
                    watch.soundness.check_silence_until(end)
        self._touched.update(self._watches)

    def _enter(self, samples: dict[tuple[str, float], Block], now: float) -> None:
        findings = []
        for array in self._touched:
            findings += self._watches[array].subjects.findings
            self._watches[array].subjects.findings.clear()
        self._touched.clear()
        self._give(list(self._desk.enter(findings, samples)), now)

    def _give(self, outputs: Iterable[object], now: float) -> None:
        """Alarms go out and to the switch controllers, whose verdicts come back as alarms."""
        for output in outputs:
            if isinstance(output, Suspicion | Verdict):
                if watch := self._watches.get(output.array):
                    take_from_box(watch, output, self._zone)
                    self._touched.add(output.array)
                    self._enter({}, now)
                continue
            self._outputs.append(output)
            if self._board and isinstance(output, AlarmEvent):
                self._give(self._board.on_alarm(output, now), now)
