"""The arrays that share a bus or a group, and so are judged together."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from pvwarden.alarms.daily_figures import daily_figures
from pvwarden.alarms.figures import Figures
from pvwarden.alarms.life_cycle import Alarms
from pvwarden.alarms.records import FaultRecords
from pvwarden.alarms.reporting import STATES_A_SECOND, Reporting
from pvwarden.diagnose.detectors import transient
from pvwarden.diagnose.detectors.coincidence import Seen
from pvwarden.diagnose.diagnosis import Diagnosis, Judged
from pvwarden.diagnose.finding import MJ_PER_KWH, Finding
from pvwarden.diagnose.layout import Layout, split_unit
from pvwarden.diagnose.operation import BRIGHT
from pvwarden.diagnose.readings import Alignment, Readings
from pvwarden.diagnose.release import Release
from pvwarden.diagnose.rows import ClockStep, Report
from pvwarden.diagnose.senders import Senders
from pvwarden.events import AlarmEvent, AlarmRequest
from pvwarden.state import sections as stored
from pvwarden.state.alarms import SavedAlarms
from pvwarden.switch_events import Concerns, Suspicion, SwitchInput, Verdict
from pvwarden.switching.box_alarms import take_concerns
from pvwarden.switching.policy import is_fresh
from pvwarden.switching.switchboard import Switchboard
from pvwarden.switching.verdicts import take_suspicion, take_verdict
from pvwarden_edge.block import Block
from pvwarden_edge.site import Site

PATIENCE_S, BACKLOG_PATIENCE_S = 2.0, 5.0
"""How long fresh and old readings wait for their peers'."""
_AHEAD_OF_ROWS_S = 4.0
"""A live transient does not wait for the readings of so many seconds before it."""
_TICK_S = 0.5
_MOST_CELLS = 250_000
"""Of readings by units in one block, which keeps its tables in the processor's cache."""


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
        daily: bool = False,
    ) -> None:
        specs = {name: site.specs[name] for name in sorted(arrays)}
        self._live, self._zone = live, site.zone
        self._site = site
        self._layout = layout = Layout(list(specs.values()))
        saved = stored.upgrade(saved, layout)
        self._memory = stored.memory(saved, layout)
        self._alarms = Alarms(site, stored.alarms(saved))
        self._saved_alarms = SavedAlarms()
        self._diagnosis = Diagnosis(layout, self._memory, daily)
        self._alignment = Alignment(layout, self._memory.held)
        self._senders = Senders(layout, saved.get("attendance", {}), now)
        self._release = Release(layout, saved.get("release", {}), now + BACKLOG_PATIENCE_S)
        self._bursts = transient.Bursts(specs, saved.get("bursts", []), now)
        refresh_s = len(site.arrays) / STATES_A_SECOND
        self._reporting = Reporting(
            layout, self._memory.latest, refresh_s * (live and refresh_s > 1)
        )
        self._figures = Figures(layout) if metrics else None
        self._specs = specs
        self._records = FaultRecords(specs, (alarm.event for alarm in self._alarms.active.values()))
        buses = sorted({spec.bus for spec in specs.values()})
        self._board = Switchboard(site, buses, saved.get("switching", {})) if live else None
        self._light = np.zeros(layout.arrays)
        self._clock_steps: list[tuple[str, ClockStep]] = []
        self._tick_at = now
        self._outputs: list[object] = []
        self._give(stored.end_what_is_gone(self._alarms, layout), now)

    def snapshot(self) -> dict[str, Any]:
        return {
            **stored.snapshot(self._layout, self._memory, self._alarms, self._saved_alarms),
            "attendance": self._senders.snapshot(),
            "release": self._release.snapshot(),
            "bursts": self._bursts.snapshot(),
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
        with np.errstate(all="ignore"):
            self._tick_at = min(self._tick_at, now + _TICK_S)
            for item in items:
                if isinstance(item, Report):
                    self._receive(item, now)
                elif isinstance(item, AlarmRequest):
                    self._obey(item, now)
                elif self._board:
                    self._give(self._board.on_input(item, now), now)
            self._judge(now)
            if now == math.inf and (day := self._diagnosis.last_day()):
                self._outputs += daily_figures(day, self._memory.losses, self._layout, self._zone)
            if self._live and now >= self._tick_at:
                self._tick(now)
        if self._board:
            self._give(self._board.on_tick(now), now)
        outputs, self._outputs = self._outputs, []
        outputs += self._reporting.states(
            self._alarms, self._memory.losses, self._senders.gone, now
        )
        return outputs

    def _receive(self, report: Report, now: float) -> None:
        sender, array, rows = self._layout.sender(report.arrays), report.arrays[0], report.rows
        self._senders.note(sender, report, now)
        if report.rewound:
            self._release.forget(sender)
            self._memory.rewind(now)
        if report.farewell:
            self._reporting.changed.update(sender.names)
        if rows:
            board = self._board
            masks = board.masks(array, rows.time, rows.of("switched")) if board else None
            if masks is not None:
                rows.columns["switched"] = masks.astype(np.float32)[:, None]
            patience = PATIENCE_S if is_fresh(float(rows.time[-1]), now) else BACKLOG_PATIENCE_S
            self._release.add(sender, rows, now + patience)
        if report.two_senders and math.isfinite(report.heard_until):
            column = self._layout.column[array]
            self._enter(
                self._memory.sensor.report("senders", column, report.heard_until, {}, self._layout),
                now,
            )
        if report.clock_step:
            self._clock_steps.append((array, report.clock_step))
        for found, block in report.transients:
            switched = block.column("switched")
            masks = self._board.masks(array, block.time, switched) if self._board else None
            if masks is None or not masks.any():
                self._bursts.add(array, found, block, now if self._live else found.time)

    def _obey(self, request: AlarmRequest, now: float) -> None:
        if request.action != "relearn":
            self._give(self._alarms.request(request, now), now)
        elif (array := request.id) in self._specs:
            self._memory.relearn(self._layout.column[array], self._layout)
            self._memory.calendar.learn_again()
            times = self._memory.latest.times[:, self._layout.column[array]]
            times[1] = now
            self._reporting.changed.add(array)

            def is_learned(finding: Finding) -> bool:
                of_data = finding.source in ("silence", *self._memory.sensor.__dataclass_fields__)
                return split_unit(finding.unit)[0] == array and not (
                    of_data or finding.of_switchgear
                )

            time = float(np.nan_to_num(times[0], nan=now))
            summary = f"{request.by or 'An operator'} has had array {array} learned anew."
            self._give(
                self._alarms.withdraw(
                    is_learned, time, summary=summary, evidence={"reason": "relearned"}
                ),
                now,
            )

    def _judge(self, now: float) -> None:
        """Readings and transients, in order of time."""
        if not (self._release or self._bursts or self._clock_steps):
            return
        second = self._release.watermark(self._senders.absent)
        if not self._live:
            second = max(second, (now - PATIENCE_S) // 1 if math.isfinite(now) else now)
        elif now >= self._tick_at:
            second = max(second, self._release.overdue(now))
        released = self._release.take(second)
        for sender, rows in released.items():
            self._records.note(sender, rows)
        table, start = self._alignment.table(released) if released else None, 0
        size = max(_MOST_CELLS // len(self._layout.units), 64)
        for time, take in (*self._interruptions(now), (math.inf, None)):
            end = int(table.time.searchsorted(time, "right")) if table else 0
            for first in range(start, end, size):
                assert table
                self._diagnose(table.part(slice(first, min(first + size, end))), now)
            start = max(start, end)
            if take:
                take()

    def _interruptions(self, now: float) -> list[tuple[float, Callable[[], None]]]:
        """What has happened between the readings, by time."""
        due = sorted(self._bursts.take(self._senders, now, self._is_due), key=_decided)
        found: list[tuple[float, Callable[[], None]]] = [
            (time, partial(self._take_transients, list(group), now))
            for time, group in groupby(due, _decided)
        ]
        found += [
            (step.time, partial(self._take_clock_step, array, step, now))
            for array, step in self._clock_steps
        ]
        self._clock_steps.clear()
        return sorted(found, key=lambda interruption: interruption[0])

    def _take_clock_step(self, array: str, step: ClockStep, now: float) -> None:
        column, evidence = self._layout.column[array], {"step_s": step.seconds}
        self._enter(
            self._memory.sensor.report("clock", column, step.time, evidence, self._layout), now
        )

    def _take_transients(self, together: list[Seen], now: float) -> None:
        """A collapse of the bus is one event, however many arrays saw it."""
        of_bus = all(seen.cause == "bus_collapse" for seen in together)
        for part in [together] if of_bus else [[seen] for seen in together]:
            recovery, standing = self._memory.recovery, self._alarms.findings
            findings = [
                f
                for s in part
                for f in transient.findings(s, standing(s.array), recovery, self._layout)
            ]
            self._enter(findings, now, part[0].samples)

    def _is_due(self, seen: Seen) -> bool:
        lead = _AHEAD_OF_ROWS_S if self._live else 0.0
        return self._release.oldest(seen.array) > seen.transient.time - lead

    def _diagnose(self, table: Readings, now: float) -> None:
        excused = self._senders.excused() if self._live else np.zeros(self._layout.arrays, np.bool_)
        for judged in self._diagnosis.advance(table, excused):
            seen = judged.seen
            more = self._account(judged, now)
            self._reporting.note(seen)
            heard = seen.readings.fresh[-1]
            np.copyto(self._light, seen.operation.light[-1], where=heard)
            np.copyto(self._senders.idle, ~seen.operation.producing[-1], where=heard)
            if self._board:
                self._give(self._board.on_readings(seen, judged.shaded, more["lost_w"], now), now)
            if self._figures:
                self._outputs.append(self._figures.table(seen, more, self._memory.wavelet_window))

    def _account(self, judged: Judged, now: float) -> dict[str, Any]:
        """Enter the findings, with the losses booked up to each. Gives these as tables."""
        time, losses = judged.seen.readings.time, self._memory.losses
        lost_w, lost_mj, codes = np.zeros((3, *judged.seen.readings.fresh.shape))
        by_time = {t: list(group) for t, group in groupby(judged.findings, lambda f: f.time)}
        days = {health.day.time: health for health in judged.days}
        codes[:], start = self._fault_states(), 0
        for moment in (*sorted(by_time.keys() | days.keys()), math.inf):
            end = int(time.searchsorted(moment, "right"))
            if end > start:
                rows = slice(start, end)
                lost_w[rows], lost_mj[rows] = losses.book(
                    judged.seen, judged.costly_shade, rows, self._alarms
                )
            start = max(start, end)
            if moment in by_time:
                self._enter(by_time[moment], now)
                codes[time.searchsorted(moment) :] = self._fault_states()
            if moment in days:
                self._outputs += daily_figures(days[moment], losses, self._layout, self._zone)
        return {"lost_w": lost_w, "lost_kwh": lost_mj / MJ_PER_KWH, "fault_state": codes}

    def _fault_states(self) -> Any:
        events = (alarm.event for alarm in self._alarms.active.values())
        return self._reporting.fault_states(events) if self._figures else 0

    def _tick(self, now: float) -> None:
        self._tick_at = now + _TICK_S
        silence = self._memory.silence
        seconds = self._senders.silences(now, np.nan_to_num(silence.last[1], nan=3600))
        lit = (
            self._layout.groups.count(
                ((self._light >= BRIGHT) & (seconds <= silence.last[1]))[None]
            )[0]
            > 0
        )
        for finding in silence.by_the_clock(self._layout, self._memory.usual, seconds, lit, now):
            self._enter([finding], now)
        self._give(self._alarms.expire_shelves(now), now)
        if self._board:
            self._give(self._board.supervise(now), now)

    def _enter(self, findings: list[Finding], now: float, burst: Block | None = None) -> None:
        if findings:
            events = self._alarms.enter(findings)
            self._memory.losses.take_gained(self._alarms, self._layout)
            self._give(events, now, burst)

    def _give(self, outputs: Iterable[object], now: float, burst: Block | None = None) -> None:
        """Alarms go out and to the switch controllers, whose verdicts come back as alarms."""
        parts = self._alarms, self._memory, self._layout
        for output in outputs:
            if isinstance(output, Concerns):
                self._give(take_concerns(output, self._alarms, self._site), now)
                continue
            if isinstance(output, Suspicion | Verdict):
                if output.array not in self._specs:
                    continue
                if isinstance(output, Suspicion):
                    self._give(take_suspicion(output, *parts), now)
                else:
                    self._give(take_verdict(output, *parts, self._zone), now)
                continue
            self._outputs.append(output)
            if isinstance(output, AlarmEvent):
                self._announce(output, burst)
                # A combiner box can neither test nor mend insulation.
                if self._board and output.cause != "insulation":
                    self._give(self._board.on_alarm(output, now), now)

    def _announce(self, event: AlarmEvent, burst: Block | None) -> None:
        """Its arrays' states have changed, and a new diagnosis gets a record."""
        on_bus = (spec.name for spec in self._layout.specs if spec.bus == event.bus)
        self._reporting.changed.update([event.array] if event.array else on_bus)
        if record := self._records.of(event, burst):
            self._outputs.append(record)


def _decided(seen: Seen) -> float:
    return seen.transient.time
