"""Sparse matrices between states that each hold a small dense tensor.

An entry is a number times a Kronecker product, with a factor for some axes of the source's tensor and the identity for
the others. A factor with one column sums its axis out, and one with one row makes a new axis. The product is never
formed: its factors are applied one after the other, with SIMD vectors along the last axes.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mrspn.numerics.arrays import Array, Sparse, starts_of
from mrspn.numerics.compiled import Loop, helper
from mrspn.numerics.simd import WIDTH, aligned_zeros, load, spread, store

_BEFORE, _ROWS, _COLUMNS, _AFTER, _FIRST = range(5)  # the columns of `_Products.factors`


class Factor(NamedTuple):
    """`matrix` multiplies the middle axis of a tensor of the shape (`before`, its rows, `after`) from the right."""

    before: int
    matrix: Array
    after: int


class Product(NamedTuple):
    factors: Sequence[Factor]
    size: int  # of the result


class _Runs(NamedTuple):
    """Consecutive entries with one product, for which a loop without branches will do."""

    starts: Array
    products: Array
    sources: Array  # by entry, where the tensors begin in their vectors
    targets: Array
    values: Array


class _Products(NamedTuple):
    sizes: Array
    starts: Array
    factors: Array
    numbers: Array  # of all their matrices


class TensorMatrix:
    """The tensors of the rows, and those of the columns, lie one after another in a vector."""

    def __init__(
        self,
        entries: Sparse,
        sizes: tuple[Array, Array],
        products: Sequence[Product],
        of_entry: Array,
        levels: Array | None,
    ) -> None:
        """`entries` has coordinates, and `sizes` are those of the tensors of its rows and of its columns.

        A triangular matrix has `levels`, one for each entry: it comes after all entries in the row of its source.
        """
        targets, sources = map(starts_of, sizes)
        self.shape = int(targets[-1]), int(sources[-1])
        keys = of_entry if levels is None else (levels - levels.min(initial=0)) * np.int64(len(products)) + of_entry
        order = np.argsort(keys.astype(np.uint16) if keys.max(initial=0) < 2**16 else keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
        rows, columns = (ends[order] for ends in entries.coords)
        ends = sources[columns], targets[rows]
        self._runs = _Runs(starts, of_entry[order[starts[:-1]]].astype(np.int64), *ends, entries.data[order])

        factors = [factor for product in products for factor in product.factors]
        matrices = {id(factor.matrix): factor.matrix for factor in factors}
        firsts = dict(zip(matrices, np.cumsum([0, *(m.size for m in matrices.values())]).tolist(), strict=False))
        table = [(factor.before, *factor.matrix.shape, factor.after, firsts[id(factor.matrix)]) for factor in factors]
        self._products = _Products(
            np.array([product.size for product in products], dtype=np.int64),
            np.cumsum([0, *(len(product.factors) for product in products)]),
            np.array(table, dtype=np.int64).reshape(-1, 5),
            np.concatenate([np.zeros(0), *(m.ravel() for m in matrices.values())]),
        )
        largest = max(int(counts.max(initial=1)) for counts in sizes)
        self._scratch = aligned_zeros(2 * WIDTH * (largest // WIDTH + 1))

    def __matmul__(self, x: Array) -> Array:
        rows = _as_rows(x)
        y = np.zeros((len(rows), self.shape[0]))
        _add_products(self._runs, self._products, rows, y, self._scratch, compiled=True)
        return y.T.reshape(self.shape[0], *x.shape[1:])

    def substitute(self, given: Array) -> Array:
        """The solution of x = M x + `given`, which may be overwritten, for a matrix that has levels."""
        x = _as_rows(given)
        _add_products(self._runs, self._products, x, x, self._scratch, compiled=True)
        return x.T.reshape(given.shape)


def _as_rows(columns: Array) -> Array:
    return np.ascontiguousarray(np.atleast_2d(columns.T), dtype=float)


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
                    total += left[first + row * down + k * across] * right[start + k * columns + column]
                out[to + row * columns + column] = total
            continue
        for block in range(0, columns, 2 * WIDTH):  # two sums at once hide each other's latency
            lane, other = min(block, columns - WIDTH), min(block + WIDTH, columns - WIDTH)
            sums, others = spread(0.0), spread(0.0)
            for k in range(inner):
                weight = spread(left[first + row * down + k * across])
                sums = sums + weight * load(right, start + k * columns + lane)
                others = others + weight * load(right, start + k * columns + other)
            store(out, to + row * columns + lane, sums)
            store(out, to + row * columns + other, others)


@helper
def _transform(products: _Products, product: int, x: Array, start: int, scratch: Array) -> int:
    """Of the tensor at `start`. Returns where in `scratch` the result begins."""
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
        tensor, start, to = scratch, to, len(scratch) // 2 - to
    return start


@helper
def _add_product(runs: _Runs, products: _Products, x: Array, y: Array, scratch: Array) -> None:
    """y += M x"""
    for run in range(len(runs.products)):
        product, begin, end = runs.products[run], runs.starts[run], runs.starts[run + 1]
        size, is_plain = products.sizes[product], products.starts[product] == products.starts[product + 1]
        if is_plain and size == 1:
            for entry in range(begin, end):
                y[runs.targets[entry]] += runs.values[entry] * x[runs.sources[entry]]
            continue
        tensor, whole = x if is_plain else scratch, size // WIDTH * WIDTH
        for entry in range(begin, end):
            start, to, value = runs.sources[entry], runs.targets[entry], runs.values[entry]
            if not is_plain:
                start = _transform(products, product, x, start, scratch)
            for lane in range(0, whole, WIDTH):
                store(y, to + lane, load(y, to + lane) + spread(value) * load(tensor, start + lane))
            for lane in range(WIDTH - 1):  # a fixed count, which the compiler unrolls
                if whole + lane < size:
                    y[to + whole + lane] += value * tensor[start + whole + lane]


@partial(Loop, unsigned=True, fastmath={"reassoc"})
def _add_products(runs: _Runs, products: _Products, x: Array, y: Array, scratch: Array) -> None:
    for row in range(len(x)):
        _add_product(runs, products, x[row], y[row], scratch)
