"""`[buses.<name>]`: the switch policy and the combiner box of a bus."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PlainValidator,
    PositiveFloat,
    field_validator,
    model_validator,
)

from pvwarden_edge.settings.table import Table


def _pin(given: object) -> int | str:
    if type(given) is int and 0 <= given <= 27:
        return given
    if isinstance(given, str) and re.fullmatch(r"\w[\w.@-]{0,31}:(0|[1-9][0-9]{0,2})", given):
        return given
    raise ValueError(
        f"{given!r:.60} is not a pin; give a BCM number from 0 to 27, or an expander's label or "
        'I²C address and its line, as in "1-0020:3"'
    )


Pin = Annotated[int | str, PlainValidator(_pin)]
"""A Raspberry Pi's BCM number, or `chip:line` on an expander."""


class RelayPins(Table):
    coil: Pin
    feedback: Pin
    """An auxiliary contact that joins this pin to ground while the main contact is closed."""


class ArrayPins(Table):
    array_switch: RelayPins
    load_switch: RelayPins
    led: Pin
    duty: Pin
    """PWM that sets the converter's duty while `override` is high."""
    override: Pin

    @field_validator("duty")
    @classmethod
    def _is_on_the_header(cls, pin: int | str) -> int | str:
        if isinstance(pin, str):
            raise ValueError("an expander is too slow for PWM; give a BCM number")
        return pin


class BoxSettings(Table):
    driver: Literal["gpio", "simulator"]
    resistor_ohm: PositiveFloat
    resistor_s: float = Field(default=30.0, gt=0, le=300)
    """Longest time for one array on the resistor. The samples take some 15 s from 1 Hz sensors."""
    rest_s: NonNegativeFloat = 300.0
    """Time for the resistor to cool between tests, whoever asks."""
    watchdog_s: float = Field(default=20.0, ge=1, le=300)
    """Silence from the pipeline that ends a test. It allows for a broker's restart."""
    travel_s: float = Field(default=1.0, gt=0, le=10)
    """Time after which a contact is stuck. Contactors take under 0.1 s."""
    settle_s: float = Field(default=0.1, gt=0, le=10)
    """Time for the converter to follow a new duty."""
    recover_s: float = Field(default=30.0, ge=0, le=1800)
    """Time for trackers to find their peaks again, during which readings are not judged."""
    active_low: bool = False
    """Whether the relay board energises a coil on a low pin."""
    breaker: RelayPins | None = None
    arrays: dict[str, ArrayPins] = Field(default_factory=dict)

    @property
    def signals(self) -> list[tuple[str, int | str]]:
        """Every pin, after its key in the site file."""
        relays = {"breaker": self.breaker} if self.breaker else {}
        others = []
        for name, pins in self.arrays.items():
            relays[f"{name}.array_switch"] = pins.array_switch
            relays[f"{name}.load_switch"] = pins.load_switch
            others += [(f"{name}.{key}", getattr(pins, key)) for key in ("led", "duty", "override")]
        return [(f"{name}.{k}", pin) for name, relay in relays.items() for k, pin in relay] + others

    @model_validator(mode="after")
    def _has_its_own_pins(self) -> Self:
        if self.driver != "gpio":
            return self
        if self.breaker is None:
            raise ValueError('"breaker" is missing; give its coil and feedback pins')
        for pin, count in Counter(pin for _, pin in self.signals).items():
            if count > 1:
                raise ValueError(f"pin {pin} is used {count} times; give each signal its own")
        return self


class Bus(Table):
    policy: Literal["off", "advise", "automatic"] = "advise"
    suspect_s: NonNegativeFloat = 600.0
    """How long an array must stay under its limits to be worth a test. Clouds pass in less."""
    cool_down_s: NonNegativeFloat = 3600.0
    """Shortest time between automatic tests. Each one takes the whole bus off the inverter."""
    tests_per_day: int = Field(default=3, ge=0, le=100, strict=True)
    """Automatic tests in any 24 hours. Contacts that break DC wear quickly."""
    min_light: float = Field(default=0.4, gt=0, le=1)
    """Share of full sun. The paper's ratios were established from 400 W/m² up."""
    box: BoxSettings | None = None

    def check(self, strings: Mapping[str, int]) -> None:
        if self.box is None:
            if self.policy == "automatic":
                raise ValueError('policy "automatic" needs a box table; add one or use "advise"')
            return
        for name in self.box.arrays:
            if name not in strings:
                raise ValueError(f'box.arrays: "{name}" is not on this bus: {", ".join(strings)}')
        for name in strings:
            if self.box.driver == "gpio" and name not in self.box.arrays:
                raise ValueError(f'box.arrays: "{name}" is missing; give the pins of every array')
