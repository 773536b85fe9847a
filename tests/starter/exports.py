"""A made-up plant's two days, and helpers that write them as portals and loggers would."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from pvwarden.starter.draft import Draft
from pvwarden.starter.export import read_export
from pvwarden.starter.site_text import parse_site, site_text
from tests.recordings.files import by_array

ZONE = "Europe/Berlin"
HOURS = np.tile(np.arange(5, 21.1, 0.5), 2)
DAY = len(HOURS) // 2
MOMENTS = [
    datetime(2026, 6, 13 + n // DAY, tzinfo=ZoneInfo(ZONE)) + timedelta(hours=hour)
    for n, hour in enumerate(HOURS)
]
UNIX = np.array([moment.timestamp() for moment in MOMENTS])
SUN = np.sin((HOURS - 5) / 16 * np.pi).round(6)
V1, V2, V3, V4 = (np.where(SUN > 0, volts - 20 * SUN, 0).round(1) for volts in (420, 510, 330, 600))
I1, I2, I3, I4 = ((amperes * SUN).round(2) for amperes in (9, 8.5, 8, 9.5))
P1, P2 = (V1 * I1).round(1), (V2 * I2).round(1)
GRID_V = (229 + 3 * SUN).round(1)
GRID_I = ((P1 + P2) / GRID_V).round(2)


def times(pattern="%Y-%m-%d %H:%M:%S"):
    return [moment.strftime(pattern) for moment in MOMENTS]


def rows(*columns):
    """A column may be one value for all rows."""
    whole = (own if np.ndim(own) else [own] * len(HOURS) for own in columns)
    return [list(row) for row in zip(*whole, strict=True)]


def text(head, body, separator=";", decimal="."):
    def cell(value):
        return f"{value:.10g}".replace(".", decimal) if isinstance(value, float) else str(value)

    return head + "\n" + "".join(separator.join(map(cell, row)) + "\n" for row in body)


def table(head, *columns, **spelling):
    return text(head, rows(*columns), **spelling)


def save(folder, files):
    """One file's content, or several by name."""
    files = files if isinstance(files, dict) else {"export.csv": files}
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return [folder / name for name in files]


def site_from(paths):
    """The site that `init --from` writes, and its notes."""
    export = read_export(paths, ZONE)
    site = parse_site(site_text(Draft("plant", ZONE, export=export)), "site.toml")
    return site, " ".join(export.notes)


def assert_reads(paths, site, expected, days=slice(None), late_s=0):
    """`expected` is each array's voltage and current, in the site's order."""
    blocks = by_array(paths, site)
    assert len(site.arrays) == len(expected)
    for array, (volts, amperes) in zip(site.arrays, expected, strict=True):
        block = blocks[array.name]
        strings = [block.column(name) for name in block.channels if name.endswith(".i")]
        current = block.column("i") if "i" in block.channels or not strings else sum(strings)
        power = block.column("p") if "p" in block.channels else current * block.column("v")
        assert_array_equal(block.time, UNIX[days] + late_s)
        assert_allclose(block.column("v"), volts[days], rtol=1e-6)
        assert_allclose(power, (volts * amperes)[days], rtol=1e-3, atol=0.6)
