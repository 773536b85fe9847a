"""Where an inverter family keeps its DC values. Each file in `profiles/` describes one."""

import tomllib
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any, Literal

from pvwarden_edge.channels import INSULATION
from pvwarden_edge.settings.table import Table

_FOLDER = files("pvwarden_edge") / "profiles"
_OF_A_SERIAL_LINE, _OF_A_HOST = ("baud", "parity", "stop_bits"), ("port",)


class Profile(Table):
    format: Literal[1]
    title: str
    sources: tuple[str, ...]
    """The public projects from which its facts are taken."""
    one_source: tuple[str, ...] = ()
    """The parts that only one of those gives."""
    advice: str = ""
    """What to check when the device does not answer."""
    most_inputs: int
    count_register: int | None = None
    """A holding register with the number of inputs of this model."""
    paired_inputs: bool = False
    """On some models inputs 1 and 2 share an MPPT input, as do 3 and 4, and so on."""
    maybe_battery: tuple[int, ...] = ()
    needs_unit: bool = False
    prefix_pattern: str | None = None
    """For MQTT: a regular expression for the beginning of one inverter's topics."""
    device: dict[str, Any]
    """Defaults for the keys of the device's table."""
    inputs: dict[Literal["v", "i", "p"], dict[str, Any]]
    """Channels whose `input` is a list with an address for each input, or text with `{n}`."""
    inverter: dict[Literal["curtailed", "insulation"], dict[str, Any]] = {}  # noqa: RUF012
    """Channels of the whole inverter, which some models and dongles lack."""

    def channel(self, quantity: Any, number: int, prefix: str = "") -> dict[str, Any]:
        """Of the input with this number, from 1."""
        channel = self.inputs[quantity]
        given = channel["input"]
        own = (
            given[number - 1] if isinstance(given, list) else given.format(n=number, prefix=prefix)
        )
        return channel | {"input": own}

    def channels(self, arrays: Sequence[str], prefix: str) -> dict[str, dict[str, Any]]:
        """Inputs with the same array are its strings, and one with no array is left out."""
        channels: dict[str, dict[str, Any]] = {}
        own: dict[str, dict[str, Any]]
        for array in filter(None, dict.fromkeys(arrays)):
            numbers = [number for number, name in enumerate(arrays, 1) if name == array]
            if len(numbers) == 1:
                own = {q: self.channel(q, numbers[0], prefix) for q in self.inputs}
            elif "i" in self.inputs:
                own = {"v": self.channel("v", numbers[0], prefix)}
                own |= {f"s{s}.i": self.channel("i", n, prefix) for s, n in enumerate(numbers, 1)}
            else:
                raise ValueError(f'arrays: "{array}" is named twice; give each input its own')
            for name, channel in self.inverter.items():
                # One array carries the insulation resistance, so that it raises one alarm.
                if name != INSULATION or not channels:
                    own[name] = channel | {"optional": True}
            channels |= {f"{array}.{name}": channel for name, channel in own.items()}
        return channels


def profile_names() -> list[str]:
    names = (file.name for file in _FOLDER.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


@cache
def load_profile(name: str) -> Profile:
    """Or ValueError, with the names that may have been meant."""
    names = profile_names()
    if name not in names:
        of_maker = [known for known in names if known.startswith(name.lower()[:4])]
        raise ValueError(f"there is no profile {name!r:.40}; use {', '.join(of_maker or names)}")
    return Profile.model_validate(tomllib.loads((_FOLDER / f"{name}.toml").read_text("utf-8")))


def with_profile(given: Mapping[str, Any]) -> dict[str, Any]:
    """A device's table with all that its profile supplies. Its own keys and channels prevail."""
    name, arrays = str(given["profile"]), given.get("arrays")
    profile = load_profile(name)
    kind = profile.device["kind"]
    if given.get("kind", kind) not in (kind, "modbus" if kind == "sunspec" else kind):
        raise ValueError(f'profile "{name}" is of kind "{kind}"')
    if not (isinstance(arrays, list) and any(arrays) and all(isinstance(a, str) for a in arrays)):
        raise ValueError('a profile needs the array of each input in order, as arrays = ["a1"]')
    if len(arrays) > profile.most_inputs:
        raise ValueError(f'arrays: profile "{name}" has {profile.most_inputs} inputs, no more')
    for key, needed in (("prefix", profile.prefix_pattern), ("unit", profile.needs_unit)):
        if needed and key not in given:
            raise ValueError(f'profile "{name}" needs "{key}". {profile.advice}')
    foreign = _OF_A_HOST if "serial" in given else _OF_A_SERIAL_LINE
    defaults = {key: value for key, value in profile.device.items() if key not in foreign}
    channels = profile.channels(arrays, str(given.get("prefix", "")).removesuffix("/"))
    if not isinstance(own := given.get("channels", {}), dict):
        raise ValueError("channels: should be a table")
    return {**defaults, **given, "kind": kind, "channels": channels | own}
