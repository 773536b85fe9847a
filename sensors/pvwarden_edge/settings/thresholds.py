"""`[thresholds]` and `[arrays.thresholds]`: every limit of the diagnosis, with its reason."""

from typing import Annotated

from pydantic import Field, NegativeFloat, PositiveFloat

from pvwarden_edge.settings.table import Table

Share = Annotated[float, Field(gt=0, lt=1)]


class Limits(Table):
    # Waveforms. A rate is the change between two windows, in p.u./s.
    v_th1: NegativeFloat = -8.0
    """Pickup on a falling voltage: the trajectory paper's value for its small plant."""
    i_th: PositiveFloat = 8.0
    """Pickup on a current step either way, from the same plant."""
    v_th2: NegativeFloat | None = None
    """Voltage rate of a high event. Unset, high is a stopped string or a collapsed array."""
    noise_sigmas: PositiveFloat = 7.0
    """A pickup must also exceed the measured noise by this much: Gaussian noise does so once in
    4e11 tries."""
    min_step: Share = 0.02
    """Smallest lasting current step, in p.u., that counts as a fault. Tracker steps and bus
    ripple move healthy strings apart by well under this."""
    collapse: Share = 0.3
    """Sudden loss of voltage that no tracker or load step explains."""
    bursts_per_hour: PositiveFloat = 240.0
    """Lasting cap on bursts, which keeps them near 0.5 % of the waveform's bytes."""

    # Readings. Light is a share of rated current, or of 1000 W/m².
    string_current: PositiveFloat = 8.0
    """Rated current of a string, in A, where the array names no module."""
    min_light: Share = 0.15
    """Below this, sensor offsets and inverters starting up outweigh faults in the currents."""
    dead_share: Share = 0.04
    """Current, as a share of the peers', of a string that is open. Shade leaves the diffuse
    light, a tenth or more."""
    current_drop: Share = 0.15
    """Shortfall against peers that counts. Healthy strings differ by up to 10 %."""
    voltage_drop: Share = 0.07
    """Shortfall against peers that counts. Healthy strings differ by up to 6 %."""
    sudden_drop: Share = 0.06
    """Loss of power from one reading to the next that a creeping shadow does not cause."""
    confirm_s: PositiveFloat = 10.0
    """How long a sudden fault must last. A contact or a tracker restart takes 2 to 4 s."""
    persist_s: PositiveFloat = 600.0
    """How long any other symptom must last. Inverters take up to 5 minutes to reconnect."""
    shade_s: PositiveFloat = 60.0
    """How long a shortfall must last to be shade. A cloud's edge crosses a plant in less."""
    lasting_s: PositiveFloat = 9000.0
    """How long an input must rest near Voc where nothing shows the sun. A dawn takes less."""
    clear_s: PositiveFloat = 300.0
    """Shortest healthy daylight before an alarm clears."""
    frozen_s: PositiveFloat = 2700.0
    """Daylight without any change in a value. The sun moves 11° in that time."""
    silence_s: PositiveFloat = 30.0
    """Shortest silence that is `no_data`. Slow loggers get an hour."""

    # Daily figures. Each limit also follows the array's own noise, above these floors.
    daily_voltage_drop: Share = 0.01
    """Least lasting loss of voltage against the peers. One diode of 20 modules costs 1.7 %."""
    daily_current_drop: Share = 0.02
    """Least lasting loss of current against the peers. Dust alone moves it by 1 %."""
    sunny_days: int = Field(default=3, ge=2, le=8, strict=True)
    """Days with good light through which a partial loss must last. Snow seldom does."""

    insulation_kohm: PositiveFloat = 100.0
    """Least insulation resistance: three times the 33 kΩ that pass 30 mA at 1000 V."""

    # The MPP-ratio method.
    ratio_margin: Share = 0.02
    """The paper's margin around the limits of α and β."""
    shade_irradiance: Share = 0.646
    """Share of the irradiance that defines β's shade limit; this reproduces the paper's table."""
