"""A test bench for drivers: small sites, the manual's examples, and a driver that is running."""

import re
import threading
import tomllib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import tomlkit

from pvwarden_edge.drivers.catalog import open_drivers
from pvwarden_edge.site import Site
from tests.servers import wait_for

MANUAL = Path(__file__).parents[2] / "docs" / "hardware.md"


def example(name, **changes):
    """A device as docs/hardware.md shows it. None removes a key."""
    texts = re.findall(r"```toml\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    devices = {d["name"]: d for text in texts for d in tomllib.loads(text)["devices"]}
    return {key: value for key, value in (devices[name] | changes).items() if value is not None}


def document(*devices, strings=2, arrays=2):
    module = {"v_mp": 31.0, "i_mp": 8.5, "v_oc": 38.0, "i_sc": 9.0}
    array = {"strings": strings, "module": "m", "modules_per_string": 12}
    return {
        "site": {"name": "roof"},
        "modules": {"m": module},
        "arrays": [{"name": f"a{n}", **array} for n in range(1, arrays + 1)],
        "devices": list(devices),
    }


def site_with(*devices, **sizes):
    return Site.model_validate(document(*devices, **sizes))


def site_file(folder, *devices):
    path = folder / "site.toml"
    path.write_text(tomlkit.dumps(document(*devices)))
    return path


class Running:
    def __init__(self, driver):
        self.driver, self.blocks = driver, []

    def rows(self, array="a1"):
        """The last row of each block, with None for a missing value."""
        return [
            {
                name: None if np.isnan(value) else round(float(value), 3)
                for name, value in zip(block.channels, block.values[-1], strict=True)
            }
            for block in list(self.blocks)
            if block.array == array
        ]

    def first(self, array="a1"):
        return wait_for(lambda: self.rows(array), f"a row of {array}")[0]

    def until(self, row, array="a1"):
        """Wait for exactly this row among those that come from now on, or the latest."""
        start = max(0, len(self.rows(array)) - 1)
        try:
            wait_for(lambda: row in self.rows(array)[start:], row, timeout=30)
        except AssertionError as error:
            error.add_note(f"latest: {self.rows(array)[-3:]}, {self.driver.problems()}")
            raise

    def problem(self, device):
        return wait_for(lambda: self.driver.problems().get(device), f"a problem of {device}")


@contextmanager
def reading(*devices, broker=None, **sizes):
    site = site_with(*devices, **sizes)
    (driver,) = open_drivers(site, list(site.specs), broker)
    running, stop = Running(driver), threading.Event()

    def collect():
        for block in driver.blocks(stop):
            running.blocks.append(block)

    thread = threading.Thread(target=collect)
    thread.start()
    try:
        yield running
    finally:
        stop.set()
        thread.join()


def iio_chip(root, address, name, number=0, **files):
    """A chip as sysfs has it: a folder below its bus address, and a link to it."""
    folder = root / "platform" / address / f"iio:device{number}"
    folder.mkdir(parents=True)
    for file, value in {"name": name, **files}.items():
        (folder / file).write_text(f"{value}\n")
    (root / "iio").mkdir(exist_ok=True)
    (root / "iio" / folder.name).symlink_to(folder)
    return folder


def ads1115(root, counts, address="1-0048", number=0, rate=860):
    """At a range of 4.096 V, which is 0.125 mV a count. The kernel calls it ads1015."""
    files = {}
    for n, count in enumerate(counts):
        values = {"raw": count, "scale": "0.125000000", "sampling_frequency": rate}
        files |= {f"in_voltage{n}_{key}": value for key, value in values.items()}
    return iio_chip(root, address, "ads1015", number, **files)
