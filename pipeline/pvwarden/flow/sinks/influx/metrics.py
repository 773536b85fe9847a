"""An array's per-second figures as lines, and their summaries by minute and by hour.

The summaries keep dashboards quick over any range. They are made here because no way of
downsampling is common to InfluxDB 1, 2 and 3, and none of theirs sees a backlog that comes late.
"""

from dataclasses import dataclass

import numpy as np

from pvwarden.events import SEVERITIES, Kind, Metrics
from pvwarden.flow.sinks.influx.lines import RowFormat, nanoseconds, point
from pvwarden_edge.block import Floats

FORMAT = 2
"""Of all the measurements, as docs/influxdb.md describes them. 2 only adds to 1."""

_STEPS = {"1s": "", "1m": "_1m", "1h": "_1h"}
"""What each resolution adds to the names of its measurements."""

_HOUR_MS = 3_600_000
_RANGES_MS = {
    "1s": (0, 3 * _HOUR_MS),
    "1m": (3 * _HOUR_MS, 168 * _HOUR_MS),
    "1h": (168 * _HOUR_MS, 1e15),
}
"""Which resolution suits a range of time: about 10,000 points a series at most, up to a year."""

_PEAKS = ("_peak", "_energy", "_deviation", "lost_kwh", "alarm_level")
"""Fields that end like this are summarised by their largest value, and others by their mean."""


def alarm_level(kind: Kind) -> int:
    """100 for info, 200 for warning, 300 for critical, plus the kind's code: graver is larger."""
    return 100 * (SEVERITIES.index(kind.severity) + 1) + kind.code


_LEVELS = {0: 0, **{kind.code: alarm_level(kind) for kind in Kind}}


def layout_lines(site: str, time: float) -> str:
    """The format's version, and the table in which dashboards look up their resolution."""
    return "".join(
        point(
            "layout",
            {"site": site, "resolution": step},
            {
                "format": FORMAT,
                "step": step,
                "arrays": f"array{_STEPS[step]}",
                "strings": f"string{_STEPS[step]}",
                "above_ms": above,
                "up_to_ms": up_to,
            },
            nanoseconds(time),
        )
        for step, (above, up_to) in _RANGES_MS.items()
    )


@dataclass
class _Summary:
    """Stamped with its first row's time, so the part after a restart overwrites no other."""

    time: float
    total: Floats
    count: Floats
    largest: Floats

    @classmethod
    def empty(cls, time: float, width: int) -> "_Summary":
        return cls(time, np.zeros(width), np.zeros(width), np.full(width, np.nan))

    def add(self, row: Floats) -> None:
        present = np.isfinite(row)
        np.add(self.total, row, out=self.total, where=present)
        self.count += present
        np.fmax(self.largest, row, out=self.largest, where=present)

    def absorb(self, other: "_Summary") -> None:
        self.total += other.total
        self.count += other.count
        np.fmax(self.largest, other.largest, out=self.largest)


class ArrayLines:
    """Turns one array's Metrics, given in time order, into lines."""

    def __init__(self, site: str, bus: str, array: str) -> None:
        self._array_tags = f"array={array},bus={bus},site={site}"
        self._string_tags = f"array={array},site={site}"
        self._minute: _Summary | None = None
        self._hour: _Summary | None = None
        self._lay_out([], [], 0)

    def encode(self, metrics: Metrics) -> str:
        fields = dict(metrics.fields)
        if "fault_state" in fields:
            codes = fields["fault_state"].tolist()
            fields["alarm_level"] = np.array([_LEVELS.get(code, np.nan) for code in codes])
        lines = [self._make_room(fields, metrics.strings)]
        for time, row in zip(metrics.time.tolist(), self._rows(metrics, fields), strict=True):
            if self._minute and time // 60 != self._minute.time // 60:
                lines.append(self.summarise())
            self._minute = self._minute or _Summary.empty(time, len(row))
            self._minute.add(row)
            lines.append(self._formats["1s"](row, nanoseconds(time)))
        return "".join(lines)

    def summarise(self) -> str:
        """End the minute, and write the hour anew as far as it has got."""
        minute, self._minute = self._minute, None
        if not minute:
            return ""
        if not self._hour or minute.time // 3600 != self._hour.time // 3600:
            self._hour = _Summary.empty(minute.time, len(minute.total))
        self._hour.absorb(minute)
        return self._summary_lines("1m", minute) + self._summary_lines("1h", self._hour)

    def _summary_lines(self, step: str, summary: _Summary) -> str:
        row = summary.largest.copy()
        np.divide(summary.total, summary.count, out=row, where=self._averaged & (summary.count > 0))
        if "fault_state" in self._names:
            row[self._names.index("fault_state")] = row[self._names.index("alarm_level")] % 100
        return self._formats[step](row, nanoseconds(summary.time))

    def _rows(self, metrics: Metrics, fields: dict[str, Floats]) -> Floats:
        """A row per time: the array's fields, then those of each string."""
        rows = np.full((len(metrics.time), len(self._averaged)), np.nan)
        first = len(self._names)
        for column, name in enumerate(self._names):
            if name in fields:
                rows[:, column] = fields[name]
        for name, values in metrics.strings.items():
            columns = rows[:, first + self._string_names.index(name) :: len(self._string_names)]
            columns[:, : values.shape[1]] = values
        return rows

    def _make_room(self, fields: dict[str, Floats], strings: dict[str, Floats]) -> str:
        """Widen the rows if a field is new, which ends the summaries in progress."""
        names = sorted({*self._names, *fields})
        string_names = sorted({*self._string_names, *strings})
        count = max([self._strings, *(values.shape[1] for values in strings.values())])
        if (names, string_names, count) == (self._names, self._string_names, self._strings):
            return ""
        lines = self.summarise()
        self._lay_out(names, string_names, count)
        return lines

    def _lay_out(self, names: list[str], string_names: list[str], strings: int) -> None:
        self._names, self._string_names, self._strings = names, string_names, strings
        columns = names + string_names * strings
        self._averaged = np.array([not name.endswith(_PEAKS) for name in columns], bool)
        self._formats = {step: self._format(suffix) for step, suffix in _STEPS.items()}
        self._minute = self._hour = None

    def _format(self, suffix: str) -> RowFormat:
        strings = [
            (f"string{suffix},{self._string_tags},string={number}", self._string_names)
            for number in range(1, self._strings + 1)
        ]
        return RowFormat([(f"array{suffix},{self._array_tags}", self._names), *strings])
