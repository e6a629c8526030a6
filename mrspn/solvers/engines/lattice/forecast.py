"""The choice of a layout, with what its lattices will cost and how many digits they can be expected to give."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mrspn.numerics.arrays import Array
from mrspn.numerics.lattice import split_at_multiples
from mrspn.solvers.engines.lattice.arcs import MOST_STATES, TooManyStates
from mrspn.solvers.engines.lattice.costs import Growth, Size, curve_seconds, embedding_seconds, long_run_seconds
from mrspn.solvers.engines.lattice.flow import flow_seconds, is_flow
from mrspn.solvers.engines.lattice.layout import Layout, Timing, layout_of
from mrspn.solvers.engines.lattice.refinement import FEW_DIGITS, divisions, lattice
from mrspn.solvers.query import OVERTIME

_FAR_TAIL, _NEAR_TAIL = 1e-24, 1e-13  # where unbounded delays end, if that costs little and otherwise
_ACCURACIES = (1e-12, 3e-11, 1e-8, 1e-6)  # of matrix-exponential forms
_LITTLE = 0.3  # seconds
_PROBED_STATES = 300_000
_LEAST_LATTICES = 3  # for an error
_MOST_CELLS = 1e13


@dataclass(frozen=True, eq=False)
class Forecast:
    times: Array | None  # of a curve; None for the long run
    layout: Layout
    seconds: float = 0.0
    reach: float = math.inf  # the error to expect, or 0 if the lattices that eight digits usually take are affordable

    @property
    def is_feasible(self) -> bool:
        return self.reach < math.inf


def _divisions_needed(layout: Layout, is_curve: bool) -> float:
    """The finest n that eight digits usually take. Fixed delays are exact on any lattice, so only chance counts.

    With n lattices a steady value has the order 2 n, but a curve the order n, since a cell has only n samples.
    """
    events = float(layout.cell) / layout.timing.shortest_scale  # in a cell
    resolution = max(math.sqrt(events), events / 1.4)
    needed = 3.5 + 5.5 * resolution if is_curve else 3 + 2.5 * resolution
    if not layout.is_even:  # the more powers of the step come early, the more lattices it takes to cancel them
        return needed * max(1.5, 0 if is_curve else (sum(power < 5 for power in layout.powers) / 4) ** 2)
    return needed * (1 if layout.is_analytic else 1.3)


class Forecaster:
    """For one graph, whose coarsest lattices it remembers."""

    def __init__(self, timing: Timing, seconds: float) -> None:
        """The work is held to about `seconds`, by the model of cost."""
        self._timing, self._seconds = timing, seconds
        self._probes: dict[tuple[Layout, int], Growth] = {}

    def forecast(self, times: Array | None) -> Forecast:
        """Of the finest layout that is affordable."""
        horizon = math.inf if times is None else float(times.max()) or 1e-3 * min(self._timing.shortest_scale, 1)
        layout = layout_of(self._timing, horizon, _FAR_TAIL)
        if is_flow(layout):
            seconds = flow_seconds(layout, times)
            return Forecast(times, layout, seconds, 0.0) if seconds <= 3 * self._seconds else Forecast(times, layout)
        best = self._priced(layout, times, may_probe=False)
        if best.reach or best.seconds > _LITTLE:
            best = self._with_or_without_modes(layout_of(self._timing, horizon, _NEAR_TAIL), times)
        for coarseness in 4.0 ** np.arange(1, 12):
            if best.is_feasible:
                break
            if (layout := layout_of(self._timing, horizon, _NEAR_TAIL, coarseness)).cell != best.layout.cell:
                best = self._with_or_without_modes(layout, times)
        return best

    def _with_or_without_modes(self, layout: Layout, times: Array | None) -> Forecast:
        best = self._priced(layout, times)
        for accuracy in _ACCURACIES:
            modal = layout.with_modes(accuracy)
            is_cheap = best.seconds < (self._seconds / 3 if best.layout.modal else 2 * _LITTLE)
            if not modal.modal or (not best.reach and is_cheap):
                break
            forecast, error = self._priced(modal, times), max(accuracy, modal.expected_error_of_forms)
            forecast = replace(forecast, reach=max(forecast.reach, 100 * error * (error > 1e-10)))
            best = min(best, forecast, key=lambda option: (option.reach, option.seconds))
        return best

    def _priced(self, layout: Layout, times: Array | None, may_probe: bool = True) -> Forecast:
        timing, cell = layout.timing, float(layout.cell)
        if timing.varying - layout.modal or (times is not None and times.max() > _MOST_CELLS * cell):
            return Forecast(times, layout)
        cells = np.zeros(0, dtype=int) if times is None else np.unique(split_at_multiples(times, cell)[0])
        last = int(cells.max(initial=-1)) + 1

        def seconds_of(n: int, size: Size) -> float:
            work = curve_seconds(layout, n, size, last, len(cells)) if last else long_run_seconds(layout, n, size)
            work += 0 if last else embedding_seconds(layout, size)
            return size.seconds + work if size.fits else math.inf

        needed = _divisions_needed(layout, is_curve=bool(last))
        growth = Growth.first(layout, Size.estimated(layout, 1))
        if may_probe and seconds_of(round(needed), growth.at(round(needed))) > _LITTLE:
            growth = self._probed(layout, last, growth)
        seconds, count = 0.0, 0
        for n in divisions(layout):
            if seconds + (price := seconds_of(n, growth.at(n))) > self._seconds * (OVERTIME if n >= needed - 1 else 1):
                break
            seconds, count = seconds + price, count + 1
            if n >= needed:
                return Forecast(times, layout, seconds, 0.0)
        if count < _LEAST_LATTICES:
            return Forecast(times, layout)
        reach = 10 ** (-8 * divisions(layout)[count - 1] / needed)
        return Forecast(times, layout, min(seconds, FEW_DIGITS * self._seconds), reach)

    def _probed(self, layout: Layout, cells: int, estimate: Growth) -> Growth:
        """The estimate counts markings and ages that the timing rules out, so the coarsest lattice is asked."""
        size = estimate.size
        if size.searched > 100 * _PROBED_STATES or size.states > 10 * MOST_STATES:
            return estimate
        if (layout, cells) not in self._probes:
            try:
                chain = lattice(layout, 1, [cells], _PROBED_STATES)
                self._probes[layout, cells] = Growth.first(layout, Size.of(chain), chain.is_lumped)
            except TooManyStates:
                factor = max(1, _PROBED_STATES / size.searched)
                self._probes[layout, cells] = estimate._replace(size=Size(*(factor * count for count in size)))
        return self._probes[layout, cells]
