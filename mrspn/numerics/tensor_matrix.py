"""Sparse matrices between states that each hold a small dense tensor.

An entry is a number times a Kronecker product, with a factor for some axes of the source's tensor and the identity for
the others. A factor with one column sums its axis out, and one with one row makes a new axis. The product is never
formed: its factors are applied one after the other, with SIMD vectors along the last axes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrspn.numerics.arrays import Array, Sparse, starts_of
from mrspn.numerics.compiled import helper, summing_loop
from mrspn.numerics.simd import WIDTH, aligned_zeros, load, spread, store

_BEFORE, _ROWS, _COLUMNS, _AFTER, _FIRST = range(5)  # the columns of `_Products.factors`


class Factor(NamedTuple):
    """`matrix` multiplies the middle axis of a tensor of the shape (`before`, its rows, `after`) from the right."""

    before: int
    matrix: Array
    after: int


class _Entries(NamedTuple):
    starts: Array
    sources: Array  # where the tensor of the entry's column begins in the vector
    values: Array


class _Products(NamedTuple):
    of_entry: Array
    starts: Array
    factors: Array
    numbers: Array  # of all their matrices


class TensorMatrix:
    """The tensors of the rows, and those of the columns, lie one after another in a vector."""

    def __init__(
        self, matrix: Sparse, sizes: tuple[Array, Array], products: Sequence[Sequence[Factor]], of_entry: Array
    ) -> None:
        """`sizes` are those of the tensors of the rows and of the columns. Each entry has one of the `products`."""
        self._targets, sources = (starts_of(counts).astype(np.int64) for counts in sizes)
        self.shape = int(self._targets[-1]), int(sources[-1])
        is_plain = np.array([not product for product in products], dtype=bool)[of_entry]
        self._plain, self._transformed = (
            _Entries(starts_of(kept)[matrix.indptr], sources[matrix.indices[kept]].astype(np.int32), matrix.data[kept])
            for kept in (is_plain, ~is_plain)
        )
        factors = [factor for product in products for factor in product]
        matrices = {id(factor.matrix): factor.matrix for factor in factors}
        firsts = dict(zip(matrices, np.cumsum([0, *(m.size for m in matrices.values())]).tolist(), strict=False))
        table = [(factor.before, *factor.matrix.shape, factor.after, firsts[id(factor.matrix)]) for factor in factors]
        self._products = _Products(
            of_entry[~is_plain].astype(np.int32),
            np.cumsum([0, *map(len, products)]),
            np.array(table, dtype=np.int64).reshape(-1, 5),
            np.concatenate([np.zeros(0), *(m.ravel() for m in matrices.values())]),
        )
        largest = max(int(counts.max(initial=1)) for counts in sizes)
        self._scratch = aligned_zeros(3 * WIDTH * (largest // WIDTH + 1))

    def __matmul__(self, x: Array) -> Array:
        if x.ndim > 1:
            return _side_by_side([self @ column for column in x.T])
        return self._gather(np.zeros(0), np.ascontiguousarray(x, dtype=float), np.empty(self.shape[0]), False)

    def substitute(self, given: Array, is_upper: bool) -> Array:
        """The solution of x = M x + `given`, for a matrix that is strictly triangular."""
        if given.ndim > 1:
            return _side_by_side([self.substitute(column, is_upper) for column in given.T])
        x = np.empty(self.shape[0])
        return self._gather(np.ascontiguousarray(given), x, x, is_upper)

    def _gather(self, given: Array, x: Array, y: Array, upwards: bool) -> Array:
        matrix = self._targets, self._plain, self._transformed, self._products
        _gather(*matrix, given, x, y, upwards, self._scratch, compiled=True)
        return y


def _side_by_side(columns: list[Array]) -> Array:
    return np.array(columns).T if len(columns) > 1 else columns[0][:, None]


@helper
def _multiply(
    left: Array, first: int, down: int, across: int, right: Array, start: int, shape: tuple[int, int, int], out: Array,
    to: int,
) -> None:  # fmt: skip
    """A product of matrices in flat arrays. The left one has the strides `down` and `across`, the others none."""
    rows, inner, columns = shape
    for row in range(rows):
        if columns < WIDTH:
            for column in range(columns):
                total = 0.0
                for k in range(inner):
                    total += (
                        left[np.uint64(first + row * down + k * across)]
                        * right[np.uint64(start + k * columns + column)]
                    )
                out[np.uint64(to + row * columns + column)] = total
            continue
        for block in range(0, columns, 2 * WIDTH):  # two sums at once hide each other's latency
            lane, other = min(block, columns - WIDTH), min(block + WIDTH, columns - WIDTH)
            sums, others = spread(0.0), spread(0.0)
            for k in range(inner):
                weight = spread(left[np.uint64(first + row * down + k * across)])
                sums = sums + weight * load(right, start + k * columns + lane)
                others = others + weight * load(right, start + k * columns + other)
            store(out, to + row * columns + lane, sums)
            store(out, to + row * columns + other, others)


@helper
def _transform(products: _Products, product: int, x: Array, start: int, scratch: Array) -> int:
    """Of the tensor at `start`. Returns where in the first two thirds of `scratch` the result begins."""
    tensor, to = x, 0
    for factor in range(products.starts[product], products.starts[product + 1]):
        table, numbers = products.factors, products.numbers
        before, rows, columns = table[factor, _BEFORE], table[factor, _ROWS], table[factor, _COLUMNS]
        after, first = table[factor, _AFTER], table[factor, _FIRST]
        if after == 1:
            _multiply(tensor, start, rows, 1, numbers, first, (before, rows, columns), scratch, to)
        else:
            for part in range(before):
                begin, end = start + part * rows * after, to + part * columns * after
                _multiply(numbers, first, 1, columns, tensor, begin, (columns, rows, after), scratch, end)
        tensor, start, to = scratch, to, len(scratch) // 3 - to
    return start


@summing_loop
def _gather(
    targets: Array, plain: _Entries, transformed: _Entries, products: _Products, given: Array, x: Array, y: Array,
    upwards: bool, scratch: Array,
) -> None:  # fmt: skip
    """y = M x + `given`, which may be empty. A tensor's last vector overlaps the one before, so as not to overrun it."""
    sums = len(scratch) // 3 * 2
    for done in range(len(targets) - 1):
        row = np.uint64(len(targets) - 2 - done if upwards else done)
        following = row + np.uint64(1)
        to, size = targets[row], targets[following] - targets[row]
        begin, end = np.uint64(transformed.starts[row]), np.uint64(transformed.starts[following])
        for entry in range(begin, end):
            result = _transform(products, products.of_entry[entry], x, np.int64(transformed.sources[entry]), scratch)
            if size == 1:
                scratch[sums] = transformed.values[entry] * scratch[result] + (scratch[sums] if entry > begin else 0.0)
                continue
            for lane in range(0, size, WIDTH):
                term = spread(transformed.values[entry]) * load(scratch, result + lane)
                store(scratch, sums + lane, term + load(scratch, sums + lane) if entry > begin else term)
        is_begun = end > begin
        begin, end = np.uint64(plain.starts[row]), np.uint64(plain.starts[following])
        if size < WIDTH:
            for lane in range(size):
                total = (scratch[sums + lane] if is_begun else 0.0) + (given[to + lane] if len(given) else 0.0)
                for entry in range(begin, end):
                    total += plain.values[entry] * x[np.uint64(plain.sources[entry] + lane)]
                y[np.uint64(to + lane)] = total
            continue
        for block in range(0, size, WIDTH):
            lane = min(block, size - WIDTH)
            vector = load(scratch, sums + lane) if is_begun else spread(0.0)
            if len(given):
                vector = vector + load(given, to + lane)
            for entry in range(begin, end):
                vector = vector + spread(plain.values[entry]) * load(x, plain.sources[entry] + lane)
            store(y, to + lane, vector)
