"""`pvwarden init`: a first site file."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from pvwarden.cli import init_inverter as live
from pvwarden.cli.options import own_zone
from pvwarden_edge.errors import InputError


def command(
    sources: Annotated[
        list[Path] | None,
        typer.Option(
            "--from",
            metavar="FILE",
            help="An export, a folder or a zip of them, to fill in the arrays. May be repeated.",
        ),
    ] = None,
    inverter: live.InverterOption = None,
    host: live.HostOption = None,
    unit: live.UnitOption = None,
    stick_serial: live.StickOption = None,
    inputs: live.InputsOption = None,
    module: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A module of the CEC library, such as CS6U-330P."),
    ] = None,
    modules_per_string: Annotated[
        int | None, typer.Option(metavar="N", help="Modules in the longest string.")
    ] = None,
    device: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="One inverter, in an export of several.", show_default="all"
        ),
    ] = None,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The site's name.")] = "plant",
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="Such as Europe/Berlin.", show_default="this computer's zone"
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write. It must not exist yet.")
    ] = Path("site.toml"),
) -> None:
    """Write a commented site file, from scratch, from an export or from an inverter's address."""
    from pvwarden.starter.draft import Draft
    from pvwarden.starter.export import read_export
    from pvwarden.starter.site_text import site_text

    if (wanted := live.Wanted(inverter, host, unit, stick_serial, inputs)).given:
        if sources:
            raise InputError("give either --from or --inverter with its options")
        live.init(wanted, name, timezone or own_zone(), module, modules_per_string, out, _write)
        return
    if device and not sources:
        raise InputError("--device picks an inverter in an export; add --from FILE")
    draft = Draft(name, timezone or own_zone(), modules_per_string=modules_per_string)
    if sources:
        draft.export = read_export(sources, draft.timezone, device)
    if module:
        from pvwarden.starter.library import find_module

        draft.module = find_module(module)
    _write(out, site_text(draft))
    print(f"Wrote {out}, with the time zone {draft.timezone}.")
    if draft.module:
        print(f"Module: {draft.module[0]}.")
    if draft.export:
        print(*draft.export.describe(), sep="\n")
    else:
        print("Its arrays are examples: change them to fit the plant.")
    files = [
        "--site",
        str(out),
        *(map(str, sources) if sources else ["FILE"]),
        "--report",
        "report.html",
    ]
    print(f"Next: pvwarden analyze {shlex.join(files)}")


def _write(out: Path, text: str) -> None:
    from pvwarden.starter.site_text import parse_site

    parse_site(text, f"{out} was not written")
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{out}: already exists; remove it, or name another with --out") from None
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}") from None
