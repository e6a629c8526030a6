"""Uniformization of a CTMC (Jensen 1953): x(t) = Σ Poisson(n; q t) x(0) P^n with P = I + Q/q.

Nothing is subtracted, so small probabilities keep their digits. A small chain is uniformized over a short step and
squared, which no stiffness or horizon makes slow.
"""

import math

import numpy as np
from scipy import sparse

from mrspn.distributions.base import NEGLIGIBLE
from mrspn.errors import UnsupportedError
from mrspn.numerics import poisson
from mrspn.numerics.arrays import EPS, Array, chunks
from mrspn.numerics.progress import report
from mrspn.numerics.squaring import propagators
from mrspn.numerics.uniformized import Uniformized
from mrspn.solvers.interface import Estimate, Problem
from mrspn.solvers.transient.windows import read_window

_JUMPS_PER_WINDOW = 4000
_MAX_SECONDS = 36_000


def seconds(problem: Problem) -> float:
    if problem.process.endings:
        raise UnsupportedError("it needs a CTMC, and this net has general transitions")
    return min(_stepping_seconds(problem), _squaring_seconds(problem))


def _jumps(problem: Problem) -> float:
    return float(problem.process.outflow.max() * problem.times[-1])


def _stepping_seconds(problem: Problem) -> float:
    process = problem.process
    per_step = 1e-5 + 1.5e-9 * (process.exits.nnz + process.size * (2 + problem.rewards.columns))
    return (1.2 * _jumps(problem) + 30) * per_step


def _squaring_seconds(problem: Problem) -> float:
    size = problem.process.size
    products = 25 + 3 * len(problem.times) * (math.log2(_jumps(problem) + 2) + 1)
    return products * (5e-11 * size**3 + 5e-9 * size**2) + 1e-3 if size <= 2000 else np.inf


def transient(problem: Problem) -> Estimate:
    if seconds(problem) > _MAX_SECONDS:
        raise UnsupportedError(f"it would take {_jumps(problem):.1e} steps; use euler")
    if _squaring_seconds(problem) < _stepping_seconds(problem):
        return _by_squaring(problem)
    return _by_stepping(problem)


def _by_squaring(problem: Problem) -> Estimate:
    process, rewards, times = problem.process, problem.rewards, problem.times
    values, sizes = np.zeros((2, len(times), rewards.columns))
    for cumulative in np.unique(rewards.cumulative):
        columns = rewards.cumulative == cumulative
        for part in chunks(len(times), process.size**2, 10_000_000):
            stay = process.initial @ propagators(
                process.exits.toarray(), np.zeros(process.size), times[part], cumulative
            )
            values[part, columns] = (stay @ rewards.rates)[:, columns]
            sizes[part, columns] = (stay @ abs(rewards.rates))[:, columns]
    # A probability that has decayed to exp(-x) has lost a factor x of its relative accuracy.
    decay = np.minimum(
        process.outflow.max() * times[:, None], -np.log(sizes / (rewards.scale(times) + 1e-300) + 1e-300)
    )
    rounding = 8 * EPS * (math.log2(_jumps(problem) + 2) + 4 + math.sqrt(process.size)) * (1 + np.abs(decay))
    truncation = NEGLIGIBLE * min(1 + _jumps(problem), 1e4) * rewards.scale(times)
    return Estimate(values, rounding * sizes + truncation, "uniformization")


def _by_stepping(problem: Problem) -> Estimate:
    """A costly chain is tried with the tail that the tolerance asks for, and again if small values need more."""
    is_costly = _stepping_seconds(problem) > 0.5 and _jumps(problem) < 1000  # later the tail is a small part of the sum
    for tail in (problem.tol * 1e-3, NEGLIGIBLE)[not is_costly :]:
        estimate, truncation = _stepped(problem, tail)
        if (2 * truncation <= problem.wanted(estimate.values)).all():
            break
    return estimate


def _stepped(problem: Problem, tail: float) -> tuple[Estimate, Array]:
    """The values if a probability of about `tail` may be lost, and the part of their errors that is due to that."""
    process, rewards, times = problem.process, problem.rewards, problem.times
    speed = max(float(process.outflow.max()), 1e-3 / times[-1])
    count = math.ceil(speed * times[-1] / _JUMPS_PER_WINDOW)
    length = times[-1] / count
    window_of = np.minimum(times // length, count - 1)
    is_signed = bool(rewards.rates.min() < 0)
    stack = sparse.hstack if sparse.issparse(rewards.rates) else np.hstack
    rates = stack([rewards.rates, abs(rewards.rates)]) if is_signed else rewards.rates
    cumulative = np.tile(rewards.cumulative, 1 + is_signed)
    last = poisson.terms_needed(speed * length, tail / count)
    weights = poisson.weights(np.array([speed * length]), last)[0]
    still_to_come = np.cumsum(weights[::-1])[::-1]
    chain = Uniformized(process.moves, process.outflow, speed, count * last)

    state, earned, lost = process.initial, np.zeros(len(cumulative)), count * weights[-1]
    readings = np.empty((len(times), len(cumulative)))
    for window in range(count):
        chain.restart(state)
        state, series = np.zeros(process.size), []
        for n in range(last + 1):
            report("uniformization", window * last + n, count * last)
            if n:
                lost += still_to_come[n] * chain.jump(tail / (count * last * still_to_come[n]))
            series.append(chain.earning(rates))
            if window + 1 < count:
                state += weights[n] * chain.chances
        rows = np.flatnonzero(window_of == window)
        offsets = np.append(times[rows] - window * length, length).clip(min=0)
        read = earned + read_window(np.array(series), speed, offsets, cumulative)
        readings[rows], earned = read[:-1], read[-1] * cumulative
    truncation = 2 * lost * rewards.scale(times)
    rounding = 4 * EPS * (speed * times[:, None] + 20 + math.sqrt(process.size)) * readings[:, -rewards.columns :]
    return Estimate(readings[:, : rewards.columns], truncation + rounding, "uniformization"), truncation
