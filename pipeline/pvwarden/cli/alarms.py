"""`pvwarden alarms`: list, acknowledge, shelve and export."""

import json
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pvwarden.cli.options import BrokerOption, JsonOption, SiteOption, StateOption, state_folder
from pvwarden.events import AlarmRequest
from pvwarden.records.files import Format, record_files
from pvwarden_edge.errors import InputError
from pvwarden_edge.site import Site, load_site
from pvwarden_edge.wire.broker import DEFAULT_URL, Broker

if TYPE_CHECKING:
    from pvwarden.history.reading import History

command = typer.Typer(help="List, acknowledge, shelve and export alarms.", no_args_is_help=True)

IdArgument = Annotated[
    str, typer.Argument(metavar="ID", help="As `alarms list` or the page shows.")
]
ByOption = Annotated[
    str, typer.Option("--by", metavar="NAME", envvar="USER", help="Who asks.", show_envvar=True)
]
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


@command.command("list")
def list_alarms(
    site_file: SiteOption,
    state: StateOption = None,
    ended: Annotated[bool, typer.Option("--all", help="Past alarms too.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Print the active alarms from the history, the most urgent first."""
    from pvwarden import words
    from pvwarden.liveness import why_unwatched
    from pvwarden.web.picture import urgency

    site = load_site(site_file)
    history = open_history(site, state)
    alarms = [(alarm, True) for alarm in sorted(history.active(), key=urgency)]
    alarms += [(alarm, False) for alarm in history.ended()] if ended else []
    if unwatched := why_unwatched(state_folder(state, site.name), site.zone):
        print(unwatched, file=sys.stderr, flush=True)
    for alarm, active in alarms:
        if as_json:
            print(json.dumps(alarm.as_json()))
            continue
        standing = words.standing(alarm, active, site.zone)
        print(f"{alarm.id}  {alarm.kind.severity}  {words.title(alarm)}  ({standing})")
        print(f"    {' · '.join(words.course(alarm, active, site.zone))}\n    {alarm.summary}")
    if not alarms and not as_json:
        none = "No alarms" if ended else "No active alarms"
        print(f"{none} when the pipeline last worked." if unwatched else f"{none}.")


@command.command()
def acknowledge(
    alarm_id: IdArgument,
    site_file: SiteOption,
    broker: BrokerOption = DEFAULT_URL,
    by: ByOption = "",
) -> None:
    """Say that an alarm has been seen. It stays active until its cause is gone."""
    _ask(site_file, broker, AlarmRequest("acknowledge", alarm_id, by))


@command.command()
def shelve(
    alarm_id: IdArgument,
    site_file: SiteOption,
    duration: Annotated[
        str, typer.Option("--for", metavar="TIME", help="Such as 30m, 8h or 2d; at most 30d.")
    ] = "8h",
    broker: BrokerOption = DEFAULT_URL,
    by: ByOption = "",
) -> None:
    """Put a known alarm aside for a time."""
    _ask(site_file, broker, AlarmRequest("shelve", alarm_id, by, _seconds(duration)))


@command.command()
def unshelve(
    alarm_id: IdArgument,
    site_file: SiteOption,
    broker: BrokerOption = DEFAULT_URL,
    by: ByOption = "",
) -> None:
    """Bring a shelved alarm back early."""
    _ask(site_file, broker, AlarmRequest("unshelve", alarm_id, by))


@command.command()
def export(
    alarm_id: IdArgument,
    site_file: SiteOption,
    state: StateOption = None,
    wanted: Annotated[Format, typer.Option("--format", help="The kind of file.")] = Format.CSV,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(),
) -> None:
    """Write the samples around an alarm to files named after it, and print their paths."""
    history = open_history(load_site(site_file), state)
    if (record := history.record(alarm_id)) is None:
        if history.alarm(alarm_id) is None:
            raise InputError(f"alarm {alarm_id!r}: not in the history; see alarms list --all")
        raise InputError(
            f"alarm {alarm_id!r}: it had no samples, or they were past the limits in [history]"
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
        files = {out / name: content for name, content in record_files(record, wanted).items()}
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path}: exists with other content; move it, or give --out")
        for path, content in files.items():
            path.write_bytes(content)
            print(path)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; give another folder with --out") from None


def open_history(site: Site, state: Path | None) -> "History":
    from pvwarden.history.database import FILE_NAME
    from pvwarden.history.reading import History

    folder = state_folder(state, site.name)
    try:
        (folder / FILE_NAME).stat()
    except OSError as error:
        raise InputError(
            f"{folder / FILE_NAME}: {error.strerror}; give the --state of `pvwarden run`, "
            "which in a cluster is that of process 0"
        ) from None
    return History(folder)


def _seconds(duration: str) -> float:
    from pvwarden.alarm_requests import MAX_SHELF_S

    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([smhd])", duration.strip().lower())
    if not match or not 1 <= (seconds := float(match[1]) * _SECONDS[match[2]]) <= MAX_SHELF_S:
        raise InputError(f"--for {duration!r}: give a time such as 30m, 8h or 2d, up to 30d")
    return seconds


def _ask(site_file: Path, url: str, request: AlarmRequest) -> None:
    from pvwarden import words
    from pvwarden.cli.asking import ask

    site = load_site(site_file)
    alarm = ask(site, Broker.from_url(url), request)
    print(f"{words.title(alarm)}: {words.standing(alarm, True, site.zone)}")
