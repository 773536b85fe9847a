"""A plain Modbus register map."""

import math
import struct
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from threading import Event
from typing import NamedTuple

from pvwarden_edge.drivers.modbus_line import MAX_REGISTERS, Line
from pvwarden_edge.drivers.modbus_links import Table
from pvwarden_edge.drivers.source import DeviceError, Scan, ticks
from pvwarden_edge.settings.devices import ModbusDevice, Register

_FORMATS = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}

_TRIES, _REST_S = 3, 600.0
"""An optional register that fails so often in a row is asked for only once in so many seconds."""


class Request(NamedTuple):
    table: Table
    start: int
    end: int


class ModbusSource:
    def __init__(self, device: ModbusDevice, line: Line) -> None:
        self._device = device
        self._line = line
        registers = device.channels.values()
        self._requests = plan(register for register in registers if not register.optional)
        # Each alone, since a device refuses a whole request for one register that it lacks.
        self._optional_due = {_request(r): -math.inf for r in registers if r.optional}
        self._failures = Counter[Request]()
        line.join(device, (r.end - r.start for r in (*self._requests, *self._optional_due)))

    def scans(self, stop: Event) -> Iterator[Scan]:
        for moment in ticks(self._device.interval_s, stop):
            yield Scan.reading(moment, self.read())
        self._line.close()

    def read(self) -> dict[str, float]:
        """One reading, not yet calibrated."""
        words: dict[tuple[str, int], int] = {}
        for request in self._requests:
            words |= self._words(request)
        for request in self._optional_due:
            words |= self._optional_words(request)
        values = dict.fromkeys(self._device.channels, math.nan)
        for name, register in self._device.channels.items():
            places = [(register.table, register.input + n) for n in range(register.size)]
            if all(place in words for place in places):
                own = [words[place] for place in places]
                values[name] = decode(register, own[::-1] if self._device.low_word_first else own)
        return values

    def _words(self, request: Request) -> dict[tuple[str, int], int]:
        table, start, end = request
        reply = self._line.read(self._device.unit, start, end - start, table)
        return {(table, start + index): word for index, word in enumerate(reply)}

    def _optional_words(self, request: Request) -> dict[tuple[str, int], int]:
        if time.monotonic() < self._optional_due[request]:
            return {}
        try:
            words = self._words(request)
        except DeviceError:
            self._failures[request] += 1
            if self._failures[request] >= _TRIES:
                self._optional_due[request] = time.monotonic() + _REST_S
            return {}
        self._failures[request] = 0
        return words


def _request(register: Register) -> Request:
    return Request(register.table, register.input, register.input + register.size)


def plan(registers: Iterable[Register]) -> list[Request]:
    """Neighbours share a request. Gaps are not bridged, since devices refuse unmapped addresses."""
    requests: list[Request] = []
    for new in sorted(map(_request, registers)):
        last = requests[-1] if requests else None
        if (
            last
            and last.table == new.table
            and new.start <= last.end
            and new.end - last.start <= MAX_REGISTERS
        ):
            requests[-1] = last._replace(end=max(last.end, new.end))
        else:
            requests.append(new)
    return requests


def decode(register: Register, words: Sequence[int]) -> float:
    """The value of these words, the highest first."""
    raw = struct.pack(f">{len(words)}H", *words)
    (value,) = struct.unpack(_FORMATS[register.type], raw)
    return math.nan if register.missing in (value, int.from_bytes(raw)) else float(value)
