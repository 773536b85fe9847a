"""A scenario that counts in days."""

from __future__ import annotations

from datetime import date, datetime, time
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from pvwarden_edge.settings.table import Table
from pvwarden_edge.simulator.curves import check_modules
from pvwarden_edge.site import Site
from pvwarden_edge.times import DAY_S

_NEEDS = {
    "bridged": "modules",
    "shade": "modules",
    "resistance": "ohms",
    "low_current": "share",
    "limit": "share",
    "sensor": "channel",
}


class LogEvent(Table):
    kind: Literal[
        "bridged",
        "resistance",
        "low_current",
        "open",
        "reversed",
        "shade",
        "stop",
        "limit",
        "silence",
        "sensor",
    ]
    array: str | None = None
    """Unset, all arrays."""
    string: int | None = Field(default=None, ge=1)
    """Unset, all strings of the array."""
    from_day: float = Field(default=0, ge=0)
    for_days: float | None = Field(default=None, gt=0)
    ramp_days: float = Field(default=0, ge=0)
    hours: tuple[float, float] = (0, 24)
    """The part of each day in which it applies, in solar time."""
    flicker_s: float | None = Field(default=None, gt=0)
    """It is there for this long, and then away for twice as long, again and again."""
    modules: float | None = Field(default=None, gt=0)
    ohms: float | None = Field(default=None, gt=0)
    share: float | None = Field(default=None, gt=0, le=1)
    """Of the current that is lost, or of the rated power that a limit leaves."""
    channel: Literal["v", "i", "irradiance", "module_temp"] | None = None
    value: float | None = None
    """What a failed sensor reads. Unset, it keeps its last reading."""

    @model_validator(mode="after")
    def _has_its_size(self) -> Self:
        if (key := _NEEDS.get(self.kind)) and getattr(self, key) is None:
            raise ValueError(f'{self.kind} needs "{key}"')
        return self


class LogScenario(Table):
    format: Literal[2] = 2
    site: Site
    site_file: Path | None = None
    """Where `site` came from. Not a key of the file."""
    days: float = Field(gt=0, le=3660)
    start: date = date(2026, 4, 1)
    seed: int = Field(default=0, ge=0, strict=True)
    interval_s: float = Field(default=300, ge=10, le=3600)
    channels: list[Literal["v", "i", "p", "string_i", "irradiance", "module_temp"]] = Field(
        default=["v", "i"], min_length=1
    )
    noise: float = Field(default=0.004, ge=0, le=0.2)
    latitude: float = Field(default=45, ge=-60, le=60)
    cloudiness: float = Field(default=0.4, ge=0, le=1)
    events: list[LogEvent] = Field(default_factory=list)

    @property
    def duration_s(self) -> float:
        return self.days * DAY_S

    @property
    def start_time(self) -> float:
        """Midnight in the site's zone, in Unix seconds."""
        return datetime.combine(self.start, time(), self.site.zone).timestamp()

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        check_modules(self.site)
        specs = self.site.specs
        for number, event in enumerate(self.events, start=1):
            if event.array is not None and event.array not in specs:
                raise ValueError(
                    f'events[{number}]: no array "{event.array}"; defined: {", ".join(specs)}'
                )
            for spec in [specs[event.array]] if event.array else specs.values():
                if (event.string or 0) > spec.strings or (event.modules or 0) >= (
                    spec.modules_per_string or 0
                ):
                    raise ValueError(f'events[{number}]: array "{spec.name}" is too small for it')
        return self
