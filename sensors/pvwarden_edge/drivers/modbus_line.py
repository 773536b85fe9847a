"""One Modbus connection, on which several devices take turns. It only reads."""

import math
import threading
import time
from collections.abc import Iterable
from typing import Any

from pvwarden_edge.drivers.modbus_links import LostError, NoAnswerError, Table, open_link
from pvwarden_edge.drivers.source import DeviceError
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.devices import OnModbus

MAX_REGISTERS = 125
"""In one request, by the Modbus application protocol."""

DEAF_S = 6.0
"""Huawei's dongles drop requests for up to 5 s after each connect."""

_FRAME_CHARACTERS = 8 + 5 + 7
"""A request, a reply without its data, and 3.5 characters of silence after each."""

_OF_THE_LINE = (
    *("baud", "parity", "stop_bits", "rtu_over_tcp", "udp", "stick_serial"),
    *("timeout_s", "connect_wait_s", "pause_s"),
)
_REFUSALS = {
    1: "it has no such table; try the other of holding and input",
    2: "it has no such register; addresses count from 0",
    3: "it does not take this request",
    4: "it reports a failure of its own",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "the gateway gets no answer from it",
}
_PASSING = (4, 6)
"""Exceptions that healthy dongles give now and then."""
_RETRY_PAUSES_S = (0.1, 0.5)


class RefusalError(DeviceError):
    """The device answered, with a Modbus exception."""

    def __init__(self, text: str, code: int) -> None:
        super().__init__(text)
        self.no_such_register = code in (1, 2, 3)


class UnreachableError(DeviceError):
    """There is no connection, so no other request would fare better."""


class Line:
    def __init__(self, device: OnModbus[Any]) -> None:
        self._first = device
        self._link = open_link(device)
        self._turn = threading.Lock()
        self._load = 0.0
        self._connected_at: float | None = None
        self._answering: set[int] = set()
        """The units that have answered on this connection."""
        self._free_at = -math.inf
        # Only Modbus TCP numbers its requests. Elsewhere a late answer passes for the next one's.
        self._numbered = not (
            device.serial or device.rtu_over_tcp or device.udp or device.stick_serial
        )

    def join(self, device: OnModbus[Any], requests: Iterable[int]) -> None:
        """Add a device that asks for so many registers in each request of a reading."""
        for key in _OF_THE_LINE:
            if getattr(device, key) != getattr(self._first, key):
                raise InputError(
                    f'device "{device.name}" shares {device.line} with "{self._first.name}"; '
                    f'give both the same "{key}"'
                )
        if not device.serial:
            return
        bits = 9 + (device.parity != "N") + device.stop_bits
        seconds = sum(
            (_FRAME_CHARACTERS + 2 * count) * bits / device.baud + device.pause_s
            for count in requests
        )
        self._load += seconds / device.interval_s
        if self._load > 1:
            raise InputError(
                f'device "{device.name}": {device.line} would be busy {self._load:.0%} of the '
                f"time at {device.baud} baud; raise interval_s or baud"
            )

    def read(self, unit: int, address: int, count: int, table: Table = "holding") -> list[int]:
        place = f"unit {unit} at {self._first.line}"
        for pause in (*_RETRY_PAUSES_S, None):
            with self._turn:
                try:
                    reply = self._ask(unit, address, count, table)
                except NoAnswerError:
                    self._disconnect()
                    what = "stick_serial" if self._first.stick_serial else "the line"
                    raise DeviceError(
                        f"no answer from {place}; check the unit and {what}"
                    ) from None
            if reply not in _PASSING or pause is None:
                break
            time.sleep(pause)
        if isinstance(reply, int):
            cause = _REFUSALS.get(reply, f"Modbus exception {reply}")
            raise RefusalError(f"{place} refuses {table} register {address}: {cause}", reply)
        if len(reply) != count:
            raise DeviceError(f"{place} sent {len(reply)} registers for {count}")
        return reply

    def close(self) -> None:
        """The next read connects again."""
        with self._turn:
            self._disconnect()

    def _ask(self, *request: Any) -> list[int] | int:
        """Gateways close idle connections, so a lost one is made again without a word."""
        try:
            return self._ask_until_heard(request, self._first.connect_wait_s)
        except LostError:
            # Some close a new connection that stays idle, so these must be asked at once.
            wait = self._first.connect_wait_s if self._answering else 0.0
            self._disconnect()
            return self._ask_until_heard(request, wait)

    def _ask_until_heard(self, request: tuple[Any, ...], wait: float) -> list[int] | int:
        if self._connected_at is None:
            if not self._link.connect():
                raise UnreachableError(self._cannot_connect())
            self._connected_at, self._answering = time.monotonic(), set()
            self._free_at = self._connected_at + wait
        unit = request[0]
        second_chance = unit in self._answering
        while True:
            time.sleep(max(0, self._free_at - time.monotonic()))
            early = time.monotonic() - self._connected_at < DEAF_S
            try:
                reply = self._link.read(*request)
            except LostError:
                raise
            except NoAnswerError:
                # Connecting again would only begin the dongle's deaf time anew.
                if self._numbered and (second_chance or (early and not self._answering)):
                    second_chance = False
                    continue
                raise
            finally:
                self._free_at = time.monotonic() + self._first.pause_s
            self._answering.add(unit)
            return reply

    def _disconnect(self) -> None:
        self._link.close()
        self._connected_at = None

    def _cannot_connect(self) -> str:
        if self._first.serial:
            return (
                f"cannot open {self._first.line}; check that it exists, that no other program "
                "has it, and that this user is in the group dialout"
            )
        return f"cannot connect to {self._first.line}; check that the device has Modbus TCP on"
