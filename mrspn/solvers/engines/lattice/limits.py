"""Curves and long-run values as the limits of those of the lattices, with their errors."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import legendre

from mrspn.numerics import panels
from mrspn.numerics.arrays import EPS, Array
from mrspn.numerics.lattice import as_fraction, split_at_multiples
from mrspn.numerics.richardson import Extrapolation, series_of
from mrspn.solvers.engines.lattice import costs
from mrspn.solvers.engines.lattice.chain import Chain
from mrspn.solvers.engines.lattice.embedding import embedded_in
from mrspn.solvers.engines.lattice.layout import Layout
from mrspn.solvers.engines.lattice.long_run import LongRun, long_run
from mrspn.solvers.engines.lattice.stepping import Slots, separately


class Limit(ABC):
    """`values` and `errors` have the measures along their last axis."""

    values: Array
    errors: Array
    cells = 0.0  # that have to be stepped through
    latest: Array | slice = slice(None)  # the rows of the values that need the last of those cells

    def __init__(self, layout: Layout, forms: Array) -> None:
        self.layout, self.forms = layout, forms
        self._means = self._extrapolation()

    def _extrapolation(self) -> Extrapolation:
        """Densities that are not analytic need fine lattices, on which more powers would only magnify rounding."""
        layout = self.layout
        window = (7 if layout.is_even else 9) - 2 * (not layout.is_analytic)
        return Extrapolation(layout.powers, window, layout.is_analytic)

    @abstractmethod
    def seconds(self, n: int, size: costs.Size) -> float:
        """What `add` will cost."""

    @abstractmethod
    def add(self, n: int, chain: Chain, seconds: float) -> float:
        """Take in one more lattice, in not much more than `seconds`. Returns what it has cost."""

    def narrow(self, is_open: Array) -> None:  # noqa: B027
        """Further lattices need only serve these of the values."""

    def _unresolved_stay(self, n: int) -> float:
        """The share of a cell by which the lattices so far misplace the shortest exponential stay.

        One far shorter than the step is 0 on all of them alike, so their differences do not show that error.
        """
        decay = self.layout.timing.fastest_rate * float(self.layout.cell)
        defect = 0.5 / n / math.sinh(min(decay / n / 2, 700)) - 1 / decay if decay > 0.01 else 0.0
        self._means.add(n, np.array([defect]))
        return max(0.0, abs(float(self._means.limit[0])) - 1e-13 * self._means.amplification)

    def _cut_off(self, duration: Array | float) -> Array | float:
        """A bound on the chance that some delay is cut short within the `duration`."""
        return sum(tail * (1 + duration / (self.layout.timing.laws[c].mean or 1)) for c, tail in self.layout.cut)


class Curves(Limit):
    """Within a cell a curve is smooth. Its samples on each lattice become a series, whose terms are extrapolated."""

    def __init__(self, layout: Layout, forms: Array, times: Array) -> None:
        super().__init__(layout, forms)
        self.times = times
        cells, rests = split_at_multiples(times, float(layout.cell))
        for late in np.flatnonzero(cells > 1000):  # a subtraction of floats would lose the place within the cell
            cells[late], rests[late] = divmod(as_fraction(times[late]), layout.cell)
        self._cells, self._cell_of = np.unique(cells, return_inverse=True)
        self.cells = float(self._cells[-1] + 1)
        self._rests, self._series = rests, self._extrapolation()
        self.values, self.errors = np.full((2, len(times), len(forms)), [[[np.nan]], [[np.inf]]])

    def seconds(self, n: int, size: costs.Size) -> float:
        return costs.curve_seconds(self.layout, n, size, self.cells, len(self._cells))

    def add(self, n: int, chain: Chain, seconds: float) -> float:
        self._series.add(n, series_of(self._samples(n, chain)))
        rows = self._cell_of < len(self._cells)
        self.values[rows], self.errors[rows] = self._evaluate(n, rows, self._unresolved_stay(n))
        self._add_time_zero(chain, rows)
        return self.seconds(n, costs.Size.of(chain))

    def narrow(self, is_open: Array) -> None:
        """The early cells are the roughest, and take fewer steps and states."""
        self._cells = self._cells[: self._cell_of[is_open.any(axis=1)].max() + 1]
        self.cells = float(self._cells[-1] + 1)
        self.latest = self._cell_of == len(self._cells) - 1
        self._series.keep(len(self._cells))

    def _samples(self, n: int, chain: Chain) -> Array:
        """By point, cell, kind and measure: the rate; and the impulses plus all that was earned before the cell."""
        timeline = Slots(chain, self.layout.timing.calendar, separately)
        samples = np.empty((n, len(self._cells), 2, len(self.forms)))
        rates = chain.modes.weighing(chain.rewards.T, chain.kinds)
        x, done = chain.initial, 0
        earned = np.concatenate([np.zeros(len(self.forms)), chain.earned - chain.earned_at_zero])
        for index, cell in enumerate(self._cells.tolist()):
            for point in range(n):
                (x, more), done = timeline.advance(x, done, cell * n + point), cell * n + point
                x, earned = x / x.sum(), earned + more
                if point == 0:
                    before = earned[: len(self.forms)]
                samples[point, index] = rates(x), before + earned[len(self.forms) :]
        return samples

    def _evaluate(self, n: int, rows: Array, unresolved: float) -> tuple[Array, Array]:
        series, cell = self._series.limit[:, self._cell_of[rows]], float(self.layout.cell)
        rests, times = self._rests[rows, None], self.times[rows, None]
        points, sizes = 2 * rests / cell - 1, np.abs(series).sum(axis=0)
        rounding = EPS * self._series.amplification * (8 + np.sqrt(times / cell * n))
        errors = self._series.errors[self._cell_of[rows]] + sizes * (rounding + unresolved)[..., None]
        rate, impulses = (legendre.legval(points, series[:, :, kind], tensor=False) for kind in (0, 1))
        # Gauss's rule keeps the digits of a short integral, which a difference of antiderivatives would lose.
        nodes, weights, _ = panels.gauss(len(series) // 2 + 1)
        basis = legendre.legvander((points + 1) * (nodes + 1) / 2 - 1, len(series) - 1)
        means = np.einsum("tj,jtm->tm", weights / 2 @ basis, series[:, :, 0])
        total = impulses + means * rests
        graph, cut = self.layout.timing.graph, self._cut_off(times)
        with np.errstate(invalid="ignore"):
            total_error = np.nan_to_num(errors[:, 1] + errors[:, 0] * rests, nan=np.inf, posinf=np.inf)
        largest = np.abs(graph.rewards).max(axis=0)
        total_error += cut * (largest * times + np.abs(total))
        is_instant, spans = self.forms == "instant", np.where((self.forms == "mean") & (times > 0), times, 1)
        values = np.where(is_instant, rate, total / spans)
        return values, np.where(is_instant, errors[:, 0] + cut * largest, total_error / spans)

    def _add_time_zero(self, chain: Chain, rows: Array) -> None:
        """A mean over no time is the rate just after 0."""
        graph, at_zero, is_total = self.layout.timing.graph, self.times == 0, self.forms == "total"
        self.values[rows] += is_total * (earned := graph.head_start + chain.earned_at_zero)
        if at_zero.any():
            self.values[at_zero] = np.where(is_total, earned, graph.first_rates(chain.nodes_at_zero))
            self.errors[at_zero] = 4 * EPS * np.nan_to_num(np.abs(self.values[at_zero]), posinf=0.0)


class SteadyValues(Limit):
    def __init__(self, layout: Layout, forms: Array) -> None:
        super().__init__(layout, forms)
        self._series = [self._extrapolation() for _ in forms]
        self._runs: dict[int, LongRun] = {}
        self._pace = 1.0  # how much longer than expected the last lattice took
        self.values, self.errors = np.full(len(forms), np.nan), np.full(len(forms), np.inf)

    def seconds(self, n: int, size: costs.Size) -> float:
        return self._pace * costs.long_run_seconds(self.layout, n, size) + costs.embedding_seconds(self.layout, size)

    def add(self, n: int, chain: Chain, seconds: float) -> float:
        layout = self.layout
        run = self._runs[n] = long_run(embedded_in(chain, layout), self.forms == "total", seconds)
        self._pace = max(0.3, run.seconds / costs.long_run_seconds(layout, n, costs.Size.of(chain)))
        unresolved, cut = (
            self._unresolved_stay(n),
            self._cut_off(run.lead_time + 10 * float(layout.cell) * layout.longest_axis),
        )
        # Where ties go by priority alone, a lattice may find a way out that the net lacks, ever more rarely.
        is_leaking = not layout.timing.is_ranked and self._falls([1 / (r.lead_time or 1) for r in self._runs.values()])
        for column, value in enumerate(run.values):
            if not np.isfinite(value):
                self._series[column] = self._extrapolation()  # a coarse lattice may lack a rare way out
                self.values[column], self.errors[column] = value, 0.0 if self._stays_infinite(column) else np.inf
                continue
            series = self._series[column]
            series.add(n, np.array([value]))
            limit = self.values[column] = series.limit[0]
            error = series.errors + series.amplification * run.errors[column] + unresolved * abs(limit)
            error += cut * (abs(limit) + np.abs(layout.timing.graph.rewards[:, column]).max())
            self.errors[column] = np.inf if is_leaking or np.isnan(error) else error
        return run.seconds + costs.embedding_seconds(layout, costs.Size.of(chain))

    def _falls(self, values: list[float]) -> bool:
        """Whether the values of the lattices go down as if to 0."""
        divisions = list(self._runs)
        return len(values) > 1 and abs(values[-1]) < abs(values[-2]) * math.sqrt(divisions[-2] / divisions[-1])

    def _stays_infinite(self, column: int) -> bool:
        runs = list(self._runs.values())
        is_settled = len(runs) > 3 and all(run.values[column] == runs[-1].values[column] for run in runs[-3:])
        return is_settled and not self._falls([run.rates[column] for run in runs])
