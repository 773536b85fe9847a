"""The pvwarden-agent command."""

import logging
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import Annotated

import typer

from pvwarden_edge.agent.agent import Agent, open_outboxes
from pvwarden_edge.agent.box import open_boxes, refuse_taken_pins
from pvwarden_edge.agent.check import check
from pvwarden_edge.agent.resume import Resume, replay_folder
from pvwarden_edge.disk import state_home
from pvwarden_edge.drivers.catalog import open_drivers, served_arrays
from pvwarden_edge.drivers.simulated_arrays import SimulatedArrays
from pvwarden_edge.errors import InputError
from pvwarden_edge.service import claim, stop_on_signals
from pvwarden_edge.site import Site, load_site
from pvwarden_edge.wire.broker import Broker

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")

_SITE = typer.Option("--site", metavar="SITE", help="The site file.")
BrokerOption = Annotated[
    str | None,
    typer.Option(
        "--broker", metavar="URL", envvar="PVWARDEN_BROKER", help="The broker, as mqtt://HOST:PORT."
    ),
]
ArraysOption = Annotated[
    list[str] | None,
    typer.Option(
        "--array", metavar="NAME", help="An array to serve; repeatable.", show_default="all"
    ),
]


@app.callback(invoke_without_command=True)
def _serve(
    context: typer.Context,
    site_file: Annotated[Path | None, _SITE] = None,
    broker: BrokerOption = None,
    arrays: ArraysOption = None,
    state: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder for blocks that the pipeline has yet to store.",
            show_default="~/.local/state/pvwarden-agent/SITE; none for a replay",
        ),
    ] = None,
    replay: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Send a recording with its own times, and exit once the pipeline has stored it.",
        ),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="Replay N times as fast; 0 is without pause.", show_default="1"
        ),
    ] = None,
) -> None:
    """Read the site file's devices and publish their samples, losing none to a bad network."""
    if context.invoked_subcommand:
        if site_file or arrays or state or replay:
            raise InputError("give the options after the command: pvwarden-agent check --site SITE")
        return
    if site_file is None or broker is None:
        raise InputError("give --site SITE and --broker mqtt://HOST:PORT; see --help")
    if speed is not None and not (replay and speed >= 0):
        raise InputError("--speed goes with --replay, and is a number from 0 up")
    stop, site, address = stop_on_signals(), load_site(site_file), Broker.from_url(broker)
    if replay:
        names = _chosen(site, arrays) or list(site.specs)
        _replay(site, address, names, state, replay, 1.0 if speed is None else speed, stop)
    else:
        sample(site, address, _chosen(site, arrays) or served_arrays(site), state, stop)


@app.command("check")
def _check(
    site_file: Annotated[Path, _SITE],
    broker: BrokerOption = None,
    arrays: ArraysOption = None,
    seconds: Annotated[float, typer.Option(min=0, help="How long to watch.")] = 10.0,
) -> None:
    """Print each channel's live values, for commissioning. Exits 1 if one looks wrong."""
    site = load_site(site_file)
    names = _chosen(site, arrays) or served_arrays(site)
    refuse_taken_pins(site, names)
    raise typer.Exit(check(site, names, Broker.from_url(broker) if broker else None, seconds))


def _chosen(site: Site, names: Sequence[str] | None) -> list[str]:
    """In the site file's order, so that an agent's name does not depend on its command line."""
    for name in names or ():
        if name not in site.specs:
            raise InputError(f'--array: there is no "{name}"; defined: {", ".join(site.specs)}')
    return [name for name in site.specs if name in (names or ())]


def sample(site: Site, broker: Broker, arrays: list[str], state: Path | None, stop: Event) -> None:
    """Publish what the devices of these arrays give, until `stop` is set."""
    state = state or state_home() / "pvwarden-agent" / site.name
    with _claimed(state, arrays):
        refuse_taken_pins(site, arrays)
        drivers = open_drivers(site, arrays, broker)
        plant = next((d.plant for d in drivers if isinstance(d, SimulatedArrays)), None)
        with open_boxes(site, broker, arrays, state, plant) as mark:
            logging.info("publishing %s to %s", ", ".join(arrays), broker.url)
            Agent(site, broker, drivers, arrays=arrays, state=state, mark=mark).run(stop)


def _replay(
    site: Site,
    broker: Broker,
    arrays: list[str],
    state: Path | None,
    files: list[Path],
    speed: float,
    stop: Event,
) -> None:
    from pvwarden_edge.drivers.replay import ReplayDriver

    folder = state and replay_folder(state, files, arrays)
    with _claimed(folder, arrays):
        resume = Resume(open_outboxes(site, arrays, folder))
        driver = ReplayDriver(files, site, arrays, speed, hurry_until=resume.time)
        agent = Agent(site, broker, [driver], arrays=arrays, state=folder, replay=resume)
        if agent.run(stop) and folder:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _claimed(state: Path | None, arrays: Sequence[str]) -> Iterator[None]:
    with ExitStack() as held:
        # A card that has turned read-only must not stop the sampling. The outbox reports it.
        with suppress(OSError):
            if state:
                held.enter_context(claim(state, [f"an agent for {array}" for array in arrays]))
        yield


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    try:
        app(prog_name="pvwarden-agent")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
