"""The one dataflow behind `run`, `analyze` and `demo`."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import bytewax.operators as op
from bytewax.dataflow import Dataflow
from bytewax.inputs import Source
from bytewax.outputs import Sink

from pvwarden.flow.execution import execute
from pvwarden.flow.sinks.callback import CallbackSink
from pvwarden.flow.sources.batches import BatchSource
from pvwarden.flow.steps import ArrayStep, Plan, SectionStep
from pvwarden_edge.block import Block
from pvwarden_edge.site import Site


def build(
    site: Site,
    source: Source[Any],
    sinks: Mapping[str, Sink[Any]],
    *,
    live: bool,
    metrics: bool,
    daily: bool = False,
) -> Dataflow:
    """The names of the flow, its steps and its sinks are keys of the recovery state."""
    plan = Plan(site, live, metrics, daily or live)
    flow = Dataflow("pvwarden")
    inputs = op.input("input", flow, source)
    samples = op.flat_map_batch("by_array", inputs, plan.by_array)
    reports = op.stateful_batch("array", samples, partial(ArrayStep, plan))
    routed = op.flat_map_batch("by_section", op.merge("all", reports, inputs), plan.by_section)
    outputs = op.stateful_batch("section", routed, partial(SectionStep, plan))
    for name, sink in sinks.items():
        op.output(name, outputs, sink)
    return flow


def replay(
    site: Site,
    batches: Iterable[list[Block]],
    emit: Callable[[object], None],
    *,
    metrics: bool = False,
    daily: bool = False,
) -> None:
    """Run stretches of time through the dataflow, and hand every output to `emit`."""
    sinks = {"emit": CallbackSink(emit)}
    execute(build(site, BatchSource(batches), sinks, live=False, metrics=metrics, daily=daily))
