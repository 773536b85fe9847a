"""site.toml as validated models."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, PositiveFloat, ValidationError, field_validator, model_validator

from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.agent import AgentSettings
from pvwarden_edge.settings.devices import Device
from pvwarden_edge.settings.history import HistorySettings
from pvwarden_edge.settings.home_assistant import HomeAssistant
from pvwarden_edge.settings.notify import Heartbeat, Target
from pvwarden_edge.settings.price import Price
from pvwarden_edge.settings.recording import RecordingSettings
from pvwarden_edge.settings.switching import BoxSettings, Bus
from pvwarden_edge.settings.table import Name, Table
from pvwarden_edge.settings.thresholds import Limits
from pvwarden_edge.settings.toml_file import explain, read_toml

MAX_STRINGS = 1024
"""Per array. The largest central inverters take a few hundred."""


class Identity(Table):
    name: Name
    timezone: str = "UTC"
    page_url: str | None = Field(default=None, pattern=r"^https?://[^\s?#@]+$")
    """Where people reach the page, for the links in notifications."""

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{zone!r} is not a time zone; use one like Europe/Berlin") from None
        return zone


class Module(Table):
    """A datasheet at 1000 W/m² and 25 °C: volts, amperes and %/°C."""

    v_mp: PositiveFloat
    i_mp: PositiveFloat
    v_oc: PositiveFloat
    i_sc: PositiveFloat
    cells: int = Field(default=60, gt=0)
    temp_coeff_v_oc: float = Field(default=-0.3, ge=-1, lt=0)
    temp_coeff_i_sc: float = Field(default=0.05, ge=-0.2, le=0.6)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.v_mp >= self.v_oc:
            raise ValueError(f"v_mp ({self.v_mp:g}) must be below v_oc ({self.v_oc:g})")
        if self.i_mp >= self.i_sc:
            raise ValueError(f"i_mp ({self.i_mp:g}) must be below i_sc ({self.i_sc:g})")
        if self.v_mp <= self.v_oc / 2 or self.i_mp <= self.i_sc / 2:
            raise ValueError("v_mp and i_mp must be above half of v_oc and i_sc")
        return self


class Array(Table):
    """All that feeds one MPPT input."""

    name: Name
    strings: int = Field(ge=1, le=MAX_STRINGS, strict=True)
    module: str | None = None
    modules_per_string: int | None = Field(default=None, ge=1, le=200, strict=True)
    blocking_diodes: bool = False
    optimisers: bool = False
    """Optimisers or a battery set the voltage, so it says nothing about the modules."""
    bus: Name = "dc1"
    group: Name | None = None
    age_years: float = Field(default=0, ge=0, le=60)
    thresholds: Limits = Limits()


class ArraySpec(Table):
    """An array with its module, its group and the site's thresholds filled in."""

    name: str
    strings: int
    module: Module | None
    modules_per_string: int | None
    blocking_diodes: bool
    optimisers: bool
    bus: str
    group: str
    one_orientation: bool
    """Whether the site names no two groups. If it does, its irradiance may be another group's."""
    age_years: float
    limits: Limits

    @property
    def rated_voltage(self) -> float | None:
        """Volts at the maximum power point, where the site file gives them."""
        if self.module and self.modules_per_string:
            return self.module.v_mp * self.modules_per_string
        return None

    @property
    def rated_current(self) -> float:
        """Amperes of one string at the maximum power point."""
        return self.module.i_mp if self.module else self.limits.string_current


class Site(Table):
    format: Literal[1] = 1
    site: Identity
    modules: dict[str, Module] = Field(default_factory=dict)
    arrays: list[Array] = Field(min_length=1)
    thresholds: Limits = Limits()
    recording: RecordingSettings = RecordingSettings()
    devices: list[Device] = Field(default_factory=list)
    agent: AgentSettings = AgentSettings()
    buses: dict[Name, Bus] = Field(default_factory=dict)
    price: Price | None = None
    history: HistorySettings = HistorySettings()
    home_assistant: HomeAssistant = HomeAssistant()
    notify: list[Target] = Field(default_factory=list)
    heartbeat: Heartbeat | None = None

    @property
    def name(self) -> str:
        return self.site.name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    @cached_property
    def specs(self) -> dict[str, ArraySpec]:
        """Every array by name, in the file's order."""
        groups = {array.group for array in self.arrays}
        return {array.name: self._spec(array, len(groups) == 1) for array in self.arrays}

    @property
    def boxes(self) -> dict[str, BoxSettings]:
        """By bus, of those that have a combiner box."""
        return {name: bus.box for name, bus in self.buses.items() if bus.box}

    def arrays_on(self, bus: str) -> list[str]:
        return [array.name for array in self.arrays if array.bus == bus]

    def _spec(self, array: Array, one_orientation: bool) -> ArraySpec:
        own_limits = array.thresholds.model_dump(exclude_unset=True)
        return ArraySpec(
            **array.model_dump(exclude={"module", "group", "thresholds"}),
            module=None if array.module is None else self.modules[array.module],
            group=array.group or array.bus,
            one_orientation=one_orientation,
            limits=self.thresholds.model_copy(update=own_limits),
        )

    @model_validator(mode="after")
    def _refers_to_what_exists(self) -> Self:
        _refuse_repeats("array", (array.name for array in self.arrays))
        _refuse_repeats("device", (device.name for device in self.devices))
        buses = dict.fromkeys(array.bus for array in self.arrays)
        for array in self.arrays:
            if array.name in buses:
                raise ValueError(f'"{array.name}" names both an array and a bus; rename one')
            if array.module is not None and array.module not in self.modules:
                raise ValueError(
                    f'array "{array.name}" uses module "{array.module}"; '
                    f"defined: {', '.join(self.modules) or 'none'}"
                )
        strings = {array.name: array.strings for array in self.arrays}
        _check("recording", self.recording, strings)
        if self.price:
            _check("price.arrays", self.price, strings)
        for device in self.devices:
            _check(f'device "{device.name}"', device, strings)
        for name, bus in self.buses.items():
            if name not in buses:
                raise ValueError(f"buses.{name}: no array is on it; in use: {', '.join(buses)}")
            _check(f"buses.{name}", bus, {a: strings[a] for a in self.arrays_on(name)})
        return self


def _refuse_repeats(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f'{what} "{name}" is defined {count} times; give each its own name')


def _check(place: str, table: Table, strings: Mapping[str, int]) -> None:
    try:
        table.check(strings)
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def load_site(path: Path | str) -> Site:
    """Read a site file, or raise InputError with one line that names the place."""
    document = read_toml(Path(path))
    try:
        return Site.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, document)}") from None
