"""Overlapping clocks by matrix-exponential forms, which turn smooth delays into modes with signed rates.

What is left must be one clock at a time, fixed or piecewise, beside the timers of a calendar. `system` has the
equations; `curves`, `long_run` and `periodic` solve them; and `refinement` raises the orders of the forms until
the values stand still.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mrspn.errors import UnsupportedError
from mrspn.numerics.arrays import EPS
from mrspn.solvers.engine import Cost, Outcome, Planner, Refusal
from mrspn.solvers.engines.matrix_exponential.long_run import earns_for_ever
from mrspn.solvers.engines.matrix_exponential.refinement import COARSEST, Run, planned, refined
from mrspn.solvers.engines.matrix_exponential.scope import prepared
from mrspn.solvers.engines.matrix_exponential.tasks import Expansion, LongRun, Periodic, Transient
from mrspn.solvers.estimate import Answer, Diagnostic, Estimate, Reason
from mrspn.solvers.query import Query
from mrspn.statespace.calendars import Calendar
from mrspn.statespace.clock_graph import ClockGraph, clock_graph
from mrspn.statespace.space import StateSpace

METHOD = "matrix-exponential"
_MAX_MARKINGS = 300_000
_EFFORT = 0.5  # the share of the settings' effort for the curves, and again for the long run
_QUICK = 6.0  # seconds; a lattice seldom beats that on a delay without an upper bound


@dataclass(frozen=True, eq=False)
class _Plan:
    task: LongRun | Periodic | Transient
    accuracies: list[float]
    seconds: float


def assess(space: StateSpace, query: Query) -> Cost | Refusal:
    try:
        plans = [plan for plan in _plans(*_prepared(space, query), query) if plan]
    except UnsupportedError as obstacle:
        return Refusal(obstacle.cause, obstacle.origin)
    if not (feasible := [plan for plan in plans if plan.accuracies]):
        return Refusal(_what_is_large(plans[0].task.expansion, COARSEST / 1e3), space.net.origin, is_too_large=True)
    worst = max(feasible, key=lambda plan: plan.accuracies[-1])
    sizes, reach = worst.task.expansion.sizes(worst.accuracies[-1]), worst.accuracies[-2]
    assert sizes is not None
    why = f"with the smooth delays as modes, {sizes.states:,.0f} states have one clock at a time at most"
    seconds, reach = sum(plan.seconds for plan in feasible), reach * (reach > query.settings.tol)
    has_long_tail = any(math.isinf(clock.law.support[1]) for clock in worst.task.expansion.graph.clocks)
    is_quick = seconds < _QUICK / (4 if worst.task.expansion.calendar.timers else 1)  # dates are hard to price
    return Cost(why, seconds, reach, is_first_choice=has_long_tail and not reach and is_quick)


def solve(space: StateSpace, query: Query, planner: Planner) -> Outcome:
    (graph, calendar), outcome = _prepared(space, query), Outcome({})
    estimates: list[Estimate | None] = []
    for plan, finish in zip(_plans(graph, calendar, query), (_curves, _limits), strict=True):
        if plan is None or not plan.accuracies:
            estimates.append(None)
            continue
        budget = max(_EFFORT * query.settings.effort, 1.3 * plan.seconds)
        estimate, runs = refined(plan.task, plan.accuracies, query.allowed, query.wanted, budget)
        estimates.append(estimate := replace(finish(plan.task.expansion, query, estimate), method=METHOD))
        columns = enumerate(query.measures)
        if names := tuple(
            measure.name for column, measure in columns if query.misses(measure, estimate[..., column]).any()
        ):
            outcome.diagnostics.append(Diagnostic(Reason.TOO_LARGE, _why_short(plan, runs), names))
    curves, limits = estimates
    for column, measure in enumerate(query.measures):
        curve = curves[:, column] if curves and query.has_curve(measure) else None
        outcome.answers[measure.name] = Answer(curve, limits[column] if limits and query.has_limit(measure) else None)
    return outcome


def _prepared(space: StateSpace, query: Query) -> tuple[ClockGraph, Calendar]:
    """The clock graph with fixed and smooth clocks alone. Raises UnsupportedError if the method does not apply."""
    if any(measure.level is not None for measure in query.measures):
        raise UnsupportedError("matrix-exponential forms give no distribution of a reward", space.net.origin)
    if len(space.graph.markings) > _MAX_MARKINGS:
        raise UnsupportedError(f"more than {_MAX_MARKINGS:,} markings leave no room for modes", space.net.origin)
    key = METHOD, *query.measures
    if key not in space.memo:
        try:
            merged = space.merged
            space.memo[key] = prepared(clock_graph(merged.graph, query.measures, merged.stopped, may_rename=True))
        except UnsupportedError:
            if space.merged is space:
                raise
            space.memo[key] = prepared(clock_graph(space.graph, query.measures, space.stopped))
    return space.memo[key]


def _plans(graph: ClockGraph, calendar: Calendar, query: Query) -> list[_Plan | None]:
    """For the curves and for the long run, if they are asked for."""
    forms, times = np.array([measure.form for measure in query.measures]), np.unique(query.times[query.times > 0])
    tasks: list[LongRun | Periodic | Transient | None] = [None, None]
    if any(map(query.has_curve, query.measures)):
        times = times if len(times) else np.array([Expansion(graph, calendar).shortest])
        tasks[0] = Transient(Expansion(graph, calendar, times[0]), times, forms)
    if query.steady:
        is_total = (forms == "total") & ~earns_for_ever(graph)
        tasks[1] = (Periodic if calendar.timers else LongRun)(Expansion(graph, calendar), is_total)
    budget = _EFFORT * query.settings.effort
    return [_Plan(task, *planned(task, query.settings.tol, budget)) if task else None for task in tasks]


def _curves(expansion: Expansion, query: Query, computed: Estimate) -> Estimate:
    """At the times as they were asked for, 0 included."""
    graph = expansion.graph
    forms = np.array([measure.form for measure in query.measures])
    first = np.where(forms == "total", graph.head_start, graph.first_rates(graph.initial))
    values = np.vstack([first, graph.within_range(computed.values, forms != "total")])
    errors = np.vstack([4 * EPS * np.nan_to_num(np.abs(first), posinf=0.0), computed.errors])
    return Estimate(values, errors)[np.searchsorted(np.union1d(query.times, [0.0]), query.times)]


def _limits(expansion: Expansion, query: Query, computed: Estimate) -> Estimate:
    """A total that goes on growing is infinite, and was solved for as a rate."""
    graph, is_dated = expansion.graph, bool(expansion.calendar.timers)
    is_total, goes_on = np.array([measure.form == "total" for measure in query.measures]), earns_for_ever(graph)
    values, errors = graph.within_range(computed.values[0], ~is_total | goes_on), computed.errors[0]
    # A mean time whose end is rarer than the forms can tell is the inverse of their noise, and may be anything.
    is_noise = is_total & ~goes_on & (errors > np.abs(values) / 5) & (errors > query.allowed(values))
    earnings = np.vstack([graph.rewards, *(group.impulses.reshape(-1, len(values)) for group in graph.groups)])
    signs = np.where(np.abs(values) > errors, np.sign(values), np.nan)
    if not is_dated:  # a calendar may rule out some of the arcs, so the graph alone proves nothing
        signs = np.select([earnings.min(axis=0) >= 0, earnings.max(axis=0) <= 0], [1.0, -1.0], signs)
    cases = [~is_total & ~goes_on & (not is_dated), is_total & goes_on, is_noise]
    return Estimate(
        np.select(cases[:2], [0.0, signs * np.inf], values + is_total * graph.head_start),
        np.select(cases, [0.0, np.where(np.isnan(signs), np.inf, 0.0), np.inf], errors),
    )


def _why_short(plan: _Plan, runs: list[Run]) -> str:
    if len(runs[min(1, len(runs) - 1)].values) < plan.task.rows:
        return "the curves keep their jumps or oscillate for more cycles than matrix-exponential forms can follow"
    if runs[-1].accuracy < 1e-12:
        return "matrix-exponential forms are accurate to 1e-14 at best, and a value depends on rarer events than that"
    return _what_is_large(plan.task.expansion, runs[-1].accuracy / 30)


def _what_is_large(expansion: Expansion, accuracy: float) -> str:
    clocks = expansion.graph.clocks
    if (orders := expansion.orders(accuracy)) is None:
        worst = max(expansion.forms, key=lambda clock: expansion.forms[clock].expected(accuracy)[1])
        name = clocks[worst].transition.name
        return f"the delay of '{name}' is too narrow, too rough or too widely spread for a matrix-exponential form"
    sizes = expansion.model.sizes(orders)
    largest = [clock for clock in expansion.graph.groups[sizes.largest_group].clocks if clock in orders]
    names = ", ".join(f"'{clocks[clock].transition.name}' ({orders[clock]})" for clock in largest)
    cause = f"more digits take {sizes.states:,.0f} states in matrix-exponential form"
    return cause + f": the modes of {names} multiply, in each of their markings" * bool(names)
