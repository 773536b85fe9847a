"""Shortfalls that readings cannot explain, and so raise no alarm, but that a test can."""

import numpy as np

from pvwarden.detect.fault_ratio import cfr_limit
from pvwarden.detect.fd_acb import RESOLUTION
from pvwarden.diagnose.rows import Rows
from pvwarden_edge.block import Flags
from pvwarden_edge.site import ArraySpec

WEAK_STRING = 0.94
"""Share of its peers' current. One bridged module of twelve leaves a string 0.87 to 0.92, and
healthy strings differ by 0.04 in good light."""
_SHEET_ALLOWANCE = 0.05
"""For dirt, ageing and the irradiance sensor."""


def worth_a_test(rows: Rows, spec: ArraySpec) -> Flags:
    """Too little current against the peers, against the datasheet, or in one string."""
    limit = min(cfr_limit(spec.strings), 1 - RESOLUTION)
    suspect = rows["against_peers_i"] < limit
    # Nearer to open circuit than any temperature explains, the inverter is holding back.
    at_its_peak = ~(rows["held_back"] > 0)
    sheet_limit = min(limit, 1 - spec.limits.current_drop) - _SHEET_ALLOWANCE
    suspect |= at_its_peak & (rows["sheet_i"] < sheet_limit)
    if "string_share" in rows.columns:
        suspect |= at_its_peak & np.any(rows["string_share"] < WEAK_STRING, axis=1)
    return suspect & ~(rows["curtailed"] > 0) & (rows["light"] >= spec.limits.min_light)
