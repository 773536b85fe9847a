"""`pvwarden-agent check`: live values by channel, for commissioning. It sends no samples."""

import math
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pvwarden_edge.block import Block, Floats
from pvwarden_edge.channels import FLAGS, INSULATION, quantity_of, string_channel
from pvwarden_edge.drivers.catalog import open_drivers, served_arrays
from pvwarden_edge.drivers.driver import Driver
from pvwarden_edge.site import ArraySpec, Site
from pvwarden_edge.wire.broker import Broker

_UNITS = {"v": "V", "i": "A", "p": "W", "irradiance": "W/m²", "module_temp": "°C"}
_UNITS[INSULATION] = "kΩ"

_COLD_VOLTAGE = 1.25
"""Open-circuit voltage at -40 °C, against the datasheet's."""

_BRIGHT_CURRENT = 1.6
"""Short-circuit current under a cloud's bright edge, against the datasheet's."""


class Extremes:
    """What one channel has shown so far."""

    def __init__(self) -> None:
        self.latest = self.low = self.high = math.nan

    def add(self, column: Floats) -> None:
        known = column[np.isfinite(column)]
        if len(known):
            self.latest = float(known.mean())
            self.low = float(np.fmin(self.low, known.min()))
            self.high = float(np.fmax(self.high, known.max()))


class Survey:
    """The blocks of the drivers' threads, summed up for printing."""

    def __init__(self, arrays: Sequence[str]) -> None:
        self._lock = threading.Lock()
        self._extremes: dict[str, dict[str, Extremes]] = {array: {} for array in arrays}
        self._news: dict[str, Block] = {}

    def follow(self, driver: Driver, stop: threading.Event) -> None:
        for block in driver.blocks(stop):
            with self._lock:
                self._news[block.array] = block
                for name in block.channels:
                    self._extremes[block.array].setdefault(name, Extremes()).add(block.column(name))

    def news(self) -> list[str]:
        """A line for each array that has been read since the last call."""
        with self._lock:
            blocks, self._news = list(self._news.values()), {}
        return [
            f"{block.array}: "
            + "  ".join(f"{n} {_shown(float(block.column(n).mean()), n)}" for n in block.channels)
            for block in blocks
        ]

    def summary(self, site: Site) -> tuple[list[str], list[str]]:
        """The table of all channels, and what is wrong with them."""
        table = [f"{'channel':<24}{'latest':>14}{'lowest':>14}{'highest':>14}"]
        faults = []
        for array, channels in self._extremes.items():
            if not channels:
                faults.append(f"{array}: no reading came; a slow device needs a longer check")
            for name, extremes in channels.items():
                cells = (
                    _shown(value, name) for value in (extremes.latest, extremes.low, extremes.high)
                )
                table.append(f"{f'{array}.{name}':<24}" + "".join(f"{c:>14}" for c in cells))
                if doubt := _doubt(name, extremes.latest, site.specs[array]):
                    faults.append(f"{array}.{name}: {doubt}")
        return table, faults


def check(site: Site, arrays: Sequence[str], broker: Broker | None, seconds: float) -> int:
    """Print values for so long, or until Ctrl-C. The exit code is 1 if anything looks wrong."""
    drivers = open_drivers(site, arrays, broker)
    survey = Survey([array for array in served_arrays(site) if array in arrays])
    stop = threading.Event()
    with ThreadPoolExecutor(len(drivers)) as pool:
        threads = [pool.submit(survey.follow, driver, stop) for driver in drivers]
        try:
            _print_live(survey, time.monotonic() + seconds)
        finally:
            stop.set()
    for thread in threads:
        thread.result()
    table, faults = survey.summary(site)
    failing = [f'device "{n}": {why}' for d in drivers for n, why in d.problems().items()]
    print("", *table, "", *(failing + faults or ["Every channel gives a value."]), sep="\n")
    return 1 if failing or faults else 0


def _print_live(survey: Survey, end: float) -> None:
    try:
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(1.0, left))
            for line in survey.news():
                print(time.strftime("%H:%M:%S"), line, flush=True)
    except KeyboardInterrupt:
        return


def _shown(value: float, channel: str) -> str:
    if math.isnan(value):
        return "missing"
    unit = _UNITS.get(quantity_of(channel))
    return f"{value:.2f} {unit}" if unit else f"{value:g}"


def _doubt(channel: str, value: float, spec: ArraySpec) -> str:
    """The slips of commissioning: a wrong input, a reversed sensor, a wrong gain."""
    if math.isnan(value):
        optional = channel in (*FLAGS, INSULATION)
        return "" if optional else "no value; check its input, and that the device is awake"
    quantity = quantity_of(channel)
    strings = 1 if string_channel(channel) else spec.strings
    module, most = spec.module, math.inf
    if quantity == "v" and module and spec.modules_per_string:
        most = _COLD_VOLTAGE * module.v_oc * spec.modules_per_string
    elif quantity == "i" and module:
        most = _BRIGHT_CURRENT * module.i_sc * strings
    if value > most:
        return f"{_shown(value, channel)} is more than these modules can give; check gain"
    least = {"v": -5.0, "i": -0.1 * spec.rated_current * strings}.get(quantity, -math.inf)
    if value < least:
        return f"{_shown(value, channel)} is negative; if the sensor is reversed, negate gain"
    return ""
