"""The stationary vector of a large irreducible chain: by sweeps where they are quick, and else by aggregation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mrspn.numerics.arrays import Array
from mrspn.numerics.iteration import Goal, Solution, Step, fixed_point
from mrspn.numerics.multilevel import Multilevel
from mrspn.numerics.sweeps import Chain

_MANY_ARCS = 1_000_000
_SWEEPS = 3
_OVERSHOOT = 1.15  # saves a third of the sweeps where most moves can be undone, and diverges on one-way cycles


class Problem:
    """The chain itself. A subclass may have other unknowns, and use the chain as a means to find them."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.size = chain, chain.size

    def step(self, improve: Step) -> Step:
        """A step on the unknowns, made from a step on the chain."""
        return improve

    def balance(self, x: Array) -> Array:
        """The non-negative linear map that leaves the solution as it is."""
        return self.chain.incoming @ x * self.chain.stay


def stationary(problem: Problem, goal: Goal) -> Solution:
    """The first solution that meets the goal, or else the best. Each method goes on from where the last one stopped."""
    attempts, start = [], np.ones(problem.size)
    for improve, patience in _methods(problem.chain):
        found = fixed_point(problem.step(improve), start, goal, patience, not isinstance(improve, Multilevel))
        unknown = replace(found, error=np.inf, is_enough=False)
        if isinstance(improve, Multilevel) and improve.is_cut_by_underflow():
            return unknown
        attempts.append(found if np.isfinite(found.error) and _is_in_balance(problem, found) else unknown)
        if attempts[-1].is_enough:
            break
        start = found.values
    return min(reversed(attempts), key=lambda attempt: (not attempt.is_enough, attempt.error))


def _is_in_balance(problem: Problem, found: Solution) -> bool:
    """Whether the equations hold as well as the errors imply. Overshooting sweeps can grow a vector that is no solution
    without changing its shape, and both runs then agree on it."""
    errors = found.errors
    excess = np.abs(problem.balance(found.values) - found.values) - 2 * errors
    return bool((excess <= 0).all() or (excess <= problem.balance(errors)).all())


def _methods(chain: Chain) -> Iterator[tuple[Step, int]]:
    """Steps, and how many of them a digit may take. Sweeps cost a quarter of a cycle, but crawl along long queues."""
    if chain.incoming.nnz > max(_MANY_ARCS, 4.5 * chain.size):
        yield _sweeps(chain, _OVERSHOOT), 20
        yield _sweeps(chain, 1.0), 25
    yield Multilevel(chain), 60
    yield Multilevel(chain), 200  # with groups that are chosen from a better solution


def _sweeps(chain: Chain, relaxation: float) -> Step:
    def step(x: Array) -> Array:
        x = x.copy()
        for _ in range(_SWEEPS):
            chain.sweep(x, relaxation)
        return x

    return step
