"""Small sites, blocks and both ends of the link, for the tests of agent and source."""

import threading
from contextlib import contextmanager

import numpy as np

from pvwarden.flow.sources.mqtt import MqttSource
from pvwarden.health import Health
from pvwarden_edge.agent.agent import Agent
from pvwarden_edge.block import Block
from pvwarden_edge.site import Site
from pvwarden_edge.wire.broker import Broker
from tests.servers import wait_for

NOON = 1_750_000_000.0


def small_site(arrays=("a1", "a2"), **tables):
    listed = [{"name": name, "strings": 2} for name in arrays]
    return Site.model_validate({"site": {"name": "s"}, "arrays": listed, **tables})


def reading(second, array="a1"):
    values = np.array([[264.0, second]], np.float32)
    return Block(array, ("v", "i"), np.array([NOON + second]), values)


def waveform(rows, channels=("v", "i"), rate=1000.0, start=NOON, array="a1"):
    noise = np.random.default_rng(1).normal(1, 0.001, (rows, len(channels)))
    values = (noise * [264 if name.endswith("v") else 8 for name in channels]).astype(np.float32)
    return Block(array, tuple(channels), start + np.arange(rows) / rate, values, rate)


class ListDriver:
    def __init__(self, blocks, problems=None):
        self._blocks, self._problems = blocks, problems or {}
        self.done = threading.Event()

    def blocks(self, stop):
        yield from self._blocks
        self.done.set()

    def problems(self):
        return self._problems


@contextmanager
def agent_thread(site, broker, driver, state, arrays=None, **options):
    stop = threading.Event()
    agent = Agent(site, broker, [driver], arrays=arrays or list(site.specs), state=state, **options)
    thread = threading.Thread(target=agent.run, args=[stop], daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        stop.set()
        thread.join()


class Reader:
    """The real source, polled by the test as Bytewax would poll it."""

    def __init__(self, site, broker, snapshots=None, **cluster):
        broker = Broker.from_url(broker) if isinstance(broker, str) else broker
        self.stop = threading.Event()
        self.source = MqttSource(site, broker, self.stop, **cluster)
        self.parts = {
            name: self.source.build_part("in", name, (snapshots or {}).get(name))
            for name in self.source.list_parts()
        }
        self.inbox = self.source._inbox
        self.items = []

    def poll(self):
        batch = []
        for name, part in list(self.parts.items()):
            try:
                batch += part.next_batch()
            except StopIteration:
                del self.parts[name]
        self.items += batch
        return batch

    def commit(self):
        snapshots = {name: part.snapshot() for name, part in self.parts.items()}
        self.poll()
        return snapshots

    def until(self, condition, what, commit=False):
        step = self.commit if commit else self.poll
        return wait_for(lambda: (step(), condition())[1], what)

    def blocks(self, array="a1"):
        return [item for item in self.items if isinstance(item, Block) and item.array == array]

    def seconds(self, array="a1"):
        return [t - NOON for block in self.blocks(array) for t in block.time.tolist()]

    def health(self, program):
        return [h for h in self.items if isinstance(h, Health) and h.program == program]

    def count(self, field):
        return self.inbox.tally.fields()[field]

    def __enter__(self):
        wait_for(lambda: self.inbox.connections, "the source's subscription")
        return self

    def __exit__(self, *_):
        self.source.close()
