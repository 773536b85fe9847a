"""Typed state as plain data, which names no class, and back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import is_dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from pvwarden_edge.errors import refuse_newer

_SCALARS = {float, int, bool, str, bytes, type(None)}
_CODEC, _COMPRESSED_BYTES = "lz4", 100_000
"""Only a large site has such tables, and much of them is blank."""


def check_format(saved: dict[str, Any] | None, known: int) -> dict[str, Any]:
    """The saved state, or an empty one on a first start."""
    if saved:
        refuse_newer("the recovery state", saved["format"], known, "use another --state folder")
    return saved or {}


def plain(value: Any) -> Any:
    """A copy made of dicts, lists and scalars. A table becomes its type, shape and bytes, and
    then the name of their compression if they have one."""
    if type(value) in _SCALARS:
        return value
    if type(value) in (tuple, list) and _SCALARS.issuperset(map(type, value)):
        return value[:]
    if isinstance(value, np.ndarray):
        if value.nbytes < _COMPRESSED_BYTES:
            return value.dtype.str, value.shape, value.tobytes()
        packed = _codec(_CODEC).compress(np.ascontiguousarray(value).data.cast("B"), asbytes=True)
        return value.dtype.str, value.shape, packed, _CODEC
    if isinstance(value, StrEnum):
        return value.value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list | tuple):
        items = [item if type(item) in _SCALARS else plain(item) for item in value]
        return items if isinstance(value, list) else tuple(items)
    if not isinstance(value, dict):
        value = {name: getattr(value, name) for name in value.__dataclass_fields__}
    return {key: item if type(item) in _SCALARS else plain(item) for key, item in value.items()}


def _codec(name: str) -> Any:
    import pyarrow

    return pyarrow.Codec(name)


class Columns:
    """Fills a fresh state in from a saved one, whose site file may have had other arrays.

    The last axis of every table runs over the first so many of a section's signals, or over its
    strings. Columns are matched by name, and those that are new stay as they are.
    """

    def __init__(self, saved: Sequence[str], now: Sequence[str]) -> None:
        self._saved, self._now = list(saved), list(now)
        self._places = {name: place for place, name in enumerate(saved)}
        self._known = {*saved} & {*now}

    def restore(self, state: Any, saved: dict[str, Any]) -> None:
        for name in state.__dataclass_fields__.keys() & saved.keys():
            fresh = getattr(state, name)
            if is_dataclass(fresh):
                strings = name in getattr(state, "OF_STRINGS", ())
                (self._of_strings() if strings else self).restore(fresh, saved[name])
            elif isinstance(fresh, np.ndarray):
                self._table(fresh, *saved[name])
            elif isinstance(fresh, dict):
                setattr(
                    state,
                    name,
                    {k: deepcopy(v) for k, v in saved[name].items() if k in self._known},
                )
            else:
                setattr(state, name, saved[name])

    def _table(
        self, fresh: Any, dtype: str, shape: tuple[int, ...], data: bytes, codec: str = ""
    ) -> None:
        if shape[:-1] == fresh.shape[:-1]:
            if codec:
                data = _codec(codec).decompress(data, math.prod(shape) * np.dtype(dtype).itemsize)
            table = np.frombuffer(data, dtype).reshape(shape)
            places = np.array(
                [self._places.get(name, -1) for name in self._now[: fresh.shape[-1]]], int
            )
            known = (places >= 0) & (places < shape[-1])
            fresh[..., known] = table[..., places[known]]

    def _of_strings(self) -> Columns:
        saved, now = ([name for name in names if "." in name] for names in (self._saved, self._now))
        return Columns(saved, now)
