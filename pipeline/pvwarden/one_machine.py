"""The agent in the pipeline's own process, for `pvwarden run --agent`."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Event

from pvwarden_edge.agent.cli import sample
from pvwarden_edge.drivers.catalog import served_arrays
from pvwarden_edge.site import Site
from pvwarden_edge.wire.broker import Broker


@contextmanager
def own_agent(site: Site, broker: Broker, state: Path | None, stop: Event) -> Iterator[Event]:
    """Gives the event that stops the pipeline, which must outlast the agent to hear its farewell.

    An agent that fails stops the pipeline, and its error is raised at the end.
    """
    ended = Event()
    with ThreadPoolExecutor(1, "agent") as pool:
        agent = pool.submit(sample, site, broker, served_arrays(site), state, stop)
        agent.add_done_callback(lambda _: ended.set())
        try:
            yield ended
        finally:
            stop.set()
    agent.result()
