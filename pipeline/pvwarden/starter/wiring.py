"""Which of an inverter's inputs are in use, and which share a tracker."""

import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from pvwarden.starter.draft import DraftArray
from pvwarden.starter.inputs import Input, Signal
from pvwarden_edge.block import Floats

_IN_USE = 0.1
"""Share of the highest peak. An empty input's offset reads up to 3 % of it."""
_LEAST_PEAK = 0.5
"""Amperes. With less on every input, the file shows no daylight."""
_LIVE_VOLTAGE = 0.5
"""Share of the highest voltage that a tracker has only with a string on it."""
_OPEN_VOLTAGE = 1.05
"""Of a working input's voltage. An empty input may float, but not above that."""
_STRING_AMPERES = 20.0
"""No module gives more, so a larger current is that of several strings."""
_MOST_GUESSED = 250


@dataclass
class Wiring:
    arrays: list[DraftArray] = field(default_factory=list)
    idle: list[str] = field(default_factory=list)
    """The headers of inputs that never carry current, on trackers with a voltage."""
    notes: list[str] = field(default_factory=list)
    string_current: float = 0.0
    """The peak of a typical string, in A."""


@dataclass(frozen=True)
class _Tracker:
    name: str
    voltage: Signal | None
    total: Signal | None
    """In amperes, even if its column is the power."""
    strings: list[Signal]

    @property
    def inputs(self) -> list[Signal]:
        """The finest currents that are measured."""
        return self.strings or ([self.total] if self.total else [])

    @property
    def volts(self) -> float:
        return self.voltage.peak if self.voltage else math.nan


def find_wiring(inputs: list[Input], least_peak: float = _LEAST_PEAK) -> Wiring:
    """It has no arrays if no input carries current."""
    wiring, trackers = Wiring(), _trackers(inputs)
    peaks = [signal.peak for tracker in trackers for signal in tracker.inputs]
    if max(peaks, default=0) < least_peak:
        return wiring
    floor = _IN_USE * max(peaks)
    used = [peak for peak in peaks if peak > floor]
    one_string = float(np.median([peak for peak in used if peak < 1.5 * min(used)]))
    one_string /= strings_for(one_string)
    highest = max(tracker.volts for tracker in trackers)
    working = [t.volts for t in trackers if any(signal.peak > floor for signal in t.inputs)]
    for tracker in trackers:
        if tracker.volts < _IN_USE * highest and not any(s.peak > floor for s in tracker.inputs):
            continue
        carrying = [signal for signal in tracker.inputs if signal.peak > floor]
        if not carrying and tracker.total and tracker.total.peak > floor:
            carrying, tracker = [tracker.total], replace(tracker, strings=[])
        if not carrying and tracker.inputs and tracker.volts > _OPEN_VOLTAGE * max(working):
            carrying = tracker.inputs[:1]
            wiring.notes.append(
                f"{carrying[0].header} never carries current, but has an open string's voltage, so "
                "it is kept."
            )
        if carrying:
            wiring.arrays.append(_array(tracker, carrying, one_string))
            if tracker.total and tracker.strings and not _adds_up(tracker, tracker.total.peak):
                wiring.notes.append(
                    f"The string currents of {tracker.total.header} do not add up to it. They are "
                    "kept, since that may be a fault; check that they are this tracker's."
                )
        if carrying or not tracker.volts <= _LIVE_VOLTAGE * highest:
            wiring.idle += [signal.header for signal in tracker.inputs if signal not in carrying]
    is_guess = any(array.strings_guessed for array in wiring.arrays)
    wiring.string_current = one_string if is_guess else float(np.median(used))
    return wiring


def strings_for(amperes: float) -> int:
    """The fewest strings that can give this current; 1 if no array can."""
    strings = math.ceil(amperes / _STRING_AMPERES)
    return strings if 1 <= strings <= _MOST_GUESSED else 1


def _array(tracker: _Tracker, carrying: list[Signal], one_string: float) -> DraftArray:
    signals = {"v": tracker.voltage} if tracker.voltage else {}
    first = carrying[0]
    if whole := tracker.total or (first if len(carrying) == 1 else None):
        signals[whole.meaning.quantity] = whole
    strings, guessed = len(carrying), False
    is_short = tracker.strings and tracker.total and not _adds_up(tracker, tracker.total.peak)
    if strings > 1 or is_short:
        signals |= {f"s{n}.i": signal for n, signal in enumerate(carrying, 1)}
    if whole and (strings == 1 or is_short):
        # Strings joined ahead of an input show only in its current.
        multiple = whole.peak / one_string
        if guessed := round(multiple) > strings and abs(multiple / round(multiple) - 1) < 0.15:
            strings = min(round(multiple), _MOST_GUESSED)
        elif guessed := strings_for(whole.peak) > strings:
            strings = strings_for(whole.peak)
    voltage = None
    if tracker.voltage:
        is_lit = (first.values >= 0.7 * first.peak) & (tracker.voltage.values > 0)
        voltage = float(np.median(tracker.voltage.values[is_lit])) if is_lit.any() else None
    return DraftArray(
        tracker.name,
        strings,
        {channel: signal.header for channel, signal in signals.items()},
        voltage,
        guessed,
        scale={channel: s.scale for channel, s in signals.items() if s.is_rescaled},
        current=np.nansum([signal.values for signal in carrying], axis=0),
    )


def _trackers(inputs: list[Input]) -> list[_Tracker]:
    heads = [own for own in inputs if "v" in own.signals and not own.is_string]
    rest = [own for own in inputs if own not in heads]
    strings = [own for own in rest if own.is_string and own.current]
    if not any(own.flow for own in heads) and not any(own.is_whole for own in strings):
        strings += [own for own in rest if not own.is_string and "i" in own.signals]
        if len(heads) == 1 and not strings:
            shared = {"v": heads[0].signals["v"]}
            heads = [replace(own, signals=own.signals | shared) for own in rest if own.flow]
    elif not any(own.flow for own in heads) and all(own.is_whole for own in strings):
        heads = []
    else:
        strings += [own for own in rest if not own.is_string and own.current and own.numbers[1:]]
    if not any(own.current and own.current.peak > _LEAST_PEAK / 2 for own in strings):
        strings = strings if not heads else []
    if not heads and not any(own.is_whole for own in strings):
        by_box: dict[tuple[int, ...], list[Signal]] = {}
        for own in strings:
            by_box.setdefault(own.numbers[:-1], []).append(own.signals["i"])
        return [_Tracker(f"pv{n}", None, None, own) for n, own in enumerate(by_box.values(), 1)]
    if not heads or not strings:
        return _by_voltage([own for own in heads or strings if own.is_whole])
    trackers = [
        _Tracker(_name(own, n), own.signals["v"], own.current, []) for n, own in enumerate(heads, 1)
    ]
    strings = [own for own in strings if own.current and own.current.meaning.quantity == "i"]
    owners = {head.numbers: tracker for head, tracker in zip(heads, trackers, strict=True)}
    by_words = {head.words: tracker for head, tracker in zip(heads, trackers, strict=True)}
    for found in (
        [owners.get(own.numbers[:-1]) if len(owners) == len(heads) else None for own in strings],
        [by_words.get(own.words) if len(by_words) == len(heads) else None for own in strings],
    ):
        if any(found):
            for own, tracker in zip(strings, found, strict=True):
                (tracker.strings if tracker else []).append(own.signals["i"])
            return trackers
    return _by_sum(trackers, heads, strings)


def _name(own: Input, place: int) -> str:
    if own.numbers:
        return f"pv{own.numbers[-1]}"
    return re.sub(r"[^\w-]", "", "-".join(own.words))[-30:].strip("-") or f"pv{place}"


def _by_voltage(inputs: list[Input]) -> list[_Tracker]:
    """Neighbouring inputs with the very same voltage are on one tracker, unless named as two."""
    trackers: list[_Tracker] = []
    for place, own in enumerate(inputs, 1):
        voltage, current = own.signals["v"], own.current
        assert current is not None
        last = trackers[-1] if trackers else None
        is_own = voltage.meaning.is_tracker and not own.is_string
        if is_own or current.meaning.quantity == "p":
            trackers.append(_Tracker(_name(own, place), voltage, current, []))
        elif last and last.voltage and last.strings and _alike(last.voltage, voltage):
            last.strings.append(current)
        else:
            trackers.append(_Tracker(_name(own, place), voltage, None, [current]))
    return trackers


def _alike(one: Signal, other: Signal) -> bool:
    live = np.maximum(one.values, other.values) > _LIVE_VOLTAGE * max(one.peak, other.peak, 1)
    return bool(live.any() and np.mean(np.abs(one.values - other.values)[live] < 0.25) > 0.95)


def _by_sum(trackers: list[_Tracker], heads: list[Input], strings: list[Input]) -> list[_Tracker]:
    """Strings that are numbered throughout, split evenly so that most trackers add up."""
    numbered = {own.numbers[-1]: own.signals["i"] for own in strings if own.numbers}
    numbers = [own.numbers[-1] if own.numbers else n for n, own in enumerate(heads, 1)]
    if 0 in (*numbers, *numbered):
        numbers = [n + (0 in numbers) for n in numbers]
        numbered = {n + (0 in numbered): signal for n, signal in numbered.items()}
    even = math.ceil(max(numbered, default=1) / max(numbers))
    largest = max(tracker.total.peak if tracker.total else 0 for tracker in trackers)

    def split(size: int) -> list[_Tracker]:
        return [
            replace(tracker, strings=[s for k, s in numbered.items() if (k - 1) // size == n - 1])
            for n, tracker in zip(numbers, trackers, strict=True)
        ]

    splits = [split(size) for size in (even, 2, 3, 4, 1, 5, 6)]
    return max(splits, key=lambda own: sum(_adds_up(tracker, largest) for tracker in own))


def _adds_up(tracker: _Tracker, scale: float) -> bool:
    if tracker.total is None:
        return False
    total, parts = _mean(tracker.total.values), sum(_mean(s.values) for s in tracker.strings)
    return abs(parts - total) <= 0.15 * total + 0.01 * scale


def _mean(values: Floats) -> float:
    return float(np.nansum(values, dtype=float) / max(np.isfinite(values).sum(), 1))
