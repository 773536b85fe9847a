"""The columns of a sheet that may be of use, with what their headers say."""

import re
from bisect import bisect
from dataclasses import dataclass, replace

from pvwarden.starter.meaning import (
    ELECTRICAL,
    UNKNOWN,
    Meaning,
    meaning_of,
    names_device,
    roles_of,
)
from pvwarden_edge.channels import WEATHER, is_channel, quantity_of
from pvwarden_edge.recordings.header import Field, device_columns, field_of
from pvwarden_edge.recordings.heading import JOINT, Heading
from pvwarden_edge.recordings.units import parse_unit
from pvwarden_edge.recordings.words import DEVICE
from pvwarden_edge.site import MAX_STRINGS

_CHANNEL = re.compile(r"(\w[\w-]{0,63})\.(.+)")


@dataclass(frozen=True, slots=True)
class Column:
    name: str
    """As the site file gives it."""
    field: Field
    meaning: Meaning
    channel: str | None = None
    """Set where the header is a channel's name already."""


def find_columns(heading: Heading, skipped: list[int]) -> list[Column]:
    """All that may hold a DC quantity, the weather or insulation resistance."""
    numbers = [n for n in range(len(heading.names)) if n not in skipped]
    if named := _named_as_channels(heading, numbers):
        return named
    labels = {n: [*_labels(heading, n), *_cell_unit(heading, n)] for n in numbers}
    # What every column has, such as the inverter's type, tells nothing.
    common = set.intersection(*map(set, labels.values())) if len(labels) > 1 else set()
    common = {label for label in common if not _says_side(label) and not parse_unit(label)}
    neighbours = {label for own in labels.values() for label in own}
    markers = device_columns(heading, DEVICE)
    starts = heading.find(heading.names[markers[0]]) if markers else []
    seen: dict[tuple[str, ...], int] = {}
    columns = []
    for n, own in labels.items():
        own = [label for label in own if label not in common]
        devices = [label for label in own if len(own) > 1 and _is_device(label, own)]
        # A logger may repeat one block of names for each of its inverters.
        seen[tuple(own)] = repeat = seen.get(tuple(own), 0) + 1
        repeat = bisect(starts, n) if len(starts) > 1 else repeat
        device = " ".join([*devices, *([f"#{repeat}"] * (repeat > 1))])
        words = [label for label in own if label not in devices and not parse_unit(label)]
        units = [label for label in own if parse_unit(label)]
        if own and (meaning := meaning_of([*words, *units], device, neighbours)):
            if meaning.quantity in heading.stated_units:
                meaning = replace(meaning, has_unit=True)
            columns.append(
                Column(heading.name_of(n), field_of(heading, n, meaning.quantity, {}), meaning)
            )
    known = [column for column in columns if column.meaning.quantity != UNKNOWN]
    quantities = {column.meaning.quantity for column in known}
    return known if "v" in quantities and quantities & {"i", "p"} else columns


def _cell_unit(heading: Heading, column: int) -> list[str]:
    """The unit that follows the column's first number, if any does."""
    cell = "".join(heading.samples[0][column : column + 1]) if heading.samples else ""
    unit = cell.lstrip("+-0123456789., ")
    return [unit] if unit != cell and parse_unit(unit) else []


def _labels(heading: Heading, column: int) -> list[str]:
    """From the top down, but with the name's own parts in their order."""
    name, *others = heading.labels(column)
    return [
        part.strip() for label in (*others, name) for part in label.split(JOINT) if part.strip()
    ]


def _says_side(label: str) -> bool:
    """Whether a label is a few words such as `DC input` or `Voltage`, and no name or title."""
    return roles_of(label) <= {*ELECTRICAL, "dc", "tracker", "string", "other", "output", "filler"}


def _is_device(label: str, labels: list[str]) -> bool:
    """It can be only if another of the labels says what the column holds."""
    others = (roles_of(other) for other in labels if other != label and not parse_unit(other))
    says_what = any(
        roles & {*ELECTRICAL, "dc", "tracker", "string", "insulation"} for roles in others
    )
    return says_what and not parse_unit(label) and names_device(label)


def _named_as_channels(heading: Heading, numbers: list[int]) -> list[Column]:
    columns = []
    for n in numbers:
        name = heading.names[n]
        match = _CHANNEL.fullmatch(name)
        is_arrays = (
            match and is_channel(match[2], MAX_STRINGS) and "other" not in roles_of(match[1])
        )
        if (is_arrays or name in WEATHER) and heading.find(name) == [n]:
            columns.append(
                Column(name, field_of(heading, n, name, {}), Meaning(quantity_of(name), True), name)
            )
    return columns if any(column.meaning.quantity in ELECTRICAL for column in columns) else []
