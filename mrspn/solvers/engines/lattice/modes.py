"""Smooth clocks that have the modes of a matrix-exponential form in place of their ages.

The search never sees these modes. Between two slots each such clock is dealt its *fate* in the next one: to fire in
the early half, to fire in the late half, or to last. A state in which it lasts holds a tensor with an axis for its
modes, which the slot's arcs carry along, or sum out if they end the clock. So the chain has a few states for the clock,
whatever the order of its form, and the modes are mixed once in a slot, by dense products.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mrspn.distributions.matrix_exponential import MatrixExponential
from mrspn.numerics.arrays import Array, Sparse, entries_of_rows, starts_of
from mrspn.numerics.matrix_integrals import exponential_changes
from mrspn.numerics.tensor_matrix import Factor, Product, TensorMatrix
from mrspn.solvers.engines.lattice.search import (
    AGED,
    ENDS_EARLY,
    ENDS_LATE,
    FRESH,
    LASTS,
    POSITION,
    STAGE_BITS,
    YOUNG,
    Tables,
)

PLAIN = 0  # the kind of a state that has no clock with modes
# The model of cost, in entries of a sparse matrix: carrying a tensor and each of its modes; a factor and each term.
_TENSOR, _CARRIED, _FACTOR, _TERM = 1.0, 0.2, 8.0, 0.09


class Fates(NamedTuple):
    """Of one clock at one speed, on one lattice."""

    clock: int
    at_once: float  # the chance of firing in the slot of its start
    factors: dict[tuple[int, int], Array]  # by what it is between two slots, and its fate in the next


def fates_of(clock: int, form: MatrixExponential, step: float, is_even: bool) -> Fates:
    """They give a delay the masses of `tables.masses`, with the even split if `is_even`.

    For that, the late half of a slot takes the modes from exp(A kh) to its mean over the next step, and the early half
    of the next slot on to the end of that step.
    """
    size, identity, scaled = form.order, np.eye(form.order), form.generator * step
    joined = np.zeros((3 * size, 3 * size))
    joined[:size, :size], joined[:size, size:-size], joined[size:-size, -size:] = scaled, scaled, identity
    changes = exponential_changes(joined[None])[0, :size]
    whole, second = changes[:, :size], changes[:, -size:]  # each less the identity
    first = np.linalg.solve(identity + second, whole - second)
    early, late = -first.sum(axis=1, keepdims=True), -(identity + first) @ second.sum(axis=1, keepdims=True)
    if is_even:
        early = late = (early + late) / 2
    at_once = -float(form.initial @ second.sum(axis=1))
    young = (form.initial + form.initial @ second)[None] / (1 - at_once)
    factors = {(AGED, ENDS_EARLY): early, (AGED, ENDS_LATE): late, (AGED, LASTS): identity + whole}
    factors |= {(YOUNG, fate): young @ matrix for (_, fate), matrix in factors.items()}
    if is_even:
        moved = np.minimum(at_once / 2, factors[YOUNG, ENDS_LATE])
        factors[YOUNG, ENDS_EARLY], factors[YOUNG, ENDS_LATE] = young @ early + moved, young @ late - moved
    return Fates(clock, at_once, factors)


class Modes:
    """The *kind* of a state tells what has become of each clock with modes, and so which tensor the state holds."""

    def __init__(self, kinds: list[list[tuple[Fates, int]]]) -> None:
        """The clocks of a kind are in ascending order, and so are the axes. Without modes there are no kinds."""
        self._kinds = [{fates.clock: (fates, fate) for fates, fate in kind} for kind in kinds]
        self._axes = [
            {fates.clock: len(fates.factors[AGED, LASTS]) for fates, fate in kind if fate in (LASTS, AGED)}
            for kind in kinds
        ]
        self._sizes = np.array([math.prod(axes.values()) for axes in self._axes])
        self._product = cache(self._new_product)
        self._ones = {order: np.ones((order, 1)) for axes in self._axes for order in axes.values()}

    def __bool__(self) -> bool:
        return bool(self._kinds)

    def sizes(self, kinds: Array) -> Array:
        return self._sizes[kinds] if self else np.ones(len(kinds), dtype=np.int8)

    def entries_of(self, states: Array, kinds: Array) -> Array:
        """Where the tensors of some states lie among the probabilities of all, which have these kinds."""
        return entries_of_rows(starts_of(self.sizes(kinds)), states)[0] if self else states

    def work(self, moves: Sparse, sources: Array, targets: Array) -> int:
        """The entries that a sparse matrix would need to be as slow as `moves`, which has a row for each source."""
        if not self:
            return int(moves.nnz)
        products, of_entry = self._products(moves.tocoo(), sources, targets)
        return int(np.bincount(of_entry, minlength=len(products)) @ [*map(_price, products)])

    def matrix(
        self, moves: Sparse, sources: Array, targets: Array, levels: Array | None = None
    ) -> Sparse | TensorMatrix:
        """What `moves` does to a column of probabilities. Moves that only lead to higher `levels` are triangular."""
        if not self:
            return moves.T.tocsr()
        entries = moves.tocoo()
        sizes, by_entry = (self.sizes(targets), self.sizes(sources)), None if levels is None else levels[entries.row]
        return TensorMatrix(entries.T, sizes, *self._products(entries, sources, targets), by_entry)

    def adjoint(self, moves: Sparse, kinds: Array, levels: Array) -> Sparse | TensorMatrix:
        """The transpose of that matrix."""
        if not self:
            return moves
        entries = moves.tocoo()
        products, of_entry = self._products(entries, kinds, kinds)
        sizes, transposed = self.sizes(kinds), [*map(_transposed, products)]
        return TensorMatrix(entries, (sizes, sizes), transposed, of_entry, -levels[entries.row])

    def weighing(self, weights: Sparse, kinds: Array) -> Callable[[Array], Array]:
        """The product of `weights`, which have a column for each state, with the probabilities of these states."""
        if not self:
            return weights.__matmul__
        weights = sparse.csr_array(weights)
        used = np.flatnonzero(np.bincount(weights.indices, minlength=len(kinds)))
        picking = sparse.coo_array((np.ones(len(used)), (used, np.arange(len(used)))), (len(kinds), len(used)))
        sums, weights = self.matrix(picking, kinds, np.full(len(used), PLAIN)), weights[:, used]
        return lambda x: weights @ (sums @ x)

    def _products(self, entries: Sparse, sources: Array, targets: Array) -> tuple[list[Product], Array]:
        """Those that some entries have, and which of them each has."""
        count = len(self._kinds)
        pairs, of_entry = _distinct(sources[entries.row] * np.int64(count) + targets[entries.col])
        products = [self._product(*divmod(pair, count)) for pair in pairs.tolist()]
        # Most pairs of kinds do the same, and entries are quicker in long runs.
        keys = [(size, *((f.before, id(f.matrix), f.after) for f in factors)) for factors, size in products]
        distinct = dict(zip(keys, products, strict=True))
        numbers = {key: number for number, key in enumerate(distinct)}
        return list(distinct.values()), np.array([numbers[key] for key in keys], dtype=np.int32)[of_entry]

    def _new_product(self, source: int, target: int) -> Product:
        """What an arc does to a tensor. The factors that shrink it come first."""
        matrices, lengths = {}, dict(self._axes[source])
        for clock, (fates, fate) in self._kinds[source].items():
            later = self._kinds[target].get(clock, (fates, FRESH))[1]
            if (fate, later) in fates.factors:
                matrices[clock] = fates.factors[fate, later]
            elif clock in lengths and clock not in self._axes[target]:
                matrices[clock] = self._ones[lengths[clock]]
        product = []
        for clock, matrix in sorted(matrices.items(), key=lambda item: item[1].shape[1] / len(item[1])):
            before = math.prod(length for other, length in lengths.items() if other < clock)
            after = math.prod(length for other, length in lengths.items() if other > clock)
            product.append(Factor(before, matrix, after))
            lengths[clock] = matrix.shape[1]
        return Product(product, int(self._sizes[target]))


def _price(product: Product) -> float:
    factors = sum(_FACTOR + _TERM * factor.before * factor.matrix.size * factor.after for factor in product.factors)
    return 1 + (_TENSOR + _CARRIED * product.size) * (product.size > 1) + factors


def _transposed(product: Product) -> Product:
    if not product.factors:
        return product
    first = product.factors[0]
    factors = [factor._replace(matrix=factor.matrix.T) for factor in reversed(product.factors)]
    return Product(factors, first.before * len(first.matrix) * first.after)


def modes_of(rows: Array, tables: Tables, fates: dict[int, Fates]) -> tuple[Modes, Array]:
    """For the states that a search has found, with the kind of each."""
    if not fates:
        return Modes([]), np.zeros(len(rows), dtype=np.int8)
    kinds: list[list[tuple[Fates, int]]] = [[]]
    of_state = np.zeros(len(rows), dtype=np.int32)
    for column in range(rows.shape[1] - 1):
        clocks = tables.clocks[rows[:, 0] >> STAGE_BITS, column]
        fate = rows[:, column + 1] >> POSITION + 2
        states = np.flatnonzero(np.append(tables.has_modes, False)[clocks] & (fate != FRESH))
        shape = len(kinds), len(tables.has_modes), ENDS_LATE + 1
        codes, numbers = _distinct(np.ravel_multi_index((of_state[states], clocks[states], fate[states]), shape))
        of_state[states] = len(kinds) + numbers
        earlier, variants, dealt = (part.tolist() for part in np.unravel_index(codes, shape))
        kinds += [[*kinds[k], (fates[v], fate)] for k, v, fate in zip(earlier, variants, dealt, strict=True)]
    return Modes(kinds), of_state


def _distinct(codes: Array) -> tuple[Array, Array]:
    """As `np.unique` with its inverse, but without sorting where the codes are small."""
    if codes.max(initial=0) > 10 * len(codes):
        return np.unique(codes, return_inverse=True)
    is_used = np.bincount(codes) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used, dtype=np.int32) - 1)[codes]
