"""Faults written into a measured log of voltage and power. Each persists."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.accuracy.daily_ratios import alarm_times, daily_ratios
from pvwarden.diagnose.intake import Intake
from pvwarden.diagnose.section import Section
from pvwarden.events import AlarmEvent, ArrayState
from pvwarden_edge.block import join
from pvwarden_edge.times import DAY_S

DATES = 12
FIRST_DAY, EVERY_DAYS = 40, 46 + 1 / 12
"""Through the seasons and the hours of the day, with 180 days left after the last."""


@dataclass(frozen=True)
class Fault:
    name: str
    cause: str
    change: Callable
    """From volts, amperes and days since the start, to volts and amperes."""
    days: int = 30
    """Within which it must be found."""


def _current(share):
    return Fault(f"{share:.0%} of the current", "low_current", lambda v, i, _: (v, i * (1 - share)))


FAULTS = (
    Fault("One diode", "bridged", lambda v, i, _: (v * (1 - 1 / 30), i)),
    Fault("One module", "bridged", lambda v, i, _: (v * 0.9, i)),
    *map(_current, (0.05, 0.1, 0.2, 0.5)),
    Fault("10 Ω", "series_resistance", lambda v, i, _: (v - 10 * i, i)),
    Fault(
        "1% of the current a month", "decline", lambda v, i, days: (v, i * (1 - days / 3044)), 180
    ),
)
OPEN = Fault("Open string", "open", lambda v, i, _: (0 * v, 0 * i), 5)


@dataclass
class Trial:
    start: float
    array: str
    events: list
    """The electrical ones on the array."""
    others: int
    """Electrical alarms on other arrays."""
    days: float
    """Until the first of the events."""
    baseline_days: float
    right: bool
    lost_kwh: float
    true_kwh: float

    @property
    def critical(self):
        return any(event.kind.severity == "critical" for event in self.events)


def whole(batches):
    """One block per array."""
    names = dict.fromkeys(block.array for batch in batches for block in batch)
    return [join([b for batch in batches for b in batch if b.array == name]) for name in names]


def written(block, fault, start):
    """The block with the fault in it, and the energy that it loses in kWh."""
    v, p = block.column("v"), block.column("p")
    volts, amperes = fault.change(v, p / np.maximum(v, 1), (block.time - start) / DAY_S)
    values, after = block.values.copy(), block.time >= start
    values[after, block.channels.index("v")] = volts[after]
    values[after, block.channels.index("p")] = (volts * amperes)[after]
    faulty = replace(block, values=values)
    return faulty, np.nansum(p - faulty.column("p")) * np.median(np.diff(block.time)) / 3.6e6


class Resumed:
    """The diagnosis of a site, which can be copied at any moment and run on from there."""

    def __init__(self, site, saved=None):
        intakes, section = saved or ({}, None)
        self._intakes = {name: Intake(spec, intakes.get(name)) for name, spec in site.specs.items()}
        self._section = Section(site, site.specs, section, -np.inf, live=False, metrics=False)

    def saved(self):
        return {name: i.snapshot() for name, i in self._intakes.items()}, self._section.snapshot()

    def run(self, blocks):
        return self._section.step([self._intakes[b.array].feed([b]) for b in blocks], np.inf)


def trials(site, batches, faults=FAULTS):
    """By fault, a trial for each date and array. All that went before the date has been learned."""
    blocks, healthy, done = whole(batches), Resumed(site), -np.inf
    untouched, found = daily_ratios(site, blocks), {fault: [] for fault in faults}
    for number in range(DATES):
        start = (blocks[0].time[0] // DAY_S + FIRST_DAY + number * EVERY_DAYS) * DAY_S
        healthy.run([block[(block.time >= done) & (block.time < start)] for block in blocks])
        saved, done = healthy.saved(), start
        usual = untouched[untouched.index < start // DAY_S].median()
        for fault in faults:
            rest = [b[(b.time >= start) & (b.time < start + fault.days * DAY_S)] for b in blocks]
            found[fault] += [_trial(site, saved, usual, rest, own, fault, start) for own in rest]
    return found


def _trial(site, saved, usual, blocks, own, fault, start):
    faulty, true_kwh = written(own, fault, start)
    blocks = [faulty if block is own else block for block in blocks]
    outputs = Resumed(site, saved).run(blocks)
    electrical = [o for o in outputs if isinstance(o, AlarmEvent) and o.kind.electrical]
    events = [event for event in electrical if event.array == own.array]
    state = [o for o in outputs if isinstance(o, ArrayState) and o.array == own.array][-1]
    standing = [alarm for alarm in state.alarms if alarm.kind.electrical]
    first = next(iter(alarm_times(daily_ratios(site, blocks), usual, own.array)), np.inf)
    return Trial(
        start,
        own.array,
        events,
        others=len({event.id for event in electrical if event.array != own.array}),
        days=(events[0].time - start) / DAY_S if events else np.inf,
        baseline_days=(first - start) / DAY_S,
        right=bool(standing) and all(event.cause == fault.cause for event in events),
        lost_kwh=sum(alarm.evidence.get("lost_kwh", 0) for alarm in standing),
        true_kwh=true_kwh,
    )
