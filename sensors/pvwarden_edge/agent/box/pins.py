"""The pins of a Raspberry Pi that an agent's devices use, and that a box must leave alone."""

import re
from collections.abc import Iterator, Sequence

from pvwarden_edge.drivers.catalog import devices_of
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.devices import HatDevice, IioDevice
from pvwarden_edge.site import Site

_I2C_1 = (2, 3)
_SPI_0 = (8, 9, 10, 11)
_MCC_118 = (0, 1, *_SPI_0, 12, 13, 26)
"""Its EEPROM, SPI, and the three lines that address a board (daqhats, lib/util.c)."""
_ON_I2C_1 = re.compile(r"1-[0-9a-f]{4}")


def refuse_taken_pins(site: Site, arrays: Sequence[str]) -> None:
    """A HAT that shares a pin with a coil would switch it with every sample."""
    buses = {site.specs[array].bus for array in arrays}
    boxes = {bus: box for bus, box in site.boxes.items() if bus in buses and box.driver == "gpio"}
    users = dict(_device_pins(site, arrays))
    for box in boxes.values():
        chips = [pin.rpartition(":")[0] for _, pin in box.signals if isinstance(pin, str)]
        if any(_ON_I2C_1.fullmatch(chip) for chip in chips):
            users |= dict.fromkeys(_I2C_1, "the expander's I²C bus")
    for bus, box in boxes.items():
        taken = [(signal, pin) for signal, pin in box.signals if pin in users]
        if taken:
            clashes = ", ".join(f"pin {pin} ({signal}) by {users[pin]}" for signal, pin in taken)
            raise InputError(
                f"buses.{bus}.box: already in use: {clashes}; rewire the box to free pins or "
                "an I²C expander, as docs/combiner-box.md shows"
            )
        users |= {pin: f"the box of {bus}" for _, pin in box.signals}


def _device_pins(site: Site, arrays: Sequence[str]) -> Iterator[tuple[int | str, str]]:
    for device in devices_of(site, arrays):
        pins: Sequence[int] = ()
        if isinstance(device, HatDevice):
            pins = _MCC_118
        elif isinstance(device, IioDevice) and _ON_I2C_1.fullmatch(device.chip):
            pins = _I2C_1
        elif isinstance(device, IioDevice) and device.chip.startswith("spi0."):
            pins = _SPI_0
        yield from ((pin, f'the {device.kind} device "{device.name}"') for pin in pins)
