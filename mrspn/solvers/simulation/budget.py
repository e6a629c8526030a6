"""How much more to simulate."""

from dataclasses import dataclass, replace

import numpy as np

from mrspn.errors import InputError, Origin
from mrspn.model.definition import Definition
from mrspn.numerics.arrays import Array
from mrspn.solvers.interface import Settings, allowed_error

DEFAULT_FIRINGS = 2.5e7
_SMALL_NET = 10  # transitions and measures; the default shrinks for larger nets, whose firings take longer
_EXTENSION = 100  # the default grows up to this factor, if that will meet the tolerance
_GROWTH = 4


@dataclass(frozen=True)
class Budget:
    firings: float
    ceiling: float  # what may be spent when the tolerance is in reach
    tol: float

    def share(self, part: float) -> "Budget":
        return replace(self, firings=part * self.firings, ceiling=part * self.ceiling)

    def next_round(self, spent: float, basis: float, values: Array, errors: Array, keeps: bool) -> float:
        """The work of the next round, or 0 to stop. The errors rest on the work `basis`, which the next round `keeps`.

        Errors fall at least as fast as the root of the work. A round that would leave too little for another takes all.
        """
        with np.errstate(invalid="ignore"):
            shortfall = float(np.nan_to_num(errors / allowed_error(values, self.tol), nan=np.inf).max(initial=0.0))
        if shortfall <= 1:
            return 0.0
        kept = basis if keeps else 0.0
        needed = 1.3 * basis * min(shortfall, 1e50) ** 2 - kept
        left = (self.ceiling if spent + needed <= self.ceiling else self.firings) - spent
        wanted = min(needed, _GROWTH * basis)
        if left < (0.1 * basis if keeps else 1.2 * basis):
            return 0.0
        return left if left < (1 if keeps or wanted == needed else 3) * wanted else wanted


def budget_of(net: Definition, measures: int, settings: Settings) -> Budget:
    if settings.budget is None:
        firings = DEFAULT_FIRINGS * min(1.0, _SMALL_NET / (len(net.transitions) + measures))
        return Budget(firings, _EXTENSION * firings, settings.tol)
    if not 1 <= settings.budget <= 1e15:
        raise InputError(f"must be from 1 to 1e15 firings, but is {settings.budget:g}", Origin(entry="budget"))
    return Budget(settings.budget, settings.budget, settings.tol)
