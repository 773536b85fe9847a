"""`pvwarden init`: a first site file."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from pvwarden.cli import init_inverter as live
from pvwarden_edge.errors import InputError


def command(
    source: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="FILE",
            help="A Huawei FusionSolar or Growatt export, to fill in arrays and columns.",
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
            metavar="NAME", help="The inverter, in an export of several.", show_default="the first"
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
    from pvwarden.starter.site_text import notes, site_text

    if (wanted := live.Wanted(inverter, host, unit, stick_serial, inputs)).given:
        if source:
            raise InputError("give either --from or --inverter with its options")
        live.init(wanted, name, timezone or _own_zone(), module, modules_per_string, out, _write)
        return
    if device and not source:
        raise InputError("--device picks an inverter in an export; add --from FILE")
    draft = Draft(name, timezone or _own_zone(), modules_per_string=modules_per_string)
    if source:
        draft.export = read_export(source, device)
    if module:
        from pvwarden.starter.library import find_module

        draft.module = find_module(module)
    _write(out, site_text(draft))
    print(f"Wrote {out}, with the time zone {draft.timezone}.")
    if draft.module:
        print(f"Module: {draft.module[0]}.")
    if draft.export:
        arrays = ", ".join(f"{array.name} ({array.strings})" for array in draft.export.arrays)
        print(f"{draft.export.portal} export. Arrays (strings): {arrays}.")
        print(*notes(draft.export), sep="\n", end="\n" * bool(notes(draft.export)))
    else:
        print("Its arrays are examples: change them to fit the plant.")
    files = ["--site", str(out), str(source or "FILE"), "--report", "report.html"]
    print(f"Next: pvwarden analyze {shlex.join(files)}")


def _write(out: Path, text: str) -> None:
    import tomllib

    from pydantic import ValidationError

    from pvwarden_edge.settings.toml_file import explain
    from pvwarden_edge.site import Site

    document = tomllib.loads(text)
    try:
        Site.model_validate(document)
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except ValidationError as error:
        raise InputError(f"{out} was not written: {explain(error, document)}") from None
    except FileExistsError:
        raise InputError(f"{out}: already exists; remove it, or name another with --out") from None
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}") from None


def _own_zone() -> str:
    from zoneinfo import available_timezones

    setting = os.environ.get("TZ") or str(Path("/etc/localtime").resolve())
    zone = setting.lstrip(":").rpartition("zoneinfo/")[2]
    return zone if zone in available_timezones() else "UTC"
