"""Reads exports without a site file: the useful columns of each sheet, by the rows' device."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pvwarden.starter.columns import Column, find_columns
from pvwarden.starter.meaning import ELECTRICAL, roles_of
from pvwarden_edge.block import Block, join
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import words
from pvwarden_edge.recordings.formats import open_files
from pvwarden_edge.recordings.header import Layout, Part, device_columns
from pvwarden_edge.recordings.heading import Heading, guess_heading
from pvwarden_edge.recordings.labels import listed
from pvwarden_edge.recordings.long_format import widened
from pvwarden_edge.recordings.recording import Recording
from pvwarden_edge.recordings.sheet import Sheet
from pvwarden_edge.recordings.spool import Spool
from pvwarden_edge.recordings.summary import check_interval
from pvwarden_edge.recordings.survey import Survey, find_date_order
from pvwarden_edge.recordings.time_columns import TimeColumns, dates_in, find_times
from pvwarden_edge.site import Site
from pvwarden_edge.times import DAY_S

_MOST_VALUES = 4_000_000
"""Of a longer export, only some of the days are kept to find the wiring."""
_MOST_DEVICES = 1000
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254")
_SERIAL = re.compile(r"(?<![\w.:/-])(?=(?:[A-Z-]*\d){6})[A-Z\d][A-Z\d-]{6,30}(?![\w.:/])")


@dataclass(frozen=True)
class Table:
    """One device's rows of one sheet."""

    sheet: str
    columns: list[Column]
    only_rows: dict[str, str]
    serial: str | None
    """The number that the preamble gives its inverter."""
    time_header: str
    samples: Block
    """Its channels are the columns' names."""


@dataclass
class Tables:
    found: list[Table] = field(default_factory=list)
    other_columns: dict[str, None] = field(default_factory=dict)
    """The names of all columns that are neither times nor of use."""
    other_files: dict[str, InputError] = field(default_factory=dict)
    """Files with no table of use, and why."""


def guess_encoding(paths: Sequence[Path]) -> str | None:
    """The code page in which most words of a header are known, if that is not the usual one."""
    _, sheets = next(open_files(paths), (None, []))
    if not sheets or not sheets[0].legacy or not (heading := guess_heading(sheets[0])):
        return None
    names = [name.encode("cp1252", "ignore") for name in heading.names if not name.isascii()]

    def known(page: str) -> int:
        roles = (roles_of(name.decode(page, "ignore")) for name in names)
        return sum("other" not in own and not own.isdisjoint(ELECTRICAL) for own in roles)

    best = max(_CODE_PAGES, key=known)
    return None if best == _CODE_PAGES[0] else best


def read_tables(paths: Sequence[Path], site: Site) -> Tables:
    """`site` gives the time zone and the settings of `[recording]`."""
    tables = Tables()
    plans: list[tuple[Survey, list[Column]]] = []
    for file, sheets in open_files(paths, site.recording.encoding):
        errors = []
        for sheet in sorted(sheets, key=lambda sheet: -len(sheet.head)):
            try:
                plans.append(_plan(widened(sheet, site) or sheet, site, tables))
            except _UselessError as error:
                errors.append(error)
        if len(errors) == len(sheets):
            if file.named:
                raise errors[0]
            tables.other_files[file.name] = errors[0]
    order, spool = find_date_order([survey for survey, _ in plans], site), Spool()
    runs = [(survey, columns, survey.run(spool, order)) for survey, columns in plans]
    size = sum(own.rows * len(own.channels) for _, _, recordings in runs for own in recordings)
    for survey, columns, recordings in runs:
        heading, times = survey.layout.heading, survey.layout.times
        time_header = heading.names[times.time] if times and not times.calendar else ""
        time_header = time_header if len(heading.find(time_header)) == 1 else ""
        for part, recording in zip(survey.layout.parts, recordings, strict=True):
            if recording.rows:
                only_rows = {heading.name_of(n): value for n, value in part.only_rows.items()}
                samples = _thinned(recording, size // _MOST_VALUES + 1)
                place = recording.name, columns, only_rows, _serial(heading), time_header
                tables.found.append(Table(*place, samples))
    if not tables.found:
        reasons = [*(InputError(s.why_empty()) for s, _ in plans), *tables.other_files.values()]
        raise reasons[0] if reasons else InputError(f"{paths[0]}: holds no table")
    return tables


class _UselessError(InputError):
    """A sheet has nothing for a site file, which is no harm if another sheet has."""


def _plan(sheet: Sheet, site: Site, tables: Tables) -> tuple[Survey, list[Column]]:
    if (heading := guess_heading(sheet)) is None:
        raise _UselessError(
            f"{sheet.name}: has no header above rows of times and numbers; if it is a recording, "
            "add a row that names its columns"
        )
    try:
        times = find_times(sheet, heading, site.recording)
    except InputError as error:
        raise _UselessError(error) from None
    assert times is not None
    columns = find_columns(heading, times.columns)
    devices = (_devices(sheet, heading, times) if columns else []) or [{}]
    taken = {*times.columns, *devices[0], *(column.field.column for column in columns)}
    others = [heading.name_of(n) for n, name in enumerate(heading.names) if name and n not in taken]
    if not columns:
        _check_not_daily(sheet, heading, times)
        raise _UselessError(no_inputs(sheet.name, others))
    tables.other_columns |= dict.fromkeys(others)
    fields = {column.name: column.field for column in columns}
    parts = [Part(fields, only_rows) for only_rows in devices]
    return Survey(sheet, Layout(heading, times, parts), site, tentative=True), columns


def no_inputs(place: str, headers: Sequence[str]) -> InputError:
    is_ac = any(roles_of(header) & {"other", "output", "p"} for header in headers)
    return InputError(
        f"{place}: has no DC voltage and current that can be told by their headers"
        f"{', only AC values or totals' if is_ac else ''} ({listed(headers)}); export the "
        "inverter's DC inputs, or run init without --from and name them in [recording.columns]"
    )


def _check_not_daily(sheet: Sheet, heading: Heading, times: TimeColumns) -> None:
    cells = heading.cells(times.time)
    days = {day for cell in cells for day in dates_in(cell, short=False)}
    if len(days) == len(cells) > 2:
        try:
            check_interval(sheet.name, DAY_S)
        except InputError as error:
            raise _UselessError(error) from None


def _devices(sheet: Sheet, heading: Heading, times: TimeColumns) -> list[dict[int, str]]:
    """For each inverter, or each input of one, the cells that mark its rows."""
    inputs = device_columns(heading, words.INPUT)[:1]
    devices = [*device_columns(heading, words.DEVICE), *_parting_columns(heading, times)]
    devices = [n for n in dict.fromkeys(devices) if n not in (*times.columns, *inputs)][:6]
    # Under a header such as `String` may stand a current, and not the string's number.
    inputs = [n for n in inputs if 1 < len(set(heading.cells(n))) <= len(heading.samples) / 3]
    inputs = [
        n for n in inputs if not any(re.search(r"\d[.,]\d*[1-9]", c) for c in heading.cells(n))
    ]
    counts = {
        key: Counter[tuple[str, ...]]()
        for key in [(n, *inputs) for n in devices] or [(*inputs,)]
        if key
    }
    columns = [*devices, *inputs]
    for chunk in sheet.chunks(heading.first_row, len(heading.names), columns) if columns else ():
        texts = ([str(cell).strip().removesuffix(".0") for cell in own] for own in chunk.columns)
        cells = dict(zip(columns, texts, strict=True))
        for key, own in counts.items():
            if len(own) <= _MOST_DEVICES:
                own.update(zip(*(cells[n] for n in key), strict=True))
    # A name on a single row is a note, and the header may be repeated.
    choices = [
        [
            dict(zip(key, names, strict=True))
            for names, count in own.items()
            if count > 1 and names[0] not in ("", heading.names[key[0]])
        ]
        for key, own in counts.items()
        if len(own) <= _MOST_DEVICES
    ]
    return max(choices, key=len, default=[])


def _parting_columns(heading: Heading, times: TimeColumns) -> Iterator[int]:
    """Whatever their headers, the columns that tell apart the rows of one time."""
    rows = [row for row in heading.samples if len(row) > max(times.columns)]
    moments = [tuple(row[n] for n in times.columns) for row in rows]
    most = max(Counter(moments).values(), default=0)
    if len(set(moments)) > 0.6 * len(moments) or len(set(moments)) < 3:
        return
    for n in range(min(len(heading.names), 64)):
        cells = ["".join(row[n : n + 1]) for row in rows]
        if len(set(cells)) == most and len(set(zip(moments, cells, strict=True))) == len(rows):
            yield n


def _serial(heading: Heading) -> str | None:
    """One that stands in a line with a word such as `inverter` or `serial`."""
    lines = (" ".join(filter(None, cells))[:300] for cells in heading.preamble)
    found = {
        serial
        for line in lines
        if "device" in roles_of(line) or "seri" in line.lower()
        for serial in _SERIAL.findall(line)
        if not dates_in(serial, short=False) and not re.fullmatch(r"20\d{11,13}", serial)
    }
    return found.pop() if len(found) == 1 else None


def _thinned(recording: Recording, step: int) -> Block:
    """Every so many days, so that devices can still be compared; or else every so many rows."""
    kept = []
    for block in recording.blocks():
        days = block.time // DAY_S
        has_days = recording.end - recording.start > 4 * step * DAY_S
        rows = (days if has_days else np.arange(len(block))) % step == 0
        kept.append(replace(block[rows], rate=0.0))
    return join(kept)
