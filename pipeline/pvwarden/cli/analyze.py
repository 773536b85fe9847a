"""`pvwarden analyze`: recordings through the dataflow."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from pvwarden.cli.options import JsonOption, SiteOption
from pvwarden_edge.errors import InputError

_LONG_BYTES = 1_000_000
"""Files of this size take long enough for a progress bar."""


def command(
    site_file: SiteOption,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE", help="CSV, gzipped CSV, TOA5, xlsx or Parquet, read as one series."
        ),
    ],
    as_json: JsonOption = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write a self-contained HTML report with plots."),
    ] = None,
    daily: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write each string's daily figures as CSV."),
    ] = None,
) -> None:
    """Look for faults in recordings, such as an inverter portal's export.

    The alarms are those that a live run would have raised. The exit status is 0 whatever is
    found, and 2 for bad input. For a first site file, see `pvwarden init --from FILE`.
    """
    from pvwarden.analysis import Analysis
    from pvwarden.daily_table import check_csv_target, save_csv
    from pvwarden.events import AlarmEvent
    from pvwarden_edge.recordings.reader import read_recordings
    from pvwarden_edge.site import load_site

    def print_event(event: AlarmEvent) -> None:
        print(json.dumps(event.as_json()), flush=True)

    site = load_site(site_file)
    if report:
        _check_report(report, [site_file, *files])
    if daily:
        check_csv_target(daily)
    analysis = Analysis(site, keep_records=report is not None, keep_daily=bool(report or daily))
    with _progress_bar(files, wanted=not (as_json and sys.stdout.isatty())) as progress:
        analysis.run(read_recordings(files, site, progress), print_event if as_json else None)
    if not as_json:
        from pvwarden.cli.findings import print_findings

        print_findings(analysis)
    if daily:
        save_csv(daily, analysis.days(), site)
        print(f"Daily figures: {daily}", file=sys.stderr)
    if report:
        from pvwarden.web.report import write_report

        write_report(report, site, analysis.outputs(), analysis.period)
        print(f"Report: {report}", file=sys.stderr)


def _check_report(report: Path, inputs: list[Path]) -> None:
    """Fail before the work, and never take the recording that follows a bare --report."""
    if not report.parent.is_dir():
        raise InputError(f"{report}: there is no folder {report.parent}; create it first")
    is_input = report.resolve() in [path.resolve() for path in inputs]
    if is_input or (report.exists() and report.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"{report}: the report would overwrite it; use --report report.html")


@contextmanager
def _progress_bar(files: list[Path], wanted: bool) -> Iterator[Callable[[float], None] | None]:
    size = sum(path.stat().st_size for path in files if path.is_file())
    if not (wanted and size >= _LONG_BYTES and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Analyzing", total=1)
        yield lambda share: bar.update(task, completed=share)
