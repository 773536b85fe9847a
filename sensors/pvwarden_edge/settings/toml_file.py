"""Reading a TOML file, and saying in its own terms what is wrong with it."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pvwarden_edge.errors import InputError

_BEFORE_COMMENT = re.compile(r"""(?:"[^"]*"|'[^']*'|[^#])*""")
_SLIPS = {
    r"^\s*```": "remove the code fence",
    r"[\u00a0\u202f\u3000]": "replace the no-break space with a plain one",
    r"[\u2018-\u201e]": "use straight quotation marks",
    r"=\s*-?\d+,\d+\s*(#|$)": "write numbers with a decimal point",
    r"=\s*(?!true|false)[A-Za-z]": "put text in quotation marks",
}
"""What pasting and typing do to a line of TOML, each with its remedy."""


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file as any common editor saves it."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    lines = re.split(r"\r\n?|\n", unicodedata.normalize("NFC", text))
    for number, line in enumerate(lines, 1):
        # Only a comment may be in a legacy code page: guessing which would garble a name.
        if "\ufffd" in _BEFORE_COMMENT.findall(line)[0]:
            raise InputError(f"{path}: line {number} is not UTF-8; save the file as UTF-8")
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = lines[int(at[1]) - 1] if at else ""
        hint = next((f"; {hint}" for slip, hint in _SLIPS.items() if re.search(slip, line)), "")
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def explain(error: ValidationError, document: Mapping[str, Any]) -> str:
    """The most telling of pydantic's complaints, as one line in the file's own terms."""
    problems = error.errors()
    # A key under a wrong name is also reported as a missing one, and the name is the cause.
    problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    location = problem["loc"]
    if problem["type"] == "extra_forbidden":
        cause, location = f'unknown key "{location[-1]}"', location[:-1]
    elif problem["type"] == "missing":
        cause, location = f'"{location[-1]}" is missing', location[:-1]
    elif problem["type"] == "value_error":
        cause = problem["msg"].removeprefix("Value error, ")
    else:
        given = repr(problem["input"])
        # Any part of a URL may be a secret.
        given = "this URL" if "://" in given else given[:60]
        cause = f"{problem['msg'].replace('Input should', 'should')}, not {given}"
    line = f"{_place(location, document)}: {cause}" if location else cause
    return " ".join(line.split())


def _place(location: tuple[int | str, ...], document: Mapping[str, Any]) -> str:
    place = ""
    node: Any = document
    for step in location:
        if isinstance(step, int) and isinstance(node, list):
            node = node[step]
            name = node.get("name") if isinstance(node, dict) else None
            place += f'["{name}"]' if name else f"[{step + 1}]"
        elif isinstance(node, dict) and step in node:
            node = node[step]
            place += f".{step}"
    return place.lstrip(".")
