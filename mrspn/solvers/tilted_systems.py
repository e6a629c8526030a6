"""The linear system y (I - K(s)) = b of a passage at a real s, among the states that are still live.

I - K(s) is an M-matrix for s below the first pole, and only then is the solution for b = 1 positive. Row sums are
known without subtraction: 1 - K(s) 1 is the flow into the two ends, less s times the tilted length of a period.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from mrspn.kernels.assembly import Assembly, TooLargeToAssemble, assemble_kernel, assemble_rewards
from mrspn.kernels.operators import Kernels
from mrspn.kernels.tilted import Coefficients
from mrspn.numerics.arrays import EPS, Array, Sparse
from mrspn.numerics.elimination import Elimination, TooMuchFill
from mrspn.numerics.graphs import is_narrow
from mrspn.numerics.iteration import FixedPoint, gauss_seidel
from mrspn.statespace.absorption import HIT, Absorption
from mrspn.statespace.process import Rewards

_ALWAYS_DIRECT = 3000
_WELL_CONDITIONED = 2e4  # steps of the chain, each of which costs LU a rounding error
_SWEEPS = 4
_ITERATION_GOAL = 1e-11


class TiltedSystem(ABC):
    """Vectors run over all states of the process. Solutions are 0 in the two ends."""

    noise: float  # the relative error of the solutions so far

    @abstractmethod
    def solve(self, sources: Array) -> Array: ...

    @abstractmethod
    def step(self, order: int, starts: Array) -> Array:
        """`starts` times the Taylor coefficient of K."""

    @abstractmethod
    def margin(self) -> float:
        """One over the visits from b = 1. It passes through 0 at the first pole, and is negative from there on."""


class TiltedSystems:
    """Chooses how the systems of one process are solved, and keeps what they have in common."""

    def __init__(self, absorption: Absorption) -> None:
        process = absorption.process
        self._members = absorption.live & process.is_entry
        self._assemblies: WeakKeyDictionary[Kernels, tuple[Assembly, Assembly]] = WeakKeyDictionary()
        self.is_direct = self._members.sum() <= _ALWAYS_DIRECT or is_narrow(
            process.graph()[:HIT, :HIT], 3e7 if process.inner.nnz else 1e9
        )

    def at(self, s: float, found: Coefficients) -> TiltedSystem:
        if self.is_direct:
            with suppress(TooLargeToAssemble):
                return Factorised(s, found, self._members, *self._assembled(found.kernels))
            self.is_direct = False
        return _Iterated(s, found, self._members)

    def _assembled(self, kernels: Kernels) -> tuple[Assembly, Assembly]:
        if kernels not in self._assemblies:
            process = kernels.process
            time = Rewards(np.ones((process.size, 1)), [None] * len(process.endings), np.zeros(1, dtype=bool))
            self._assemblies[kernels] = assemble_kernel(kernels), assemble_rewards(kernels, time)
        return self._assemblies[kernels]


def _signed(visits: Array, slack: float = 0.0) -> float:
    total = float(np.abs(visits).sum())
    return (1 if visits.min() > -slack * total else -1) / total if 0 < total < np.inf else -1e-300


class Factorised(TiltedSystem):
    """Sparse LU, or elimination without subtraction where the passage is rare enough to cost LU its digits."""

    def __init__(self, s: float, found: Coefficients, members: Array, kernel: Assembly, lengths: Assembly) -> None:
        entries = np.flatnonzero(found.kernels.process.is_entry)
        self._rows, self._columns = entries[kernel.rows], entries[kernel.columns]
        self._kernel, self._lengths, self._states = kernel, lengths, np.flatnonzero(members)
        self._values, self._inside = kernel.entries(found.weights), members[self._columns]
        self._solve, self._visits, steps = _by_lu(self._among(self._values[0]))
        self._subtracts = True
        if not steps < _WELL_CONDITIONED:
            with suppress(TooMuchFill):
                solve, leaks = self._by_elimination(s, found.weights[0], self._values[0])
                visits = solve(np.ones(len(self._states)))
                if not (growth := float(np.abs(visits) @ leaks)) > steps:
                    self._solve, self._visits, steps, self._subtracts = solve, visits, growth, False
        self.noise = EPS * (32 if found.kernels.process.endings else 2) * (2 * steps + 4)

    def _among(self, values: Array) -> Sparse:
        kernel, inside, count = self._kernel, self._inside, len(self._states)
        return sparse.csr_array((values[inside], (kernel.rows[inside], kernel.columns[inside])), (count, count))

    def _by_elimination(self, s: complex, weights: Array, values: Array) -> tuple[Callable[[Array], Array], Array]:
        """The solver, and the size of the terms whose difference is each state's leak."""
        count = len(self._states)
        out = np.zeros(count, dtype=values.dtype)
        np.add.at(out, self._kernel.rows[~self._inside], values[~self._inside])
        tilt = s * self._lengths.dense(weights[None])[0, :count, 0] if s else 0.0
        system = Elimination(self._among(values), out - tilt, budget=5e8)
        return lambda sources: system.solve_left(sources[None])[0], np.abs(out) + np.abs(tilt)

    def solve_beside(self, s: complex, weights: Array, sources: Array) -> Array:
        """The solution at a complex s with the same real part, whose error is at most that of the real one."""
        values = self._kernel.entries(weights[None])[0]
        solve = _lu(self._among(values)) if self._subtracts else self._by_elimination(s, weights, values)[0]
        result = np.zeros(len(sources), dtype=complex)
        result[self._states] = solve(sources[self._states] + 0j)
        return result

    def solve(self, sources: Array) -> Array:
        result = np.zeros(len(sources))
        result[self._states] = self._solve(sources[self._states])
        return result

    def step(self, order: int, starts: Array) -> Array:
        return np.bincount(self._columns, starts[self._rows] * self._values[order], len(starts))

    def margin(self) -> float:
        return _signed(self._visits)


def _lu(matrix: Sparse) -> Callable[[Array], Array]:
    """Pivots stay on the diagonal, which keeps the relative accuracy of small entries however the states are scaled."""
    system = sparse.eye_array(matrix.shape[0], format="csc") - matrix.T
    try:
        return linalg.splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}).solve
    except RuntimeError:  # exactly singular
        return lambda sources: sources * np.nan


def _by_lu(matrix: Sparse) -> tuple[Callable[[Array], Array], Array, float]:
    """The solver, its solution for b = 1, and its condition: the most steps that lead to a visit, on average."""
    solve = _lu(matrix)
    visits = solve(np.ones(matrix.shape[0]))
    steps = float(np.abs(solve(np.abs(visits)) / visits).max())
    return solve, visits, steps if steps < 1e14 else np.inf


class _Iterated(TiltedSystem):
    """What leaks out starts anew from b. That is a stationary problem, which stays regular at the pole and however
    rare the passage is; the leak then gives the scale."""

    def __init__(self, s: float, found: Coefficients, members: Array) -> None:
        self._s, self._kernels, self._weights, self._members = s, found.kernels, found.weights, members
        self._matrix, self.noise = None, 0.0
        if not self._kernels.process.inner.nnz:
            self._matrix, stay = self._kernels.matrices(self._weights[0])
            self._out, self._length = self._matrix @ (~members * 1.0), stay @ np.ones(len(members))

    def step(self, order: int, starts: Array) -> Array:
        return self._kernels.step(self._weights[order : order + 1], starts[None])[0]

    def _advance(self, inflow: Array) -> tuple[Array, Array, float, float]:
        """The flow that is left, the visits made, the flow into the ends, and the flow that the tilt adds."""
        if self._matrix is not None:
            inflow, visits = gauss_seidel(self._matrix, self._members * 1.0, inflow, _SWEEPS)
            return inflow * self._members, visits, visits @ self._out, self._s * (visits @ self._length)
        stay, fired = self._kernels.spread(self._weights[:1], inflow[None])
        following = self._kernels.next_starts(stay, fired)[0]
        return following * self._members, inflow, following[HIT:].sum(), self._s * stay.sum()

    def solve(self, sources: Array) -> Array:
        sources = sources * self._members
        if not (total := sources.sum()) > 0:
            return sources

        def cycle(inflow: Array) -> tuple[Array, Array]:
            left, visits, out, added = self._advance(inflow)
            return (inflow + 3 * (left + (out - added) / total * sources)) / 4, visits  # damped against periodicity

        fixed = FixedPoint(cycle, self._members * 1.0)
        fixed.refine(_ITERATION_GOAL / 100)
        out, added, steepest = self._leak(fixed.solution)
        error = fixed.error * (steepest + abs(added))
        if not error < 10 * _ITERATION_GOAL * (out + abs(added)):
            fixed.refine_small_entries(_ITERATION_GOAL)
            out, added, steepest = self._leak(fixed.solution)
            error = min(fixed.error * (steepest + abs(added)), fixed.relative_error * (out + abs(added)))
        self.noise, self._slack = max(self.noise, 2 * error / abs(out - added)), fixed.error
        return fixed.solution * (total / (out - added))

    def _leak(self, visits: Array) -> tuple[float, float, float]:
        """The flow into the ends, the flow that the tilt adds, and about the most that one visit sends out."""
        stay, fired = self._kernels.spread(self._weights[:1], visits[None])
        out = self._kernels.next_starts(stay, fired)[0, HIT:].sum()
        return out, self._s * stay.sum(), 1.0 if self._matrix is None else self._out.max()

    def margin(self) -> float:
        return _signed(self.solve(self._members * 1.0)[self._members], self._slack)
