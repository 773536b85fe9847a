"""`pvwarden.analyze`: the command's analysis, with pandas frames going in and coming out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path

import pandas as pd

from pvwarden.analysis import Analysis
from pvwarden.daily_table import COLUMNS, daily_rows, shade_by_time
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.frame import FrameSheet
from pvwarden_edge.recordings.reader import read_recordings
from pvwarden_edge.recordings.sheet import Sheet
from pvwarden_edge.site import Site, load_site

FilePath = str | PathLike[str]
Recording = pd.DataFrame | FilePath

_ALARM_TYPES: dict[str, type | str] = {
    **dict.fromkeys(("id", "site", "bus", "array", "strings", "kind", "cause", "severity"), object),
    **dict.fromkeys(("state", "onset", "time", "summary"), object),
    "lost_kwh": float,
    **dict.fromkeys(("methods", "evidence", "incident", "arrays"), object),
    "revision": int,
    "acknowledged": bool,
    "shelved_until": object,
}


def analyze(data: Recording | Iterable[Recording], site: Site | FilePath) -> Result:
    """Look for faults in recorded readings or waveforms, as `pvwarden analyze` does.

    Args:
        data: A frame, the path of a recording, or several of either, which are read as one series.
            A frame has its times in its index or in a column, and times without a zone are the
            site's. Its columns are named as channels, such as `a1.v`, or as the site's
            `[recording.columns]` maps them. It is not changed.
        site: The path of a site file, or what `load_site` returned.

    Raises:
        InputError: The site or the data cannot be used. The message gives the place and the cause.
    """
    if not isinstance(site, Site):
        site = load_site(_path(site, "site", "the path of a site file, or a Site"))
    analysis = Analysis(site, keep_records=True, keep_daily=True)
    analysis.run(read_recordings(_recordings(data, site), site, summary=analysis.summary))
    return Result(analysis)


class Result:
    """What `analyze` found. Each table is made when it is first used. Dates are the site's."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._zone = analysis.site.zone
        self._days = analysis.days()

    def __repr__(self) -> str:
        alarms, dates = len(self._analysis.alarms()), len({day.date for day in self._days})
        return f"<pvwarden.Result of {self._analysis.site.name}: {alarms=}, days={dates}>"

    @cached_property
    def alarms(self) -> pd.DataFrame:
        """A row for each alarm as it stood at the end, in order of onset.

        The columns are the keys of an alarm event, and `lost_kwh` from its evidence. `onset` and
        `time` are in the site's time zone.
        """
        rows = [
            alarm.as_json() | {"lost_kwh": alarm.evidence.get("lost_kwh")}
            for alarm in self._analysis.alarms()
        ]
        table = pd.DataFrame(rows, columns=list(_ALARM_TYPES), dtype=object).astype(_ALARM_TYPES)
        for name in ("onset", "time", "shelved_until"):
            moments = pd.to_datetime(table[name], utc=True, format="ISO8601")
            table[name] = moments.dt.as_unit("us").dt.tz_convert(self._zone)
        return table

    @cached_property
    def daily(self) -> pd.DataFrame:
        """For each day, a row for each array and a row for each string whose current is measured.

        `string` is missing in an array's own row, whose energies include its strings'. `v_ratio`
        and `i_ratio` are 1 where all is as expected, and NaN on a day that could not be judged.
        `kwh` was produced and `lost_kwh` lost. The other columns are those of `pvwarden daily`.
        """
        return _table(daily_rows(self._days), COLUMNS)

    @cached_property
    def losses(self) -> pd.DataFrame:
        """The energy lost, as `lost_kwh` by `date`, `array` and `cause`."""
        rows = (
            (day.date, day.array, cause, kwh)
            for day in self._days
            for cause, kwh in day.lost_kwh.items()
        )
        return _table(rows, {"date": str, "array": str, "cause": str, "lost_kwh": float})

    @cached_property
    def shade(self) -> pd.DataFrame:
        """The energy lost to shade and snow, as `lost_kwh` by `date`, `array` and `hour`.

        `hour` is the start of a half hour in the site's standard time: 15.5 is 15:30 to 16:00.
        """
        rows = (
            (day.date, day.array, minutes / 60, kwh)
            for day in self._days
            for minutes, kwh in shade_by_time(day, self._zone)
        )
        return _table(rows, {"date": str, "array": str, "hour": float, "lost_kwh": float})

    @cached_property
    def ageing(self) -> pd.DataFrame:
        """The change of power of each `array` and `string` that has about two years of data.

        `percent_a_year` is negative for a loss, and `low` and `high` bound its 95 % interval.
        `reference` says what it was measured against: `peers` or `irradiance`.
        """
        from pvwarden.ageing import ageing

        found = sorted(ageing(self._days).items(), key=lambda item: (item[0][0], item[0][1] or 0))
        rows = ((*unit, a.percent_a_year, a.low, a.high, a.reference) for unit, a in found)
        rates = dict.fromkeys(("percent_a_year", "low", "high"), float)
        return _table(rows, {"array": str, "string": int, **rates, "reference": str})

    def report(self, path: FilePath) -> None:
        """Write the self-contained HTML report, or raise InputError if that cannot be done."""
        from pvwarden.web.report import write_report

        analysis = self._analysis
        file = _path(path, "report", "the path of the file to write")
        write_report(file, analysis.site, analysis.outputs(), analysis.period)


def _table(rows: Iterable[Sequence[object]], columns: Mapping[str, type]) -> pd.DataFrame:
    """It has the same columns and types with no rows as with some."""
    types = {str: "string", int: "Int64", float: "float64"}
    table = pd.DataFrame(list(rows), columns=list(columns))
    table = table.astype({name: types[kind] for name, kind in columns.items()})
    if "date" in columns:
        table["date"] = pd.to_datetime(table["date"], format="%Y-%m-%d").dt.as_unit("ns")
    return table


def _path(given: object, place: str, wanted: str) -> Path:
    if not isinstance(given, str | PathLike):
        raise InputError(f"{place}: give {wanted}, not {type(given).__name__}")
    if "\0" in str(given) or "\n" in str(given):
        raise InputError(f"{place}: give {wanted}, not the text of a file")
    return Path(given)


def _recordings(data: object, site: Site) -> list[Path | Sheet]:
    is_one = isinstance(data, pd.DataFrame | pd.Series | str | bytes | Mapping)
    is_one |= hasattr(data, "read") or hasattr(data, "shape")
    parts = list(data) if isinstance(data, Iterable) and not is_one else [data]
    if not parts:
        raise InputError("data: is empty; give at least one frame or path")
    return [
        FrameSheet(part, f"frame {number}" if len(parts) > 1 else "the frame", site)
        if isinstance(part, pd.DataFrame)
        else _path(part, "data", "a pandas DataFrame, a path, or a list of them")
        for number, part in enumerate(parts, 1)
    ]
