"""COMTRADE records (IEEE C37.111 of 1991, 1999 and 2013), as .cfg with .dat or as one .cff.

The `comtrade` package is not used because it does not give out the record's offset from UTC. The
tests compare with it.
"""

import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvwarden_edge.block import Floats
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings import limits
from pvwarden_edge.recordings.files import File
from pvwarden_edge.recordings.grid import ColumnSheet
from pvwarden_edge.recordings.labels import one_line
from pvwarden_edge.recordings.text import WESTERN

_COUNTS = re.compile(rb"[^\n]*\n\s*\d+\s*,\s*\d+\s*A\s*,\s*\d+\s*D", re.I)
_SECTION = re.compile(rb"(?m)^(?:\xef\xbb\xbf)?--- ?file type: ?(\w+)[^\n]*\n", re.I)
_ZONE = re.compile(r"([-+]?)(\d\d?)(?:h(\d\d))?")
_BINARY = {
    "BINARY": ("<i2", -(2**15)),
    "BINARY32": ("<i4", -(2**31)),
    "FLOAT32": ("<f4", float(np.finfo(np.float32).min)),
}
"""The type of a sample, and the value that stands for a missing one."""
_MISSING_IN_ASCII = 99_999


def pair(files: Sequence[File]) -> dict[str, tuple[File, File]]:
    """A record's configuration and its data, by the name of either. One of them may be named."""
    by_name = {file.name.lower(): file for file in files}
    records = {}
    for file in files:
        stem, suffix = file.name[:-4], file.name[-4:].lower()
        if suffix == ".cff" and _SECTION.match(file.start(100)):
            records[file.name] = (file, file)
        elif suffix in (".cfg", ".dat"):
            config, data = (_beside(stem, own, by_name) for own in (".cfg", ".dat"))
            if config and _COUNTS.match(config.start(1000)):
                if data is None:
                    raise InputError(f"{file.name}: its samples, {stem}.dat, are missing")
                records[config.name] = records[data.name] = (config, data)
    return records


def is_note(file: File, parts: Collection[str]) -> bool:
    """Whether this is the free text that goes with a record."""
    is_text = file.name[-4:].lower() in (".hdr", ".inf")
    return is_text and any(part[:-4] == file.name[:-4] for part in parts)


def _beside(stem: str, suffix: str, known: dict[str, File]) -> File | None:
    paths = (Path(stem + own) for own in (suffix, suffix.upper()))
    return known.get((stem + suffix).lower()) or next(
        (File.at(path) for path in paths if path.is_file()), None
    )


@dataclass(frozen=True)
class _Config:
    analog: list[list[str]]
    status: list[list[str]]
    rates: list[tuple[float, int]]
    """Each rate in Hz, with the number of its last sample."""
    start: datetime
    format: str
    stamp_s: float
    utc_offset_s: int | None


def open_record(config: File, data: File) -> ColumnSheet:
    for file in (config, data):
        limits.check_size(file.name, file.size, limits.RECORD_BYTES, "a COMTRADE record")
    text, samples = config.start(config.size), data.start(data.size)
    try:
        if config is data:
            text, samples = _sections(text)
        settings = _config(line.split(",") for line in text.decode("utf-8", WESTERN).splitlines())
        with np.errstate(all="ignore"):
            stamps, analog, status = _samples(settings, samples)
            values = [_scaled(own, analog[:, n]) for n, own in enumerate(settings.analog)]
            columns = [_times(settings, stamps), *values, *status.T]
    except (ValueError, IndexError, OverflowError, ZeroDivisionError, StopIteration) as error:
        cause = one_line(str(error), 100) or "it ends early"
        raise InputError(f"{config.name}: damaged COMTRADE ({cause}); export it again") from None
    names = [channel[1].strip() for channel in (*settings.analog, *settings.status)]
    units = [channel[4].strip() for channel in settings.analog] + [""] * len(settings.status)
    return ColumnSheet(config.name, [["time", *names], ["s", *units]], columns)


def _sections(content: bytes) -> tuple[bytes, bytes]:
    """The configuration and the samples of a .cff file. The samples come last."""
    config, previous = b"", None
    for mark in _SECTION.finditer(content):
        if previous and previous[1].upper() == b"CFG":
            config = content[previous.end() : mark.start()]
        if mark[1].upper() == b"DAT":
            return config, content[mark.end() :]
        previous = mark
    raise ValueError("it has no DAT section")


def _config(lines: Iterator[list[str]]) -> _Config:
    is_1991 = [*next(lines), "", ""][2].strip() in ("", "1991")
    counts = [int(cell.strip(" AaDd")) for cell in next(lines)[1:3]]
    analog, status = [[[*next(lines), "", ""] for _ in range(count)] for count in counts]
    next(lines)  # The line frequency.
    rates = [next(lines) for _ in range(max(int(next(lines)[0]), 1))]
    date, clock = (cell.strip() for cell in next(lines))
    next(lines)  # The trigger's time.
    kind = next(lines)[0].strip().upper()
    multiplier = float(next(lines, [""])[0].strip(" \x1a") or 1)
    zone = _ZONE.fullmatch(next(lines, [""])[0].strip())
    whole, _, fraction = clock.partition(".")
    pattern = ("%m/%d/" if is_1991 else "%d/%m/") + ("%Y" if date[-4:].isdigit() else "%y")
    start = datetime.strptime(f"{date} {whole}.{fraction[:6] or 0}", f"{pattern} %H:%M:%S.%f")
    offset = zone and (-60 if zone[1] == "-" else 60) * (60 * int(zone[2]) + int(zone[3] or 0))
    stamp_s = multiplier * (1e-9 if len(fraction) > 6 else 1e-6)
    steps = [(float(rate), int(last)) for rate, last, *_ in rates]
    return _Config(analog, status, steps, start, kind, stamp_s, offset)


def _samples(config: _Config, data: bytes) -> tuple[Floats, Floats, NDArray[Any]]:
    """The time stamps, and a column for each analog and each status channel."""
    analog, status, expected = len(config.analog), len(config.status), config.rates[-1][1]
    flags: NDArray[Any]
    if config.format == "ASCII":
        text = re.sub(rb"(?m)(?<=,) *(?=,|\r?$)", b"nan", data.strip(b"\x1a \r\n"))
        table = np.loadtxt(io.BytesIO(text), delimiter=",", ndmin=2) if text else np.empty((0, 2))
        if len(table) and table.shape[1] < 2 + analog + status:
            raise ValueError("its samples have fewer channels than it lists")
        stamps, values, missing = table[:, 1], table[:, 2 : 2 + analog], float(_MISSING_IN_ASCII)
        flags = table[:, 2 + analog : 2 + analog + status]
    elif config.format in _BINARY:
        kind, missing = _BINARY[config.format]
        fields = [("analog", kind, (analog,)), ("status", "u1", (2 * -(-status // 16),))]
        row = np.dtype([("number", "<u4"), ("stamp", "<u4"), *fields])
        rows = np.frombuffer(data, row, len(data) // row.itemsize)
        stamps, values = rows["stamp"].astype(float), rows["analog"]
        flags = np.unpackbits(rows["status"], axis=1, count=status, bitorder="little")
    else:
        raise ValueError(f"{config.format} is no format of samples")
    if len(stamps) < max(expected, 1):
        raise ValueError(f"it has {len(stamps)} of its {expected} samples")
    rows_kept = slice(expected or None)
    values = np.where(values == missing, np.nan, values)
    return stamps[rows_kept], values[rows_kept], flags[rows_kept]


def _scaled(channel: list[str], counts: Floats) -> Floats:
    """In primary units: those of the circuit, not of the transducer's output."""
    values = counts * float(channel[5]) + float(channel[6].strip() or 0)
    if len(channel) > 12 and channel[12].strip().upper() == "S":
        return values * (float(channel[10]) / float(channel[11]))
    return values


def _times(config: _Config, stamps: Floats) -> NDArray[Any]:
    """Unix seconds; or wall-clock times, where the record does not give its offset from UTC."""
    seconds = stamps * config.stamp_s
    if all(rate > 0 for rate, _ in config.rates):
        rates, lasts = np.array(config.rates).T
        steps = 1 / rates[np.searchsorted(lasts, np.arange(2, len(stamps) + 1))]
        seconds = np.append(0, np.cumsum(steps))
    seconds = seconds + (config.start - datetime(1970, 1, 1)).total_seconds()
    if not (np.abs(seconds) < 7e9).all():
        raise ValueError("its times are not of this age")
    if config.utc_offset_s is None:
        return np.round(seconds * 1e9).astype("datetime64[ns]")
    return seconds - config.utc_offset_s
