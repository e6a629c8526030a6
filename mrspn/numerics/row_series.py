"""Σ w_n X P^n for a sparse P and many rows X, by Horner's rule, with eight rows in each SIMD vector.

An arc then costs one vector operation whatever the pattern of P, and states that hold next to nothing can be left out.
"""

import numpy as np

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.compiled import lean_loop
from mrspn.numerics.simd import WIDTH, aligned_zeros, load, spread, store


@lean_loop
def _horner(
    starts: Array, sources: Array, rates: Array, states: Array, weights: Array, rows: Array, work: Array, result: Array
) -> None:
    """`rows` and `result` are flat, by state and row. `work` holds three vectors for each state, 0 outside `states`."""
    size = len(starts) - 1
    count, given = len(rows) // size, 2 * size * WIDTH
    for first in range(0, count, WIDTH):
        old, new = 0, size * WIDTH
        for state in states:
            vector = load(rows, state * count + first)
            store(work, given + state * WIDTH, vector)
            store(work, state * WIDTH, spread(weights[-1]) * vector)
        for n in range(len(weights) - 2, -1, -1):
            weight = spread(weights[n])
            for state in states:
                total = weight * load(work, given + state * WIDTH)
                for arc in range(np.uint64(starts[np.uint64(state)]), np.uint64(starts[np.uint64(state + 1)])):
                    total = total + spread(rates[arc]) * load(work, old + sources[arc] * WIDTH)
                store(work, new + state * WIDTH, total)
            old, new = new, old
        for state in states:
            position = state * count + first
            store(result, position, load(result, position) + load(work, old + state * WIDTH))


@lean_loop
def _product(starts: Array, sources: Array, rates: Array, count: int, rows: Array, result: Array) -> None:
    for state in range(len(starts) - 1):
        for first in range(0, count, WIDTH):
            total = spread(0.0)
            for arc in range(np.uint64(starts[state]), np.uint64(starts[state + 1])):
                total = total + spread(rates[arc]) * load(rows, sources[arc] * count + first)
            store(result, state * count + first, total)


def row_product(incoming: Sparse, rows: Array) -> Array:
    """`incoming` @ `rows`, a single term of the series, for a multiple of eight rows."""
    assert rows.shape == (incoming.shape[1], rows.shape[1] // WIDTH * WIDTH)
    result = np.empty((incoming.shape[0], rows.shape[1]))
    _product(
        incoming.indptr, incoming.indices, incoming.data, rows.shape[1], rows.ravel(), result.ravel(), compiled=True
    )
    return result


class RowSeries:
    def __init__(self, incoming: Sparse) -> None:
        """Row i of `incoming` is column i of P."""
        self._arrays, self._size = (incoming.indptr, incoming.indices, incoming.data), incoming.shape[0]
        self._order = np.argsort(np.diff(incoming.indptr), kind="stable")  # so that the ends of rows are predictable
        self._work = aligned_zeros(3 * self._size * WIDTH)

    def add(self, weights: Array, rows: Array, result: Array, within: Array | None = None) -> None:
        """Add to `result` the sum over the paths that stay in the mask `within`.

        `rows` and `result` are contiguous, by state and row, and the number of rows is a multiple of eight.
        """
        assert rows.shape == result.shape == (self._size, rows.shape[1] // WIDTH * WIDTH) and result.flags.c_contiguous
        states = self._order
        if within is not None:
            states, self._work[:] = states[within[states]], 0.0
        _horner(*self._arrays, states, weights.copy(), rows.ravel(), self._work, result.ravel(), compiled=True)
