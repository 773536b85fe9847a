"""The simulated waveform recordings, each against its label."""

import csv
from dataclasses import dataclass

from benchmarks.accuracy.replay import final, load

SOLID_OHM = 0.05


@dataclass(frozen=True)
class Case:
    folder: str
    file: str
    kind: str
    array: str | None
    strings: tuple[int, ...]
    onset: float
    solid: bool

    @property
    def is_harmless(self):
        return self.kind.startswith("none")

    def load(self, shared):
        plant, name = self.file.split("/")
        return load(shared / self.folder / plant, name)

    def is_met_by(self, events):
        alarms = [(alarm.kind.value, alarm.array, alarm.strings) for alarm in final(events)]
        if self.is_harmless:
            allowed = self.kind.removeprefix("none_or_")
            return all(event.kind == allowed for event in events) and len(alarms) <= 1
        return alarms == [(self.kind, self.array, self.strings)]

    def false_alarms(self, events):
        """Those on a harmless recording, on a healthy array, or from before the fault."""
        if self.is_harmless:
            return [] if self.is_met_by(events) else final(events)
        return [a for a in final(events) if a.array != self.array or a.time < self.onset]


def cases(shared, folder="transients"):
    with (shared / folder / "labels.csv").open() as file:
        return [
            Case(
                folder,
                row["file"],
                row["kind"],
                row["array"] or None,
                tuple(sorted(map(int, row["strings"].replace(";", " ").split()))),
                float(row["onset_s"] or "nan"),
                float(row["fault_ohm"] or 0) <= SOLID_OHM,
            )
            for row in csv.DictReader(file)
        ]
