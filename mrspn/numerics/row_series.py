"""Σ w_n X P^n for a sparse P and many rows X, by Horner's rule, with eight rows in each SIMD vector.

An arc then costs one vector operation whatever the pattern of P, and states that hold next to nothing can be left out.
`ShortSeries` takes a few rows one by one instead, each with only the terms that its probability needs.
"""

from typing import NamedTuple

import numpy as np

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.blocked_diagonals import BlockedDiagonals, Segments, inflow
from mrspn.numerics.compiled import lean_loop
from mrspn.numerics.simd import WIDTH, aligned_zeros, larger, load, spread, store

_TILE = 64  # rows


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


@lean_loop
def _transpose(matrix: Array, factor: float, result: Array) -> None:
    for first in range(0, matrix.shape[0], _TILE):
        for column in range(matrix.shape[1]):
            for row in range(np.uint64(first), np.uint64(min(first + _TILE, matrix.shape[0]))):
                result[column, row] = factor * matrix[row, column]


def transpose(matrix: Array, factor: float, result: Array) -> None:
    """Write `factor` times the transposed `matrix` to `result`, a few rows at a time so that they stay in the cache."""
    assert matrix.shape == result.shape[::-1]
    _transpose(matrix, factor, result, compiled=True)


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


class _Terms(NamedTuple):
    weights: Array
    tails: Array  # the sum of the weights from each on, and last a 0
    shares: Array  # the probability that a row of the sum 1 stands for
    chances: Array  # room for that of each row
    negligible: float  # of the probability of all rows, for each row


@lean_loop
def _short_horner(segments: Segments, stays: Array, terms: _Terms, rows: Array, work: Array, result: Array) -> None:
    """`rows` and `result` are flat, by state and row. `work` holds three padded vectors."""
    count, length, blocks, total = len(terms.shares), len(stays), len(segments.starts) - 1, 0.0
    size = np.uint64(len(rows) // count)
    for first in range(0, count, WIDTH):
        sizes = spread(0.0)
        for position in range(first, len(rows), count):
            sizes = sizes + larger(load(rows, position), spread(0.0) - load(rows, position))
        store(terms.chances, first, sizes * load(terms.shares, first))
    for row in range(count):
        total += terms.chances[row]
    for row in range(count):
        last, given, old, new = 0, work[:length], work[length : 2 * length], work[2 * length :]
        while terms.chances[row] * terms.tails[last + 1] > terms.negligible * total:
            last += 1
        for state in range(size):
            given[state + np.uint64(WIDTH)] = rows[state * np.uint64(count) + np.uint64(row)]
        for first in range(WIDTH, WIDTH * (blocks + 1), WIDTH):
            store(old, first, spread(terms.tails[last]) * load(given, first))
        for n in range(last - 1, -1, -1):
            for block in range(blocks):
                first = WIDTH * (block + 1)
                moved = inflow(segments, old, block) + load(stays, first) * load(old, first)
                store(new, first, moved + spread(terms.weights[n]) * load(given, first))
            old, new = new, old
        for state in range(size):
            result[state * np.uint64(count) + np.uint64(row)] += old[state + np.uint64(WIDTH)]


class ShortSeries:
    def __init__(self, moves: BlockedDiagonals, stays: Array) -> None:
        """P is the sum of `moves` and the diagonal `stays`."""
        self._segments, self._stays = moves.segments, moves.padded(stays)
        self._work = aligned_zeros(3 * len(self._stays))

    def add(self, weights: Array, rows: Array, result: Array, shares: Array, tail: float) -> None:
        """As `RowSeries.add`. The rows stand for the probabilities `rows` @ `shares`, and a share `tail` may go astray.

        The last term that a row gets takes the weights of the later ones.
        """
        assert (
            rows.shape == result.shape and len(shares) == rows.shape[1] // WIDTH * WIDTH and result.flags.c_contiguous
        )
        tails = np.zeros(len(weights) + 1)
        np.cumsum(weights[::-1], out=tails[-2::-1])
        terms = _Terms(weights.copy(), tails, shares, np.empty(len(shares)), tail * tails[0] / len(shares))
        _short_horner(self._segments, self._stays, terms, rows.ravel(), self._work, result.ravel(), compiled=True)
