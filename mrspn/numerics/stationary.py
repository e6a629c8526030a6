"""The stationary vector of a large irreducible chain: by sweeps where they are quick, and else by aggregation."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mrspn.numerics.arrays import Array
from mrspn.numerics.iteration import Goal, Solution, Step, fixed_point
from mrspn.numerics.multilevel import Multilevel
from mrspn.numerics.sweeps import Chain

_MANY_ARCS = 1_000_000
_SWEEPS = 4
_OVERSHOOT = 1.15  # saves a third of the sweeps where most moves can be undone, and diverges on one-way cycles

# A problem that is solved by way of the chain: it turns a step on the chain into one on its own unknowns.
Lift = Callable[[Step], Step]


def stationary(chain: Chain, start: Array, goal: Goal, lift: Lift = lambda step: step) -> Solution:
    """The first solution that meets the goal, or else the best. Each method goes on from where the last one stopped."""
    attempts = []
    for step, patience in _methods(chain):
        attempts.append(fixed_point(lift(step), start, goal, patience, has_floor=not isinstance(step, Multilevel)))
        start = attempts[-1].values
        if isinstance(step, Multilevel) and step.is_cut_by_underflow():
            return replace(attempts[-1], error=np.inf, is_enough=False)
        if attempts[-1].is_enough:
            break
    return min(reversed(attempts), key=lambda attempt: (not attempt.is_enough, attempt.error))


def _methods(chain: Chain) -> Iterator[tuple[Step, int]]:
    """Steps, and how many of them a digit may take. Sweeps cost a quarter of a cycle, but crawl along long queues."""
    if chain.incoming.nnz > max(_MANY_ARCS, 4.5 * chain.size):
        yield _sweeps(chain, _OVERSHOOT), 15
        yield _sweeps(chain, 1.0), 20
    yield Multilevel(chain), 60
    yield Multilevel(chain), 200  # with groups that are chosen from a better solution


def _sweeps(chain: Chain, relaxation: float) -> Step:
    def step(x: Array) -> Array:
        x = x.copy()
        for _ in range(_SWEEPS):
            chain.sweep(x, relaxation)
        return x

    return step
