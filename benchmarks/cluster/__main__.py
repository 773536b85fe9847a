"""Run a cluster in network namespaces, disturb it, and compare it with one undisturbed process.

    python -m benchmarks.cluster [--kills 10] [--short-cuts 0] [--seed 1]

It needs root and iproute2. The namespaces are its own, and it removes them afterwards.
"""

import argparse
import logging
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

from benchmarks.cluster.cluster import Cluster, compare, history, write_site
from benchmarks.cluster.hosts import Namespaces
from benchmarks.fault_injection import Rig, simulate, undisturbed
from pvwarden.flow.cluster.link import UNREACHABLE_S

PROCESSES, HOSTS = 3, 4
SHORT_CUT_S = UNREACHABLE_S / 3
"""The cluster runs on through a cut of this length. Its arrays then lag each other and are judged
apart, so an event can differ from that of one process, and the comparison shows how."""
PLANT_S_PER_STEP = 40
"""The recording plays in real time, and must outlast the disturbances."""


def pause(cluster, seconds):
    end = time.monotonic() + seconds
    cluster.wait_for(lambda: time.monotonic() > end, "a pause", seconds + 10)


def await_progress(cluster):
    before = len(cluster.rig.records())
    cluster.wait_for(lambda: len(cluster.rig.records()) > before, "the cluster to resume", 240)


def kill(cluster, dice):
    """The second kill, if any, hits a cluster that is forming again."""
    dice.choice(cluster.processes).kill()
    if dice.random() < 0.5:
        pause(cluster, dice.uniform(1, 8))
        dice.choice(cluster.processes).kill()


def short_cut(cluster, dice):
    with cluster.hosts.unplugged(dice.randrange(len(cluster.processes))):
        pause(cluster, SHORT_CUT_S)


def long_cut(processes, cluster, dice):
    """Of one process from everything, or of two from each other. All must give up by themselves."""
    cut = cluster.hosts.unplugged if len(processes) == 1 else cluster.hosts.parted
    with cut(*processes):
        began = time.monotonic()
        assert set(cluster.statuses()) == {1}
        print(f"  all processes had ended {time.monotonic() - began:.0f} s into the cut")
        pause(cluster, 25)


def influx_away_over_a_resize(cluster, dice):
    cluster.rig.influx.kill()
    pause(cluster, 15)
    resize(PROCESSES, cluster, dice)
    pause(cluster, 10)
    cluster.rig.influx.start()


def resize(size, cluster, dice):
    dice.choice([cluster.stop, cluster.kill])()
    cluster.resize(size)


def plan(kills, short_cuts, dice):
    """(name, disturbance). Three processes meet all but the resizes, which come back to three."""
    steps = [("kill", kill)] * kills + [("short cut", short_cut)] * short_cuts
    steps += [(f"long cut of {cut}", partial(long_cut, cut)) for cut in ([0], [2], [1, 2])]
    dice.shuffle(steps)
    resizes = [(f"resize to {size}", partial(resize, size)) for size in (4, 2, 1)]
    resizes += [("resize to 3 without InfluxDB", influx_away_over_a_resize)]
    middle = len(steps) // 2
    return steps[:middle] + resizes + steps[middle:]


def disturbed(folder, hosts, site_file, recording, seconds, steps, dice):
    with Rig(folder, site_file=site_file, host=hosts.servers) as rig:
        cluster = Cluster(rig, hosts)
        cluster.start(PROCESSES)
        rig.start_agent(recording, 1)
        for name, disturb in steps:
            await_progress(cluster)
            pause(cluster, dice.uniform(3, 10))
            assert rig.agent.process.poll() is None, "the recording ended before the disturbances"
            print(name, flush=True)
            disturb(cluster, dice)
        cluster.wait_for(lambda: rig.agent.process.poll() is not None, "the agent", seconds + 120)
        found = rig.outcome(seconds)
        cluster.stop()
        print(f"processes started again by the supervisor: {cluster.restarts}")
        return found, history(cluster.folder(0))


def measure(options, folder):
    dice = random.Random(options.seed)
    steps = plan(options.kills, options.short_cuts, dice)
    seconds, site_file = PLANT_S_PER_STEP * len(steps), write_site(folder)
    recording, injected = simulate(folder, seconds, site_file)
    expected = undisturbed(folder / "one", recording, seconds, site_file)
    stored = history(folder / "one" / "pipeline")
    hosts = Namespaces(options.inside)
    found, kept = disturbed(folder / "cluster", hosts, site_file, recording, seconds, steps, dice)
    print(f"seed {options.seed}: {dict(Counter(name for name, _ in steps))}")
    print(f"recording:   {seconds} s, {injected} faults")
    for name, outcome, events in (
        ("one process:", expected, stored),
        ("cluster:    ", found, kept),
    ):
        print(
            f"{name} {len(outcome.records)} records and {len(outcome.faults)} faults in InfluxDB, "
            f"{len(outcome.events)} events heard, {len(events)} in the history"
        )
    wrong = compare(expected, found, stored, kept)
    if len(expected.faults) != injected:
        wrong.append("the undisturbed run is itself wrong")
    print(*wrong or ["Nothing was lost, changed or invented."], sep="\n")
    return 1 if wrong else 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=10)
    parser.add_argument("--short-cuts", type=int, default=0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new folder for the logs and the state")
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not options.inside:
        if os.geteuid():
            parser.error("network namespaces need root")
        with Namespaces(f"pvwarden-{os.getpid()}").created(HOSTS) as hosts:
            again = [sys.executable, "-m", __package__, *sys.argv[1:], "--inside", hosts.name]
            with subprocess.Popen(["ip", "netns", "exec", hosts.hub, *again]) as inner:
                try:
                    return inner.wait()
                finally:
                    inner.terminate()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        return measure(options, folder)


if __name__ == "__main__":
    sys.exit(main())
