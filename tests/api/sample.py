"""Twelve days of two arrays, with a daily shadow on one and a string that opens in the other."""

import numpy as np
import pandas as pd

from tests.diagnose import plants

SITE = """
[site]
name = "roof"
timezone = "Europe/Berlin"

[[arrays]]
name = "a1"
strings = 3

[[arrays]]
name = "a2"
strings = 1
"""
DAYS, OPEN_DAY = 12, 9


def readings():
    """With a time index in UTC."""
    time = plants.clock(24 * DAYS, step=600, start=plants.MIDNIGHT)
    days, random = (time - time[0]) / plants.DAY, np.random.default_rng(1)
    shadow = np.where((days % 1 >= 14 / 24) & (days % 1 < 15 / 24) & (days > 5), 0.5, 1)
    columns = {"a1.v": plants.warm(time), "a2.v": plants.warm(time)}
    columns |= {f"a1.s{n}.i": 8 * plants.sun(time) for n in (1, 2, 3)}
    columns["a1.s3.i"] *= days < OPEN_DAY + 0.5
    columns["a2.i"] = 8 * plants.sun(time) * shadow
    frame = pd.DataFrame(columns, pd.to_datetime(time, unit="s", utc=True))
    return (frame * random.normal(1, 0.003, frame.shape)).round(2)


def write(folder, site=SITE, frame=None):
    """The paths of the site file and of the readings as CSV."""
    (folder / "site.toml").write_text(site, encoding="utf-8")
    (readings() if frame is None else frame).to_csv(folder / "data.csv", index_label="time")
    return folder / "site.toml", folder / "data.csv"
