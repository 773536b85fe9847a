"""`pvwarden run`: the live pipeline."""

import logging
import os
import time
from contextlib import ExitStack
from pathlib import Path
from threading import Event, Thread
from typing import Annotated, Any

import typer

from pvwarden.address import DEFAULT_LISTEN, Address
from pvwarden.cli.options import SiteOption, StateOption, state_folder
from pvwarden.liveness import process_name
from pvwarden_edge.errors import InputError
from pvwarden_edge.service import claim, stop_on_signals
from pvwarden_edge.site import Site, load_site

log = logging.getLogger(__name__)

STOP_S = 15.0
CLUSTER_STOP_S = 5.0
"""A process cannot finish while its peers run on. Ending it ends them too, and loses nothing."""

_CLUSTER = "Cluster"


def command(
    site_file: SiteOption,
    agent: Annotated[
        bool,
        typer.Option("--agent", help="Also read the site file's devices, as pvwarden-agent does."),
    ] = False,
    broker_url: Annotated[
        str | None,
        typer.Option(
            "--broker",
            metavar="URL",
            envvar="PVWARDEN_BROKER",
            help="The broker, as mqtt://HOST:PORT or mqtts://HOST:PORT.",
            show_default="an embedded one",
        ),
    ] = None,
    influx: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Also write to this InfluxDB, such as http://HOST:8086."),
    ] = None,
    state: StateOption = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Where the page listens.",
            show_default=f"{DEFAULT_LISTEN}, or a free port",
        ),
    ] = None,
    broker_listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Where the embedded broker listens. Beyond loopback it needs "
            "PVWARDEN_MQTT_USERNAME and PVWARDEN_MQTT_PASSWORD.",
            show_default="127.0.0.1:1883, or a free port",
        ),
    ] = None,
    process_id: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            envvar="BYTEWAX_PROCESS_ID",
            help="This process's place in --addresses, from 0.",
            rich_help_panel=_CLUSTER,
        ),
    ] = None,
    addresses: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT;...",
            envvar="BYTEWAX_ADDRESSES",
            help="Every process of the cluster. Keep these ports on a private network.",
            show_default=False,
            rich_help_panel=_CLUSTER,
        ),
    ] = "",
    gather: Annotated[
        bool,
        typer.Option(
            "--gather",
            envvar="PVWARDEN_GATHER",
            help="Bring the recovery state of all processes into the folder of process 0, and "
            "exit. Do this before running fewer processes.",
            rich_help_panel=_CLUSTER,
        ),
    ] = False,
) -> None:
    """Watch a plant: judge what its agents publish, raise alarms and serve the page."""
    stop, site = stop_on_signals(), load_site(site_file)
    peers = _peers(addresses, process_id)
    if broker_url and broker_listen:
        raise InputError("--broker-listen is for the embedded broker; give it or --broker")
    if len(peers) > 1 and not broker_url:
        raise InputError("a cluster needs one broker for all its processes; give --broker")
    if agent and not site.devices:
        raise InputError("--agent: the site file has no [[devices]]; see docs/inverter.md")
    if agent and len(peers) > 1:
        raise InputError("--agent is for one process; beside a cluster, run pvwarden-agent")

    from pvwarden.embedded_broker import embedded_broker, shortcomings
    from pvwarden.flow.live import run_pipeline
    from pvwarden.flow.recovery import OutageError
    from pvwarden.web.server import serve_page
    from pvwarden_edge.wire.broker import Broker

    folder, me = state_folder(state, site.name), process_id or 0
    Thread(target=_end_in_time, args=[stop, len(peers) > 1], daemon=True).start()
    with ExitStack() as stack:
        _claim(stack, folder, me)
        sinks = _notifications(stack, site, folder, me)
        if broker_url:
            broker = Broker.from_url(broker_url)
        else:
            where = _address("--broker-listen", broker_listen) if broker_listen else ()
            broker = stack.enter_context(embedded_broker(folder, *where))
            for shortcoming in shortcomings(site):
                log.warning("%s", shortcoming)
            if site.devices and not agent:
                log.info("the devices are read only with --agent, or by pvwarden-agent")
        log.info("site %s, broker %s, state in %s", site.name, broker.url, folder)
        if me == 0:
            url = stack.enter_context(serve_page(site, broker, folder, listen=listen))
            log.info("page %s", url)
        if agent:
            from pvwarden.one_machine import own_agent

            stop = stack.enter_context(own_agent(site, broker, state and state / "agent", stop))
        try:
            run_pipeline(
                site,
                broker,
                state=folder,
                stop=stop,
                influx=influx,
                sinks=sinks,
                process_id=me,
                addresses=peers,
                gather=gather,
            )
        except OutageError as outage:
            log.error("%s", outage)
            if peers:
                stack.close()
                # Bytewax leaves its worker running, which would abort the interpreter's shutdown.
                os._exit(1)
            raise typer.Exit(1) from None


def _notifications(stack: ExitStack, site: Site, folder: Path, process_id: int) -> list[Any]:
    """The sink for them, if the site file asks for any. The first process sends them."""
    if not site.notify and not site.heartbeat:
        return []

    from pvwarden.flow.sinks.elsewhere import ElsewhereSink
    from pvwarden.flow.sinks.notify import NotifySink
    from pvwarden.notify.notifier import Notifier

    if process_id:
        return [ElsewhereSink()]
    return [NotifySink(stack.enter_context(Notifier(site, folder)))]


def _address(option: str, text: str) -> tuple[str, int]:
    try:
        address = Address.parse(text)
    except InputError:
        raise InputError(f"{option}: {text!r} is not HOST:PORT") from None
    return address.host, address.port


def _peers(addresses: str, process_id: int | None) -> list[str]:
    from pvwarden.flow.sources.mqtt import PARTITIONS

    given = [part.strip() for part in addresses.split(";") if part.strip()]
    peers = [str(Address(*_address("--addresses", part))) for part in given]
    if bool(peers) != (process_id is not None):
        raise InputError("--process-id and --addresses go together; give both or neither")
    if process_id is not None and not 0 <= process_id < len(peers):
        raise InputError(f"--process-id must be from 0 to {len(peers) - 1}, one for each address")
    if len(peers) > PARTITIONS:
        raise InputError(f"--addresses: a cluster has at most {PARTITIONS} processes")
    if len(set(peers)) < len(peers):
        raise InputError("--addresses: each process needs an address of its own")
    return peers if len(peers) > 1 else []


def _claim(stack: ExitStack, folder: Path, process_id: int) -> None:
    try:
        stack.enter_context(claim(folder, [process_name(process_id)]))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; give a writable --state") from None


def _end_in_time(stop: Event, clustered: bool) -> None:
    stop.wait()
    time.sleep(CLUSTER_STOP_S if clustered else STOP_S)
    log.warning("stopping without a last commit; agents will send the rest again")
    os._exit(0 if clustered else 1)
