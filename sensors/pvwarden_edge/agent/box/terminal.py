"""A box as the broker sees it: payloads in, signed replies and positions out."""

import logging
import math
from typing import Any, NamedTuple

from pvwarden_edge.agent.box.box import Box, Clocks, Ended
from pvwarden_edge.agent.box.interlocks import BoxError
from pvwarden_edge.agent.box.journal import REMEMBERED_ORDERS
from pvwarden_edge.agent.box.selections import Selections
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site
from pvwarden_edge.wire.switching import (
    HEARTBEAT_S,
    Command,
    Order,
    Position,
    Reply,
    UnsignedError,
    expiry_problem,
    seal,
    unseal,
)
from pvwarden_edge.wire.topics import Topics

log = logging.getLogger(__name__)

STRANGERS_PER_HEARTBEAT = 20
"""Unreadable commands that are answered. Replies are stored, so a flood must not fill a disk."""


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class Terminal:
    def __init__(self, site: Site, bus: str, key: bytes, box: Box, clocks: Clocks) -> None:
        self.box = box
        self._bus = bus
        self._topics = Topics(site.name)
        self.command_topic = self._topics.switch(bus, "command")
        self._policy = site.buses[bus].policy
        self._key = key
        self._clocks = clocks
        self._selections = Selections(clocks.timer)
        self._results: dict[str, Ended | None] = {}
        """By order; None while it is under way."""
        self._strangers = 0
        self._published: Position | None = None
        self._heartbeat_at = -math.inf

    def receive(self, payload: bytes, retained: bool) -> list[Outgoing]:
        try:
            command = unseal(self._key, self.command_topic, payload, Command)
        except InputError as error:
            return self._turn_away(error)
        try:
            return self._answer(command, retained)
        except BoxError as error:
            log.warning("%s: refused %s: %s", self._bus, command.order.action, error)
            return [self._reply(command.order.id, "refused", error)]

    def tick(self) -> list[Outgoing]:
        messages = []
        for result in self.box.tick():
            self._results[result.id] = result
            messages.append(self._reply_with(result))
        for id in list(self._results)[:-REMEMBERED_ORDERS]:
            del self._results[id]
        return messages + self._news()

    def announce(self) -> None:
        """Publish the position at the next tick, as a broker that has restarted needs."""
        self._published = None

    def _answer(self, command: Command, retained: bool) -> list[Outgoing]:
        order = command.order
        if retained:
            raise BoxError("retained", "the command was retained; publish it without retain")
        if problem := expiry_problem(command.expires, self._clocks.wall()):
            raise BoxError("expired", problem)
        if order.id in self._results:
            result = self._results[order.id]
            return [self._reply_with(result) if result else self._reply(order.id, "working")]
        if order.id in self.box.journal.spent:
            return [self._reply_from_before_restart(order)]
        self._check_policy(order)
        if command.step == "select":
            self.box.check(order)
            return [self._reply(order.id, "selected", token=self._selections.select(order))]
        self._selections.spend(order, command.token)
        self.box.begin(order)
        log.info("%s: %s %s", self._bus, order.action, order.array or "the bus")
        self._results[order.id] = None
        return self.tick()

    def _check_policy(self, order: Order) -> None:
        if self._policy == "off" or (self._policy == "advise" and order.origin != "operator"):
            raise BoxError("policy", f'the policy in the box\'s site file is "{self._policy}"')

    def _reply_from_before_restart(self, order: Order) -> Outgoing:
        if order.action == "trip":
            return self._reply(order.id, "failed", BoxError("interrupted", "the box restarted"))
        if self.box.is_moving:
            return self._reply(order.id, "working")
        return self._reply_with(Ended(order.id, error=self.box.trouble))

    def _turn_away(self, error: InputError) -> list[Outgoing]:
        """The reply names no id, or a forger could have a genuine order refused in our name."""
        self._strangers += 1
        if self._strangers > STRANGERS_PER_HEARTBEAT:
            return []
        log.warning("%s", error)
        unsigned = isinstance(error, UnsignedError)
        refusal = BoxError("unsigned" if unsigned else "malformed", str(error))
        return [self._reply("", "refused", refusal)]

    def _reply_with(self, result: Ended) -> Outgoing:
        word = "failed" if result.error else "done"
        return self._reply(result.id, word, result.error, samples=result.samples)

    def _reply(self, id: str, result: Any, error: BoxError | None = None, **more: Any) -> Outgoing:
        if error:
            more |= {"cause": error.cause, "detail": str(error)}
        reply = Reply(id=id, result=result, position=self._position(), **more)
        topic = self._topics.switch(self._bus, "reply")
        return Outgoing(topic, seal(self._key, topic, reply))

    def _position(self) -> Position:
        return self.box.position().model_copy(update={"policy": self._policy})

    def _news(self) -> list[Outgoing]:
        if self._clocks.timer() >= self._heartbeat_at:
            self._heartbeat_at = self._clocks.timer() + HEARTBEAT_S
            self._strangers, self._published = 0, None
            if self.box.journal.problem:
                self.box.journal.save()
        position = self._position()
        if position.is_like(self._published):
            return []
        self._published = position
        topic = self._topics.switch(self._bus, "status")
        return [Outgoing(topic, seal(self._key, topic, position), retain=True)]
