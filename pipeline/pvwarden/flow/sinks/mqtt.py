"""Alarm events, retained array states, switch commands and discovery, on MQTT."""

import json
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

from bytewax.outputs import FixedPartitionedSink, StatefulSinkPartition

from pvwarden.events import AlarmEvent, ArrayState
from pvwarden.flow.recovery import check_resumable
from pvwarden.flow.sinks.home_assistant import discovery_messages
from pvwarden.flow.sinks.mqtt_publisher import Message, Publisher
from pvwarden.switch_events import SwitchEvent
from pvwarden_edge.site import Site
from pvwarden_edge.wire.broker import Broker
from pvwarden_edge.wire.topics import Topics

Snapshot = dict[str, Any]

_FORMAT = 1

_HANDOVER_S = 0.005
"""How long the worker stands still for an alarm. While it computes it holds the interpreter's
lock, and each step of the network thread would wait up to 5 ms for it."""

_CLOSE_S = 3.0


class MqttSink(FixedPartitionedSink[object, Snapshot]):
    """What the broker has not acknowledged is part of the snapshot, so a commit loses nothing."""

    def __init__(self, site: Site, broker: Broker) -> None:
        self._site = site
        self._broker = broker

    def list_parts(self) -> list[str]:
        return ["mqtt"]

    def build_part(
        self, step_id: str, for_part: str, resume_state: Snapshot | None
    ) -> StatefulSinkPartition[object, Snapshot]:
        check_resumable(resume_state, _FORMAT)
        return _Partition(self._site, Publisher(self._broker), resume_state)


class _Partition(StatefulSinkPartition[object, Snapshot]):
    def __init__(self, site: Site, publisher: Publisher, resumed: Snapshot | None) -> None:
        self._topics = Topics(site.name)
        self._publisher = publisher
        self._gists: dict[str, object] = {}
        discovery = discovery_messages(site)
        owned = [*discovery, *map(self._topics.state, site.specs)]
        self._owned = zlib.compress("\n".join(owned).encode())
        if resumed:
            # Empty what an earlier site file left retained, or it would be shown for ever.
            abandoned = set(zlib.decompress(resumed["owned"]).decode().split("\n")) - set(owned)
            erasures = [(topic, b"", True) for topic in sorted(abandoned)]
            publisher.announce([*resumed["undelivered"], *erasures])
        for topic, payload in discovery.items():
            publisher.refresh(topic, payload.__bytes__)

    def write_batch(self, values: list[object]) -> None:
        urgent = list(self._events(values))
        if urgent:
            self._publisher.announce(urgent)
            self._publisher.wait_for_news(_HANDOVER_S)
        for output in values:
            if isinstance(output, ArrayState):
                self._retain(output)

    def _events(self, outputs: list[object]) -> Iterator[Message]:
        for output in outputs:
            if isinstance(output, AlarmEvent):
                yield self._topics.alarms(output.array or output.bus), _encode(output), False
            elif isinstance(output, SwitchEvent) and output.topic:
                yield output.topic, output.payload, False

    def _retain(self, state: ArrayState) -> None:
        """A change of condition must arrive. New values alone may be overtaken by newer ones."""
        topic = self._topics.state(state.array)
        gist = state.state, [(alarm.id, alarm.revision) for alarm in state.alarms]
        if gist == self._gists.get(topic):
            self._publisher.refresh(topic, partial(_encode, state))
        else:
            self._gists[topic] = gist
            self._publisher.announce([(topic, _encode(state), True)])

    def snapshot(self) -> Snapshot:
        return {
            "format": _FORMAT,
            "undelivered": self._publisher.undelivered(),
            "owned": self._owned,
        }

    def close(self) -> None:
        self._publisher.close(_CLOSE_S)


def _encode(output: AlarmEvent | ArrayState) -> bytes:
    return json.dumps(output.as_json()).encode()
