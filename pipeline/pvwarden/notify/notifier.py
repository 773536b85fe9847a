"""Takes the dataflow's outputs, and delivers to each target in a thread of its own."""

import hashlib
import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

from pvwarden.event_parsing import MALFORMED
from pvwarden.events import AlarmEvent, ArrayState
from pvwarden.history.reading import History
from pvwarden.notify.digest import digest_message, latest_digest_time
from pvwarden.notify.messages import Message, news_message
from pvwarden.notify.news import OLD_S, News
from pvwarden.notify.services import HeartbeatUrl, Service
from pvwarden.notify.store import Store
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.notify import Target
from pvwarden_edge.site import Site

log = logging.getLogger(__name__)

LOOK_S = 0.5
RETRY_S = 60.0
"""The pause after a failure grows with the outage, up to this in its first hour."""
LONG_OUTAGE_S = 3600.0
LATE_RETRY_S = 600.0
"""After that hour. A mail server may lock an account that keeps trying a wrong password."""
STALLED_S = 60.0
"""A dataflow that has given out nothing for so long, not even its own health, is not alive."""
CLOSE_S = 3.0
_BACKLOG_SPEED = 100
"""Old readings that come so many times faster than they were taken are a backlog."""
_BACKLOG_PAUSE_S = 10.0


@dataclass
class _Recipient:
    key: str
    target: Target
    service: Service
    news: News
    digest_at: float
    """The digests up to this time have been sent."""
    failing_since: float | None = None


class Notifier:
    """Sends while it is entered. Raises InputError for a bad URL or a newer release's file."""

    def __init__(self, site: Site, folder: Path, clock: Callable[[], float] = time.time) -> None:
        self._site, self._clock = site, clock
        self._store, self._history = Store(folder), History(folder)
        services = [Service(target, n) for n, target in enumerate(site.notify, 1)]
        self._heartbeat = HeartbeatUrl(site.heartbeat) if site.heartbeat else None
        keys = _keys(services)
        try:
            self._recipients = self._resume(keys, services, self._store.read(keys))
        except (*MALFORMED, OSError):
            self._store.set_aside()
            self._recipients = self._resume(keys, services, [None] * len(keys))
        self._lock, self._writing = threading.Lock(), threading.Lock()
        self._unsaved = bool(services)
        self._states: dict[str, ArrayState] = {}
        self._unread: dict[str, ArrayState] = {}
        self._paces: dict[str, tuple[float, float]] = {}
        """A recent sample time of each array, and when it came."""
        self._output_at = self._backlog_at = -math.inf
        self._closing = threading.Event()
        jobs: list[Callable[[], None]] = [partial(self._serve, each) for each in self._recipients]
        jobs += [self._beat] if self._heartbeat else []
        self._threads = [threading.Thread(target=job, name="notify", daemon=True) for job in jobs]

    def __enter__(self) -> Self:
        self.save()
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """What was being gathered gets one try. The rest waits for the next start."""
        self._closing.set()
        deadline = time.monotonic() + CLOSE_S
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))
        self.save()

    def take(self, outputs: Iterable[object]) -> None:
        with self._lock:
            self._output_at = time.monotonic()
            for output in outputs:
                if isinstance(output, ArrayState):
                    self._note(output)
                elif isinstance(output, AlarmEvent):
                    self._unsaved = bool(self._recipients)
                    for recipient in self._recipients:
                        recipient.news.take(output, self._clock())

    def save(self) -> None:
        """When this returns, all that was taken survives a kill."""
        with self._writing:
            with self._lock:
                if not self._unsaved:
                    return
                self._unsaved = False
                parts = {
                    each.key: {**each.news.snapshot(), "digest_at": each.digest_at}
                    for each in self._recipients
                }
            if not self._store.write(parts):
                self._unsaved = True

    def _resume(
        self, keys: list[str], services: list[Service], parts: list[dict[str, Any] | None]
    ) -> list[_Recipient]:
        recipients, now = [], self._clock()
        for key, target, service, part in zip(
            keys, self._site.notify, services, parts, strict=True
        ):
            news = News(target, part)
            if part is None:
                with suppress(InputError):  # The arrays' states then name the old alarms.
                    for alarm in self._history.active():
                        news.adopt(alarm, now)
            digest_at = float(part["digest_at"]) if part and target.digest else now
            recipients.append(_Recipient(key, target, service, news, digest_at))
        return recipients

    def _note(self, state: ArrayState) -> None:
        array, now = state.array, self._output_at
        self._states[array] = self._unread[array] = state
        sampled, then = self._paces.setdefault(array, (state.time, now))
        if now - then >= 1:
            self._paces[array] = state.time, now
            fast = state.time - sampled > _BACKLOG_SPEED * (now - then)
            if fast and self._clock() - state.time > OLD_S:
                self._backlog_at = now

    def _serve(self, recipient: _Recipient) -> None:
        pause, closing = LOOK_S, False
        while not closing:
            closing = self._closing.wait(pause)
            try:
                failure = self._deliver(recipient, at_once=closing)
            except Exception as error:  # The thread must go on, and the text may quote the URL.
                failure = f"an unexpected {type(error).__name__}"
            pause = self._pause_after(recipient, failure)

    def _deliver(self, recipient: _Recipient, *, at_once: bool) -> str | None:
        now, news = self._clock(), recipient.news
        with self._lock:
            unread, self._unread = self._unread.values(), {}
            for each in self._recipients:
                self._unsaved |= each.news.follow(unread, now)
            catching_up = time.monotonic() - self._backlog_at < _BACKLOG_PAUSE_S
            items = news.due(now, catching_up=catching_up and not at_once, at_once=at_once)
        if items:
            if failure := self._send(recipient, news_message(self._site, items)):
                return failure
            with self._lock:
                news.delivered(items, self._clock())
                self._unsaved = True
            self.save()
        return None if at_once or catching_up else self._deliver_digest(recipient, now)

    def _deliver_digest(self, recipient: _Recipient, now: float) -> str | None:
        target = recipient.target
        if not target.digest or not self._is_alive():
            return None
        due = latest_digest_time(target, self._site.zone, now)
        if recipient.digest_at - now > 2 * OLD_S:  # The clock was wrong when it was noted.
            recipient.digest_at = now
        if due <= recipient.digest_at:
            return None
        with self._lock:
            active, states = recipient.news.active(), dict(self._states)
        message = digest_message(self._site, target, active, states, self._history, now)
        if failure := self._send(recipient, message):
            return failure
        recipient.digest_at, self._unsaved = now, True
        self.save()
        return None

    def _send(self, recipient: _Recipient, message: Message) -> str | None:
        if not (failure := recipient.service.send(message)):
            log.info("%s: sent: %s", recipient.service.name, message.title)
        return failure

    def _pause_after(self, recipient: _Recipient, failure: str | None) -> float:
        if not failure:
            recipient.failing_since = None
            return LOOK_S
        if recipient.failing_since is None:
            log.warning(
                "%s: %s; the message is kept and tried again", recipient.service.name, failure
            )
            recipient.failing_since = time.monotonic()
        outage = _outage_s(recipient)
        return min(max(2 * LOOK_S, outage), RETRY_S) if outage < LONG_OUTAGE_S else LATE_RETRY_S

    def _is_alive(self) -> bool:
        return time.monotonic() - self._output_at < STALLED_S

    def _beat(self) -> None:
        """Not while no target can be reached: the outside service is then the only way out."""
        assert self._heartbeat and self._site.heartbeat
        pause, failure, interval = LOOK_S, None, self._site.heartbeat.interval_s
        while not self._closing.wait(pause):
            mute = min(map(_outage_s, self._recipients), default=0) >= LONG_OUTAGE_S
            if mute or not self._is_alive():
                pause = LOOK_S
                continue
            before, failure = failure, self._heartbeat.send()
            if failure and not before:
                log.warning("heartbeat: %s; it is tried again", failure)
            pause = min(interval, RETRY_S) if failure else interval


def _outage_s(recipient: _Recipient) -> float:
    since = recipient.failing_since
    return 0.0 if since is None else time.monotonic() - since


def _keys(services: list[Service]) -> list[str]:
    """They tell the targets apart in the file, whatever their order, without giving a URL away."""
    keys, seen = [], Counter[str]()
    for service in services:
        seen[service.url] += 1
        keys.append(hashlib.sha256(f"{service.url} {seen[service.url]}".encode()).hexdigest()[:8])
    return keys
