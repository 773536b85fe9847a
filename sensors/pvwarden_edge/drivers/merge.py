"""One array's blocks from the scans of all its devices. `now` is always a monotonic clock."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pvwarden_edge.block import Block, Floats
from pvwarden_edge.channels import FLAGS, INSULATION, WEATHER, quantity_of
from pvwarden_edge.drivers.source import Scan
from pvwarden_edge.settings.devices import Hardware

LIFE = 1.5
"""How many of its device's intervals a value stands for, in rows that other devices cause."""

_MAX_WAIT_S = 2.0
"""The longest that a row waits for a second device, if half an interval is not shorter."""


def is_electrical(channel: str) -> bool:
    return quantity_of(channel) not in (*WEATHER, *FLAGS, INSULATION)


class _Latest(NamedTuple):
    expires: float
    values: dict[str, float]


class ArrayMerge:
    """The fastest working device with a voltage or current sets the pace of the rows."""

    def __init__(self, array: str, devices: Sequence[Hardware]) -> None:
        self._array = array
        self._intervals = {device.name: device.interval_s for device in devices}
        mapped = {name for device in devices for name in device.channels}
        self._site_wide = {name for name in WEATHER if f"{array}.{name}" not in mapped}
        self._channels = dict.fromkeys(n for d in devices for n in self._own(d.channels))
        self._electrical = {
            d.name for d in devices if any(map(is_electrical, self._own(d.channels)))
        }
        self._latest: dict[str, _Latest] = {}
        self._fresh: set[str] = set()
        self._time = -math.inf
        self.deadline = math.inf
        """When the open row stops waiting for the other devices."""

    def add(self, device: str, scan: Scan, now: float) -> Block | None:
        columns = {short: scan.columns[full] for short, full in self._own(scan.columns).items()}
        self._channels.update(dict.fromkeys(columns))
        if scan.rate and device in self._electrical:
            return self._block(scan.time, columns, now, scan.rate)
        interval = self._intervals[device]
        means = {name: float(column.mean()) for name, column in columns.items()}
        self._latest[device] = _Latest(now + max(LIFE * interval, _MAX_WAIT_S), means)
        moment = float(scan.time[-1])
        # A reading a little older than the last row is late; one much older is a clock step.
        late = 0 <= self._time - moment <= max(interval, _MAX_WAIT_S)
        if self.deadline == math.inf and device in self._pacers(now) and not late:
            self._time, self._fresh = moment, set()
            self.deadline = now + min(interval / 2, _MAX_WAIT_S)
        self._fresh.add(device)
        return self.due(now)

    def forget(self, device: str) -> None:
        """A failed device's values are missing from now on."""
        self._latest.pop(device, None)

    def due(self, now: float) -> Block | None:
        """The open row, once it is complete or has waited long enough."""
        if self.deadline == math.inf or (now < self.deadline and self._pacers(now) - self._fresh):
            return None
        self.deadline = math.inf
        return self._block(np.array([self._time]), {}, now, 0.0)

    def _own(self, names: Mapping[str, object]) -> dict[str, str]:
        """The full names that concern this array, by their short names."""
        prefix = f"{self._array}."
        return {
            name.removeprefix(prefix): name
            for name in names
            if name.startswith(prefix) or name in self._site_wide
        }

    def _pacers(self, now: float) -> set[str]:
        working = [d for d, v in self._latest.items() if d in self._electrical and now < v.expires]
        fastest = min((self._intervals[device] for device in working), default=None)
        return {device for device in working if self._intervals[device] == fastest}

    def _block(self, time: Floats, columns: dict[str, Floats], now: float, rate: float) -> Block:
        held: dict[str, float] = {}
        for latest in self._latest.values():
            for name, value in latest.values.items() if now < latest.expires else ():
                # Only `curtailed` can come from two devices, and either one's word counts.
                held[name] = float(np.fmax(value, held.get(name, math.nan)))
        values = np.empty((len(time), len(self._channels)), np.float32)
        for index, name in enumerate(self._channels):
            values[:, index] = columns[name] if name in columns else held.get(name, math.nan)
        return Block(self._array, tuple(self._channels), time, values, rate)
