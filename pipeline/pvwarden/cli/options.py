"""Options that several subcommands share."""

import os
from pathlib import Path
from typing import Annotated

import typer

from pvwarden_edge.disk import state_home

SiteOption = Annotated[Path, typer.Option("--site", metavar="SITE", help="The site file.")]
BrokerOption = Annotated[
    str,
    typer.Option(
        "--broker",
        metavar="URL",
        envvar="PVWARDEN_BROKER",
        help="The broker, as mqtt://HOST:PORT or mqtts://HOST:PORT.",
    ),
]
StateOption = Annotated[
    Path | None,
    typer.Option(
        "--state",
        metavar="DIR",
        help="The pipeline's folder for history and recovery.",
        show_default="~/.local/state/pvwarden/<site>",
    ),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print alarm events, one JSON object a line, and no more.")
]


def own_zone() -> str:
    from zoneinfo import available_timezones

    setting = os.environ.get("TZ") or str(Path("/etc/localtime").resolve())
    zone = setting.lstrip(":").rpartition("zoneinfo/")[2]
    return zone if zone in available_timezones() else "UTC"


def state_folder(given: Path | None, site_name: str) -> Path:
    return given or state_home() / "pvwarden" / site_name
