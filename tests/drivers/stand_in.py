"""An inverter's dongle on loopback, with its bad habits. It shares no code with the drivers."""

import socket
import socketserver
import struct
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

HOLDING, INPUT = 3, 4


@dataclass
class Inverter:
    """It refuses a request that touches a register which it lacks, and ignores other units."""

    function: int
    words: dict
    unit: int = 1
    framing: str = "tcp"
    """Or `rtu`, `udp` or `solarman`."""
    stick_serial: int = 2_712_345_678
    deaf_s: float = 0.0
    """It drops the requests that come so soon after a connect."""
    idle_s: float | None = None
    """It closes a connection that is silent for so long."""
    least_pause_s: float = 0.0
    """It drops a request that comes sooner after its last answer."""
    most_registers: int = 125
    mishaps: list = field(default_factory=list)
    """Exception codes for its next answers. None is an ordinary answer."""
    lacking: int | None = 2
    """Its exception for a register that it lacks. With None it says nothing."""
    connects: int = 0
    dropped: int = 0
    requests: list = field(default_factory=list)

    def answer(self, unit, function, address, count):
        self.requests.append((function, address, count))
        addresses = range(address, address + count)
        if unit != self.unit:
            return None
        if self.mishaps and (code := self.mishaps.pop(0)):
            return bytes([unit, function | 0x80, code])
        if count > self.most_registers:
            return bytes([unit, function | 0x80, 3])
        if function != self.function or any(a not in self.words for a in addresses):
            return self.lacking and bytes([unit, function | 0x80, self.lacking])
        values = (self.words[a] & 0xFFFF for a in addresses)
        return struct.pack(f">BBB{count}H", unit, function, 2 * count, *values)

    def reply(self, frame):
        if self.framing == "tcp":
            body = self.answer(*struct.unpack(">BBHH", frame[6:12]))
            return body and frame[:4] + struct.pack(">H", len(body)) + body
        if self.framing != "solarman":
            body = self._serial_reply(frame)
            return body and b"\xaa\x55" * (self.framing == "udp") + body
        if frame[7:11] != struct.pack("<I", self.stick_serial):
            return None
        time.sleep(0.03)  # the stick asks the inverter at 9600 baud
        if not (body := self._serial_reply(frame[26:-2])):
            return None
        payload = b"\x02\x01" + bytes(12) + body
        inner = struct.pack("<HH", len(payload), 0x1510) + frame[5:11] + payload
        return b"\xa5" + inner + bytes([sum(inner) % 256, 0x15])

    def _serial_reply(self, frame):
        intact = frame[-2:] == _crc(frame[:-2])
        body = intact and self.answer(*struct.unpack(">BBHH", frame[:6]))
        return body and body + _crc(body)


def _crc(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return struct.pack("<H", crc)


class _Stream(socketserver.BaseRequestHandler):
    def handle(self):
        inverter = self.server.inverter
        inverter.connects += 1
        listens_from = time.monotonic() + inverter.deaf_s
        size = {"tcp": 12, "rtu": 8, "solarman": 36}[inverter.framing]
        self.request.settimeout(inverter.idle_s)
        with suppress(OSError):
            while len(frame := self.request.recv(size, socket.MSG_WAITALL)) == size:
                if time.monotonic() < listens_from:
                    inverter.dropped += 1
                elif reply := inverter.reply(frame):
                    listens_from = time.monotonic() + inverter.least_pause_s
                    self.request.sendall(reply)


class _Datagram(socketserver.BaseRequestHandler):
    def handle(self):
        frame, channel = self.request
        if reply := self.server.inverter.reply(frame):
            channel.sendto(reply, self.client_address)


@contextmanager
def serving(inverter):
    """Gives the keys of a device that reaches it."""
    if inverter.framing == "udp":
        server = socketserver.UDPServer(("127.0.0.1", 0), _Datagram)
    else:
        server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Stream)
    server.inverter, server.daemon_threads = inverter, True
    link = {
        "udp": {"udp": True},
        "rtu": {"rtu_over_tcp": True},
        "solarman": {"stick_serial": inverter.stick_serial},
    }.get(inverter.framing, {})
    thread = threading.Thread(target=server.serve_forever, args=[0.01])
    with server:
        thread.start()
        try:
            yield {"host": "127.0.0.1", "port": server.server_address[1], **link}
        finally:
            server.shutdown()
            thread.join()
