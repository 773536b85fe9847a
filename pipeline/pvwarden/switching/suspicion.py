"""Shortfalls that a test in the combiner box could explain."""

import numpy as np

from pvwarden.detect.fd_acb import RESOLUTION
from pvwarden.diagnose.observed import Observed
from pvwarden_edge.block import Flags

WEAK_STRING = 0.94
"""Share of its peers' current. One bridged module of twelve leaves a string 0.87 to 0.92, and
healthy strings differ by 0.04 in good light."""
_SHEET_ALLOWANCE = 0.05
"""For dirt, ageing, cables and the irradiance sensor."""
_HEAT_WAVE = 0.11
"""The voltage that modules may lose beyond what is assumed without a thermometer."""


def worth_a_test(seen: Observed, shaded: Flags) -> Flags:
    """Too little current or voltage against the peers or the datasheet, or in one string."""
    layout, ratios, state = seen.layout, seen.ratios, seen.operation
    arrays = layout.arrays
    limit = np.minimum(layout.cfr_limit, 1 - RESOLUTION)
    suspect = shaded[:, :arrays] | (ratios.cfr[:, :arrays] < limit)
    sheet_limit = np.minimum(limit, 1 - layout.limit("current_drop")) - _SHEET_ALLOWANCE
    short = (ratios.sheet_i < sheet_limit) & layout.one_orientation
    allowance = _SHEET_ALLOWANCE + _HEAT_WAVE * np.isnan(seen.readings.module_temp)
    short |= (
        ratios.sheet_v < 1 - layout.limit("voltage_drop") - allowance
    ) & ~seen.usual.fixed_voltage
    rows, strings = np.nonzero(ratios.cfr[:, arrays:] < WEAK_STRING)
    short[rows, layout.string_arrays[strings]] = True
    short |= state.balance > 0.5 / layout.strings
    # Nearer to open circuit than any temperature explains, the inverter is holding back.
    suspect |= short & ~state.limited
    worth: Flags = state.light >= layout.limit("min_light")
    worth &= suspect & ~(seen.readings.curtailed > 0)
    return worth
