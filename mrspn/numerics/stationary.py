"""The stationary vector π Q = 0 of a large irreducible chain: by sweeps where they are quick, and else by aggregation.

The methods are tried in turn: over-relaxed Gauss-Seidel (`sweeps`), plain Gauss-Seidel, and `multilevel` aggregation
twice. Each is accelerated, and has its error bounded, by `iteration.fixed_point`. A result counts only if it also
satisfies the balance equations. If none does, the error is infinite; nothing is raised.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mrspn.numerics.arrays import Array, Sparse, entries_of_rows
from mrspn.numerics.iteration import MISSED, Goal, Solution, Step, fixed_point
from mrspn.numerics.multilevel import Multilevel
from mrspn.numerics.rates import Rates
from mrspn.numerics.sweeps import BlockedChain, Chain

_MANY_ARCS, _SOME_ARCS = 1_000_000, 200_000
_RARELY_MISSED = 1e-5  # for sweeps where aggregation, which moves slow modes, would have been affordable
_OVERSHOOT = 1.15  # saves a third of the sweeps where most moves can be undone, and diverges on one-way cycles
_SAMPLE = 1000  # arcs


class BalanceEquations:
    """π Q = 0 for the chain itself. A subclass may have other unknowns, and use the chain to find them."""

    resolution = 0.0  # by so much `step` and `balance` may differ in any entry of a vector with the sum 1

    def __init__(self, chain: Chain | BlockedChain) -> None:
        self.chain, self.size = chain, chain.size

    def step(self, improve: Step) -> Step:
        """A step on the unknowns, made from a step on the chain."""
        return improve

    def balance(self, x: Array) -> Array:
        """The non-negative linear map that leaves the solution as it is."""
        return self.chain.balanced(x)


def chain_of(rates: Rates, outflow: Array) -> Chain | BlockedChain:
    """The chain in the storage that makes its sweeps quickest. `outflow` is each state's total rate."""
    if _suits_sweeps(rates.outgoing.nnz, len(outflow), _SOME_ARCS) and rates.blocked:
        return BlockedChain(rates, rates.blocked, outflow)
    return Chain(rates.incoming, outflow)


def stationary(equations: BalanceEquations, goal: Goal, sweeps_first: bool | None = None) -> Solution:
    """The first solution that meets the goal, or else the best. Each method goes on from where the last one stopped.

    By default the size of the chain decides whether sweeps are tried before aggregation.
    """
    attempts, start = [], np.ones(equations.size)
    for improve, patience, missed in _methods(equations.chain, sweeps_first):
        has_floor = not isinstance(improve, Multilevel)
        try:
            solution = fixed_point(equations.step(improve), start, goal, patience, has_floor, missed)
        except _Diverges:
            continue
        unknown = replace(solution, error=np.inf, is_enough=False)
        if isinstance(improve, Multilevel) and improve.is_cut_by_underflow():
            return unknown
        attempts.append(_checked(equations, solution) or unknown)
        if attempts[-1].is_enough:
            break
        start = solution.values
    return min(reversed(attempts), key=lambda attempt: (not attempt.is_enough, attempt.error))


def _checked(equations: BalanceEquations, solution: Solution) -> Solution | None:
    """The solution if the equations hold as well as its errors imply, with a floor at their resolution if need be.

    Overshooting sweeps can grow a vector that is no solution without changing its shape, and both runs then agree on
    it.
    """
    if not np.isfinite(solution.error):
        return None
    errors = solution.errors
    excess = np.abs(equations.balance(solution.values) - solution.values) - 2 * errors
    if (excess <= 0).all() or (largest := float((excess - equations.balance(errors)).max())) <= 0:
        return solution
    if not largest <= equations.resolution:
        return None
    return replace(solution, floor=max(solution.floor, equations.resolution / solution.error))


def _suits_sweeps(arcs: int, states: int, least_arcs: int) -> bool:
    """Sweeps cost a quarter of a cycle of aggregation, or less, but crawl along long queues."""
    return arcs > max(least_arcs, 4.5 * states)


class _Diverges(Exception):
    """Overshooting sweeps are on their way to a vector that is no solution."""


def _overshot(chain: Chain | BlockedChain, x: Array) -> Array:
    """Raises _Diverges if the vector grows far more than its shape changes."""
    image, before = chain.swept(x, _OVERSHOOT), x.sum()
    growth = image.sum() / before
    if growth > 1.001 and 0.1 * min(growth - 1, 1) > np.abs(image / growth - x).sum() / before:
        raise _Diverges
    return image


def _can_undo_moves(rates: Sparse) -> bool:
    """Whether a tenth of the arcs, or more, have a reverse."""
    arcs = np.random.default_rng(0).integers(rates.nnz, size=_SAMPLE, dtype=rates.indptr.dtype)
    rows = np.searchsorted(rates.indptr, arcs, side="right") - 1
    reverse, owner = entries_of_rows(rates.indptr, rates.indices[arcs])
    return bool(np.count_nonzero(rates.indices[reverse] == rows[owner]) >= _SAMPLE / 10)


def _methods(chain: Chain | BlockedChain, sweeps_first: bool | None) -> Iterator[tuple[Step, int, float]]:
    """Steps, how many of them a digit may take, and the accepted chance of overlooking a slow mode."""
    if _suits_sweeps(chain.arcs, chain.size, _MANY_ARCS) if sweeps_first is None else sweeps_first:
        if sweeps_first or _can_undo_moves(chain.matrix):
            yield partial(_overshot, chain), 20, MISSED
        yield partial(chain.swept, relaxation=1.0), 25, MISSED
    elif sweeps_first is None and isinstance(chain, BlockedChain):  # only while they are quicker than aggregation
        yield partial(chain.swept, relaxation=1.0), 10, _RARELY_MISSED
    rows = chain.in_rows()
    yield Multilevel(rows), 60, MISSED
    yield Multilevel(rows), 200, MISSED  # with groups that are chosen from a better solution
