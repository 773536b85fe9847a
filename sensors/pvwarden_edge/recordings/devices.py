"""Notices several inverters whose rows would be read as one inverter's."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from pvwarden_edge.block import Floats
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.header import Layout
from pvwarden_edge.recordings.labels import one_line
from pvwarden_edge.recordings.sheet import Column, Sheet

_MOST_DEVICES = 32
_MOST_ROWS = 2000
"""Of each device. Its first rows are enough to tell."""


@dataclass
class _Device:
    place: str
    header: str
    times: list[float] = field(default_factory=list)
    channels: set[str] = field(default_factory=set)


class DeviceCheck:
    """Two devices take turns in time. An inverter and the one that replaced it do not."""

    def __init__(self) -> None:
        self._devices: dict[str, _Device] = {}

    def add(
        self, sheet: Sheet, layout: Layout, names: Column, time: Floats, values: Floats
    ) -> None:
        assert layout.device is not None
        header, channels = layout.heading.names[layout.device], list(layout.parts[0].channels)
        texts = list(map(str, names))
        for text in list(dict.fromkeys(texts))[:_MOST_DEVICES]:
            name = text.strip().removesuffix(".0")
            if name and (name in self._devices or len(self._devices) < _MOST_DEVICES):
                device = self._devices.setdefault(name, _Device(sheet.name, header))
                if len(device.times) < _MOST_ROWS:
                    rows = np.array([own == text for own in texts]) & np.isfinite(time)
                    device.times += time[rows][:_MOST_ROWS].tolist()
                    measured = ~np.isnan(values[rows]).all(axis=0)
                    device.channels.update(c for c, m in zip(channels, measured, strict=False) if m)

    def check(self) -> None:
        for (one, first), (other, second) in combinations(self._devices.items(), 2):
            shared = {name for name in first.channels & second.channels if "." in name}
            if shared and _take_turns(first.times, second.times):
                header, one, other = map(one_line, (first.header, one, other))
                raise InputError(
                    f'{first.place}: "{header}" has both "{one}" and "{other}", '
                    f"which would give {min(shared)} different values; choose one device with "
                    "recording.only_rows, or leave out --site to have a site made of them all"
                )


def _take_turns(one: list[float], other: list[float]) -> bool:
    fewer = min(len(one), len(other))
    order = np.argsort([*one, *other], kind="stable")
    turns = int(np.count_nonzero(np.diff(order < len(one))))
    return fewer >= 3 and turns >= max(min(fewer, 50), fewer / 4, 4)
