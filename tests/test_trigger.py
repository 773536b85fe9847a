from dataclasses import replace

import numpy as np
import pytest

from pvwarden_edge.block import Block
from pvwarden_edge.trigger import AFTER_S, BEFORE_S, Trigger
from tests.diagnose.plants import NOON, VOLTS, site_of

RATE = 5000
SPEC = site_of(1).specs["a1"]


def waveform(seconds, noise, current=lambda time: 8):
    time = np.arange(seconds * RATE) / RATE
    values = np.column_stack(np.broadcast_arrays(VOLTS, current(time), time)[:2])
    values = values + np.random.default_rng(3).normal(0, noise, values.shape) * [VOLTS, 8]
    return Block("a1", ("v", "i"), NOON + time, values.astype(np.float32), RATE)


def bursts(blocks):
    return [block for block in blocks if block.pickup]


@pytest.mark.parametrize("noise", [0.001, 0.005, 0.03])
def test_noise_of_any_size_gives_a_reading_a_second_and_no_burst(noise):
    output = Trigger(SPEC).feed(waveform(30, noise))
    assert len(output) == 30 and not bursts(output)
    assert output[-1].column("i") == pytest.approx(8, rel=0.002)


def test_a_step_gives_the_raw_samples_around_it_however_the_blocks_are_cut():
    block = waveform(2, 0.005, lambda time: np.where(time < 1.2, 8, 7))
    (burst,) = bursts(Trigger(SPEC).feed(block))
    assert burst.pickup == pytest.approx(NOON + 1.2, abs=0.004)
    assert len(burst) == pytest.approx((BEFORE_S + AFTER_S) * RATE, abs=1)
    trigger = Trigger(SPEC)
    (again,) = bursts(b for k in range(0, len(block), 37) for b in trigger.feed(block[k : k + 37]))
    assert again.pickup == burst.pickup and (again.values == burst.values).all()


def test_a_slow_small_step_gives_the_same_burst_however_the_blocks_are_cut():
    block = waveform(2, 0.001, lambda time: 8 - 0.4 * np.clip((time - 1.2) / 0.012, 0, 1))
    (burst,) = bursts(Trigger(SPEC).feed(block))
    assert 1.2 < burst.pickup - NOON < 1.22
    trigger = Trigger(SPEC)
    (again,) = bursts(b for k in range(0, len(block), 37) for b in trigger.feed(block[k : k + 37]))
    assert again.pickup == burst.pickup and (again.values == burst.values).all()


def test_hum_and_spikes_spend_no_burst():
    block = waveform(5, 0.002, lambda time: 8 + 0.16 * np.sin(2 * np.pi * 50 * time))
    block.values[RATE // 2 :: 2 * RATE] *= 0.2
    assert not bursts(Trigger(SPEC).feed(block))


def test_a_chattering_contact_cannot_exceed_the_cap_on_bursts():
    chatter = waveform(120, 0.001, lambda time: np.where(time % 6 < 1, 8 * (time % 0.5 < 0.25), 8))
    assert 20 <= len(bursts(Trigger(SPEC).feed(chatter))) <= 30 + SPEC.limits.bursts_per_hour / 30


def test_a_step_across_a_gap_in_the_stream_is_no_pickup():
    first = waveform(1, 0.001)
    later = replace(first, time=first.time + 5, values=first.values / 2)
    trigger = Trigger(SPEC)
    assert not bursts(trigger.feed(first) + trigger.feed(later))
