"""Lines of the kernel's GPIO chips, through lgpio. A chip's number may change with any kernel."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pvwarden_edge.errors import InputError

HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
"""The chip behind the 40-pin header of a Pi 5, a Pi 4, and all earlier ones."""
I2C_DEVICES = Path("/sys/bus/i2c/devices")
_CHIP_NUMBERS = range(64)


class Line(NamedTuple):
    """The first two arguments of lgpio's calls."""

    handle: int
    offset: int


class Chips:
    def __init__(self, lgpio: Any) -> None:
        self._lgpio = lgpio
        self._handles: dict[int, int] = {}
        self._labels: dict[int, str] = {}
        for number in _CHIP_NUMBERS:
            with suppress(lgpio.error):
                self._handles[number] = handle = lgpio.gpiochip_open(number)
                self._labels[number] = lgpio.gpio_get_chip_info(handle)[3]

    def line(self, pin: int | str) -> Line:
        """A BCM number on the header, or `chip:line` with the chip's label or I²C address."""
        name, _, offset = str(pin).rpartition(":")
        labels = (name,) if name else HEADER_LABELS
        numbers = [
            number
            for number, label in self._labels.items()
            if label in labels or (name and (I2C_DEVICES / name / f"gpiochip{number}").exists())
        ]
        if not numbers:
            found = ", ".join(dict.fromkeys(self._labels.values())) or "none"
            raise InputError(
                f"there is no GPIO chip {name or 'of a Raspberry Pi header'} (found: {found}); "
                "check its overlay, and that this user may open /dev/gpiochip*"
            )
        # The header's chip may be there twice, since Pi OS keeps its old number as a link.
        if name and name not in HEADER_LABELS and len(numbers) > 1:
            raise InputError(f'several chips are a {name}; give its I²C address, as in "1-0020:3"')
        return Line(self._handles[numbers[0]], int(offset))

    def close(self) -> None:
        while self._handles:
            with suppress(self._lgpio.error):
                self._lgpio.gpiochip_close(self._handles.popitem()[1])
