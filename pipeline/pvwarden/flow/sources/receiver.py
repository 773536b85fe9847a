"""The pipeline's end of one array's link: which numbered messages to take, and what to answer."""

import math
from collections import Counter

from pvwarden_edge.wire.link import NOWHERE, Content, Envelope, Receipt, StreamPosition

STREAMS = 32
"""How many of an agent's starts are remembered, for telling repeats."""
STREAMS_IN_RECEIPT = 4
RESEND_S = 1.0
"""The messages in flight behind a gap all show the same gap. It is asked for this seldom."""


class Receiver:
    """No thread, clock or socket. `resumed` is an earlier `snapshot()`."""

    def __init__(self, resumed: dict[str, int], counts: Counter[str]) -> None:
        self._received = dict(resumed)
        """The last number of each stream, the most recently heard stream last."""
        self._snapshot = self._stored = dict(resumed)
        self._counts = counts
        self._heard = self._heard_in_epoch = False
        self._answer_due = self._resend_due = False
        self._asked_at = -math.inf
        self._taken_from: str | None = None
        self.relapses = 0
        """How often a new message has gone back to a stream that another had followed."""

    def take(self, envelope: Envelope, now: float) -> bool:
        """Whether this is the next message. If so, it will not be sent again."""
        stream, number = envelope.position
        if envelope.content is Content.POLL:
            self._answer_due = True
            self._follows(envelope.previous, now)
            return False
        if self._has(envelope.position):
            self._counts["repeats"] += 1
            self._hear(stream, self._received[stream])
            return False
        if not self._follows(envelope.previous, now):
            return False
        # One agent never goes back to the stream of an earlier start.
        self.relapses += stream in self._received and self._taken_from not in (stream, None)
        self._taken_from = stream
        self._hear(stream, number)
        self._asked_at = -math.inf
        return True

    def reconnected(self) -> None:
        self._answer_due = self._resend_due = True

    def snapshot(self) -> dict[str, int]:
        self._heard_in_epoch |= self._heard
        self._heard = False
        self._snapshot = dict(self._received)
        return self._snapshot

    def committed(self, snapshot: dict[str, int] | None = None) -> None:
        """This snapshot, or the last, is on disk with all that the dataflow made of it."""
        before, self._stored = self._stored, self._snapshot if snapshot is None else snapshot
        self._answer_due |= self._heard_in_epoch or self._stored != before
        self._heard_in_epoch = False

    def receipt(self) -> Receipt | None:
        """The answer that is due, if any."""
        if not self._answer_due:
            return None
        resend, self._answer_due, self._resend_due = self._resend_due, False, False
        recent = list(self._received)[-STREAMS_IN_RECEIPT:]
        return Receipt(
            received={stream: self._received[stream] for stream in recent},
            stored={stream: self._stored[stream] for stream in recent if stream in self._stored},
            resend=resend,
        )

    def _has(self, position: StreamPosition) -> bool:
        return position.number <= self._received.get(position.stream, -1)

    def _follows(self, previous: StreamPosition, now: float) -> bool:
        if previous == NOWHERE or self._has(previous):
            return True
        if now - self._asked_at >= RESEND_S:
            self._counts["resend_requests"] += 1
            self._asked_at = now
            self._answer_due = self._resend_due = True
        return False

    def _hear(self, stream: str, number: int) -> None:
        self._heard = True
        self._received.pop(stream, None)
        self._received[stream] = number
        if len(self._received) > STREAMS:
            del self._received[next(iter(self._received))]
