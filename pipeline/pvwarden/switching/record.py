"""Everything that a controller says, as events for the broker, the history and InfluxDB."""

import json
from typing import Any

from pvwarden.switch_events import Concerns, Suspicion, SwitchEvent, Verdict, What
from pvwarden.switching.state import BusState
from pvwarden_edge.times import rfc3339
from pvwarden_edge.wire.switching import (
    FORMAT,
    Command,
    Message,
    Order,
    Outcome,
    Position,
    Reply,
    Request,
    Samples,
    seal,
)
from pvwarden_edge.wire.topics import Topics

Output = SwitchEvent | Suspicion | Verdict | Concerns
Fields = dict[str, float | str]


def sample_figures(samples: Samples) -> dict[str, float]:
    figures = {
        "v_array": samples.near_open.v,
        "i_array": samples.near_short.i,
        "peak_v": samples.peak.v,
        "peak_i": samples.peak.i,
    }
    if samples.unloaded:
        figures["v_open"] = samples.unloaded.v
    return {name: round(value, 3) for name, value in figures.items()}


class Record:
    """Collects the outputs of one step, whose wall time is `now`."""

    def __init__(self, site: str, bus: str, key: bytes | None, state: BusState) -> None:
        self._topics = Topics(site)
        self._bus = bus
        self._key = key
        self._state = state
        self._outputs: list[Output] = []
        self.now = 0.0

    def take(self) -> list[Output]:
        outputs, self._outputs = self._outputs, []
        return outputs

    def add(self, output: Suspicion | Verdict) -> None:
        self._outputs.append(output)

    def request(self, request: Request) -> None:
        fields: Fields = {"id": request.id, "action": request.action, "by": request.by}
        text = (
            f"{request.by or 'An operator'} asks to {request.action} {request.array or self._bus}"
        )
        self._event("request", request.array, text, fields)

    def outcome(self, outcome: Outcome) -> None:
        fields: Fields = {"id": outcome.id, "result": outcome.result, "detail": outcome.detail}
        text = _with_detail(f"Request {outcome.result}", outcome.detail)
        self._event("outcome", None, text, fields, **self._sealed("outcome", outcome))

    def command(self, command: Command) -> None:
        order = command.order
        fields: Fields = {"id": order.id, "action": order.action, "step": command.step}
        fields["origin"] = order.origin
        text = f"{command.step.capitalize()}: {self._describe(order)}"
        self._event("command", order.array, text, fields, **self._sealed("command", command))

    def reply(self, reply: Reply, order: Order | None) -> None:
        fields: Fields = {"id": reply.id, "result": reply.result, "detail": reply.detail}
        fields |= {"cause": reply.cause or "", "action": order.action if order else ""}
        text = f"{self._describe(order) if order else 'a command'}: {reply.result}"
        text = _with_detail(f"Reply to {text}", reply.detail)
        self._event("reply", order.array if order else None, text, fields)

    def position(self, position: Position) -> None:
        problems = "; ".join(position.problems)
        fields: Fields = {"breaker_closed": float(position.breaker_closed), "detail": problems}
        text = f"The breaker is {'closed' if position.breaker_closed else 'open'}"
        self._event("position", None, _with_detail(text, problems), fields)
        for array, place in position.arrays.items():
            flags = place.model_dump(exclude={"isolation"}) | {"isolated": bool(place.isolation)}
            fields = {name: float(flag) for name, flag in flags.items()}
            self._event("position", array, f"{array} is {place.describe()}", fields)

    def samples(self, array: str, test: str, samples: Samples) -> None:
        figures = sample_figures(samples)
        text = "{v_array:.1f} V, {i_array:.2f} A, peak at {peak_v:.1f} V and {peak_i:.2f} A"
        self._event("sample", array, text.format(**figures), {"id": test, **figures})

    def advice(self, action: str, arrays: list[str], text: str) -> None:
        message = {"format": FORMAT, "time": rfc3339(self.now), "bus": self._bus}
        payload = json.dumps(message | {"action": action, "arrays": arrays, "summary": text})
        array = arrays[0] if len(arrays) == 1 else None
        topic = self._topics.switch(self._bus, "advice")
        self._event(
            "advice", array, text, {"action": action}, topic=topic, payload=payload.encode()
        )

    def _describe(self, order: Order) -> str:
        but = f" without {', '.join(order.isolate)}" if order.isolate else ""
        return f"{order.action} {order.array or self._bus}{but}"

    def _sealed(self, leaf: str, message: Message) -> dict[str, Any]:
        assert self._key, "a bus with a box has a key"
        topic = self._topics.switch(self._bus, leaf)
        return {"topic": topic, "payload": seal(self._key, topic, message)}

    def _event(self, what: What, array: str | None, text: str, fields: Fields, **send: Any) -> None:
        last = self._state.last_event
        time = self._state.last_event = (
            max(self.now, last + 2e-6) if last < self.now + 1 else self.now
        )
        self._outputs.append(SwitchEvent(self._bus, array, time, what, text, fields, **send))


def _with_detail(text: str, detail: str) -> str:
    return f"{text} ({detail})" if detail else text
