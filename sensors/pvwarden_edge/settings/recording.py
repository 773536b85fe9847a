"""`[recording]`: how a user's files map to channels."""

from collections.abc import Mapping
from typing import Literal

from pydantic import ConfigDict, Field, PositiveFloat, field_validator

from pvwarden_edge.settings.table import Table, check_channel, join_dotted_keys

DateOrder = Literal["day-first", "month-first", "year-first"]


class Source(Table):
    """Some channels' columns, and the files and rows that hold them: most often one inverter's."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    columns: dict[str, str] = Field(default_factory=dict)
    """Channel = header."""
    only_rows: dict[str, str] = Field(default_factory=dict)
    """Header = value."""
    files: list[str] = Field(default_factory=list)
    """Patterns, of which the end of the file's path must fit one."""
    preamble: str | None = None
    """A text that must stand above the header, such as a serial number."""

    @field_validator("columns", mode="before")
    @classmethod
    def _joins_dotted_columns(cls, table: object) -> object:
        return join_dotted_keys(table)


class RecordingSettings(Source):
    sources: list[Source] = Field(default_factory=list)
    """For several inverters whose columns have the same headers."""
    sample_rate: PositiveFloat | None = None
    """Hz, for a file with no time."""
    scale: dict[str, float] = Field(default_factory=dict)
    """Channel = factor, for probes and shunts. It replaces the unit that the file names."""
    date_order: DateOrder | None = None
    """For a file whose dates, such as 03/04/2026, can be read both ways."""
    decimal: Literal[".", ","] | None = None
    """For a file whose numbers, such as 1,234, can be read both ways."""
    encoding: str | None = None
    """For text that is neither Unicode nor Western European."""

    @field_validator("scale", mode="before")
    @classmethod
    def _joins_dotted_keys(cls, table: object) -> object:
        return join_dotted_keys(table)

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str) -> str:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is not an encoding; use one like cp1251") from None
        return encoding

    def check(self, strings: Mapping[str, int]) -> None:
        of_sources = [channel for source in self.sources for channel in source.columns]
        if "time" in of_sources:
            raise ValueError("time belongs in [recording.columns], not in a source's columns")
        for channel in (*self.columns, *self.scale, *of_sources):
            if channel != "time":
                check_channel(channel, strings)
