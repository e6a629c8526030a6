"""Gauss-Seidel sweeps on the balance equations of a Markov chain. Nothing is subtracted, so entries stay positive."""

import numpy as np

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.compiled import helper, lean_loop
from mrspn.numerics.iteration import TINY


@helper
def inflow(starts: Array, sources: Array, rates: Array, x: Array, state: int) -> float:
    arc, end, total = np.uint64(starts[state]), np.uint64(starts[state + 1]), 0.0
    while arc < end:  # two arcs a turn; the compiler would unroll a plain loop further, which slows short rows
        total += rates[arc] * x[np.uint64(sources[arc])]
        arc += np.uint64(1)
        if arc < end:
            total += rates[arc] * x[np.uint64(sources[arc])]
            arc += np.uint64(1)
    return total


@lean_loop
def _sweep(starts: Array, sources: Array, rates: Array, stay: Array, x: Array, extra: float, backwards: bool) -> None:
    for count in range(len(x)):
        state = len(x) - 1 - count if backwards else count
        balanced = inflow(starts, sources, rates, x, state) * stay[state]
        x[state] = max(balanced + extra * (balanced - x[state]), max(0.5 * balanced, TINY))


class Chain:
    """Row i of `incoming` holds the rates into the state i. There is no diagonal."""

    def __init__(self, incoming: Sparse, outflow: Array | None = None) -> None:
        """`outflow` is each state's total rate, by default the sum of its rates in `incoming`."""
        self.incoming, self.size = incoming, incoming.shape[0]
        self.update(outflow)

    def update(self, outflow: Array | None = None) -> None:
        """To be called when the rates have been changed in place."""
        self.stay = 1 / np.maximum(np.ones(self.size) @ self.incoming if outflow is None else outflow, TINY)

    def sweep(self, x: Array, relaxation: float = 1.0, backwards: bool = False) -> None:
        """Balance each state in turn, in place. A `relaxation` above 1 overshoots, and one below 1 damps."""
        matrix = self.incoming
        _sweep(matrix.indptr, matrix.indices, matrix.data, self.stay, x, relaxation - 1, backwards, compiled=True)
