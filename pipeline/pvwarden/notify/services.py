"""Sending, through Apprise or to a heartbeat's URL. No part of a URL but its scheme is shown."""

import logging
import re
from urllib.parse import urlsplit

import apprise
import requests

from pvwarden.notify.messages import Message
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.notify import Heartbeat, Target

log = logging.getLogger(__name__)

TIMEOUT_S = 30.0
PARTIAL_TRIES = 3
"""Where a URL names several recipients and only some fail, each try repeats it for the others."""

_CAUSES = {
    r"certificate|ssl": "its TLS certificate or handshake failed",
    r"timed? ?out": "it did not answer in time",
    r"name or service|name resolution|nodename": "its host name is unknown",
    r"connection refused": "it refused the connection",
    r"authentication": "it refused the login",
    r"unreachable|no route": "the network does not reach it",
}
"""A library's own text may quote the URL, so it only chooses among these."""


class Service:
    """One `[[notify]]` table's way out. Raises InputError for a URL that cannot work."""

    def __init__(self, target: Target, number: int) -> None:
        _silence_libraries()
        place = f"notify[{number}]"
        self.url = target.read_url(place)
        asset = apprise.AppriseAsset(
            app_id="pvwarden",
            app_desc="pvwarden",
            app_url="",
            image_url_mask="",
            image_url_logo="",
            interpret_emojis=False,
            service_timeout=TIMEOUT_S,
        )
        try:
            plugin = apprise.Apprise.instantiate(self.url, asset)
        except Exception:  # Each service has a parser of its own, and its error may quote the URL.
            plugin = None
        if plugin is None:
            raise InputError(f"{place}: {_flaw(self.url)}")
        if plugin.overflow_mode == apprise.OverflowMode.UPSTREAM:
            # A service that refuses a long message would refuse it for ever.
            plugin.overflow_mode = apprise.OverflowMode.TRUNCATE
        self.name = f"{place} ({self.url.partition(':')[0]})"
        self._apprise = apprise.Apprise(plugin, asset)
        self._partial_tries = 0

    def send(self, message: Message) -> str | None:
        """Why it failed, or None."""
        with self._apprise.notify(
            message.body,
            message.title,
            message.tone,
            body_format=apprise.NotifyFormat.TEXT,
            log_level=logging.DEBUG,
        ) as result:
            said = [entry.message for entry in result.logs()]
            failure = None if result else "timeout" if result.timeout_count else _complaints(said)
        partly = failure is not None and any(line.startswith("Sent ") for line in said)
        self._partial_tries = self._partial_tries + 1 if partly else 0
        if self._partial_tries >= PARTIAL_TRIES:
            log.warning("%s: some of its recipients do not get messages; check them", self.name)
            self._partial_tries, failure = 0, None
        return None if failure is None else _cause(failure)


class HeartbeatUrl:
    def __init__(self, settings: Heartbeat) -> None:
        _silence_libraries()
        self._url = settings.read_url("heartbeat")
        try:
            requests.Request("GET", self._url).prepare()
            usable = urlsplit(self._url).scheme in ("http", "https")
        except ValueError:
            usable = False
        if not usable:
            raise InputError("heartbeat: the URL is not valid; give one like https://HOST/PATH")

    def send(self) -> str | None:
        """Why it failed, or None."""
        try:
            with requests.get(self._url, timeout=TIMEOUT_S, stream=True) as reply:
                return None if reply.ok else f"it answered with status {reply.status_code}"
        except (OSError, ValueError) as error:
            return _cause(str(error))


def _flaw(url: str) -> str:
    scheme, separator, _ = url.lower().partition("://")
    if not separator:
        return "the URL names no service; give an Apprise URL such as ntfy://TOPIC"
    if scheme in ("http", "https"):
        return "Apprise does not know this web address; for a webhook use jsons:// or, without TLS, json://"
    if scheme in apprise.NotificationManager():  # type: ignore[no-untyped-call]
        return f"Apprise cannot use this {scheme}:// URL; check it against Apprise's manual"
    return "Apprise knows no service by the name before ://; check its spelling"


def _complaints(said: list[str]) -> str:
    """Without the lines that quote the message or the request."""
    return "\n".join(line for line in said if re.search("error|exception|fail", line[:40], re.I))


def _cause(text: str) -> str:
    if status := re.search(r"(?:error=|status code:? |\()([45]\d\d)\b", text, re.IGNORECASE):
        login = status[1] in ("401", "403", "530", "534", "535")
        return f"it {'refused the login' if login else 'answered'} with status {status[1]}"
    known = (cause for sign, cause in _CAUSES.items() if re.search(sign, text, re.IGNORECASE))
    return next(known, "it could not be reached, or did not take the message")


def _silence_libraries() -> None:
    for name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
        logger = logging.getLogger(name)
        logger.propagate = False
        if not logger.handlers:
            logger.addHandler(logging.NullHandler())
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # Only there does it give a cause.
