"""Devices that already publish their values over MQTT."""

import json
import math
import queue
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from threading import Event
from typing import Any

from paho.mqtt.client import MQTTMessage

from pvwarden_edge.drivers.source import Scan
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.devices import MqttDevice
from pvwarden_edge.wire.broker import Broker, Connection

PAIR_S = 1.0
"""Values that arrive within this time of the first belong to one reading."""

SILENT_INTERVALS = 3
_MAX_PAYLOAD = 65_536


class Pairing:
    """Gathers the values of separate messages into readings. `now` is a monotonic clock."""

    def __init__(self, device: MqttDevice, now: float) -> None:
        self._device = device
        self._heard = {channel.input: now for channel in device.channels.values()}
        self._values: dict[str, float] = {}
        self._fresh: set[str] = set()
        self._opened = now

    def add(self, topic: str, payload: bytes, now: float) -> None:
        if not self._fresh:
            self._opened = now
        self._fresh.add(topic)
        self._heard[topic] = now
        document = parse(payload)
        for name, channel in self._device.channels.items():
            if channel.input == topic:
                self._values[name] = number_at(document, channel.path)

    def take(self, now: float) -> dict[str, float] | None:
        """The reading, once every topic has come or the wait for the rest is over."""
        waiting = len(self._fresh) < len(self._heard) and now - self._opened < PAIR_S
        if waiting or not self._fresh:
            return None
        valid = self._fresh | {t for t, at in self._heard.items() if now - at < self._device.hold_s}
        self._fresh = set()
        return {
            name: self._values.get(name, math.nan) if channel.input in valid else math.nan
            for name, channel in self._device.channels.items()
        }

    def silent(self, now: float) -> list[str]:
        limit = max(SILENT_INTERVALS * self._device.interval_s, self._device.hold_s)
        return [topic for topic, at in self._heard.items() if now - at > limit]


class TopicSource:
    def __init__(self, device: MqttDevice, agents_broker: Broker | None) -> None:
        self._device = device
        self._broker = broker_of(device, agents_broker)

    def scans(self, stop: Event) -> Iterator[Scan]:
        inbox: queue.Queue[tuple[str, bytes, float]] = queue.Queue(10_000)

        def receive(message: MQTTMessage) -> None:
            # The broker sets this flag only on what it had stored, which may be days old.
            if not message.retain:
                with suppress(queue.Full):
                    inbox.put_nowait((message.topic, bytes(message.payload), time.time()))

        topics = sorted({channel.input for channel in self._device.channels.values()})
        # The embedded broker grants a client only 63 subscriptions at QoS 1.
        connection = Connection(self._broker, "device", subscribe=topics, qos=0, on_message=receive)
        pairing = Pairing(self._device, time.monotonic())
        arrived, asked, reported = 0.0, -math.inf, ""
        with closing(connection.start()):
            while not stop.is_set():
                with suppress(queue.Empty):
                    topic, payload, arrived = inbox.get(timeout=0.2)
                    pairing.add(topic, payload, time.monotonic())
                now = time.monotonic()
                asked = self._keep_alive(connection, asked, now)
                problem = self._problem(connection, pairing.silent(now))
                if values := pairing.take(now):
                    yield Scan.reading(arrived, values, problem)
                elif problem != reported:
                    yield Scan(problem=problem)
                reported = problem

    def _keep_alive(self, connection: Connection, asked: float, now: float) -> float:
        topic = self._device.keepalive
        if not topic or not connection.ready.is_set() or now - asked < self._device.interval_s:
            return asked
        connection.publish(topic, b"", qos=0)
        return now

    def _problem(self, connection: Connection, silent: list[str]) -> str:
        if not silent:
            return ""
        if not connection.ready.is_set():
            return f"no connection to the broker at {self._broker.url}"
        others = f" and {len(silent) - 1} more" if len(silent) > 1 else ""
        return f"nothing arrives on {silent[0]}{others}; check the topic and interval_s"


def broker_of(device: MqttDevice, agents_broker: Broker | None) -> Broker:
    """Another broker never gets the agent's credentials: the device has variables of its own."""
    try:
        prefix = "PVWARDEN_DEVICE_" + (device.login or device.name).upper().replace("-", "_")
        broker = Broker.from_url(device.broker, prefix) if device.broker else agents_broker
        if broker is None:
            raise InputError('it needs a broker; give --broker, or "broker" in its table')
        if broker.tls:
            broker.tls_context()
    except InputError as error:
        raise InputError(f'device "{device.name}": {error}') from None
    return broker


def parse(payload: bytes) -> Any:
    if len(payload) > _MAX_PAYLOAD:
        return None
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        return payload.decode(errors="replace")


def number_at(document: Any, path: str | None) -> float:
    """The number at a path such as `ENERGY.Voltage.0`; NaN for anything else that is there."""
    try:
        for step in path.split(".") if path else ():
            document = document[int(step) if isinstance(document, list) else step]
        value = float(document)
    except (LookupError, TypeError, ValueError, OverflowError):
        return math.nan
    return value if math.isfinite(value) else math.nan
