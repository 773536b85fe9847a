"""One array's messages as validated blocks."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

from pvwarden.events import Farewell, TwoSenders
from pvwarden.flow.sources.inbox import Message
from pvwarden.flow.sources.receiver import Receiver
from pvwarden.flow.sources.tally import Tally
from pvwarden_edge.block import Block, Bundle, join
from pvwarden_edge.site import Site
from pvwarden_edge.times import rfc3339
from pvwarden_edge.wire import bundles, readings, samples
from pvwarden_edge.wire.link import Content, Envelope
from pvwarden_edge.wire.refusal import MAX_TIME, Cause, Refusal
from pvwarden_edge.wire.topics import Topics

AHEAD_S = 3600.0
"""How far a time may lie beyond both our clock and the array's last sample. The flow takes only
rising times, so one sample from the future would shut out all that follow."""


_CLASHES = 5
"""So many signs of a second sender are no accident."""


class ArrayInput:
    def __init__(self, site: Site, array: str, resumed: dict[str, Any], tally: Tally) -> None:
        self.receiver = Receiver(resumed.get("streams", {}), tally.counts)
        self._spec = site.specs[array]
        self._site, self._zone = site, site.zone
        self._whole: tuple[str, ...] = ()
        """The arrays of the latest bundle that could be taken whole."""
        self._samples_topic = Topics(site.name).samples(array)
        self._tally = tally
        self._last: Block | None = None
        self._clashes, self._moved_on = 0, False
        self._last_time: float = resumed.get("time", -MAX_TIME)

    def snapshot(self) -> dict[str, Any]:
        return {"streams": self.receiver.snapshot(), "time": self._last_time}

    def decode(self, messages: Iterable[Message]) -> list[Block | Farewell | TwoSenders]:
        """Readings that follow each other are joined: the flow's cost is by block, not by row."""
        items: list[Block | Farewell | TwoSenders] = []
        run: list[Block] = []
        for item in self._items(messages):
            if run and not (isinstance(item, Block) and _continues(run[-1], item)):
                items.append(join(run))
                run = []
            if isinstance(item, Block) and not item.rate:
                run.append(item)
            else:
                items.append(item)
        return [*items, join(run)] if run else items

    def _items(self, messages: Iterable[Message]) -> Iterator[Block | Farewell | TwoSenders]:
        for message in messages:
            try:
                item = self._item(message)
                if isinstance(item, Block):
                    item = self._checked(message.topic, item)
            except Refusal as refusal:
                self._tally.refuse(message.topic, refusal)
            else:
                if isinstance(item, Bundle) and item.arrays != self._whole:
                    yield from self._admitted(message.topic, item)
                elif item is not None:
                    yield item
        if self.receiver.relapses + self._clashes >= _CLASHES:
            self.receiver.relapses = self._clashes = 0
            yield TwoSenders(self._spec.name)

    def _item(self, message: Message) -> Block | Farewell | None:
        array = self._spec.name
        if message.topic != self._samples_topic:
            arrival = None if message.retained else message.arrival
            return readings.decode(array, message.payload, arrival, self._zone, self._last_time)
        envelope = Envelope.decode(message.payload)
        # A block counts as taken even if its body is refused, or it would be sent for ever.
        if not self.receiver.take(envelope, time.monotonic()):
            return None
        if envelope.content is Content.FAREWELL:
            return Farewell(array)
        if envelope.content is Content.BUNDLE:
            return bundles.decode(array, envelope.body)
        return samples.decode(array, envelope.body)

    def _admitted(self, topic: str, bundle: Bundle) -> list[Block]:
        """A broker sees only the topic, so a bundle may speak only where the site file says so:
        for the other arrays of its bus. One that no longer fits the site file is taken apart."""
        site, own = self._site, self._spec
        specs = (site.specs.get(name) for name in bundle.arrays if site.agent.bundle)
        allowed = {spec.name: spec for spec in (own, *specs) if spec and spec.bus == own.bus}
        if stranger := next((name for name in bundle.arrays if name not in allowed), None):
            cause = f"is not an array of {own.bus}" if site.agent.bundle else "needs agent.bundle"
            self._tally.refuse(topic, Refusal(f"{stranger!r:.40} {cause}", Cause.UNKNOWN_ARRAY))
        elif all(spec.strings == own.strings for spec in allowed.values()) and (
            own.bus not in site.boxes
        ):
            self._whole = bundle.arrays
            return [bundle]
        blocks = (block for block in bundle.apart() if block.array in allowed)
        fitted = (samples.usable(block, allowed[block.array].strings)[0] for block in blocks)
        return [block for block in fitted if block.channels]

    def _checked(self, topic: str, block: Block) -> Block | None:
        horizon = max(time.time(), self._last_time) + AHEAD_S
        if block.time[-1] > horizon:
            self._refuse_leaps(block, horizon)
        block, flaws = samples.usable(block, self._spec.strings)
        if block.channels and block.pickup is None:
            flaws += self._disorder(block)
        for flaw in flaws:
            self._tally.refuse(topic, flaw)
        return block if block.channels else None

    @staticmethod
    def _refuse_leaps(block: Block, horizon: float) -> None:
        ahead = block.time[block.time > horizon - AHEAD_S]
        if ahead[0] > horizon or (ahead[1:] - ahead[:-1] > AHEAD_S).any():
            text = f"{rfc3339(ahead[-1])} is in the future; check both clocks and the time zone"
            raise Refusal(text, Cause.FUTURE)

    def _disorder(self, block: Block) -> list[Refusal]:
        """Only counted. The flow drops such rows, as it alone can tell them from a clock step."""
        first, last = float(block.time[0]), self._last_time
        before, self._last = self._last, block
        self._last_time = float(block.time[-1])
        if first > last:
            self._moved_on = True
            return []
        if first == last:
            # Another value for the same moment, in turn with readings that move on.
            again = before and _alike(before, block) and self._moved_on
            self._clashes += bool(
                again and before and abs(before.values[-1] - block.values[0]).max() > 0
            )
            self._moved_on = False
            return [Refusal(f"a second sample for {rfc3339(first)}", Cause.DUPLICATE)]
        text = f"{rfc3339(first)} came after {rfc3339(last)}; it is late, or a clock stepped back"
        return [Refusal(text, Cause.LATE)]


def _continues(before: Block, block: Block) -> bool:
    return not block.rate and _alike(before, block) and block.time[0] > before.time[-1]


def _alike(one: Block, other: Block) -> bool:
    """With the same channels of the same arrays."""
    arrays = [b.arrays if isinstance(b, Bundle) else b.array for b in (one, other)]
    return one.channels == other.channels and arrays[0] == arrays[1]
