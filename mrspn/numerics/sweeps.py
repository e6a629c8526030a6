"""Gauss-Seidel sweeps on the balance equations of a Markov chain, with over-relaxation.

A sweep sets each x_j in turn to Σ_i x_i q_ij / q_j. Nothing is subtracted, and relaxation never takes an entry below
half of that, so entries stay positive. Sweeps stall on a nearly decomposable chain, which `multilevel` handles.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.compiled import helper, unsigned_loop
from mrspn.numerics.iteration import TINY
from mrspn.numerics.rates import Rates, inflow

if TYPE_CHECKING:
    from mrspn.numerics.blocked_diagonals import BlockedDiagonals

_SWEEPS, _BLOCKED_SWEEPS = 3, 9  # enough to outweigh the cost of the acceleration that follows


class ChainArrays(NamedTuple):
    """The rates into each state as the rows of a CSR matrix, and the mean time that each state is held."""

    starts: Array
    sources: Array
    rates: Array
    stay: Array


@helper
def sweep(chain: ChainArrays, x: Array, relaxation: float, backwards: bool) -> None:
    """Balance each state in turn, in place. A `relaxation` above 1 overshoots, and one below 1 damps."""
    starts, sources, rates, stay = chain
    for count in range(len(x)):
        state = len(x) - 1 - count if backwards else count
        balanced = inflow(starts, sources, rates, x, state) * stay[state]
        x[state] = max(balanced + (relaxation - 1) * (balanced - x[state]), max(0.5 * balanced, TINY))


@helper
def update_stays(chain: ChainArrays) -> None:
    _, sources, rates, stay = chain
    for state in range(len(stay)):
        stay[state] = 0.0
    for arc in range(len(rates)):
        stay[sources[arc]] += rates[arc]
    for state in range(len(stay)):
        stay[state] = 1 / max(stay[state], TINY)


sweep_loop, _update_stays = unsigned_loop(sweep), unsigned_loop(update_stays)


class Chain:
    """Row i of `incoming` holds the rates into the state i. There is no diagonal."""

    def __init__(self, incoming: Sparse, outflow: Array | None = None) -> None:
        """`outflow` is each state's total rate, by default the sum of its rates in `incoming`."""
        self.incoming, self.size, self.arcs = incoming, incoming.shape[0], incoming.nnz
        self.stay = np.empty(self.size) if outflow is None else 1 / np.maximum(outflow, TINY)
        if outflow is None:
            self.update()

    @property
    def matrix(self) -> Sparse:
        """The rates, or their transpose."""
        return self.incoming

    @property
    def arrays(self) -> ChainArrays:
        return ChainArrays(self.incoming.indptr, self.incoming.indices, self.incoming.data, self.stay)

    def update(self) -> None:
        """To be called when the rates have been changed in place."""
        _update_stays(self.arrays, compiled=True)

    def sweep(self, x: Array, relaxation: float = 1.0, backwards: bool = False) -> None:
        sweep_loop(self.arrays, x, relaxation, backwards, compiled=True)

    def swept(self, x: Array, relaxation: float) -> Array:
        """A new vector, some sweeps later."""
        x = x.copy()
        for _ in range(_SWEEPS):
            self.sweep(x, relaxation)
        return x

    def balanced(self, x: Array) -> Array:
        """What each state would hold, in balance with the others as they are."""
        return self.incoming @ x * self.stay

    def in_rows(self) -> "Chain":
        return self


class BlockedChain:
    """A chain in blocked diagonal storage. It stands in for a `Chain` as long as sweeps are all that is needed."""

    def __init__(self, rates: Rates, blocked: "BlockedDiagonals", outflow: Array) -> None:
        self._rates, self._blocked, self._outflow = rates, blocked, outflow
        self._stay = blocked.padded(1 / np.maximum(outflow, TINY))
        self.matrix, self.size, self.arcs = rates.outgoing, len(outflow), rates.outgoing.nnz

    def swept(self, x: Array, relaxation: float) -> Array:
        x = self._blocked.padded(x)
        for _ in range(_BLOCKED_SWEEPS):
            self._blocked.sweep(x, self._stay, relaxation)
        return x[self._blocked.states]

    def balanced(self, x: Array) -> Array:
        result = self._blocked.padded(0.0)  # the diagonal too: each entry is read before it is written
        self._blocked.multiply(self._blocked.padded(x), result, 1.0, result, self.size)
        return np.multiply(result, self._stay, out=result)[self._blocked.states]

    def in_rows(self) -> Chain:
        return Chain(self._rates.incoming, self._outflow)
