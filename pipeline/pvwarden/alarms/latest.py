"""Each array's latest reading and condition."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pvwarden.diagnose.layout import Ints, Layout
from pvwarden.diagnose.observed import Observed
from pvwarden.diagnose.operation import DIM
from pvwarden.diagnose.running import blank, counters
from pvwarden_edge.block import Flags, Floats

CONDITIONS = ("ok", "dark", "curtailed", "switched")


@dataclass
class Latest:
    times: Floats
    """[2, array]: of the reading, and by the wall clock when the array was last learned anew."""
    condition: Ints
    values: Floats
    """[3, array]: volts, amperes and watts."""
    strings: Floats
    """[2, unit]: each string's current, and its share of its peers'."""
    has_strings: Flags
    """The arrays of which a string's current has ever been seen."""

    @classmethod
    def of(cls, layout: Layout) -> Latest:
        arrays = layout.arrays
        tables = blank(3, arrays), blank(2, len(layout.units))
        return cls(np.full((2, arrays), np.nan), counters(arrays), *tables, np.zeros(arrays, bool))

    def note(self, seen: Observed) -> tuple[Flags, Flags]:
        """Gives the arrays that have a new reading, and those whose condition it has changed."""
        layout, readings, state = seen.layout, seen.readings, seen.operation
        arrays, fresh = layout.arrays, np.logical_or.reduce(readings.fresh)
        rows = len(readings) - 1 - readings.fresh[::-1].argmax(axis=0)
        at = rows, np.arange(arrays)
        light = state.light[at]
        held_back = state.limited[at] & ((readings.curtailed[at] > 0) | (light >= 3 * DIM))
        condition = np.where(state.under_test[at], 3, np.where(held_back, 2, ~(light >= DIM / 2)))
        turned = fresh & ((condition != self.condition) | np.isnan(self.times[0]))
        np.copyto(self.condition, condition, where=fresh)
        np.copyto(self.times[0], readings.own_time[at], where=fresh)
        values = readings.v[at], readings.i[at], seen.ratios.watts[at]
        np.copyto(self.values, values, where=fresh)
        if len(of_string := layout.string_arrays):
            at = rows[of_string], np.arange(len(of_string))
            currents, shares = readings.string_i[at], seen.ratios.cfr[:, arrays:][at]
            np.copyto(self.strings[:, arrays:], (currents, shares), where=fresh[of_string])
            self.has_strings[of_string[currents == currents]] = True
        return fresh, turned
