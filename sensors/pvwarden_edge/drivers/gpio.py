"""A combiner box's relays, feedback contacts, LEDs and duty signals on a Raspberry Pi."""

from contextlib import suppress

from pvwarden_edge.drivers.gpio_lines import Chips, Line
from pvwarden_edge.drivers.switchgear import BREAKER, Contact, array_switch, load_switch
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.switching import BoxSettings

PWM_HZ = 1000
"""Timed in software, so this is a set point for the converter and never its gate drive."""


class GpioSwitchgear:
    """Every contact is open while its coil is off, as it is at the start and after `close`."""

    def __init__(self, bus: str, settings: BoxSettings) -> None:
        try:
            import lgpio
        except (ImportError, OSError) as error:  # On import it makes a pipe in the working folder.
            raise InputError(
                f"buses.{bus}.box: the gpio driver needs lgpio ({error}); install python3-lgpio, "
                "and start the agent in a folder that it may write to"
            ) from None
        self._lgpio, self._chips = lgpio, Chips(lgpio)
        self._active_low = settings.active_low
        self._off: dict[Line, int] = {}
        """The level at rest of each output that has been claimed, the breaker's coil first."""
        self._pulsed: set[Line] = set()
        try:
            self._claim(settings)
        except InputError as error:
            self.close()
            raise InputError(f"buses.{bus}.box: {error}") from None

    def _claim(self, settings: BoxSettings) -> None:
        assert settings.breaker
        lines = {pin: self._chips.line(pin) for _, pin in settings.signals}
        if len(set(lines.values())) < len(lines):
            raise InputError("one line has two signals; call each chip by one name only")

        def claim(pin: int | str, off: int | None = 0) -> Line:
            line = lines[pin]
            try:
                if off is None:
                    self._lgpio.gpio_claim_input(*line, self._lgpio.SET_PULL_UP)
                else:
                    # Claimed at its level, since a write after the claim would pulse a coil.
                    self._lgpio.gpio_claim_output(*line, off)
                    self._off[line] = off
            except self._lgpio.error as error:
                raise InputError(
                    f"cannot use pin {pin}: {error}; check that it exists, and that no other "
                    "program or overlay holds it"
                ) from None
            return line

        arrays = settings.arrays.items()
        relays = {BREAKER: settings.breaker}
        relays |= {load_switch(array): pins.load_switch for array, pins in arrays}
        relays |= {array_switch(array): pins.array_switch for array, pins in arrays}
        self._coils = {c: claim(pins.coil, int(self._active_low)) for c, pins in relays.items()}
        self._feedback = {c: claim(pins.feedback, off=None) for c, pins in relays.items()}
        self._overrides = {array: claim(pins.override) for array, pins in arrays}
        self._duties = {array: claim(pins.duty) for array, pins in arrays}
        self._leds = {array: claim(pins.led) for array, pins in arrays}

    def drive(self, contact: Contact, closed: bool) -> None:
        self._lgpio.gpio_write(*self._coils[contact], int(closed != self._active_low))

    def is_closed(self, contact: Contact) -> bool:
        return not self._lgpio.gpio_read(*self._feedback[contact])

    def set_led(self, array: str, lit: bool) -> None:
        self._lgpio.gpio_write(*self._leds[array], int(lit))

    def set_duty(self, array: str, duty: float | None) -> None:
        line = self._duties[array]
        if duty is not None:
            self._lgpio.tx_pwm(*line, PWM_HZ, round(100 * duty))
            self._pulsed.add(line)
        self._lgpio.gpio_write(*self._overrides[array], int(duty is not None))
        if duty is None and line in self._pulsed:
            self._lgpio.tx_pwm(*line, PWM_HZ, 0)

    def close(self) -> None:
        """An expander that no longer answers must not keep the other coils energised."""
        for line, level in self._off.items():
            with suppress(self._lgpio.error):
                if line in self._pulsed:
                    self._lgpio.tx_pwm(*line, PWM_HZ, 0)
                self._lgpio.gpio_write(*line, level)
        self._off.clear()
        self._chips.close()
