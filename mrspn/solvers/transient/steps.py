"""The method of steps, for delays that are all multiples of one step δ.

The state probabilities obey the delay equation x' = x (Q + B) + Σ f_e (D_e - I). The firing flow is
f_e(t) = Σ_d g_e(d) b(t - d) exp(Q d), where b = x B + Σ f_e D_e is the flow into new periods, atoms included.
On each window of length δ every function is a series Σ c_n Poisson(n; q τ), in which the equation becomes
c_(n+1) = c_n (I + (Q + B)/q) + Σ f_n (D - I)/q. That is exact but for the Poisson tail, at jumps too.

Q is the generator of the subordinated CTMCs, B holds the rates that end a period, and the general firing e has the
branching matrix D_e and the mass g_e(d) at the age d. These are the equations of the supplementary variable, the age,
solved along their characteristics. The cost grows with the number of windows, so a tiny δ raises UnsupportedError, as
does a continuous delay or one that can be 0.
"""

import math
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from scipy import sparse

from mrspn.distributions.base import NEGLIGIBLE
from mrspn.errors import UnsupportedError
from mrspn.kernels.operators import DENSE_STATES, Kernels
from mrspn.kernels.period import PeriodKernel
from mrspn.kernels.subordinated import UniformizedExpm
from mrspn.numerics import poisson
from mrspn.numerics.arrays import EPS, Array, Sparse, dense
from mrspn.numerics.lattice import common_step, split_at_multiples
from mrspn.numerics.progress import report
from mrspn.numerics.row_series import PaddedRows, RowProduct
from mrspn.numerics.simd import WIDTH
from mrspn.solvers.estimate import Estimate
from mrspn.solvers.transient import skeleton, uniformization
from mrspn.solvers.transient.problem import Problem
from mrspn.solvers.transient.windows import read_window
from mrspn.statespace.process import Rewards

_MAX_SECONDS = 3600
_MAX_NUMBERS = 500_000_000  # in the history
_LONGEST_WINDOW = 2000  # in expected jumps
_LARGE = 2000  # states; the search for so many has been compiled already
_WORTH_COMPILING, _LOADING = 0.7, 0.05  # seconds
_RECOUNT = 32  # windows, where little happens in one


@dataclass(frozen=True)
class _Plan:
    step: float  # of the delays
    length: float  # of a window, a divisor of the step
    uniform_rate: float
    last: int  # the last term of the series
    tail: float
    seconds: float
    is_compiled: bool


def _plan(problem: Problem, tail: float | None = None) -> _Plan:
    """By default a large process gets the Poisson `tail` that the tolerance asks for."""
    process, horizon = problem.process, float(problem.times[-1])
    if not all(period.race.is_discrete for period in process.periods if period.firings):
        raise UnsupportedError("it needs deterministic or discrete delays, and this net has a continuous one")
    delays = np.unique(np.concatenate([firing.expiry.points for _, firing in process.firings]))
    if delays[0] == 0:
        raise UnsupportedError("it needs positive delays, and one of them can be 0")
    delays = delays[delays <= horizon * (1 + 1e-12)]
    step = float(common_step(delays)) or 1.01 * horizon
    fastest = float(process.outflow.max())
    length = step / max(1, math.ceil(fastest * step / _LONGEST_WINDOW))
    uniform_rate, windows = max(fastest, 1e-3 / length), horizon / length + 1
    tail = tail or (NEGLIGIBLE if process.size < _LARGE else min(1e-6, 0.01 / windows) * problem.tol)
    last = poisson.terms_needed(uniform_rate * length, tail) + 1
    plain = windows * _window_seconds(problem, len(delays), last, tail)[0]
    compiled = windows * _window_seconds(problem, len(delays), last, tail)[1]
    loading = _LOADING if process.size >= _LARGE else _WORTH_COMPILING
    is_compiled = plain > compiled + loading
    fits = (float(delays.max(initial=0)) / length + 4) * last * process.size <= _MAX_NUMBERS
    cost = np.inf if not fits else compiled + loading if is_compiled else plain
    return _Plan(step, length, uniform_rate, last, tail, cost, is_compiled)


def _window_seconds(problem: Problem, delays: int, last: int, tail: float) -> tuple[float, float]:
    """What one window costs with NumPy alone, and with compiled loops."""
    process = problem.process
    if process.size <= DENSE_STATES:
        products, overhead = 2 * math.log2(last) + delays + 4, 1.2e-4 + 3e-5 * len(process.firings)
        return overhead + last * products * process.size * (2e-9 + 1e-10 * process.size), np.inf
    calls, entries, starts = 0, 0, process.subordinated.indptr
    for period, firing in process.firings:
        ages = firing.expiry.points[firing.expiry.points <= problem.times[-1] * (1 + 1e-12)]
        terms = len(ages) * poisson.terms_needed(process.outflow[period.states].max() * ages.max(initial=0), tail)
        calls += terms
        entries += terms * int(starts[period.states.stop] - starts[period.states.start] + 3 * period.size)
    arcs = process.exits.nnz + process.subordinated.nnz
    common = 1e-4 * len(process.firings) + last * (1.5e-5 + 1e-9 * process.size * (8 + problem.rewards.columns))
    plain, compiled = 1e-5 * calls + last * (2.5e-9 * arcs + 5e-10 * entries), last * (1.2e-9 * arcs + 8e-11 * entries)
    return common + plain, common + compiled


def seconds(problem: Problem) -> float:
    if not problem.process.firings:
        return uniformization.seconds(problem)
    plan = _plan(problem)
    return min(plan.seconds, skeleton.seconds(problem, plan.step))


def transient(problem: Problem) -> Estimate:
    if not problem.process.firings:  # without delays the two methods are the same
        return replace(uniformization.transient(problem), method="steps")
    plan = _plan(problem)
    if skeleton.seconds(problem, plan.step) < min(plan.seconds, _MAX_SECONDS):
        return skeleton.transient(problem, plan.step)
    if plan.seconds > _MAX_SECONDS:
        windows = problem.times[-1] / plan.length
        raise UnsupportedError(
            f"the delays' common divisor is {plan.step:.3g}, and it would take {windows:.1e} windows"
        )
    problem = problem.sorted() if plan.is_compiled else problem
    # Small values need a smaller tail. They mostly come early, so little is lost by starting again.
    plan = _plan(problem, NEGLIGIBLE) if plan.seconds < 0.3 else plan
    while (estimate := _Stepper(problem, plan).run()) is None:
        plan = _plan(problem, max(NEGLIGIBLE, 1e-8 * plan.tail))
    return estimate


class _Recurrence:
    """c_(n+1) = c_n M + g_(n+1) with M = I + (`rates` - outflow)/q. A small M takes log n products by doubling."""

    def __init__(self, rates: Sparse, outflow: Array, plan: _Plan) -> None:
        self._moves, self._powers = RowProduct(rates / plan.uniform_rate, plan.is_compiled), []
        self._stays = PaddedRows(1, len(outflow))
        self._stays.values[0] = stays = (plan.uniform_rate - outflow) / plan.uniform_rate
        if len(outflow) <= DENSE_STATES:
            matrix = rates.toarray() / plan.uniform_rate + np.diag(stays)
            self._powers = list(accumulate(range(plan.last.bit_length() - 1), lambda p, _: p @ p, initial=matrix))

    def run(self, series: PaddedRows) -> Array:
        """Turn the inputs g_n into the terms c_n."""
        terms = series.values
        for level, power in enumerate(self._powers):
            terms[1 << level :] += terms[: -(1 << level)] @ power
        if not self._powers:
            self._moves.recur(self._stays, series)
        return terms


class _Cohorts:
    """The periods of one kind that are running, by the window in which they began. Arrays are rings."""

    def __init__(self, kernel: PeriodKernel, plan: _Plan, windows: int) -> None:
        self.kernel, self.states, size = kernel, kernel.period.states, kernel.period.size
        self.lags, self._weights = np.rint(kernel.atoms[0] / plan.length).astype(int), kernel.atoms[1][:, 1:]
        self.memory, self._is_compiled = int(self.lags.max(initial=0)), plan.is_compiled
        apart = min(_RECOUNT, 1 / (plan.uniform_rate * plan.length)) if plan.is_compiled else 1
        self.interval = self.memory * math.ceil(apart / max(1, self.memory))  # in windows, between recounts
        self._starts = np.zeros((max(1, self.memory), plan.last + 1, size))
        self._all_end = kernel.race.end <= kernel.span
        ages = np.arange(self.memory if self._all_end or not self.memory else windows) * plan.length
        self._survivors = np.zeros((max(1, len(ages)), size))
        self._ageing = kernel.expm.basis(ages) * kernel.race.sf(ages + plan.length / 2)[:, None]
        self._matrices = None
        self._firings = [  # the lag, the first column of the flow, and the weights of the terms of exp(Q d)
            (int(self.lags[age]), int(firing) * size, self._weights[age, firing].copy())
            for age, firing in np.argwhere(self._weights.any(axis=2))
        ]
        if size <= DENSE_STATES and self.memory:  # all lags in one product
            matrices = kernel.expm.apply(self._weights.reshape(-1, 1, kernel.expm.size), np.eye(size))
            by_lag = matrices.reshape(len(self.lags), -1, size, size)  # lag, firing, from, to
            self._matrices = by_lag.transpose(0, 2, 1, 3).reshape(len(self.lags) * size, -1)

    def fire(self, window: int, shares: Array, flows: PaddedRows, first: int, is_read: bool) -> None:
        """Add the flows f_e in the window, side by side from the column `first`. `shares` @ a flow is its probability.

        If a flow `is_read` as a rate, its terms matter even where they have no probability.
        """
        expm = self.kernel.expm
        if self._matrices is not None:
            begun = self._starts[(window - self.lags) % self.memory].swapaxes(0, 1).reshape(len(shares), -1)
            flows.values[:, first : first + self._matrices.shape[1]] += begun @ self._matrices
            return
        for lag, offset, weights in self._firings:
            if lag > window:
                continue
            begun, column = self._starts[(window - lag) % self.memory], first + offset
            if self._is_compiled and isinstance(expm, UniformizedExpm):
                expm.add_applied(weights, begun, flows.whole, WIDTH + column, shares, is_read)
            else:
                flows.values[:, column : column + begun.shape[1]] += expm.apply(weights[None, None], begun)[0]

    def counts_on(self, window: int) -> bool:
        """Whether a recount will need the periods that begin in this window and outlast it."""
        return bool(self.memory) and (-1 - window) % self.interval < len(self._survivors)

    def begin(self, window: int, starts: Array) -> None:
        """Note the flow into new periods."""
        if self.memory:
            self._starts[window % self.memory] = starts[:, self.states]

    def record(self, window: int, survivors: Array | None, state: Array) -> None:
        """Note what began in the window and outlasts it. Now and then, add up the period's share of `state` anew.

        What the subtraction of firings leaves behind has no clock, and would drift for ever into the rare states.
        """
        if not self.memory:
            return
        if survivors is not None:
            self._survivors[window % len(self._survivors)] = survivors[self.states]
        if (window + 1) % self.interval == 0:
            ages = np.arange(min(window + 1, len(self._survivors)))
            cohorts = self._survivors[(window - ages) % len(self._survivors)]
            state[self.states] = self.kernel.expm.apply(self._ageing[None, ages], cohorts)[0].sum(axis=0)


class _Stepper:
    """A flow has a column for each state. Its first row is the atom at the window's start, and row n + 1 is f_n/q.

    So row n is what the flow adds to the term c_n.
    """

    def __init__(self, problem: Problem, plan: _Plan) -> None:
        self.problem, self.plan = problem, plan
        self.process = process = problem.process
        self.window_of, self.offsets = split_at_multiples(problem.times, plan.length)
        self.count = int(self.window_of[-1]) + 1
        kernels = Kernels(process, problem.times[-1] * (1 + 1e-12), plan.tail, tabulated=False)
        self.cohorts = [_Cohorts(period, plan, self.count) for period in kernels.periods if period.expiries]
        q, within = plan.uniform_rate, process.subordinated
        self.ageing, self.moving = (_Recurrence(m, process.outflow, plan) for m in (within, within + process.exits))
        small = dense if process.size <= DENSE_STATES else sparse.csr_array
        identity = sparse.eye_array(process.size, format="csr")
        branching = sparse.vstack([firing.branching for _, firing in process.firings])
        changes = branching - sparse.vstack([identity[period.states] for period, _ in process.firings])
        self.changing, self.branching, self.exiting = (
            RowProduct(small(matrix), plan.is_compiled) for matrix in (changes, branching, process.exits / q)
        )
        self.fired = PaddedRows(plan.last + 1, branching.shape[0])  # all general firings, side by side
        self.series, self.starts = (PaddedRows(plan.last + 1, process.size) for _ in range(2))
        self.by_firing = np.split(self.fired.values, np.cumsum([each.size for each, _ in process.firings])[:-1], axis=1)
        sizes = [len(each.kernel.expiries) * each.kernel.period.size for each in self.cohorts]
        self.first_columns = list(accumulate(sizes[:-1], initial=0))
        self.ends = poisson.weights(np.array([q * plan.length]), plan.last)[0]
        self.areas = poisson.integrated_weights(np.array([q * plan.length]), plan.last)[0] / q
        self.shares = np.append(1.0, q * self.areas[:-1])
        tables = [table for table in problem.rewards.impulses if table is not None]
        self.reads_flows = any(table[:, ~problem.rewards.cumulative].any() for table in tables)

    def run(self) -> Estimate | None:
        """None as soon as a value shows that needs a smaller tail."""
        problem, plan, rewards = self.problem, self.plan, self.problem.rewards
        magnitudes, cumulative = rewards.magnitudes(), np.tile(rewards.cumulative, 2)
        result, interval = problem.unknown("steps"), max(1, *(cohorts.interval for cohorts in self.cohorts))
        truncation = 4 * plan.tail * (self.window_of[:, None] + 1) * rewards.scale(problem.times)
        state, earned = self.process.initial, np.zeros(len(cumulative))
        # Firings are subtracted, so rounding is relative to the most that a column has been since the last recount.
        peaks, probes = np.zeros((3, rewards.columns)), np.array([self.areas / plan.length, self.ends])
        first_row = np.searchsorted(self.window_of, np.arange(self.count + 1))
        for window in range(self.count):
            report("stepping", window, self.count)
            state, series = self._advance(window, state)
            readings = np.hstack([self._readings(rewards, series), self._readings(magnitudes, np.abs(series, series))])
            earned, sizes = earned + readings[0], readings[1:, rewards.columns :]
            rows = slice(first_row[window], first_row[window + 1])
            if rows.stop > rows.start:
                read = earned + read_window(readings[1:], plan.uniform_rate, self.offsets[rows], cumulative)
                result.values[rows], size = np.split(read, 2, axis=1)
                if plan.tail > NEGLIGIBLE and (truncation[rows] > problem.at(rows).wanted(result.values[rows])).any():
                    return None
                size = np.maximum(size, np.maximum(peaks.max(axis=0), sizes[0]) * ~rewards.cumulative)
                result.errors[rows] = 4 * EPS * ((window + 1) * (plan.uniform_rate * plan.length + 4) + 10) * size
            earned = earned + self.areas @ readings[1:] * cumulative
            slot = window // interval % 3
            peaks[slot] = np.maximum(peaks[slot] * (window % interval > 0), (probes @ sizes).max(axis=0) + sizes[0])
        return Estimate(result.values, result.errors + truncation, "steps")

    def _readings(self, rewards: Rewards, series: Array) -> Array:
        """What the firings at the window's start earn, and below that the series of the rate of earning."""
        readings = np.zeros((len(series) + 1, rewards.columns))
        readings[1:] = series @ rewards.rates
        for flux, impulses in zip(self.by_firing, rewards.impulses, strict=True):
            if impulses is not None:
                amounts = flux @ impulses
                amounts[1:] *= self.plan.uniform_rate
                readings[:-1] += amounts
        return readings

    def _advance(self, window: int, state: Array) -> tuple[Array, Array]:
        """The state at the window's end, and its series by term and state. The firing flows are left in `fired`."""
        self.fired.whole[:] = 0.0
        for cohorts, first in zip(self.cohorts, self.first_columns, strict=True):
            cohorts.fire(window, self.shares, self.fired, first, self.reads_flows)
        self.changing.write(self.fired, self.series)
        self.series.values[0] += state
        series = self.moving.run(self.series)
        state = self.ends @ series
        self.branching.write(self.fired, self.starts)
        self.exiting.add_to_next(self.series, self.starts)
        if window == 0:
            self.starts.values[0] += self.process.initial
        for cohorts in self.cohorts:
            cohorts.begin(window, self.starts.values)
        is_counted = any(cohorts.counts_on(window) for cohorts in self.cohorts)
        survivors = self.ends @ self.ageing.run(self.starts) if is_counted else None
        for cohorts in self.cohorts:
            cohorts.record(window, survivors, state)
        return state, series
