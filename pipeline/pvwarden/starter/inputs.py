"""Puts the voltage, current and power of each of an inverter's inputs together."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pvwarden.starter.meaning import Meaning
from pvwarden_edge.block import Floats
from pvwarden_edge.recordings.summary import LEAST_AMPERES, MOST_STRING_AMPERES

_GRID_VOLTS = np.array([120, 208, 230, 277, 400, 480])
_MOST_AMPERES = 5000.0
"""Into the largest central inverters."""


@dataclass(frozen=True, eq=False)
class Signal:
    header: str
    meaning: Meaning
    values: Floats
    """NaN where there is none."""
    scale: float = 1.0
    """What the file's numbers have been multiplied by."""
    is_rescaled: bool = False
    """Whether that differs from the unit that the file names."""

    @cached_property
    def peak(self) -> float:
        """The highest value, a few glitches aside."""
        known = self.values[np.isfinite(self.values)]
        return float(np.quantile(known, 0.99)) if len(known) else 0.0


@dataclass(eq=False)
class Input:
    words: tuple[str, ...]
    numbers: tuple[int, ...]
    is_string: bool
    signals: dict[str, Signal] = field(default_factory=dict)
    """By quantity."""

    @property
    def is_dc(self) -> bool:
        return any(signal.meaning.is_dc for signal in self.signals.values())

    @property
    def is_whole(self) -> bool:
        return "v" in self.signals and len(self.signals) > 1

    @property
    def flow(self) -> Signal | None:
        """The current's column, or else the power's."""
        current, power = self.signals.get("i"), self.signals.get("p")
        return (
            power if power and not (current and current.peak) and power.peak else current or power
        )

    @cached_property
    def current(self) -> Signal | None:
        """`flow` in amperes."""
        flow, voltage = self.flow, self.signals.get("v")
        if flow is None or flow.meaning.quantity == "i":
            return flow
        if voltage is None:
            return None
        is_live = voltage.values > 0.1 * voltage.peak
        amperes = np.divide(flow.values, voltage.values, out=flow.values * 0, where=is_live)
        return replace(flow, values=amperes)


def find_inputs(signals: Sequence[Signal]) -> list[Input]:
    """The DC inputs among one device's columns, in the order of their numbers."""
    inputs = _joined(_paired(_with_strings_marked(signals)))
    marked = [own for own in inputs if own.is_dc]
    unmarked = [own for own in inputs if not own.is_dc]
    if not any(own.is_whole for own in marked):
        has_voltage = any("v" in own.signals for own in marked)
        wanted = [own for own in unmarked if "v" in own.signals and not _is_grid(own)]
        # One voltage may serve several currents, as in a combiner box.
        if has_voltage or (len(wanted) == 1 and not wanted[0].is_whole):
            wanted += [own for own in unmarked if own.numbers and "v" not in own.signals]
        else:
            heads = {own.numbers for own in wanted if own.numbers}
            wanted += [own for own in unmarked if own.numbers[:-1] in heads and not own.is_whole]
        marked += [own for own in wanted if not (has_voltage and "v" in own.signals)]
    return sorted(_scaled(_without_totals(marked)), key=lambda own: own.numbers)


def split_devices(inputs: list[Input]) -> list[tuple[str, list[Input]]]:
    """`garage_pv1` and `house_pv1` are on two inverters, since their number is the same."""
    trackers = [own for own in inputs if own.is_whole and own.numbers]
    trackers = [own for own in trackers if not own.is_string] or [
        own for own in trackers if not own.signals["v"].meaning.is_tracker
    ]
    if max(Counter(own.numbers[-1] for own in trackers).values(), default=0) < 2:
        return [("", inputs)]
    owners = list(dict.fromkeys((own.words, own.numbers[:-1]) for own in trackers))
    devices: dict[tuple[tuple[str, ...], tuple[int, ...]], list[Input]] = {o: [] for o in owners}
    for own in inputs:
        fits = (o for o in owners if o[0] == own.words and own.numbers[: len(o[1])] == o[1])
        if owner := max(fits, key=lambda o: len(o[1]), default=None):
            devices[owner].append(replace(own, words=(), numbers=own.numbers[len(owner[1]) :]))
    return [(" ".join(map(str, (*o[0], *o[1]))), own) for o, own in devices.items()]


def _with_strings_marked(signals: Sequence[Signal]) -> list[Signal]:
    """Beside `MPPT1` and `MPPT2`, the currents of `PV1` to `PV4` are strings'."""
    trackers = {s.meaning.numbers for s in signals if s.meaning.is_tracker}
    others = [
        s for s in signals if s.meaning.is_dc and s.meaning.numbers and not s.meaning.is_tracker
    ]
    currents = {s.meaning.numbers for s in others if s.meaning.quantity == "i"}
    if not trackers or len(currents) <= len(trackers):
        return list(signals)
    return [
        replace(s, meaning=replace(s.meaning, is_string=True)) if s in others else s
        for s in signals
    ]


def _paired(signals: Iterable[Signal]) -> list[Input]:
    """By their numbers and unknown words."""
    found: dict[Input, list[Signal]] = {}
    by_key: dict[object, Input] = {}
    for signal in signals:
        key = signal.meaning.words, signal.meaning.numbers, signal.meaning.is_string
        found.setdefault(by_key.setdefault(key, Input(*key)), []).append(signal)
    for own, members in found.items():
        marked = {signal.meaning.quantity for signal in members if signal.meaning.is_dc}
        # Beside a `PV voltage`, a plain `Voltage` is the battery's or the grid's, as is `Current`.
        if any(s.meaning.quantity in marked and not s.meaning.is_dc for s in members):
            members = [signal for signal in members if signal.meaning.is_dc]
        for signal in sorted(members, key=lambda signal: not signal.peak):
            own.signals.setdefault(signal.meaning.quantity, signal)
    return list(found)


def _joined(inputs: list[Input]) -> list[Input]:
    """In a language that is not listed, the words for voltage and current are unknown ones."""
    quantities: dict[str, set[str]] = {}
    for own in inputs:
        for word in own.words:
            quantities.setdefault(word, set()).update(own.signals)
    halves: dict[tuple[tuple[str, ...], tuple[int, ...], bool], list[Input]] = {}
    for own in inputs:
        if not own.is_whole:
            shared = tuple(w for w in own.words if len(quantities[w]) > 1 or w == "total")
            halves.setdefault((shared, own.numbers, own.is_string), []).append(own)
    result = [own for own in inputs if own.is_whole]
    for key, parts in halves.items():
        signals = {quantity: s for part in parts for quantity, s in part.signals.items()}
        is_one = len(signals) == sum(len(part.signals) for part in parts) > len(parts[0].signals)
        result += [Input(*key, signals)] if is_one else parts
    return result


def _is_grid(own: Input) -> bool:
    """The grid's voltage stays near its nominal value, whether or not a current flows."""
    voltage, flow = own.signals["v"], own.flow
    live = voltage.values > 0.5 * voltage.peak
    if not live.any():
        return True
    low, middle, high = np.quantile(voltage.values[live], (0.02, 0.5, 0.98))
    if high > 1.1 * low or not (np.abs(middle / _GRID_VOLTS - 1) < 0.08).any():
        return False
    is_at_rest = flow is None or (np.mean(flow.values[live] <= 0) > 0.1)
    return bool(is_at_rest or abs(middle / 230 - 1) < 0.08) and flow is not None


def _without_totals(inputs: list[Input]) -> list[Input]:
    """A column with no number is a sum, unless the others count from 2 as in `UDC`, `UDC_2`."""
    for own in inputs:
        peers = [other for other in inputs if other.words == own.words and not other.is_string]
        # pandas numbers a repeated header from its second: `Udc`, `Udc.1`.
        headers = {signal.header for other in peers for signal in other.signals.values()}
        if own.is_whole and not own.numbers and f"{own.signals['v'].header}.1" in headers:
            own.numbers = (0,)
        if own.is_whole and not own.numbers and (1,) not in (other.numbers for other in peers):
            own.numbers = (1,) * any(other.is_whole and other.numbers for other in peers)
    whole = [own for own in inputs if own.is_whole and not own.is_string]
    is_split = any(own.numbers or own.words not in ((), ("total",)) for own in whole)
    is_numbered = any(own.numbers for own in whole)
    return [
        own
        for own in inputs
        if own.numbers
        or not whole
        or (own.is_whole and own.words and "total" not in own.words)
        or (own.is_whole and not is_split and not is_numbered)
    ]


def _scaled(inputs: list[Input]) -> list[Input]:
    """Where no unit is named, the values may prove mA or kW, or a current's sign."""
    flowing = [own for own in inputs if own.flow]
    if not flowing:
        return inputs

    def size(signal: Signal | None) -> float:
        return float(np.nanmax(np.abs(signal.values), initial=0)) if signal else 0.0

    best = max(flowing, key=lambda own: (own.is_whole, size(own.flow)))
    voltage, current, power = (best.signals.get(quantity) for quantity in "vip")
    scales = dict.fromkeys("ip", 1.0)
    for quantity, signal in (("i", current), ("p", power)):
        if signal and signal.peak < 0.05 * replace(signal, values=-signal.values).peak:
            scales[quantity] = -1.0
    if power and voltage and voltage.peak > 0 and not power.meaning.has_unit:
        scales["p"] *= 1000 if 0 < power.peak / voltage.peak < LEAST_AMPERES else 1
    if current and not current.meaning.has_unit and current.peak > MOST_STRING_AMPERES / 4:
        if power and voltage and power.peak > 0 and voltage.peak > 0:
            excess = np.log10(current.peak * voltage.peak / abs(power.peak * scales["p"]))
            is_scaled = round(excess) in (1, 2) or (round(excess) == 3 and current.peak > 1000)
            scales["i"] *= 10.0 ** -round(excess) if is_scaled else 1
        elif current.peak > (1000 if best.is_string else _MOST_AMPERES):
            scales["i"] *= 1e-3
    for own in inputs:
        for quantity, signal in own.signals.items():
            scale = scales.get(quantity, 1.0)
            scale = float(np.sign(scale)) if signal.meaning.has_unit else scale
            if scale != 1:
                values = signal.values * scale
                own.signals[quantity] = Signal(
                    signal.header, signal.meaning, values, signal.scale * scale, True
                )
    return inputs
