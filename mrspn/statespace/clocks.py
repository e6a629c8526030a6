"""Which clocks run in a marking, and which of them a firing leaves running."""

import numpy as np

from mrspn.model.definition import Definition
from mrspn.numerics.arrays import Array
from mrspn.statespace.markings import PackedMarkings

NO_CLOCKS = 0
_NONE: frozenset[int] = frozenset()


class ClockSets:
    """Sets of general transitions, each known by a number, so that arrays can hold them."""

    def __init__(self, net: Definition) -> None:
        self._net = net
        self._general = [index for index, transition in enumerate(net.transitions) if transition.timing == "general"]
        # Disabling does not clear these.
        self.with_memory = frozenset(index for index in self._general if net.transitions[index].policy != "restart")
        self._numbers: dict[tuple[frozenset[int], frozenset[int]], int] = {(_NONE, _NONE): NO_CLOCKS}
        self.members: list[frozenset[int]] = [_NONE]
        # The members that are disabled in a marking, or in any marking that a firing passes, and yet remember.
        self.paused: list[frozenset[int]] = [_NONE]

    def number(self, clocks: frozenset[int], paused: frozenset[int] = _NONE) -> int:
        key = clocks, paused & clocks
        if key not in self._numbers:
            self._numbers[key] = len(self.members)
            self.members.append(clocks)
            self.paused.append(key[1])
        return self._numbers[key]

    def contain(self, sets: Array, clock: int, paused: bool = False) -> Array:
        """Which of the `sets` hold the clock or, with `paused`, hold it as a paused one."""
        return np.array([clock in own for own in (self.paused if paused else self.members)])[sets]

    def without(self, sets: Array, clocks: frozenset[int], only_if_paused: bool = False) -> Array:
        pairs = list(zip(self.members, self.paused, strict=True))
        smaller = [self.number(own - (clocks & paused if only_if_paused else clocks), paused) for own, paused in pairs]
        return np.array(smaller, dtype=np.int32)[sets]

    def enabled_in(self, markings: PackedMarkings) -> Array:
        """The set of general transitions that each marking enables."""
        sets = np.zeros(len(markings), dtype=np.int32)
        for clock in self._general:
            where = np.flatnonzero(self._net.transitions[clock].enabled(markings))
            renumbered = np.zeros(len(self.members), dtype=np.int32)
            for old in np.flatnonzero(np.bincount(sets[where])):
                renumbered[old] = self.number(self.members[old] | {clock})
            sets[where] = renumbered[sets[where]]
        return sets

    def ageing_in(self, enabled: Array) -> Array:
        """The clocks that can have an age in each marking: the enabled ones, and all that have a memory."""
        if not self.with_memory:
            return enabled
        ageing = [self.number(own | self.with_memory, self.with_memory - own) for own in list(self.members)]
        return np.array(ageing, dtype=np.int32)[enabled]

    def surviving(self, running: Array, fired: Array, enabled_after: Array) -> Array:
        """For each firing, the `running` clocks that keep their age: not fired, not reset, and still enabled."""
        result = np.zeros(len(running), dtype=np.int32)
        candidates = np.flatnonzero((running != NO_CLOCKS) & (enabled_after != NO_CLOCKS))
        shape = len(self.members), len(self._net.transitions), len(self.members)
        codes = np.ravel_multi_index((running[candidates], fired[candidates], enabled_after[candidates]), shape)
        cases = np.unique(codes)
        outcomes = [
            self.number(
                (self.members[before] & self.members[after]) - self._net.transitions[t].resets - {int(t)},
                self.paused[before] | self.paused[after],
            )
            for before, t, after in zip(*np.unravel_index(cases, shape), strict=True)
        ]
        result[candidates] = np.array(outcomes, dtype=np.int32)[np.searchsorted(cases, codes)]
        return result
