"""Publishing that never holds the dataflow up for an absent broker, and knows what has arrived."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import islice

from pvwarden_edge.wire.broker import Broker, Connection

Message = tuple[str, bytes, bool]
"""Topic, payload and retain flag."""

_WINDOW = 100
"""Messages published before news is looked for again."""

_REFRESH_S = 0.5
"""The least time between two rounds of refreshed retained values."""


class Publisher:
    """Sends news in order until the broker has it, and keeps retained topics up to date.

    Its own thread does the sending. News always goes ahead of refreshed values.
    """

    def __init__(self, broker: Broker) -> None:
        self._changed = threading.Condition()
        self._news: deque[Message] = deque()
        self._retained: dict[str, Callable[[], bytes]] = {}
        self._stale: dict[str, None] = {}
        self._next_round = -math.inf
        self._published: set[int] = set()
        self._closing = False
        self._connection = Connection(broker, "outputs", on_ready=self._connected)
        self._connection.client.on_publish = lambda _client, _data, mid, *_: self._arrived(mid)
        self._connection.start()
        self._thread = threading.Thread(target=self._run, name="mqtt-outputs", daemon=True)
        self._thread.start()

    def announce(self, news: Sequence[Message]) -> None:
        """Publish with QoS 1, after all earlier news."""
        with self._changed:
            for topic, payload, retain in news:
                if retain:
                    self._retained[topic] = payload.__bytes__
                    self._stale.pop(topic, None)
            self._news.extend(news)
            self._changed.notify_all()

    def refresh(self, topic: str, render: Callable[[], bytes]) -> None:
        """Retain a value soon, with QoS 0, unless a newer one replaces it first."""
        with self._changed:
            if not self._stale:
                self._changed.notify_all()
            self._retained[topic] = render
            self._stale[topic] = None

    def undelivered(self) -> list[Message]:
        """The news that the broker has not acknowledged."""
        with self._changed:
            return list(self._news)

    def wait_for_news(self, timeout: float) -> None:
        """Wait until the broker has all the news, if it is there to take it."""
        if self._connection.ready.is_set():
            with self._changed:
                self._changed.wait_for(lambda: not self._news, timeout)

    def close(self, timeout: float) -> None:
        """Try for so many seconds to deliver what is left."""
        with self._changed:
            self._next_round = -math.inf
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._news and not self._stale, timeout)
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        self._connection.close()

    def _connected(self) -> None:
        # A broker that has restarted may have forgotten what it retained.
        with self._changed:
            self._stale = dict.fromkeys(self._retained)
            self._changed.notify_all()

    def _arrived(self, mid: int) -> None:
        with self._changed:
            self._published.add(mid)
            if self._news:
                self._changed.notify_all()

    # paho calls `_arrived` while it holds the lock that `publish` takes, so nothing below may
    # publish while holding `_changed`.

    def _run(self) -> None:
        while self._wait_for_work():
            if self._news:
                self._send_news()
            else:
                self._send_stale()

    def _wait_for_work(self) -> bool:
        with self._changed:
            while not self._closing:
                pause = self._next_round - time.monotonic()
                ready = self._connection.ready.is_set()
                if ready and (self._news or (self._stale and pause <= 0)):
                    return True
                self._changed.wait(pause if ready and self._stale else None)
            return False

    def _send_news(self) -> None:
        """One window at a time: paho repeats it after a reconnect, and nothing overtakes it."""
        with self._changed:
            window = list(islice(self._news, _WINDOW))
            self._published.clear()
        publish = self._connection.publish
        mids = {publish(topic, payload, retain=retain).mid for topic, payload, retain in window}
        with self._changed:
            self._changed.wait_for(lambda: self._closing or mids <= self._published)
            if mids <= self._published:
                for _ in window:
                    self._news.popleft()
                self._changed.notify_all()

    def _send_stale(self) -> None:
        with self._changed:
            if self._news:
                return
            due = {topic: self._retained[topic] for topic in islice(self._stale, _WINDOW)}
            for topic in due:
                del self._stale[topic]
            if not self._stale:
                self._next_round = time.monotonic() + _REFRESH_S
                self._changed.notify_all()
        for topic, render in due.items():
            self._connection.publish(topic, render(), qos=0, retain=True)
