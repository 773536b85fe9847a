"""The switching of one bus, as a state machine. Every `now` is the wall clock."""

import hashlib
from collections.abc import Callable
from typing import Any

from pvwarden.events import AlarmEvent
from pvwarden.switch_events import Concern, Concerns, SwitchInput, Unheard
from pvwarden.switching.exchanges import Ending, Exchanges
from pvwarden.switching.masks import Masks
from pvwarden.switching.policy import EXPLAINED_S, EXTERNAL_FAULT, FRESH_S, Policy
from pvwarden.switching.record import Output, Record
from pvwarden.switching.sequence import TestSequence
from pvwarden.switching.state import Link, restore
from pvwarden.switching.supervision import Supervision
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.site import Site
from pvwarden_edge.wire.switching import (
    Order,
    Outcome,
    Position,
    Request,
    Result,
    expiry_problem,
    require_key,
)


class SwitchController:
    def __init__(self, site: Site, bus: str, snapshot: dict[str, Any] | None = None) -> None:
        self._bus = bus
        self._state = state = restore(snapshot)
        self._policy = Policy(site, bus, state)
        self._mode, box = self._policy.settings.policy, self._policy.settings.box
        self._forget_what_the_site_no_longer_allows()
        self._record = Record(site.name, bus, require_key() if box else None, state)
        self._exchanges = Exchanges(state, self._record)
        self._masks = Masks(state, box)
        self._supervision = Supervision(site, bus, state)
        self._concerns: tuple[Concern, ...] | None = None
        self._sequence = box and TestSequence(
            box, state, self._policy, self._exchanges, self._masks, self._record
        )

    @property
    def wake_at(self) -> float | None:
        """When `on_tick` is next needed."""
        times = [min(e.send_at, e.deadline) for e in self._state.exchanges.values()]
        times += [a.isolate_by for a in self._state.alarms.values() if a.isolate_by is not None]
        return min(times, default=None)

    def snapshot(self) -> dict[str, Any]:
        return self._state.model_dump(mode="json")

    def masks(self, array: str, time: Floats) -> Flags:
        """The rows that were taken under test or isolation, or before the tracker recovered."""
        return self._masks.flags(array, time)

    def in_trouble(self) -> set[str]:
        """The arrays that are under suspicion or have an alarm."""
        alarmed = {alarm.array for alarm in self._state.alarms.values()}
        return {*self._policy.doubted(), *(a for a in alarmed if a and a in self._policy.specs)}

    def has_critical_alarm(self, array: str) -> bool:
        return any(a.kind.severity == "critical" for a in self._policy.alarms_of(array))

    def on_alarm(self, event: AlarmEvent, now: float) -> list[Output]:
        if self._mode == "off" or event.of_switchgear:
            return []
        return self._step(now, lambda: self._policy.note_alarm(event, now))

    def on_rows(
        self,
        array: str,
        time: Floats,
        i: Floats,
        light: Floats,
        suspect: Flags,
        now: float,
    ) -> list[Output]:
        if self._mode == "off":
            return []
        self._supervision.note_rows(float(time[-1]), now)
        suspect = suspect & ~self.masks(array, time)
        return self._step(now, lambda: self._policy.note_rows(array, time, i, light, suspect, now))

    def on_input(self, message: SwitchInput, now: float) -> list[Output]:
        return self._step(now, lambda: self._receive(message))

    def on_tick(self, now: float) -> list[Output]:
        return self._step(now, lambda: None)

    def supervise(self, now: float) -> list[Output]:
        """What is wrong with the box, at the start and whenever that changes. Call it often."""
        concerns: tuple[Concern, ...] = ()
        if self._sequence:
            alarms = self._state.alarms.values()
            critical = {a.array for a in alarms if a.array and a.kind.severity == "critical"}
            concerns = self._supervision.look(now, critical)
        before, self._concerns = self._concerns, concerns
        return [] if concerns == before else [Concerns(self._bus, now, concerns)]

    def _step(self, now: float, take_note: Callable[[], None]) -> list[Output]:
        self._record.now = now
        self._masks.end_abandoned_test(now)
        # First, so that after a long stop no late reply revives an old order.
        for ending in self._exchanges.take_overdue():
            self._on_ending(ending)
        take_note()
        if self._policy.has_external_fault:
            self._stand_down()
        for fault, array in self._policy.take_due_isolations(now):
            self._isolate_for(fault, array)
        self._consider_a_test(now)
        self._exchanges.send_due()
        return self._record.take()

    def _receive(self, received: SwitchInput) -> None:
        message = received.message
        if isinstance(message, Request):
            self._on_request(message)
        elif isinstance(message, Position):
            self._on_position(message, received.retained)
        elif isinstance(message, Unheard):
            if message.reason:
                self._supervision.turn_away(message.reason)
        else:
            ending = self._exchanges.on_reply(message)
            self._on_position(message.position)
            if ending:
                self._on_ending(ending)

    def _on_position(self, position: Position, retained: bool = False) -> None:
        clock_was_set = self._supervision.hear(position, retained, self._record.now)
        known = None if clock_was_set else self._state.position
        # A known position from the future was stamped by a clock that has since been put right.
        if known and position.time < known.time <= self._record.now + FRESH_S:
            return
        self._state.position = position
        if not position.is_like(known):
            self._record.position(position)
        for array in self._masks.follow(position):
            self._policy.explain(array, until=0)

    def _on_ending(self, ending: Ending) -> None:
        order = ending.exchange.order
        # A test or a reset may be refused for a passing reason; an isolation may not.
        if ending.failure and (ending.unanswered or order.action == "isolate"):
            what = f"{order.action} {order.array or self._bus}"
            self._supervision.note_order(f"the order to {what} failed ({ending.failure})")
        elif not ending.failure:
            self._supervision.note_order(None)
        if self._sequence and order.test:
            self._sequence.on_ending(ending)
        elif request := ending.exchange.request:
            result: Result = "refused" if ending.refused else "failed" if ending.failure else "done"
            self._record.outcome(Outcome(id=request, result=result, detail=ending.failure or ""))
        elif ending.failure and order.array:
            text = f"Isolate {order.array} by hand: {ending.failure}."
            self._record.advice("isolate", [order.array], text)

    def _on_request(self, request: Request) -> None:
        state, now = self._state, self._record.now
        if request.id in state.requests:
            return
        self._record.request(request)
        refusal = expiry_problem(request.expires, now)
        if not refusal:
            state.requests = {id: t for id, t in state.requests.items() if t >= now - FRESH_S}
            state.requests[request.id] = request.expires
            refusal = self._refusal(request, now)
        result: Result = "refused" if refusal else "accepted"
        self._record.outcome(Outcome(id=request.id, result=result, detail=refusal or ""))
        if refusal or not self._sequence:
            return
        if request.action == "test":
            self._sequence.begin({}, request.id)
            return
        order = Order(
            id=f"request-{request.id}",
            action=request.action,
            array=request.array,
            origin="operator",
            isolation=request.isolation,
        )
        self._exchanges.begin(order, request.id)

    def _refusal(self, request: Request, now: float) -> str | None:
        if self._mode == "off":
            return f'the policy of {self._bus} is "off"'
        if request.action != "test":
            known = request.array in self._policy.specs
            return None if known else f"{self._bus} has no array {request.array!r:.70}"
        if self._state.test:
            return "a test is under way"
        return self._policy.obstacle(now) or self._policy.box_obstacle(now)

    def _stand_down(self) -> None:
        """An external fault: withdraw what its arrays' alarms have set going."""
        exchanges = self._state.exchanges
        for id in [id for id, exchange in exchanges.items() if exchange.order.origin == "alarm"]:
            del exchanges[id]
        if self._sequence:
            self._sequence.break_off(EXTERNAL_FAULT)

    def _isolate_for(self, fault: str, array: str) -> None:
        if self._mode != "automatic":
            text = f"Would isolate {array}: its waveform shows a critical fault."
            self._record.advice("isolate", [array], text)
        elif not self._masks.is_isolated(array):
            id = f"alarm-{hashlib.sha256(fault.encode()).hexdigest()[:16]}"
            self._exchanges.begin(Order(id=id, action="isolate", array=array, origin="alarm"))

    def _consider_a_test(self, now: float) -> None:
        state, policy = self._state, self._policy
        isolation_waits = any(alarm.isolate_by is not None for alarm in state.alarms.values())
        if self._mode == "off" or state.test or state.exchanges or isolation_waits:
            return
        suspects = policy.suspects(now)
        if not suspects:
            state.held_back = None
            return
        names, obstacle = ", ".join(suspects), policy.obstacle(now) or policy.rationing(now)
        if self._mode == "automatic" and self._sequence:
            obstacle = obstacle or policy.box_obstacle(now)
            if not obstacle:
                self._sequence.begin(suspects)
            elif obstacle != state.held_back:
                self._record.advice("wait", list(suspects), f"A test of {names} waits: {obstacle}.")
            state.held_back = obstacle
        elif not obstacle:
            policy.count_test(now)
            for array in {*suspects, *policy.doubted()}:
                policy.explain(array, now + EXPLAINED_S)
            text = f"Would trip {self._bus} and test its arrays, because of {names}."
            self._record.advice("test", list(suspects), text)

    def _forget_what_the_site_no_longer_allows(self) -> None:
        state, has_box = self._state, self._policy.settings.box is not None
        if self._mode == "off":
            state.alarms.clear()
        if self._mode == "off" or not has_box:
            state.test, state.exchanges = None, {}
            state.test_spans = [span for span in state.test_spans if span.end is not None]
        if not has_box:
            state.position, state.isolation_spans, state.link = None, {}, Link()
