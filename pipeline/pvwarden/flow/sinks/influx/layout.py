"""The resolutions at which values are stored, and the table that tells dashboards about them."""

import os

from pvwarden.flow.sinks.influx.lines import nanoseconds, point
from pvwarden_edge.errors import InputError

FORMAT = 2
"""Of all the measurements, as docs/influxdb.md describes them. 2 only adds to 1."""

SUFFIXES = {"1s": "", "1m": "_1m", "1h": "_1h"}
"""What each resolution adds to the names of its measurements."""

Steps = tuple[str, ...]
ALL_STEPS: Steps = tuple(SUFFIXES)

_STRING_STEPS = {"second": ALL_STEPS, "minute": ALL_STEPS[1:], "hour": ALL_STEPS[2:], "day": ()}

_HOUR_MS = 3_600_000
_RANGES_MS = {
    "1s": (0, 3 * _HOUR_MS),
    "1m": (3 * _HOUR_MS, 168 * _HOUR_MS),
    "1h": (168 * _HOUR_MS, 1e15),
}
"""Which resolution suits a range of time: about 10,000 points a series at most, up to a year."""


def string_steps() -> Steps:
    """The resolutions at which the user wants the strings' values, the finest first."""
    finest = os.environ.get("PVWARDEN_INFLUX_STRINGS") or "second"
    if finest not in _STRING_STEPS:
        choices = ", ".join(_STRING_STEPS)
        raise InputError(f"PVWARDEN_INFLUX_STRINGS is {finest!r}; give one of {choices}")
    return _STRING_STEPS[finest]


def layout_lines(site: str, time: float, of_strings: Steps) -> str:
    """The format's version, and the table in which dashboards look up their resolution."""
    finest = of_strings[0] if of_strings else ALL_STEPS[-1]
    return "".join(
        point(
            "layout",
            {"site": site, "resolution": step},
            {
                "format": FORMAT,
                "step": step,
                "arrays": f"array{SUFFIXES[step]}",
                "strings": f"string{SUFFIXES[step if step in of_strings else finest]}",
                "above_ms": above,
                "up_to_ms": up_to,
            },
            nanoseconds(time),
        )
        for step, (above, up_to) in _RANGES_MS.items()
    )
