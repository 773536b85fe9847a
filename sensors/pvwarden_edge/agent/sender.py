"""The agent's end of one array's link: what to send next, and what to send again."""

import math
from collections import deque
from collections.abc import Callable

from pvwarden_edge.agent.outbox import START, Outbox, Place
from pvwarden_edge.wire import bundles, samples
from pvwarden_edge.wire.link import NOWHERE, Content, Envelope, Receipt, StreamPosition

WINDOW_BYTES = 4 * 2**20
"""Sent and not yet received. The window keeps a backlog out of the broker and the pipeline."""
POLL_S = 5.0
"""Silence after which the pipeline is asked what it has, in case the last message was lost."""

FAREWELL = b""
"""The record of a clean exit. Any other record is an encoded block or bundle."""


class Sender:
    """No thread, clock or socket: `publish` may lose, repeat or delay anything."""

    def __init__(self, outbox: Outbox, window: int, publish: Callable[[bytes], object]) -> None:
        self.outbox = outbox
        self._window = window
        self._publish = publish
        self._sent = START
        self._upcoming: tuple[Place, bytes] | None = None
        self._in_flight: deque[tuple[Place, int]] = deque()
        self._bytes_in_flight = 0
        self._unpolled = 0.0
        """Share of the window sent since the last poll."""
        self._asked_at = -math.inf
        self.answered_at = -math.inf

    def next_time(self) -> float | None:
        """The sample time of the next record to send, if there is one."""
        self._upcoming = self._upcoming or self.outbox.after(self._sent)
        if not self._upcoming:
            return None
        record = self._upcoming[1]
        if bundles.is_bundle(record):
            return bundles.start_time(record)
        return -math.inf if record == FAREWELL else samples.start_time(record)

    @property
    def may_send(self) -> bool:
        return len(self._in_flight) < self._window and self._bytes_in_flight < WINDOW_BYTES

    @property
    def all_received(self) -> bool:
        return not self._in_flight and self.next_time() is None

    @property
    def all_stored(self) -> bool:
        return self._sent <= self.outbox.stored and self.next_time() is None

    def send_next(self, now: float) -> None:
        """Send the record that `next_time` found."""
        assert self._upcoming
        (place, record), self._upcoming = self._upcoming, None
        content = Content.FAREWELL if record == FAREWELL else Content.BLOCK
        content = Content.BUNDLE if bundles.is_bundle(record) else content
        position = self.outbox.position(place)
        self._publish(Envelope(content, position, self._previous(), record).encode())
        if self._sent <= self.outbox.stored:
            self._asked_at = now
        self._sent = place
        self._in_flight.append((place, len(record)))
        self._bytes_in_flight += len(record)
        self._unpolled += max(1 / self._window, len(record) / WINDOW_BYTES)
        if self._unpolled >= 0.5 or not self.may_send or content is Content.FAREWELL:
            self.poll(now)

    def poll(self, now: float) -> None:
        if self._sent > self.outbox.stored:
            self._publish(Envelope(Content.POLL, NOWHERE, self._previous()).encode())
        self._unpolled, self._asked_at = 0.0, now

    def on_tick(self, now: float) -> None:
        if now - max(self._asked_at, self.answered_at) >= POLL_S:
            self.poll(now)

    def on_receipt(self, receipt: Receipt, now: float) -> None:
        self.answered_at = now
        self.outbox.release(self.outbox.furthest(receipt.stored))
        received = max(self.outbox.furthest(receipt.received), self.outbox.stored)
        self.outbox.received = received
        if receipt.resend or received > self._sent:
            self._sent, self._upcoming = received, None
            self._in_flight.clear()
            self._bytes_in_flight, self._unpolled = 0, 0.0
        while self._in_flight and self._in_flight[0][0] <= received:
            self._bytes_in_flight -= self._in_flight.popleft()[1]

    def _previous(self) -> StreamPosition:
        return self.outbox.position(self._sent) if self._sent > self.outbox.stored else NOWHERE
