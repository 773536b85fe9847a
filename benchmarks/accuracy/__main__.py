"""Prints the figures of docs/accuracy.md."""

import argparse
from collections import Counter
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.accuracy import rough_waveforms, utfpr
from benchmarks.accuracy.printed import ratio_trips, trajectory_trips
from benchmarks.accuracy.replay import FIELD, above_info, electrical, events_of, final, load, raised
from benchmarks.accuracy.transients import cases
from benchmarks.accuracy.written_in import FAULTS, OPEN, trials, whole
from pvwarden.events import Kind
from pvwarden_edge.errors import InputError
from pvwarden_edge.simulator.plant import Plant
from pvwarden_edge.simulator.scenario import load_scenario
from pvwarden_edge.site import load_site
from pvwarden_edge.times import DAY_S


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(title, *headings):
    print(f"\n## {title}\n")
    row(*headings)
    row(*["---"] * len(headings))


def transients(shared):
    right, trips, onset_ms, decided_ms = 0, 0, {True: [], False: []}, []
    for case in (all_cases := cases(shared)):
        site, batches = case.load(shared)
        events = events_of(site, batches)
        right += case.is_met_by(events)
        if events and not np.isnan(case.onset):
            onset_ms[case.solid].append(1000 * abs(events[0].onset - case.onset))
            decided_ms.append(1000 * (events[-1].time - case.onset))
        before = [block[~(block.time >= case.onset)] for block in whole(batches)]
        trips += any(trajectory_trips(site.specs[block.array], block) for block in before)
    row(
        f"{len(all_cases)} transients",
        f"{right} right; onset within {max(onset_ms[True]):.2f} ms (solid) and "
        f"{max(onset_ms[False]):.2f} ms (resistive); decided within {max(decided_ms):.1f} ms",
        f"{trips} trip before any event",
    )


def healthy_minutes():
    scenario = load_scenario("healthy-clouds")
    plant, site, trips = Plant(scenario, scenario.start_time), scenario.site, []

    def seconds():
        for _ in range(round(scenario.duration_s)):
            batch = plant.advance(1)
            trips.append(any(trajectory_trips(site.specs[block.array], block) for block in batch))
            yield batch

    alarms = final(events_of(site, seconds()))
    row("Ten healthy minutes", f"{len(alarms)} alarms", f"trip in {sum(trips)} of {len(trips)} s")


def excerpts(shared):
    folder = shared / "field" / "utfpr"
    for name, fault in utfpr.EXCERPTS.items():
        site, batches = load(folder, name)
        onset = utfpr.labelled_onset(folder / name) if fault else 0
        found = [
            f"{alarm.kind} on {alarm.array} after {alarm.time - onset:.0f} s"
            for alarm in final(events_of(site, batches))
        ]
        trips = len(ratio_trips(site, whole(batches)))
        row(f"utfpr {name}", "; ".join(found) or "nothing", "trip" if trips else "nothing")


def ordinary_plants(shared):
    for name, pattern in FIELD.items():
        site, batches = load(shared / "field" / name, pattern)
        events, blocks = events_of(site, batches), whole(batches)
        days, trips = len(np.unique(local_days(site, blocks[0].time))), ratio_trips(site, blocks)
        kinds = sorted({event.kind.value for event in above_info(events)})
        row(
            f"{name}, {days} days",
            f"{len(electrical(events))} electrical, {len(above_info(events))} above info"
            + (f" ({', '.join(kinds)})" if kinds else "")
            + f", {len(raised(events, lambda kind: kind is Kind.SHADE))} shade",
            "need two arrays"
            if trips is None
            else f"trip on {len(np.unique(local_days(site, trips)))} days",
        )


def local_days(site, time):
    offset = site.zone.utcoffset(np.datetime64(0, "s").item()).total_seconds()
    return (time + offset) // DAY_S


def years(shared):
    for folder in sorted((shared / "cases" / "years").iterdir()):
        site, batches = load(folder, "data.*")
        events = events_of(site, batches)
        span = (batches[-1][0].time[-1] - batches[0][0].time[0]) / DAY_S / 365.25
        causes = Counter(event.cause for event in above_info(events))
        row(
            f"{folder.name}, {len(site.arrays)} arrays, {span:.1f} years",
            len(raised(events, lambda kind: kind.severity == "critical")),
            f"{causes.total()}: " + ", ".join(f"{n} {cause}" for cause, n in causes.most_common()),
            len(raised(events, lambda kind: kind is Kind.SHADE)),
        )


def written_in(shared):
    site, batches = load(shared / "field" / "solarlog", FIELD["solarlog"])
    for fault, results in trials(site, batches, (*FAULTS, OPEN)).items():
        row(
            fault.name,
            f"{sum(trial.right for trial in results)} of {len(results)}",
            f"{median(trial.days for trial in results):.1f}",
            sum(trial.critical for trial in results),
            sum(abs(trial.lost_kwh / trial.true_kwh - 1) <= 0.15 for trial in results),
            sum(trial.others for trial in results),
            sum(trial.baseline_days <= fault.days for trial in results),
            f"{median(trial.baseline_days for trial in results):.1f}",
        )


def full_utfpr(shared, paths):
    site = load_site(shared / "field" / "utfpr" / "site.toml")
    matrices = utfpr.confusion(site, utfpr.read_full(paths))
    for unit, counts in zip(("seconds", "labelled stretches"), matrices, strict=True):
        said = [None, *(kind for kind in Kind if any(kind is k for _, k in counts))]
        table(f"UTFPR, in {unit}", "Label / alarm", *(kind or "none" for kind in said))
        for label in utfpr.LABELS:
            row(label or "normal", *(counts[label, kind] for kind in said))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument(
        "--utfpr", nargs="+", type=Path, metavar="FILE", help="only the full data set's matrix"
    )
    arguments = parser.parse_args()
    shared = arguments.shared
    if not (shared / "field").is_dir():
        raise InputError(f"{shared}: holds no reference data; give its folder with --shared")
    if arguments.utfpr:
        full_utfpr(shared, arguments.utfpr)
        return
    table("Simulated", "Data", "pvwarden", "Trajectory rule as printed")
    transients(shared)
    healthy_minutes()
    rough_waveforms.print_table(shared)
    table("Measured", "Data", "pvwarden", "Fault ratios as printed")
    excerpts(shared)
    ordinary_plants(shared)
    table("Measured years", "Plant", "Critical", "Above info, by cause", "Shade notes")
    years(shared)
    table(
        "Measured, with faults written in",
        *("Fault", "Right cause", "Days, median", "Critical", "Energy within 15 %"),
        *("Alarms on others", "Baseline: found", "Baseline: days, median"),
    )
    written_in(shared)


if __name__ == "__main__":
    try:
        main()
    except (InputError, OSError) as error:
        raise SystemExit(str(error)) from None
