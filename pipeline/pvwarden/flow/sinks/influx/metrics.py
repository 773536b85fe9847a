"""A section's per-second figures as lines, and their summaries by minute and by hour.

The summaries keep dashboards quick over any range. They are made here because no way of
downsampling is common to InfluxDB 1, 2 and 3, and none of theirs sees a backlog that comes late.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pvwarden.events import SEVERITIES, Kind, MetricsTable
from pvwarden.flow.sinks.influx.layout import ALL_STEPS, SUFFIXES, Steps
from pvwarden.flow.sinks.influx.lines import table_lines
from pvwarden.flow.sinks.influx.summaries import Summary
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.site import Site

_MOST_LINES = 20_000
"""Made at once, which bounds the memory that a long table takes."""


def alarm_level(kind: Kind) -> int:
    """100 for info, 200 for warning, 300 for critical, plus the kind's code: graver is larger."""
    return 100 * (SEVERITIES.index(kind.severity) + 1) + kind.code


_LEVELS = np.array([0, *map(alarm_level, Kind)], np.float64)
"""By `fault_state`."""


class _Measurement:
    """The series of a section's arrays, or those of its strings."""

    def __init__(self, name: str, tags: list[str], array_of: NDArray[np.intp], steps: Steps):
        self._array_of = array_of
        self._starts = {step: [f"{name}{SUFFIXES[step]},{own}" for own in tags] for step in steps}
        self._names: list[str] = []
        self._minute, self._hour = Summary(len(tags)), Summary(len(tags))

    def add(self, tables: dict[str, Floats], time: Floats, rows: slice) -> str:
        """Rows within one minute. `tables` are [row, series], and `time` is [row, array]."""
        if not tables:
            return ""
        if new := sorted(tables.keys() - self._names):
            self._names += new
            self._minute.add_fields(new)
            self._hour.add_fields(new)
        time = time[rows, self._array_of]
        values = np.full((*time.shape, len(self._names)), np.nan)
        for column, name in enumerate(self._names):
            if name in tables:
                values[..., column] = tables[name][rows]
        values[np.isinf(values) | np.isnan(time)[..., None]] = np.nan
        self._minute.add(values)
        if "1s" not in self._starts:
            return ""
        values = values.reshape(time.size, len(self._names))
        return table_lines(self._starts["1s"] * len(time), self._names, values, time.ravel())

    def end_minute(self, arrays: Flags, minute_time: Floats, hour_time: Floats) -> str:
        """Where minutes are stored, the hour is written anew as far as it has got."""
        series, lines = arrays[self._array_of], ""
        self._hour.absorb(self._minute, series)
        if "1m" in self._starts:
            lines += self._lines("1m", self._minute, series, minute_time)
            lines += self._lines("1h", self._hour, series, hour_time)
        self._minute.reset(series)
        return lines

    def end_hour(self, arrays: Flags, hour_time: Floats) -> str:
        series = arrays[self._array_of]
        lines = "" if "1m" in self._starts else self._lines("1h", self._hour, series, hour_time)
        self._hour.reset(series)
        return lines

    def _lines(self, step: str, summary: Summary, series: Flags, time: Floats) -> str:
        names, values = self._names, summary.values(series)
        if "fault_state" in names:
            values[:, names.index("fault_state")] = values[:, names.index("alarm_level")] % 100
        starts = [self._starts[step][n] for n in np.flatnonzero(series).tolist()]
        return table_lines(starts, names, values, time[self._array_of[series]])


class SectionLines:
    """Turns one section's tables, given in time order, into lines.

    Each array's minutes and hours end by its own times. A summary is stamped with the time of its
    first row, so the part after a restart overwrites no other.
    """

    def __init__(self, site: Site, first: MetricsTable, string_steps: Steps) -> None:
        arrays, counts = np.arange(len(first.arrays)), np.diff(first.first_strings)
        tags = [f"array={a},bus={site.specs[a].bus},site={site.name}" for a in first.arrays]
        self._measurements = [_Measurement("array", tags, arrays, ALL_STEPS)]
        if string_steps and counts.any():
            tags = [
                f"array={array},site={site.name},string={number + 1}"
                for array, count in zip(first.arrays, counts.tolist(), strict=True)
                for number in range(count)
            ]
            self._measurements += [
                _Measurement("string", tags, arrays.repeat(counts), string_steps)
            ]
        self._most_rows = max(_MOST_LINES // len(tags), 1)
        self._minute_time, self._hour_time = np.full((2, len(arrays)), np.nan)
        """By array, of the summaries in progress."""

    def encode(self, table: MetricsTable) -> Iterator[str]:
        fields = table.fields
        if "fault_state" in fields:
            fields = fields | {"alarm_level": _LEVELS[fields["fault_state"].astype(np.intp)]}
        for rows in self._within_minutes(table.time):
            first = np.fmin.reduce(table.time[rows])
            if (new := (first == first) & (first // 60 != self._minute_time // 60)).any():
                yield from self._end(new, new & (first // 3600 != self._hour_time // 3600))
                np.copyto(self._minute_time, first, where=new)
                np.copyto(self._hour_time, first, where=np.isnan(self._hour_time))
            for own, tables in zip(self._measurements, (fields, table.strings), strict=False):
                yield own.add(tables, table.time, rows)

    def finish(self) -> Iterator[str]:
        """The summaries in progress."""
        every = np.ones(len(self._minute_time), np.bool_)
        return self._end(every, every)

    def _end(self, minutes: Flags, hours: Flags) -> Iterator[str]:
        for own in self._measurements:
            yield own.end_minute(minutes, self._minute_time, self._hour_time)
            if hours.any():
                yield own.end_hour(hours, self._hour_time)
        self._minute_time[minutes] = self._hour_time[hours] = np.nan

    def _within_minutes(self, time: Floats) -> Iterator[slice]:
        """Stretches of rows in which no array passes from one minute to another."""
        cuts = {*range(0, len(time), self._most_rows), len(time)}
        if len(time) > 1:
            least, most = np.fmin.reduce(time, axis=1) // 60, np.fmax.reduce(time, axis=1) // 60
            same = (least[1:] == most[:-1]) & (most[1:] == least[:-1])
            cuts.update((np.flatnonzero(~same) + 1).tolist())
        return (slice(*ends) for ends in pairwise(sorted(cuts)))
