"""`[[devices]]`: where an agent gets its samples."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from pvwarden_edge.block import MIN_WAVEFORM_RATE
from pvwarden_edge.channels import PEAK_RATES, WEATHER
from pvwarden_edge.settings.profiles import with_profile
from pvwarden_edge.settings.sunspec_models import Address
from pvwarden_edge.settings.table import Name, Table, check_channel, join_dotted_keys

Interval = Annotated[float, Field(ge=0.1, le=3600)]

_STICK_PORT = 8899
"""Of Solarman's sticks, and of GoodWe's that speak UDP."""


def _one_topic(topic: str) -> str:
    if not topic or len(topic) > 1000 or not topic.isprintable() or {"+", "#"} & set(topic):
        raise ValueError(f"{topic!r:.60} is not one topic; write it out in full, without + or #")
    # The ACL lets devices write their topics, which must not open a way to the commands.
    if topic.strip().startswith("pvwarden/"):
        raise ValueError(f"{topic!r:.60} is one of pvwarden's own topics; use the device's")
    return topic


Topic = Annotated[str, AfterValidator(_one_topic)]


Codes = Annotated[
    tuple[float, ...],
    Field(min_length=1),
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
]


class Calibration(Table):
    """A channel is its input times `gain`, plus `offset`."""

    gain: float = 1.0
    offset: float = 0.0
    equals: Codes | None = None
    """Makes a flag of a state code: 1 where the input has one of these values, else 0."""
    differs_from: Codes | None = None
    """The opposite."""

    @model_validator(mode="before")
    @classmethod
    def _input_may_stand_alone(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Calibration) else {"input": given}

    @field_validator("gain")
    @classmethod
    def _keeps_the_signal(cls, gain: float) -> float:
        if gain == 0:
            raise ValueError("a gain of 0 leaves nothing of the input")
        return gain

    @model_validator(mode="after")
    def _is_one_flag(self) -> Self:
        if self.equals and self.differs_from:
            raise ValueError('give either "equals" or "differs_from"')
        return self


class Register(Calibration):
    input: int = Field(ge=0, le=0xFFFE, strict=True)
    """The address as it is sent, counted from 0."""
    table: Literal["holding", "input"] = "holding"
    type: Literal["uint16", "int16", "uint32", "int32", "float32"] = "uint16"
    missing: int | None = None
    """What the register holds when the device has no value."""
    optional: bool = False
    """If the device does not give it, it is missing and the other channels are read."""

    @property
    def size(self) -> int:
        return 2 if self.type.endswith("32") else 1


class SunSpecPoint(Calibration):
    input: str

    @field_validator("input")
    @classmethod
    def _is_known(cls, text: str) -> str:
        Address.parse(text)
        return text


class IioChannel(Calibration):
    input: str

    @field_validator("input")
    @classmethod
    def _is_a_channel(cls, name: str) -> str:
        if name.startswith("in_") or not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
            raise ValueError(f'{name!r} is not an IIO channel; for in_voltage0_raw use "voltage0"')
        return name


class HatInput(Calibration):
    input: int = Field(ge=0, le=63, strict=True)
    """0 to 7 on the first board, 8 to 15 on the second, and so on."""


class TopicValue(Calibration):
    input: Topic
    path: str | None = None
    """Keys and list positions with dots between. Unset, the payload is a bare number."""


Input = TypeVar("Input", bound=Calibration)


def _describes_a_channel(name: str, inner: Mapping[str, object]) -> bool:
    is_array_or_string = name not in WEATHER and re.fullmatch(r"[^.]+(\.s\d+)?", name)
    return "input" in inner or not is_array_or_string


class Instrument(Table, Generic[Input]):
    """A device whose inputs are mapped to channels."""

    name: Name
    channels: dict[str, Input] = Field(min_length=1)
    interval_s: Interval = 1.0
    """From one reading to the next."""
    profile: str | None = None
    """Supplies the channels, and defaults for the other keys."""
    array_of_input: tuple[str, ...] = Field(default=(), alias="arrays")
    """With a profile. An input that is not in use has an empty name."""

    @field_validator("channels", mode="before")
    @classmethod
    def _keys_need_no_quotes(cls, given: Any) -> Any:
        return join_dotted_keys(given, _describes_a_channel)

    @property
    def arrays(self) -> set[str]:
        """The arrays that its channels name. Site-wide weather names none."""
        return {name.partition(".")[0] for name in self.channels if name not in WEATHER}

    def check(self, strings: Mapping[str, int]) -> None:
        if self.array_of_input and not self.profile:
            raise ValueError('"arrays" goes with "profile"; without one, the channels name them')
        for array, inputs in Counter(filter(None, self.array_of_input)).items():
            if array not in strings:
                raise ValueError(f'arrays: there is no "{array}"; defined: {", ".join(strings)}')
            if 1 < inputs != strings[array]:
                raise ValueError(
                    f'arrays: "{array}" has {inputs} inputs, so give it strings = {inputs}'
                )
        for channel in self.channels:
            check_channel(channel, strings)
            if channel.partition(".")[2] in PEAK_RATES:
                raise ValueError(f'"{channel}" is computed from waveforms; no device gives it')


class OnModbus(Instrument[Input], Generic[Input]):
    host: str | None = Field(default=None, min_length=1)
    port: int = Field(default=502, ge=1, le=65535)
    rtu_over_tcp: bool = False
    """For a gateway that passes serial frames through unchanged."""
    udp: bool = False
    """Serial frames in datagrams, as GoodWe's older Wi-Fi sticks take them."""
    stick_serial: int | None = Field(default=None, ge=1, lt=2**32)
    """The serial number of a Solarman logger stick, which is not the inverter's."""
    serial: str | None = Field(default=None, min_length=1)
    baud: int = Field(default=9600, ge=300, le=4_000_000)
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    unit: int = Field(default=1, ge=0, le=255)
    timeout_s: float = Field(default=2.0, gt=0, le=30)
    connect_wait_s: float = Field(default=0.0, ge=0, le=30)
    """From each connect to the first request."""
    pause_s: float = Field(default=0.0, ge=0, le=5)
    """From each answer to the next request."""

    @model_validator(mode="before")
    @classmethod
    def _sticks_have_their_own_port(cls, given: Any) -> Any:
        stick = isinstance(given, dict) and (given.get("udp") or given.get("stick_serial"))
        return {"port": _STICK_PORT, **given} if stick and "host" in given else given

    @model_validator(mode="after")
    def _has_one_line(self) -> Self:
        if (self.host is None) == (self.serial is None):
            raise ValueError('give either "host", for Modbus TCP, or "serial", for Modbus RTU')
        if self.rtu_over_tcp + self.udp + bool(self.stick_serial) > 1:
            raise ValueError('give only one of "rtu_over_tcp", "udp" and "stick_serial"')
        of_a_host = {"port", "rtu_over_tcp", "udp", "stick_serial"}
        foreign = of_a_host if self.serial else {"baud", "parity", "stop_bits"}
        if keys := sorted(foreign & self.model_fields_set):
            raise ValueError(
                f'"{keys[0]}" does not go with "{"serial" if self.serial else "host"}"'
            )
        if self.serial and not 1 <= self.unit <= 247:
            raise ValueError(f"a unit on a serial line is 1 to 247, not {self.unit}")
        return self

    @property
    def line(self) -> str:
        """Devices on the same line take turns on one connection."""
        return self.serial or f"{self.host}:{self.port}"


class ModbusDevice(OnModbus[Register]):
    kind: Literal["modbus"]
    low_word_first: bool = False


class SunSpecDevice(OnModbus[SunSpecPoint]):
    kind: Literal["sunspec"]


class IioDevice(Instrument[IioChannel]):
    kind: Literal["iio"]
    chip: str = Field(min_length=1)
    """Its bus address (`1-0048`, `spi0.0`), its name, or the path of its folder."""
    rate: float = Field(default=11.0, gt=0)
    """Samples per second and channel, averaged into each reading. With 11, ripple at 50, 60, 100
    or 120 Hz cancels within a second."""


class HatDevice(Instrument[HatInput]):
    kind: Literal["mcc118"]
    boards: tuple[Annotated[int, Field(ge=0, le=7)], ...] = Field(default=(0,), min_length=1)
    """Addresses. The first board clocks the others."""
    rate: float = Field(default=10_000.0, ge=MIN_WAVEFORM_RATE)

    @model_validator(mode="after")
    def _inputs_are_on_its_boards(self) -> Self:
        if "interval_s" in self.model_fields_set:
            raise ValueError('an mcc118 samples without pause; set "rate", not "interval_s"')
        if len(set(self.boards)) < len(self.boards):
            raise ValueError("boards: an address is given twice")
        used = {channel.input // 8 for channel in self.channels.values()}
        if max(used) >= len(self.boards):
            raise ValueError(f"its boards have inputs 0 to {8 * len(self.boards) - 1}, no more")
        if len(used) < len(self.boards):
            raise ValueError("boards: one has no channel; leave it out")
        return self


class MqttDevice(Instrument[TopicValue]):
    kind: Literal["mqtt"]
    broker: str | None = None
    """Unset, the agent's own."""
    login: Name | None = None
    """The name in the variables that log in to `broker`. Unset, the device's own."""
    prefix: str | None = None
    """With a profile: how the topics of this inverter begin."""
    interval_s: Interval = 10.0
    """How often the device publishes."""
    hold_s: float = Field(default=0.0, ge=0, le=3600)
    """How long a value stands, for a device that does not send all of them together."""
    keepalive: Topic | None = None
    """Gets an empty message at each interval, for a device that publishes only when asked."""


class SimulatorDevice(Table):
    name: Name
    kind: Literal["simulator"]
    scenario: str = "default"


Hardware = SunSpecDevice | ModbusDevice | IioDevice | HatDevice | MqttDevice
_KINDS = ("sunspec", "modbus", "iio", "mcc118", "mqtt", "simulator")


def _names_its_kind(given: Any) -> Any:
    if isinstance(given, dict) and given.get("profile") is not None:
        own = join_dotted_keys(given.get("channels", {}), _describes_a_channel)
        return with_profile(given | {"channels": own})
    if isinstance(given, dict) and given.get("kind") not in _KINDS:
        raise ValueError(f'"kind" must be one of {", ".join(_KINDS)}')
    return given


Device = Annotated[
    Hardware | SimulatorDevice, Field(discriminator="kind"), BeforeValidator(_names_its_kind)
]
