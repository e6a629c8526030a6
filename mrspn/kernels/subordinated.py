"""The matrix exponential exp(Q u) of the CTMC that is subordinated to one regeneration period.

It is written as Σ φ_n(u) M_n, with scalar functions φ_n and non-negative matrices M_n. Any integral of exp(Q u), a
Laplace transform for one, is then a vector of weights: the same integral of each φ_n. There are three forms:

    diagonal      no firing keeps the clocks       φ_n(u) = exp(-λ_n u)
    dense         few states, however stiff        φ_n is one entry of exp(Q u), by scaling and squaring
    uniformized   many states                      φ_n(u) is a Poisson probability, and M_n = (I + Q/q)^n

None subtracts, so small probabilities keep their digits. `choose_expm` raises UnsupportedError for a chain that is both
too large for the second form and too stiff for the third.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from mrspn.distributions.base import NEGLIGIBLE
from mrspn.errors import UnsupportedError
from mrspn.numerics import panels, poisson
from mrspn.numerics.arrays import Array, Sparse, entries_of_rows
from mrspn.numerics.blocked_diagonals import blocked_diagonals_of
from mrspn.numerics.rates import Rates
from mrspn.numerics.row_series import RowSeries, ShortSeries
from mrspn.numerics.squaring import propagators

_MAX_TABULATED_TERMS = 30_000
_MAX_TERMS = 3_000_000
_MAX_DENSE_SECONDS = 120
_WELL_FILLED = 4  # arcs in a segment


class Expm(ABC):
    """exp(Q u) = Σ φ_n(u) M_n. If it is tabulated, only the rows of the regeneration states are kept."""

    size: int  # the number of functions φ_n
    work: float  # multiplications in one `apply` to one row
    truncation = 0.0  # the probability that is put in the wrong state, at most

    @abstractmethod
    def basis(self, ages: Array) -> Array:
        """φ_n(u), one row for each age."""

    @abstractmethod
    def integrals(self, ages: Array) -> Array:
        """The integrals of φ_n from 0 to each age."""

    @abstractmethod
    def mesh(self, span: float) -> Array:
        """Panel edges that resolve every φ_n."""

    @abstractmethod
    def apply(self, weights: Array, rows: Array) -> Array:
        """rows[b] Σ weights[k, b, n] M_n, indexed by k, b and state. The axis b of `weights` may have length 1."""

    @abstractmethod
    def matrices(self, weights: Array) -> list[Sparse]:
        """Σ weights[k, n] M_n for each k."""

    @abstractmethod
    def terms(self, target: Sparse) -> Iterator[tuple[Array, Array, Array, Array]]:
        """The entries of all M_n `target`, in batches of (n, row, column, value)."""


class _EntrywiseExpm(Expm):
    """Each non-zero entry of exp(Q u) is one of the functions φ_n."""

    def __init__(self, states: int, rows: Array, columns: Array, functions: Array, fastest: float) -> None:
        """The entry (rows[k], columns[k]) is φ_n with n = functions[k]. No state is left at a rate above `fastest`."""
        self._states, self._rows, self._columns, self._functions = states, rows, columns, functions
        self._fastest = fastest
        self.size, self.work = int(functions.max()) + 1, len(rows)

    @cached_property
    def _gather(self) -> Array | Sparse:
        """Adds up the entries of each column."""
        count = len(self._columns)
        if count * self._states <= 1000:
            return np.eye(self._states)[:, self._columns]
        return sparse.csc_array((np.ones(count), self._columns, np.arange(count + 1)), (self._states, count))

    def mesh(self, span: float) -> Array:
        if not self._fastest:
            return np.array([0.0, span])
        first = min(1 / self._fastest, span)
        return panels.resolve(self.basis, panels.doubling_edges(first, span), 1e8 * NEGLIGIBLE, first)

    def apply(self, weights: Array, rows: Array) -> Array:
        return np.array([(self._gather @ (rows[:, self._rows] * w[:, self._functions]).T).T for w in weights])

    def matrices(self, weights: Array) -> list[Sparse]:
        shape = self._states, self._states
        return [sparse.csr_array((w[self._functions], (self._rows, self._columns)), shape) for w in weights]

    def terms(self, target: Sparse) -> Iterator[tuple[Array, Array, Array, Array]]:
        entries, owner = entries_of_rows(target.indptr, self._columns)
        yield self._functions[owner], self._rows[owner], target.indices[entries], target.data[entries]


class DiagonalExpm(_EntrywiseExpm):
    """The subordinated CTMC never moves: φ_n(u) = exp(-λ_n u) for each distinct exit rate."""

    def __init__(self, outflow: Array) -> None:
        self.rates, which = np.unique(outflow, return_inverse=True)
        states = np.arange(len(outflow))
        super().__init__(len(outflow), states, states, which, float(self.rates[-1]))

    def basis(self, ages: Array) -> Array:
        return np.exp(-np.outer(ages, self.rates))

    def integrals(self, ages: Array) -> Array:
        leaves = self.rates > 0
        return np.where(leaves, -np.expm1(-np.outer(ages, self.rates)) / np.where(leaves, self.rates, 1), ages[:, None])


class DenseExpm(_EntrywiseExpm):
    """A small period, however stiff: the matrix exponential itself."""

    def __init__(self, rates: Sparse, exit_rates: Array, starts: Array) -> None:
        self._rates, self._exit_rates = rates.toarray(), exit_rates
        linked = np.eye(len(exit_rates), dtype=np.float32) + (self._rates > 0)
        for _ in range(len(linked).bit_length()):  # each squaring doubles the length of the paths
            linked = np.sign(linked @ linked)
        rows, columns = np.nonzero(linked[starts])
        fastest = float((self._rates.sum(axis=1) + exit_rates).max())
        super().__init__(len(exit_rates), starts[rows], columns, np.arange(len(rows)), fastest)

    def basis(self, ages: Array) -> Array:
        return propagators(self._rates, self._exit_rates, ages)[:, self._rows, self._columns]

    def integrals(self, ages: Array) -> Array:
        return propagators(self._rates, self._exit_rates, ages, integrated=True)[:, self._rows, self._columns]


class UniformizedExpm(Expm):
    """Uniformization: M_n = P^n with P = I + Q/q, and φ_n(u) the Poisson probability of n at the mean q u."""

    def __init__(self, rates: Sparse, outflow: Array, starts: Array, last: int, tail: float) -> None:
        self._uniform_rate, self._starts, self._last = float(outflow.max()), starts, last
        self._rates, self._stays, self._products = Rates(rates), self._uniform_rate - outflow, 0
        self._is_compiled = False  # whether compiled loops are in use anyway
        self._step = sparse.csr_array(rates + sparse.diags_array(self._stays)) / self._uniform_rate
        self.size, self.work, self.truncation = last + 1, (last + 1) * (self._step.nnz + 2 * len(outflow)), tail

    def basis(self, ages: Array) -> Array:
        return poisson.weights(self._uniform_rate * ages, self._last)

    def integrals(self, ages: Array) -> Array:
        return poisson.integrated_weights(self._uniform_rate * ages, self._last) / self._uniform_rate

    def mesh(self, span: float) -> Array:
        widest = min(self._uniform_rate * span, poisson.terms_needed(self._last + 150, NEGLIGIBLE))
        edges = np.arange(0, np.sqrt(widest), 1.25) ** 2 / self._uniform_rate  # a few standard deviations apart
        return np.append(edges[edges < span], span)

    def apply(self, weights: Array, rows: Array) -> Array:
        self._products += len(rows) * self.size
        kind = np.result_type(weights, rows)
        is_compiled = self._is_compiled or self._rates.is_worth_compiling(self._products)
        if kind == np.float64 and is_compiled and (blocked := self._rates.blocked):
            result = np.zeros((len(weights), *rows.shape))
            for b in np.flatnonzero(rows.any(axis=1)):
                of_row = weights[:, b % weights.shape[1]]
                result[:, b] = blocked.series(of_row, rows[b], self._stays, self._uniform_rate)
            return result
        columns = np.ascontiguousarray(rows.T)
        result = np.zeros((len(weights), *columns.shape), dtype=kind)
        term = np.empty_like(result[0])
        for n in range(self.size):
            columns = self._backwards @ columns if n else columns
            for total, weight in zip(result, weights[:, :, n], strict=True):
                total += np.multiply(columns, weight, out=term)
        return result.transpose(0, 2, 1)

    def add_applied(
        self, weights: Array, rows: Array, result: Array, column: int, shares: Array, in_full: bool
    ) -> None:
        """As `apply` for one row of real `weights`, by `RowSeries.add`.

        The rows stand for the probabilities `shares` @ `rows`, of which a share below `truncation` is left out.
        Unless they are wanted `in_full`, those of little probability get fewer terms.
        """
        self._is_compiled, visited = True, None
        if len(shares) <= ShortSeries.MOST_ROWS and not in_full and self._short_series:
            return self._short_series.add(weights, rows, result, column, shares, self.truncation * weights.sum() / 2)
        if len(shares) > ShortSeries.MOST_ROWS:  # for fewer, it does not pay to look where the probability goes
            to_come, chances = np.cumsum(weights[::-1])[::-1], (shares @ rows)[None]
            visits = self.apply(to_come[None, None], chances)[0, 0]
            visited = visits > 0.1 * self.truncation * to_come[0] * max(chances.sum(), 1e-3) / len(visits)
        self._row_series.add(weights, rows, result, column, visited)

    @cached_property
    def _short_series(self) -> ShortSeries | None:
        moves = blocked_diagonals_of(self._rates.outgoing / self._uniform_rate, _WELL_FILLED)
        return ShortSeries(moves, self._stays / self._uniform_rate) if moves else None

    @cached_property
    def _row_series(self) -> RowSeries:
        return RowSeries(self._backwards)

    @cached_property
    def _backwards(self) -> Sparse:
        return self._step.T.tocsr()

    def _powers(self) -> Iterator[Sparse]:
        """P^n for each n, in the rows of the regeneration states. Entries far below the truncation are dropped."""
        states = self._step.shape[0]
        power = sparse.csr_array((np.ones(len(self._starts)), (self._starts, self._starts)), (states, states))
        for _ in range(self.size):
            yield power
            power = power @ self._step
            power.data[power.data < 1e-4 * self.truncation / states] = 0
            power.eliminate_zeros()

    def matrices(self, weights: Array) -> list[Sparse]:
        sums = [sparse.csr_array(self._step.shape) for _ in weights]
        for column, power in zip(weights.T, self._powers(), strict=True):
            sums = [total + weight * power if weight else total for total, weight in zip(sums, column, strict=True)]
        return sums

    def terms(self, target: Sparse) -> Iterator[tuple[Array, Array, Array, Array]]:
        for n, power in enumerate(self._powers()):
            product = (power @ target).tocoo()
            yield np.full(product.nnz, n), product.row, product.col, product.data


def choose_expm(rates: Sparse, exit_rates: Array, starts: Array, span: float, tail: float, tabulated: bool) -> Expm:
    """The cheapest form that is right up to the age `span`, but for a probability of `tail`.

    Q has the off-diagonal `rates` and the row sums -`exit_rates`. `tabulated` says that it is needed at very many ages,
    but only from the regeneration states `starts`.
    """
    states, outflow = len(exit_rates), rates @ np.ones(len(exit_rates)) + exit_rates
    last = poisson.terms_needed(float(outflow.max()) * span, tail)
    if not rates.nnz and len(np.unique(outflow)) <= max(last, 100):
        return DiagonalExpm(outflow)
    starts = starts if tabulated else np.arange(states)
    if states <= 8:
        return DenseExpm(rates, exit_rates, starts)
    ages, limit = (2000, _MAX_TABULATED_TERMS) if tabulated else (1, _MAX_TERMS)
    dense_seconds = (ages * (np.log2(last) + 3) + 25) * states**3 * 1e-10 + ages * states**2 * 1e-7
    seconds_per_term = 2e-4 + ages * 3e-8 + rates.nnz * len(starts) * 2e-9
    affordable = min(limit, dense_seconds / seconds_per_term) if dense_seconds < _MAX_DENSE_SECONDS else limit
    if last > 100:
        last = min(last, _steps_to_absorption(rates, outflow, int(min(last, affordable)), tail) or last)
    if last <= affordable:
        return UniformizedExpm(rates, outflow, starts, last, tail)
    if dense_seconds < _MAX_DENSE_SECONDS:
        return DenseExpm(rates, exit_rates, starts)
    raise UnsupportedError(
        f"a period of {states:,} markings sees up to {last:.1e} firings: it is too large and too stiff"
    )


def _steps_to_absorption(rates: Sparse, outflow: Array, limit: int, tail: float) -> int | None:
    """After how many uniformized steps the period has ended or come to rest, from any state. Later powers are equal."""
    uniform_rate = outflow.max()
    moving, stays = (outflow > 0) * 1.0, 1 - outflow / uniform_rate
    for step in range(1, limit + 1):
        moving = rates @ moving / uniform_rate + stays * moving
        if step % 8 == 0:
            largest = moving.max()
            if largest <= tail:
                return step
            if step >= 2000 and step >= 2 * len(outflow) and largest > 0.5:
                break
    return None
