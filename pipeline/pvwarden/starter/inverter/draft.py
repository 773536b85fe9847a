"""From the options of `pvwarden init --inverter` to the text of a site file."""

import json
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from pvwarden.starter.inverter.inputs import choose_arrays, is_lit
from pvwarden.starter.inverter.probe import Probed, probe
from pvwarden_edge.errors import InputError
from pvwarden_edge.settings.profiles import Profile, load_profile, profile_names
from pvwarden_edge.site import Module

_MOST_STRING_AMPERES = 20.0
_FRAMINGS = {"tcp": {}, "udp": {"udp": True}, "rtu": {"rtu_over_tcp": True}}
_ADVICE = (
    "An array is all that feeds one MPPT input. Check each one's strings. Arrays are compared with "
    'each other, so give those that face another way a group of their own, such as group = "west".'
)


@dataclass
class InverterDraft:
    devices: list[dict[str, Any]] = field(default_factory=list)
    arrays: list[dict[str, Any]] = field(default_factory=list)
    readings: list[str] = field(default_factory=list)
    """What was read, for the owner to compare with the inverter's own display."""
    notes: list[str] = field(default_factory=list)

    def text(
        self,
        name: str,
        timezone: str,
        module: tuple[str, Module] | None,
        modules_per_string: int | None,
    ) -> str:
        rated = {"module": module and "panel", "modules_per_string": modules_per_string}
        sections = [
            "# A pvwarden site, in volts and amperes. docs/site-file.md has every key.\nformat = 1",
            _table("[site]", {"name": name, "timezone": timezone}),
            module and _table(f"{_comment(module[0])}\n[modules.panel]", module[1].model_dump()),
            _comment(_ADVICE),
            *(_table("[[arrays]]", array | rated) for array in self.arrays),
            "\n".join(map(_comment, self.notes)),
            *(_table("[[devices]]", device) for device in self.devices),
        ]
        return "\n\n".join(filter(None, sections)) + "\n"


def read_inverter(
    name: str, host: str | None, unit: int | None, stick_serial: int | None, inputs: str | None
) -> InverterDraft:
    name, profile = _profile(name)
    if not host:
        raise InputError("--inverter needs --host, with its address or its serial port")
    if profile.needs_unit and unit is None:
        raise InputError(f"{profile.title}: give --unit. {profile.advice}")
    wanted = _numbers(inputs)
    table = {"name": "inverter", "kind": profile.device["kind"], "profile": name}
    table |= _address(host, profile) | {"unit": unit, "stick_serial": stick_serial}
    found = probe({key: value for key, value in table.items() if value is not None})
    draft, several = InverterDraft(), len(found) > 1
    for number, probed in enumerate(found, 1):
        title = profile.title + (f", {probed.table['prefix']}" if "prefix" in probed.table else "")
        chosen = choose_arrays(probed, profile, wanted)
        if not wanted and not is_lit(probed):
            draft.notes.append(f"{title} is left out, as none of its inputs carries current.")
        elif chosen:
            draft.readings.append(f"{title}:")
            _add(draft, probed, chosen, f"inverter{number}" if several else None)
    if not draft.arrays:
        seen = "; ".join(f"{n}: {each}" for n, each in list(found[0].inputs.items())[:4])
        raise InputError(
            f"no input carries current ({seen}), so it cannot be told which have strings; "
            "try again in daylight, or name them, as with --inputs 1,2"
        )
    if profile.one_source:
        parts = " and ".join(profile.one_source)
        draft.notes.append(f"Only one source gives {parts}, so compare with the maker's display.")
    return draft


def _add(draft: InverterDraft, probed: Probed, chosen: list[list[int]], bus: str | None) -> None:
    """Each of several inverters has a `bus` of its own."""
    names = [""] * chosen[-1][-1]
    for numbers in chosen:
        name = f"{bus}-" * bool(bus) + "pv" + "-".join(map(str, numbers))
        strings, amperes = len(numbers), probed.inputs[numbers[0]].amperes
        if strings == 1 and amperes > _MOST_STRING_AMPERES:
            strings = math.ceil(amperes / _MOST_STRING_AMPERES)
        draft.arrays.append({"name": name, "strings": strings, "bus": bus})
        for number in numbers:
            names[number - 1] = name
            draft.readings.append(f"  input {number}: {probed.inputs[number]}, as array {name}")
    if probed.whole.get("insulation", 0) > 0:
        draft.readings.append(f"  insulation resistance: {probed.whole['insulation']:.0f} kΩ")
    if probed.whole.get("curtailed", 0) > 0:
        draft.readings.append("  It is limiting its power now.")
    draft.notes += [f"{bus}: {note}" if bus else note for note in probed.notes]
    # Several inverters on one broker share the login with which they were found.
    own = {"name": bus, "login": probed.table["name"]} if bus else {}
    draft.devices.append(probed.table | own | {"arrays": names})


def _profile(name: str) -> tuple[str, Profile]:
    """A maker's name will do where it has only one profile."""
    names = profile_names()
    of_maker = [known for known in names if known.startswith(f"{name.lower()}-")]
    name = of_maker[0] if len(of_maker) == 1 and name.lower() not in names else name.lower()
    try:
        return name, load_profile(name)
    except ValueError as error:
        raise InputError(f"--inverter: {error}") from None


def _numbers(inputs: str | None) -> list[int]:
    try:
        return [] if inputs is None else [int(part) for part in inputs.split(",")]
    except ValueError:
        raise InputError(f"--inputs: {inputs!r} is not a list of numbers such as 1,2") from None


def _address(host: str, profile: Profile) -> dict[str, Any]:
    if profile.prefix_pattern:
        return {"broker": host if "://" in host else f"mqtt://{host}"}
    if host.startswith("/"):
        return {"serial": host}
    try:
        parts = urlsplit(host if "://" in host else f"tcp://{host}")
        if parts.hostname and parts.scheme in _FRAMINGS and not parts.path.strip("/"):
            parts.hostname.encode("idna")
            return {"host": parts.hostname, "port": parts.port, **_FRAMINGS[parts.scheme]}
    except ValueError:
        pass
    raise InputError(
        f"--host: {host!r} is not HOST, HOST:PORT, udp://HOST, rtu://HOST:PORT or a serial port"
    )


def _table(head: str, keys: Mapping[str, Any]) -> str:
    """These values are written in TOML as in JSON."""
    given = {key: json.dumps(v, ensure_ascii=False) for key, v in keys.items() if v is not None}
    return "\n".join([head, *(f"{key} = {value}" for key, value in given.items())])


def _comment(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return "\n".join(f"# {line}" for line in textwrap.wrap(printable, 88))
