"""Users' files as blocks: the one way in for `analyze` and for the agent's replay."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from pvwarden_edge.block import Block
from pvwarden_edge.channels import WEATHER, quantity_of
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.devices import DeviceCheck
from pvwarden_edge.recordings.formats import open_files
from pvwarden_edge.recordings.header import find_layout, no_columns
from pvwarden_edge.recordings.labels import plain
from pvwarden_edge.recordings.long_format import widened
from pvwarden_edge.recordings.lookup import no_such_column
from pvwarden_edge.recordings.recording import Recording
from pvwarden_edge.recordings.series import ArraySplitter, interleave
from pvwarden_edge.recordings.sheet import Sheet
from pvwarden_edge.recordings.spool import Spool
from pvwarden_edge.recordings.summary import Summary, check_plausible
from pvwarden_edge.recordings.survey import Survey, find_date_order
from pvwarden_edge.site import Site

log = logging.getLogger(__name__)

_SURVEY_SHARE = 0.25
"""Of the progress, for reading the files."""

Given = Path | str | Sheet


def read_recordings(
    paths: Iterable[Given],
    site: Site,
    progress: Callable[[float], None] | None = None,
    summary: Summary | None = None,
) -> Iterator[list[Block]]:
    """The files as one series: each list is a stretch of time, with a block per array.

    The files are read and checked before this returns. `progress` gets the share done, 0 to 1.
    A `summary` is filled in, and then values that no plant could give are refused.
    """
    report = progress or (lambda _: None)
    surveys = _surveys(paths, site)
    _check_columns(surveys, site)
    order = find_date_order(surveys, site)
    spool, devices, origin = Spool(), DeviceCheck(), 0.0
    recordings: list[Recording] = []

    def surveyed(files: int, share: float) -> None:
        report(_SURVEY_SHARE * (files + share) / len(surveys))

    for n, survey in enumerate(surveys):
        found = survey.run(spool, order, origin, devices, partial(surveyed, n))
        recordings += [recording for recording in found if recording.rows]
        if survey.layout.times is None and site.recording.sample_rate:
            origin += survey.rows / site.recording.sample_rate
    if not recordings:
        raise InputError(surveys[0].why_empty())
    for survey in surveys:
        if not survey.rows:
            log.warning("%s; it is left out", survey.why_empty())
    devices.check()
    if summary is not None:
        summary.files = {survey.sheet.name: None for survey in surveys if survey.rows}
        summary.rows = sum(survey.rows for survey in surveys)
        for block in (block for recording in recordings for block in recording.blocks()):
            summary.add(block)
        check_plausible(summary, site)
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


def _surveys(paths: Iterable[Given], site: Site) -> list[Survey]:
    """One for each sheet that has columns of the site's. A file that was named must have some."""
    surveys: list[Survey] = []
    strangers: list[InputError] = []
    for named, sheets in _open(paths, site):
        found = []
        for n, sheet in enumerate(sheets):
            layout = find_layout(sheet, site)
            if layout is None and (wide := widened(sheet, site)):
                sheets[n] = sheet = wide
                layout = find_layout(sheet, site)
            found += [Survey(sheet, layout, site)] if layout else []
        if not found:
            strangers.append(no_columns(max(sheets, key=lambda sheet: len(sheet.head)), site))
            if named:
                raise strangers[-1]
        surveys += found
    if not surveys:
        raise strangers[0] if strangers else InputError("none of the files holds a table")
    for error in strangers:
        log.warning("%s; it is left out", error)
    return surveys


def _open(paths: Iterable[Given], site: Site) -> Iterator[tuple[bool, list[Sheet]]]:
    """Each file's sheets, and whether the user named that very file."""
    for _, run in groupby(paths, lambda given: isinstance(given, Path | str)):
        given = list(run)
        names = [own for own in given if isinstance(own, Path | str)]
        for file, sheets in open_files(names, site.recording.encoding):
            yield file.named, sheets
        yield from ((True, [own]) for own in given if not isinstance(own, Path | str))


def _check_columns(surveys: Sequence[Survey], site: Site) -> None:
    """Every mapped column must be in some file, unless the files use channel names throughout."""
    parts = [(survey, part) for survey in surveys for part in survey.layout.parts]
    found = {name for _, part in parts for name in part.channels}
    for survey, part in parts:
        headers = survey.layout.heading.names
        mapped = part.source.columns if part.source else {}
        missing = [
            header for name, header in mapped.items() if name not in found and name != "time"
        ]
        fields = part.channels.items()
        if missing and any(plain(headers[field.column]) != plain(name) for name, field in fields):
            raise no_such_column(survey.sheet, headers, missing[0], "recording.columns")
    if all(quantity_of(name) in WEATHER for name in found):
        raise InputError(
            f"{surveys[0].sheet.name}: has weather, but no array's voltage, current or power; "
            "map those columns in [recording.columns]"
        )
