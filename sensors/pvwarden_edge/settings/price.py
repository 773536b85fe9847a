"""`[price]`: what a kilowatt-hour is worth, so that losses can be shown as money."""

from collections.abc import Mapping

from pydantic import Field, NonNegativeFloat

from pvwarden_edge.settings.table import Table


class Price(Table):
    per_kwh: NonNegativeFloat
    currency: str = Field(min_length=1, max_length=8)
    """Shown after each amount, such as `EUR` or `€`."""
    arrays: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """The price of each array that is on another tariff."""

    def of(self, array: str | None) -> float:
        return self.arrays.get(array or "", self.per_kwh)

    def check(self, strings: Mapping[str, int]) -> None:
        for name in self.arrays:
            if name not in strings:
                raise ValueError(f'"{name}" names no array; defined: {", ".join(strings)}')
