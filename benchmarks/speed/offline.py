"""The work that needs no broker."""

import os
import subprocess
import sys
import time
from statistics import median

import numpy as np

from benchmarks.speed.plants import BLOCKS_A_SECOND, papers_plant, write_site
from pvwarden.diagnose.intake import Intake
from pvwarden.diagnose.section import Section
from pvwarden_edge.site import load_site
from tests.programs import BIN

SECONDS = 30
RUNS = 5


def analysis(folder):
    """Microseconds of processor time for a block; medians.

    They are for the whole diagnosis, its part after the intake, and one pass of NumPy.
    """
    site = load_site(write_site(folder, 4, 68))
    return [median(costs) for costs in zip(*(_analysis(site) for _ in range(RUNS)), strict=True)]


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


def analyze(folder, solarlog):
    """Seconds for `analyze` and for a process that reads the file with pandas; medians."""
    (log,) = solarlog.glob("*.csv.gz")
    commands = (
        [BIN / "pvwarden", "analyze", "--site", solarlog / "site.toml", log],
        [sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", log],
    )
    # Both get cached bytecode, as after an install.
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder), "PYTHONDONTWRITEBYTECODE": ""}

    def seconds(command):
        started = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment)
        return time.perf_counter() - started

    runs = [[seconds(command) for command in commands] for _ in range(RUNS + 1)]
    return [median(times) for times in zip(*runs[1:], strict=True)]
