"""`[history]`: what the pipeline keeps on its own disk."""

from pydantic import NonNegativeFloat, PositiveFloat

from pvwarden_edge.settings.table import Table


class HistorySettings(Table):
    event_days: PositiveFloat = 3650
    """How long ended alarms and switch events are kept. Product warranties run for ten years."""
    record_days: NonNegativeFloat = 90
    """How long the samples around an ended alarm are kept: until the next quarterly visit."""
    record_megabytes: NonNegativeFloat = 200
    """Room for all such samples, which an SD card can spare. 0 keeps none."""
    daily_megabytes: NonNegativeFloat = 300
    """Room for the daily figures: ten years of 2,400 strings in arrays of 20. 0 keeps none."""
