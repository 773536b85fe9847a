"""What `analyze` read, and what of it could not be judged, in words."""

import math
from collections import Counter
from collections.abc import Iterator
from zoneinfo import ZoneInfo

from pvwarden import words
from pvwarden.analysis import Analysis
from pvwarden_edge.channels import (
    FLAGS,
    INSULATION,
    PEAK_RATES,
    WEATHER,
    quantity_of,
    string_channel,
    string_currents,
)
from pvwarden_edge.recordings.summary import Summary
from pvwarden_edge.recordings.units import BASE_UNITS
from pvwarden_edge.site import ArraySpec
from pvwarden_edge.times import has_date

_NO_MEASUREMENT = {*WEATHER, *FLAGS, *PEAK_RATES, INSULATION}
"""With only these channels, nothing is known of an array's circuit."""
_MOST_CHANNELS = 200
"""With more, the strings of an array share one range."""
_COMPARISON = "a peer, string currents or irradiance to compare with"
_LEAST_ROWS = 6
"""A fault in readings shows as some rows that differ from those before them."""


def when(time: float, zone: ZoneInfo) -> str:
    if not has_date(time):
        return f"{round(time, 4 if abs(time) >= 0.01 else 9) + 0.0:.10g} s"
    return words.moment(time, zone)


def period_line(analysis: Analysis) -> str:
    site = analysis.site
    first, last = (when(time, site.zone) for time in analysis.period)
    zone = f" ({site.zone.key})" if has_date(analysis.period[1]) else ""
    return f"{site.name}: {first} to {last}{zone}"


def range_lines(summary: Summary) -> Iterator[str]:
    """The rows, and then a line for each array with the range of each of its channels."""
    rows = f"{summary.rows:,} row{'s' * (summary.rows != 1)}"
    yield f"Read {rows} from {words.counted(len(summary.files), 'table')}:"
    owners: dict[str, dict[str, list[float]]] = {}
    for channel, extremes in summary.ranges.items():
        owner, _, name = channel.partition(".") if "." in channel else ("site", "", channel)
        if len(summary.ranges) > _MOST_CHANNELS and string_channel(name):
            name = f"s*.{quantity_of(name)}"
        known = [value for value in extremes if not math.isnan(value)]
        owners.setdefault(owner, {}).setdefault(name, []).extend(known)
    for owner, channels in owners.items():
        yield f"  {owner}: {', '.join(_range(*item) for item in channels.items())}"


def _range(channel: str, values: list[float]) -> str:
    if not values:
        return f"{channel} has no values"
    low, high = (words.number(value + 0.0) for value in (min(values), max(values)))
    return f"{channel} {low} to {high} {BASE_UNITS.get(quantity_of(channel), '')}".rstrip()


def unjudged(analysis: Analysis) -> dict[str, str]:
    """The arrays of which silence says nothing, each with what it lacks."""
    alarmed = {
        name for a in analysis.alarms() if a.kind.electrical for name in (a.array, *a.arrays)
    }
    specs, peaks = analysis.site.specs, analysis.summary.peak_currents()
    lacks = {
        name: lack
        for name, spec in specs.items()
        if (lack := _lack(analysis, spec, peaks.get(name, 0)))
    }
    judged = [spec for name, spec in specs.items() if name not in lacks or name in alarmed]
    peers = Counter(spec.group for spec in judged)
    for spec in judged:
        channels = analysis.channels.get(spec.name, set())
        has_own = {"irradiance", "di_peak"} & channels or len(string_currents(channels)) > 1
        if not has_own and peers[spec.group] == 1:
            lacks[spec.name] = _COMPARISON
    return {name: lacks[name] for name in specs if name in lacks and name not in alarmed}


def unjudged_lines(analysis: Analysis) -> list[str]:
    arrays: dict[str, list[str]] = {}
    for name, lack in unjudged(analysis).items():
        arrays.setdefault(lack, []).append(name)
    return [
        f"{'Checked for sudden faults only' if lack == _COMPARISON else 'Not checked'}, "
        f"for lack of {lack}: {words.listed(names)}."
        for lack, names in arrays.items()
    ]


def has_values(analysis: Analysis, array: str) -> bool:
    return not analysis.channels.get(array, set()) <= _NO_MEASUREMENT


def _lack(analysis: Analysis, spec: ArraySpec, peak_current: float) -> str | None:
    if not has_values(analysis, spec.name):
        return "values"
    channels, summary = analysis.channels[spec.name], analysis.summary
    quantities = {quantity_of(name) for name in channels}
    if "i" not in quantities and not {"v", "p"} <= channels:
        return "a voltage beside the power" if "p" in channels else "a current or a power"
    if summary.rows < _LEAST_ROWS:
        return "rows"
    if peak_current < spec.limits.min_light * spec.rated_current:
        return "daylight or current"
    return None
