"""Ever finer lattices, until their limit is good enough or the budget is spent."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mrspn.numerics.arrays import Array
from mrspn.solvers.engines.lattice.arcs import MOST_STATES, TooManyStates
from mrspn.solvers.engines.lattice.chain import Chain, chain_of
from mrspn.solvers.engines.lattice.costs import Growth, Size
from mrspn.solvers.engines.lattice.layout import Layout
from mrspn.solvers.engines.lattice.limits import Limit
from mrspn.solvers.engines.lattice.lumping import simplified
from mrspn.solvers.estimate import Estimate
from mrspn.solvers.query import OVERTIME

_DIVISIONS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 64, 80, 96, 128, 192, 256)
# The shares of the budget for a target that is out of reach, for the leading digits of small values, and for a margin.
FEW_DIGITS, _SMALL_VALUES, _MARGIN = 0.3, 0.5, 0.1
_IN_SIGHT = 3  # lattices until the target is met, which are worth overtime

Tolerance = Callable[[Array], Array]


@dataclass(frozen=True)
class Goal:
    allowed: Tolerance  # the errors that will do for given values
    wanted: Tolerance  # the smaller ones that are worth a little more work
    seconds: float  # by the model of cost


def divisions(layout: Layout) -> list[int]:
    """The n of each lattice. Gaps keep rounding errors down, but with three axes each further n costs too much."""
    return sorted({*_DIVISIONS, *((9, 11) if layout.dimension > 2 else ())})


class _Progress:
    """The best values of a limit so far, and how far each was from the goal after each lattice."""

    def __init__(self, limit: Limit, goal: Goal) -> None:
        self.limit, self._goal = limit, goal
        self.values, self.errors = limit.values.copy(), limit.errors.copy()
        self._excess: list[Array] = []
        self.is_done = False
        self._idle = 0

    @property
    def _is_open(self) -> Array:
        """An infinite value would allow any error, but takes several lattices to confirm."""
        return ~(self.errors <= self._goal.wanted(self.values)) | np.isinf(self.errors)

    def update(self) -> None:
        values, errors = self.limit.values, self.limit.errors
        with np.errstate(invalid="ignore"):
            # An earlier value stands only if it was clearly better and nothing since has contradicted it.
            moved = np.abs(values - self.values)
            stands = (self.errors < errors / 2) & (moved <= self.errors + errors / 4)
            gains = self._is_open & ((errors < 0.8 * self.errors) | (len(self._excess) < 8))
        self.values, self.errors = np.where(stands, self.values, values), np.where(stands, self.errors, errors)
        self._idle = 0 if gains.any() else self._idle + 1
        self._excess.append(self.errors / self._goal.allowed(self.values).clip(min=1e-300))
        self.is_done = not self._is_open.any() or self._idle >= 3

    def narrow(self, spent: float) -> None:
        """Give up the values that are not worth more than this share of the budget."""
        is_open = ~(self.errors <= self._goal.allowed(self.values)) | np.isinf(self.errors)
        is_open |= (self._is_open & (spent < _MARGIN)) | (self.lacks_leading_digits & (spent < _SMALL_VALUES))
        self.is_done |= not is_open.any()
        if not self.is_done:
            self.limit.narrow(is_open)

    @property
    def lacks_leading_digits(self) -> Array:
        """Where a small value that is surely not 0 is further from what is wanted than by a margin."""
        return (self.errors > 2 * self._goal.wanted(self.values)) & (np.abs(self.values) > 100 * self.errors)

    def lattices_needed(self, rows: Array | slice = slice(None)) -> int:
        """Until the errors are allowed, at best: they tend to fall ever faster, unless they have long been slow."""
        excess = [float(np.nan_to_num(each[rows].max(), nan=np.inf, posinf=np.inf)) for each in self._excess[-5:]]
        if excess and excess[-1] <= 1:
            return 0
        if len(excess) < 4 or not excess[-1] < math.inf:
            return 1
        least = 40 if len(self._excess) < 8 else np.clip(math.sqrt(excess[0] / excess[-1]), 2, 40)
        return math.ceil(math.log(excess[-1]) / math.log(np.clip(3 * excess[-2] / excess[-1], least, 1e6)))


def lattice(layout: Layout, n: int, cells: Sequence[float], most: float, expected: float = 0) -> Chain:
    """The n-th chain, for curves of so many `cells`; 0 stands for the long run. Raises TooManyStates beyond `most`."""
    horizon = max(cells) if all(cells) else math.inf
    return simplified(chain_of(layout, n, most, expected, horizon), max(cells) * n)


def refine(limits: Sequence[Limit], goal: Goal) -> tuple[list[Estimate], float]:
    """The values and errors of limits that have one layout, and the seconds that were spent."""
    layout, spent = limits[0].layout, 0.0
    everything = going = [_Progress(limit, goal) for limit in limits]
    sequence = divisions(layout)
    growth: Growth | None = None

    def is_worth(progress: _Progress, index: int) -> bool:
        if growth is None:
            return True
        # Once the latest values are settled the lattices get cheaper, so those are a goal in themselves.
        needed, for_latest = progress.lattices_needed(), progress.lattices_needed(progress.limit.latest)
        ahead = [(n, growth.at(n)) for n in sequence[index : index + max(needed, 1)]]
        prices = [size.seconds + progress.limit.seconds(n, size) if size.fits else math.inf for n, size in ahead]
        if needed and spent + sum(prices) <= goal.seconds * (OVERTIME if needed <= _IN_SIGHT else 1):
            return True
        if for_latest and spent + sum(prices[:for_latest]) <= goal.seconds:
            return True
        share = FEW_DIGITS if needed else _SMALL_VALUES if progress.lacks_leading_digits.any() else _MARGIN
        return spent + prices[0] <= share * goal.seconds

    for index, n in enumerate(sequence):
        if not (going := [progress for progress in going if not progress.is_done and is_worth(progress, index)]):
            break
        most = 1.2 * MOST_STATES / (1 if index else 3 ** max(1, layout.dimension - 1))
        ahead = n + 2 * max(min(progress.lattices_needed(), 4) for progress in going)
        try:
            cells = [progress.limit.cells for progress in going]
            chain = lattice(layout, n, cells, most, growth.at(ahead).searched if growth else 0)
        except TooManyStates:
            break
        size = Size.of(chain)
        growth = growth.then(n, size) if growth else Growth.first(layout, size, chain.is_lumped)
        spent += size.seconds
        going = [
            progress for progress in going if spent + progress.limit.seconds(n, size) <= 1.25 * OVERTIME * goal.seconds
        ]
        for progress in going:
            spent += progress.limit.add(n, chain, max(goal.seconds - spent, goal.seconds / 3))
            progress.update()
            progress.narrow(spent / goal.seconds)
        del chain
    return [Estimate(progress.values, progress.errors) for progress in everything], spent
