"""How every program reaches the broker: address, credentials, TLS and reconnection."""

from __future__ import annotations

import logging
import os
import secrets
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from pvwarden_edge.errors import InputError
from pvwarden_edge.secrets import read_secret

log = logging.getLogger(__name__)

USUAL_PORT = 1883
DEFAULT_URL = f"mqtt://127.0.0.1:{USUAL_PORT}"
_PORTS = {"mqtt": USUAL_PORT, "mqtts": 8883}
_CERTIFICATE = "its certificate is not trusted"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    @classmethod
    def from_url(cls, url: str, prefix: str = "PVWARDEN_MQTT") -> Broker:
        """`mqtt://HOST:PORT` or `mqtts://`, with the rest from `<prefix>_*` variables."""
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError:
            parts, port = urlsplit(""), None
        if parts.scheme not in _PORTS or not parts.hostname:
            raise InputError("the broker must be given as mqtt://HOST:PORT or mqtts://HOST:PORT")
        if parts.password:
            raise InputError(f"others can read a password in a URL; set {prefix}_PASSWORD instead")
        return cls(
            parts.hostname,
            port or _PORTS[parts.scheme],
            tls=parts.scheme == "mqtts",
            username=unquote(parts.username or "") or read_secret(f"{prefix}_USERNAME"),
            password=read_secret(f"{prefix}_PASSWORD"),
            ca_file=os.environ.get(f"{prefix}_CA") or None,
            cert_file=os.environ.get(f"{prefix}_CERT") or None,
            key_file=os.environ.get(f"{prefix}_KEY") or None,
        )

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file)
        except OSError as error:
            files = ", ".join(filter(None, (self.ca_file, self.cert_file, self.key_file)))
            raise InputError(f"cannot load the TLS files ({files}): {error}") from None
        return context


def _cause(error: BaseException) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"{_CERTIFICATE} ({error.verify_message}); check the CA file and the host's name"
    return str(error)


class Connection:
    """An MQTT 3.1.1 client that keeps reconnecting, and subscribes again each time.

    With `status`, it keeps that topic at a retained `online`, and at `offline` once it is gone.
    `qos` is that of the subscriptions. Callbacks run on the network thread.
    """

    def __init__(
        self,
        broker: Broker,
        name: str,
        *,
        subscribe: Sequence[str] = (),
        qos: int = 1,
        on_message: Callable[[MQTTMessage], None] | None = None,
        on_ready: Callable[[], None] | None = None,
        status: str | None = None,
    ) -> None:
        self._broker = broker
        self._subscriptions = [(topic, qos) for topic in [*subscribe, *filter(None, [status])]]
        self._on_ready = on_ready
        self._status = status
        self._problem = ""
        self.ready = threading.Event()
        """Set while connected and subscribed."""
        self.client = Client(CallbackAPIVersion.VERSION2, f"pvw-{name}-{secrets.token_hex(4)}")
        if broker.username:
            self.client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            self.client.tls_set_context(broker.tls_context())
        if status:
            self.client.will_set(status, "offline", qos=1, retain=True)
            self.client.message_callback_add(status, self._correct_status)
        if on_message:
            self.client.on_message = lambda _client, _data, message: on_message(message)
        self.client.on_connect = self._connected
        self.client.on_subscribe = self._subscribed
        self.client.on_connect_fail = self._failed_to_connect
        self.client.on_disconnect = self._disconnected
        self.client.reconnect_delay_set(1, 3)
        self.client.max_inflight_messages_set(200)

    def start(self) -> Connection:
        """Connect in the background, however long the broker is away."""
        self.client.connect_async(self._broker.host, self._broker.port, keepalive=20)
        self.client.loop_start()
        return self

    def start_now(self, timeout: float = 10.0) -> Connection:
        """Connect, or raise InputError with the cause."""
        try:
            self.client.connect(self._broker.host, self._broker.port, keepalive=20)
        except OSError as error:
            cause = _cause(error)
            raise InputError(f"cannot reach the broker at {self._broker.url}: {cause}") from None
        self.client.loop_start()
        for _ in range(round(timeout / 0.05)):
            if self.ready.wait(0.05):
                return self
            if self._problem:
                break
        problem = self._problem or "no answer"
        self.close()
        raise InputError(f"broker {self._broker.url}: {problem}")

    def publish(
        self, topic: str, payload: bytes | str, *, qos: int = 1, retain: bool = False
    ) -> MQTTMessageInfo:
        return self.client.publish(topic, payload, qos=qos, retain=retain)

    def close(self) -> None:
        status, self._status = self._status, None
        if status and self.ready.is_set():
            with suppress(RuntimeError):  # the connection has just gone, and the will says it
                self.publish(status, "offline", retain=True).wait_for_publish(2.0)
        self.client.disconnect()
        self.client.loop_stop()

    def _failed_to_connect(self, _: Client, __: Any) -> None:
        # paho passes no cause, but calls this while it handles the exception.
        error = sys.exception()
        if isinstance(error, ssl.SSLCertVerificationError) and _CERTIFICATE not in self._problem:
            self._problem = ""  # Waiting will not mend this, so it is said even during an outage.
        self._report(f"cannot connect: {_cause(error)}" if error else "cannot connect")

    def _connected(self, client: Client, _data: Any, _flags: Any, code: ReasonCode, _: Any) -> None:
        if code.is_failure:
            self._report(f"refused the connection: {code}")
            return
        # Nagle's algorithm would hold each small message back for 40 ms.
        connection: Any = client.socket()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._subscriptions:
            client.subscribe(self._subscriptions)
        else:
            self._became_ready()

    def _subscribed(self, _: Client, _data: Any, _mid: int, codes: list[Any], __: Any) -> None:
        for (topic, _qos), code in zip(self._subscriptions, codes, strict=False):
            if code.is_failure:
                log.warning("broker %s: refuses to let this user read %s", self._broker.url, topic)
        self._became_ready()

    def _correct_status(self, _: Client, _data: Any, message: MQTTMessage) -> None:
        """After a power cut, the will of the dead connection can come later than our `online`."""
        if self._status and message.payload == b"offline" and not message.retain:
            self.publish(self._status, "online", retain=True)

    def _became_ready(self) -> None:
        if self._problem:
            log.info("broker %s: connected", self._broker.url)
        self._problem = ""
        if self._status:
            self.publish(self._status, "online", retain=True)
        self.ready.set()
        if self._on_ready:
            self._on_ready()

    def _disconnected(self, _: Client, _data: Any, _flags: Any, code: ReasonCode, __: Any) -> None:
        self.ready.clear()
        if code.is_failure:
            self._report("lost the connection")

    def _report(self, problem: str) -> None:
        if not self._problem:
            log.warning("broker %s: %s", self._broker.url, problem)
            self._problem = problem
