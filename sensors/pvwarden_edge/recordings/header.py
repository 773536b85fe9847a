"""Which of a sheet's columns hold which of the site's channels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from pvwarden_edge.channels import ARRAY_CHANNELS, WEATHER
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import words
from pvwarden_edge.recordings.heading import Heading, guess_heading, heading_at, is_sample, own_name
from pvwarden_edge.recordings.labels import bare, listed, plain
from pvwarden_edge.recordings.lookup import encoding_hint, find_columns, no_such_column
from pvwarden_edge.recordings.sheet import Sheet
from pvwarden_edge.recordings.time_columns import TimeColumns, find_times
from pvwarden_edge.recordings.units import unit_of
from pvwarden_edge.settings.recording import Source
from pvwarden_edge.site import Site


@dataclass(frozen=True, slots=True)
class Field:
    """A column, with the factor and offset that give its channel's unit."""

    column: int
    factor: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, slots=True)
class Part:
    """The channels that some of a sheet's rows hold."""

    channels: dict[str, Field]
    only_rows: dict[int, str]
    source: Source | None = None


@dataclass(frozen=True, slots=True)
class Layout:
    """Where a sheet keeps what."""

    heading: Heading
    times: TimeColumns | None
    parts: list[Part]
    device: int | None = None
    """A column that may tell several inverters apart, where the site file picks none."""


def site_channels(site: Site) -> list[str]:
    """The full name of every channel that a site may have."""
    names = list(WEATHER)
    for array in site.arrays:
        names += [f"{array.name}.{name}" for name in ARRAY_CHANNELS]
        names += [f"{array.name}.s{n + 1}.{kind}" for n in range(array.strings) for kind in "vi"]
    return names


def find_layout(sheet: Sheet, site: Site) -> Layout | None:
    """The sheet's layout, or None if it has no column of the site's."""
    settings = site.recording
    sources = [settings, *settings.sources]
    own = {name: name for name in site_channels(site)}
    headers = [header for source in sources for header in _mapped(source).values()]
    if (heading := _find_heading(sheet, [*headers, *own])) is None:
        return None
    parts: list[Part] = []
    claimed: set[int] = set()
    for source in reversed(sources):
        columns = find_columns(sheet, heading, _mapped(source))
        claimed |= set(columns.values())
        only_rows = _only_rows(sheet, heading, source, bool(columns) and source is settings)
        if source is settings:
            unclaimed = find_columns(sheet, heading, own, claimed)
            columns = (unclaimed | columns) if only_rows is not None else unclaimed
        elif only_rows is None:
            continue
        if columns and _is_from(sheet, heading, source):
            in_order = sorted(columns.items(), key=lambda item: item[1])
            channels = {name: field_of(heading, n, name, settings.scale) for name, n in in_order}
            parts.insert(0, Part(channels, only_rows or {}, source))
    if not parts:
        return None
    picks_rows = any(part.only_rows for part in parts)
    devices = [] if picks_rows else device_columns(heading, words.DEVICE | words.INPUT)
    device = next(iter(devices), None)
    return Layout(heading, find_times(sheet, heading, settings), parts, device)


def field_of(heading: Heading, column: int, channel: str, scale: Mapping[str, float]) -> Field:
    if channel in scale:
        return Field(column, scale[channel])
    unit = unit_of(heading.labels(column), channel, heading.stated_units)
    return Field(column, unit.factor, unit.offset) if unit else Field(column)


def device_columns(heading: Heading, headers: frozenset[str]) -> list[int]:
    """Those with one of these headers, the one that names the most devices first."""
    columns = [n for n, name in enumerate(heading.names) if bare(name) in headers]

    def merit(column: int) -> tuple[int, bool]:
        name = bare(heading.names[column])
        return len(set(heading.cells(column))), "seri" in name or name.endswith("sn")

    return sorted(columns, key=merit, reverse=True)


def _mapped(source: Source) -> dict[str, str]:
    return {name: header for name, header in source.columns.items() if name != "time"}


def _find_heading(sheet: Sheet, headers: Sequence[str]) -> Heading | None:
    """The heading around the row that has most of these headers."""
    wanted = {spell(header) for header in headers for spell in (plain, own_name)} - {""}
    spelled = {cell: plain(cell) for cell in set().union(*sheet.head)}
    # In long format the names stand in the rows of samples, each beside a time and a value.
    scores = [len(wanted.intersection(map(spelled.__getitem__, row))) for row in sheet.head]
    scores = [
        own and own * (not is_sample(row)) for own, row in zip(scores, sheet.head, strict=True)
    ]
    if not any(scores):
        return guess_heading(sheet) if any("#" in header for header in headers) else None
    row = scores.index(max(scores))
    columns = [n for n, cell in enumerate(sheet.head[row]) if spelled[cell] in wanted]
    return heading_at(sheet, row, columns)


def _only_rows(
    sheet: Sheet, heading: Heading, source: Source, required: bool
) -> dict[int, str] | None:
    """None if the sheet lacks a column that picks the source's rows."""
    filters = find_columns(sheet, heading, {header: header for header in source.only_rows})
    for header in source.only_rows:
        if header not in filters:
            if required:
                raise no_such_column(sheet, heading.names, header, "recording.only_rows")
            return None
    return {n: source.only_rows[header] for header, n in filters.items()}


def _is_from(sheet: Sheet, heading: Heading, source: Source) -> bool:
    path = "/" + sheet.name.replace("\\", "/")
    paths = (path, path.partition(', sheet "')[0])
    patterns = (f"*/{pattern}" for pattern in source.files)
    if source.files and not any(fnmatchcase(own, fit) for fit in patterns for own in paths):
        return False
    above = (plain(" ".join(cells)) for cells in heading.preamble)
    return not source.preamble or any(plain(source.preamble) in line for line in above)


def no_columns(sheet: Sheet, site: Site) -> InputError:
    """Why nothing in a sheet belongs to the site."""
    heading = guess_heading(sheet)
    headers = heading.names if heading else next(iter(sheet.head), [])
    sources = (site.recording, *site.recording.sources)
    mapped = [header for source in sources for header in _mapped(source).values()]
    if heading and any(map(heading.find, mapped)):
        return InputError(
            f"{sheet.name}: fits the files, preamble and only_rows of no [[recording.sources]]; "
            "add it to its inverter's, or run init again with all the files"
        )
    if mapped:
        return no_such_column(sheet, headers, mapped[0], "recording.columns")
    return InputError(
        f"{sheet.name}: no column is named like a channel, such as {site.arrays[0].name}.v; it has "
        f"{listed(headers)}; map them in [recording.columns]{encoding_hint(sheet)}"
    )
