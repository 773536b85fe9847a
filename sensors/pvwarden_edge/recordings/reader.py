"""Users' files as blocks: the one way in for `analyze` and for the agent's replay."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from pvwarden_edge.block import Block
from pvwarden_edge.channels import WEATHER, quantity_of
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.dates import date_order
from pvwarden_edge.recordings.formats import open_sheets
from pvwarden_edge.recordings.header import find_layout, no_columns, no_such_column, plain
from pvwarden_edge.recordings.recording import Recording
from pvwarden_edge.recordings.series import ArraySplitter, interleave
from pvwarden_edge.recordings.sheet import Sheet
from pvwarden_edge.recordings.spool import Spool
from pvwarden_edge.settings.recording import DateOrder
from pvwarden_edge.site import Site

_SURVEY_SHARE = 0.25
"""Of the progress, for reading the files."""


def read_recordings(
    paths: Iterable[Path | str | Sheet], site: Site, progress: Callable[[float], None] | None = None
) -> Iterator[list[Block]]:
    """The files as one series: each list is a stretch of time, with a block per array.

    The files are read and checked before this returns. `progress` gets the share done, 0 to 1.
    """
    report = progress or (lambda _: None)
    spool = Spool()
    recordings = [recording for path in paths for recording in _open(path, site, spool)]
    _check_columns(recordings, site)
    order = site.recording.date_order or _date_order(recordings)
    origin = 0.0

    def surveyed(files: int, share: float) -> None:
        report(_SURVEY_SHARE * (files + share) / len(recordings))

    for n, recording in enumerate(recordings):
        recording.survey(order, origin, partial(surveyed, n))
        if recording.layout.time is None and site.recording.sample_rate:
            origin += recording.rows / site.recording.sample_rate
    return _batches(recordings, site, report)


def cut(batch: list[Block], times: Iterable[float]) -> Iterator[list[Block]]:
    """A stretch of time in parts, with a new part from each of these rising times."""
    start = -np.inf
    for end in (*times, np.inf):
        parts = [block[slice(*np.searchsorted(block.time, (start, end)))] for block in batch]
        if any(parts):
            yield [part for part in parts if len(part)]
        start = end


def _batches(
    recordings: Sequence[Recording], site: Site, report: Callable[[float], None]
) -> Iterator[list[Block]]:
    splitter = ArraySplitter(list(site.specs))
    total, done = sum(recording.rows for recording in recordings), 0
    for stretch in interleave(recordings):
        batch = splitter.split(stretch)
        yield from cut(batch, sorted({time for block in batch for time in _after_gaps(block)}))
        done += sum(len(block) for _, block in stretch)
        report(_SURVEY_SHARE + (1 - _SURVEY_SHARE) * min(done / total, 1))


def _after_gaps(block: Block) -> list[float]:
    """Where a waveform resumes. A block of one has no gaps."""
    return list(block.time[1:][np.diff(block.time) * block.rate > 1.5])


def _open(path: Path | str | Sheet, site: Site, spool: Spool) -> list[Recording]:
    encoding = site.recording.encoding
    sheets = open_sheets(Path(path), encoding) if isinstance(path, Path | str) else [path]
    layouts = [(sheet, find_layout(sheet, site)) for sheet in sheets]
    recordings = [Recording(sheet, layout, site, spool) for sheet, layout in layouts if layout]
    if not recordings:
        raise no_columns(max(sheets, key=lambda sheet: len(sheet.head)), site)
    return recordings


def _check_columns(recordings: Sequence[Recording], site: Site) -> None:
    """Every mapped column must be in some file, unless the files use channel names throughout."""
    found = {name for recording in recordings for name in recording.layout.channels}
    foreign = [
        recording
        for recording in recordings
        if any(
            plain(recording.layout.headers[n]) != plain(name)
            for name, n in recording.layout.channels.items()
        )
    ]
    for name, header in site.recording.columns.items():
        if foreign and name != "time" and name not in found:
            sheet, headers = foreign[0].sheet, foreign[0].layout.headers
            raise no_such_column(sheet, headers, header, "recording.columns")
    if recordings and all(quantity_of(name) in WEATHER for name in found):
        raise InputError(
            f"{recordings[0].sheet.name}: has weather, but no array's voltage, current or power; "
            "map those columns in [recording.columns]"
        )


def _date_order(recordings: Sequence[Recording]) -> DateOrder | None:
    dates = {recording.sheet.name: recording.selection.two_way_dates() for recording in recordings}
    order = date_order(set().union(*dates.values()))
    for name, own in dates.items():
        if own and order is None:
            raise InputError(
                f'{name}: "{min(own)}" may have the day or the month first; '
                'set recording.date_order to "day-first" or "month-first"'
            )
    return order
