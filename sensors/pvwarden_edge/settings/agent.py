"""`[agent]`: how agents publish."""

from typing import Literal

from pydantic import Field

from pvwarden_edge.settings.table import Table


class AgentSettings(Table):
    mode: Literal["triggered", "continuous"] = "triggered"
    """What becomes of waveforms: per-second readings and bursts, or every sample."""
    bundle: bool = False
    """Send the readings of a bus's arrays in one message a second, as a very large site needs."""
    outbox_mb: float = Field(default=1024, ge=1)
    """Disk space of one agent, shared equally by its arrays: 16 days of one array of 68 strings."""
