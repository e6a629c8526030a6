"""Rewards on a Markov-regenerative process: the solution of its renewal equation V = E + K * V, and its limit.

An ordinary process goes to `long_run` and to a method in `transient`. A nested one, whose clocks resume, repeat or
change their speed, goes to `preemption`.
"""

from dataclasses import replace
from importlib import import_module

import numpy as np

from mrspn.errors import UnsupportedError
from mrspn.numerics.arrays import EPS, Array, Sparse
from mrspn.numerics.threads import sharing_loops
from mrspn.solvers.estimate import Estimate
from mrspn.solvers.long_run.steady import steady
from mrspn.solvers.query import Settings
from mrspn.solvers.rewards import at_time_zero
from mrspn.solvers.transient.problem import Problem
from mrspn.statespace.nested import NestedProcess, background_of
from mrspn.statespace.process import Process, Rewards

AnyProcess = Process | NestedProcess


def presence(process: AnyProcess, rates: Array | Sparse, cumulative: bool = False) -> Rewards:
    """Rewards without impulses, from `rates` by state and column."""
    tables = len(background_of(process).firings) + isinstance(process, NestedProcess)
    return Rewards(rates, [None] * tables, np.full(rates.shape[1], cumulative))


def long_run(process: AnyProcess, rewards: Rewards, is_total: Array, tol: float) -> Estimate:
    """Each column's long-run rate or, where `is_total`, its total for all time."""
    if isinstance(process, NestedProcess):
        from mrspn.solvers.preemption import memory

        return memory.long_run(process, rewards, is_total, tol)
    return steady(process, rewards, is_total, tol)


def over_time(
    process: AnyProcess, rewards: Rewards, is_mean: Array, times: Array, settings: Settings, keys: Array | None = None
) -> Estimate:
    """The columns at any times, 0 included. Those in `is_mean` are totals over (0, t], divided by t.

    The `keys` of the markings make long horizons quicker.
    """
    distinct, position = np.unique(times, return_inverse=True)
    later = distinct > 0
    rate, earned = _at_time_zero(process, rewards)
    values = np.tile(np.where(rewards.cumulative & ~is_mean, earned, rate), (len(distinct), 1))
    errors, method = np.nan_to_num(16 * EPS * np.abs(values), posinf=0.0), "initial-distribution"
    if later.any():
        plain, tol = background_of(process), settings.tol
        problem = Problem(
            plain,
            rewards,
            distinct[later],
            is_mean,
            tol,
            settings.digits,
            settings.effort,
            keys if plain is process else None,
        )
        with sharing_loops(settings.jobs):
            curve = _transient(process, problem, settings)
        divisor = np.where(is_mean, distinct[later, None], 1.0)
        values[later] = (curve.values - earned * is_mean) / divisor
        errors[later] = np.nan_to_num(
            curve.errors / divisor + 2 * EPS * np.abs(values[later]), nan=np.inf, posinf=np.inf
        )
        method = curve.method
    return Estimate(values[position], errors[position], method)


def _transient(process: AnyProcess, problem: Problem, settings: Settings) -> Estimate:
    if isinstance(process, NestedProcess):
        from mrspn.solvers.preemption import memory

        memory.refuse_other_methods(settings, "clocks that resume, repeat or change their speed")
        return memory.transient(process, problem)
    try:
        return import_module(f"mrspn.solvers.transient.{settings.method}").transient(problem)
    except UnsupportedError as refusal:
        if settings.method == "auto":
            raise
        raise UnsupportedError(f"the method {settings.method} does not apply: {refusal.cause}") from None


def _at_time_zero(process: AnyProcess, rewards: Rewards) -> tuple[Array, Array]:
    if not isinstance(process, NestedProcess):
        return at_time_zero(process, rewards)
    process.refuse_work_of_zero()
    *ordinary, special = rewards.impulses
    rate, earned = at_time_zero(process.background, replace(rewards, impulses=ordinary))
    for period in process.memory_periods if special is not None else ():
        amounts = (process.background.initial * process.speeds * period.working) @ special
        with np.errstate(all="ignore"):
            rate += np.where(amounts != 0, period.work.pdf(np.zeros(1))[0] * amounts, 0.0)
    return rate, earned
