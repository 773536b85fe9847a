"""The connections between the processes, beside Bytewax's own: lines of JSON, and files.

They are made on the processes' ports before Bytewax takes those. They stay open while the
dataflow runs, because only they show that a host can no longer be reached.
"""

import json
import logging
import select
import socket
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import Any

from pvwarden.address import Address
from pvwarden.flow.recovery import PEER_ENDED, OutageError

log = logging.getLogger(__name__)

Message = dict[str, Any]

UNREACHABLE_S = 15
"""A host that is silent for so long is given up. Its kernel answers however busy it is."""

_GREETING_S = 5.0
_LOOK_S = 0.2
_LINE_BYTES = 2**16
_CHUNK_BYTES = 2**20
_KEEPALIVE = {
    "TCP_KEEPIDLE": 3,
    "TCP_KEEPINTVL": 3,
    "TCP_KEEPCNT": UNREACHABLE_S // 3 - 1,
    "TCP_USER_TIMEOUT": UNREACHABLE_S * 1000,
}


class Link:
    """Each method raises OutageError once the other process is gone."""

    def __init__(self, connection: socket.socket, peer: int = 0) -> None:
        self.peer = peer
        self._socket, self._reader = connection, connection.makefile("rb")
        connection.settimeout(None)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, **message: object) -> None:
        with self._explained():
            self._socket.sendall(json.dumps(message).encode() + b"\n")

    def receive(self, timeout: float | None = None) -> Message:
        with self._explained():
            self._socket.settimeout(timeout)
            message = json.loads(self._reader.readline(_LINE_BYTES))
            self._socket.settimeout(None)
        if not isinstance(message, dict):
            raise OutageError(PEER_ENDED)
        return message

    def send_file(self, path: Path) -> None:
        with path.open("rb") as file:
            self.send(bytes=path.stat().st_size)
            with self._explained():
                self._socket.sendfile(file)

    def receive_file(self, path: Path) -> Path:
        left = self.receive()["bytes"]
        with path.open("wb") as file:
            while left:
                with self._explained():
                    chunk = self._reader.read(min(left, _CHUNK_BYTES))
                if not chunk:
                    raise OutageError(PEER_ENDED)
                left -= file.write(chunk)
        return path

    def close(self) -> None:
        self._reader.close()
        self._socket.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (ConnectionError, ValueError):
            raise OutageError(PEER_ENDED) from None
        except OSError:
            raise _unreachable(self.peer) from None


def _unreachable(process: int) -> OutageError:
    return OutageError(
        f"process {process} of the cluster cannot be reached; "
        "check the network, and start all processes again to resume"
    )


def reach_first(address: Address, stop: Event) -> Link | None:
    """Connect to process 0, however long that takes. None if `stop` is set first."""
    reported = ""
    while not stop.is_set():
        try:
            connection = socket.create_connection((address.host, address.port), _GREETING_S)
        except OSError as error:
            if (cause := error.strerror or "no answer") != reported:
                log.info("waiting for process 0 at %s: %s", address, reported := cause)
        else:
            # On one host, a connection to a closed port can happen to be given that very port.
            if connection.getsockname() != connection.getpeername():
                return Link(connection)
            connection.close()
        stop.wait(_LOOK_S)
    return None


def await_others(
    address: Address, processes: int, stop: Event, stack: ExitStack
) -> dict[Link, Message] | None:
    """Each other process with its greeting, in their order. None if `stop` is set first."""
    greetings: dict[Link, Message] = {}
    reported: list[int] = []
    with listen(address) as listener:
        while absent := sorted({*range(1, processes)} - {link.peer for link in greetings}):
            if absent != reported:
                log.info("waiting for process %s", ", ".join(map(str, reported := absent)))
            if stop.is_set():
                return None
            watched: list[socket.socket | Link] = [listener, *greetings]
            ready = select.select(watched, [], [], _LOOK_S)[0]
            # A process that waits sends nothing, so anything to read is the end of its link.
            for ended in greetings.keys() & ready:
                del greetings[ended]
                ended.close()
            if listener in ready:
                _admit(listener, greetings, processes, stack)
    return dict(sorted(greetings.items(), key=lambda item: item[0].peer))


def link_the_rest(
    listener: socket.socket,
    first: Link,
    process_id: int,
    addresses: Sequence[Address],
    stack: ExitStack,
) -> list[Link]:
    """Links to all but the `first`. They all do this now, and each calls those before it."""
    links = []
    for peer, address in enumerate(addresses[1:process_id], 1):
        try:
            connection = socket.create_connection((address.host, address.port), UNREACHABLE_S)
        except OSError:
            raise _unreachable(peer) from None
        links.append(stack.enter_context(closing(Link(connection, peer))))
        links[-1].send(process=process_id, processes=len(addresses))
    callers: dict[Link, Message] = {}
    later = range(process_id + 1, len(addresses))
    while absent := sorted({*later} - {link.peer for link in callers}):
        watched: list[socket.socket | Link] = [listener, first]
        if listener not in select.select(watched, [], [], 2 * UNREACHABLE_S)[0]:
            raise _unreachable(absent[0])
        _admit(listener, callers, len(addresses), stack)
    return [*links, *callers]


def listen(address: Address) -> socket.socket:
    try:
        family, *_, where = socket.getaddrinfo(address.host, address.port)[0]
        return socket.create_server(where, family=family)
    except OSError as error:
        raise OutageError(
            f"the cluster cannot form: {address}: {error.strerror}; "
            "check --addresses and --process-id"
        ) from None


def _admit(
    listener: socket.socket, greetings: dict[Link, Message], processes: int, stack: ExitStack
) -> None:
    """A caller that is no process of this cluster, such as a health check, is let go."""
    try:
        link = Link(listener.accept()[0])
    except OSError:
        return
    with suppress(OutageError, KeyError):
        greeting = link.receive(_GREETING_S)
        link.peer, size = greeting["process"], greeting["processes"]
        if size != processes:
            problem = f"process {link.peer} lists {size} addresses and process 0 lists {processes}"
            problem += "; give all the same --addresses"
        elif link.peer in [other.peer for other in greetings]:
            problem = f"process {link.peer} is already waiting; give each its own --process-id"
        else:
            greetings[link] = greeting
            stack.callback(link.close)
            return
        log.warning("%s", problem)
        link.send(order="end", problem=problem)
    link.close()
