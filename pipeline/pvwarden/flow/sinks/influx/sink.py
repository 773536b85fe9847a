"""The sink itself: it only encodes and queues, so a slow or absent server delays nothing."""

import logging
import math
import os
import time
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from bytewax.outputs import FixedPartitionedSink, StatefulSinkPartition

from pvwarden.events import AlarmEvent, ArrayState, DailyFigures, FaultRecord, MetricsTable
from pvwarden.flow.recovery import check_resumable
from pvwarden.flow.sinks.influx import occasions
from pvwarden.flow.sinks.influx.ageing import WeeklyAgeing
from pvwarden.flow.sinks.influx.backlog import Backlog, find_files
from pvwarden.flow.sinks.influx.daily import day_lines
from pvwarden.flow.sinks.influx.delivery import Delivery
from pvwarden.flow.sinks.influx.layout import Steps, layout_lines, string_steps
from pvwarden.flow.sinks.influx.metrics import SectionLines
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
_CHUNK_CHARACTERS = 100_000
"""Lines are queued in pieces of about this size, from which requests are put together."""


class InfluxSink(FixedPartitionedSink[object, Snapshot]):
    """When a snapshot is taken, each point is in InfluxDB, in a file in `folder`, or in it.

    A point that is sent twice has the same tags and time, so InfluxDB holds it once.
    `folder` lies in the state folder, whose history gives the ageing.
    """

    def __init__(self, site: Site, url: str, folder: Path) -> None:
        self._site = site
        self._server = Server(url)
        self._folder = folder
        self._limit_bytes = _queue_limit()
        self._string_steps = string_steps()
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
        return _Partition(
            self._site, backlog, delivery, History(self._folder.parent), self._string_steps
        )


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
        string_steps: Steps,
    ) -> None:
        self._site = site
        self._open_alarms = OpenAlarms(site, time.time)
        self._ageing = WeeklyAgeing(site, history, self._queue)
        self._backlog = backlog
        self._delivery = delivery
        self._string_steps = string_steps
        self._sections: dict[str, SectionLines] = {}
        """By the name of the first array."""
        self._described_hours: set[float] = set()

    def write_batch(self, values: list[object]) -> None:
        for output in values:
            if isinstance(output, MetricsTable):
                self._write_table(output)
            else:
                self._queue(self._encode(output))
        self._queue(self._open_alarms.repeat_if_due())

    def snapshot(self) -> Snapshot:
        return {"format": _FORMAT, "undelivered": zlib.compress(self._backlog.secure(), 1)}

    def close(self) -> None:
        for section in self._sections.values():
            for lines in section.finish():
                self._queue(lines)
        self._ageing.finish(_AGEING_CLOSE_S)
        self._delivery.finish(_CLOSE_S)
        self._backlog.secure(everything=True)
        if self._backlog and not self._backlog.disk_problem:
            log.info("InfluxDB: %d bytes are queued for the next start", self._backlog.size)

    def _queue(self, lines: str) -> None:
        start = 0
        while start < len(lines):
            end = lines.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(lines)
            self._backlog.add(lines[start:end].encode(errors="replace"))
            start = end

    def _write_table(self, table: MetricsTable) -> None:
        latest = float(np.fmax.reduce(table.time, axis=None, initial=np.nan))
        if math.isnan(latest):
            return
        if (name := table.arrays[0]) not in self._sections:
            self._sections[name] = SectionLines(self._site, table, self._string_steps)
        self._queue(self._layout(latest))
        for lines in self._sections[name].encode(table):
            self._queue(lines)

    def _encode(self, output: object) -> str:
        match output:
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
        return layout_lines(self._site.name, time, self._string_steps)

    def _own_health(self, time: float) -> Health:
        fields = {
            "queued_bytes": float(self._backlog.size),
            "dropped_points": float(self._backlog.dropped),
            "rejected_points": float(self._delivery.rejected),
        }
        problems = {"server": self._delivery.problem, "disk": self._backlog.disk_problem}
        return Health("influxdb", time, fields, {k: v for k, v in problems.items() if v})
