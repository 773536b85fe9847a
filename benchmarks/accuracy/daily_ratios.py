"""The plain method to beat: daily median ratios of each pair of arrays, against fixed limits."""

from itertools import permutations

import numpy as np
import pandas as pd

from pvwarden_edge.times import DAY_S

LIMITS = {"v": 0.01, "i": 0.02}
DAYS = 4
READINGS = 12


def daily_ratios(site, blocks):
    """The median log ratio, by day and by (quantity, array, peer). The blocks share one clock."""
    names, days = [block.array for block in blocks], blocks[0].time // DAY_S
    v = np.column_stack([block.column("v") for block in blocks])
    p = np.column_stack([block.column("p") for block in blocks])
    i = p / np.maximum(v, 1) / [site.specs[name].rated_current for name in names]
    light = i.max(axis=1)
    steady = np.abs(np.diff(light, prepend=0)) <= 0.1 * light
    usable = {"v": (v, light > 0.2), "i": (i, (light > 0.3) & steady)}
    with np.errstate(all="ignore"):
        ratios = {
            (quantity, names[a], names[b]): np.where(rows, np.log(x[:, a] / x[:, b]), np.nan)
            for quantity, (x, rows) in usable.items()
            for a, b in permutations(range(len(names)), 2)
        }
    by_day = pd.DataFrame(ratios).replace([np.inf, -np.inf], np.nan).groupby(days)
    return by_day.median().where(by_day.count() >= READINGS).sort_index(axis=1)


def alarm_times(ratios, usual, array):
    """The end of each day on which the array has been beyond a limit for DAYS usable days."""
    times = []
    for quantity, limit in LIMITS.items():
        loss = (ratios[quantity, array] - usual[quantity, array]).max(axis=1).dropna()
        beyond = (loss < -limit).rolling(DAYS).sum() == DAYS
        times += list((beyond.index[beyond & ~beyond.shift(fill_value=False)] + 1) * DAY_S)
    return sorted(times)
