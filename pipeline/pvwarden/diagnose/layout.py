"""The columns of a section: its arrays, their strings, and who is compared with whom."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pvwarden.detect.fault_ratio import cfr_limit
from pvwarden_edge.block import Flags, Floats
from pvwarden_edge.site import ArraySpec, Module

Ints = NDArray[np.int64]

MOST_PAIRS = 3
"""Up to this many peers are compared one by one. A larger group is represented by its median."""


class Groups:
    """Sets of columns, stacked by size so that one NumPy call serves all sets of a size."""

    def __init__(self, labels: Sequence[Hashable]) -> None:
        members = defaultdict(list)
        for column, label in enumerate(labels):
            members[label].append(column)
        self.of = [members[label] for label in labels]
        sizes = sorted({len(columns) for columns in members.values()})
        self._stacks = [np.array([m for m in members.values() if len(m) == n]) for n in sizes]
        self._in_order = len(sizes) == 1 and bool((np.diff(self._stacks[0].ravel()) == 1).all())

    def apply(self, function: Callable[[Floats], Floats], values: Floats) -> Floats:
        """`function` takes a row per set, and gives a value per member or one for them all."""
        if self._in_order:
            sets = values.reshape(-1, self._stacks[0].shape[1])
            found = function(sets)
            if found.shape != sets.shape:
                found = found.repeat(sets.shape[1], axis=1)
            return found.reshape(values.shape)
        result = np.empty_like(values)
        for stack in self._stacks:
            found = function(values[:, stack].reshape(-1, stack.shape[1]))
            result[:, stack] = found.reshape(len(values), len(stack), found.shape[1])
        return result

    def count(self, flags: NDArray[np.bool_]) -> Floats:
        """How many of each column's set are flagged."""
        return self.apply(total, flags.astype(np.float32))


def total(values: Floats) -> Floats:
    sums: Floats = values @ np.ones((values.shape[1], 1), values.dtype)
    return sums


@dataclass(frozen=True, slots=True, eq=False)
class Sender:
    """The arrays whose rows come together: one, or those of a bundle."""

    names: tuple[str, ...]
    arrays: slice | Ints
    strings: slice | Ints
    """Their columns, and their strings'."""


def _columns(places: Ints) -> slice | Ints:
    """As a slice where they follow each other, which NumPy takes faster."""
    in_order = len(places) and (np.diff(places) == 1).all()
    return slice(int(places[0]), int(places[-1]) + 1) if in_order else places


class Layout:
    """A *unit* is an array or a string. Arrays come first, so `[:, :arrays]` selects them.

    A *signal* is what the daily figures follow: each unit's current, then each array's voltage,
    β and α. Signals therefore begin with the units.
    """

    def __init__(self, specs: Sequence[ArraySpec]) -> None:
        self.specs = list(specs)
        self.names = [spec.name for spec in specs]
        self.arrays = len(specs)
        strings = [
            (column, number)
            for column, spec in enumerate(specs)
            for number in range(1, spec.strings + 1)
            if spec.strings > 1
        ]
        self.units = self.names + [f"{self.names[a]}.s{number}" for a, number in strings]
        self.signals = self.units + [f"{n}:{q}" for q in ("v", "beta", "alpha") for n in self.names]
        self.column = {name: column for column, name in enumerate(self.signals)}
        own = list(range(self.arrays))
        self.array_of: Ints = np.array(own + [array for array, _ in strings])
        """Each unit's array."""
        self.unit_of: Ints = np.array([*range(len(self.units)), *own * 3])
        """Each signal's unit."""
        end = len(self.units)
        self.voltages, self.betas, self.alphas = (
            slice(end + k * self.arrays, end + (k + 1) * self.arrays) for k in range(3)
        )
        self.string_arrays = self.array_of[self.arrays :]
        self.groups = Groups([spec.group for spec in specs])
        self.buses = Groups([spec.bus for spec in specs])
        self.siblings = Groups(self.string_arrays.tolist())
        self.strings = np.array([spec.strings for spec in specs], np.float32)
        per_string = np.array([spec.rated_current for spec in specs], np.float32)
        self.rated_current: Floats = np.concatenate(
            (per_string * self.strings, per_string[self.string_arrays])
        )
        self.rated_voltage = np.array([spec.rated_voltage or np.nan for spec in specs], np.float32)
        self.optimisers = np.array([spec.optimisers for spec in specs])
        self.by_module = self._by_module()
        """Each datasheet, with the arrays that use it and their modules per string."""
        self.peers = self._peers()
        """Each signal's peers, a row for each. A signal names itself where its reference is not
        one peer, and -1 is none."""
        self.peer_names = [
            " ".join(self.signals[peer] for peer in peers if peer >= 0)
            for peers in self.peers.T.tolist()
        ]
        signals = np.arange(len(self.signals))
        self._is_pair = (self.peers >= 0) & (self.peers != signals)
        self.in_large_group: Flags = (self.peers[0] == signals) & (signals < self.betas.start)
        self.cfr_limit = np.array([cfr_limit(spec.strings) for spec in specs])
        self.one_orientation = np.array([spec.one_orientation for spec in specs])
        self._first_strings = self.string_arrays.searchsorted(np.arange(self.arrays + 1)).tolist()
        self._limits: dict[str, Floats] = {}
        self._senders: dict[tuple[str, ...], Sender] = {}

    def sender(self, names: tuple[str, ...]) -> Sender:
        """Always the same object for the same names."""
        if (sender := self._senders.get(names)) is None:
            arrays, first = [self.column[name] for name in names], self._first_strings
            strings = np.concatenate([np.arange(first[a], first[a + 1]) for a in arrays])
            sender = Sender(names, _columns(np.array(arrays)), _columns(strings))
            self._senders[names] = sender
        return sender

    def limit(self, name: str) -> Floats:
        """A threshold of the site file, for each array."""
        return self.signal_limit(name)[: self.arrays]

    def unit_limit(self, name: str) -> Floats:
        return self.signal_limit(name)[: self.voltages.start]

    def signal_limit(self, name: str) -> Floats:
        if name not in self._limits:
            own = np.array([getattr(spec.limits, name) for spec in self.specs], np.float32)
            self._limits[name] = own[self.array_of[self.unit_of]]
        return self._limits[name]

    def spec(self, signal: int) -> ArraySpec:
        return self.specs[int(self.array_of[self.unit_of[signal]])]

    def pairs_with(self, signals: Flags) -> Flags:
        """The ratios, as [reference, signal], in which any of these signals takes part."""
        return signals | self.against(signals)

    def against(self, signals: Flags) -> Flags:
        """The ratios in which one of these signals is the peer of another."""
        flags: Flags = signals[self.peers] & self._is_pair
        return flags

    def strings_of(self, array: int) -> slice:
        """The array's columns among the strings."""
        return slice(self._first_strings[array], self._first_strings[array + 1])

    def _by_module(self) -> list[tuple[Module, Ints, Floats]]:
        users = defaultdict(list)
        for column, spec in enumerate(self.specs):
            if spec.module:
                users[spec.module].append(column)
        modules = np.array([spec.modules_per_string or np.nan for spec in self.specs], np.float32)
        return [(module, np.array(own), modules[own]) for module, own in users.items()]

    def _peers(self) -> Ints:
        lists = []
        for groups, first in (
            (self.groups, 0),
            (self.siblings, self.arrays),
            (self.groups, len(self.units)),
        ):
            for own, members in enumerate(groups.of):
                few = len(members) <= MOST_PAIRS + 1
                chosen = [member for member in members if member != own] if few else [own]
                lists.append([first + member for member in chosen])
        lists += [[signal] for signal in range(self.betas.start, self.alphas.stop)]
        rows = max(map(len, lists))
        return np.array([peers + [-1] * (rows - len(peers)) for peers in lists]).T.copy()


def split_unit(unit: str) -> tuple[str, tuple[int, ...]]:
    """`("a1", (3,))` for `a1.s3`, and `("a1", ())` for `a1`."""
    array, _, string = unit.partition(".s")
    return array, (int(string),) if string else ()
