"""A process's connection to the broker, and the bounded queues behind it."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from paho.mqtt.client import MQTTMessage

from pvwarden.flow.sources.tally import Tally
from pvwarden_edge.wire import link, samples
from pvwarden_edge.wire.broker import Broker, Connection
from pvwarden_edge.wire.refusal import Cause, Refusal, refuse_beyond
from pvwarden_edge.wire.topics import Topics

QUEUE_BYTES = 64 * 2**20
"""Beyond this, an array that holds more than its share is refused until the flow catches up."""
MESSAGE_OVERHEAD = 256
"""Bytes that Python spends on a queued message besides its payload."""
TURN_MESSAGES = 512
TURN_BYTES = 2**20
"""The most that one array gives at a time, so that its backlog holds up no other."""

CONTROL = ""
"""The queue of all that is not samples or readings. No array has this name."""


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    arrival: float


class Inbox:
    """The network thread only sorts messages by array. The dataflow's thread decodes them."""

    def __init__(
        self, topics: Topics, broker: Broker, arrays: Iterable[str], controls: Sequence[str]
    ) -> None:
        self.tally = Tally()
        self.connections = 0
        """How often the broker has been reached. Messages may be missing before each time."""
        self._broker = broker
        self._routes = dict.fromkeys(controls, (CONTROL, link.MAX_JSON_BYTES))
        for array in arrays:
            self._routes[topics.samples(array)] = array, link.HEAD_BYTES + samples.MAX_BYTES
            self._routes[topics.readings(array)] = array, link.MAX_JSON_BYTES
            self._routes[topics.link(array)] = CONTROL, link.MAX_JSON_BYTES
        self._queues: dict[str, deque[Message]] = {q: deque() for q, _ in self._routes.values()}
        self._bytes = dict.fromkeys(self._queues, 0)
        self.queued_bytes = 0
        self.waiting: set[str] = set()
        """The queues that are not empty."""
        self._lock = threading.Lock()
        self._connection: Connection | None = None

    def open(self, subscriptions: Sequence[str] | None, status: str | None) -> None:
        """Connect in the background. Without `subscriptions`, to exactly the topics in use."""
        if self._connection:
            return
        # In a clean session QoS 1 adds no safety, only round trips and a shorter broker queue.
        self._connection = Connection(
            self._broker,
            "pipeline",
            subscribe=subscriptions or list(self._routes),
            qos=0,
            on_message=self._sort,
            on_ready=self._connected,
            status=status,
        ).start()

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def publish(self, topic: str, payload: str) -> None:
        if self._connection:
            self._connection.publish(topic, payload, qos=0)

    def take(self, queue: str) -> list[Message]:
        """One turn's messages."""
        taken: list[Message] = []
        size = 0
        with self._lock:
            messages = self._queues[queue]
            while messages and len(taken) < TURN_MESSAGES and size < TURN_BYTES:
                taken.append(messages.popleft())
                size += len(taken[-1].payload) + MESSAGE_OVERHEAD
            self._bytes[queue] -= size
            self.queued_bytes -= size
            if not messages:
                self.waiting.discard(queue)
        return taken

    def _connected(self) -> None:
        self.connections += 1

    def _sort(self, message: MQTTMessage) -> None:
        self.tally.counts["messages"] += 1
        topic = "a topic that is not UTF-8"
        try:
            topic = message.topic
            self._queue(Message(topic, bytes(message.payload), message.retain, time.time()))
        except Refusal as refusal:
            self.tally.refuse(topic, refusal)
        except UnicodeDecodeError:
            self.tally.refuse(topic, Refusal("it names no array", Cause.UNKNOWN_ARRAY))

    def _queue(self, message: Message) -> None:
        if message.topic not in self._routes:
            raise Refusal("the site file has no such array", Cause.UNKNOWN_ARRAY)
        queue, limit = self._routes[message.topic]
        refuse_beyond(limit, message.payload)
        size = len(message.payload) + MESSAGE_OVERHEAD
        with self._lock:
            share = QUEUE_BYTES / len(self._queues)
            if self.queued_bytes > QUEUE_BYTES and self._bytes[queue] > share:
                raise Refusal("messages come faster than they are judged", Cause.OVERLOAD)
            self._queues[queue].append(message)
            self._bytes[queue] += size
            self.queued_bytes += size
            self.waiting.add(queue)
