"""The processes under test: `python -m benchmarks.speed.programs ROLE SITE BROKER STATE [INFLUX]`.

A pipeline prints the time of the states that it gives out, which shows how far it has got.
"""

import gc
import sys
import time
from contextlib import closing
from functools import partial
from itertools import count
from pathlib import Path

from benchmarks.speed.plants import BLOCKS_A_SECOND, Waveform
from pvwarden_edge.block import Block
from pvwarden_edge.service import stop_on_signals
from pvwarden_edge.site import load_site
from pvwarden_edge.wire.broker import Broker


def progress(pause_s=0.0):
    from pvwarden.events import ArrayState
    from pvwarden.flow.sinks.callback import CallbackSink

    def tell(output):
        # Large sites give out their arrays' states in turn. One array in twenty is enough.
        if isinstance(output, ArrayState) and int(output.array[1:]) % 20 == 1:
            print(output.time, flush=True)
            time.sleep(pause_s)

    return CallbackSink(tell)


def pipeline(site, broker, state, stop, influx=None, pause_s=0.0):
    """With a pause after each second of samples, input can outrun it on any machine."""
    from pvwarden.flow.live import run_pipeline

    run_pipeline(site, broker, state=state, stop=stop, influx=influx, sinks=[progress(pause_s)])


def pass_through(site, broker, state, stop):
    """The same source and sink. It answers a block in which a string goes to zero with an alarm."""
    import bytewax.operators as op
    from bytewax.dataflow import Dataflow

    from pvwarden.events import AlarmEvent, ArrayState, Kind
    from pvwarden.flow.execution import execute
    from pvwarden.flow.live import epoch_seconds
    from pvwarden.flow.sinks.mqtt import MqttSink
    from pvwarden.flow.sources.mqtt import MqttSource

    def answer(block):
        if not isinstance(block, Block):
            return
        array, first = block.array, float(block.time[0])
        if (block.values[0] == 0).sum() < (block.values[-1] == 0).sum():
            place = site.name, "dc1", array, ()
            yield "", AlarmEvent("", *place, Kind.OPEN_CIRCUIT, "raised", first, first, (), "", {})
        if first % 1 < 0.5 / BLOCKS_A_SECOND:
            yield "", ArrayState(array, first, "ok", None, None, None, 0, 0, (), (), ())

    with closing(MqttSource(site, broker, stop)) as source:
        flow = Dataflow("pass_through")
        outputs = op.flat_map("answer", op.input("input", flow, source), answer)
        op.output("mqtt", outputs, MqttSink(site, broker))
        op.output("progress", outputs, progress())
        execute(flow, recovery=state / "recovery", epoch_s=epoch_seconds(site))


class Converter:
    """A driver that gives 16 channels at 5 kHz in real time."""

    def blocks(self, stop):
        start = time.time()
        waveform = Waveform("a1", 7, 5000, start)
        for number in count():
            if stop.wait(start + (number + 1) / BLOCKS_A_SECOND - time.time()):
                return
            yield waveform.block(number)

    def problems(self):
        return {}


def agent(site, broker, state, stop):
    import pvwarden_edge.agent.cli  # noqa: F401 (the real command's memory)
    from pvwarden_edge.agent.agent import Agent

    Agent(site, broker, [Converter()], arrays=["a1"], state=state).run(stop)


if __name__ == "__main__":
    role, site_file, url, folder, *more = sys.argv[1:]
    if role != "agent":
        from pvwarden.cli.main import GC_THRESHOLD

        gc.set_threshold(GC_THRESHOLD)
    roles = {
        "pipeline": pipeline,
        "slowed": partial(pipeline, pause_s=0.5),
        "pass-through": pass_through,
        "agent": agent,
    }
    roles[role](load_site(site_file), Broker.from_url(url), Path(folder), stop_on_signals(), *more)
