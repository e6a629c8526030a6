"""The exact route for a CTMC, an SMP or an MRGP: all the measures as columns of rewards on one process."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mrspn.errors import UnsupportedError, blaming
from mrspn.model.expressions import combine, constant
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array, dense
from mrspn.solvers.engine import Cost, Outcome, Planner, Refusal
from mrspn.solvers.estimate import Answer, Diagnostic, Estimate, Reason
from mrspn.solvers.long_run.steady import METHOD, Limits
from mrspn.solvers.query import Query
from mrspn.solvers.renewal import long_run, over_time, presence
from mrspn.solvers.rewards import rewards_for, rewards_of
from mrspn.solvers.target import allowed_error
from mrspn.statespace.conditions import survival_until
from mrspn.statespace.expansion import clock_laws
from mrspn.statespace.nested import as_nested
from mrspn.statespace.overlap import Overlap
from mrspn.statespace.process import Process, Rewards
from mrspn.statespace.space import StateSpace

_JUST_BEFORE = 1e-12
_OUT_OF_REACH = "they are beyond what the method can do in its time. Try earlier times, or another --method"


def assess(space: StateSpace, query: Query) -> Cost | Refusal:
    if isinstance(structure := space.structure, Overlap):
        return Refusal(str(structure), structure.origin)
    return Cost(f"the process is {'a' if structure.classification == 'CTMC' else 'an'} {structure.classification}")


def solve(space: StateSpace, query: Query, planner: Planner) -> Outcome:
    process, measures, first = space.process(), query.measures, query.measures[0]
    if first.level is not None:
        return _distribution(space, first, query, planner)
    if query.columns is None:
        rewards, head_start = rewards_for(space.graph, process, measures, space.stopped)
    else:
        rates = query.columns if space.stopped is None else sparse.diags_array(1.0 * ~space.stopped) @ query.columns
        rewards, head_start = presence(process, rates[process.marking_of], first.form != "instant"), np.zeros(1)
    is_total, is_mean, is_timed = (
        np.broadcast_to(flags, rewards.columns)
        for flags in np.array([(m.form == "total", m.form == "mean", query.has_curve(m)) for m in measures]).T
    )
    low, high = _ranges(rewards, is_total)
    head_start, curves, limits = np.resize(head_start, rewards.columns), None, None
    diagnostics: list[Diagnostic] = []
    if query.steady:
        limits, diagnostics = _limits(space, rewards, is_total, query)
        limits = replace(limits, values=np.clip(limits.values + head_start, low, high))
    if len(timed := np.flatnonzero(is_timed)):
        keys = space.graph.markings.keys
        curves = over_time(process, rewards.of_columns(timed), is_mean[timed], query.times, query.settings, keys)
        curves = replace(curves, values=np.clip(curves.values + head_start[timed], low[timed], high[timed]))
        diagnostics += _unbounded(list(filter(query.has_curve, measures)), curves, "at some times", _OUT_OF_REACH)
    if query.columns is not None:
        return Outcome({first.name: Answer(curves, limits)}, diagnostics)
    answers = {
        measure.name: Answer(curves[:, position] if curves and is_timed[column] else None, limits and limits[column])
        for column, (measure, position) in enumerate(zip(measures, np.cumsum(is_timed) - 1, strict=True))
    }
    return Outcome(answers, diagnostics)


def _limits(space: StateSpace, rewards: Rewards, is_total: Array, query: Query) -> tuple[Estimate, list[Diagnostic]]:
    process, tol = space.process(), query.settings.tol
    try:
        with blaming(query.measures[0].origin):
            limits = long_run(process, rewards, is_total, tol)
    except UnsupportedError as refusal:
        return Estimate.unknown(is_total.shape, METHOD), [
            _no_limit(space, query, "there are no steady values", refusal)
        ]
    cause, is_too_rare = (limits.cause, limits.is_too_rare) if isinstance(limits, Limits) else ("", False)
    if query.settings.digits and isinstance(process, Process) and not limits.meets(allowed_error(limits.values, tol)):
        from mrspn.solvers.long_run.precise_limit import sharpened

        limits = sharpened(limits, process, rewards, is_total)
    diagnostics = _unbounded(query.measures, limits, "in the long run", cause)
    diagnostics = (
        [replace(diagnostic, reason=Reason.TOO_RARE) for diagnostic in diagnostics] if is_too_rare else diagnostics
    )
    return Estimate(limits.values, limits.errors, METHOD), diagnostics


def _unbounded(measures: Sequence[Measure], estimate: Estimate, when: str, cause: str) -> list[Diagnostic]:
    """Why some errors are infinite. The last axis runs over the measures, or over the columns of the only one."""
    is_unknown = np.isinf(estimate.errors).reshape(-1, len(measures))
    names = tuple(measure.name for column, measure in enumerate(measures) if is_unknown[:, column].any())
    text = f"the error of {', '.join(names)} {when} is unknown: {cause}"
    return [Diagnostic(Reason.NO_BOUND, text, names)] if names and cause else []


def _no_limit(space: StateSpace, query: Query, what: str, refusal: UnsupportedError) -> Diagnostic:
    """Repeated work without a bound can take an infinite mean time. No other engine would notice, so that is final."""
    laws = (law for c, of_clock in clock_laws(space.graph).items() for law in of_clock
            if space.graph.net.transitions[c].policy == "repeat")  # fmt: skip
    reason = Reason.REMARK if any(law.support[1] == np.inf for law in laws) else Reason.NO_STEADY_VALUE
    return Diagnostic(reason, f"{what}: {refusal.cause}", tuple(measure.name for measure in query.measures))


def _distribution(space: StateSpace, measure: Measure, query: Query, planner: Planner) -> Outcome:
    """The probability that a total has reached a level."""
    from mrspn.solvers.accumulation.performability import Performability

    process, origin = as_nested(space.process()), measure.origin

    def unbroken(rate: float, time: float) -> tuple[float, float]:
        if any(law.cdf(np.zeros(1))[0] > 0 for law in process.delays()):
            raise UnsupportedError("with a delay that can be 0, ask for a time after the earliest possible one")
        survival = survival_until(combine("<", measure.rate, constant(rate, origin)))
        asked = query.about([survival], np.array([time * (1 - _JUST_BEFORE)]), method="auto", steady=False)
        value, error = planner(space, asked).curve(survival)[0].pair
        return value, error + 100 * _JUST_BEFORE

    assert measure.level is not None
    rates = rewards_of(space.graph, process.background, [measure], None)[0].rates[:, 0]
    with blaming(origin):
        distribution = Performability(process, rates, measure.level, query.settings, unbroken)
        curve = distribution.transient(query.times) if len(query.times) else None
    try:
        return Outcome({measure.name: Answer(curve, distribution.steady() if query.steady else None)})
    except UnsupportedError as refusal:
        diagnostic = _no_limit(space, query, f"{measure.name} has no steady value", refusal)
        return Outcome({measure.name: Answer(curve, Estimate.unknown((), METHOD))}, [diagnostic])


def _ranges(rewards: Rewards, is_total: Array) -> tuple[Array, Array]:
    """Bounds that the true values obey, so that rounding never shows as a probability of -1e-17."""
    low, high = dense(rewards.rates.min(axis=0)).ravel(), dense(rewards.rates.max(axis=0)).ravel()
    for impulses in rewards.impulses:
        if impulses is not None:
            low, high = (
                np.where(impulses.min(axis=0) < 0, -np.inf, low),
                np.where(impulses.max(axis=0) > 0, np.inf, high),
            )
    return np.where(is_total, -np.inf, low), np.where(is_total, np.inf, high)
