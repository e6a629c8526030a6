"""The values that forecasts promise. Measures have the `forms` instant, total or mean, and the graph's rewards."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrspn.numerics.arrays import Array
from mrspn.solvers.engines.lattice.arcs import MOST_STATES
from mrspn.solvers.engines.lattice.flow import flow_curves, flow_limits, is_flow
from mrspn.solvers.engines.lattice.forecast import Forecast, Forecaster
from mrspn.solvers.engines.lattice.layout import Layout
from mrspn.solvers.engines.lattice.limits import Curves, Limit, SteadyValues
from mrspn.solvers.engines.lattice.refinement import Goal, lattice, refine
from mrspn.solvers.estimate import Estimate, distance


def estimates_for(forecasts: Sequence[Forecast], forecaster: Forecaster, forms: Array, goal: Goal) -> list[Estimate]:
    """By time and measure for a curve, and by measure for the long run. Those with one layout share its lattices."""
    is_shared = len({forecast.layout for forecast in forecasts}) == 1 and all(f.is_feasible for f in forecasts)
    batches = [forecasts] if is_shared else [[forecast] for forecast in forecasts]
    runs: list[tuple[list[Estimate], float]] = []
    for batch in reversed(batches):  # the long run is the cheaper, and leaves the curves what it does not need
        share = max(goal.seconds / len(batches), goal.seconds - runs[0][1] if runs else 0)
        runs.insert(0, _run(batch, forms, replace(goal, seconds=share)))
    estimates, left = [e for batch, _ in runs for e in batch], goal.seconds / 2 - sum(spent for _, spent in runs)
    for forecast, estimate in zip(forecasts, estimates, strict=True):
        if forecast.times is not None:
            _improve_early_times(estimate, forecast.times, forecaster, forms, replace(goal, seconds=left))
    return estimates


def _run(forecasts: Sequence[Forecast], forms: Array, goal: Goal) -> tuple[list[Estimate], float]:
    """For one layout. Returns the seconds too."""
    layout, asked = forecasts[0].layout, [forecast.times for forecast in forecasts]
    if not forecasts[0].is_feasible:
        return [Estimate.unknown(forms.shape if t is None else (len(t), len(forms))) for t in asked], 0.0
    if is_flow(layout):
        flows = [
            flow_limits(layout, forms, goal.seconds) if t is None else flow_curves(layout, forms, t) for t in asked
        ]
        return flows, sum(forecast.seconds for forecast in forecasts)
    estimates, spent = refine(_limits(layout, asked, forms), goal)
    if layout.modal:
        for estimate, errors in zip(estimates, _errors_of_forms(layout, asked, forms, goal), strict=True):
            estimate.errors[...] += errors
    return estimates, spent


def _limits(layout: Layout, asked: list[Array | None], forms: Array) -> list[Limit]:
    return [SteadyValues(layout, forms) if times is None else Curves(layout, forms, times) for times in asked]


def _errors_of_forms(layout: Layout, asked: list[Array | None], forms: Array, goal: Goal) -> list[Array]:
    """What worse forms change on the coarsest lattice. That may pass through 0, so earlier times count too."""
    fine, rough = (_limits(variant, asked, forms) for variant in (layout, replace(layout, is_rough=True)))
    for limits in (fine, rough):
        chain = lattice(limits[0].layout, 1, [limit.cells for limit in limits], MOST_STATES)
        for limit in limits:
            limit.add(1, chain, goal.seconds)
    errors, least = [], sum(form.error for form in layout.forms.values())
    for times, better, worse in zip(asked, fine, rough, strict=True):
        change = distance(better.values, worse.values)
        if times is not None:
            change[np.argsort(times)] = np.maximum.accumulate(change[np.argsort(times)])
        errors.append(change + 4 * least * np.nan_to_num(np.abs(better.values), posinf=0.0))
    return errors


def _improve_early_times(curves: Estimate, times: Array, forecaster: Forecaster, forms: Array, goal: Goal) -> None:
    """A shorter horizon has shorter axes and fewer steps, and in the end shorter cells, which small values need."""
    horizon = times.max()
    for _ in range(8):
        is_open = (curves.errors > goal.wanted(curves.values)).any(axis=1) & (times <= horizon / 8)
        if goal.seconds <= 0 or not is_open.any():
            return
        [early], spent = _run([forecaster.forecast(times[is_open])], forms, goal)
        curves.improve(is_open, early)
        goal, horizon = replace(goal, seconds=goal.seconds - spent), times[is_open].max()
