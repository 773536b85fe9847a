"""The ways in which one Modbus request reaches a device, each through its library."""

import logging
import queue
import struct
from typing import Any, Literal, Protocol

from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.devices import OnModbus

Table = Literal["holding", "input"]

_GOODWE_PREFIX = b"\xaa\x55"
"""GoodWe's Wi-Fi sticks put this before each reply."""


class NoAnswerError(Exception):
    """Nothing came in time, or nothing that can be read."""


class LostError(NoAnswerError):
    """A new connection may well bring the answer."""


class Link(Protocol):
    def connect(self) -> bool: ...

    def read(self, unit: int, address: int, count: int, table: Table) -> list[int] | int:
        """The registers, or the code of the Modbus exception with which the device answers."""

    def close(self) -> None: ...


def open_link(device: OnModbus[Any]) -> Link:
    """Nothing connects yet."""
    return _Solarman(device) if device.stick_serial else _Pymodbus(device)


class _Pymodbus:
    def __init__(self, device: OnModbus[Any]) -> None:
        try:
            from pymodbus import FramerType, client
        except ImportError:
            raise InputError(
                f'device "{device.name}" needs pymodbus; '
                'run: pip install "pymodbus[serial]==3.16.*"'
            ) from None
        # It would log every failed retry; the agent reports a failure once.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        options: dict[str, Any] = {"timeout": device.timeout_s, "retries": 0}
        self._client: Any
        if device.serial:
            options |= {"parity": device.parity, "stopbits": device.stop_bits}
            self._client = client.ModbusSerialClient(device.serial, baudrate=device.baud, **options)
            return
        framer = FramerType.RTU if device.rtu_over_tcp or device.udp else FramerType.SOCKET
        options |= {"port": device.port, "framer": framer}
        if device.udp:
            options["trace_packet"] = lambda _sending, data: data.removeprefix(_GOODWE_PREFIX)
        make = client.ModbusUdpClient if device.udp else client.ModbusTcpClient
        self._client = make(str(device.host), **options)

    def connect(self) -> bool:
        return bool(self._client.connect())

    def read(self, unit: int, address: int, count: int, table: Table) -> list[int] | int:
        from pymodbus.exceptions import ConnectionException, ModbusException

        client = self._client
        ask = client.read_holding_registers if table == "holding" else client.read_input_registers
        try:
            reply = ask(address, count=count, device_id=unit)
        except (ConnectionException, OSError):
            raise LostError from None
        except ModbusException:
            raise NoAnswerError from None
        return int(reply.exception_code) if reply.isError() else list(reply.registers)

    def close(self) -> None:
        self._client.close()


class _Solarman:
    """A logger stick that wraps serial frames in Solarman's V5 protocol."""

    def __init__(self, device: OnModbus[Any]) -> None:
        try:
            import pysolarmanv5
        except ImportError:
            raise InputError(
                f'device "{device.name}" needs pysolarmanv5; run: pip install "pysolarmanv5==3.*"'
            ) from None
        self._library, self._device = pysolarmanv5, device
        self._stick: Any = None

    def connect(self) -> bool:
        device = self._device
        try:
            self._stick = self._library.PySolarmanV5(
                device.host,
                device.stick_serial,
                port=device.port,
                socket_timeout=device.timeout_s,
                logger=logging.getLogger("pysolarmanv5"),
            )
        except self._library.NoSocketAvailableError:
            return False
        return True

    def read(self, unit: int, address: int, count: int, table: Table) -> list[int] | int:
        from umodbus.client.serial.redundancy_check import CRCError
        from umodbus.exceptions import ModbusError

        stick = self._stick
        stick.mb_slave_id = unit
        ask = stick.read_holding_registers if table == "holding" else stick.read_input_registers
        try:
            return list(ask(address, count))
        except ModbusError as error:
            return int(error.error_code)
        # A stick also lets requests go unanswered while it reports to its maker's portal.
        except (self._library.NoSocketAvailableError, queue.Empty, OSError):
            raise LostError from None
        except (self._library.V5FrameError, CRCError, struct.error):
            raise NoAnswerError from None

    def close(self) -> None:
        stick, self._stick = self._stick, None
        if stick:
            stick.disconnect()
