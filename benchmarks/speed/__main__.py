"""Prints the figures of docs/performance.md. The machine should be idle."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.speed import live, offline
from benchmarks.speed.disk_writes import megabytes_a_day
from benchmarks.speed.fleet import follow
from benchmarks.speed.plants import write_log, write_site
from benchmarks.speed.storage import bytes_a_second
from tests.programs import BIN

SOLARLOG = Path(__file__).parents[3] / "shared" / "field" / "solarlog"


def row(work, ours, baseline, unit, target):
    cells = work, f"{ours:.4g} {unit}", f"{baseline:.4g} {unit}", f"{ours / baseline:.2f}", target
    print("|", " | ".join(cells), "|", flush=True)


def medians(measure, runs):
    """Of each figure that `measure` gives."""
    return np.median([measure() for _ in range(runs)], axis=0).tolist()


def analysis(folder, runs):
    whole, section, numpy = offline.analysis(folder, runs)
    row("Diagnosis of a healthy waveform block", whole, numpy, "µs", "at most 1.5")
    row("Of that, judging its reading a second", section, numpy, "µs", "")


def throughput(folder, _):
    ours, cpu_s, early, peak = live.flat_out(folder, "pipeline", 600)
    baseline, baseline_cpu_s, _, _ = live.flat_out(folder, "pass-through", 120)
    row("Live throughput", ours, baseline, "× real time", "at least 0.5")
    row("Its processor time for a second of samples", cpu_s, baseline_cpu_s, "s", "")
    row("Memory over ten times the run", peak, early, "MB", "flat")


def overload(folder, _):
    *_, early, peak = live.flat_out(folder, "slowed", 600, wait=False)
    row("Memory over ten times the run, with input outrunning the flow", peak, early, "MB", "flat")


def latency(folder, runs):
    """Each run has 200 alarms, and the percentiles are of all runs together."""
    roles = "pipeline", "pass-through"
    pairs = [[live.real_time(folder, role) for role in roles] for _ in range(runs)]
    ours, baseline = zip(*pairs, strict=True)
    times = [np.concatenate([run[0] for run in each]) for each in (ours, baseline)]
    for share, target in ((50, 1.2), (99, 1.5)):
        work = f"Deciding block to alarm, p{share} of {len(times[0])}"
        row(work, *(np.percentile(each, share) for each in times), "ms", f"at most {target}")
    cores = (np.median([run[1] for run in each]) for each in (ours, baseline))
    row("Processor in real time", *cores, "cores", "")


def analyze(folder, runs):
    site, month = write_site(folder, 200, 12), write_log(folder, 200, 12, 30)
    *seconds, month_mb = offline.analyze(folder, site, month, runs)
    row("`analyze`, a month of 200 arrays of 12 strings", *seconds, "s", "at most 3")
    command = [BIN / "pvwarden", "analyze", "--site", site, write_log(folder, 200, 12, 300)]
    longer_mb = offline.usage(folder, command)[1]
    row("Its memory for ten months, and for one", longer_mb, month_mb, "MB", "flat, under 500 MB")
    if not SOLARLOG.is_dir():
        print(f"| `analyze`, two years of 3 strings | needs {SOLARLOG} | | | |")
        return
    site, (log,) = SOLARLOG / "site.toml", SOLARLOG.glob("*.csv.gz")
    *seconds, years_mb = offline.analyze(folder, site, log, runs)
    row("`analyze`, two years of 3 strings", *seconds, "s", "at most 3")
    command = [BIN / "pvwarden", "analyze", "--site", site, offline.repeated(folder, log, 10)]
    longer_mb = offline.usage(folder, command)[1]
    row("Its memory for twenty years, and for two", longer_mb, years_mb, "MB", "flat, under 500 MB")


def agent(folder, _):
    cores, megabytes = live.agent(folder)
    row("Agent, processor", 100 * cores, 10, "% of a core", "under 1")
    row("Agent, memory", megabytes, 80, "MB", "under 1")


def fleet(folder, runs):
    """The baseline sends a message for each array, as agents do by default."""

    def followed(strings, **how):
        cores, lag_s, _, _ = medians(lambda: follow(folder, strings, **how), runs)
        return 1e6 * cores / strings, f"{strings:,} strings, {cores:.2f} cores, lag {lag_s:.1f} s"

    baseline, how = followed(10_000, bundled=False, seconds=40)
    print(f"| A message for each array: {how} | | {baseline:.3g} µs a string | | |", flush=True)
    for work, strings, influx in (("Bundles", 100_000, False), ("With InfluxDB", 30_000, True)):
        ours, how = followed(strings, influx=influx)
        row(f"{work}: {how}", ours, baseline, "µs a string", "lag under 10 s")


def fleet_memory(folder, runs):
    *_, early, peak = medians(lambda: follow(folder, 100_000, learned=True, seconds=700), runs)
    work = "Memory of 100,000 strings with a month learned, over 700 s and over 70 s"
    row(work, peak, early, "MB", "flat, under 2,000 MB")


def storage(folder, _):
    for strings in (2, 20, 68):
        size = bytes_a_second(folder, strings)
        print(f"| InfluxDB, an array of {strings} strings | {size:.0f} bytes/s | | | |", flush=True)


def disk(folder, _):
    pipeline, broker = megabytes_a_day(folder)
    row("Written to disk in a day, two arrays at 1 Hz", pipeline + broker, 300, "MB", "under 1")


def main():
    parts = (
        *(analysis, throughput, overload, latency, analyze),
        *(agent, fleet, fleet_memory, storage, disk),
    )
    names = [part.__name__ for part in parts]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--runs", type=int, default=5, help="of which medians are taken")
    arguments = parser.parse_args()
    print("| Work | pvwarden | Baseline | Ratio | Target |\n|---|---|---|---|---|")
    for part in parts:
        if part.__name__ in arguments.only:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder), arguments.runs)


if __name__ == "__main__":
    main()
