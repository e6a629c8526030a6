"""The method of steps, for delays that are all multiples of one step δ.

The state probabilities obey the delay equation x' = x (Q + B) + Σ f_e (D_e - I). The firing flow is
f_e(t) = Σ_d g_e(d) b(t - d) exp(Q d), where b = x B + Σ f_e D_e is the flow into new periods, atoms included.
On each window of length δ every function is a series Σ c_n Poisson(n; q τ), in which the equation becomes
c_(n+1) = c_n (I + (Q + B)/q) + Σ f_n (D - I)/q. That is exact but for the Poisson tail, at jumps too.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mrspn.distributions.base import NEGLIGIBLE
from mrspn.errors import UnsupportedError
from mrspn.kernels.operators import Kernels
from mrspn.numerics import poisson
from mrspn.numerics.arrays import EPS, Array, dense
from mrspn.numerics.lattice import common_step, split_at_multiples
from mrspn.numerics.progress import report
from mrspn.solvers import ticks, uniformization
from mrspn.solvers.interface import Estimate, Problem
from mrspn.solvers.windows import DENSE_STATES, read_window

_MAX_SECONDS = 3600
_MAX_NUMBERS = 500_000_000  # in the history
_LONGEST_WINDOW = 2000  # in expected jumps


@dataclass(frozen=True)
class _Plan:
    step: float  # of the delays
    length: float  # of a window, a divisor of the step
    speed: float
    last: int  # the last term of the series
    tail: float
    seconds: float


def _plan(problem: Problem) -> _Plan:
    process, horizon = problem.process, float(problem.times[-1])
    if not all(period.race.is_discrete for period in process.periods if period.endings):
        raise UnsupportedError("it needs deterministic or discrete delays, and this net has a continuous one")
    delays = np.unique(np.concatenate([ending.finish.points for _, ending in process.endings]))
    if delays[0] == 0:
        raise UnsupportedError("it needs positive delays, and one of them can be 0")
    delays = delays[delays <= horizon * (1 + 1e-12)]
    step = float(common_step(delays)) or 1.01 * horizon
    fastest = float(process.outflow.max())
    length = step / max(1, math.ceil(fastest * step / _LONGEST_WINDOW))
    speed, tail = max(fastest, 0.1 / length), NEGLIGIBLE if process.size < 5000 else 1e-6 * problem.tol
    last = poisson.terms_needed(speed * length, tail) + 1
    longest = float(delays.max(initial=0))
    flow_terms = min(poisson.terms_needed(fastest * longest, tail), process.size if process.size < 150 else np.inf)
    moving = 6e-6 + 2e-9 * (process.exits.nnz + process.inner.nnz + process.size * (8 + problem.rewards.columns))
    ageing = 1e-9 * flow_terms * (process.inner.nnz + 4 * process.size)
    per_window = last * (1.5 * moving + ageing * len(delays)) + 3e-4 + len(process.endings) * len(delays) * 1e-4
    per_window += 1.5e-5 * flow_terms * len(delays) * (process.size > 8)
    fits = (longest / length + 4) * last * process.size <= _MAX_NUMBERS
    return _Plan(step, length, speed, last, tail, (horizon / length + 1) * per_window if fits else np.inf)


def seconds(problem: Problem) -> float:
    if not problem.process.endings:
        return uniformization.seconds(problem)
    plan = _plan(problem)
    return min(plan.seconds, ticks.seconds(problem, plan.step))


def transient(problem: Problem) -> Estimate:
    if not problem.process.endings:  # without delays the two methods are the same
        estimate = uniformization.transient(problem)
        return Estimate(estimate.values, estimate.errors, "steps")
    plan = _plan(problem)
    if ticks.seconds(problem, plan.step) < min(plan.seconds, _MAX_SECONDS):
        return ticks.transient(problem, plan.step)
    if plan.seconds > _MAX_SECONDS:
        windows = problem.times[-1] / plan.length
        raise UnsupportedError(
            f"the delays' common divisor is {plan.step:.3g}, and it would take {windows:.1e} windows"
        )
    return _Stepper(problem, plan).run()


class _Stepper:
    """Arrays of flows have a row for each term of the series, and a last row for the atom at the window's start."""

    def __init__(self, problem: Problem, plan: _Plan) -> None:
        self.problem, self.plan = problem, plan
        self.process = process = problem.process
        self.kernels = Kernels(process, problem.times[-1] * (1 + 1e-12), plan.tail, tabulated=False)
        self.lags = [np.rint(period.atoms[0] / plan.length).astype(int) for period in self.kernels.periods]
        self.history: dict[int, tuple[Array, Array]] = {}  # by window: the flows into new periods, and `_survivors`
        small = dense if process.size <= DENSE_STATES else sparse.csr_array
        within = process.inner + sparse.diags_array(plan.speed - process.outflow)
        self.ageing, self.backwards = small(within.T / plan.speed), small((within + process.exits).T / plan.speed)
        self.exits = small(process.exits)
        self.branchings = [small(ending.branching) for _, ending in process.endings]
        self.ends = poisson.weights(np.array([plan.speed * plan.length]), plan.last)[0]
        self.areas = poisson.integrated_weights(np.array([plan.speed * plan.length]), plan.last)[0] / plan.speed

    def run(self) -> Estimate:
        problem, plan, process, rewards = self.problem, self.plan, self.process, self.problem.rewards
        magnitudes, cumulative = rewards.magnitudes(), np.tile(rewards.cumulative, 2)
        window_of, offsets = split_at_multiples(problem.times, plan.length)
        result, count = problem.unknown("steps"), int(window_of[-1]) + 1
        memory = int(max(lags.max(initial=0) for lags in self.lags))
        state, earned = process.initial, np.zeros(len(cumulative))
        # Firings are subtracted, so rounding is relative to the most that a column has been since the last recount.
        peaks: deque[Array] = deque([np.zeros(rewards.columns)], maxlen=2 * memory + 1)
        for window in range(count):
            report("stepping", window, count)
            fired = self._firings(window)
            series, starts = self._advance(state, fired)
            starts[-1] += process.initial * (window == 0)
            self.history[window] = starts, self._survivors(starts)
            self.history.pop(window - memory, None)
            state = self._recounted(self.ends @ series[:-1], window + 1)

            sizes = magnitudes.earned(np.abs(series), [np.abs(flows) for flows in fired])
            readings = np.hstack([rewards.earned(series, fired), sizes])
            earned = earned + readings[-1]
            rows = slice(*np.searchsorted(window_of, [window, window + 1]))
            if rows.stop > rows.start:
                read = earned + read_window(readings[:-1], plan.speed, offsets[rows], cumulative)
                result.values[rows], size = np.split(read, 2, axis=1)
                size = np.maximum(size, np.maximum(np.max(peaks, axis=0), sizes[0]) * ~rewards.cumulative)
                result.errors[rows] = 4 * EPS * ((window + 1) * (plan.speed * plan.length + 4) + 10) * size
            earned = earned + self.areas @ readings[:-1] * cumulative
            peaks.append(np.max([self.areas @ sizes[:-1] / plan.length, self.ends @ sizes[:-1], sizes[0]], axis=0))
        truncation = 4 * plan.tail * (window_of[:, None] + 1) * rewards.scale(problem.times)
        return Estimate(result.values, result.errors + truncation, "steps")

    def _survivors(self, starts: Array) -> Array:
        """Where the periods that began in a window are at its end, unless a firing has ended them."""
        series = np.vstack([starts[-1], starts[:-2] / self.plan.speed])
        for n in range(self.plan.last):
            series[n + 1] += self.ageing @ series[n]
        return self.ends @ series

    def _recounted(self, state: Array, window: int) -> Array:
        """Once per delay, add up a period's probabilities anew. What the subtractions leave behind has no clock, and
        would drift for ever into the rare states."""
        for period, lags in zip(self.kernels.periods, self.lags, strict=True):
            if len(lags) and window % lags[-1] == 0:
                back = np.arange(1, (lags[-1] if period.race.end <= period.span else window) + 1)
                if window - back[-1] in self.history:
                    alive = period.race.sf((back - 0.5) * self.plan.length)
                    weights = period.flow.basis((back - 1) * self.plan.length) * alive[:, None]
                    cohorts = np.array([self.history[window - lag][1][period.period.states] for lag in back])
                    state[period.period.states] = period.flow.apply(weights[None], cohorts)[0].sum(axis=0)
        return state

    def _firings(self, window: int) -> list[Array]:
        fired: list[Array] = []
        for period, lags in zip(self.kernels.periods, self.lags, strict=True):
            flows = np.zeros((len(period.finishes), self.plan.last + 2, period.period.size))
            for lag, weights in zip(lags, period.atoms[1], strict=True):
                if lag <= window:
                    flows += period.flow.apply(
                        weights[1:, None], self.history[window - lag][0][:, period.period.states]
                    )
            fired.extend(flows)
        return fired

    def _advance(self, state: Array, fired: list[Array]) -> tuple[Array, Array]:
        """The series of the state probabilities, with an empty last row, and the flows into new periods."""
        starts = np.zeros((self.plan.last + 2, self.process.size))
        for flows, branching in zip(fired, self.branchings, strict=True):
            starts += flows @ branching
        series = np.empty_like(starts)
        series[1:], series[0] = starts[:-1], starts[-1]
        for flows, (period, _) in zip(fired, self.process.endings, strict=True):
            series[1:, period.states] -= flows[:-1]
            series[0, period.states] -= flows[-1]
        series[1:] /= self.plan.speed
        series[0] += state
        series[-1] = 0
        for n in range(self.plan.last):
            series[n + 1] += self.backwards @ series[n]
        return series, starts + series @ self.exits
