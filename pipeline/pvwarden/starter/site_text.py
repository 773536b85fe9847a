"""A draft as the text of a commented site.toml."""

import json
import textwrap
import tomllib
from collections.abc import Iterator, Mapping, Sequence

from pydantic import ValidationError

from pvwarden.starter.draft import Draft, DraftArray, Export
from pvwarden_edge.errors import InputError
from pvwarden_edge.recordings.labels import one_line
from pvwarden_edge.settings.recording import Source
from pvwarden_edge.settings.thresholds import Limits
from pvwarden_edge.settings.toml_file import explain
from pvwarden_edge.site import Module, Site

_EXAMPLE = Module(v_mp=37.2, i_mp=8.88, v_oc=45.6, i_sc=9.45, cells=72)
_MEANINGS = {
    "v_mp": "V at maximum power",
    "i_mp": "A at maximum power",
    "v_oc": "V, open circuit",
    "i_sc": "A, short circuit",
    "cells": "in series; a half-cut module of 144 has 72",
    "temp_coeff_v_oc": "%/°C",
    "temp_coeff_i_sc": "%/°C",
}
_HOT_VOLTAGE = 0.92
"""Of the datasheet's v_mp, for a module at about 50 °C in good light."""


def site_text(draft: Draft) -> str:
    export = draft.export
    arrays = export.arrays if export else [DraftArray("a1", 2), DraftArray("a2", 2)]
    longest = max(array.voltage or 0 for array in arrays)
    sections = [
        ["# A pvwarden site, in volts and amperes. docs/site-file.md has every key.", "format = 1"],
        [
            "[site]",
            f"name = {_quoted(draft.name)}",
            f"timezone = {_quoted(draft.timezone)}  # the plant's; for times that name no zone",
        ],
        _module(draft),
        _comment(
            "An array is all that feeds one tracker. Arrays are compared with each other, so give "
            'those that face another way a group of their own, such as group = "west".'
            + ("" if export else " The two below are examples: change them to fit the plant.")
        ),
        *(_array(array, draft, longest) for array in arrays),
        _thresholds(export) if export and not draft.module else [],
        *(_recording(export) if export else [_EXAMPLE_RECORDING]),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _module(draft: Draft) -> list[str]:
    name, module = draft.module or ("", _EXAMPLE)
    table = [
        "[modules.panel]",
        *(f"{key} = {getattr(module, key):g}  # {text}" for key, text in _MEANINGS.items()),
    ]
    if draft.module:
        return [f"# {name}, from the CEC library, at 1000 W/m² and 25 °C.", *table]
    advice = (
        "With the module's datasheet and each array's modules_per_string, a fault that was there "
        "from the first day shows too. Put the datasheet's values in place of these."
    )
    return [*_comment(advice), *(f"# {line}" for line in table)]


def _array(array: DraftArray, draft: Draft, longest: float) -> list[str]:
    guess = "  # judged by its current; check" if array.strings_guessed else ""
    return [
        "[[arrays]]",
        f"name = {_quoted(array.name)}",
        f"strings = {array.strings}{guess}",
        *([f"bus = {_quoted(array.bus)}  # {array.device}".rstrip(" #")] if array.bus else []),
        *([f"group = {_quoted(array.group)}"] if array.group else []),
        f'{"" if draft.module else "# "}module = "panel"',
        _length(array, draft, longest),
        *([] if draft.export else ["blocking_diodes = false"]),
    ]


def _length(array: DraftArray, draft: Draft, longest: float) -> str:
    """A guess stays a comment: one module too many would read as a short circuit."""
    given, voltage = draft.modules_per_string, array.voltage
    if not voltage:
        return f"modules_per_string = {given}" if given else "# modules_per_string = 10"
    seen = f"runs at about {voltage:.0f} V"
    if given:
        count = round(given * voltage / longest)
        if count == given:
            return f"modules_per_string = {given}"
        return f"# modules_per_string = {count}  # {seen}: shorter than the rest, or faulty; count"
    if draft.module:
        count = round(voltage / (_HOT_VOLTAGE * draft.module[1].v_mp))
        return f"# modules_per_string = {count}  # a guess, as it {seen}; count them"
    return f"# modules_per_string = ?  # {seen}"


def _thresholds(export: Export) -> list[str]:
    # A lower peak means a dull export, not a weak module.
    if export.string_current <= Limits().string_current:
        return []
    return [
        "[thresholds]",
        f"string_current = {export.string_current:.1f}  # A in full sun, until a module is named",
    ]


def _recording(export: Export) -> Iterator[list[str]]:
    recording = export.recording
    yield [line for note in export.notes for line in _comment(note)]
    keys = ("only_rows", "date_order", "decimal", "encoding")
    yield ["[recording]", *_keys(recording, keys)]
    yield _table("[recording.scale]", recording.scale)
    yield _table("[recording.columns]", recording.columns)
    for source in recording.sources:
        yield ["[[recording.sources]]", *_keys(source, ("only_rows", "files", "preamble"))]
        yield _table("[recording.sources.columns]", source.columns)
    if export.other_columns:
        yield _comment(f"Columns left out: {', '.join(map(one_line, export.other_columns))}.")


def _keys(table: Source, keys: Sequence[str]) -> list[str]:
    return [f"{key} = {_value(value)}" for key in keys if (value := getattr(table, key))]


def _table(head: str, entries: Mapping[str, object]) -> list[str]:
    keys = (key if key.isidentifier() and key.isascii() else _quoted(key) for key in entries)
    lines = [f"{key} = {_value(value)}" for key, value in zip(keys, entries.values(), strict=True)]
    return [head, *lines] if lines else []


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_quoted(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return _quoted(value) if isinstance(value, str) else f"{value:g}"


def parse_site(text: str, outcome: str) -> Site:
    """`outcome` begins the message if the text is no valid site."""
    document = tomllib.loads(text)
    try:
        return Site.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{outcome}: {explain(error, document)}") from None


_EXAMPLE_RECORDING = [
    "# For `pvwarden analyze`: channel = the header in your files. See docs/recordings.md.",
    "# [recording.columns]",
    '# time = "Timestamp"',
    '# "a1.v" = "DC voltage 1"',
    '# "a1.s1.i" = "String current 1"',
    '# "a1.s2.i" = "String current 2"',
    '# irradiance = "Irradiance"',
]


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, 88)]


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's, but for the one control character that JSON lets through."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
