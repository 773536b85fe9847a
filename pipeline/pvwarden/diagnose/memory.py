"""All that the diagnosis of a section remembers from one reading to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.alarms.latest import Latest
from pvwarden.alarms.losses import Losses
from pvwarden.detect import wavelet
from pvwarden.diagnose.baseline import MEMORY_DAYS, Baseline, Usual
from pvwarden.diagnose.days import DayLog
from pvwarden.diagnose.detectors.clear_sky import ClearSky
from pvwarden.diagnose.detectors.daily import Daily
from pvwarden.diagnose.detectors.insulation import Insulation
from pvwarden.diagnose.detectors.nameplate import Nameplate
from pvwarden.diagnose.detectors.outage import Outage
from pvwarden.diagnose.detectors.pattern import Pattern
from pvwarden.diagnose.detectors.recovery import Recovery
from pvwarden.diagnose.detectors.sensor import Sensor
from pvwarden.diagnose.detectors.shade import Shade
from pvwarden.diagnose.detectors.silence import Silence
from pvwarden.diagnose.detectors.step import Step
from pvwarden.diagnose.detectors.trend import Trend
from pvwarden.diagnose.layout import Layout
from pvwarden.diagnose.operation import OperationState
from pvwarden.diagnose.readings import Held
from pvwarden.diagnose.running import blank
from pvwarden.state.plain import Columns, plain
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.times import DAY_S

_LEARNED = (
    *("usual", "baseline", "operation", "day_log", "step", "pattern", "shade", "recovery"),
    *("daily", "trend", "nameplate", "clear_sky", "outage", "insulation"),
)


@dataclass
class Calendar:
    turn_at: float = np.inf
    """When the day ends, in the middle of the plant's night."""
    renew_at: float = np.inf
    """The turn at which what is usual is next renewed."""
    days: int = 0
    """Since the learning began."""

    def learn_again(self) -> None:
        self.days, self.renew_at = 0, self.turn_at


@dataclass
class Memory:
    calendar: Calendar
    held: Held
    operation: OperationState
    day_log: DayLog
    baseline: Baseline
    usual: Usual
    step: Step
    outage: Outage
    pattern: Pattern
    sensor: Sensor
    silence: Silence
    shade: Shade
    recovery: Recovery
    daily: Daily
    trend: Trend
    nameplate: Nameplate
    clear_sky: ClearSky
    insulation: Insulation
    losses: Losses
    latest: Latest
    wavelet_window: Floats
    """[2, reading, array]: the latest values of α and β."""

    @classmethod
    def of(cls, layout: Layout) -> Memory:
        return cls(
            Calendar(),
            Held.of(layout),
            OperationState.of(layout),
            DayLog.of(layout),
            Baseline.of(layout),
            Usual.of(layout),
            Step.of(layout),
            Outage.of(layout),
            Pattern.of(layout),
            Sensor.of(layout),
            Silence.of(layout),
            Shade.of(layout),
            Recovery.of(layout),
            Daily.of(layout),
            Trend.of(layout),
            Nameplate.of(layout),
            ClearSky.of(layout),
            Insulation.of(layout),
            Losses.of(layout),
            Latest.of(layout),
            blank(2, wavelet.WINDOW - 1, layout.arrays),
        )

    def forget_ratios(self, pairs: Flags) -> None:
        """What is usual for these ratios, given as [reference, signal]."""
        tables = (
            self.baseline.levels,
            self.baseline.spread,
            self.baseline.variance,
            self.baseline.first,
            self.daily.healthy,
        )
        for table in (*tables, self.trend.days, self.trend.weeks, self.trend.healthy):
            table[..., pairs[:, : table.shape[-1]]] = np.nan
        self.daily.days[pairs.any(axis=0)] = 0

    def forget_what_faults_taught(self, time: float, layout: Layout) -> None:
        """A fault that stood before a unit was known has been learned as its usual level. Once it
        is repaired, the unit would seem to have gained, and its peers to have lost."""
        baseline, faulty = self.baseline, self.recovery.relay.picked_up
        if faulty.any():
            known = (baseline.levels == baseline.levels).sum(axis=0).max(axis=0)[: len(faulty)]
            fault_days = np.minimum((time - self.recovery.since) / DAY_S + 1, MEMORY_DAYS - 1)
            baseline.unproven |= faulty & (known <= fault_days) & (self.calendar.days <= fault_days)
        if (repaired := baseline.unproven & ~faulty).any():
            self.forget_ratios(layout.pairs_with(repaired[layout.unit_of]))
            baseline.volts[:, repaired[: layout.arrays]] = np.nan
            baseline.unproven &= faulty
            self.calendar.learn_again()

    def rewind(self, now: float) -> None:
        """Forget the times that a wrong clock has put in the future."""
        if self.calendar.turn_at > now + 2 * DAY_S:
            self.calendar.turn_at = self.calendar.renew_at = np.inf
            self.day_log.clear()
            self.trend.week_from = np.nan
            self.baseline.envelope_from = self.shade.depths_from = now
        for times in (
            self.outage.times,
            self.pattern.times,
            self.silence.awake_at,
            self.operation.covered_at,
            self.shade.noted_at,
            self.recovery.since,
            self.sensor.clock.onset,
            self.sensor.senders.onset,
        ):
            times[times > now] = -np.inf

    def rerate(self, array: int, layout: Layout) -> None:
        """The site file gives the array other ratings, and so its values in p.u. have changed."""
        fresh = Usual.of(layout)
        self.baseline.base[array] = layout.rated_voltage[array]
        self.usual.gain[array], self.usual.nominal[array] = 1, fresh.nominal[array]
        self.baseline.envelopes[..., array] = self.baseline.peaks[:, array] = np.nan
        self.day_log.clear()

    def relearn(self, array: int, layout: Layout) -> None:
        """Forget all that was learned of an array and its strings."""
        own = layout.array_of[layout.unit_of] == array
        names = [
            f"{name}?" if gone else name for name, gone in zip(layout.signals, own, strict=True)
        ]
        fresh, columns = Memory.of(layout), Columns(names, layout.signals)
        for part in _LEARNED:
            columns.restore(getattr(fresh, part), plain(getattr(self, part)))
            setattr(self, part, getattr(fresh, part))
        self.forget_ratios(layout.pairs_with(own))
