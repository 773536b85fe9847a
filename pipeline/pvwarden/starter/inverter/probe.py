"""One reading of every input that an inverter has."""

import math
import queue
import re
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from paho.mqtt.client import MQTTMessage
from pydantic import TypeAdapter, ValidationError

from pvwarden_edge.drivers import mqtt
from pvwarden_edge.drivers.hardware import calibrate
from pvwarden_edge.drivers.modbus import ModbusSource
from pvwarden_edge.drivers.modbus_line import Line, RefusalError
from pvwarden_edge.drivers.source import DeviceError, Scan
from pvwarden_edge.drivers.sunspec import BatteryError, NoInputError, SunSpecSource
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.devices import Device
from pvwarden_edge.settings.profiles import Profile, load_profile
from pvwarden_edge.settings.toml_file import explain
from pvwarden_edge.wire.broker import Connection

QUIET_S = 1.5
"""A broker has sent all that it retains, and an inverter all its topics, after so long a pause."""
_MOST_VOLTS, _MOST_AMPERES, _LEAST_STEP = 1600.0, 500.0, 1e-6
_DEVICE: TypeAdapter[Any] = TypeAdapter(Device)


class Input(NamedTuple):
    """NaN where the inverter gives no value."""

    volts: float
    amperes: float

    @classmethod
    def of(cls, values: dict[str, float]) -> "Input":
        volts, watts = values.get("v", math.nan), values.get("p", math.nan)
        return cls(volts, values.get("i", watts / volts if volts > 0 else 0.0))

    @property
    def possible(self) -> bool:
        """A float with its words swapped is huge or next to nothing."""
        wild = self.volts < -50 or self.volts > _MOST_VOLTS or abs(self.amperes) > _MOST_AMPERES
        return not wild and not any(0 < abs(value) < _LEAST_STEP for value in self)

    def __str__(self) -> str:
        return "no value" if math.isnan(self.volts) else f"{self.volts:.5g} V, {self.amperes:.3g} A"


@dataclass
class Probed:
    table: dict[str, Any]
    """The device's keys in the site file, without `arrays`."""
    inputs: dict[int, Input] = field(default_factory=dict)
    """By number, from 1."""
    whole: dict[str, float] = field(default_factory=dict)
    """The channels of the whole inverter."""
    notes: list[str] = field(default_factory=list)


def probe(table: dict[str, Any]) -> list[Probed]:
    """The inverter of a device's table, or over MQTT every inverter that publishes."""
    profile = load_profile(table["profile"])
    try:
        if profile.prefix_pattern:
            return _listen(table, profile)
        probed = _poll(table, profile)
        floats = profile.inputs["v"].get("type") == "float32"
        if floats and not all(each.possible for each in probed.inputs.values()):
            swapped = {"low_word_first": not profile.device.get("low_word_first")}
            probed = _poll(table | swapped, profile)
    except DeviceError as error:
        raise InputError(f"{profile.title}: {error}. {profile.advice}".strip()) from None
    return [probed]


def _device(table: dict[str, Any], number: int) -> Any:
    """With only this input, as array `a`."""
    table = table | {"arrays": [""] * (number - 1) + ["a"]}
    try:
        return _DEVICE.validate_python(table)
    except ValidationError as error:
        raise InputError(explain(error, table).removeprefix(": ")) from None


def _poll(table: dict[str, Any], profile: Profile) -> Probed:
    probed, first = Probed(table), _device(table, 1)
    with closing(Line(first)) as line:
        count = profile.most_inputs
        with suppress(RefusalError):
            if profile.count_register is not None:
                count = min(line.read(first.unit, profile.count_register, 1)[0] or count, count)
        for number in range(1, count + 1):
            try:
                values = _read(_device(table, number), line, whole=number == 1)
            except BatteryError:
                probed.notes.append(f"Input {number} is the battery, and is left out.")
                continue
            except DeviceError as error:
                if number == 1:
                    raise
                refused = isinstance(error, RefusalError) and error.no_such_register
                if not (refused or isinstance(error, NoInputError)):
                    probed.notes.append(f"Inputs from {number} on were not read: {error}.")
                break
            probed.inputs[number] = Input.of(values)
            probed.whole |= {name: values[name] for name in profile.inverter if name in values}
    return probed


def _read(device: Any, line: Line, whole: bool) -> dict[str, float]:
    channels = {n: c for n, c in device.channels.items() if whole or n in ("a.v", "a.i", "a.p")}
    device = device.model_copy(update={"channels": channels})
    source = (SunSpecSource if device.kind == "sunspec" else ModbusSource)(device, line)
    scan = calibrate(Scan.reading(0.0, source.read()), channels, largest=math.inf)
    return {name.removeprefix("a."): float(column[0]) for name, column in scan.columns.items()}


def _listen(table: dict[str, Any], profile: Profile) -> list[Probed]:
    device = _device(table | {"prefix": "any"}, 1)
    endings = [
        (number, quantity, profile.channel(quantity, number))
        for number in range(1, profile.most_inputs + 1)
        for quantity in profile.inputs
    ]
    found: dict[str, dict[int, dict[str, float]]] = {}
    start = time.monotonic()
    end, live = start + 3 * device.interval_s, False
    for message in _messages(device):
        for number, quantity, channel in endings if message else ():
            assert message and profile.prefix_pattern
            prefix = message.topic.removesuffix(channel["input"])
            if prefix == message.topic or not re.fullmatch(profile.prefix_pattern, prefix):
                continue
            value = mqtt.number_at(mqtt.parse(bytes(message.payload)), channel.get("path"))
            if not math.isnan(value):
                live |= not found and not message.retain
                values = found.setdefault(prefix, {}).setdefault(number, {})
                if quantity not in values:
                    # Where nothing is retained, each inverter must have had its turn.
                    end = max(time.monotonic() + QUIET_S, start + live * device.interval_s)
                values[quantity] = value
        if time.monotonic() > end:
            break
    if not found:
        raise DeviceError(f"nothing came from {device.broker} in {3 * device.interval_s:g} s")
    return [
        Probed(table | {"prefix": prefix}, {n: Input.of(inputs[n]) for n in sorted(inputs)})
        for prefix, inputs in sorted(found.items())
    ]


def _messages(device: Any) -> Iterator[MQTTMessage | None]:
    """All that the broker passes on, since the user chooses how topics begin. None in a pause."""
    inbox: queue.SimpleQueue[MQTTMessage] = queue.SimpleQueue()
    broker = mqtt.broker_of(device, None)
    connection = Connection(broker, "init", subscribe=["#"], qos=0, on_message=inbox.put)
    try:
        connection.start_now()
    except InputError as error:
        login = "PVWARDEN_DEVICE_INVERTER_USERNAME and PVWARDEN_DEVICE_INVERTER_PASSWORD"
        remedy = f"; set {login}" if "refused the connection" in str(error) else ""
        raise DeviceError(f"{error}{remedy}") from None
    with closing(connection):
        while True:
            try:
                yield inbox.get(timeout=0.1)
            except queue.Empty:
                yield None
