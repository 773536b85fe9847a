"""What the samples around an alarm show: voltage, currents and the trajectory of their rates."""

import warnings
from zoneinfo import ZoneInfo

import numpy as np

from pvwarden import words
from pvwarden.events import FaultRecord
from pvwarden.web.views.chart import Axis, Chart, Line, Mark, chart, round_ticks
from pvwarden_edge.block import Floats
from pvwarden_edge.channels import string_currents
from pvwarden_edge.times import DAY_S

_BLAMED_STYLES = ("blamed", "blamed second", "blamed third")
_UNITS = ((2 * DAY_S, DAY_S, "days"), (3 * 3600, 3600, "h"), (180, 60, "min"), (2, 1, "s"))
"""A record at least this long is measured in this unit; a shorter one in milliseconds."""
_GAP = 5
"""In usual steps between rows."""


def record_plots(record: FaultRecord, zone: ZoneInfo) -> list[Chart]:
    block, onset = record.samples, record.alarm.onset
    length = float(block.time[-1] - block.time[0])
    unit_s, unit = next((u[1:] for u in _UNITS if length >= u[0]), (1e-3, "ms"))
    x = (block.time - onset) / unit_s
    low, high = (float(x[0]), float(x[-1])) if length else (float(x[0]) - 1, float(x[0]) + 1)
    axis = Axis(low, high, round_ticks(low, high))
    x_title = f"{unit} from the onset at {words.moment(onset, zone)}"
    marks = Mark("onset", 0), Mark("decided", (record.alarm.time - onset) / unit_s)

    def of_array(channel: str) -> list[Line]:
        return [Line(block.array, "whole", x, block.column(channel))]

    panels = {
        "Strings, A": _peers(record, x) + _blamed(record, x, "i"),
        "Voltage, V": _blamed(record, x, "v") + of_array("v"),
        "Current, A": of_array("i"),
        "Power, W": [] if "i" in block.channels else of_array("p"),
        "Irradiance, W/m²": [] if block.rate else of_array("irradiance"),
    }
    charts = [
        chart(title, x_title, axis, [_with_gaps(line) for line in known], marks)
        for title, lines in panels.items()
        if (known := [line for line in lines if np.isfinite(line.y).any()])
    ]
    return [*charts, trajectory] if (trajectory := _trajectory(record)) else charts


def _with_gaps(line: Line) -> Line:
    """Broken where rows are missing, as they are at night, so that no slope is made up."""
    if not len(steps := np.diff(line.x)):
        return line
    after = np.flatnonzero(steps > _GAP * np.median(steps)) + 1
    x, y = np.insert(line.x, after, line.x[after]), np.insert(line.y, after, np.nan)
    return line._replace(x=x, y=y)


def _blamed(record: FaultRecord, x: Floats, quantity: str) -> list[Line]:
    """The alarm's strings. The third style serves all from the third on."""
    lines = []
    for index, number in enumerate(record.alarm.strings[:12]):
        label = "the rest" if index > 1 and record.alarm.strings[3:] else f"string {number}"
        values = record.samples.column(f"s{number}.{quantity}")
        lines.append(Line(label, _BLAMED_STYLES[min(index, 2)], x, values))
    return lines[::-1]


def _peers(record: FaultRecord, x: Floats) -> list[Line]:
    """The other strings: each of a few, or the lowest, median and highest of many."""
    block, blamed = record.samples, record.alarm.strings
    currents = string_currents(block.channels)
    columns = [block.column(name) for number, name in currents.items() if number not in blamed]
    label = "others" if blamed else "each string"
    if len(columns) > 5:
        with warnings.catch_warnings(action="ignore"):  # Rows where all are missing stay so.
            columns = [of(columns, axis=0) for of in (np.nanmin, np.nanmedian, np.nanmax)]
        label = f"{'others' if blamed else 'all'}: min, median, max"
    return [Line(label, "peer", x, column) for column in columns]


def _trajectory(record: FaultRecord) -> Chart | None:
    """A healthy array stays at the origin; each kind of fault leaves it in its own direction."""
    if not record.samples.rate or not np.isfinite(record.dv + record.di).any():
        return None
    strings = record.alarm.strings
    label = f"string {strings[0]}" if strings else record.samples.array
    line = Line(label, "blamed", record.di, record.dv)
    return chart("Trajectory: dV/dt, p.u./s", "dI/dt, p.u./s", Axis.around([record.di]), [line])
