"""The live pipeline: the dataflow between the broker and its sinks."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, nullcontext
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

from bytewax.outputs import Sink

from pvwarden.diagnose.methods import describe_methods
from pvwarden.events import AlarmEvent
from pvwarden.flow import dataflow
from pvwarden.flow.clock_steps import ClockWatch
from pvwarden.flow.cluster.forming import form, shared_settings
from pvwarden.flow.cluster.partitions import store_of
from pvwarden.flow.cluster.watch import ending_with_the_cluster
from pvwarden.flow.execution import execute
from pvwarden.flow.recovery import Commits, MemoryCommits
from pvwarden.flow.sinks.callback import CallbackSink
from pvwarden.flow.sinks.elsewhere import ElsewhereSink
from pvwarden.flow.sinks.history import HistorySink
from pvwarden.flow.sinks.mqtt import MqttSink
from pvwarden.flow.sources.mqtt import MqttSource
from pvwarden.memory_folder import memory_folder
from pvwarden.switch_events import SwitchEvent
from pvwarden_edge.site import Site
from pvwarden_edge.wire.broker import Broker

log = logging.getLogger(__name__)

_MOST_ROOM_BYTES = 256 * 2**20
"""A site that needs more RAM for its recovery store runs on a server, whose disk can take it."""


def epoch_seconds(site: Site, *, in_memory: bool = False) -> float:
    """Time between commits. Each pauses the flow to write every array's state."""
    by_arrays = min(10.0, max(1.0 if in_memory else 2.0, len(site.arrays) / 50))
    return max(by_arrays, min(60.0, sum(array.strings for array in site.arrays) / 1500))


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
    gather: bool = False,
) -> None:
    """Run until `stop` is set, resuming from what `state` holds.

    With `gather`, only bring the recovery state of a cluster into the folder of process 0.
    """
    store = store_of(state, process_id)
    for spec in site.specs.values() if process_id == 0 else ():
        log.info("%s", describe_methods(site, spec))
    outputs = _outputs(site, broker, state, influx, sinks, first=process_id == 0)
    settings = shared_settings(site, outputs) if addresses else {}
    with ExitStack() as stack:
        links = form(state, process_id, addresses, settings, stop=stop, stack=stack, gather=gather)
        if links is None:
            return
        if links:
            stack.enter_context(ending_with_the_cluster(links, store, stop))
        commits = Commits() if addresses else _commits(stack, site)
        outputs["log"] = CallbackSink(_log_alarms)
        outputs["commits"] = CallbackSink(partial(_hurry_for_events, commits))
        source = MqttSource(
            site,
            broker,
            stop,
            process_id=process_id,
            processes=len(addresses) or 1,
            commits=commits,
        )
        stack.enter_context(closing(source))
        flow, clock = (
            dataflow.build(site, source, outputs, live=True, metrics=bool(influx)),
            ClockWatch(),
        )
        while True:
            # One process of a cluster cannot start again without the others.
            watching = nullcontext() if addresses else clock.ending_on_a_step()
            with commits.opened(store) as recovery, watching:
                execute(
                    flow,
                    recovery=recovery,
                    process_id=process_id,
                    addresses=addresses,
                    epoch_s=epoch_seconds(site, in_memory=recovery != store),
                )
            if not clock.stepped_back_s:
                return
            log.warning("the clock stepped back by %.0f s; resuming", clock.stepped_back_s)


def _outputs(
    site: Site,
    broker: Broker,
    state: Path,
    influx: str | None,
    extra: Sequence[Sink[Any]],
    *,
    first: bool,
) -> dict[str, Sink[Any]]:
    """In a cluster the `first` process runs these, so what they keep in files is in one folder."""

    def on_first(make: Callable[[], Sink[Any]]) -> Sink[Any]:
        return make() if first else ElsewhereSink()

    # The first sink is served first, and alarms are what cannot wait.
    outputs = {"mqtt": on_first(lambda: MqttSink(site, broker))}
    outputs |= {f"extra-{number}": sink for number, sink in enumerate(extra)}
    outputs["history"] = on_first(lambda: HistorySink(site, state))
    if influx:
        from pvwarden.flow.sinks.influx import InfluxSink

        outputs["influx"] = on_first(lambda: InfluxSink(site, influx, state / "influx"))
    return outputs


def _commits(stack: ExitStack, site: Site) -> Commits:
    # The store, its log and a copy of both, with a wide margin for each array and string.
    room = 16 * 2**20 + 100_000 * sum(1 + array.strings for array in site.arrays)
    memory = stack.enter_context(memory_folder(room)) if room <= _MOST_ROOM_BYTES else None
    return MemoryCommits(memory) if memory else Commits()


def _log_alarms(output: object) -> None:
    if isinstance(output, AlarmEvent) and output.kind.severity != "info":
        log.info("%s %s %s: %s", output.id, output.kind, output.state, output.summary)


def _hurry_for_events(commits: Commits, output: object) -> None:
    if isinstance(output, AlarmEvent | SwitchEvent):
        commits.hurry()
