"""Gets orders to the box and their ends back, over a link that loses, repeats and reorders."""

from typing import NamedTuple

from pvwarden.switching.record import Record
from pvwarden.switching.state import BusState, Exchange
from pvwarden_edge.wire.switching import LIFETIME_S, Command, Order, Reply, Samples

RESEND_S = 2.0
PATIENCE_S = 15.0
"""How long an order is tried, besides the time that it takes to carry out."""
_PASSING = ("busy", "expired", "retained")
"""Refusals that a later copy need not meet. Anyone on the broker can provoke the last two."""


class Ending(NamedTuple):
    exchange: Exchange
    failure: str | None = None
    samples: Samples | None = None
    refused: bool = False
    unanswered: bool = False


class Exchanges:
    def __init__(self, state: BusState, record: Record) -> None:
        self._open = state.exchanges
        self._record = record

    def begin(self, order: Order, request: str | None = None, takes_s: float = 0.0) -> None:
        now = self._record.now
        deadline = now + PATIENCE_S + takes_s
        self._open[order.id] = Exchange(
            order=order, deadline=deadline, request=request, send_at=now
        )

    def on_reply(self, reply: Reply) -> Ending | None:
        exchange = self._open.get(reply.id)
        self._record.reply(reply, exchange.order if exchange else None)
        if exchange is None:
            return None
        exchange.hindrance = reply.detail if reply.cause in _PASSING else ""
        if reply.result == "working" or reply.cause in _PASSING:
            return None
        if reply.result == "selected":
            if reply.token != exchange.token:
                exchange.token, exchange.send_at = reply.token, self._record.now
            return None
        if reply.cause == "not_selected":
            exchange.token = ""
            return None
        del self._open[reply.id]
        failure = None if reply.result == "done" else reply.detail or reply.result
        return Ending(exchange, failure, reply.samples, refused=reply.result == "refused")

    def take_overdue(self) -> list[Ending]:
        overdue = [e for e in self._open.values() if self._record.now >= e.deadline]
        for exchange in overdue:
            del self._open[exchange.order.id]
        return [
            Ending(e, e.hindrance or "the box did not answer", unanswered=True) for e in overdue
        ]

    def send_due(self) -> None:
        now = self._record.now
        for exchange in self._open.values():
            # The second case is a clock that has stepped back.
            if not now < exchange.send_at <= now + RESEND_S:
                exchange.send_at = now + RESEND_S
                command = Command(
                    step="operate" if exchange.token else "select",
                    order=exchange.order,
                    expires=min(now + LIFETIME_S, exchange.deadline),
                    token=exchange.token,
                )
                self._record.command(command)
