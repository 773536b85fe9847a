"""What a detector hands to the alarms."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

JOULES_PER_KWH = 3.6e6
MJ_PER_KWH = 1000 * JOULES_PER_KWH
"""Millijoules. Energy is summed as whole numbers of them."""
SWITCHGEAR = "switchgear"
"""Begins the source of a finding about a combiner box itself."""


class Loss(NamedTuple):
    """How a fault's loss follows from the readings of its unit."""

    model: Literal["none", "shortfall", "voltage", "current", "ohms"] = "none"
    """All that the unit falls short by; a share of what it gives, lost in voltage or in current;
    or the heat of a resistance."""
    size: float = 1.0


@dataclass(frozen=True, slots=True)
class Finding:
    """A condition begins or changes; or, with no `signature`, it ends."""

    source: str
    """The detector. It holds at most one finding for each unit."""
    unit: str
    time: float
    signature: str | None = None
    """A row of the table of causes."""
    onset: float = 0.0
    earliest: float = float("inf")
    """Where the onset is uncertain: the last time at which all was known to be well."""
    methods: tuple[str, ...] = ()
    evidence: dict[str, Any] = field(default_factory=dict)
    loss: Loss = field(default_factory=Loss)
    lost_w: float = 0.0
    lost_kwh: float = 0.0
    """Between the onset and now."""
    strings: tuple[int, ...] = ()
    """Where it concerns others than the unit's own."""
    floor: float | None = None
    """If the readings are to tell its end: the level that counts as repaired."""
    summary: str | None = None
    """In place of the cause's sentence."""
    quiet: bool = False
    """It only corrects the size of a loss, which is no news."""

    @property
    def of_switchgear(self) -> bool:
        """Such a finding explains no other, and shares its alarm with no other."""
        return self.source.startswith(SWITCHGEAR)

    @property
    def quantity(self) -> str:
        """What it costs: `voltage`, `current`, `all` that the unit falls short by, or `none`."""
        return {"ohms": "voltage", "shortfall": "all"}.get(self.loss.model, self.loss.model)
