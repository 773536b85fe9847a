"""Broker, plant, agent, pipeline and page, started together and stopped together."""

import json
import logging
import os
import secrets
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

from rich.console import Console

from pvwarden.demo.commentary import Commentary
from pvwarden.demo.controls import PlantControls
from pvwarden.embedded_broker import embedded_broker
from pvwarden.events import AlarmEvent
from pvwarden.flow.live import run_pipeline
from pvwarden.flow.sinks.callback import CallbackSink
from pvwarden.switch_events import SwitchEvent
from pvwarden.web.server import serve_page
from pvwarden_edge.agent.agent import Agent
from pvwarden_edge.agent.box import open_boxes
from pvwarden_edge.block import Block
from pvwarden_edge.drivers.simulated import SimulatedDriver
from pvwarden_edge.secrets import read_secret
from pvwarden_edge.service import stop_on_signals
from pvwarden_edge.simulator.plant import Plant
from pvwarden_edge.simulator.scenario import Scenario
from pvwarden_edge.site import Site
from pvwarden_edge.wire.broker import Broker, Connection
from pvwarden_edge.wire.switching import KEY_VARIABLE
from pvwarden_edge.wire.topics import Topics


class _Console(Console):
    """A reader that has had enough, as `head` does, ends the demo in good order."""

    def __init__(self, stop: Event, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, highlight=False)
        self._stop = stop

    def on_broken_pipe(self) -> None:
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())
        self._stop.set()


def run_demo(scenario: Scenario, seconds: float, *, as_json: bool) -> None:
    """Run for so many seconds of the plant's time, or until a signal."""
    logging.getLogger().setLevel(logging.WARNING)
    stop = stop_on_signals()
    signal.signal(signal.SIGHUP, signal.getsignal(signal.SIGTERM))
    if not read_secret(KEY_VARIABLE):
        os.environ[KEY_VARIABLE] = secrets.token_hex(32)
    plant = Plant(scenario, time.time())
    stdout = _Console(stop)
    commentary = Commentary(plant, _Console(stop, stderr=True) if as_json else stdout)

    def tell(output: object) -> None:
        if isinstance(output, AlarmEvent):
            if as_json:
                stdout.out(json.dumps(output.as_json()))
            commentary.alarm(output)
        elif isinstance(output, SwitchEvent):
            commentary.switching(output)

    with ExitStack() as stack:
        state = Path(stack.enter_context(TemporaryDirectory(prefix="pvwarden-demo-")))
        broker = stack.enter_context(embedded_broker(state))
        page = serve_page(scenario.site, broker, state, controls=PlantControls(plant))
        _introduce(scenario, broker, stack.enter_context(page))
        thread = stack.enter_context(ThreadPoolExecutor(1, "plant"))
        stack.callback(stop.set)
        field = thread.submit(_run_field, plant, seconds, commentary, broker, state, stop)
        # The pipeline stops second, or the agent would wait in vain for its last receipt.
        ended = Event()
        field.add_done_callback(lambda _: ended.set())
        run_pipeline(scenario.site, broker, state=state, stop=ended, sinks=[CallbackSink(tell)])
    field.result()
    commentary.sum_up()


def _introduce(scenario: Scenario, broker: Broker, page: str) -> None:
    site = scenario.site
    print(
        f"Simulating {', '.join(site.specs)} at {scenario.sensors.rate:g} samples a second. "
        f"The scenario takes {scenario.duration_s:g} s; Ctrl-C stops it.",
        f"  page:   {page}  (inject faults of your own there)",
        f"  broker: {broker.url}  (alarms on {Topics(site.name).alarms('#')})",
        f"  site:   {scenario.site_file}\n",
        sep="\n",
        file=sys.stderr,
        flush=True,
    )


def _run_field(
    plant: Plant, seconds: float, commentary: Commentary, broker: Broker, state: Path, stop: Event
) -> None:
    """The plant's side: its agent and its boxes, until the pipeline has stored every sample."""
    site = plant.scenario.site
    _await_pipeline(site, broker, stop)
    plant.start = time.time()
    arrays, driver = list(site.specs), SimulatedDriver(plant, seconds=seconds)
    with open_boxes(site, broker, arrays, state, plant) as mark:

        def sampled(block: Block) -> Block:
            commentary.catch_up()
            return mark(block)

        Agent(site, broker, [driver], arrays=arrays, state=state, mark=sampled).run(stop)


def _await_pipeline(site: Site, broker: Broker, stop: Event) -> None:
    """A plant that started first would have its first alarms held up by the start-up."""
    online = Event()
    status = Topics(site.name).status("pipeline")
    connection = Connection(broker, "demo", subscribe=[status], on_message=lambda _: online.set())
    with closing(connection.start()):
        while not online.wait(0.1) and not stop.is_set():
            pass
