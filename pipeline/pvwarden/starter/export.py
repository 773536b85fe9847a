"""Reads exports for what they say about the plant."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from pvwarden.starter.by_values import with_quantities
from pvwarden.starter.draft import DraftArray, Export
from pvwarden.starter.groups import find_groups
from pvwarden.starter.inputs import Signal, find_inputs, split_devices
from pvwarden.starter.meaning import ELECTRICAL, UNKNOWN
from pvwarden.starter.sources import Rows, find_sources
from pvwarden.starter.tables import Tables, guess_encoding, no_inputs, read_tables
from pvwarden.starter.wiring import Wiring, find_wiring, strings_for
from pvwarden_edge.channels import INSULATION, WEATHER, string_channel
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.labels import listed, one_line, row_label
from pvwarden_edge.recordings.sheet import AmbiguityError
from pvwarden_edge.recordings.summary import MOST_VOLTS, check_interval, impossible
from pvwarden_edge.settings.recording import RecordingSettings, Source
from pvwarden_edge.settings.toml_file import explain
from pvwarden_edge.site import Site
from pvwarden_edge.times import DAY_S, has_date

_ASSUMED = {
    "date_order": "The dates can be read two ways, and are taken as {}",
    "decimal": 'The numbers can be read two ways, and "{}" is taken as their decimal mark',
    "encoding": "The text is taken to be in the code page {}",
}
_WEATHER_PEAKS = {"irradiance": (20, 2000), "module_temp": (-30, 110)}


@dataclass
class _Inverter:
    title: str
    rows: Rows
    wiring: Wiring
    inputs: list[str] = field(default_factory=list)
    """The headers of its DC columns, whether or not they are used."""


def read_export(paths: Sequence[Path], timezone: str, device: str | None = None) -> Export:
    """One site of all the inverters in these files, or of the one that `device` names."""
    with _without_warnings():
        tables, settings = _read(paths, timezone)
    place = tables.found[0].sheet
    _check_times(tables)
    sources = find_sources(tables.found)
    inverters = [inverter for rows in sources for inverter in _inverters(rows)]
    if not any(inverter.inputs for inverter in inverters):
        names = [column.name for rows in sources for column in rows.columns]
        raise no_inputs(place, [*names, *tables.other_columns])
    notes = [f"{_ASSUMED[key].format(own)} (recording.{key})." for key, own in settings.items()]
    chosen = [own for own in _choose(place, inverters, device) if own.wiring.arrays]
    if not chosen:
        raise _no_current(place, inverters)
    _name(chosen)
    arrays = [array for inverter in chosen for array in inverter.wiring.arrays]
    if all((array.voltage or 0) > MOST_VOLTS for array in arrays):
        header, volts = one_line(arrays[0].columns["v"]), arrays[0].voltage
        raise impossible(place, f'"{header}" is about {volts:.4g} V')
    notes += _notes(chosen, [own for own in inverters if own.inputs and own not in chosen], device)
    notes += _group(chosen)
    notes += [f"Left out: {error}" for error in tables.other_files.values()]
    recording = _recording(chosen, sources, tables, settings)
    used = {h for source in (recording, *recording.sources) for h in source.columns.values()}
    names = [*(column.name for rows in sources for column in rows.columns), *tables.other_columns]
    others = [name for name in dict.fromkeys(names) if name not in used]
    string_current = max(inverter.wiring.string_current for inverter in chosen)
    return Export(arrays, recording, string_current, [one_line(n, 2000) for n in notes], others)


@contextmanager
def _without_warnings() -> Iterator[None]:
    """`analyze` gives the readers' warnings when it reads the same files."""
    logger = logging.getLogger("pvwarden_edge.recordings")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _read(paths: Sequence[Path], timezone: str) -> tuple[Tables, dict[str, str]]:
    """The tables, and the keys of `[recording]` that had to be assumed."""
    settings = {"encoding": encoding} if (encoding := guess_encoding(paths)) else {}
    while True:
        document = {
            "site": {"name": "any", "timezone": timezone},
            "arrays": [{"name": "any", "strings": 1}],
            "recording": settings,
        }
        try:
            return read_tables(paths, Site.model_validate(document)), settings
        except ValidationError as error:
            raise InputError(explain(error, document)) from None
        except AmbiguityError as error:
            if error.key in settings:
                raise
            settings[error.key] = error.likely


def _check_times(tables: Tables) -> None:
    table = max(tables.found, key=lambda table: len(table.samples))
    time = np.unique(np.concatenate([own.samples.time for own in tables.found]))
    step = float(np.median(np.diff(time))) if len(time) > 1 else 0.0
    check_interval(table.sheet, step)
    if step >= 30 and time[0] > DAY_S and time[0] < 20 * 365 * DAY_S:
        kind = "a clock that was never set" if has_date(time[0]) else "a count from some start"
        raise InputError(
            f"{table.sheet}: its times are seconds of uptime or {kind}, so day cannot be told "
            "from night; add a column with the date and time"
        )


def _inverters(rows: Rows) -> Iterator[_Inverter]:
    if any(column.channel for column in rows.columns):
        yield _Inverter(rows.title, rows, _as_named(rows), [c.name for c in rows.columns])
        return
    devices: dict[str, list[Signal]] = {}
    for column, values in rows.columns.items():
        if column.meaning.quantity not in WEATHER and np.isfinite(values).any():
            signal = Signal(column.name, column.meaning, values, column.field.factor)
            devices.setdefault(column.meaning.device, []).append(signal)
    for device, signals in devices.items():
        inputs = find_inputs(
            [s for s in with_quantities(signals) if s.meaning.quantity in ELECTRICAL]
        )
        insulation = [s for s in signals if s.meaning.quantity == INSULATION and s.peak > 0]
        parts = split_devices(inputs)
        for name, own in parts:
            wiring = find_wiring(own)
            if wiring.arrays and insulation and len(parts) == 1:
                wiring.arrays[0].columns[INSULATION] = insulation[0].header
            headers = [signal.header for each in own for signal in each.signals.values()]
            yield _Inverter(
                " ".join(filter(None, (rows.title, device, name))), rows, wiring, headers
            )


def _as_named(rows: Rows) -> Wiring:
    """Headers that are channels' names give the arrays outright."""
    arrays: dict[str, DraftArray] = {}
    for column, values in rows.columns.items():
        name, _, channel = (column.channel or "").partition(".")
        if channel:
            array = arrays.setdefault(name, DraftArray(name, 1, current=np.zeros(len(values))))
            array.columns[channel] = column.name
            peak = Signal(column.name, column.meaning, values).peak
            string = string_channel(channel)
            array.strings = max(array.strings, string[0] if string else 1)
            if channel == "v":
                array.voltage = peak or None
            elif column.meaning.quantity == "i":
                array.current = array.current + np.nan_to_num(values)
    for array in arrays.values():
        if array.strings == 1:
            array.strings = strings_for(float(np.quantile(array.current, 0.99)))
            array.strings_guessed = array.strings > 1
    return Wiring(list(arrays.values()))


def _choose(place: str, inverters: list[_Inverter], wanted: str | None) -> list[_Inverter]:
    if wanted is None:
        return inverters
    inverters = [own for own in inverters if own.inputs]
    matches = [own for own in inverters if row_label(own.title) == row_label(wanted)]
    matches = matches or [own for own in inverters if row_label(wanted) in row_label(own.title)]
    if len({inverter.title for inverter in matches}) != 1:
        found = listed([*dict.fromkeys(inverter.title for inverter in inverters)])
        raise InputError(f'{place}: --device "{wanted}" must fit one of its devices: {found}')
    return matches


def _no_current(place: str, inverters: list[_Inverter]) -> InputError:
    meanings = [c.meaning for own in inverters for c in own.rows.columns if c.name in own.inputs]
    quantities = {meaning.quantity for meaning in meanings}
    if quantities in ({"p"}, {"v"}):
        lacking = "voltage beside its power" if "p" in quantities else "current or power"
        headers = listed([header for own in inverters for header in own.inputs])
        return InputError(f"{place}: has no DC {lacking} ({headers}); export both for each input")
    return InputError(f"{place}: no input carries current in it; export a day with sunshine")


def _name(inverters: list[_Inverter]) -> None:
    """Each of several inverters gets a bus, whose name goes before its arrays'."""
    titles = list(dict.fromkeys(inverter.title for inverter in inverters))
    seen: Counter[str] = Counter()
    for inverter in inverters:
        for array in inverter.wiring.arrays:
            if own := re.sub(r"[^\w-]", "", inverter.rows.input)[:30].strip("-"):
                array.name = f"pv{own}" if own.isdigit() else own
            if len(titles) > 1:
                array.bus = f"inv{titles.index(inverter.title) + 1}"
                array.name, array.device = (
                    f"{array.bus}-{array.name}"[:60],
                    one_line(inverter.title),
                )
            seen[array.name] += 1
            array.name += f"-{seen[array.name]}" * (seen[array.name] > 1)


def _notes(chosen: list[_Inverter], others: list[_Inverter], device: str | None) -> Iterator[str]:
    for inverter in chosen:
        wiring = inverter.wiring
        where = f"{wiring.arrays[0].bus}: " if wiring.arrays[0].bus else ""
        if wiring.idle:
            yield (
                f"{where}Left out, as they never carry current: {', '.join(wiring.idle)}. "
                "If a string is plugged into one of these, it is open: check it and add it."
            )
        yield from (where + note for note in wiring.notes)
        scales = {(c[-1], f) for array in wiring.arrays for c, f in array.scale.items()}
        for quantity, factor in sorted(scales):
            name = "currents" if quantity == "i" else "powers"
            yield f"{where}Judged by their values, the {name} are multiplied by {factor:g}."
        used = {header for array in wiring.arrays for header in array.columns.values()}
        meanings = [c.meaning for c in inverter.rows.columns if c.name in used and not c.channel]
        if any(meaning.quantity == UNKNOWN for meaning in meanings):
            yield f"{where}Voltage was told from current by the values alone. Check the columns."
        elif meanings and not any(meaning.is_dc for meaning in meanings):
            yield f"{where}No header says DC. Check that {listed(sorted(used))} are DC inputs."
    if others:
        titles = ", ".join(
            one_line(f"{own.title} {own.rows.input}".strip()) or own.inputs[0] for own in others
        )
        if device:
            yield f"Left out, as --device names another: {titles}."
        else:
            yield f"Left out, as no input carries current: {titles}. Check whether it has failed."


def _group(inverters: list[_Inverter]) -> Iterator[str]:
    """A group is needed to compare across buses, and to keep unlike arrays apart."""
    arrays = [(own.rows.time, array) for own in inverters for array in own.wiring.arrays]
    groups = find_groups([(time, array.current) for time, array in arrays])
    count = max(groups) + 1
    if count == 1 and not arrays[0][1].bus:
        return
    names = {1: ["all"], 2: ["early", "late"], 3: ["early", "middle", "late"]}.get(count)
    names = names or [f"group{n + 1}" for n in range(count)]
    members: dict[str, list[str]] = {name: [] for name in names}
    for group, (_, array) in zip(groups, arrays, strict=True):
        array.group = names[group]
        members[names[group]].append(array.name)
    if count > 1:
        parts = "; ".join(f"{name}: {', '.join(own)}" for name, own in members.items())
        yield f"By their daily curves the arrays face different ways and are grouped ({parts})."


def _recording(
    inverters: list[_Inverter], every: list[Rows], tables: Tables, settings: dict[str, Any]
) -> RecordingSettings:
    mapped: dict[int, dict[str, str]] = {id(rows): {} for rows in every}
    scale: dict[str, float] = {}
    for inverter in inverters:
        for array in inverter.wiring.arrays:
            mapped[id(inverter.rows)] |= {f"{array.name}.{c}": h for c, h in array.columns.items()}
            scale |= {f"{array.name}.{channel}": own for channel, own in array.scale.items()}
    for quantity, (low, high) in _WEATHER_PEAKS.items():
        sensors = [
            (bool(column.meaning.words), rows, column.name)
            for rows in every
            for column, values in rows.columns.items()
            if column.meaning.quantity == quantity and "." not in (column.channel or "")
            if low < Signal("", column.meaning, values).peak < high and np.nanstd(values) > 0
        ]
        if sensors:
            _, rows, header = max(sensors, key=lambda sensor: sensor[0])
            mapped[id(rows)][quantity] = header
    sources = [
        r.source.model_copy(update={"columns": mapped[id(r)]}) for r in every if mapped[id(r)]
    ]
    is_one = len(sources) == 1 and not (sources[0].files or sources[0].preamble)
    plain = [own for own in sources if is_one or own == Source(columns=own.columns)]
    columns = {channel: header for own in plain for channel, header in own.columns.items()}
    if len(headers := {table.time_header for table in tables.found}) == 1 and "" not in headers:
        columns = {"time": headers.pop(), **columns}
    return RecordingSettings(
        columns=columns,
        only_rows=sources[0].only_rows if is_one else {},
        sources=[own for own in sources if own not in plain],
        scale=scale,
        **settings,
    )
