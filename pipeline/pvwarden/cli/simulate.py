"""`pvwarden simulate`: save a scenario as a recording."""

import math
import shlex
from pathlib import Path
from typing import Annotated

import typer

from pvwarden_edge.errors import InputError
from pvwarden_edge.times import DAY_S

SCENARIO_HELP = (
    "A scenario file, or a built-in one: default, healthy-clouds, case-study-1, case-study-2."
)


def check_duration(seconds: float | None) -> None:
    if seconds is not None and not 0.001 <= seconds < math.inf:
        raise InputError(f"--duration must be a number of seconds from 0.001 up, not {seconds:g}")


def command(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO", help=f"{SCENARIO_HELP} Or summer, which is months of slow readings."
        ),
    ],
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="What to write: .parquet, .csv or .csv.gz.")
    ],
    duration: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long to record.", show_default="the scenario's"),
    ] = None,
) -> None:
    """Save a simulated plant's samples as a recording, for analyze or an agent's replay.

    Example: `pvwarden simulate default demo.parquet --duration 15`
    """
    from rich.console import Console
    from rich.progress import Progress

    from pvwarden_edge.simulator.recorder import record
    from pvwarden_edge.simulator.scenario import load_any_scenario

    check_duration(duration)
    story = load_any_scenario(scenario)
    if duration:
        story = story.model_copy(
            update={"days": duration / DAY_S} if story.format == 2 else {"duration_s": duration}
        )
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Simulating", total=1)
        rows = record(story, file, lambda share: bar.update(task, completed=share))
    length = (
        f"{story.duration_s / DAY_S:g} days" if story.format == 2 else f"{story.duration_s:g} s"
    )
    print(f"Wrote {rows:,} rows, {length}, to {file}. To analyse them:")
    print(shlex.join(["pvwarden", "analyze", "--site", str(story.site_file), str(file)]))
