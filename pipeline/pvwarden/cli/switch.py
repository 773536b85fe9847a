"""`pvwarden switch`: an operator's requests. The pipeline carries them out and records them."""

import getpass
import queue
import secrets
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Annotated, Literal

import typer

from pvwarden.cli.options import BrokerOption, SiteOption
from pvwarden.switching.concerns import at_a_glance
from pvwarden.web.feed import Feed
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site, load_site
from pvwarden_edge.times import rfc3339
from pvwarden_edge.wire.broker import DEFAULT_URL, Broker, Connection
from pvwarden_edge.wire.switching import (
    LIFETIME_S,
    M,
    Outcome,
    Position,
    Request,
    require_key,
    seal,
    unseal,
)
from pvwarden_edge.wire.topics import Topics

command = typer.Typer(
    help="Show, test, isolate and reset the arrays of a combiner box.", no_args_is_help=True
)

ArrayArgument = Annotated[str, typer.Argument(metavar="ARRAY", help="Its name in the site file.")]
BusArgument = Annotated[
    str | None, typer.Argument(metavar="BUS", help="Needed where several buses have a box.")
]
_RETAINED_S = 5.0
_ORDER_S = 30.0
"""More than the pipeline tries an order for."""


@command.command()
def status(site: SiteOption, bus: BusArgument = None, broker: BrokerOption = DEFAULT_URL) -> None:
    """Print where the contacts are.

    Exit 1 if a box cannot be heard, cannot act, or has production off that no operator took off.
    """
    plant, sound = load_site(site), True
    buses, feed = _buses(plant, bus), Feed(plant, Broker.from_url(broker), "switch-status")
    require_key()
    with closing(feed.connection.start_now()):
        for name in buses:
            problems = _show(plant, name, broker)
            # The pipeline knows more, such as a clock that is behind or an order that failed.
            picture = feed.picture()
            for alarm in () if picture.trouble else picture.alarms:
                if alarm.of_switchgear and alarm.bus == name:
                    problems.setdefault(alarm.cause, alarm.summary)
            for problem in problems.values():
                print(f"  problem: {problem}")
            sound &= not problems
    raise typer.Exit(0 if sound else 1)


@command.command()
def test(site: SiteOption, bus: BusArgument = None, broker: BrokerOption = DEFAULT_URL) -> None:
    """Trip the bus, test its arrays, isolate any that is short-circuited and restore the rest."""
    plant = load_site(site)
    name, *others = _buses(plant, bus)
    if others:
        raise InputError(f"name the bus to test: {', '.join([name, *others])}")
    _ask(plant, name, broker, "test")


@command.command()
def isolate(array: ArrayArgument, site: SiteOption, broker: BrokerOption = DEFAULT_URL) -> None:
    """Take an array off the bus until it is reset. It stays live: this is no lock-out."""
    plant = load_site(site)
    _ask(plant, _bus_of(plant, array), broker, "isolate", array)


@command.command()
def reset(array: ArrayArgument, site: SiteOption, broker: BrokerOption = DEFAULT_URL) -> None:
    """Put an array back on the bus, put out its LED and close the breaker."""
    plant = load_site(site)
    bus = _bus_of(plant, array)
    with closing(_Line(plant, bus, broker, "status")) as line:
        place = line.position().arrays.get(array)
    _ask(
        plant, bus, broker, "reset", array, place.isolation.id if place and place.isolation else ""
    )


class _Line:
    """Listens to one topic of a bus, and sends requests."""

    def __init__(self, site: Site, bus: str, url: str, leaf: str) -> None:
        self._key = require_key()
        self._topic = Topics(site.name).switch(bus, leaf)
        self._requests = Topics(site.name).switch(bus, "request")
        self._payloads: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._rejected: InputError | None = None
        self._connection = Connection(
            Broker.from_url(url),
            "switch",
            subscribe=[self._topic],
            on_message=lambda message: self._payloads.put(bytes(message.payload)),
        ).start_now()

    def send(self, request: Request) -> None:
        self._connection.publish(self._requests, seal(self._key, self._requests, request))

    def listen(self, shape: type[M], seconds: float) -> Iterator[M]:
        deadline = time.monotonic() + seconds
        with suppress(queue.Empty):
            while (left := deadline - time.monotonic()) > 0:
                try:
                    yield unseal(self._key, self._topic, self._payloads.get(timeout=left), shape)
                except InputError as error:
                    self._rejected = error

    def position(self) -> Position:
        for position in self.listen(Position, _RETAINED_S):
            return position
        raise self._rejected or InputError(f"{self._topic}: nothing there; start the box's agent")

    def close(self) -> None:
        self._connection.close()


def _ask(
    site: Site,
    bus: str,
    url: str,
    action: Literal["test", "isolate", "reset"],
    array: str | None = None,
    isolation: str = "",
) -> None:
    with closing(_Line(site, bus, url, "outcome")) as line:
        request = Request(
            id=secrets.token_hex(8),
            action=action,
            expires=time.time() + LIFETIME_S,
            array=array,
            isolation=isolation,
            by=_user(),
        )
        line.send(request)
        outcome = _await(line, request, LIFETIME_S + 2)
        if outcome and outcome.result == "accepted":
            outcome = _await(line, request, _test_s(site, bus) if action == "test" else _ORDER_S)
    if outcome is None:
        raise InputError(
            f"{action} {array or bus}: no answer from the pipeline; check that it runs with the "
            "same key, and see `pvwarden switch status` for where the contacts are"
        )
    for name, finding in outcome.findings.items():
        print(f"{name}: {finding}")
    print(": ".join(filter(None, (f"{action} {array or bus}", outcome.result, outcome.detail))))
    raise typer.Exit(0 if outcome.result == "done" else 1)


def _await(line: _Line, request: Request, seconds: float) -> Outcome | None:
    return next((o for o in line.listen(Outcome, seconds) if o.id == request.id), None)


def _test_s(site: Site, bus: str) -> float:
    box, arrays = site.boxes[bus], len(site.arrays_on(bus))
    return arrays * (box.resistor_s + _ORDER_S) + box.watchdog_s + 2 * _ORDER_S


def _user() -> str:
    try:
        return getpass.getuser()[:100]
    except (KeyError, OSError):
        return ""


def _buses(site: Site, bus: str | None) -> list[str]:
    boxed = list(site.boxes)
    if not boxed:
        raise InputError("no bus has a combiner box; add a [buses.<name>.box] table to the site")
    if bus is not None and bus not in boxed:
        raise InputError(f'"{bus}" is not a bus with a box; these are: {", ".join(boxed)}')
    return [bus] if bus else boxed


def _bus_of(site: Site, array: str) -> str:
    if array not in site.specs:
        raise InputError(f'there is no array "{array}"; defined: {", ".join(site.specs)}')
    return _buses(site, site.specs[array].bus)[0]


def _show(site: Site, bus: str, url: str) -> dict[str, str]:
    """Print a box's position, and give its problems by cause."""
    with closing(_Line(site, bus, url, "status")) as line:
        try:
            position = line.position()
        except InputError as error:
            print(f"{bus}: position unknown")
            return {"box_silent": f"the box cannot be heard: {error}"}
    breaker = "closed" if position.breaker_closed else "open"
    print(f"{bus}: breaker {breaker}{', under test' if position.test else ''}")
    for array, place in position.arrays.items():
        since = f" (since {rfc3339(place.isolation.time)[:19]}Z)" if place.isolation else ""
        print(f"  {array}: {place.describe()}{since}")
    return {c.cause: f"the box {c.text}" for c in at_a_glance(site, bus, position, time.time())}
