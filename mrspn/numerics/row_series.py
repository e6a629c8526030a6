"""Products X M and series Σ w_n X P^n, for sparse matrices and the rows of an array X.

A long series takes eight rows in each SIMD vector, by Horner's rule. An arc then costs one vector operation whatever
the pattern of P, and states that hold next to nothing can be left out. A short one takes the rows one by one, in
blocked diagonals, each with only the terms that its probability needs.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.blocked_diagonals import BlockedDiagonals, Segments, blocked_diagonals_of, inflow
from mrspn.numerics.compiled import unsigned_loop
from mrspn.numerics.simd import WIDTH, aligned_zeros, larger, load, spread, store


class PaddedRows:
    """`values` is a view of `whole`, whose rows have zeros at both ends, since loops read a little beyond them."""

    def __init__(self, count: int, size: int) -> None:
        self.whole = aligned_zeros(count * (size // WIDTH + 4) * WIDTH).reshape(count, -1)
        self.values = self.whole[:, WIDTH : WIDTH + size]


@unsigned_loop
def _products(segments: Segments, rows: Array, result: Array, keeps: bool) -> None:
    for row in range(len(result)):
        given, sums = rows[row], result[row]
        for block in range(len(segments.starts) - 1):
            first, product = WIDTH * (block + 1), inflow(segments, given, block)
            store(sums, first, product + load(sums, first) if keeps else product)


@unsigned_loop
def _recur(segments: Segments, diagonal: Array, rows: Array) -> None:
    for row in range(len(rows) - 1):
        old, new = rows[row], rows[row + 1]
        for block in range(len(segments.starts) - 1):
            first = WIDTH * (block + 1)
            store(
                new, first, load(new, first) + inflow(segments, old, block) + load(diagonal, first) * load(old, first)
            )


class RowProduct:
    """A matrix M that multiplies `PaddedRows`."""

    def __init__(self, matrix: Array | Sparse, is_compiled: bool) -> None:
        self._blocked = blocked_diagonals_of(matrix, 0) if is_compiled and not isinstance(matrix, np.ndarray) else None
        self._backwards = matrix.T if isinstance(matrix, np.ndarray) else matrix.T.tocsr()

    def write(self, rows: PaddedRows, result: PaddedRows) -> None:
        if self._blocked:
            _products(self._blocked.segments, rows.whole, result.whole, False, compiled=True)
        else:
            result.values[:] = (self._backwards @ rows.values.T).T

    def add_to_next(self, rows: PaddedRows, result: PaddedRows) -> None:
        """Add the product of each row to the next row of `result`."""
        if self._blocked:
            _products(self._blocked.segments, rows.whole, result.whole[1:], True, compiled=True)
        else:
            result.values[1:] += (self._backwards @ rows.values[:-1].T).T

    def recur(self, diagonal: PaddedRows, rows: PaddedRows) -> None:
        """Add to each row in turn the new row before it, times the sum of M and the only row of `diagonal`."""
        if self._blocked:
            _recur(self._blocked.segments, diagonal.whole[0], rows.whole, compiled=True)
            return
        for old, new in pairwise(rows.values):
            new += self._backwards @ old + diagonal.values[0] * old


class _Arcs(NamedTuple):
    starts: Array
    sources: Array
    rates: Array


@unsigned_loop
def _horner(arcs: _Arcs, states: Array, weights: Array, rows: Array, work: Array, result: Array, column: int) -> None:
    """`work` holds three vectors for each state, 0 outside `states`."""
    starts, sources, rates = arcs
    size = len(starts) - 1
    given = 2 * size * WIDTH
    for first in range(0, len(rows), WIDTH):
        old, new, lanes = 0, size * WIDTH, min(WIDTH, len(rows) - first)
        for state in states:
            for lane in range(lanes):
                work[given + state * WIDTH + lane] = rows[first + lane, state]
        for state in states:
            store(work, state * WIDTH, spread(weights[len(weights) - 1]) * load(work, given + state * WIDTH))
        for n in range(len(weights) - 2, -1, -1):
            weight = spread(weights[n])
            for state in states:
                total = weight * load(work, given + state * WIDTH)
                for arc in range(starts[state], starts[state + 1]):
                    total = total + spread(rates[arc]) * load(work, old + sources[arc] * WIDTH)
                store(work, new + state * WIDTH, total)
            old, new = new, old
        for state in states:
            for lane in range(lanes):
                result[first + lane, column + state] += work[old + state * WIDTH + lane]


class RowSeries:
    def __init__(self, incoming: Sparse) -> None:
        """Row i of `incoming` is column i of P."""
        self._arcs, self._size = _Arcs(incoming.indptr, incoming.indices, incoming.data), incoming.shape[0]
        self._order = np.argsort(np.diff(incoming.indptr), kind="stable")  # so that the ends of rows are predictable
        self._work = aligned_zeros(3 * self._size * WIDTH)

    def add(self, weights: Array, rows: Array, result: Array, column: int, within: Array | None = None) -> None:
        """Add to `result`, from this `column` on, the sum over the paths that stay in the mask `within`."""
        assert rows.shape == result[:, column : column + self._size].shape == (len(rows), self._size)
        states = self._order
        if within is not None:
            states, self._work[:] = states[within[states]], 0.0
        _horner(self._arcs, states, weights.copy(), rows, self._work, result, column, compiled=True)


@unsigned_loop
def _short_horner(
    segments: Segments, weights: Array, shares: Array, tail: float, rows: Array, work: Array, result: Array, column: int
) -> None:
    """The padded rows of `work` are the diagonal of P, and room for the sizes of `rows` and for three vectors."""
    (count, size), stays, sizes, given = rows.shape, work[0], work[1], work[2]
    blocks, whole, total = len(segments.starts) - 1, size // WIDTH * WIDTH, 0.0
    for row in range(count):
        sums, values = spread(0.0), rows[row]
        for first in range(0, whole, WIDTH):
            sums = sums + larger(load(values, first), spread(0.0) - load(values, first))
        store(sizes, count, sums)
        sizes[row] = 0.0
        for lane in range(WIDTH):
            sizes[row] += shares[row] * (
                sizes[count + lane] + (abs(values[whole + lane]) if whole + lane < size else 0.0)
            )
        total += sizes[row]
    for row in range(count):
        last, old, new = len(weights) - 1, given, work[3]
        factor = weights[last]  # which `old` still lacks
        while last > 0 and sizes[row] * factor <= tail * total / count:
            last -= 1
            factor += weights[last]
        for state in range(size):
            given[state + WIDTH] = rows[row, state]
        for n in range(last - 1, -1, -1):
            for block in range(blocks):
                first = WIDTH * (block + 1)
                moved = inflow(segments, old, block) + load(stays, first) * load(old, first)
                store(new, first, spread(factor) * moved + spread(weights[n]) * load(given, first))
            old, new, factor = new, work[3 + ((last - n) & 1)], 1.0
        for state in range(size):
            result[row, column + state] += factor * old[state + WIDTH]


class ShortSeries:
    MOST_ROWS = 40

    def __init__(self, moves: BlockedDiagonals, stays: Array) -> None:
        """P is the sum of `moves` and the diagonal `stays`."""
        self._segments, self._size, work = moves.segments, len(stays), PaddedRows(5, max(len(stays), self.MOST_ROWS))
        self._work, work.values[0, : len(stays)] = work.whole, stays

    def add(self, weights: Array, rows: Array, result: Array, column: int, shares: Array, tail: float) -> None:
        """As `RowSeries.add`. The rows stand for the probabilities `shares` @ `rows`.

        The last term that a row gets takes the weights of the later ones, which misplaces at most `tail` times those.
        """
        assert rows.shape == (len(shares), self._size) and len(result) == len(rows) <= self.MOST_ROWS
        assert 0 <= column <= result.shape[1] - self._size
        _short_horner(self._segments, weights, shares, tail, rows, self._work, result, column, compiled=True)
