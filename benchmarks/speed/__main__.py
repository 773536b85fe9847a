"""Prints the figures of docs/performance.md. The machine should be idle."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.speed import live, offline
from benchmarks.speed.disk_writes import megabytes_a_day
from benchmarks.speed.storage import bytes_a_second

SOLARLOG = Path(__file__).parents[3] / "shared" / "field" / "solarlog"


def row(work, ours, baseline, unit, target):
    cells = work, f"{ours:.3g} {unit}", f"{baseline:.3g} {unit}", f"{ours / baseline:.2f}", target
    print("|", " | ".join(cells), "|", flush=True)


def analysis(folder):
    whole, section, numpy = offline.analysis(folder)
    row("Diagnosis of a block", whole, numpy, "µs", "at most 1.5")
    row("Of that, judging its reading a second", section, numpy, "µs", "")


def throughput(folder):
    ours, cpu_s, early, peak = live.flat_out(folder, "pipeline", 600)
    baseline, baseline_cpu_s, _, _ = live.flat_out(folder, "pass-through", 120)
    row("Live throughput", ours, baseline, "× real time", "at least 0.5")
    row("Its processor time for a second of samples", cpu_s, baseline_cpu_s, "s", "")
    row("Memory over ten times the run", peak, early, "MB", "flat")


def overload(folder):
    *_, early, peak = live.flat_out(folder, "slowed", 600, wait=False)
    row("Memory over ten times the run, with input outrunning the flow", peak, early, "MB", "flat")


def latency(folder):
    ours, early, late, cores = live.real_time(folder, "pipeline")
    baseline, _, _, baseline_cores = live.real_time(folder, "pass-through")
    for share in (50, 99):
        percentiles = (np.percentile(times, share) for times in (ours, baseline))
        row(f"Deciding block to alarm, p{share}", *percentiles, "ms", "at most 3")
    row("Lag after a minute in real time, and at its start", late, early, "s", "no growth")
    row("Processor in real time", cores, baseline_cores, "cores", "")


def analyze(folder):
    if SOLARLOG.is_dir():
        row("`analyze` on two years", *offline.analyze(folder, SOLARLOG), "s", "at most 8")
    else:
        print(f"| `analyze` on two years | needs {SOLARLOG} | | | |")


def agent(folder):
    cores, megabytes = live.agent(folder)
    row("Agent, processor", 100 * cores, 10, "% of a core", "under 1")
    row("Agent, memory", megabytes, 80, "MB", "under 1")


def fleet(folder):
    (cores, megabytes, lag), small = live.fleet(folder, 500), live.fleet(folder, 50)
    row("10,000 strings, time per string", 100 * cores, 1000 * small[0], "µs/s", "at most 1.3")
    row("10,000 strings, memory per string", megabytes / 10, small[1], "kB", "at most 1.3")
    row("10,000 strings, largest lag in the second half minute", lag, small[2], "s", "keeps up")


def storage(folder):
    for strings in (2, 20, 68):
        size = bytes_a_second(folder, strings)
        print(f"| InfluxDB, an array of {strings} strings | {size:.0f} bytes/s | | | |", flush=True)


def disk(folder):
    pipeline, broker = megabytes_a_day(folder)
    row("Written to disk in a day, two arrays at 1 Hz", pipeline + broker, 300, "MB", "under 1")


def main():
    parts = (analysis, throughput, overload, latency, analyze, agent, fleet, storage, disk)
    names = [part.__name__ for part in parts]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    chosen = parser.parse_args().only
    print("| Work | pvwarden | Baseline | Ratio | Target |\n|---|---|---|---|---|")
    for part in parts:
        if part.__name__ in chosen:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))


if __name__ == "__main__":
    main()
