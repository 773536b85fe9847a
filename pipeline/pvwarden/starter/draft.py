"""What is known of a site before its file is written."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pvwarden.words import counted
from pvwarden_edge.block import Floats
from pvwarden_edge.channels import WEATHER
from pvwarden_edge.recordings.labels import listed, one_line
from pvwarden_edge.settings.recording import RecordingSettings
from pvwarden_edge.site import Module


@dataclass
class DraftArray:
    name: str
    strings: int
    columns: dict[str, str] = field(default_factory=dict)
    """Channel, without the array's name, = header."""
    voltage: float | None = None
    """Typical in good light."""
    strings_guessed: bool = False
    scale: dict[str, float] = field(default_factory=dict)
    """Channel, without the array's name, = factor."""
    current: Floats = field(default_factory=lambda: np.empty(0))
    bus: str | None = None
    device: str = ""
    """What the files call its inverter."""
    group: str | None = None


@dataclass
class Export:
    """What some files say about the plant."""

    arrays: list[DraftArray]
    recording: RecordingSettings
    string_current: float
    """The peak of a typical string, in A."""
    notes: list[str]
    """What the owner must check, because a file cannot show it."""
    other_columns: list[str]
    """All that are left out."""

    def describe(self) -> Iterator[str]:
        """For a terminal: each array with its columns, and what to check."""
        for array in self.arrays:
            columns = ", ".join(f'{c} "{one_line(own)}"' for c, own in array.columns.items())
            strings = counted(array.strings, "string") + ", a guess" * array.strings_guessed
            owner = f", of {array.device}" if array.device else ""
            yield f"  {array.name} ({strings}{owner}): {columns}"
        for source in (self.recording, *self.recording.sources):
            yield from (
                f'  {c}: "{one_line(h)}"' for c, h in source.columns.items() if c in WEATHER
            )
        yield from self.notes
        if self.other_columns:
            yield f"Columns left out: {listed(self.other_columns)}."


@dataclass
class Draft:
    name: str
    timezone: str
    module: tuple[str, Module] | None = None
    """Its name in the library, and its datasheet."""
    modules_per_string: int | None = None
    export: Export | None = None
