"""The live source: numbered blocks, JSON readings and control messages from the broker."""

import time
import zlib
from collections import Counter, defaultdict
from threading import Event
from typing import Any, NamedTuple

from bytewax.inputs import FixedPartitionedSource, StatefulSourcePartition

from pvwarden import alarm_requests, switch_events
from pvwarden.events import AlarmRequest, Farewell, TwoSenders
from pvwarden.flow.recovery import Commits, check_resumable
from pvwarden.flow.sources.array_input import ArrayInput
from pvwarden.flow.sources.inbox import CONTROL, Inbox, Message
from pvwarden.health import Health
from pvwarden_edge.block import Block
from pvwarden_edge.errors import InputError
from pvwarden_edge.service import notify_systemd
from pvwarden_edge.site import Site
from pvwarden_edge.wire.broker import Broker
from pvwarden_edge.wire.link import AgentReport, agent_name
from pvwarden_edge.wire.topics import Topics

Item = Block | Farewell | TwoSenders | AlarmRequest | Health | switch_events.SwitchInput
Snapshot = dict[str, Any] | None

FORMAT = 1
PARTITIONS = 16
"""Arrays are dealt to these by name, so their positions survive an edit of the site file and a
change in the number of processes. Each is polled a thousand times a second, so they are few.
It is also the most processes that a cluster can have."""
HEALTH_S = 5.0
DRAIN_S = 2.0
"""How long a stopping source goes on giving out what it has received."""

_ARRAY_PARTS = [f"arrays-{number:02d}" for number in range(PARTITIONS)]
_CONTROL_PARTS = [f"process-{number:02d}" for number in range(PARTITIONS)]


def partitions(site: Site, process_id: int = 0, processes: int = 1) -> dict[str, list[str]]:
    """The arrays that one process reads, by partition."""
    dealt = defaultdict(list)
    for array in site.specs:
        dealt[_ARRAY_PARTS[zlib.crc32(array.encode()) % PARTITIONS]].append(array)
    return {name: dealt[name] for name in sorted(dealt)[process_id::processes]}


class MqttSource(FixedPartitionedSource[Item, Snapshot]):
    """A process's partitions share one connection, which `close` ends."""

    def __init__(
        self,
        site: Site,
        broker: Broker,
        stop: Event,
        *,
        process_id: int = 0,
        processes: int = 1,
        commits: Commits | None = None,
    ) -> None:
        self._site, self._stop, self._commits = site, stop, commits or Commits()
        self._arrays = partitions(site, process_id, processes)
        self._control = _CONTROL_PARTS[process_id]
        # Bytewax cannot resume if a partition that it has ever stored is no longer listed.
        vacant = sorted({*_ARRAY_PARTS, *_CONTROL_PARTS[processes:]} - partitions(site).keys())
        self._vacant = [] if process_id else vacant
        self._program = f"pipeline-{process_id}" if process_id else "pipeline"
        topics = Topics(site.name)
        controls = [topics.alarm_requests(), *switch_events.subscriptions(site)]
        own = [array for arrays in self._arrays.values() for array in arrays]
        self._inbox = Inbox(topics, broker, own, [] if process_id else controls)
        self._status = None if process_id else topics.status("pipeline")
        # Wildcards also show misnamed arrays, but would bring every block to every process.
        wildcards = [topics.samples(), topics.readings(), topics.link(), *controls]
        self._subscriptions = wildcards if processes == 1 else None

    def list_parts(self) -> list[str]:
        return [*self._arrays, self._control, *self._vacant]

    def build_part(
        self, step_id: str, for_part: str, resume_state: Snapshot
    ) -> StatefulSourcePartition[Item, Snapshot]:
        check_resumable(resume_state, FORMAT)
        if for_part in self._vacant:
            return _Vacant()
        if for_part == self._control:
            self._inbox.open(self._subscriptions, self._status)
            return _Control(self._site, self._inbox, self._stop, self._program, self._commits)
        positions = resume_state["positions"] if resume_state else {}
        inputs = {
            array: ArrayInput(self._site, array, positions.get(array, {}), self._inbox.tally)
            for array in self._arrays[for_part]
        }
        return _Arrays(Topics(self._site.name), self._inbox, self._stop, inputs, self._commits)

    def close(self) -> None:
        self._inbox.close()


class _Vacant(StatefulSourcePartition[Item, Snapshot]):
    """Ends at once, so that it is not polled."""

    def next_batch(self) -> list[Item]:
        raise StopIteration

    def snapshot(self) -> Snapshot:
        return None


class _Commit(NamedTuple):
    number: int
    positions: dict[str, dict[str, Any]]


class _Arrays(StatefulSourcePartition[Item, Snapshot]):
    def __init__(
        self,
        topics: Topics,
        inbox: Inbox,
        stop: Event,
        inputs: dict[str, ArrayInput],
        commits: Commits,
    ) -> None:
        self._topics, self._inbox, self._stop, self._inputs = topics, inbox, stop, inputs
        self._names = frozenset(inputs)
        self._connections = 0
        self._commits = commits
        self._number = 0
        self._taken: _Commit | None = None
        self._bound_for_disk: _Commit | None = None
        self._unsaved_bytes: Counter[str] = Counter()
        self._drain_until: float | None = None

    def next_batch(self) -> list[Item]:
        if self._taken or self._bound_for_disk:
            self._follow_commits()
        if self._connections != self._inbox.connections:
            self._connections = self._inbox.connections
            for array, each in self._inputs.items():
                each.receiver.reconnected()
                self._answer(array)
        waiting = self._inbox.waiting & self._names
        if self._stop.is_set():
            self._drain_until = self._drain_until or time.monotonic() + DRAIN_S
            if not waiting or time.monotonic() > self._drain_until:
                raise StopIteration
        items: list[Item] = []
        for array in waiting:
            messages = self._inbox.take(array)
            self._unsaved_bytes[array] += sum(len(message.payload) for message in messages)
            self._commits.note_volume(self._unsaved_bytes[array])
            items += self._inputs[array].decode(messages)
            self._answer(array)
        if any(isinstance(item, Farewell) for item in items):
            self._commits.hurry()  # A replay does not exit until all is stored.
        return items

    def snapshot(self) -> Snapshot:
        positions = {array: each.snapshot() for array, each in self._inputs.items()}
        self._number += 1
        self._taken = _Commit(self._number, positions)
        self._commits.begun(self._number)
        return {"format": FORMAT, "positions": positions}

    def _follow_commits(self) -> None:
        self._release_what_is_on_disk()
        # Bytewax has no commit hook, but asks for no batch until the last epoch is written.
        taken, self._taken = self._taken, None
        if taken and self._commits.ended(taken.number):
            self._bound_for_disk = taken
            self._unsaved_bytes.clear()
            self._release_what_is_on_disk()

    def _release_what_is_on_disk(self) -> None:
        if (commit := self._bound_for_disk) and commit.number <= self._commits.on_disk:
            self._bound_for_disk = None
            for array, each in self._inputs.items():
                each.receiver.committed(commit.positions[array]["streams"])
                self._answer(array)

    def _answer(self, array: str) -> None:
        if receipt := self._inputs[array].receiver.receipt():
            self._inbox.publish(self._topics.acks(array), receipt.encode())


class _Control(StatefulSourcePartition[Item, Snapshot]):
    """Operators, boxes and health. It also shows systemd that the dataflow is turning."""

    def __init__(
        self, site: Site, inbox: Inbox, stop: Event, program: str, commits: Commits
    ) -> None:
        self._site, self._inbox, self._stop, self._program = site, inbox, stop, program
        self._topics = Topics(site.name)
        self._commits = commits
        self._report_at = time.monotonic()
        self._first: list[Item] = [*switch_events.awaited(site)]
        notify_systemd("READY=1")

    def next_batch(self) -> list[Item]:
        items, self._first = self._first, []
        if CONTROL in self._inbox.waiting:
            for message in self._inbox.take(CONTROL):
                try:
                    items.append(self._decode(message))
                except InputError as error:
                    self._inbox.tally.refuse(message.topic, error)
                    topic, _, retained, _ = message
                    items += switch_events.unreadable(self._site, topic, retained, error)
        elif self._stop.is_set():
            raise StopIteration
        if time.monotonic() >= self._report_at:
            self._report_at = time.monotonic() + HEALTH_S
            notify_systemd("WATCHDOG=1")
            tally = self._inbox.tally
            fields = {**tally.fields(), "queued_bytes": float(self._inbox.queued_bytes)}
            items.append(Health(self._program, time.time(), fields, tally.problems()))
        return items

    def snapshot(self) -> Snapshot:
        return None

    def _decode(self, message: Message) -> Item:
        topic, payload, retained, arrival = message
        if topic == self._topics.alarm_requests():
            request = alarm_requests.decode(payload, retained)
            self._commits.hurry()
            return request
        if topic == self._topics.link(array := topic.rpartition("/")[2]):
            report = AgentReport.decode(payload)
            return Health(agent_name(array), arrival, report.fields, report.problems, array)
        return switch_events.decode(self._site, topic, payload, retained)
