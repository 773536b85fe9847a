"""The work that goes through Mosquitto."""

import time

import numpy as np

from benchmarks.speed.plants import (
    BLOCKS_A_SECOND,
    papers_plant,
    write_site,
)
from benchmarks.speed.rig import rig_for, sleep_until
from tests.servers import wait_for

_AHEAD_S = 2.5
"""Of the plant's samples, this much fits the source's queue."""


def flat_out(folder, role, seconds, wait=True):
    """Times real time, processor seconds a second, and megabytes after a tenth and at the peak.

    Without `wait` the input is sent as fast as it can be, whether or not the program follows.
    """
    with rig_for(role, write_site(folder, 4, 68)) as rig:
        start = time.time() // 1 - seconds
        plant, memory, started = papers_plant(start), [], time.time()
        rig.progress.append((started, start))
        cpu_s = rig.cpu_s()
        for number in range(seconds * BLOCKS_A_SECOND + 1):
            while wait and start + number / BLOCKS_A_SECOND > rig.progress[-1][1] + _AHEAD_S:
                time.sleep(0.001)
            for waveform in plant:
                rig.send(rig.message(waveform.block(number)))
            memory.append(rig.megabytes())
        if wait:
            wait_for(lambda: rig.progress[-1][1] >= start + seconds, "the last block")
            assert not rig.alarms
        speed = seconds / (rig.progress[-1][0] - started)
        return speed, (rig.cpu_s() - cpu_s) / seconds, max(memory[: len(memory) // 10]), max(memory)


def real_time(folder, role, seconds=23, faults=200):
    """Milliseconds from a deciding block to its alarm, and cores used."""
    uncapped = "\n[thresholds]\nbursts_per_hour = 100000\n"
    with rig_for(role, write_site(folder, 4, 68, more=uncapped)) as rig:
        start = time.time() // 1 + 1
        plant, published, cpu_s = papers_plant(start), [], rig.cpu_s()
        blocks = seconds * BLOCKS_A_SECOND
        deciding = range(blocks - 5 - faults, blocks - 5)
        for number in range(blocks):
            for place, waveform in enumerate(plant):
                opens = number in deciding and deciding.index(number) % len(plant) == place
                message = rig.message(waveform.block(number, opens))
                sleep_until(start + (number + 1 + place / len(plant)) / BLOCKS_A_SECOND)
                published += [time.time()] * opens
                rig.send(message)
        wait_for(lambda: len(rig.alarms) >= faults, "every alarm")
        cores = (rig.cpu_s() - cpu_s) / seconds
        latency_ms = 1000 * (np.array(rig.alarms) - published)
        return latency_ms, cores


def agent(folder, seconds=30):
    """Cores and megabytes."""
    with rig_for("agent", write_site(folder, 1, 7)) as rig:
        cpu_s = rig.cpu_s()
        time.sleep(seconds)
        return (rig.cpu_s() - cpu_s) / seconds, rig.megabytes()
