"""The harsh recordings, and the clean ones spoiled as real sensors and leads spoil them."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.signal import lfilter

from benchmarks.accuracy.replay import events_of
from benchmarks.accuracy.transients import cases
from pvwarden_edge.block import join
from pvwarden_edge.channels import quantity_of

WITHIN_S = 0.060


def _levels(block):
    """Each channel's mean over the first 100 ms, which is before any event."""
    return np.abs(block.values[: round(0.1 * block.rate)].mean(axis=0))


def _currents(block):
    return np.array([quantity_of(name) == "i" for name in block.channels])


def lagging(block, random, seconds=0.002):
    kept, start = np.exp(-1 / (block.rate * seconds)), block.values[0]
    filtered = start + lfilter([1 - kept], [1, -kept], block.values - start, axis=0)
    return np.where(_currents(block), filtered, block.values)


def humming(block, random, hertz=50):
    angles = 2 * np.pi * (hertz * block.time[:, None] + random.random(len(block.channels)))
    return block.values + 0.02 * _levels(block) * _currents(block) * np.sin(angles)


def spiky(block, random):
    values, shape = block.values.copy(), (4, len(block.channels))
    sizes = random.uniform(0.2, 0.8, shape) * random.choice((-1, 1), shape) * _levels(block)
    values[random.integers(len(block), size=shape), np.arange(shape[1])] += sizes
    return values


def noisy(block, random):
    return block.values + 0.03 * _levels(block) * random.standard_normal(block.values.shape)


SPOILINGS = {
    "2 ms filter on the currents": lagging,
    "50 Hz hum of 2 % on the currents": humming,
    "Four spikes of 20 to 80 % on every channel": spiky,
    "3 % rms noise": noisy,
}


@dataclass
class Score:
    total: int = 0
    wrong: list[str] = field(default_factory=list)
    """The files whose alarm is missing, wrong or late."""
    false_alarms: int = 0
    slowest_s: float = 0.0

    @property
    def right(self):
        return self.total - len(self.wrong)


def recordings(shared, folder):
    """Each case with its site and a block for each array."""
    loaded = []
    for case in cases(shared, folder):
        site, batches = case.load(shared)
        blocks = [block for batch in batches for block in batch]
        loaded.append((case, site, [join([b for b in blocks if b.array == a]) for a in site.specs]))
    return loaded


def spoiled(blocks, spoil, random):
    return [replace(block, values=spoil(block, random).astype(np.float32)) for block in blocks]


def score(loaded, spoil=None, seed=0):
    result, random = Score(len(loaded)), np.random.default_rng(seed)
    for case, site, blocks in loaded:
        events = events_of(site, [spoiled(blocks, spoil, random) if spoil else blocks])
        result.false_alarms += len(case.false_alarms(events))
        taken = 0 if case.is_harmless or not events else events[-1].time - case.onset
        if case.is_met_by(events) and taken <= WITHIN_S:
            result.slowest_s = max(result.slowest_s, taken)
        else:
            result.wrong.append(case.file)
    return result


def print_table(shared):
    print("\n## Simulated, with rough waveforms\n")
    print("| Data | Right within 60 ms | False alarms | Slowest | Wrong |")
    print("| --- | --- | --- | --- | --- |")
    clean = recordings(shared, "transients")
    trials = [("Harsh recordings", recordings(shared, "harsh"), None)]
    for name, loaded, spoil in trials + [(name, clean, how) for name, how in SPOILINGS.items()]:
        result = score(loaded, spoil)
        print(
            f"| {name} | {result.right} of {result.total} | {result.false_alarms} | "
            f"{1000 * result.slowest_s:.0f} ms | {', '.join(result.wrong) or 'none'} |",
            flush=True,
        )
