"""The page over a real broker and the real sinks, with the test in the dataflow's place."""

from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from pvwarden.flow.sinks.history import HistorySink
from pvwarden.flow.sinks.mqtt import MqttSink
from pvwarden.web.server import serve_page
from pvwarden_edge.wire.broker import Broker, Connection
from pvwarden_edge.wire.topics import Topics
from tests.sinks.outputs import opened, site_of


@dataclass
class Stage:
    url: str
    pipeline: Connection
    sinks: list

    def show(self, *outputs):
        for sink in self.sinks:
            sink.write_batch(list(outputs))
            sink.snapshot()


@contextmanager
def staged(server, folder, site=None, controls=None):
    site, broker = site or site_of(buses={"dc1": {"policy": "advise"}}), Broker.from_url(server.url)
    pipeline = Connection(broker, "test", status=Topics(site.name).status("pipeline"))
    with ExitStack() as stack:
        stack.callback(pipeline.start_now().close)
        sinks = [HistorySink(site, folder), MqttSink(site, broker)]
        partitions = [stack.enter_context(opened(sink)) for sink in sinks]
        page = serve_page(site, broker, folder, listen="127.0.0.1:0", controls=controls)
        yield Stage(stack.enter_context(page), pipeline, partitions)
