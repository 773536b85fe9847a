"""Inverters and string combiners that follow SunSpec's Modbus specification."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from threading import Event

import numpy as np

from pvwarden_edge.channels import WEATHER
from pvwarden_edge.drivers.modbus_line import MAX_REGISTERS, Line, RefusalError, UnreachableError
from pvwarden_edge.drivers.source import DeviceError, Scan, ticks
from pvwarden_edge.settings.devices import SunSpecDevice
from pvwarden_edge.settings.sunspec_models import MODELS, THROTTLED, Address, Point

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]  # "SunS"
_END = 0xFFFF
_HEADER = 2
"""A model's number and its length."""
_BATTERY = re.compile(rb"StCha|StDisCha|batt", re.IGNORECASE)
"""In the name of an input of model 160. The first two are Fronius's."""


class NoInputError(DeviceError):
    """The device lacks this input."""


class BatteryError(DeviceError):
    """This input is no array."""


class SunSpecSource:
    def __init__(self, device: SunSpecDevice, line: Line) -> None:
        self._device = device
        self._line = line
        self._inputs = {name: Address.parse(c.input) for name, c in device.channels.items()}
        self._repeats: dict[int, int] = {}
        self._trackers: dict[str, set[Address]] = {}
        for name, (model, repeat, _) in self._inputs.items():
            self._repeats[model] = max(repeat, self._repeats.get(model, 0))
            flag = name.partition(".")[0] + ".curtailed"
            if model == 160 and name not in WEATHER and flag not in self._inputs:
                self._trackers.setdefault(flag, set()).add(Address(model, repeat, "DCSt"))
        line.join(device, (n for item in self._repeats.items() for n in request_sizes(*item)))

    def scans(self, stop: Event) -> Iterator[Scan]:
        starts = self._find_models()
        for moment in ticks(self._device.interval_s, stop):
            yield Scan.reading(moment, self.read(starts))
        self._line.close()

    def read(self, starts: dict[int, int] | None = None) -> dict[str, float]:
        """One reading, not yet calibrated. `starts` are the models' addresses, if known."""
        starts = starts or self._find_models()
        models = {model: self._read_model(model, start) for model, start in starts.items()}
        for number, array in enumerate(self._device.array_of_input, 1):
            if array and _BATTERY.search(_name_of_input(number, models[160])):
                raise BatteryError(f'its input {number} is the battery; give it "" in arrays')
        values = {name: decode(a.point, models[a.model]) for name, a in self._inputs.items()}
        for flag, trackers in self._trackers.items():
            states = [decode(tracker.point, models[160]) for tracker in trackers]
            values[flag] = math.nan if np.isnan(states).all() else float(THROTTLED in states)
        return values

    def _read(self, address: int, count: int) -> list[int]:
        return self._line.read(self._device.unit, address, count)

    def _base(self) -> int:
        """Devices answer a wrong base with any exception, or not at all."""
        failures, answered = [], False
        for base in _BASES:
            try:
                if self._read(base, 2) == _MARKER:
                    return base
                answered = True
            except UnreachableError:
                raise
            except DeviceError as error:
                answered |= isinstance(error, RefusalError) and error.no_such_register
                failures.append(error)
        if not answered:
            raise failures[0]
        raise DeviceError(
            f"unit {self._device.unit} at {self._device.line} has no SunSpec map; "
            "turn SunSpec on in the device, or check the unit"
        )

    def _chain(self) -> dict[int, tuple[int, int]]:
        """Address and length of each model, as far as the last that is wanted."""
        chain: dict[int, tuple[int, int]] = {}
        address = self._base() + len(_MARKER)
        while address < _END and not self._repeats.keys() <= chain.keys():
            # Some devices end their map with zeros, or with nothing, in place of the end model.
            try:
                number, length = self._read(address, 2)
            except RefusalError as refusal:
                if refusal.no_such_register:
                    break
                raise
            if number in (0, _END):
                break
            chain.setdefault(number, (address, length))
            address += _HEADER + length
        return chain

    def _find_models(self) -> dict[int, int]:
        chain = self._chain()
        for number, wanted in self._repeats.items():
            if number not in chain:
                found = ", ".join(map(str, chain)) or "none"
                raise DeviceError(f"it has no SunSpec model {number}; it has: {found}")
            model = MODELS[number]
            repeats, rest = divmod(chain[number][1] - model.fixed_size, model.repeat_size)
            if rest or repeats < 0:
                raise DeviceError(
                    f"its model {number} has {chain[number][1]} registers, which is not SunSpec's "
                    'layout; read it with kind = "modbus"'
                )
            if wanted > repeats:
                raise NoInputError(f"its model {number} has {repeats} inputs, so no input {wanted}")
        return {number: chain[number][0] for number in self._repeats}

    def _read_model(self, number: int, start: int) -> list[int]:
        """Values with the scale factors that were in force when they were read."""
        first, *others = request_sizes(number, self._repeats[number])
        words = self._read(start, first)
        for count in others[:-1]:
            words += self._read(start + len(words), count)
        if words[0] != number:
            raise DeviceError(f"its model {number} has moved; looking for it again")
        body = words[_HEADER:]
        if others:
            again = self._read(start, others[-1])[_HEADER:]
            model = MODELS[number]
            for point in (*model.fixed.values(), *model.repeating.values()):
                if point.scale is not None and again[point.scale] != body[point.scale]:
                    body[point.scale] = 0x8000
        return body


def _name_of_input(number: int, body: Sequence[int]) -> bytes:
    start = MODELS[160].fixed_size + (number - 1) * MODELS[160].repeat_size + 1
    return struct.pack(">8H", *body[start : start + 8])


def request_sizes(number: int, repeats: int) -> list[int]:
    """Registers in each request for a model, cut only between blocks.

    Where one request is not enough, a last one reads the scale factors again.
    """
    model = MODELS[number]
    head = _HEADER + model.fixed_size
    sizes = [head]
    for _ in range(repeats):
        if sizes[-1] + model.repeat_size > MAX_REGISTERS:
            sizes.append(0)
        sizes[-1] += model.repeat_size
    return sizes if len(sizes) == 1 else [*sizes, head]


def decode(point: Point, body: Sequence[int]) -> float:
    """A point in its unit; NaN where it or its scale factor is marked as not implemented."""
    word = body[point.offset]
    exponent = 0 if point.scale is None else _signed(body[point.scale])
    if word == (0x8000 if point.signed else 0xFFFF) or abs(exponent) > 10:
        return math.nan
    return (_signed(word) if point.signed else word) * 10.0**exponent


def _signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word
