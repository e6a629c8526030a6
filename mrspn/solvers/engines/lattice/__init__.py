"""Overlapping clocks on ever finer lattices of time, extrapolated to the step 0.

With every delay rounded to a multiple of a step h, the markings and the ages of the clocks form a Markov chain. The
probability of a firing sequence is an integral over a polytope of firing times. If h divides all breakpoints, its
vertices are lattice points, and the lattice sum has an expansion in powers of h (Euler and Maclaurin). Points on its
faces are ties. Breaking them by symmetric infinitesimal offsets weighs each face by its solid angle, which leaves the
even powers alone, so that few lattices give many digits.

    layout        the step, the calendar and the axes       stepping, flow        time, with and without a lattice
    tables        the graph and the hazards as arrays       embedding, long_run   steady values and totals
    search        the states and arcs of one lattice        limits, refinement    extrapolation, and when to stop
    arcs, chain   their matrices                            costs, forecast       what is affordable
    modes         smooth clocks without axes                estimates             all of it for one query
    lumping       cheaper matrices
"""

import numpy as np

from mrspn.errors import UnsupportedError
from mrspn.solvers.engine import Cost, Outcome, Planner, Refusal
from mrspn.solvers.engines.lattice.estimates import estimates_for
from mrspn.solvers.engines.lattice.flow import is_flow
from mrspn.solvers.engines.lattice.forecast import Forecast, Forecaster
from mrspn.solvers.engines.lattice.layout import timing_of
from mrspn.solvers.engines.lattice.refinement import Goal
from mrspn.solvers.estimate import Answer, Diagnostic, Estimate, Reason
from mrspn.solvers.query import Query
from mrspn.statespace.clock_graph import clock_graph
from mrspn.statespace.space import StateSpace

METHOD = "lattice"
_MAX_MARKINGS = 500_000
_MANY_STEPS = 1000


def assess(space: StateSpace, query: Query) -> Cost | Refusal:
    try:
        forecasts = _forecasts(_forecaster(space, query), query)
    except UnsupportedError as obstacle:
        return Refusal(obstacle.cause, obstacle.origin if obstacle.origin.file else space.net.origin)
    if not (feasible := [forecast for forecast in forecasts if forecast.is_feasible]):
        return Refusal(_too_large(forecasts[0]), space.net.origin, is_too_large=True)
    reach, layout = max(forecast.reach for forecast in feasible), feasible[-1].layout
    why = "the dates of all clocks are known in advance" if is_flow(layout) else layout.describe_size()
    return Cost(why, sum(forecast.seconds for forecast in feasible), reach * (reach > query.settings.tol))


def solve(space: StateSpace, query: Query, planner: Planner) -> Outcome:
    forecaster, outcome = _forecaster(space, query), Outcome({})
    forecasts, forms = _forecasts(forecaster, query), np.array([measure.form for measure in query.measures])
    estimates = estimates_for(forecasts, forecaster, forms, Goal(query.allowed, query.wanted, query.settings.effort))
    curves = limits = None
    explained: set[str] = set()
    for forecast, estimate in zip(forecasts, estimates, strict=True):
        is_met = np.atleast_2d(estimate.errors <= query.allowed(estimate.values)).T
        missed = (measure.name for measure, met in zip(query.measures, is_met, strict=True) if not met.all())
        if names := tuple(name for name in missed if name not in explained):
            explained.update(names)
            outcome.diagnostics.append(Diagnostic(Reason.TOO_LARGE, _too_large(forecast), names))
        if np.isfinite(estimate.errors).any():
            values = forecast.layout.timing.graph.within_range(estimate.values, forms != "total")
            given = Estimate(values, estimate.errors, METHOD)
            curves, limits = (curves, given) if forecast.times is None else (given, limits)
    for column, measure in enumerate(query.measures):
        curve = curves[:, column] if curves and query.has_curve(measure) else None
        limit = limits[column] if limits and query.has_limit(measure) and limits.errors[column] < np.inf else None
        if curve or limit:
            outcome.answers[measure.name] = Answer(curve, limit)
    if not outcome.answers:
        raise UnsupportedError(_too_large(forecasts[0]), space.net.origin)
    return outcome


def _forecaster(space: StateSpace, query: Query) -> Forecaster:
    if any(measure.level is not None for measure in query.measures):
        raise UnsupportedError("a lattice gives no distribution of a reward")
    if len(space.graph.markings) > _MAX_MARKINGS:
        raise UnsupportedError(f"more than {_MAX_MARKINGS:,} markings leave no room for a lattice")
    key = METHOD, query.settings.effort, *query.measures
    if key not in space.memo:
        timing = timing_of(clock_graph(space.graph, query.measures, space.stopped))
        space.memo[key] = Forecaster(timing, query.settings.effort)
    return space.memo[key]


def _forecasts(forecaster: Forecaster, query: Query) -> list[Forecast]:
    asked = [query.times] * any(map(query.has_curve, query.measures)) + [None] * query.steady
    return [forecaster.forecast(times) for times in asked]


def _too_large(forecast: Forecast) -> str:
    layout = forecast.layout
    if is_flow(layout):
        size, rate = layout.timing.graph.size, layout.timing.fastest_rate
        return f"{size:,} markings with rates of up to {rate:.3g} are too many to follow from date to date"
    steps = 0 if forecast.times is None else forecast.times.max() / float(layout.cell)
    horizon = f", and the last time is {steps:,.0f} steps away" * bool(steps > _MANY_STEPS)
    return f"the lattice is too large for the tolerance: {layout.describe_size()}{horizon}; {layout.describe_step()}"
