"""The embedded Markov chain at the regeneration instants, and the linear systems of its long run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mrspn.distributions.base import NEGLIGIBLE
from mrspn.kernels.operators import Kernels
from mrspn.kernels.period import PeriodKernel
from mrspn.numerics.arrays import EPS, Array, Sparse
from mrspn.numerics.elimination import Elimination, TooMuchFill
from mrspn.numerics.graphs import is_narrow
from mrspn.numerics.iteration import FixedPoint, Step, gauss_seidel
from mrspn.numerics.matrices import submatrix
from mrspn.statespace.process import Process

# Each state leaks this share of its outflow. That makes a closed class a regular system, without a pinned state that
# might be too rare to scale by.
_LEAK = 1e-200
_SWEEPS = 4


@dataclass(frozen=True, eq=False)
class Visits:
    """How often each period begins; for a state without clocks, the time spent in it."""

    counts: Array
    relative_error: float  # of every entry
    spread_error: float = np.inf  # the share of all time that may be misplaced


# Given a rough solution, the `spread_error` and the `relative_error` of which at least one must be met.
Goal = Callable[[Array], tuple[float, float]]


class EmbeddedChain:
    """A = K(∞), except that states without clocks keep their rates: they may be absorbing."""

    def __init__(self, process: Process, graph: Sparse, tol: float) -> None:
        self.process, self._graph = process, graph
        has_inner_moves = bool(process.inner.nnz)
        small, work = (1500, 100 * process.size) if has_inner_moves else (3000, 2e9)
        self.is_direct = process.size <= small or is_narrow(graph, work)
        self._is_explicit = self.is_direct or not has_inner_moves
        self.use_tail(NEGLIGIBLE if self._is_explicit else 1e-7 * tol)

    def use_tail(self, tail: float) -> None:
        """Cut the Poisson sums inside the periods at this probability."""
        self.__dict__.pop("_matrix", None)
        self.truncation, self._kernels = 0.0, None
        if self.process.endings:
            self._kernels = Kernels(self.process, tail=tail, tabulated=False)
            self._weights = self._kernels.weights(_whole)
            cut_off = [p.race.sf(np.array([p.span]))[0] for p in self._kernels.periods if p.finishes]
            self.truncation = max(self._kernels.truncation, *cut_off)

    def spread(self, counts: Array) -> tuple[Array, list[Array]]:
        """The time in each state and the firings of each ending that rows of visits amount to."""
        return self._kernels.spread(self._weights, counts) if self._kernels else (counts, [])

    def step(self, counts: Array) -> Array:
        return self._kernels.step(self._weights, counts[None])[0] if self._kernels else counts @ self.process.exits

    @cached_property
    def _matrix(self) -> Sparse:
        if self._kernels and self.process.size <= 40:
            return sparse.csr_array(self._kernels.step(self._weights, np.eye(self.process.size)))
        return self._kernels.matrices(self._weights[0])[0] if self._kernels else self.process.exits

    @cached_property
    def _outflow(self) -> Array:
        """The row sums of A."""
        outflow = self.process.exit_rates.copy()
        for period, _ in self.process.endings:
            outflow[period.states] = 1
        return outflow

    @cached_property
    def holding(self) -> Array:
        """Roughly the time that one visit stands for, from a period's delay and its exit rate."""
        holding = np.ones(self.process.size)
        for period in (period for period in self.process.periods if period.endings):
            typical = min(law.mean if np.isfinite(law.mean) else law.median for law in period.race.laws)
            holding[period.states] = 1 / (1 / max(typical, 1e-100) + self.process.exit_rates[period.states])
        return holding

    def stationary(self, classes: Array, goal: Goal) -> Visits:
        """Visits in balance within each closed class, at any scale. `classes` is -1 for the other states."""
        members = (classes >= 0) & self.process.is_entry
        sizes = np.bincount(classes[members], minlength=classes.max() + 1)
        is_large = (sizes > (1500 if self._is_explicit else 1)) & (not self.is_direct)
        counts, errors = members * 1.0, [(0.0, 0.0)]
        for label in np.flatnonzero(is_large):
            own = members & (classes == label)
            visits = self._iterate_or_eliminate(own, classes, None, goal)
            counts[own] = visits.counts[own]
            errors.append((visits.relative_error, min(visits.spread_error, 2 * visits.relative_error)))
        small = members & ((sizes > 1) & ~is_large)[classes]
        if small.any():
            visits = self._eliminate(small, classes, None)
            counts[small] = visits.counts[small]
            errors.append((visits.relative_error, 2 * visits.relative_error))
        return Visits(counts, *np.max(errors, axis=0))

    def transient(self, classes: Array, goal: Goal) -> Visits:
        """The expected visits to the states outside the closed classes."""
        members = (classes < 0) & self.process.is_entry
        if self.is_direct or (members.sum() <= 1500 and self._is_explicit):
            return self._eliminate(members, classes, self.process.initial)
        return self._iterate_or_eliminate(members, classes, self.process.initial * members, goal)

    def _eliminate(self, members: Array, classes: Array, start: Array | None, budget: float = np.inf) -> Visits:
        states = np.flatnonzero(members)
        leak, leaving = _LEAK * self._outflow[states], (self._matrix @ (~members * 1.0))[states]
        system = Elimination(submatrix(self._matrix, members, members), leak + leaving, budget)
        counts = np.zeros(self.process.size)
        error = (64 if self._kernels else 4) * EPS * (len(states) + 4)
        if start is not None:
            counts[states] = system.solve_left(start[None, states])[0]
            lost = float(counts[states] @ (leak + self.truncation * self._outflow[states]))
            return Visits(counts, error + (2 * lost if lost < 0.1 else np.inf))
        # Starts from everywhere and from one state agree unless underflow or truncation has cut the class in two.
        labels, first, which = np.unique(classes[states], return_index=True, return_inverse=True)
        starts = np.vstack([np.ones(len(states)), np.isin(np.arange(len(states)), first)])
        found = system.solve_left(starts)
        found /= np.array([np.bincount(which, row, len(labels)) for row in found])[:, which]
        counts[states] = found[0]
        return Visits(counts, error + float((np.abs(found[0] - found[1]) / np.maximum(found.max(axis=0), 1e-40)).max()))

    def _iterate_or_eliminate(self, members: Array, classes: Array, start: Array | None, goal: Goal) -> Visits:
        """Absorption is followed by a new start, which turns the transient system into a stationary one."""
        restart = None if start is None else start / start.sum()
        step = self._sweeps(members, restart) if self._is_explicit else self._preconditioned(members, classes, restart)
        fixed = FixedPoint(step, members * 1.0)
        spread, relative = goal(np.abs(fixed.solution) / self.holding)
        if spread > 1e-13:
            fixed.refine(spread)
        if fixed.error > spread:
            if self._kernels and not self._is_explicit:
                self.use_tail(NEGLIGIBLE)
            fixed.refine(1e-10)
            fixed.refine_small_entries(relative)
        counts = fixed.solution.clip(min=0) / self.holding
        visits = Visits(counts, fixed.relative_error, fixed.error)
        if start is not None:
            outflow = self.step(counts) @ (classes >= 0)
            misplaced = min(fixed.relative_error, fixed.error * self._fastest_absorption(classes) / (outflow + 1e-300))
            scaled = counts * start.sum() / max(outflow, 1e-300)
            visits = Visits(scaled, fixed.relative_error + 2 * misplaced, fixed.error + 2 * misplaced)
        if visits.spread_error > spread and visits.relative_error > relative and self.process.size <= 500_000:
            try:
                return self._eliminate(members, classes, start, budget=5e8) if self._can_form_matrix() else visits
            except TooMuchFill:
                pass
        return visits

    def _can_form_matrix(self) -> bool:
        return self._is_explicit or self.process.size <= 12_000

    def _fastest_absorption(self, classes: Array) -> float:
        """The largest flow into the closed classes, per unit of weighted visits."""
        transient = classes < 0
        if self._is_explicit:
            return float((self._matrix @ (~transient * 1.0) / self.holding)[transient].max())
        return float((self._outflow / self.holding)[transient].max())

    def _sweeps(self, members: Array, restart: Array | None) -> Step:
        matrix = self._matrix
        stay = np.divide(1, self._outflow, out=np.zeros(len(members)), where=members)
        leak = None if restart is None else matrix @ (~members * 1.0)

        def step(inflow: Array) -> tuple[Array, Array]:
            inflow, counts = gauss_seidel(matrix, stay, inflow, _SWEEPS)
            if restart is not None:
                inflow = inflow * members + (counts @ leak) * restart
            return inflow, counts * self.holding if self._kernels else counts

        return step

    def _preconditioned(self, members: Array, classes: Array, restart: Array | None) -> Step:
        """One product with K, corrected by sweeps on the chain in which every delay is exponential."""
        process, inside = self.process, classes == classes[members][0]
        rates = []
        for period, _ in process.endings:
            typical = min(law.mean if np.isfinite(law.mean) else law.median for law in period.race.laws)
            rates.append(1 / max(typical, 1e-100) / len(period.endings))
        restarts = process.exits + process.firings(rates)
        chain = restarts + process.inner
        stay = np.divide(1, chain.sum(axis=1), out=np.zeros(process.size), where=inside)
        per_start = np.divide(1, self._outflow, out=np.zeros(process.size), where=members)

        def step(starts: Array) -> tuple[Array, Array]:
            following = self.step(starts * per_start)
            if restart is not None:
                following = following * members + following[~members].sum() * restart
            correction = gauss_seidel(chain, stay, following - starts, 3 * _SWEEPS)[1] @ restarts
            return following + correction * members, following * per_start * self.holding

        return step


def _whole(period: PeriodKernel) -> Array:
    return period.whole()[None] if period.finishes else np.ones((1, *period.shape))
