"""A table with a row for each value, as Home Assistant and InfluxDB export, turned into columns."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from pvwarden_edge.block import Floats, join
from pvwarden_edge.recordings import limits
from pvwarden_edge.recordings.grid import column_chunks
from pvwarden_edge.recordings.header import Field, Layout, Part
from pvwarden_edge.recordings.heading import Heading, guess_heading, is_stamp
from pvwarden_edge.recordings.labels import bare
from pvwarden_edge.recordings.layouts import LONG, Long
from pvwarden_edge.recordings.numbers import starts_as_number
from pvwarden_edge.recordings.sheet import Chunk, Numbers, Sheet
from pvwarden_edge.recordings.spool import Spool
from pvwarden_edge.recordings.survey import Survey, find_date_order
from pvwarden_edge.recordings.time_columns import find_times
from pvwarden_edge.recordings.units import named_units
from pvwarden_edge.recordings.words import DEVICE, INPUT
from pvwarden_edge.site import Site

_ONE_POLL_S = 5.0
"""The values of one poll of an inverter are stamped within this time of each other."""
_HOLD_POLLS = 3
"""A value that should have been repeated stands for this many of its usual intervals."""
_MOST_TAGS = 6

Series = tuple[Floats, Floats]


def widened(sheet: Sheet, site: Site) -> Sheet | None:
    """The sheet with a column for each series, or None if it is not in long format."""
    heading = guess_heading(sheet)
    names = [bare(name) for name in heading.names] if heading else []
    for long in LONG:
        name, value = (
            next((names.index(word) for word in own.split() if word in names), None)
            for own in (long.name, long.value)
        )
        if heading and name is not None and value is not None:
            return _WideSheet(sheet, heading, long, (name, value), site)
    if heading and len(names) == 3:
        # A time, a text and a number are long format in any language.
        cells = [own for n in range(3) if (own := heading.cells(n))]
        kinds = [
            "t" if is_stamp(own[0]) else "n" if starts_as_number(own[0]) else "w" for own in cells
        ]
        if sorted(kinds) == ["n", "t", "w"] and not any(
            named_units([heading.names[kinds.index("n")]])
        ):
            return _WideSheet(sheet, heading, LONG[-1], (kinds.index("w"), kinds.index("n")), site)
    return None


class _WideSheet:
    """The series' names are its lowest header row, and each tag is a row above."""

    separator = ""

    def __init__(
        self, sheet: Sheet, heading: Heading, long: Long, columns: tuple[int, int], site: Site
    ) -> None:
        self.name, self.legacy = sheet.name, sheet.legacy
        self._on_change = long.on_change
        name, value = columns
        settings = site.recording
        if not heading.find(settings.columns.get("time", "")):
            settings = settings.model_copy(update={"columns": {}})
        times = find_times(sheet, heading, settings)
        taken = {name, value, *(times.columns if times else ())}
        tags = [
            n for n in range(len(heading.names)) if n not in taken and _is_tag(heading, n, long)
        ]
        naming = [*tags[:_MOST_TAGS], name]
        keys = _distinct(sheet, heading, naming)
        parts = [Part({"": Field(value)}, dict(zip(naming, key, strict=True))) for key in keys]
        self._series: list[Series] = []
        if parts:
            survey = Survey(sheet, Layout(heading, times, parts), site, tentative=True)
            recordings = survey.run(Spool(), find_date_order([survey], site))
            keys = [key for key, own in zip(keys, recordings, strict=True) if own.rows]
            blocks = [join(list(recording.blocks())) for recording in recordings if recording.rows]
            self._series = [(block.time, block.values[:, 0]) for block in blocks]
        self.head = [["", *(key[n] for key in keys)] for n in range(len(naming))]
        for row, column in zip(self.head[:-1], naming, strict=False):
            row[:] = [f"{heading.names[column]} {tag}" if tag.isdigit() else tag for tag in row]
        self.head[-1][0] = "time"

    def chunks(
        self, first_row: int, width: int, columns: Sequence[int], numbers: Numbers | None = None
    ) -> Iterator[Chunk]:
        series = [self._series[n - 1] for n in columns if n]
        if not series:
            return iter(())
        time = _polls(series)
        if len(time) * len(columns) > 5 * limits.CELLS:
            raise limits.too_many_cells(self.name)
        return column_chunks(
            [self._held(self._series[n - 1], time) if n else time for n in columns]
        )

    def _held(self, series: Series, time: Floats) -> Floats:
        """The series' latest value at each time."""
        own, values = series
        latest = np.searchsorted(own, time, "right") - 1
        held = np.where(latest >= 0, values[latest], np.float32("nan"))
        if not self._on_change and len(own) > 1:
            # Even a logger that polls may leave out the zeros that follow a zero.
            held[(time - own[latest] > _HOLD_POLLS * _interval(own)) & (held != 0)] = np.nan
        return held


def _is_tag(heading: Heading, column: int, long: Long) -> bool:
    name, cells = bare(heading.names[column]), heading.cells(column)
    if not name or name in long.ignored.split() or any(map(is_stamp, cells[:5])):
        return False
    return name in DEVICE | INPUT or (bool(cells) and not all(map(starts_as_number, cells)))


def _distinct(sheet: Sheet, heading: Heading, columns: list[int]) -> list[tuple[str, ...]]:
    """Each combination of these columns' cells once."""
    keys: dict[tuple[str, ...], None] = {}
    for chunk in sheet.chunks(heading.first_row, len(heading.names), columns):
        rows = dict.fromkeys(zip(*chunk.columns, strict=True))
        keys |= {tuple(str(cell).strip().removesuffix(".0") for cell in row): None for row in rows}
        if len(keys) > limits.SERIES:
            raise limits.too_many_series(sheet.name)
    return [key for key in keys if key[-1]]


def _interval(time: Floats) -> float:
    steps = np.diff(time)
    return float(np.median(steps[steps > 0])) if steps.any() else np.inf


def _polls(series: Sequence[Series]) -> Floats:
    """The time of the last value of each poll."""
    time = np.unique(np.concatenate([own for own, _ in series]))
    within = min(_ONE_POLL_S, min(_interval(own) for own, _ in series) / 2)
    ends = np.flatnonzero(np.diff(time, append=np.inf) > within)
    if all(time[end] - time[before + 1] <= 2 * within for before, end in pairwise([-1, *ends])):
        return time[ends]
    # Devices that are polled in turn leave no pause between polls.
    return time[np.diff(time // within, append=np.inf) > 0]
