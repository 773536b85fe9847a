"""What every table of site.toml has in common."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, model_validator

from pvwarden_edge.channels import WEATHER, is_channel

IsValue = Callable[[str, Mapping[str, object]], bool]
"""Whether the inner table under this name is a channel's own, and holds no further channels."""


def _safe_in_topics(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise ValueError(
            f"{name!r} is not safe in an MQTT topic; use up to 64 letters, digits, _ and -"
        )
    return name


Name = Annotated[str, AfterValidator(_safe_in_topics)]


class Table(BaseModel):
    """Immutable settings that refuse unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _spots_misspelt_keys(cls, table: object) -> object:
        if isinstance(table, dict):
            unused = [name for name in cls.model_fields if name not in table]
            for key in (key for key in table if key not in cls.model_fields):
                if close := difflib.get_close_matches(str(key).lower(), unused, 1, 0.7):
                    raise ValueError(f'unknown key "{key}"; did you mean "{close[0]}"?')
        return table

    def check(self, strings: Mapping[str, int]) -> None:
        """Raise ValueError if the table names what the site lacks. `strings` is by array."""


def join_dotted_keys(table: object, is_value: IsValue = lambda name, inner: False) -> object:
    """Without quotation marks, TOML reads `a1.v = ...` as a table within a table."""
    if not isinstance(table, dict):
        return table
    joined = {}
    for channel, value in _flat(table, is_value):
        if channel in joined:
            raise ValueError(f'"{channel}" is given twice, with quotes and without')
        joined[channel] = value
    return joined


def _flat(
    table: Mapping[str, object], is_value: IsValue, prefix: str = ""
) -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        name = prefix + key
        if isinstance(value, dict) and not is_value(name, value):
            yield from _flat(value, is_value, f"{name}.")
        else:
            yield name, value


def check_channel(channel: str, strings: Mapping[str, int]) -> None:
    """Raise ValueError unless the site has a channel of this full name, such as `a1.s2.i`."""
    array, _, name = channel.partition(".")
    if channel in WEATHER:
        return
    if array not in strings:
        raise ValueError(f'"{channel}" names no array; defined: {", ".join(strings)}')
    if not is_channel(name, strings[array]):
        raise ValueError(
            f'"{channel}" is not a channel; use {array}.v, .i, .p, .irradiance, .module_temp, '
            f"or .s<n>.v and .s<n>.i with n from 1 to {strings[array]}"
        )
