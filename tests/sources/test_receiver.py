"""Both ends of the link, with a network and two machines that fail at seeded moments."""

import random
from collections import Counter

import pytest

from pvwarden.flow.sources.receiver import Receiver
from pvwarden_edge.agent.outbox import Outbox
from pvwarden_edge.agent.sender import Sender
from pvwarden_edge.wire import samples
from pvwarden_edge.wire.link import Envelope, Receipt
from tests.link import NOON, reading


class World:
    def __init__(self, folder, seed=0, disk=2**22):
        self.folder, self.disk, self.random = folder, disk, random.Random(seed)
        self.now, self.sampled, self.trouble = 0.0, 0, 0.0
        self.up, self.down, self.on_disk = [], [], ({}, [])
        self.start_agent()
        self.start_pipeline()

    def start_agent(self):
        self.sender = Sender(Outbox(self.folder, self.disk, 2**13), 16, self.up.append)

    def start_pipeline(self):
        self.receiver, self.judged = Receiver(self.on_disk[0], Counter()), list(self.on_disk[1])
        self.receiver.reconnected()

    def sample(self, count=1):
        for _ in range(count):
            self.sender.outbox.append(samples.encode(reading(self.sampled)))
            self.sampled += 1

    def arriving(self, queue):
        messages, queue[:] = queue[:], []
        for message in messages:
            if self.random.random() < self.trouble:
                queue.append(message)
            if self.random.random() >= self.trouble:
                yield message

    def step(self):
        self.now += 0.5
        for payload in self.arriving(self.down):
            self.sender.on_receipt(Receipt.decode(payload), self.now)
        self.sender.on_tick(self.now)
        while self.sender.may_send and self.sender.next_time() is not None:
            self.sender.send_next(self.now)
        for envelope in map(Envelope.decode, self.arriving(self.up)):
            if self.receiver.take(envelope, self.now):
                self.judged.append(samples.decode("a1", envelope.body).time[0] - NOON)
        if receipt := self.receiver.receipt():
            self.down.append(receipt.encode().encode())

    def commit(self):
        self.on_disk = self.receiver.snapshot(), list(self.judged)
        self.receiver.committed()

    def settle(self):
        self.trouble = 0
        for _ in range(200):
            self.step()
            self.commit()
        assert self.sender.all_stored
        return self.on_disk[1]


@pytest.mark.parametrize("seed", range(25))
def test_every_block_is_judged_once_and_in_order_whatever_is_lost_repeated_or_killed(
    tmp_path, seed
):
    world = World(tmp_path, seed)
    world.trouble = 0.1
    events = [world.sample, world.step, world.commit, world.start_agent, world.start_pipeline]
    for event in world.random.choices(events, weights=[40, 30, 6, 1, 2], k=800):
        event()
    assert world.settle() == list(range(world.sampled))


def test_nothing_is_forgotten_by_the_agent_between_a_snapshot_and_its_commit(tmp_path):
    world = World(tmp_path)
    world.sample(10)
    world.step()
    world.receiver.snapshot()
    for _ in range(20):
        world.step()
    assert world.sender.all_received and not world.sender.all_stored
    world.start_pipeline()
    assert world.settle() == list(range(10))


def test_the_link_goes_on_past_what_overflowed(tmp_path):
    world = World(tmp_path, disk=2**13)
    world.sample(5)
    world.settle()
    world.sample(995)
    dropped = world.sender.outbox.dropped
    assert dropped > 800
    assert world.settle() == [*range(5), *range(5 + dropped, 1000)]


def test_new_blocks_are_not_taken_for_repeats_after_the_outbox_is_lost(tmp_path):
    world = World(tmp_path / "card")
    world.sample(20)
    world.settle()
    world.folder = tmp_path / "new card"
    world.start_agent()
    world.sample(5)
    assert world.settle() == list(range(25))


def test_a_pipeline_with_fresh_state_gets_what_the_old_one_had_not_stored(tmp_path):
    world = World(tmp_path)
    world.sample(20)
    world.settle()
    world.sample(5)
    world.step()
    world.on_disk = {}, []
    world.start_pipeline()
    assert world.settle() == list(range(20, 25))


def test_an_absent_pipeline_is_sent_one_window_and_no_more(tmp_path):
    world = World(tmp_path)
    world.sample(100)
    while world.sender.may_send and world.sender.next_time() is not None:
        world.sender.send_next(0)
    assert sum(bool(Envelope.decode(payload).body) for payload in world.up) == 16
