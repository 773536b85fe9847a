"""A dataflow with recovery that stores the numbers up to COUNT, and prints each committed one."""

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import bytewax.operators as op
from bytewax.dataflow import Dataflow
from bytewax.inputs import FixedPartitionedSource, StatefulSourcePartition

from pvwarden.flow.execution import execute
from pvwarden.flow.sinks.influx import InfluxSink
from tests.sinks.outputs import NOON, metrics, site_of

COUNT = 30_000
ROWS = 100


class Counter(StatefulSourcePartition):
    def __init__(self, number):
        self.number, self.saved = number or 0, None

    def next_batch(self):
        if self.saved is not None:
            print(self.saved, flush=True)
            self.saved = None
        if self.number == COUNT:
            raise StopIteration
        first, self.number = self.number, self.number + ROWS
        return [("a1", metrics(NOON + first, v=range(first, self.number)))]

    def next_awake(self):
        return datetime.now(UTC) + timedelta(milliseconds=5)

    def snapshot(self):
        self.saved = self.number
        return self.number


class Numbers(FixedPartitionedSource):
    def list_parts(self):
        return ["numbers"]

    def build_part(self, step_id, for_part, resume_state):
        return Counter(resume_state)


if __name__ == "__main__":
    url, folder = sys.argv[1], Path(sys.argv[2])
    dataflow = Dataflow("counting")
    numbers = op.input("numbers", dataflow, Numbers())
    op.output("influx", numbers, InfluxSink(site_of(), url, folder))
    execute(dataflow, recovery=folder / "recovery", epoch_s=0.05)
