"""The long run of an embedded chain that is known as a map.

A small chain is formed, and solved without subtraction. A large one is solved by GMRES, scaled so that each probability
has its own digits. Each closed class counts with the probability of ending in it, and its values are time averages.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from mrspn.numerics.arrays import EPS, Array
from mrspn.numerics.elimination import Elimination
from mrspn.numerics.graphs import closed_classes
from mrspn.numerics.progress import report
from mrspn.solvers.engines.lattice.stepping import DENSE_TERM, LARGEST_DENSE, Map

ITERATIONS = 80  # that GMRES usually needs
_ALWAYS_DIRECT = 0.05  # seconds
_KRYLOV_ENTRIES = 10_000_000
_ENOUGH = 3e-13  # as a relative error
_RAREST = 1e-20  # states with a smaller share of the probability get no digits of their own


@dataclass(frozen=True, eq=False)
class LongRun:
    """By measure."""

    values: Array  # the rate or, for a total, all that is ever earned
    errors: Array  # of the solver
    rates: Array  # of the totals too
    lead_time: float  # the mean time before a closed class is entered; 0 if that was not needed
    seconds: float


@dataclass(frozen=True, eq=False)
class Embedded:
    """A chain whose steps earn rewards `with_magnitudes`, and how it begins."""

    steps: Map
    durations: Array  # of a step from each state
    classes: Callable[[], Array]  # closed ones or unions of them, as `closed_classes` labels them
    initial: Array
    earned: Array  # before it begins
    needs_start: bool  # false if a single class is certain to be one, and to be entered
    iterations: int = ITERATIONS


def _direct_seconds(size: float, step: float) -> float:
    return size * step / 4 + 4 * DENSE_TERM * size**3 + 1e-7 * size**2 if size <= LARGEST_DENSE else np.inf


def orthogonalising_seconds(size: float, vectors: int) -> float:
    """Of an iteration of GMRES that has so many before it."""
    return vectors * (3e-6 + 7e-10 * size)


def solver_seconds(size: float, step: float, iterations: int) -> float:
    """For a chain whose step costs `step`."""
    return min(_direct_seconds(size, step), iterations * step)


def long_run(chain: Embedded, is_total: Array, seconds: float) -> LongRun:
    """Iteration ends after about `seconds` by the model of cost."""
    embedded, durations, x, earned = chain.steps, chain.durations, chain.initial, chain.earned
    solver: _Direct | _Iterative
    direct_seconds = _direct_seconds(embedded.size, embedded.seconds)
    if direct_seconds < _ALWAYS_DIRECT + 2 * chain.iterations * embedded.seconds:
        solver = _Direct(embedded, direct_seconds)
    else:
        solver = _Iterative(embedded, chain.classes(), seconds)
    classes, lead_time = solver.classes, 0.0
    if classes.max() > 0 or is_total.any() or chain.needs_start:
        if x[classes < 0].any():
            visits = solver.before(x)
            after, more = embedded.apply(visits)
            x, earned, lead_time = (x + after) * (classes >= 0), earned + more, float(visits @ durations)
    else:
        x = (classes >= 0) * 1.0
    visits = solver.within(x)
    shares, times = (np.bincount(classes + 1, weights) for weights in (x / x.sum(), visits * durations))
    rates = embedded.apply(visits * (shares / np.where(times == 0, 1, times))[classes + 1])[1]

    (rate, turnover), (total, size) = np.split(rates, 2), np.split(earned, 2)
    error = solver.error + 16 * EPS
    with np.errstate(invalid="ignore"):  # an infinite error times 0 is unknown
        endless = np.where(np.abs(rate) > max(error, 1e-9) * turnover, np.copysign(np.inf, rate), np.nan)
        errors = error * np.abs(np.where(is_total, size, turnover))
    values = np.where(is_total, np.where(turnover == 0, total, endless), rate)
    return LongRun(values, errors, rate, lead_time, solver.seconds)


class _Direct:
    error = 0.0

    def __init__(self, embedded: Map, seconds: float) -> None:
        self._moves, self.seconds = sparse.csr_array(embedded.apply(np.eye(embedded.size))[0].T), seconds
        self.classes = closed_classes(self._moves)

    def _visits(self, inside: Array, sources: Array) -> Array:
        visits, rows = np.zeros(len(inside)), self._moves[inside]
        if inside.any():
            visits[inside] = Elimination(rows[:, inside], rows @ (1.0 * ~inside)).solve_left(sources[None, inside])[0]
        return visits

    def before(self, x: Array) -> Array:
        """The visits to transient states, from `x`."""
        return self._visits(self.classes < 0, x)

    def within(self, x: Array) -> Array:
        """Visits that are stationary in each closed class, on any scale: those between two to a frequent state."""
        order = np.argsort(-np.abs(np.ones(len(x)) @ self._moves @ self._moves))
        labels, first = np.unique(self.classes[order], return_index=True)
        anchors = np.zeros(len(x))
        anchors[order[first[labels >= 0]]] = 1
        return anchors + self._visits((self.classes >= 0) & (anchors == 0), anchors @ self._moves)


class _Iterative:
    def __init__(self, embedded: Map, classes: Array, seconds: float) -> None:
        self._embedded, self.classes, self._budget = embedded, classes, seconds
        self.error, self.seconds = 0.0, 0.0  # the error is relative

    def before(self, x: Array) -> Array:
        """The chain is sent back to its start in place of leaving, so that a rare exit does not slow it down."""
        inside = self.classes < 0
        start = x * inside / x[inside].sum()

        def restarted(visits: Array) -> tuple[Array, Array]:
            after, earned = self._embedded.apply(visits)
            exits = np.bincount(self.classes + 1, after)[1:]
            return after * inside + exits.sum() * start, np.append(np.split(earned, 2)[1], exits)

        visits = self._fixed_point(restarted, start, inside * 1)
        with np.errstate(all="ignore"):
            return visits * (x[inside].sum() / self._embedded.apply(visits)[0][~inside].sum())

    def within(self, x: Array) -> Array:
        def move(visits: Array) -> tuple[Array, Array]:
            after, earned = self._embedded.apply(visits)
            return after, np.split(earned, 2)[1]

        return self._fixed_point(move, x / x.sum(), self.classes + 1)

    def _fixed_point(self, move: Callable[[Array], tuple[Array, Array]], x: Array, labels: Array) -> Array:
        """`move` also gives the sums that must keep their digits. The states of each label keep their mass, which makes
        the equations regular; those of the label 0 have none.

        Each state is solved for relative to its probability or to a floor, which is lowered until it no longer counts.
        """
        size, amplification, floor, change = len(x), 1.0, 1.0, np.inf
        length = min(size, max(30, min(300, _KRYLOV_ENTRIES // size)))

        def counted(x: Array) -> tuple[Array, Array]:
            self.seconds += self._embedded.seconds + 1e-4 + 1e-8 * size
            report("iterating on the lattice", self.seconds, self._budget)
            return move(x)

        def spread(v: Array) -> Array:
            """The mass of `v` under each label, shared out as that of x is."""
            masses = np.bincount(labels, x)
            return x * (np.bincount(labels, v) / np.where(masses == 0, 1, masses))[labels]

        def deviation(scaled: Array) -> Array:
            self.seconds += orthogonalising_seconds(size, next(vectors))
            v = scaled * scale
            return (v - counted(v)[0] + spread(v)) / scale

        for _ in range(30):  # plain steps, for as long as they gain as much as anything could
            before, x, earlier = x, counted(x)[0], change
            if not EPS < (change := np.abs(x - before).sum()) < earlier / 5:
                break
        is_stuck, worst = False, np.inf
        for _ in range(30):
            after, sums = counted(x)
            least = floor * np.abs(x).max()
            scale = np.abs(x) + np.abs(after) + least
            residual = (after - x - spread(after - x)) / scale
            worst, earlier = float(np.abs(residual).max()), worst
            # Signed modes cancel, and leave more than the usual rounding errors.
            is_stuck |= earlier / 2 < worst < 1e-11
            is_over = not np.isfinite(worst) or self.seconds > self._budget
            if is_over or is_stuck or worst * amplification < 1e-7:
                with np.errstate(all="ignore"):
                    share = np.nan_to_num(np.abs(counted(least * (labels > 0))[1] / sums), posinf=0).max(initial=0)
                if share > 10 and floor > _RAREST and not is_over:
                    floor, is_stuck, worst = floor * max(1 / share, 1e-6), False, np.inf
                    continue
                if is_over or is_stuck or worst < max(16 * EPS, _ENOUGH / amplification / (1 + share)):
                    break
            system, noise = LinearOperator((size, size), deviation, dtype=float), 2 * EPS * np.sqrt(size)
            vectors = count()
            gain = float(np.clip(_ENOUGH / worst / 1000, 1e-9, 1e-2))
            correction = gmres(system, residual, rtol=gain, atol=min(noise, worst / 4), restart=length, maxiter=1)[0]
            left = float(np.abs(residual - deviation(correction)).max())
            if not (is_stuck := left > worst / 2 and worst < 1e-12):  # else nothing but rounding errors is left
                amplification = max(amplification, float(np.abs(correction).max()) / max(worst - left, 1e-3 * worst))
                x = x + correction * scale
        else:
            share = np.inf
        self.error += max(worst, EPS) * amplification * (2 + share) if worst < 1e-3 else np.inf
        return x
