"""The live pipeline: the dataflow between the broker and its sinks."""

import logging
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from threading import Event
from typing import Any

from bytewax.outputs import Sink

from pvwarden.diagnose.methods import describe_methods
from pvwarden.flow import dataflow
from pvwarden.flow.execution import execute
from pvwarden.flow.sinks.history import HistorySink
from pvwarden.flow.sinks.mqtt import MqttSink
from pvwarden.flow.sources.mqtt import MqttSource
from pvwarden_edge.site import Site
from pvwarden_edge.wire.broker import Broker

log = logging.getLogger(__name__)


def epoch_seconds(site: Site) -> float:
    """Time between commits. Each pauses the flow to write every array's state."""
    return min(10.0, max(2.0, len(site.arrays) / 50))


def run_pipeline(
    site: Site,
    broker: Broker,
    *,
    state: Path,
    stop: Event,
    influx: str | None = None,
    sinks: Sequence[Sink[Any]] = (),
    process_id: int = 0,
    addresses: Sequence[str] = (),
) -> None:
    """Run until `stop` is set, resuming from what `state` holds."""
    for spec in site.specs.values() if process_id == 0 else ():
        log.info("%s", describe_methods(site, spec))
    # The first sink is served first, and alarms are what cannot wait.
    outputs: dict[str, Sink[Any]] = {"mqtt": MqttSink(site, broker)}
    outputs |= {f"extra-{number}": sink for number, sink in enumerate(sinks)}
    outputs["history"] = HistorySink(site, state, local=process_id == 0)
    if influx:
        from pvwarden.flow.sinks.influx import InfluxSink

        outputs["influx"] = InfluxSink(site, influx, state / "influx")
    source = MqttSource(site, broker, stop, process_id=process_id, processes=len(addresses) or 1)
    with closing(source):
        execute(
            dataflow.build(site, source, outputs, live=True, metrics=True),
            recovery=state / "recovery",
            process_id=process_id,
            addresses=addresses,
            epoch_s=epoch_seconds(site),
        )
