"""The sampling loop: from drivers, through the trigger and the outbox, to the broker."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from threading import Event, Thread

from pvwarden_edge.agent.bundling import Bundler, bundled
from pvwarden_edge.agent.outbox import Outbox
from pvwarden_edge.agent.resume import Resume
from pvwarden_edge.agent.sender import FAREWELL
from pvwarden_edge.agent.uplink import Uplink
from pvwarden_edge.block import Block
from pvwarden_edge.drivers.driver import Driver
from pvwarden_edge.service import notify_systemd
from pvwarden_edge.site import Site
from pvwarden_edge.trigger import Trigger
from pvwarden_edge.wire import bundles, samples
from pvwarden_edge.wire.broker import Broker
from pvwarden_edge.wire.topics import Topics

log = logging.getLogger(__name__)

MEMORY_BYTES = {"triggered": 16 * 2**20, "continuous": 256 * 2**20}
"""For blocks that are not on disk: continuous waveforms, and all blocks while the disk fails."""
REPORT_S = 10.0
TICK_S = 0.25
EXIT_S = 3.0
"""How long a stopping agent waits for its drivers, and again for the pipeline's receipt."""


def open_outboxes(site: Site, arrays: Sequence[str], state: Path | None) -> dict[str, Outbox]:
    """A bundle is kept by its first array, which gets most of the others' room."""
    disk = int(site.agent.outbox_mb * 2**20) // len(arrays)
    memory = MEMORY_BYTES[site.agent.mode] // len(arrays)
    shares = dict.fromkeys(arrays, 1.0)
    for first, *others in bundled(site, arrays):
        shares |= dict.fromkeys(others, 0.25) | {first: 1 + 0.75 * len(others)}
    return {
        array: Outbox(state and state / "outbox" / array, int(disk * share), int(memory * share))
        for array, share in shares.items()
    }


class Agent:
    """With `replay`, the drivers wait where the outbox would overflow, and nothing is dropped."""

    def __init__(
        self,
        site: Site,
        broker: Broker,
        drivers: Sequence[Driver],
        *,
        arrays: Sequence[str],
        state: Path | None,
        mark: Callable[[Block], Block] | None = None,
        replay: Resume | None = None,
    ) -> None:
        self._drivers = drivers
        self._arrays = dict.fromkeys(arrays)
        self._mark = mark
        self._replay = replay
        triggered = arrays if site.agent.mode == "triggered" else ()
        self._triggers = {array: Trigger(site.specs[array]) for array in triggered}
        together = [] if replay else bundled(site, arrays)
        self._bundlers = [Bundler(names) for names in together]
        self._bundler_of = {
            name: bundler
            for names, bundler in zip(together, self._bundlers, strict=True)
            for name in names
        }
        self._uplink = Uplink(Topics(site.name), broker, open_outboxes(site, arrays, state))
        self._halt = Event()
        self._failure: Exception | None = None
        self._reported_at = time.monotonic() - REPORT_S
        self._problems: Mapping[str, str] = {}

    def run(self, stop: Event) -> bool:
        """Until `stop`, or until the drivers end and all is stored. True in the second case."""
        threads = [Thread(target=self._sample, args=[d], daemon=True) for d in self._drivers]
        self._uplink.connection.start()
        try:
            for thread in threads:
                thread.start()
            notify_systemd("READY=1")
            while not self._failure and any(map(Thread.is_alive, threads)):
                if stop.wait(TICK_S):
                    break
                self._tick()
            self._halt.set()
            for thread in threads:
                thread.join(EXIT_S)
            if self._failure:
                raise self._failure
            return self._finish(stop)
        finally:
            self._halt.set()
            self._uplink.connection.close()

    def _finish(self, stop: Event) -> bool:
        interrupted = stop.is_set()
        # A replay that is taken up again completes the second that it was stopped in.
        if not (interrupted and self._replay):
            for trigger in self._triggers.values():
                self._accept(trigger.flush())
        self._send_bundles(math.inf)
        for array in self._arrays:
            self._uplink.accept(array, FAREWELL)
        while not stop.is_set():
            if self._uplink.all_stored(TICK_S):
                return True
            self._tick()
        if self._uplink.connection.ready.is_set():
            self._uplink.all_received(EXIT_S)
        return False

    def _sample(self, driver: Driver) -> None:
        try:
            for block in driver.blocks(self._halt):
                if len(block) and block.array in self._arrays:
                    self._take(self._mark(block) if self._mark else block)
        except Exception as error:
            self._failure = error

    def _take(self, block: Block) -> None:
        while self._replay and not self._uplink.has_room(block.array, TICK_S):
            if self._halt.is_set():
                break
        bundler = self._bundler_of.get(block.array)
        if bundler and bundler.take(block, time.monotonic()):
            return
        trigger = self._triggers.get(block.array) if block.rate else None
        self._accept(trigger.feed(block) if trigger else [block])

    def _accept(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            news = self._replay.news(block) if self._replay else block
            # Every sample of a waveform would wear an SD card out within months.
            durable = bool(self._replay) or not block.rate or block.pickup is not None
            for piece in samples.pieces(news) if news else ():
                self._uplink.accept(block.array, samples.encode(piece), durable=durable)

    def _send_bundles(self, now: float) -> None:
        for bundler in self._bundlers:
            for bundle in bundler.due(now):
                self._uplink.accept(bundle.array, bundles.encode(bundle))

    def _tick(self) -> None:
        notify_systemd("WATCHDOG=1")
        self._send_bundles(time.monotonic())
        self._uplink.tick()
        devices = {name: why for d in self._drivers for name, why in d.problems().items()}
        own = self._uplink.problems()
        for name in own.keys() - self._problems.keys():
            log.warning("%s: %s", name, own[name])
        problems = {**devices, **own}
        due = time.monotonic() - self._reported_at >= REPORT_S
        if due or problems.keys() != self._problems.keys():
            self._uplink.publish_report(self._uplink.report(devices))
            self._reported_at = time.monotonic()
        self._problems = problems
