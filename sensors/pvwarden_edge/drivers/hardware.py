"""The driver for real devices: a thread for each, so that one that fails holds up no other."""

import logging
import queue
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from threading import Event, Thread

import numpy as np

from pvwarden_edge.block import Block, Floats
from pvwarden_edge.channels import WEATHER
from pvwarden_edge.drivers.merge import ArrayMerge
from pvwarden_edge.drivers.source import DeviceError, Scan, Source
from pvwarden_edge.settings.devices import Calibration, Hardware

log = logging.getLogger(__name__)

FIRST_RETRY_S = 1.0
LAST_RETRY_S = 30.0
POLL_S = 0.2
"""How soon a stop is noticed."""

_LARGEST = 1e9
"""No plant has this many volts, amperes or watts: it is a device's way to say "no value"."""


class HardwareDriver:
    def __init__(self, sources: Sequence[tuple[Hardware, Source]], arrays: Sequence[str]) -> None:
        self.arrays = arrays
        self._sources = sources
        self._problems: dict[str, str] = {}
        self._scans: queue.Queue[tuple[str, Scan | None, float]] = queue.Queue(1000)
        self._merges: list[ArrayMerge] = []
        self._fed_by: dict[str, list[ArrayMerge]] = {device.name: [] for device, _ in sources}
        concerns = [(d, d.arrays, any(n in d.channels for n in WEATHER)) for d, _ in sources]
        for array in arrays:
            devices = [device for device, named, weather in concerns if weather or array in named]
            self._merges.append(ArrayMerge(array, devices))
            for device in devices:
                self._fed_by[device.name].append(self._merges[-1])

    def problems(self) -> Mapping[str, str]:
        return dict(self._problems)

    def blocks(self, stop: Event) -> Iterator[Block]:
        done = Event()
        threads = [
            Thread(target=self._keep_reading, args=(*pair, done), name=pair[0].name, daemon=True)
            for pair in self._sources
        ]
        for thread in threads:
            thread.start()
        try:
            while not stop.is_set():
                yield from filter(None, self._next_blocks())
        finally:
            done.set()
            deadline = time.monotonic() + 3
            for thread in threads:
                thread.join(max(0, deadline - time.monotonic()))

    def _next_blocks(self) -> Iterator[Block | None]:
        deadline = min(merge.deadline for merge in self._merges)
        try:
            wait = min(POLL_S, max(0, deadline - time.monotonic()))
            device, scan, now = self._scans.get(timeout=wait)
        except queue.Empty:
            device, scan, now = "", None, time.monotonic()
        if deadline <= now:
            yield from (merge.due(now) for merge in self._merges)
        for merge in self._fed_by.get(device, ()):
            if scan is None:
                merge.forget(device)
            else:
                yield merge.add(device, scan, now)

    def _keep_reading(self, device: Hardware, source: Source, done: Event) -> None:
        pause = FIRST_RETRY_S
        while not done.is_set():
            try:
                for scan in source.scans(done):
                    self._report(device.name, scan.problem)
                    if scan.columns:
                        pause = FIRST_RETRY_S
                        self._hand_over(device.name, calibrate(scan, device.channels), done)
            except DeviceError as error:
                self._report(device.name, str(error))
            # The makers' libraries raise what they like, down to a bare Exception.
            except Exception as error:
                self._report(device.name, f"{type(error).__name__}: {error}")
            self._hand_over(device.name, None, done)
            done.wait(pause)
            pause = min(2 * pause, LAST_RETRY_S)

    def _hand_over(self, device: str, scan: Scan | None, done: Event) -> None:
        while not done.is_set():
            with suppress(queue.Full):
                self._scans.put((device, scan, time.monotonic()), timeout=0.2)
                return

    def _report(self, device: str, problem: str) -> None:
        if problem == self._problems.get(device, ""):
            return
        if problem:
            log.warning('device "%s": %s', device, problem)
            self._problems[device] = problem
        else:
            log.info('device "%s" works again', device)
            del self._problems[device]


def calibrate(scan: Scan, channels: Mapping[str, Calibration], largest: float = _LARGEST) -> Scan:
    columns = {
        name: _calibrated(column, channels[name], largest) if name in channels else column
        for name, column in scan.columns.items()
    }
    return replace(scan, columns=columns)


def _calibrated(raw: Floats, channel: Calibration, largest: float) -> Floats:
    if codes := channel.equals or channel.differs_from:
        return np.where(np.isnan(raw), np.nan, np.isin(raw, codes, invert=not channel.equals))
    with np.errstate(over="ignore"):
        values = raw * channel.gain + channel.offset
    return np.where(np.abs(values) < largest, values, np.nan)
