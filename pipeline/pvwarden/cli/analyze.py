"""`pvwarden analyze`: recordings through the dataflow."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pvwarden.cli.options import JsonOption, own_zone
from pvwarden_edge.errors import InputError

if TYPE_CHECKING:
    from pvwarden_edge.site import Site

_LONG_BYTES = 1_000_000
"""Files of this size take long enough for a progress bar."""


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="Exports or recordings, folders or zips of them, read as one series.",
        ),
    ],
    site_file: Annotated[
        Path | None,
        typer.Option(
            "--site", metavar="SITE", help="The site file.", show_default="made from the files"
        ),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="The plant's, without --site.", show_default="this computer's zone"
        ),
    ] = None,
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
    found, and 2 for bad input. Without --site, the arrays are found as `init --from` finds them.
    """
    from pvwarden.analysis import Analysis
    from pvwarden.cli.what_was_read import period_line, range_lines, unjudged_lines
    from pvwarden.daily_table import check_csv_target, save_csv
    from pvwarden.events import AlarmEvent
    from pvwarden_edge.recordings.reader import read_recordings
    from pvwarden_edge.site import load_site

    def print_event(event: AlarmEvent) -> None:
        print(json.dumps(event.as_json()), flush=True)

    if site_file and timezone:
        raise InputError(
            f"--timezone: {site_file} gives the zone, as site.timezone; change it there"
        )
    if report:
        _check_report(report, [*files, *filter(None, [site_file])])
    if daily:
        check_csv_target(daily)
    site, assumed = (load_site(site_file), []) if site_file else _assume_site(files, timezone)
    analysis = Analysis(site, keep_records=report is not None, keep_daily=bool(report or daily))
    with _progress_bar(files, wanted=not (as_json and sys.stdout.isatty())) as progress:
        batches = read_recordings(files, site, progress, analysis.summary)
        analysis.run(batches, print_event if as_json else None)
    if as_json:
        read = [period_line(analysis), *range_lines(analysis.summary), *unjudged_lines(analysis)]
        print(*assumed, *read, sep="\n", file=sys.stderr)
    else:
        from pvwarden.cli.findings import print_findings

        print(*assumed, sep="\n", end="\n\n" * bool(assumed))
        print_findings(analysis)
    if daily:
        save_csv(daily, analysis.days(), site)
        print(f"Daily figures: {daily}", file=sys.stderr)
    if report:
        from pvwarden.web.report import write_report

        write_report(report, site, analysis.outputs(), analysis.period)
        print(f"Report: {report}", file=sys.stderr)


def _assume_site(files: list[Path], timezone: str | None) -> tuple["Site", list[str]]:
    """The site that `init --from` would write, and the lines that say so."""
    from pvwarden.starter.draft import Draft
    from pvwarden.starter.export import read_export
    from pvwarden.starter.site_text import parse_site, site_text

    zone = timezone or own_zone()
    export = read_export(files, zone)
    site = parse_site(site_text(Draft("plant", zone, export=export)), "no site can be made")
    whose = "" if timezone else " (this computer's; see --timezone)"
    return site, [
        f"With no --site, this is assumed: the time zone {zone}{whose}, and these arrays.",
        *export.describe(),
        "To correct any of it, write a site file with: pvwarden init --from FILE",
    ]


def _check_report(report: Path, inputs: list[Path]) -> None:
    """Fail before the work, and never take the recording that follows a bare --report."""
    if not report.parent.is_dir():
        raise InputError(f"{report}: there is no folder {report.parent}; create it first")
    is_input = report.resolve() in [path.resolve() for path in inputs]
    if is_input or (report.exists() and report.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"{report}: the report would overwrite it; use --report report.html")


@contextmanager
def _progress_bar(files: list[Path], wanted: bool) -> Iterator[Callable[[float], None] | None]:
    sizes = (path.stat().st_size if path.is_file() else _LONG_BYTES for path in files)
    if not (wanted and sys.stderr.isatty() and sum(sizes) >= _LONG_BYTES):
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Analyzing", total=1)
        yield lambda share: bar.update(task, completed=share)
