"""What is asked of a method for the transient of an ordinary process."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from mrspn.numerics.arrays import Array
from mrspn.numerics.matrices import permuted
from mrspn.solvers.estimate import Estimate
from mrspn.solvers.query import EFFORT
from mrspn.solvers.target import allowed_error, wanted_error
from mrspn.statespace.process import Firing, Process, Rewards

_MOST_COPIED = 8_000_000  # arcs


@dataclass(frozen=True, eq=False)
class Problem:
    """A method is a module with `transient(problem) -> Estimate`, which raises UnsupportedError if it does not apply.

    The estimate has a row for each time and a column for each of the rewards.
    """

    process: Process
    rewards: Rewards
    times: Array  # positive and increasing
    averaged: Array  # the columns that will be divided by the time
    tol: float
    digits: int | None = None
    effort: float = EFFORT  # see Settings
    keys: Array | None = None  # the packed markings that `process.marking_of` refers to

    def at(self, chosen: Array | slice) -> "Problem":
        return replace(self, times=self.times[chosen])

    def sorted(self) -> "Problem":
        """With the states of each period in the order of their markings, which has the longest blocked diagonals."""
        if self.keys is None or self.process.exits.nnz + self.process.subordinated.nnz > _MOST_COPIED:
            return self
        process, keys, periods = self.process, self.keys[self.process.marking_of], []
        orders = [np.lexsort(keys[period.states].T) for period in process.periods]
        order = np.concatenate([each.states.start + rows for each, rows in zip(process.periods, orders, strict=True)])
        number, tables, impulses = np.empty_like(order), iter(self.rewards.impulses), []
        number[order] = np.arange(len(order))
        for period, rows in zip(process.periods, orders, strict=True):
            firings = tuple(
                Firing(old.expiry, permuted(old.branching, rows, number), {t: p[rows] for t, p in old.shares.items()})
                for old in period.firings
            )
            periods.append(replace(period, firings=firings))
            impulses += [None if table is None else table[rows] for table in islice(tables, len(firings))]
        matrices = (permuted(matrix, order, number) for matrix in (process.subordinated, process.exits))
        process = Process(process.marking_of[order], process.initial[order], tuple(periods), *matrices)
        rewards = Rewards(self.rewards.rates[order], impulses, self.rewards.cumulative)
        return replace(self, process=process, rewards=rewards, keys=None)

    def allowed(self, values: Array) -> Array:
        return allowed_error(values, self.tol, np.where(self.averaged, self.times[:, None], 1.0))

    def wanted(self, values: Array) -> Array:
        return wanted_error(values, self.tol, np.where(self.averaged, self.times[:, None], 1.0))

    def unknown(self, method: str) -> Estimate:
        """An estimate that says nothing yet."""
        return Estimate.unknown((len(self.times), self.rewards.columns), method)
