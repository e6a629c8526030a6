"""The model of what a lattice costs, in seconds. No clock is read, so results repeat."""

import math
from typing import NamedTuple

from mrspn.solvers.engines.lattice.arcs import MOST_ENTRIES, MOST_STATES
from mrspn.solvers.engines.lattice.chain import Chain
from mrspn.solvers.engines.lattice.embedding import SWEEP, iterations
from mrspn.solvers.engines.lattice.layout import Layout
from mrspn.solvers.engines.lattice.long_run import orthogonalising_seconds, solver_seconds
from mrspn.solvers.engines.lattice.stepping import CALL, SPARSE_ENTRY, squared_seconds, squaring_seconds

_PERIODS = 15  # that the long run usually takes


class Size(NamedTuple):
    states: float  # between two slots
    entries: float  # of the matrices of a slot
    searched: float  # states, in all stages
    built: float  # entries

    @classmethod
    def of(cls, chain: Chain) -> "Size":
        return cls(chain.size, chain.entries, chain.searched, chain.built)

    @classmethod
    def estimated(cls, layout: Layout, n: int) -> "Size":
        states, fates = layout.states(n), 4.0**layout.modal_axes
        plain = states / layout.modes * fates
        searched, built = float(plain @ (4 + (fates > 1))), float(plain @ (9 + 2 * (fates > 1)))
        return cls(float(states.sum()), built + float(states @ (3 * layout.modal_axes)), searched, built)

    @property
    def fits(self) -> bool:
        return self.searched <= MOST_STATES and self.built <= MOST_ENTRIES and self.states <= MOST_STATES

    @property
    def seconds(self) -> float:
        """To build the chain."""
        return 0.015 + 6e-7 * self.searched + 1.2e-7 * self.built

    @property
    def slot_seconds(self) -> float:
        return 2 * CALL + SPARSE_ENTRY * self.entries


class Growth(NamedTuple):
    """The size of the n-th lattice, and the powers of n with which its parts go on growing."""

    n: int
    size: Size
    powers: tuple[float, ...]

    @classmethod
    def first(cls, layout: Layout, size: Size, is_lumped: bool = False) -> "Growth":
        """The groups with the most axes may be a small part of the coarse lattices, and their faces most of that."""
        ratios = (late / early for early, late in zip(*(Size.estimated(layout, n) for n in (1, 10)), strict=True))
        states, entries, *built = (math.log10(ratio) - 0.2 * (layout.dimension > 1) for ratio in ratios)
        return cls(1, size, (*(max(1, power - 1) if is_lumped else power for power in (states, entries)), *built))

    def then(self, n: int, size: Size) -> "Growth":
        ratios = (max(new / (old or 1), 1) for new, old in zip(size, self.size, strict=True))
        powers = (math.log(ratio) / math.log(n / self.n) * 1.05 for ratio in ratios)
        # A horizon that has come nearer makes the growth look slower than it is.
        return Growth(n, size, tuple(max(new, 0.85 * old) for new, old in zip(powers, self.powers, strict=True)))

    def at(self, n: int) -> Size:
        return Size(*(count * (n / self.n) ** power for count, power in zip(self.size, self.powers, strict=True)))


def _stepping_seconds(size: Size, slots: float, stops: float, laps: float = 1) -> float:
    """For `laps` times that many slots, with stops among them."""
    squared = squaring_seconds(size.states, slots / stops) + laps * stops * squared_seconds(size.states, slots / stops)
    return laps * stops * (5 * CALL + size.slot_seconds) + min(laps * slots * size.slot_seconds, 2 * squared)


def curve_seconds(layout: Layout, n: int, size: Size, cells: float, sampled: int) -> float:
    """Through `cells` cells, some of which are sampled."""
    calendar, dates = layout.timing.calendar, len(layout.timing.calendar.once)
    if calendar.cycle:
        periods = cells * float(layout.cell / (calendar.period * calendar.unit))
        if squaring_seconds(size.states, periods) < 1:
            periods = min(periods, 3 * sampled + size.states / 4)
        dates += int(periods * len(calendar.cycle))
    return _stepping_seconds(size, cells * n, sampled + dates) + sampled * n * (10 * CALL + size.slot_seconds)


def embedding_seconds(layout: Layout, size: Size) -> float:
    return 0.0 if layout.timing.calendar.cycle else 1.2e-7 * size.built


def long_run_seconds(layout: Layout, n: int, size: Size) -> float:
    calendar = layout.timing.calendar
    slots = float(calendar.unit / layout.cell * n)
    seconds = _stepping_seconds(size, calendar.start * slots, len(calendar.once) + 1)
    if calendar.cycle:
        return seconds + _stepping_seconds(size, calendar.period * slots, len(calendar.cycle), _PERIODS)
    step = SWEEP * size.slot_seconds + orthogonalising_seconds(min(size.states, _ageless_states(layout)), 50)
    return seconds + solver_seconds(size.states, step, iterations(layout, n))


def _ageless_states(layout: Layout) -> float:
    """These are most of a large embedded chain."""
    return float(layout.states(1) @ [not extents for extents in layout.extents])
