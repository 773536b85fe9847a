"""What was read, for a person to compare with the plant, and whether any plant could give it."""

from dataclasses import dataclass, field

import numpy as np

from pvwarden_edge.block import Block, Floats
from pvwarden_edge.channels import quantity_of
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.units import BASE_UNITS
from pvwarden_edge.site import Site
from pvwarden_edge.times import DAY_S

MOST_VOLTS = 2000.0
"""Plants go up to 1500 V."""
MOST_STRING_AMPERES = 200.0
LEAST_AMPERES = 0.05
"""A whole day's peak. Even a small module on a dark day gives more."""

_KEPT_ROWS = 256
"""Of each block, evenly spread. They show what is usual, as the extremes do not."""
_KEPT_VALUES = 1_000_000
_A_DAY_S = 6 * 3600


@dataclass
class Summary:
    files: dict[str, None] = field(default_factory=dict)
    rows: int = 0
    period: tuple[float, float] = (np.inf, -np.inf)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The lowest and highest value of each channel; NaN for one that has none."""
    steps: list[float] = field(default_factory=list)
    """The usual time between rows, of each block."""
    _kept: dict[tuple[str, ...], Floats] = field(default_factory=dict)

    def add(self, block: Block) -> None:
        """The block's channels have their full names."""
        self.period = min(self.period[0], block.time[0]), max(self.period[1], block.time[-1])
        lows, highs = (f.reduce(block.values).tolist() for f in (np.fmin, np.fmax))
        for name, low, high in zip(block.channels, lows, highs, strict=True):
            before = self.ranges.get(name)
            # A comparison with NaN is false, so `min` and `max` then keep their first argument.
            if before is None or before[0] != before[0]:
                self.ranges[name] = (low, high)
            else:
                self.ranges[name] = (min(before[0], low), max(before[1], high))
        if len(steps := np.diff(np.unique(block.time))):
            self.steps.append(float(np.median(steps)))
        rows = block.values[:: len(block) // _KEPT_ROWS | 1]
        kept = np.concatenate([self._kept.get(block.channels, rows[:0]), rows])
        self._kept[block.channels] = kept[:: 2 if kept.size > _KEPT_VALUES else 1].copy()

    def usual(self) -> dict[str, float]:
        """The median size of each channel's values that are not zero."""
        usual: dict[str, float] = {}
        for channels, kept in self._kept.items():
            sizes = np.sort(np.where(kept == 0, np.nan, np.abs(kept)), axis=0)
            counts = np.isfinite(sizes).sum(axis=0)
            middle = sizes[counts // 2, np.arange(len(channels))].tolist()
            usual |= {name: size for name, size in zip(channels, middle, strict=True) if size > 0}
        return usual

    def peak_currents(self) -> dict[str, float]:
        """The highest current of each array or a string of it, from the power if need be."""
        peaks: dict[str, float] = {}
        for channel, (_, high) in self.ranges.items():
            array, _, name = channel.partition(".")
            volts = self.ranges.get(f"{array}.v", (0, 0))[1]
            if quantity_of(name) == "i" or (name == "p" and volts > 0):
                peaks[array] = max(peaks.get(array, 0), high / (volts if name == "p" else 1))
        return peaks


def check_interval(place: str, step_s: float) -> None:
    if step_s > 0.9 * DAY_S:
        raise InputError(
            f"{place}: has one row a day or fewer, and daily totals cannot show a fault; "
            "export readings that are minutes apart"
        )


def check_plausible(summary: Summary, site: Site) -> None:
    """Refuse what every channel of a quantity shows. One odd channel is a sensor's fault."""
    place, (first, last) = next(iter(summary.files)), summary.period
    if summary.steps:
        check_interval(place, min(summary.steps))
    elif len(summary.files) > 2:
        check_interval(place, (last - first) / (summary.rows - 1))
    usual = summary.usual()
    for quantity in ("v", "i", "p"):
        own = {name: size for name, size in usual.items() if quantity_of(name) == quantity}
        if own and all(size > _most(name, usual, site) for name, size in own.items()):
            name = next(iter(own))
            raise impossible(place, f"{name} is about {own[name]:.4g} {BASE_UNITS[quantity]}")
    powered = [a for a in site.specs if f"{a}.p" in usual and usual.get(f"{a}.v", 0) > 20]
    if (
        powered
        and last - first > _A_DAY_S
        and max(summary.peak_currents().values()) < LEAST_AMPERES
    ):
        name = powered[0]
        watts, volts = summary.ranges[f"{name}.p"][1], usual[f"{name}.v"]
        raise impossible(place, f"{name}.p never exceeds {watts:.3g} W at {volts:.0f} V")


def _most(channel: str, usual: dict[str, float], site: Site) -> float:
    array, _, name = channel.partition(".")
    if quantity_of(name) == "v":
        return MOST_VOLTS
    amperes = MOST_STRING_AMPERES * (1 if "." in name else site.specs[array].strings)
    return amperes * (usual.get(f"{array}.v", MOST_VOLTS) if name == "p" else 1)


def impossible(place: str, finding: str) -> InputError:
    return InputError(
        f"{place}: {finding}, which no plant gives; if the file has another unit, such as kW or "
        "mA, add it to the header or give its factor in recording.scale"
    )
