"""`pvwarden init --inverter`: a first site file from a device on the network."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from pvwarden_edge.errors import InputError


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="From an inverter")


InverterOption = Annotated[
    str | None,
    _option("PROFILE", "Its family, such as huawei-sun2000. An unknown name lists the known ones."),
]
HostOption = Annotated[
    str | None,
    _option("ADDRESS", "Its HOST or HOST:PORT, that of its MQTT broker, or a serial port."),
]
UnitOption = Annotated[int | None, _option("N", "Its Modbus unit, if not the maker's default.")]
StickOption = Annotated[int | None, _option("N", "The serial number of its Solarman stick.")]
InputsOption = Annotated[
    str | None, _option("N,N", "The inputs that have strings. Needed only in the dark.")
]


class Wanted(NamedTuple):
    """The options above."""

    profile: str | None
    host: str | None
    unit: int | None
    stick_serial: int | None
    inputs: str | None

    @property
    def given(self) -> bool:
        return any(option is not None for option in self)


def init(
    wanted: Wanted,
    name: str,
    timezone: str,
    module_name: str | None,
    modules_per_string: int | None,
    out: Path,
    write: Callable[[Path, str], None],
) -> None:
    from pvwarden.starter.inverter.draft import read_inverter

    if not wanted.profile:
        raise InputError("--host, --unit, --stick-serial and --inputs go with --inverter PROFILE")
    if out.exists():
        raise InputError(f"{out}: already exists; remove it, or name another with --out")
    module = None
    if module_name:
        from pvwarden.starter.library import find_module

        module = find_module(module_name)
    draft = read_inverter(wanted.profile, *wanted[1:])
    write(out, draft.text(name, timezone, module, modules_per_string))
    print(*draft.readings, *draft.notes, sep="\n")
    print(f"Wrote {out}, with the time zone {timezone}. Check each array's strings and group.")
    print(f"Next: pvwarden run --site {shlex.quote(str(out))} --agent")
