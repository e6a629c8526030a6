"""Uniformization of a large CTMC, one sparse product for each jump, until the last time or until it has settled."""

import math

import numpy as np
from scipy import sparse

from mrspn.distributions.base import NEGLIGIBLE
from mrspn.numerics import poisson
from mrspn.numerics.arrays import EPS, Array
from mrspn.numerics.progress import report
from mrspn.numerics.uniformized import Uniformized
from mrspn.solvers.interface import Estimate, Problem
from mrspn.solvers.transient.settled import Settled, Watch
from mrspn.solvers.transient.windows import read_window

METHOD = "uniformization"
_JUMPS_PER_WINDOW = 4000


def expected_jumps(problem: Problem) -> float:
    return float(problem.process.outflow.max() * problem.times[-1])


def seconds(problem: Problem) -> float:
    """If the chain never settles."""
    return (1.2 * expected_jumps(problem) + 30) * _seconds_per_jump(problem)


def _seconds_per_jump(problem: Problem) -> float:
    return 1e-5 + 1.5e-9 * (problem.process.exits.nnz + problem.process.size * (2 + problem.rewards.columns))


def transient(problem: Problem) -> Estimate:
    """Times that are not reached within the problem's effort are left unknown.

    A costly chain is tried with the tail that the tolerance asks for, and again if small values need more.
    """
    if expected_jumps(problem) > 1e-3 / EPS:  # rounding would leave no digit
        return problem.unknown(METHOD)
    is_costly = seconds(problem) > 0.5 and expected_jumps(problem) < 1000  # later the tail is a small part of the sum
    for tail in (problem.tol * 1e-3, NEGLIGIBLE)[not is_costly :]:
        estimate, truncation = _Stepper(problem, tail).run(problem.effort / _seconds_per_jump(problem))
        if not (2 * truncation > problem.wanted(estimate.values)).any():
            break
    return estimate


class _Stepper:
    """Goes window by window. A probability of about `tail` may be lost."""

    def __init__(self, problem: Problem, tail: float) -> None:
        self._problem, process, rewards, horizon = problem, problem.process, problem.rewards, problem.times[-1]
        fastest = float(process.outflow.max())
        slowest = float(process.outflow.min(where=process.outflow > 0, initial=fastest))
        self._speed = speed = max(fastest, 1.1 * slowest, 1e-3 / horizon)  # with no self-loops P could be periodic
        self._windows = math.ceil(speed * horizon / _JUMPS_PER_WINDOW)
        self._length, self._tail = horizon / self._windows, tail / self._windows
        is_signed = bool(rewards.rates.min() < 0)
        stack = sparse.hstack if sparse.issparse(rewards.rates) else np.hstack
        self._rates = stack([rewards.rates, abs(rewards.rates)]) if is_signed else rewards.rates
        self._cumulative = np.tile(rewards.cumulative, 1 + is_signed)
        self._last = poisson.terms_needed(speed * self._length, self._tail)
        self._weights = poisson.weights(np.array([speed * self._length]), self._last)[0]
        self._total = self._windows * self._last
        self._chain = Uniformized(process.moves, process.outflow, speed, self._total)
        self._watch = Watch(process, self._rates, speed, problem.tol / 100 / self._total, 4 * tail / self._total)
        self._state, self._lost = process.initial, self._windows * self._weights[-1]

    def run(self, most_jumps: float) -> tuple[Estimate, Array]:
        """The values, as far as so many jumps reach, and the part of their errors that is due to lost probability."""
        times, rewards, speed, cumulative = self._problem.times, self._problem.rewards, self._speed, self._cumulative
        window_of = np.minimum(times // self._length, self._windows - 1.0)
        readings, earned = np.full((len(times), len(cumulative)), np.nan), np.zeros(len(cumulative))
        drift, stray = np.zeros((2, len(times), 1))
        for window in range(self._windows):
            offsets = (times - window * self._length).clip(min=0)
            series, settled = self._follow(window, most_jumps - window * self._last)
            if settled:
                rows = np.flatnonzero(window_of >= window)
                readings[rows] = earned + settled.read(series, speed, offsets[rows], cumulative, self._tail)
                drift[rows, 0], stray[rows, 0] = np.outer([settled.drift, settled.stray], speed * offsets[rows])
                self._lost += 2 * self._tail
            if len(series) <= self._last:
                break
            rows = np.flatnonzero(window_of == window)
            read = earned + read_window(np.array(series), speed, np.append(offsets[rows], self._length), cumulative)
            readings[rows], earned = read[:-1], read[-1] * cumulative
        truncation = 2 * (self._lost + stray) * rewards.scale(times)
        relative = 2 * drift + 4 * EPS * (speed * times[:, None] + 20 + math.sqrt(self._problem.process.size))
        errors = truncation + relative * readings[:, -rewards.columns :]
        estimate = Estimate(readings[:, : rewards.columns], np.where(np.isnan(errors), np.inf, errors), METHOD)
        return estimate, truncation

    def _follow(self, window: int, most_jumps: float) -> tuple[list[Array], Settled | None]:
        """The series of one window. It is cut short if the chain settles, or if the jumps run out."""
        chain, weights, done = self._chain, self._weights, window * self._last
        so_far, to_come = np.cumsum(weights), np.cumsum(weights[::-1])[::-1]
        chain.restart(self._state)
        self._state = np.zeros(len(self._state))
        series: list[Array] = []
        for n in range(int(min(self._last, most_jumps)) + 1):
            report(METHOD, done + n, self._total)
            if n:
                dropped = chain.jump(self._tail / (self._last * to_come[n]))
                self._lost += to_come[n] * dropped
                # Later in a window the front drops too much for times beyond it.
                if to_come[n] > 0.5 and (settled := self._watch.look(done + n, chain.previous, chain.chances, dropped)):
                    self._lost *= 2
                    return series[:-1], settled
            series.append(chain.earning(self._rates))
            if window + 1 < self._windows and so_far[n] > self._tail:
                self._state += weights[n] * chain.chances
        self._lost += self._tail * (window + 1 < self._windows)
        return series, None
