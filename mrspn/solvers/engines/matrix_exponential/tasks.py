"""The curves and the long run of a clock graph, at any accuracy of its forms, and what they cost."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from mrspn.distributions.matrix_exponential import ROUNDING, Forms, MatrixExponential
from mrspn.numerics.arrays import EPS, Array
from mrspn.solvers.engines.matrix_exponential.curves import Curves, coefficients_for
from mrspn.solvers.engines.matrix_exponential.long_run import long_run
from mrspn.solvers.engines.matrix_exponential.periodic import PeriodicLongRun
from mrspn.solvers.engines.matrix_exponential.periods import Subordinated, node_pattern
from mrspn.solvers.engines.matrix_exponential.refinement import Run
from mrspn.solvers.engines.matrix_exponential.system import System
from mrspn.solvers.engines.matrix_exponential.work import CostModel, Sizes, Work
from mrspn.statespace.calendars import Calendar
from mrspn.statespace.clock_graph import ClockGraph
from mrspn.statespace.modes import Modes

_NEARBY = np.array([1.0, 0.93, 0.83])  # shares of each time at which runs are compared too
_SMALL = 1e-3  # smaller values rest on rarer events, and on as much less of the forms' errors
_STEP_TOLERANCE = 10  # times the accuracy, since the last coefficients of a step overstate its error


class Expansion:
    """A graph whose clocks are fixed or smooth, with the forms of the smooth ones.

    They are accurate from the time `first` on, or from the shortest delay or exponential stay if that is less.
    """

    def __init__(self, graph: ClockGraph, calendar: Calendar, first: float = np.inf) -> None:
        self.graph, self.calendar = graph, calendar
        self.modal = frozenset(number for number, clock in enumerate(graph.clocks) if clock.law.has_density)
        self._subordinated = Subordinated(graph, self.modal, calendar.timers)
        self.model = CostModel(graph, self.modal, self._subordinated)
        fastest = np.ones(len(graph.clocks))
        for group in graph.groups:
            fastest[list(group.clocks)] = np.maximum(fastest[list(group.clocks)], group.speeds.max(axis=0))
        scales = [clock.law.median / speed for clock, speed in zip(graph.clocks, fastest, strict=True)]
        rates = [abs(block.matrix).max() for block in graph.blocks if block.fired is None]
        self.longest = max(scales, default=1 / max(rates, default=1.0))
        slowest = [abs(b.matrix.data[b.matrix.data != 0]).min() for b in graph.blocks if b.fired is None]
        self.slowest = max([self.longest, *(1 / rate for rate in slowest)])
        self.shortest = min([self.longest, *scales, *(1 / rate for rate in rates)])
        self.forms = {clock: Forms(graph.clocks[clock].law, min(self.shortest, first)) for clock in self.modal}
        self.last: dict[int, MatrixExponential] = {}

    def orders(self, accuracy: float) -> dict[int, int] | None:
        """Those to expect, if the accuracy can be had."""
        expected = {clock: forms.expected(accuracy) for clock, forms in self.forms.items()}
        if any(error > max(accuracy, 30 * ROUNDING) for _, error in expected.values()):
            return None
        return {clock: order for clock, (order, _) in expected.items()}

    def sizes(self, accuracy: float) -> Sizes | None:
        orders = self.orders(accuracy)
        return None if orders is None else self.model.sizes(orders)

    def next_forms(self, accuracy: float) -> tuple[dict[int, MatrixExponential], float]:
        """Better forms than the last ones, and the accuracy that they have.

        Near the level of rounding a form counts as accurate: its error is noise then, and differs from run to run.
        """
        self.last = forms = {clock: fits.within(accuracy, self.last.get(clock)) for clock, fits in self.forms.items()}
        return forms, max([accuracy, *(form.error for form in forms.values() if form.error > 30 * ROUNDING)])

    def system(self, forms: dict[int, MatrixExponential], is_stored: bool) -> System:
        return System(Modes(self.graph, forms), self._subordinated, self.calendar, is_stored)


class LongRun:
    rows = 1

    def __init__(self, expansion: Expansion, is_total: Array) -> None:
        self.expansion, self._is_total = expansion, is_total

    def seconds(self, accuracy: float, rows: int) -> float:
        sizes = self.expansion.sizes(accuracy)
        return np.inf if sizes is None else self.expansion.model.long_run(sizes)[0]

    def run(self, accuracy: float, rows: int, budget: float) -> Run:
        expansion = self.expansion
        forms, accuracy = expansion.next_forms(accuracy)
        seconds, is_stored = expansion.model.long_run(expansion.model.sizes({c: f.order for c, f in forms.items()}))
        with np.errstate(all="ignore"):  # forms of low order may give anything, which shows as an infinite error
            values, errors = long_run(expansion.system(forms, is_stored), self._is_total, expansion.longest)
        return Run(accuracy, values[None], errors[None], values[None, None], seconds)


class _Stepping(ABC):
    """A task that takes steps in time. Its model of cost learns from each run how many these are."""

    def __init__(self, expansion: Expansion, horizons: Array) -> None:
        self.expansion, self._horizons, self.rows = expansion, horizons, len(horizons)
        self._bias = 24 * EPS
        self._counts, self._seconds = np.ones(2), 1.0  # the last run's, relative to what the model expected

    @cached_property
    def _period(self) -> float:
        """About the time between the jumps that never end, or infinity if there are none."""
        graph, calendar = self.expansion.graph, self.expansion.calendar
        if calendar.cycle:
            return float(calendar.period * calendar.unit) / len(calendar.cycle)
        fixed = [block for block in graph.blocks if block.fired is not None and block.fired not in self.expansion.modal]
        if not fixed or not np.diff(node_pattern(graph, blocks=fixed).indptr)[~graph.stopped].all():
            return np.inf
        return float(np.mean([clock.law.mean for clock in graph.clocks if not clock.law.has_density]))

    def _steps(self, accuracy: float, rows: int) -> Array:
        """How many different widths and how many steps to expect, before a run has shown it."""
        horizon, digits = self._horizons[rows - 1], -math.log10(accuracy)
        widths = math.log2(2 + horizon / self.expansion.shortest) + digits / 2
        return np.array([widths, widths + digits + (1 + digits / 2) * horizon / self._period])

    def _cost(self, sizes: Sizes, accuracy: float, rows: int) -> tuple[float, bool]:
        coefficients = coefficients_for(_STEP_TOLERANCE * accuracy)
        return self.expansion.model.curves(sizes, coefficients, *(self._counts * self._steps(accuracy, rows)))

    def seconds(self, accuracy: float, rows: int) -> float:
        sizes = self.expansion.sizes(accuracy)
        return np.inf if sizes is None else self._cost(sizes, accuracy, rows)[0] * self._seconds

    def run(self, accuracy: float, rows: int, budget: float) -> Run:
        expansion = self.expansion
        forms, accuracy = expansion.next_forms(accuracy)
        sizes = expansion.model.sizes({clock: form.order for clock, form in forms.items()})
        is_stored = self._cost(sizes, accuracy, rows)[1]
        work, system = Work(sizes, is_stored, budget), expansion.system(forms, is_stored)
        with np.errstate(all="ignore"):  # forms of low order may give anything, which shows as an infinite error
            curves = Curves(system, _STEP_TOLERANCE * accuracy, expansion.shortest, work, self._bias)
            values, errors = self._values(system, curves, accuracy, rows)
        reached, self._bias = max(len(errors), 1), -self._bias
        self._counts = [work.widths, work.steps] / self._steps(accuracy, reached)
        expected, would_store = self._cost(sizes, accuracy, reached)
        self._seconds = work.seconds / expected if would_store == is_stored else 1.0
        return Run(accuracy, values[0], errors, values, work.seconds)

    @abstractmethod
    def _values(self, system: System, curves: Curves, accuracy: float, rows: int) -> tuple[Array, Array]:
        """The `nearby` values and the errors of a `Run`."""


class Transient(_Stepping):
    """The values at increasing positive `times`, for measures of these `forms`."""

    def __init__(self, expansion: Expansion, times: Array, forms: Array) -> None:
        super().__init__(expansion, times)
        self._forms = forms

    def _values(self, system: System, curves: Curves, accuracy: float, rows: int) -> tuple[Array, Array]:
        times, places = np.unique(np.outer(_NEARBY, self._horizons[:rows]), return_inverse=True)
        divisors, places = np.where(self._forms == "mean", times[:, None], 1.0), places.reshape(len(_NEARBY), rows)
        values, errors = ((array / divisors)[places] for array in curves.at(times, self._forms != "instant"))
        reached = int(np.count_nonzero(np.isfinite(errors[0]).all(axis=1)))
        # At an early time a value may be little more than one form, whose error two orders can share by chance.
        sizes, worst = np.abs(values[0]), max((form.error for form in self.expansion.last.values()), default=0.0)
        errors = errors[0] + 4 * worst * np.minimum(np.maximum(sizes, 1), sizes / _SMALL)
        return values[:, :reached], errors[:reached]


class Periodic(_Stepping):
    """The long run with a calendar."""

    def __init__(self, expansion: Expansion, is_total: Array) -> None:
        period = float(expansion.calendar.period * expansion.calendar.unit)
        super().__init__(expansion, np.array([max(8 * period, 5 * expansion.longest)]))
        self._is_total = is_total

    def _values(self, system: System, curves: Curves, accuracy: float, rows: int) -> tuple[Array, Array]:
        long_run = PeriodicLongRun(system, curves, self._is_total, self.expansion.slowest)
        values, errors = long_run.values(_STEP_TOLERANCE * accuracy)
        return values[None, None], errors[None]
