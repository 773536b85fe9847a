"""Names of an array's channels, as they stand after `<array>.`."""

import re
from collections.abc import Iterable

WEATHER = ("irradiance", "module_temp")
"""W/m² and °C. These two may also be given site-wide."""

FLAGS = ("curtailed", "switched")
"""1 while the inverter holds power back; 1 while the array is isolated or under test."""

PEAK_RATES = ("dv_peak", "di_peak")
"""The largest windowed rates within a reading's second, in p.u./s."""

INSULATION = "insulation"
"""kΩ from the DC circuit to earth, as the array's inverter measures it."""

ARRAY_CHANNELS = ("v", "i", "p", *WEATHER, *FLAGS, *PEAK_RATES, INSULATION)
"""Stored state refers to these by position, so a new one goes at the end."""

_STRING_CHANNEL = re.compile(r"s([1-9][0-9]{0,5})\.([vi])")


def string_channel(name: str) -> tuple[int, str] | None:
    """`(17, "i")` for `s17.i`; None for any name that is not a string's."""
    match = _STRING_CHANNEL.fullmatch(name)
    return (int(match[1]), match[2]) if match else None


def quantity_of(name: str) -> str:
    """`i` for `i`, `s17.i` and `a1.s17.i` alike."""
    return name.rpartition(".")[2]


def string_currents(names: Iterable[str]) -> dict[int, str]:
    """Those of these channels that are a string's current, by its number."""
    return {of[0]: name for name in names if (of := string_channel(name)) and of[1] == "i"}


def is_channel(name: str, strings: int) -> bool:
    """Whether an array of so many strings has this channel."""
    of_string = string_channel(name)
    return of_string[0] <= strings if of_string else name in ARRAY_CHANNELS
