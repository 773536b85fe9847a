"""The page's HTTP server."""

import gzip
import logging
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qsl

from pvwarden.address import DEFAULT_LISTEN, Address
from pvwarden.history.reading import History
from pvwarden.web.access import TOKEN_VARIABLE, Access, is_own_post
from pvwarden.web.controls import DemoControls
from pvwarden.web.feed import Feed
from pvwarden.web.live_health import LiveHealth
from pvwarden.web.routes import Answer, Routes, sign_in_form
from pvwarden.web.templating import script
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site
from pvwarden_edge.wire.broker import Broker

log = logging.getLogger(__name__)

MAX_BODY = 4096
MAX_CONNECTIONS = 64
"""The page shares its process with the dataflow, which must not run out of threads or files."""

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@contextmanager
def serve_page(
    site: Site,
    broker: Broker,
    folder: Path,
    *,
    listen: str | None = None,
    controls: DemoControls | None = None,
) -> Iterator[str]:
    """Serve the page in the background, and give its URL. `folder` holds the history.

    Without `listen` it takes the usual address, or else a free port.
    """
    address = Address.parse(listen or DEFAULT_LISTEN)
    access = Access.for_address(site.name, address)
    feed = Feed(site, broker, "page")
    history = History(folder)
    routes = Routes(site, feed, history, LiveHealth(site, history), controls)
    handler = partial(_Handler, access, routes)
    try:
        server = _Server(address, handler) if listen else _there_or_anywhere(address, handler)
    except OSError as error:
        raise InputError(f"page address {address}: {error.strerror}; choose another") from None
    with server:
        feed.connection.start()
        threading.Thread(target=server.serve_forever, args=(0.2,), daemon=True).start()
        try:
            yield f"http://{Address(address.host, server.server_address[1])}/"
        finally:
            server.shutdown()
            feed.connection.close()


class _Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, address: Address, handler: Callable[..., BaseHTTPRequestHandler]) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self._room = threading.Semaphore(MAX_CONNECTIONS)
        super().__init__((address.host, address.port), handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        finally:
            self._room.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):
            log.exception("the page could not answer a request")


def _there_or_anywhere(address: Address, handler: Callable[..., BaseHTTPRequestHandler]) -> _Server:
    try:
        return _Server(address, handler)
    except OSError:
        return _Server(Address(address.host, 0), handler)


class _Handler(BaseHTTPRequestHandler):
    timeout = 10

    def __init__(self, access: Access, routes: Routes, *request: Any) -> None:
        self._access, self._routes = access, routes
        super().__init__(*request)

    def do_GET(self) -> None:
        self._serve(self._get)

    def do_POST(self) -> None:
        self._serve(self._post)

    def version_string(self) -> str:
        return "pvwarden"

    def log_message(self, format: str, *arguments: Any) -> None:
        """Each open page asks once a second, which would drown the log."""

    def _serve(self, answer: Callable[[str, str], Answer]) -> None:
        if not self._access.knows_host(self.headers):
            reason = f"Open this page as 127.0.0.1 or localhost, or set {TOKEN_VARIABLE}."
            return self._send(Answer.refusal(HTTPStatus.FORBIDDEN, reason))
        path, _, query = self.path.partition("?")
        try:
            return self._send(answer(path, query))
        except InputError as error:
            return self._send(Answer.refusal(HTTPStatus.BAD_REQUEST, str(error)))

    def _get(self, path: str, query: str) -> Answer:
        if path == "/page.js":
            return Answer(script().encode(), "text/javascript; charset=utf-8")
        if not self._access.is_signed_in(self.headers):
            return sign_in_form()
        return self._routes.get(path, dict(parse_qsl(query, keep_blank_values=True)))

    def _post(self, path: str, _query: str) -> Answer:
        length = self.headers.get("Content-Length", "0")
        if not length.isdecimal() or len(length) > 9 or int(length) > MAX_BODY:
            return Answer.refusal(HTTPStatus.BAD_REQUEST, f"Send at most {MAX_BODY} bytes.")
        body = self.rfile.read(int(length))
        if not is_own_post(self.headers):
            return Answer.refusal(HTTPStatus.FORBIDDEN, "Only the page itself may post here.")
        if path == "/sign-in":
            if cookie := self._access.sign_in(body.decode(errors="replace")):
                return Answer(headers={"Set-Cookie": cookie})
            return Answer.refusal(HTTPStatus.FORBIDDEN, "That is not the token.")
        if not self._access.is_signed_in(self.headers):
            return Answer.refusal(HTTPStatus.FORBIDDEN, "Reload the page and sign in.")
        return self._routes.post(path, body)

    def _send(self, answer: Answer) -> None:
        body, headers = answer.body, _HEADERS | answer.headers
        if len(body) > 1000 and "gzip" in self.headers.get("Accept-Encoding", ""):
            body, headers = gzip.compress(body, 3), headers | {"Content-Encoding": "gzip"}
        self.send_response(answer.status)
        self.send_header("Content-Type", answer.content_type)
        self.send_header("Content-Length", str(len(body)))
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
