"""The measures of a whole net: the planner's answers, with all that a result says beside them."""

from dataclasses import dataclass, replace

import numpy as np

from mrspn.model.definition import Definition
from mrspn.model.measures import Measure
from mrspn.solvers.estimate import EXTRAPOLATED, SAMPLED, Answer, Estimate
from mrspn.solvers.functions import query_for_arguments, with_functions
from mrspn.solvers.plan import Plan, Step, plan, plans_for
from mrspn.solvers.query import Query
from mrspn.solvers.submodel_errors import rougher, widened
from mrspn.solvers.target import Target, is_probability
from mrspn.statespace.diagnostics import warnings_about
from mrspn.statespace.outline import Outline, outline_of
from mrspn.statespace.space import StateSpace

_TIGHTEST = 1e-14


@dataclass(frozen=True, eq=False)
class Solution:
    answers: dict[str, Answer]
    outline: Outline
    warnings: list[str]
    steps: list[Step]


def solve(net: Definition, query: Query) -> Solution:
    """The outline is that of the whole net if that was explored, and else of the most that a measure needed."""
    space = StateSpace(net, query.settings.max_markings, observed=query.measures)
    if not any(measure.function for measure in query.measures):
        return _solve_rewards(space, query)
    solved = _solve_rewards(space, query_for_arguments(query))
    answers, warnings = with_functions(query, solved.answers, lambda closer: _solve_rewards(space, closer).answers)
    return replace(solved, answers=answers, warnings=[*solved.warnings, *warnings])


def _solve_rewards(space: StateSpace, query: Query) -> Solution:
    plans = plans_for(space, query)
    solved = [_solution_of(planned) for planned in plans][::-1]
    outline = solved[0].outline
    if plans[-1].space is not space and outline.markings:  # the markings that the monitors add are not the user's
        can_count = plans[-1].space.is_explored or space.is_small
        outline = replace(outline, markings=space.graph.counts if can_count else None)
    answers = {name: answer for each in solved for name, answer in each.answers.items()}
    warnings = list(dict.fromkeys(text for each in solved for text in each.warnings))
    return Solution(answers, outline, warnings, [step for each in solved for step in each.steps])


def _solution_of(planned: Plan) -> Solution:
    outcome, space, query = planned.run(), planned.space, planned.query
    answers, outline, warnings = outcome.answers, outcome.outline, []
    if outline is None or {m.name for _, measures in planned.explored for m in measures} >= set(answers):
        seen = planned.explored or planned.groups
        outline = outline_of(max((space for space, _ in seen), key=lambda space: len(space.graph.markings)))
        warnings = [text for space, measures in seen for text in warnings_about(space, measures)]
    if query.settings.rtol:
        answers |= {m.name: _to_relative_target(space, query, m, answers[m.name]) for m in query.measures}
    # The error of a simulation dwarfs that of any table.
    computed = [m for m in query.measures if any(e.method != SAMPLED for e in answers[m.name].estimates)]
    if computed and (rough := rougher(space.net)):
        moved = plan(StateSpace(rough, space.max_markings, observed=computed), query.about(computed)).answers
        answers |= {name: answers[name].paired(other, widened) for name, other in moved.items()}
    return Solution(answers, outline, [*warnings, *dict.fromkeys(d.text for d in outcome.diagnostics)], planned.steps)


def _to_relative_target(space: StateSpace, query: Query, measure: Measure, answer: Answer) -> Answer:
    """Solve again where the methods have met their absolute tolerance, and yet a relative target is missed.

    A double near 1 has no room for the digits of its complement, so such a probability is solved as that.
    """
    if (curve := answer.transient) and measure.form == "instant":  # the initial marking is given, not computed
        is_given = (query.times == 0) & np.isin(curve.values, (0, 1)) & (curve.errors < _TIGHTEST)
        answer = replace(answer, transient=replace(curve, errors=np.where(is_given, 0.0, curve.errors)))
    reached, target = Target(query.settings.tol), query.settings.target
    values = np.concatenate([e.values[query.misses(measure, e) & ~reached.misses(e)] for e in answer.estimates])
    needed = target.wanted(values, is_probability(measure)) / np.maximum(1, np.abs(values))
    tol = float(needed.min(where=needed >= _TIGHTEST, initial=query.settings.tol))
    as_complement = is_probability(measure) and measure.level is None and (values > 0.5).any()
    if any(e.is_approximate for e in answer.estimates) or not (as_complement or tol < query.settings.tol):
        return answer
    posed = measure.complement() if as_complement else measure
    closer = replace(query.about([posed]), settings=query.settings.absolute(tol)).without(SAMPLED, EXTRAPOLATED)
    again = plan(space, closer).answers[measure.name]
    return answer.paired(again.map(Estimate.complement) if as_complement else again, Estimate.better)
