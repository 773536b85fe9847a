"""What `pvwarden run` writes to its disk, as the kernel counts it. Linux only."""

import json
import subprocess
import time

import psutil

from benchmarks.speed.plants import noisy, reading_levels, write_site
from benchmarks.speed.rig import TOPICS, sleep_until
from pvwarden_edge.times import DAY_S
from tests.programs import Subscriber, pipeline
from tests.servers import free_port

_SETTLING_S = 10


def megabytes_a_day(folder, seconds=240):
    """Of the pipeline and of its embedded broker, for two arrays at a reading a second."""
    channels, levels = reading_levels(2)
    address = f"127.0.0.1:{free_port()}"
    listener = Subscriber(f"mqtt://{address}")
    listener.connection.start()
    options = "--broker-listen", address, "--state", folder / "state"
    with pipeline(write_site(folder, 2, 2), listener, *options, stderr=subprocess.DEVNULL) as run:
        programs = [psutil.Process(run.pid), *psutil.Process(run.pid).children()]
        start, written = time.time() // 1 + 1, []
        for second in range(_SETTLING_S + seconds + 1):
            sleep_until(start + second)
            for n, values in enumerate(noisy(levels, 2, second).tolist()):
                reading = dict(zip(channels, values, strict=True), time=start + second)
                listener.connection.publish(TOPICS.readings(f"a{n + 1}"), json.dumps(reading))
            written.append([program.io_counters().write_bytes for program in programs])
        assert len(listener.payloads("/state/")) > seconds and not listener.payloads("/alarms/")
    listener.connection.close()
    pipeline_bytes, *broker = (
        b - a for a, b in zip(written[_SETTLING_S], written[-1], strict=True)
    )
    assert pipeline_bytes, f"{folder} is not on a disk; set TMPDIR to a folder that is"
    return pipeline_bytes / seconds * DAY_S / 1e6, sum(broker) / seconds * DAY_S / 1e6
