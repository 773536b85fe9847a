"""A scenario file: a site, its sensors, its weather and what happens to it."""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from pvwarden_edge.errors import InputError, refuse_newer
from pvwarden_edge.settings.table import Table
from pvwarden_edge.settings.toml_file import explain, read_toml
from pvwarden_edge.simulator.curves import check_modules
from pvwarden_edge.simulator.events import KINDS, AnyEvent, Irradiance, Temperature
from pvwarden_edge.simulator.logs.scenario import LogScenario
from pvwarden_edge.site import Site, load_site

FORMAT = 2
"""Format 2 counts in days, and format 1 in seconds."""
BUILT_IN = Path(__file__).with_name("scenarios")

Sensor = Literal["v", "i", "string_v", "string_i", "irradiance", "module_temp"]


class Sensors(Table):
    sample_rate: float = Field(default=10_000, ge=0.001, le=100_000)
    """Hz."""
    interval_s: float | None = Field(default=None, ge=0.001, le=3600)
    """Seconds between readings, in place of `sample_rate`."""
    channels: list[Sensor] = Field(default=["v", "i", "string_i"], min_length=1)
    noise: float = Field(default=0.002, ge=0, le=0.2)
    """Standard deviation, as a share of the channel's rated value."""
    gain_error: float = Field(default=0.003, ge=0, le=0.2)
    """Each channel reads high or low by a fixed share, up to this."""

    @property
    def rate(self) -> float:
        return 1 / self.interval_s if self.interval_s else self.sample_rate

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if self.interval_s and "sample_rate" in self.model_fields_set:
            raise ValueError("give sample_rate or interval_s, not both")
        return self


class Weather(Table):
    irradiance: Irradiance = 1000
    module_temp: Temperature = 25
    cloud_depth: float = Field(default=0, ge=0, le=1)
    """The most light that a passing cloud takes; 0 is a clear sky."""
    cloud_every_s: float = Field(default=30, ge=1)
    """Mean time from one cloud to the next."""
    cloud_lag_s: float = Field(default=0, ge=0, le=600)
    """How much later a cloud reaches each array than the one before."""


class Scenario(Table):
    format: Literal[1] = 1
    site: Site
    site_file: Path | None = None
    """Where `site` came from. Not a key of the file."""
    start: datetime = datetime(2026, 6, 1, 10, tzinfo=UTC)
    """When a recording begins. A live plant starts now."""
    duration_s: float = Field(default=60, ge=0.001)
    seed: int = Field(default=0, ge=0, strict=True)
    sensors: Sensors = Sensors()
    weather: Weather = Weather()
    events: list[AnyEvent] = Field(default_factory=list)

    @property
    def start_time(self) -> float:
        """`start` in Unix seconds; without an offset it is in the site's zone."""
        return self.start.replace(tzinfo=self.start.tzinfo or self.site.zone).timestamp()

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        check_modules(self.site)
        for number, event in enumerate(self.events, start=1):
            try:
                event.check_site(self.site)
            except ValueError as error:
                raise ValueError(f"events[{number}]: {error}") from None
        return self


def built_in_scenarios() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_scenario(name_or_path: str | Path) -> Scenario:
    """One that a live plant can act out."""
    scenario = load_any_scenario(name_or_path)
    if isinstance(scenario, LogScenario):
        raise InputError(
            f"{name_or_path}: a scenario in days cannot run live; use pvwarden simulate"
        )
    return scenario


def load_any_scenario(name_or_path: str | Path) -> Scenario | LogScenario:
    """A built-in scenario or a file, or InputError with one line that names the place."""
    path = _locate(name_or_path)
    document = read_toml(path)
    _check_heading(path, document)
    site_file = path.parent / document["site"].replace("\\", "/")
    try:
        site = load_site(site_file)
        shape = LogScenario if document.get("format") == 2 else Scenario
        return shape.model_validate({**document, "site": site, "site_file": site_file})
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error, document)}") from None
    except ImportError:
        raise InputError("the simulator needs pvlib: pip install pvlib") from None


def _locate(name_or_path: str | Path) -> Path:
    names = built_in_scenarios()
    if str(name_or_path) in names:
        return BUILT_IN / f"{name_or_path}.toml"
    if not Path(name_or_path).exists():
        raise InputError(f"{name_or_path}: no such scenario file; built in: {', '.join(names)}")
    return Path(name_or_path)


def _check_heading(path: Path, document: dict[str, Any]) -> None:
    refuse_newer(path, document.get("format"), FORMAT)
    if not isinstance(document.get("site"), str) or "site_file" in document:
        raise InputError(f'{path}: a scenario names its site file at the top: site = "site.toml"')


def _explain(error: ValidationError, document: dict[str, Any]) -> str:
    problem = error.errors()[0]
    if problem["type"] not in ("union_tag_invalid", "union_tag_not_found"):
        return explain(error, document)
    kind = problem["input"].get("kind")
    cause = '"kind" is missing' if kind is None else f"unknown kind {kind!r:.60}"
    return f"events[{int(problem['loc'][1]) + 1}]: {cause}; use one of {', '.join(KINDS)}"
