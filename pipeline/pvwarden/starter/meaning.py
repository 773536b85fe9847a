"""What a column's header says that it holds."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from pvwarden.starter.vocabulary import OF_MODULES, ROLES
from pvwarden_edge.recordings.labels import folded
from pvwarden_edge.recordings.units import named_units, without_rating

ELECTRICAL = ("p", "v", "i")
"""In `current power` and `tensione corrente continua`, the one that comes first here is meant."""
UNKNOWN = "unknown"
"""The quantity of a numbered column whose words are in no list."""

_WORDS = {word: role for role, words in ROLES.items() for word in words.split()}
_STEMS = {word[:-1]: role for word, role in _WORDS.items() if word.endswith("*")}
_PARTS = {word.removesuffix("*"): role for word, role in _WORDS.items()}
_OF_INPUTS = ("dc", "tracker", "string")
_SHORT_PARTS = {"dc", "ac", "pv", "in", "cc"}
"""The only words of two letters that count within a longer one."""
_SYMBOLS = {"u", "v", "i", "p", "w", "e"}
_LAST_A = re.compile(r"(?<![A-Z])A(?=\W*$)")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_DOTTED = re.compile(r"\b([acd])\.([ac])\b\.?", re.I)
_INTERVAL = re.compile(r"(?<![^\s_(\[])\d\d?[ -]?min(ute)?s?(?![a-z])")
_LETTERS = "abcdefgh"
_SERIAL_DIGITS = 6

Token = tuple[str, str]
"""A word or a number, and its role."""


@dataclass(frozen=True, slots=True)
class Meaning:
    quantity: str
    """As the last part of a channel's name."""
    has_unit: bool
    is_dc: bool = False
    """Whether a word says so. `Voltage 1` may be a DC input's as well."""
    is_tracker: bool = False
    is_string: bool = False
    device: str = ""
    words: tuple[str, ...] = ()
    """Those that are in no list, such as `east`."""
    numbers: tuple[int, ...] = ()
    """The input's own comes last."""


def meaning_of(labels: Sequence[str], device: str, neighbours: Collection[str]) -> Meaning | None:
    """None for a column of no use. `labels` are its header cells, and `neighbours` all columns'."""
    labels = [without_rating(unicodedata.normalize("NFKC", label)) for label in labels]
    unit, spelled = _unit(labels, neighbours) or (None, "")
    if unit == "other":
        return None
    tokens = _tokens(" ".join(labels), [spelled] if unit else [])
    roles = {role for _, role in tokens}
    if {"irradiance", "temperature", "insulation"} & roles or (unit and unit not in ELECTRICAL):
        return _of_plant(tokens, unit, device)
    if any(role in ELECTRICAL and len(word) > 2 for word, role in tokens):
        # Beside a whole word, a letter names the input: `String W voltage`, `DC I voltage`.
        tokens = [(word, "word" if word in _SYMBOLS else role) for word, role in tokens]
        roles = {role for _, role in tokens}
    quantity = unit or next((own for own in ELECTRICAL if own in roles), UNKNOWN)
    if quantity == UNKNOWN and ("a", "letter") in tokens and roles.intersection(_OF_INPUTS):
        tokens.remove(("a", "letter"))  # Amperes, as in `A_MPPT1`.
    own_device, words, numbers = _identity(tokens)
    if _is_excluded(tokens) or (quantity == UNKNOWN and not numbers):
        return None
    if "total" in roles and not numbers:
        words = (*words, "total")
    is_dc = bool(roles.intersection(_OF_INPUTS))
    device = " ".join(filter(None, (device, own_device)))
    is_tracker, is_string = "tracker" in roles, "string" in roles
    return Meaning(quantity, bool(unit), is_dc, is_tracker, is_string, device, words, numbers)


def _unit(labels: Sequence[str], neighbours: Collection[str]) -> tuple[str, str] | None:
    """The quantity of the unit that these labels name, and the unit's text."""
    units = [(unit.quantity, text) for unit, text in named_units(labels) if unit.quantity != "time"]
    if others := [(q, text) for q, text in units if q == "other" and text.lower() != "h"]:
        return others[0]
    tokens = _tokens(" ".join(labels), [text for _, text in units])
    named = {role for _, role in tokens if role in ELECTRICAL}
    # The A of `Current A` names an input if there is a `Current B` too.
    lettered = (_LAST_A.sub("B", label) for label in labels if len(label) > 3)
    if any(own in neighbours and own not in labels for own in lettered) and ("i", "A") in units:
        units.remove(("i", "A"))
    fitting = (own for own in units if own[0] in named)
    return next(fitting, next((own for own in units if len(own[1]) > 1 or not named), None))


def roles_of(label: str) -> set[str]:
    return {role for _, role in _tokens(label, [])}


def names_device(label: str) -> bool:
    """Whether a header cell is an inverter's name, type or number, and not part of a column's."""
    tokens = _tokens(label, [])
    roles = {role for _, role in tokens}
    if any(len(word) > 2 for word, role in tokens if role == "number"):
        return not roles & {"v", "i"}
    is_numbered = {"word", "number"} <= roles
    return ("device" in roles or is_numbered) and not roles & {*ELECTRICAL, *_OF_INPUTS}


def device_in(text: str) -> str:
    """`inverter 2` for `Inverter2_week.csv`; empty if the text numbers no device."""
    pairs = pairwise(_tokens(text, []))
    return " ".join(
        f"{a} {b}" for (a, one), (b, two) in pairs if (one, two) == ("device", "number")
    )


def _of_plant(tokens: list[Token], quantity: str | None, device: str) -> Meaning | None:
    """Weather and insulation resistance."""
    roles = {role for _, role in tokens}
    if roles & {"other", "output", "horizontal"}:
        return None
    if "temperature" in roles or quantity == "module_temp":
        is_modules = any(word.startswith(OF_MODULES) for word, _ in tokens)
        is_temperature = quantity in (None, "module_temp")
        return Meaning("module_temp", bool(quantity)) if is_modules and is_temperature else None
    if "insulation" in roles:
        own = " ".join(filter(None, (device, _identity(tokens)[0])))
        return Meaning("insulation", True, device=own) if quantity == "insulation" else None
    if quantity in (None, "irradiance"):
        in_plane = any(word in ("poa", "gti") for word, _ in tokens)
        return Meaning("irradiance", bool(quantity), words=("poa",) * in_plane)
    return None


def _is_excluded(tokens: list[Token]) -> bool:
    """A word such as `grid` counts, unless it is in a long name of the device ahead of `PV1`."""
    roles = [role for _, role in tokens]
    inputs = (
        n for n in range(len(roles) - 1) if roles[n] in _OF_INPUTS and roles[n + 1] == "number"
    )
    start = next(inputs, None)
    if start is None:
        return "other" in roles or "output" in roles
    return "other" in roles[start if start >= 3 else 0 :]


def _identity(tokens: list[Token]) -> tuple[str, tuple[str, ...], tuple[int, ...]]:
    """The device, the unknown words and the numbers."""
    device, words = [], []
    numbers: dict[bool, list[int]] = {False: [], True: []}
    before = ("", "")
    for word, role in tokens:
        if role in ("number", "letter"):
            if before[1] == "device" or len(word) >= _SERIAL_DIGITS:
                device.append(f"{before[0] if before[1] == 'device' else ''} {word}".strip())
            else:
                value = int(word) if role == "number" else _LETTERS.index(word) + 1
                is_inputs = before[1] in _OF_INPUTS or (
                    before[1] == "number" and bool(numbers[True])
                )
                numbers[is_inputs].append(value)
            role = "number"
        elif role == "word":
            words.append(word)
        if role != "filler":
            before = (word, role)
    return " ".join(device), tuple(words), (*numbers[False], *numbers[True])


def _tokens(text: str, units: Sequence[str]) -> list[Token]:
    """Without the last mention of each of these units."""
    text = text[:300]
    for unit in units:
        text = " ".join(text.rsplit(unit, 1))
    text = _CAMEL.sub(" ", _DOTTED.sub(r"\1\2 ", _INTERVAL.sub(" ", text)))
    return [token for word in _TOKEN.findall(folded(text)) for token in _taken_apart(word)]


@lru_cache(maxsize=4096)
def _taken_apart(word: str) -> tuple[Token, ...]:
    if word.isdecimal():
        return ((word, "number"),)
    if len(word) == 1 and word in _LETTERS and word != "e":
        return ((word, "letter"),)
    if word in _PARTS:
        return ((word, _PARTS[word]),)
    if len(word) <= 40 and (parts := next(_splits(word), None)):
        return parts
    stems = [stem for stem in _STEMS if word.startswith(stem) or (len(stem) > 5 and stem in word)]
    return tuple((word, role) for role in {_STEMS[stem]: 0 for stem in stems}) or ((word, "word"),)


def _splits(word: str, most: int = 3) -> Iterator[tuple[Token, ...]]:
    """Each way to read a word as known ones run together. German may put an s between them."""
    for cut in range(len(word) - 1, 0, -1):
        head, tail = word[:cut], word[cut:]
        if head not in _PARTS or not (len(head) > 2 or head in _SHORT_PARTS or head in _SYMBOLS):
            continue
        first = (head, _PARTS[head])
        if head in _SYMBOLS and tail in ("a", "b", "c", "ab", "bc", "ca", "r", "s", "t"):
            yield first, (tail, "other")  # A phase, as in Ua.
        for rest in dict.fromkeys((tail, tail.removeprefix("s"))):
            # A single letter after a longer word is an ending, as in `tensione`.
            is_symbol = rest in _SYMBOLS and 1 < len(head) <= 4 and first[1] not in ELECTRICAL
            if rest in _PARTS and (len(rest) > 2 or rest in _SHORT_PARTS or is_symbol):
                yield first, (rest, _PARTS[rest])
            elif most > 2:
                yield from ((first, *end) for end in _splits(rest, most - 1))
