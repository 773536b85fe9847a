"""The labelled data of Lazzaretti et al., Sensors 20(17) 4688: its excerpts, or all of it."""

from collections import Counter

import numpy as np
import pandas as pd
from scipy.io import loadmat

from benchmarks.accuracy.replay import events_of
from pvwarden.events import Kind
from pvwarden_edge.block import Block
from pvwarden_edge.errors import InputError

LABELS = (None, Kind.SHORT_CIRCUIT, Kind.DEGRADATION, Kind.OPEN_CIRCUIT, Kind.SHADE)
EXCERPTS = {
    "onset_short_string2.csv": (Kind.SHORT_CIRCUIT, "a2"),
    "onset_open_string1.csv": (Kind.OPEN_CIRCUIT, "a1"),
    "onset_degradation_string2.csv": (Kind.DEGRADATION, "a2"),
    "steady_mild_shade_600Wm2.csv": None,
    "steady_strong_shade_290Wm2.csv": None,
    "steady_normal_715Wm2.csv": None,
}
_CHANNELS = ("v", "i", "irradiance", "module_temp")
_COLUMNS = ("vdc1", "idc1", "vdc2", "idc2", "irr", "pvt", "f_nv")
_STRETCH = 50_000


def labelled_onset(path):
    """The second of the first row that the authors label as a fault."""
    return int(pd.read_csv(path)["f_nv"].isin([1, 2, 3]).idxmax())


def read_full(paths):
    """The columns of the published .mat files, or of CSV files with the same names."""
    columns = {}
    for path in paths:
        table = loadmat(path) if path.suffix == ".mat" else pd.read_csv(path)
        columns |= {name: np.ravel(table[name]) for name in _COLUMNS if name in table}
    if missing := [name for name in _COLUMNS if name not in columns]:
        raise InputError(f"the UTFPR files lack {', '.join(missing)}; give both of them")
    return columns


def confusion(site, columns):
    """Seconds, and labelled stretches, by (label, gravest active alarm). The labels stay here."""
    time = np.arange(len(columns["f_nv"]), dtype=float)
    blocks = []
    for n in "12":
        values = np.column_stack([columns[name] for name in (f"vdc{n}", f"idc{n}", "irr", "pvt")])
        blocks.append(Block(f"a{n}", _CHANNELS, time, values.astype(np.float32)))
    batches = (
        [b[start : start + _STRETCH] for b in blocks] for start in range(0, len(time), _STRETCH)
    )
    kinds = [None, *sorted(Kind, key=lambda kind: kind.rank)]
    said, active = np.zeros(len(time), int), {}
    for event in sorted(events_of(site, batches), key=lambda event: event.time):
        active[event.id] = 0 if event.state == "cleared" else kinds.index(event.kind)
        said[int(event.time) :] = max(active.values())
    labels = columns["f_nv"].astype(int)
    seconds = Counter(zip(labels.tolist(), said.tolist(), strict=True))
    ends = np.append(np.flatnonzero(np.diff(labels)), len(labels) - 1)
    stretches = Counter(zip(labels[ends].tolist(), said[ends].tolist(), strict=True))
    return [
        Counter({(LABELS[label], kinds[kind]): n for (label, kind), n in counts.items()})
        for counts in (seconds, stretches)
    ]
