"""The long run of a `System` with a calendar, by following it from period to period.

The states at the ends of the periods obey a linear recurrence, whose terms die away. A short recurrence is fitted to
the last of them by least squares, and summed in closed form: minimal polynomial extrapolation. For a total, the
denominator of that sum is replaced by what makes all of the remaining probability end in a closed class. So a mean
time keeps its digits where the end is rare.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from mrspn.numerics.arrays import Array
from mrspn.numerics.graphs import closed_classes
from mrspn.solvers.engines.matrix_exponential.curves import Curves
from mrspn.solvers.engines.matrix_exponential.periods import node_pattern
from mrspn.solvers.engines.matrix_exponential.system import System

_TERMS = 10  # of the recurrence
_MAX_PERIODS = 5000


@dataclass(frozen=True, eq=False)
class _Record:
    """A row for the end of each period."""

    states: Array
    earned: Array
    absorbed: Array  # by closed class


class PeriodicLongRun:
    """Each measure's long-run rate or, where `is_total`, its total. `slowest` is the longest time scale of the net."""

    def __init__(self, system: System, curves: Curves, is_total: Array, slowest: float) -> None:
        self._system, self._curves, self._is_total, self._slowest = system, curves, is_total, slowest
        calendar, graph = system.calendar, system.graph
        self._start = calendar.start * calendar.unit
        self._period = calendar.period * calendar.unit or Fraction(max(clock.law.mean for clock in graph.clocks))
        classes = closed_classes(node_pattern(graph))
        self._is_transient = classes[system.node_of_state] < 0
        closed = np.flatnonzero(~self._is_transient)
        places = closed, classes[system.node_of_state][closed]
        self._by_class = sparse.csr_array((np.ones(len(closed)), places), (system.modes.size, classes.max() + 1))
        # Where each closed class earns at one rate, the long run depends only on which of them is reached.
        self._class_rates = np.zeros((classes.max() + 1, len(is_total)))
        self._class_rates[classes[classes >= 0]] = graph.rewards[classes >= 0]
        varies = graph.rewards != self._class_rates[classes]
        for group in graph.groups:
            varies[group.nodes] |= group.impulses.any(axis=1)
        self._is_decided = ~varies[classes >= 0].any(axis=0)

    def values(self, tolerance: float) -> tuple[Array, Array]:
        """The values and errors, once they have stood still twice, or when the work is spent."""
        states: list[Array] = []
        earned: list[Array] = []
        history = [np.full(len(self._is_total), np.nan)] * 2
        best, least, idle = (history[0], np.full(len(self._is_total), np.inf)), np.inf, 0
        count = 4
        while count < _MAX_PERIODS and idle < 4:
            for period in range(len(states), count + 1):
                if not self._curves.advance_to(self._start + period * self._period):
                    return best
                states.append(self._curves.state)
                earned.append(self._curves.earned)
            record = _Record(np.array(states), np.array(earned), np.array(states) @ self._by_class)
            values, errors = self._extrapolated(record, tolerance)
            errors = np.nan_to_num(errors + np.abs(values - history[-2:]).max(axis=0), nan=np.inf, posinf=np.inf)
            history.append(values)
            best = np.where(errors <= best[1], values, best[0]), np.minimum(errors, best[1])
            allowed = 3 * tolerance * np.minimum(100 * np.abs(values) + 1e-5, np.maximum(1, np.abs(values)))
            if (excess := float(np.nan_to_num(errors / allowed, nan=np.inf).max())) <= 1:
                break
            idle = idle + 1 if least < 1e3 and excess > least / 2 else 0  # only noise is left
            least, count = min(least, excess), max(count + 1, math.ceil(1.2 * count))
        return best

    def _extrapolated(self, record: _Record, tolerance: float) -> tuple[Array, Array]:
        """From the later two thirds of the record, at equal strides."""
        last = len(record.states) - 1
        stride = max(1, 2 * last // 3 // (_TERMS + 2))
        chosen = last - stride * np.arange(min(_TERMS + 2, 2 * last // 3 // stride) + 1)  # the latest first
        states, earned, absorbed = record.states[chosen], record.earned[chosen], record.absorbed[chosen]
        span, nodes = stride * float(self._period), self._system.node_of_state
        sizes = np.bincount(nodes, np.abs(states).max(axis=0)).clip(1e-7, 1e-2)[nodes] * 100
        persistence = max(
            1.0, self._slowest / span
        )  # what the recurrence does not explain may last for so many strides

        weights, misfit = _recurrence(np.diff(states, axis=0) / sizes, tolerance)
        rates = -np.diff(earned, axis=0) / span
        values = (rates[0] - weights @ rates[1 : len(weights) + 1]) / (1 - weights.sum())
        drift = abs(states[0].sum() - 1)  # the probability that rounding has made or lost by now
        errors = (misfit * persistence + 2 * drift) * np.abs(rates).max(axis=0)

        mass = states[0] @ self._is_transient
        totals, chances, mass_error = earned[0], absorbed[0], abs(mass)
        tail = rates[0] * self._slowest
        if abs(mass) > tolerance / 100:
            weights, misfit = _recurrence((states / sizes)[:, self._is_transient] / mass, tolerance)
            gains, losses = (weights @ (series[0] - series[1 : len(weights) + 1]) for series in (earned, absorbed))
            tail, chances = mass * gains / losses.sum(), chances + mass * losses / losses.sum()
            # A calendar may rule out the arcs to the closed classes, and then nothing is ever absorbed.
            totals, mass_error = totals + tail, misfit * persistence * abs(mass) if losses.sum() > 0 else np.inf
            tail = tail * mass_error / mass
        is_decided = self._is_decided & (mass_error < 1e-3)
        spread = np.ptp(self._class_rates, axis=0)
        values = np.select([self._is_total, is_decided], [totals, chances @ self._class_rates], values)
        return values, np.select([self._is_total, is_decided], [np.abs(tail), mass_error * spread], errors)


def _recurrence(rows: Array, noise: float) -> tuple[Array, float]:
    """Weights that give each row from those after it, and what they leave unexplained.

    Two rows are fitted at once, since the states alone do not show the ages of the fixed clocks.
    """
    pairs = np.hstack([rows[:-1], rows[1:]]) if len(rows) > 3 else rows
    left, sizes, right = np.linalg.svd(np.nan_to_num(pairs[1:]), full_matrices=False)
    weights = left @ (sizes / (sizes**2 + (noise / 30) ** 2) * (right @ pairs[0]))
    return weights, float(np.abs(pairs[0] - weights @ pairs[1:]).max(initial=0))
