"""Values from ever more accurate forms, with errors from their differences.

A run has an *accuracy*: a bound on the errors of its forms, to which the tolerance of its steps is tied. What a value
is off by is about proportional to it. So the distance to a run that is ten or more times coarser is an estimate from
above. Two runs may agree by chance, so the earlier distances count too, each scaled down to the last run's accuracy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from mrspn.distributions.matrix_exponential import ROUNDING
from mrspn.numerics.arrays import EPS, Array
from mrspn.solvers.estimate import Estimate
from mrspn.solvers.query import OVERTIME

COARSEST = 3e-2
_RATIO = 30  # of the last two accuracies, where that can be had,
_LEAST_RATIO = 8  # and at the least
_ROUNDING = 1500 * EPS  # of a value, which runs may well have in common
_POLISHING = 1 / 6  # the share of the budget that one run may take once the target is met


@dataclass(frozen=True, eq=False)
class Run:
    """The arrays have a row for each time and a column for each measure. `nearby` has more times on a first axis."""

    accuracy: float
    values: Array
    errors: Array  # of the solver, as far as it knows them
    nearby: Array
    seconds: float


class Task(Protocol):
    """A way to the values at some increasing times, or to one row of steady values."""

    rows: int

    def seconds(self, accuracy: float, rows: int) -> float:
        """The cost of a run for the first `rows`; infinite if no forms are that accurate."""

    def run(self, accuracy: float, rows: int, budget: float) -> Run:
        """It has fewer rows if the budget ends first."""


def planned(task: Task, tolerance: float, budget: float) -> tuple[list[float], float]:
    """The accuracies of the first runs and their seconds: those that normally do, or the best affordable.

    The list is empty if even the coarsest runs cost too much.
    """
    last = max(tolerance / 300, ROUNDING)
    for _ in range(31):
        accuracies = [min(last * _RATIO * 1e3, COARSEST), last * _RATIO, last]
        if accuracies[0] < _LEAST_RATIO * accuracies[1]:
            break
        seconds = sum(task.seconds(accuracy, task.rows) for accuracy in accuracies)
        if seconds <= budget * (OVERTIME if last <= max(tolerance / 20, ROUNDING) else 0.5):
            return accuracies, seconds
        last *= 3
    return [], np.inf


def refined(
    task: Task, first: list[float], allowed: Callable[[Array], Array], wanted: Callable[[Array], Array], budget: float
) -> tuple[Estimate, list[Run]]:
    """Begin with the accuracies `first`, and go on until the errors are as `wanted`, or the budget is spent."""
    runs, left = [task.run(first[0], task.rows, budget / 4)], budget
    best = Estimate.unknown((task.rows, runs[0].values.shape[1]))
    best.values[: len(runs[0].values)] = runs[0].values
    rows, goal, limit = len(runs[0].values), first[1], (budget - runs[0].seconds) / 3
    while rows and (accuracy := _affordable(task, goal, runs[-1].accuracy, rows, limit)):
        left -= runs[-1].seconds
        run = task.run(accuracy, rows, min(left, 2 * limit))
        if run.accuracy > runs[-1].accuracy / (_LEAST_RATIO / 2):
            break
        runs.append(run)
        rows = len(run.values)
        # An earlier value stands if it had the smaller error, which rounding can cause, and this run bears that out.
        best.errors[:rows][~(np.abs(run.values - best.values[:rows]) <= best.errors[:rows]) | (len(runs) == 3)] = np.inf
        best.values[:rows] = np.where(np.isinf(best.errors[:rows]), run.values, best.values[:rows])
        best.improve(slice(rows), Estimate(run.values, _errors(runs, rows)))
        with np.errstate(all="ignore"):
            excess = np.nan_to_num(best.errors[:rows] / wanted(best.values[:rows]), nan=0.0, posinf=1e9)
        limit = left - run.seconds
        if len(runs) == 2:
            excess = np.maximum(excess, 1.01)  # two runs alone are trusted only if a third is out of reach
        elif best[:rows].meets(allowed(best.values[:rows])):
            limit = min(limit, _POLISHING * budget)
        rows = int(np.flatnonzero((excess > 1).any(axis=1)).max(initial=-1)) + 1
        # The next error will be that of this run. If that is too large, go to where the run after it will do.
        ahead = excess.max(initial=0) * run.accuracy / runs[-2].accuracy
        goal = run.accuracy / min(max(3 * ahead, _RATIO), 1e3)
        if run.accuracy / _LEAST_RATIO**2 > ROUNDING:
            goal = max(goal, ROUNDING * _LEAST_RATIO * 1.25)
    return best, runs


def _affordable(task: Task, goal: float, last: float, rows: int, seconds: float) -> float | None:
    """The accuracy nearest to `goal` that is worth a run after `last`, and can be had in these seconds."""
    accuracy = max(goal, ROUNDING)
    while accuracy <= last / _LEAST_RATIO:
        if task.seconds(accuracy, rows) <= seconds:
            return accuracy
        accuracy *= 1.9
    return None


def _errors(runs: list[Run], rows: int) -> Array:
    """Of the last run's first rows."""
    last, before = runs[-1], runs[-2]
    with np.errstate(all="ignore"):
        gaps = [np.abs(fine.nearby[:, :rows] - coarse.nearby[:, :rows]).max(axis=0) for coarse, fine in pairwise(runs)]
        scaled = np.max([gap / run.accuracy for gap, run in zip(gaps, runs, strict=False)], axis=0) * last.accuracy
        errors = np.maximum(np.abs(last.values - before.values[:rows]), gaps[-1] / 2)
        if len(runs) == 2:
            errors = 3 * (gaps[-1] + last.accuracy * np.maximum(1, np.abs(last.values)))
        else:  # distances that have stopped falling are rounding errors, which may be alike in two runs
            errors = np.where(gaps[-1] > gaps[-2] / 5, 4 * np.maximum(gaps[-1], gaps[-2]), errors)
        errors = np.maximum(errors, 4 * scaled) + last.errors + _ROUNDING * np.abs(last.values)
    return np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
