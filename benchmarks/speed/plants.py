"""Healthy plants as plain noise around their levels, cheap enough not to slow the benchmarks."""

import numpy as np

from pvwarden_edge.block import Block
from pvwarden_edge.times import DAY_S

VOLTS, AMPERES, NOISE = 260.0, 5.0, 0.002
BLOCKS_A_SECOND = 10
_SITE = """
[site]
name = "bench"

[modules.spr315]
v_mp = 54.7
i_mp = 5.76
v_oc = 64.6
i_sc = 6.14
"""
_ARRAY = """
[[arrays]]
name = "a{}"
module = "spr315"
modules_per_string = 5
strings = {}
blocking_diodes = true
bus = "dc{}"
"""


def write_site(folder, arrays, strings, per_bus=None, more=""):
    path = folder / f"site-{arrays}x{strings}.toml"
    tables = (_ARRAY.format(n + 1, strings, n // (per_bus or arrays) + 1) for n in range(arrays))
    path.write_text(_SITE + "".join(tables) + more)
    return path


def daylight(time):
    """Share of full sun under passing clouds, from 6 to 18 h UTC."""
    clear = np.maximum(0, -np.cos(time / DAY_S * 2 * np.pi))
    return clear * (1 - 0.5 * (np.sin(time / 7000) > 0.6) * np.abs(np.sin(time / 500)))


def slow_readings(time, arrays, strings, seed):
    """Voltage and string currents as [time, array, channel]. One array in 50 has a daily shadow."""
    sun = daylight(time)[:, None, None]
    values = np.random.default_rng(seed).standard_normal((len(time), arrays, 1 + strings), "f4")
    values = 1 + NOISE * values
    values[..., :1] *= VOLTS * (1.04 - 0.08 * sun) * (sun > 0)
    values[..., 1:] *= AMPERES * sun
    values[time % DAY_S // 3600 == 9, ::50, 1] *= 0.6
    return ("v", *(f"s{n + 1}.i" for n in range(strings))), values


def write_log(folder, arrays, strings, days):
    """A CSV file with a row every five minutes."""
    import pyarrow as pa  # At the top, it would count towards the agent's memory.
    from pyarrow import csv

    path = folder / f"log-{arrays}x{strings}x{days}.csv"
    with path.open("wb") as file:
        for day in range(days):
            time = 1_767_225_600 + day * DAY_S + np.arange(0, DAY_S, 300)
            channels, values = slow_readings(time, arrays, strings, day)
            names = [f"a{n + 1}.{channel}" for n in range(arrays) for channel in channels]
            columns = [time.astype("datetime64[s]"), *values.reshape(len(time), -1).round(2).T]
            options = csv.WriteOptions(include_header=not day)
            csv.write_csv(pa.table(columns, ["time", *names]), file, options)
    return path


def noisy(levels, rows, seed):
    shape = rows, len(levels)
    return (levels * np.random.default_rng(seed).normal(1, NOISE, shape)).astype(np.float32)


def reading_levels(strings):
    """The channels and levels of an array with irradiance and a current for each string."""
    channels = ("v", "i", "irradiance", *(f"s{n + 1}.i" for n in range(strings)))
    return channels, np.array([VOLTS, AMPERES * strings, 870, *[AMPERES] * strings])


class Waveform:
    """One array with a voltage and a current for itself and each string. A second repeats."""

    def __init__(self, array, strings, rate, start):
        self.array, self._rate, self._start, self._open = array, rate, start, 0
        self.channels = ("v", "i", *(f"s{n + 1}.{q}" for n in range(strings) for q in "vi"))
        levels = np.array([VOLTS, AMPERES * strings, *[VOLTS, AMPERES] * strings])
        self._second = noisy(levels, rate, list(array.encode()))

    def block(self, number, open_a_string=False):
        """An open string stays so. It opens halfway through its block."""
        rows = self._rate // BLOCKS_A_SECOND
        first = number % BLOCKS_A_SECOND * rows
        values = self._second[first : first + rows].copy()
        if open_a_string:
            self._open += 1
            column = 1 + 2 * self._open
            self._second[:, 1] -= AMPERES
            self._second[:, column - 1 : column + 1] *= np.float32([1.18, 0])
            values[rows // 2 :] = self._second[first + rows // 2 : first + rows]
        time = self._start + (number * rows + np.arange(rows)) / self._rate
        return Block(self.array, self.channels, time, values, self._rate)


def papers_plant(start):
    """4 arrays of 68 strings at 10 kHz."""
    return [Waveform(f"a{n + 1}", 68, 10_000, start) for n in range(4)]
