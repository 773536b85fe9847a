"""The work that needs no broker."""

import os
import subprocess
import sys
import time
from statistics import median

import numpy as np
import pandas as pd

from benchmarks.speed.plants import BLOCKS_A_SECOND, papers_plant, write_site
from pvwarden.diagnose.intake import Intake
from pvwarden.diagnose.section import Section
from pvwarden_edge.site import load_site
from tests.programs import BIN

SECONDS = 30
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
"""


def analysis(folder, runs):
    """Microseconds of processor time for a block; medians.

    They are for the whole diagnosis, its part after the intake, and one pass of NumPy.
    """
    site = load_site(write_site(folder, 4, 68))
    return [median(costs) for costs in zip(*(_analysis(site) for _ in range(runs)), strict=True)]


def _analysis(site):
    now = time.time()
    intakes = {name: Intake(spec) for name, spec in site.specs.items()}
    section = Section(site, site.specs, None, now, live=True, metrics=True)
    plant, whole, sections, numpys = papers_plant(now), 0.0, 0.0, 0.0
    for number in range(SECONDS * BLOCKS_A_SECOND):
        for waveform in plant:
            block, started = waveform.block(number), time.process_time()
            report, taken_in = intakes[block.array].feed([block]), time.process_time()
            section.step([report], float(block.time[-1]))
            ended = time.process_time()
            whole, sections = whole + ended - started, sections + ended - taken_in
            block, started = waveform.block(number), time.process_time()
            np.abs(np.diff(block.values, axis=0)).max()
            numpys += time.process_time() - started
    blocks = SECONDS * BLOCKS_A_SECOND * len(plant)
    return [1e6 * seconds / blocks for seconds in (whole, sections, numpys)]


def analyze(folder, site_file, log, runs):
    """Processor seconds of `analyze` and of a process that reads the file with pandas, as medians,
    and the megabytes of `analyze` at its peak."""
    ours = [BIN / "pvwarden", "analyze", "--site", site_file, log]
    pandas = [sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", log]
    pairs = [(usage(folder, ours), usage(folder, pandas)) for _ in range(runs + 1)][1:]
    seconds = (median(cost[0] for cost in costs) for costs in zip(*pairs, strict=True))
    return *seconds, max(own[1] for own, _ in pairs)


def repeated(folder, log, times):
    """The log again and again, each time two years later. Its first column holds the times."""
    frame, path = pd.read_csv(log, index_col=0, parse_dates=True), folder / "repeated.csv"
    pd.concat(frame.shift(731 * n, "D") for n in range(times)).to_csv(path)
    return path


def usage(folder, command):
    """Processor seconds and peak megabytes, with cached bytecode as after an install."""
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
    # A child's peak starts at its parent's size, so a small process stands in between.
    done = subprocess.run(
        [sys.executable, "-S", "-c", _MEASURE, *command],
        check=True,
        capture_output=True,
        env=environment,
    )
    return [float(figure) for figure in done.stdout.split()]
