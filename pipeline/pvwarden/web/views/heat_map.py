"""Strings by days, coloured by how much of their output was missing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvwarden.web.days import PlantDays, Unit, in_steps
from pvwarden.web.views.bitmap import CLEAR, png_address

LEGEND = {
    "within limits": "#c5e5daff",
    "up to 5 % short": "#f7dc7fff",
    "10 %": "#f5ad4eff",
    "20 %": "#e8702fff",
    "50 %": "#c22e2eff",
    "more": "#7a1150ff",
}
"""Each colour is darker than the last, so that the map reads without colour too."""
_BOUNDS = (0.01, 0.05, 0.1, 0.2, 0.5)
_MOST_COLUMNS = 370
"""More would be finer than a phone's screen, where some days would then not show at all."""
_MOST_ROWS = 24
_WORST_ROWS = 12


class Row(NamedTuple):
    unit: Unit
    image: str
    height: int = 1
    """In units, where one image holds a whole array."""


class HeatMap(NamedTuple):
    rows: list[Row]
    """Every unit of a small plant, or the worst of a large one."""
    arrays: list[Row]
    """The whole of a large plant."""
    column_days: int
    legend: dict[str, str]


def heat_map(days: PlantDays) -> HeatMap:
    step = -(-days.count // _MOST_COLUMNS)

    def row(units: Sequence[Unit]) -> Row:
        shortfall = np.array([in_steps(unit.shortfall, step) for unit in units])
        cells = np.where(np.isnan(shortfall), 0, 1 + np.searchsorted(_BOUNDS, shortfall))
        return Row(units[0], png_address(cells, [CLEAR, *LEGEND.values()]), len(units))

    if len(days.units) <= _MOST_ROWS:
        return HeatMap([row([unit]) for unit in days.units], [], step, LEGEND)
    short = [unit for unit in days.units if unit.mean_shortfall]
    worst = sorted(short, key=lambda unit: -unit.mean_shortfall)[:_WORST_ROWS]
    arrays = [row(array.units) for array in days.arrays.values()]
    return HeatMap([row([unit]) for unit in worst], arrays, step, LEGEND)
