"""Uniformization of a large CTMC, one sparse product for each jump, until the last time or until it is stationary.

The horizon is cut into windows of a few thousand jumps. Within one, only the expected rewards of x P^n are kept, and
all its times are read from that series, so memory does not grow with the number of times. `stationarity` detects a
distribution that no longer changes its shape and extrapolates it. The error adds the Poisson tails, the probability
dropped beyond the front, the drift of that extrapolation and rounding.

Where the values are large enough for an absolute error, long stretches are left to `numerics.chebyshev`. That fails
while the distribution still travels, so it is tried again after windows that grow from short ones.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from mrspn.distributions.base import NEGLIGIBLE
from mrspn.numerics import chebyshev, poisson
from mrspn.numerics.arrays import EPS, Array
from mrspn.numerics.progress import report
from mrspn.numerics.uniformized import Uniformized
from mrspn.solvers.estimate import Estimate
from mrspn.solvers.transient.problem import Problem
from mrspn.solvers.transient.stationarity import QuasiStationary, StationarityDetector
from mrspn.solvers.transient.windows import read_window

METHOD = "uniformization"
_JUMPS_PER_WINDOW = 4000
_FEW_JUMPS, _JUMPS_PER_CALL = 8, 500
_NUMBERS_PER_WINDOW = 20_000_000  # in its series
_LOOSE = 1e-5  # a tolerance that leaps meet with ease
_TRIAL_JUMPS = 20_000
_FIRST_WINDOW, _SHORTEST_LEAP, _LONGEST_LEAP = 200, 800, 1e6  # in jumps


def expected_jumps(problem: Problem) -> float:
    return float(problem.process.outflow.max() * problem.times[-1])


def seconds(problem: Problem) -> float:
    """The cost of reaching the last time, if the chain never becomes stationary."""
    return (1.2 * expected_jumps(problem) + 30) * _seconds_per_jump(problem)


def trial_seconds(problem: Problem) -> float:
    """How long it is worth waiting for stationarity, if the last time is out of reach."""
    return _TRIAL_JUMPS * _seconds_per_jump(problem)


def _seconds_per_jump(problem: Problem) -> float:
    rates = problem.rewards.rates
    entries = rates.size if isinstance(rates, np.ndarray) else 4 * rates.nnz
    return 1e-5 + 1.5e-9 * (problem.process.exits.nnz + 2 * problem.process.size + entries)


def transient(problem: Problem) -> Estimate:
    """Times that are not reached within the problem's effort are left unknown.

    A costly chain is tried with the error that the tolerance allows, and again if small values need more.
    """
    if expected_jumps(problem) > 1e-3 / EPS:  # rounding would leave no digit
        return problem.unknown(METHOD)
    is_long = expected_jumps(problem) >= 1000
    is_costly = seconds(problem) > 0.5 or (is_long and problem.tol >= _LOOSE)
    problem = problem.sorted() if is_costly and is_long else problem  # at the price of the front
    if is_costly:  # over many jumps the tail is a small part of the sum, and leaps are what saves work
        stepper = _Stepper(problem, NEGLIGIBLE if is_long else problem.tol * 1e-3, may_leap=is_long)
        estimate, truncation = stepper.run()
        if not (2 * truncation > problem.wanted(estimate.values)).any() or (is_long and not stepper.has_leapt):
            return estimate
    return _Stepper(problem, NEGLIGIBLE, may_leap=False).run()[0]


class _Stepper:
    """Goes window by window. A probability of about `tail` may be lost, and what leaps are off by."""

    def __init__(self, problem: Problem, tail: float, may_leap: bool) -> None:
        self._problem, process, rewards = problem, problem.process, problem.rewards
        self._horizon, self._may_leap, self.has_leapt = float(problem.times[-1]), may_leap, False
        fastest = float(process.outflow.max())
        slowest = float(process.outflow.min(where=process.outflow > 0, initial=fastest))
        # With no self-loops P could be periodic.
        self._uniform_rate = uniform_rate = max(fastest, 1.1 * slowest, 1e-3 / self._horizon)
        per_window = min(_JUMPS_PER_WINDOW, max(50, _NUMBERS_PER_WINDOW / rewards.columns))
        windows = math.ceil(uniform_rate * self._horizon / per_window)
        self._longest, self._tail = self._horizon / windows, tail / windows
        is_signed = bool(rewards.rates.min() < 0)
        stack = sparse.hstack if sparse.issparse(rewards.rates) else np.hstack
        self._rates = stack([rewards.rates, abs(rewards.rates)]) if is_signed else rewards.rates
        self._cumulative = np.tile(rewards.cumulative, 1 + is_signed)
        self._total = windows * poisson.terms_needed(uniform_rate * self._longest, self._tail)
        self._chain = Uniformized(process.moves, process.outflow, uniform_rate, self._total)
        self._detector = StationarityDetector(
            process, self._rates, uniform_rate, problem.tol / 100 / self._total, 4 * tail / self._total
        )
        self._most_jumps = problem.effort / _seconds_per_jump(problem)

        # At the start of the present window; the probability lost is brought up to date at every jump.
        self._time, self._state, self._earned, self._lost = 0.0, process.initial, np.zeros(len(self._cumulative)), 0.0
        # For each time: the columns, the probability lost, and the relative error of extrapolating.
        self._readings = np.full((len(problem.times), len(self._cumulative)), np.nan)
        self._losses, self._drifts = np.zeros((2, len(problem.times), 1))

    def run(self) -> tuple[Estimate, Array]:
        """The values, and the part of their errors that is due to lost probability."""
        length = min(_FIRST_WINDOW / self._uniform_rate if self._may_leap else np.inf, self._longest)
        while self._time < self._horizon and self._follow(length):  # each window and each leap moves the time on
            length = min(3 * length, self._longest)
            while self._may_leap and self._time < self._horizon and self._leap():
                length = min(_FIRST_WINDOW / self._uniform_rate, self._longest)
        errors = self._errors(self._losses, self._drifts)
        estimate = Estimate(self._values, np.where(np.isnan(errors), np.inf, errors), METHOD)
        return estimate, 2 * self._losses * self._problem.rewards.scale(self._problem.times)

    @property
    def _values(self) -> Array:
        return self._readings[:, : self._problem.rewards.columns]

    def _errors(self, losses: Array | float, drifts: Array | float) -> Array:
        times, rewards = self._problem.times, self._problem.rewards
        rounding = 4 * EPS * (self._uniform_rate * times[:, None] + 20 + math.sqrt(len(self._state)))
        return 2 * losses * rewards.scale(times) + (drifts + rounding) * self._readings[:, -rewards.columns :]

    def _end_of(self, length: float) -> float:
        return self._horizon if self._time + length > self._horizon * (1 - 1e-9) else self._time + length

    def _offsets(self, end: float) -> tuple[Array, Array]:
        """The rows of the times from the present one up to `end`, and how far ahead they are."""
        rows = np.flatnonzero((self._problem.times > self._time) & (self._problem.times <= end))
        return rows, self._problem.times[rows] - self._time

    def _close(self, end: float, state: Array, read: Callable[[float, Array, Array], Array]) -> None:
        """Note the values up to `end`, where the chain has reached `state`."""
        rows, offsets = self._offsets(end)
        values = self._earned + read(self._uniform_rate, np.append(offsets, end - self._time), self._cumulative)
        self._readings[rows], self._losses[rows], self._drifts[rows] = values[:-1], self._lost, 0.0
        self._time, self._state, self._earned = end, state, values[-1] * self._cumulative

    def _leap(self) -> bool:
        """Go on by Chebyshev polynomials, if the values allow it and the leap is long enough to pay."""
        problem, uniform_rate, products = self._problem, self._uniform_rate, self._chain.products
        left = uniform_rate * (self._horizon - self._time)
        # Leaps leave a noise that hides stationarity, so at their pace the end must be near.
        shortest = max(_SHORTEST_LEAP, 50 * (left / (3 * max(products, 500))) ** 2)
        lengths = min(left, _LONGEST_LEAP) / 4.0 ** np.arange(6, -1, -1)
        lengths = lengths[lengths >= shortest][:4]
        # The present rates stand for the values to come.
        scale, rates = problem.rewards.scale(problem.times), (self._state @ self._rates)[: problem.rewards.columns]
        wanted = problem.wanted(np.where(problem.rewards.cumulative, np.outer(problem.times, rates), rates))
        matters = (scale > 0) & (problem.times > self._time)[:, None]
        allowed = float((wanted[matters] / scale[matters]).min(initial=problem.tol)) / 4 / uniform_rate / self._horizon
        if not len(lengths) or allowed < 3 * chebyshev.ROUNDING or products > self._most_jumps:
            return False
        report(METHOD, self._time, self._horizon)
        if leap := chebyshev.leap(self._chain, self._state, self._rates, lengths, allowed):
            self._lost, self.has_leapt = self._lost + leap.error / 2, True
            self._close(self._end_of(leap.jumps / uniform_rate), leap.chances, leap.read)
        return leap is not None

    def _follow(self, length: float) -> bool:
        """Read the times in one window. False if there is no need to go on, or if the jumps have run out."""
        chain, end = self._chain, self._end_of(length)
        mean = self._uniform_rate * (end - self._time)
        last = poisson.terms_needed(mean, self._tail)
        weights = poisson.weights(np.array([mean]), last)[0]
        to_come = np.cumsum(weights[::-1])[::-1]
        shares = weights * (np.cumsum(weights) > self._tail) * (end < self._horizon)  # of the state at the end
        chain.restart(self._state)
        state, series, n = shares[0] * self._state, [chain.earning(self._rates)], 0
        while n < last:
            if chain.products >= self._most_jumps:
                return False
            report(METHOD, self._time + (end - self._time) * n / last, self._horizon)
            until_look = self._detector.next_look - chain.products if to_come[n + 1] > 0.5 else last
            count = min(last - n, until_look, _JUMPS_PER_CALL) - 1
            if count > _FEW_JUMPS and chain.can_glide and isinstance(self._rates, np.ndarray):
                series.extend(chain.glide(self._rates, shares[n + 1 : n + 1 + count], state))
                n += count
            n += 1
            dropped = chain.jump(self._tail / (last * to_come[n]))
            self._lost += to_come[n] * dropped
            # Later in a window the front drops too much for times beyond it.
            stationary = to_come[n] > 0.5 and self._detector.look(
                chain.products, chain.previous, chain.chances, dropped
            )
            if stationary and self._extrapolate(series[:-1], stationary):
                return False
            series.append(chain.earning(self._rates))
            if shares[n]:
                state += shares[n] * chain.chances
        self._lost += weights[-1]
        self._close(end, state, partial(read_window, np.array(series)))
        self._lost += self._tail
        return True

    def _extrapolate(self, series: list[Array], stationary: QuasiStationary) -> bool:
        """Read all the times that are left. False if some miss their target, and more jumps would mend that."""
        rows, offsets = self._offsets(self._horizon)
        read = stationary.read(series, self._uniform_rate, offsets, self._cumulative, self._tail)
        self._readings[rows] = self._earned + read
        self._losses[rows, 0] = 2 * (self._lost + self._tail) + stationary.stray * self._uniform_rate * offsets
        self._drifts[rows, 0] = np.expm1(stationary.drift * self._uniform_rate * offsets)
        targets = np.array([self._problem.allowed(self._values), 2 * self._problem.wanted(self._values)])
        would_gain = (self._errors(self._losses, self._drifts) > targets) & (self._errors(0.0, 0.0) < targets)
        return not would_gain[:, self._total * self._problem.times / self._horizon <= self._most_jumps].any()
