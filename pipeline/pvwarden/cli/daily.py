"""`pvwarden daily`: the history's daily figures as CSV."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from pvwarden.cli.alarms import open_history
from pvwarden.cli.options import SiteOption, StateOption
from pvwarden.daily_table import check_csv_target, save_csv, write_csv
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import load_site


def command(
    site_file: SiteOption,
    state: StateOption = None,
    since: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="The first date, as 2026-06-01."),
    ] = None,
    array: Annotated[str | None, typer.Option(metavar="NAME", help="Only this array.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write.", show_default="standard output"),
    ] = None,
) -> None:
    """Write each array's and string's daily ratios, energy and losses from the history, as CSV.

    For recordings, use `pvwarden analyze --daily FILE`.
    """
    site = load_site(site_file)
    history = open_history(site, state)
    # An array that has left the site file keeps its past.
    if array is not None and array not in site.specs and not any(history.each_day(array=array)):
        raise InputError(f"{site_file}: has no array {array!r}; defined: {', '.join(site.specs)}")
    days = history.each_day(since, array=array)
    if out:
        check_csv_target(out)
        save_csv(out, days, site)
    else:
        write_csv(sys.stdout, days)
