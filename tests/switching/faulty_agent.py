"""`pvwarden-agent` with a wrong clock, and a simulated plant that takes faults on standard input.

The first argument is the clock's error in seconds. Each line of input is a scenario's event as
JSON, or `{"array": ..., "gain": ...}` for an array's current sensor.
"""

import json
import os
import sys
import time
from contextlib import suppress

from pydantic import TypeAdapter

from pvwarden_edge.agent.cli import main
from pvwarden_edge.simulator.events import AnyEvent
from pvwarden_edge.simulator.plant import Plant

error_s, true_time, advance, gains = float(sys.argv.pop(1)), time.time, Plant.advance, {}


def advance_with_faults(plant, seconds):
    with suppress(BlockingIOError):
        for fault in map(json.loads, os.read(0, 4096).splitlines()):
            if "gain" in fault:
                gains[fault["array"]] = fault["gain"]
            else:
                plant.inject(TypeAdapter(AnyEvent).validate_python(fault))
    # One long block is the cheapest way for a busy machine to keep its readings fresh.
    blocks = advance(plant, max(seconds, time.time() - plant.start - plant.elapsed - 0.5))
    for block in blocks:
        block.values[:, block.channels.index("i")] *= gains.get(block.array, 1)
    return blocks


os.set_blocking(0, False)
time.time, Plant.advance = lambda: true_time() + error_s, advance_with_faults
main()
