"""The sink itself: it only encodes and queues, so a slow or absent server delays nothing."""

import logging
import os
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bytewax.outputs import FixedPartitionedSink, StatefulSinkPartition

from pvwarden.events import AlarmEvent, ArrayState, DailyFigures, FaultRecord, Metrics, MetricsTable
from pvwarden.flow.recovery import check_resumable
from pvwarden.flow.sinks.influx import occasions
from pvwarden.flow.sinks.influx.ageing import WeeklyAgeing
from pvwarden.flow.sinks.influx.backlog import Backlog, find_files
from pvwarden.flow.sinks.influx.daily import day_lines
from pvwarden.flow.sinks.influx.delivery import Delivery
from pvwarden.flow.sinks.influx.metrics import ArrayLines, layout_lines
from pvwarden.flow.sinks.influx.open_alarms import OpenAlarms
from pvwarden.flow.sinks.influx.server import Server
from pvwarden.health import Health
from pvwarden.history.reading import History
from pvwarden.switch_events import SwitchEvent
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site

log = logging.getLogger(__name__)

Snapshot = dict[str, Any]

_FORMAT = 1
_QUEUE_MB = "1000"
_CLOSE_S = 10.0
_AGEING_CLOSE_S = 2.0


class InfluxSink(FixedPartitionedSink[object, Snapshot]):
    """When a snapshot is taken, each point is in InfluxDB, in a file in `folder`, or in it.

    A point that is sent twice has the same tags and time, so InfluxDB holds it once.
    `folder` lies in the state folder, whose history gives the ageing.
    """

    def __init__(
        self, site: Site, url: str, folder: Path, *, clock: Callable[[], float] = time.time
    ) -> None:
        self._site, self._clock = site, clock
        self._server = Server(url)
        self._folder = folder
        self._limit_bytes = _queue_limit()
        find_files(folder / "queue")  # Refuse a newer format before the dataflow starts.

    def list_parts(self) -> list[str]:
        return ["influxdb"]

    def build_part(
        self, step_id: str, for_part: str, resume_state: Snapshot | None
    ) -> StatefulSinkPartition[object, Snapshot]:
        check_resumable(resume_state, _FORMAT)
        backlog = Backlog(self._folder / "queue", self._limit_bytes)
        if resume_state and (lines := zlib.decompress(resume_state["undelivered"])):
            backlog.add(lines)
        delivery = Delivery(self._server, backlog, self._folder / "rejected.lp")
        return _Partition(self._site, backlog, delivery, History(self._folder.parent), self._clock)


def _queue_limit() -> int:
    megabytes = os.environ.get("PVWARDEN_INFLUX_QUEUE_MB") or _QUEUE_MB
    if not megabytes.isdecimal() or not int(megabytes):
        raise InputError(f"PVWARDEN_INFLUX_QUEUE_MB is {megabytes!r}; give a whole number above 0")
    return int(megabytes) * 1_000_000


class _Partition(StatefulSinkPartition[object, Snapshot]):
    def __init__(
        self,
        site: Site,
        backlog: Backlog,
        delivery: Delivery,
        history: History,
        clock: Callable[[], float],
    ) -> None:
        self._site = site
        self._open_alarms = OpenAlarms(site, clock)
        self._ageing = WeeklyAgeing(site, history, self._queue)
        self._backlog = backlog
        self._delivery = delivery
        self._arrays = {
            name: ArrayLines(site.name, spec.bus, name) for name, spec in site.specs.items()
        }
        self._described_hours: set[float] = set()

    def write_batch(self, values: list[object]) -> None:
        for output in values:
            self._queue(self._encode(output))
        self._queue(self._open_alarms.repeat_if_due())

    def snapshot(self) -> Snapshot:
        return {"format": _FORMAT, "undelivered": zlib.compress(self._backlog.secure(), 1)}

    def close(self) -> None:
        for array in self._arrays.values():
            self._queue(array.summarise())
        self._ageing.finish(_AGEING_CLOSE_S)
        self._delivery.finish(_CLOSE_S)
        self._backlog.secure(everything=True)
        if self._backlog and not self._backlog.disk_problem:
            log.info("InfluxDB: %d bytes are queued for the next start", self._backlog.size)

    def _queue(self, lines: str) -> None:
        if lines:
            self._backlog.add(lines.encode(errors="replace"))

    def _encode(self, output: object) -> str:
        match output:
            case Metrics() if len(output.time):
                return self._layout(output.time[-1]) + self._arrays[output.array].encode(output)
            case MetricsTable():
                return "".join(map(self._encode, output.by_array()))
            case AlarmEvent():
                return occasions.alarm_line(output) + self._open_alarms.on_event(output)
            case ArrayState() if output.alarms:
                return self._open_alarms.on_state(output)
            case DailyFigures():
                self._ageing.note(output)
                return "".join(day_lines(self._site, output))
            case FaultRecord():
                return occasions.record_lines(output)
            case SwitchEvent():
                return occasions.switch_line(self._site.name, output)
            case Health(program="pipeline"):
                both = output, self._own_health(output.time)
                lines = (occasions.health_line(self._site.name, health) for health in both)
                # The dashboards find the site by its layout, also when every agent is silent.
                return self._layout(output.time) + "".join(lines)
            case Health():
                return occasions.health_line(self._site.name, output)
        return ""

    def _layout(self, time: float) -> str:
        """Once for each hour of data, so that it expires no sooner than what it describes."""
        if time // 3600 in self._described_hours:
            return ""
        self._described_hours.add(time // 3600)
        return layout_lines(self._site.name, time)

    def _own_health(self, time: float) -> Health:
        fields = {
            "queued_bytes": float(self._backlog.size),
            "dropped_points": float(self._backlog.dropped),
            "rejected_points": float(self._delivery.rejected),
        }
        problems = {"server": self._delivery.problem, "disk": self._backlog.disk_problem}
        return Health("influxdb", time, fields, {k: v for k, v in problems.items() if v})
