"""Runs the boxes of an agent's arrays, each on a thread and a connection of its own."""

from __future__ import annotations

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from paho.mqtt.client import MQTTMessage

from pvwarden_edge.agent.box.box import Box, Clocks
from pvwarden_edge.agent.box.journal import open_journals
from pvwarden_edge.agent.box.meter import Meter
from pvwarden_edge.agent.box.terminal import Terminal
from pvwarden_edge.block import Block
from pvwarden_edge.disk import state_home
from pvwarden_edge.drivers.switchgear import Switchgear
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.switching import BoxSettings
from pvwarden_edge.site import Site
from pvwarden_edge.wire.broker import Broker, Connection
from pvwarden_edge.wire.switching import require_key

if TYPE_CHECKING:
    from pvwarden_edge.simulator.plant import Plant

log = logging.getLogger(__name__)

_MOVING_TICK_S = 0.01
_IDLE_TICK_S = 0.2
_INBOX = 200


@contextmanager
def open_boxes(
    site: Site, broker: Broker, arrays: Sequence[str], state: Path, plant: Plant | None = None
) -> Iterator[Callable[[Block], Block]]:
    """Gives `mark`, through which every block of these arrays must pass as it is sampled."""
    meters: dict[str, Meter] = {}

    def mark(block: Block) -> Block:
        return meters[block.array].mark(block) if block.array in meters else block

    boxes = list(_boxes_of(site, arrays))
    with ExitStack() as stack:
        key, clocks = require_key() if boxes else b"", Clocks(time.time, time.monotonic)
        # First the hardware, so that a site file with wrong pins leaves the records as they are.
        gears = {}
        for bus, settings, members in boxes:
            gears[bus] = _open_gear(bus, settings, members, plant)
            stack.enter_context(closing(gears[bus][0]))
        others = [] if plant else _other_sites(state)
        journals = open_journals(site, list(gears), state, time.time(), others) if boxes else {}
        for bus, settings, members in boxes:
            gear, sample_clock = gears[bus]
            meter = Meter(sample_clock, settings.settle_s, settings.recover_s)
            meters |= dict.fromkeys(members, meter)
            box = Box(settings, members, gear, meter, journals[bus], clocks)
            terminal = Terminal(site, bus, key, box, clocks)
            stack.enter_context(closing(_Service(broker, terminal, gear)))
        yield mark


def _other_sites(state: Path) -> list[Path]:
    """The default state folder is named after the site, so renaming a site leaves one behind."""
    home = state_home() / "pvwarden-agent"
    return [folder for folder in home.glob("*/") if folder != state] if state.parent == home else []


def _boxes_of(site: Site, arrays: Sequence[str]) -> Iterator[tuple[str, BoxSettings, list[str]]]:
    for name, box in site.boxes.items():
        members = site.arrays_on(name)
        missing = [array for array in members if array not in arrays]
        if missing == members:
            continue
        if missing:
            raise InputError(
                f"buses.{name}: one agent must serve every array of a box; "
                f"add --array {' --array '.join(missing)}"
            )
        yield name, box, members


def _open_gear(
    bus: str, settings: BoxSettings, arrays: Sequence[str], plant: Plant | None
) -> tuple[Switchgear, Callable[[], float]]:
    """The hardware, and the clock that its samples carry. A simulated plant moves no relay."""
    if plant is not None:
        from pvwarden_edge.drivers.simulated_box import SimulatedSwitchgear

        return SimulatedSwitchgear(plant, bus, arrays), lambda: plant.start + plant.elapsed
    if settings.driver == "simulator":
        raise InputError(f'buses.{bus}.box: driver "simulator" needs a device of that kind')
    from pvwarden_edge.drivers.gpio import GpioSwitchgear

    return GpioSwitchgear(bus, settings), time.time


class _Service:
    def __init__(self, broker: Broker, terminal: Terminal, gear: Switchgear) -> None:
        self._terminal = terminal
        self._gear = gear
        self._inbox: queue.Queue[MQTTMessage | None] = queue.Queue(_INBOX)
        self._stop = threading.Event()
        self._connection = Connection(
            broker,
            "box",
            subscribe=[terminal.command_topic],
            on_message=self._post,
            on_ready=lambda: self._post(None),
        ).start()
        self._thread = threading.Thread(target=self._run, name="box", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._connection.close()

    def _post(self, message: MQTTMessage | None) -> None:
        with suppress(queue.Full):  # Senders repeat what goes unanswered.
            self._inbox.put_nowait(message)

    def _run(self) -> None:
        try:
            try:
                while not self._stop.is_set():
                    self._turn()
            finally:
                self._terminal.box.stop()
        except Exception:
            log.exception("the combiner box has stopped and lets go of its contacts; restart it")
            self._gear.close()

    def _turn(self) -> None:
        terminal = self._terminal
        messages = terminal.tick()
        wait_s = 0 if messages else _MOVING_TICK_S if terminal.box.is_moving else _IDLE_TICK_S
        with suppress(queue.Empty):
            if command := self._inbox.get(timeout=wait_s):
                messages += terminal.receive(bytes(command.payload), command.retain)
            else:
                terminal.announce()
        # Nothing is queued for an absent broker: it would be stale, and senders ask again.
        for topic, payload, retain in messages if self._connection.ready.is_set() else ():
            self._connection.publish(topic, payload, retain=retain)
