"""Units that files name: in a header, in a row of their own, above the table or in a cell."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from pvwarden_edge.channels import quantity_of


@dataclass(frozen=True, slots=True)
class Unit:
    quantity: str
    """As the last part of a channel's name, or `time`, or `other`."""
    factor: float = 1.0
    offset: float = 0.0


BASE_UNITS = {
    "v": "V",
    "i": "A",
    "p": "W",
    "irradiance": "W/m²",
    "module_temp": "°C",
    "insulation": "kΩ",
}
_SPELLINGS = {
    "v vdc volt volts volty \u0432": Unit("v"),
    "kv": Unit("v", 1e3),
    "mv": Unit("v", 1e-3),
    "a adc amp amps ampere amperes \u0430": Unit("i"),
    "ka": Unit("i", 1e3),
    "ma мa м\u0430": Unit("i", 1e-3),
    "w wdc watt watts вт": Unit("p"),
    "kw kwdc квт": Unit("p", 1e3),
    "w/m2 w/m^2 w/qm wm2 wm-2 вт/м2": Unit("irradiance"),
    "kw/m2 kw/m^2": Unit("irradiance", 1e3),
    "c °c degc oc": Unit("module_temp"),
    "f °f degf": Unit("module_temp", 5 / 9, -160 / 9),
    "k": Unit("module_temp", 1, -273.15),
    "ω ohm ohms": Unit("insulation", 1e-3),
    "kω kohm kohms": Unit("insulation"),
    "mω mohm mohms": Unit("insulation", 1e3),
    "s sec second seconds": Unit("time"),
    "ms": Unit("time", 1e-3),
    "us μs": Unit("time", 1e-6),
    "ns": Unit("time", 1e-9),
    "min": Unit("time", 60),
    "wh kwh mwh ah hz va kva var kvar kvarh % h hours wp kwp vac aac m/s dbm": Unit("other"),
}
_UNITS = {spelling: unit for names, unit in _SPELLINGS.items() for spelling in names.split()}
_BY_CASE = {"MW": Unit("p", 1e6), "mW": Unit("p", 1e-3)}
_STEP = re.compile(r"[x×*]? ?(0[.,]0*1|10+) ?(\D+)")
"""As in `0.1 V`, for values that count tenths."""
_BRACKETS = re.compile(r"[(\[{]\s*([^()\[\]{}]+?)\s*[)\]}]")
_LAST_WORD = re.compile(
    r"(?:[\s_/,.;:-](k?w/m\^?2|°?[^\W\d_]+|%)|(?<=[a-z\d])((?-i:kWh?|Wh|mA|mV|kV)))\s*$", re.I
)
_PREFIXED = re.compile(r"(?<![^\s_])(?<!\d[\s_])(kWh?|Wh|mA|mV|kV)(?=[\s_]|\d)")
_RATING = re.compile(r"(?<![^\s_])(?:\d+[.,]\d+ ?|\d+)[kM]W\s*$", re.I)
"""A plant's size at the end of its name, as in `Barn 10kW`."""
_SYMBOL = re.compile(r"\b[UVIP] ?[(\[]([^()\[\]]+)[)\]]")
_IN_WORDS = re.compile(
    r"\b(?:in|en|em|w|i|units?|einheit|unit[eéà]|unidad)\W+(kW|mA|mV|kV)\b", re.I
)


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """The unit that this whole text is, with or without brackets."""
    text = unicodedata.normalize("NFKC", text).strip(" ()[]{}").removeprefix("in ")
    if (step := _STEP.fullmatch(text)) and (unit := _UNITS.get(step[2].lower())):
        is_tenths = step[1].startswith("0") or not text[0].isdigit()
        factor = float(step[1].replace(",", ".")) * unit.factor
        return Unit(unit.quantity, factor) if is_tenths else None
    return _BY_CASE.get(text) or _UNITS.get(text.lower())


def without_rating(label: str) -> str:
    return _RATING.sub("", label)


def named_units(labels: Sequence[str]) -> Iterator[tuple[Unit, str]]:
    """Each unit that a column's header cells may name, with its text, the surest first."""
    labels = [unicodedata.normalize("NFKC", label[:300]) for label in labels]
    closing = [found[-1] for t in labels[:1] if (found := _BRACKETS.findall(t)) and t[-1] in ")]"]
    bracketed = [text for label in labels for text in reversed(_BRACKETS.findall(label))]
    bracketed = bracketed[len(closing) :]
    endings = [_LAST_WORD.search(without_rating(label)) for label in labels]
    last_words = [match[1] or match[2] for match in endings if match]
    inner = [text for label in labels for text in _PREFIXED.findall(label)]
    for text in (*closing, *labels[1:], *bracketed, *last_words, *inner):
        if unit := parse_unit(text):
            yield unit, text


def preamble_units(rows: Iterable[Sequence[str]]) -> dict[str, Unit]:
    """By quantity, what lines such as `U[V], I[mA]` or `All powers in kW` say of every column."""
    found: dict[str, set[Unit]] = {}
    for line in (" ".join(filter(None, row))[:1000] for row in rows):
        if not any(map(str.isdigit, line)):
            for text in (*_SYMBOL.findall(line), *_IN_WORDS.findall(line)):
                if unit := parse_unit(text):
                    found.setdefault(unit.quantity, set()).add(unit)
    return {quantity: units.pop() for quantity, units in found.items() if len(units) == 1}


def unit_of(labels: Sequence[str], channel: str, stated: dict[str, Unit]) -> Unit | None:
    """The unit of a column that holds this channel. `labels` begins with the column's name."""
    quantity = quantity_of(channel)
    units = list(named_units(labels))
    own = next((unit for unit, _ in units if unit.quantity == quantity), None)
    if own or quantity not in ("v", "i", "p"):
        return own
    # An oscilloscope gives a current clamp's output in millivolts.
    outright = {*labels[1:], *(text for label in labels for text in _BRACKETS.findall(label))}
    probe = (unit for unit, text in units if text in outright and unit.quantity in ("v", "i", "p"))
    return next(probe, stated.get(quantity))
