"""The outcome of the truncation: its values, and what the user must know about them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mrspn.errors import UnsupportedError
from mrspn.numerics.arrays import Array
from mrspn.solvers.engine import Outcome, Planner
from mrspn.solvers.engines.truncation.growth import Allowance, DoesNotPay, Growth
from mrspn.solvers.engines.truncation.tasks import Tasks, Truncation
from mrspn.solvers.estimate import Answer, Diagnostic, Estimate, Reason
from mrspn.solvers.query import Query
from mrspn.solvers.registry import TRUNCATED, all_but
from mrspn.statespace.outline import Outline, outline_of
from mrspn.statespace.partial import PartialSearch
from mrspn.statespace.space import StateSpace

_USABLE = 0.01  # the largest share of a value that may be missing
_FAR = 200  # tokens more than the net began with, from which a place is called growing
_REMEDY = "; try a capacity for what grows, a larger --max-markings or --tol, or --method simulation"


def answered(space: StateSpace, query: Query, planner: Planner, allowance: Allowance) -> Outcome:
    """Raises UnsupportedError if no value is of any use."""
    symmetry = space.graph.full.symmetry if space.is_explored else space.symmetry
    growth = Growth(PartialSearch(space.net, space.stop, symmetry), allowance)
    engines = ["regenerative"] if allowance.is_optional else ["regenerative", "exact-phases"]
    inner = replace(query, too_large="").about(query.measures, method="auto").without(*all_but(*engines))
    solving = Tasks(space, growth, inner, planner).solved()
    if allowance.is_optional:
        outcome, parts = _short_cut(solving)
    else:
        outcome = _only_way(parts := list(solving), growth, _REMEDY * (query.settings.method == TRUNCATED))
    if not growth.is_complete and (assumed := dict.fromkeys(name for part in parts for name in part.assumed)):
        text = (
            f"the error of {', '.join(assumed)} assumes that the markings which truncation did not reach neither hold "
            "the process for ages nor earn far more than the others"
        )
        outcome.diagnostics.append(Diagnostic(Reason.REMARK, text))
    return outcome if space.is_explored or not parts else replace(outcome, outline=_outline(parts, growth.is_complete))


def _short_cut(solving: Iterator[Truncation]) -> tuple[Outcome, list[Truncation]]:
    """Just the values that have all their digits, and their parts. The planner gets the others from the whole net."""
    outcome, parts = Outcome({}), []
    try:
        for part in solving:
            if (is_given := _for_all_times((part.cut <= part.wanted) & np.isfinite(part.inner.errors))).any():
                _add(outcome, part, is_given)
                _assume_only(part, is_given)
                parts.append(part)
    except DoesNotPay:
        if not outcome.answers:
            raise
    return outcome, parts


def _assume_only(part: Truncation, is_given: Array) -> None:
    names = [measure.name for measure, given in zip(part.query.measures, is_given, strict=True) if given]
    part.assumed = [name for name in part.assumed if name in names]


def _only_way(parts: list[Truncation], growth: Growth, remedy: str) -> Outcome:
    outcome, is_of_use = Outcome({}), False
    for part in parts:
        names, times = np.array([measure.name for measure in part.query.measures]), part.query.times
        is_met = part.cut <= part.query.allowed(part.inner.values)
        is_usable = is_met | (part.cut <= _USABLE * np.abs(part.inner.values))
        is_of_use |= bool((is_usable[times.argmax()] if len(times) else is_usable).any())
        is_given = np.ones(len(names), dtype=bool) if len(times) else is_usable
        part.inner[..., ~is_given] = Estimate.unknown()  # the steady value of a truncation would only mislead
        _add(outcome, part, np.ones(len(names), dtype=bool))
        outcome.diagnostics += part.diagnostics
        for reason, what, is_meant in (
            (Reason.NO_STEADY_VALUE, "there is no steady value for", ~is_given),
            (Reason.TOO_LARGE, "truncation leaves a large error in", is_given & ~_for_all_times(is_met)),
        ):
            if meant := tuple(names[is_meant].tolist()):
                text = f"{what} {', '.join(meant)}: {_shortage(growth, part)}{_REMEDY}"
                outcome.diagnostics.append(Diagnostic(reason, text, meant))
        _assume_only(part, is_given)
    if not is_of_use:
        raise UnsupportedError(_shortage(growth, parts[0]) + remedy, growth.search.net.origin)
    return outcome


def _for_all_times(holds: Array) -> Array:
    return np.asarray(np.atleast_2d(holds).all(axis=0))


def _add(outcome: Outcome, part: Truncation, is_given: Array) -> None:
    estimate = Estimate(part.inner.values, part.inner.errors + part.cut, TRUNCATED)
    for column in np.flatnonzero(is_given).tolist():
        name, values = part.query.measures[column].name, estimate[..., column]
        known = outcome.answers.get(name, Answer(None, None))
        outcome.answers[name] = (
            replace(known, transient=values) if len(part.query.times) else replace(known, steady=values)
        )


def _shortage(growth: Growth, part: Truncation) -> str:
    """Why the markings were not enough."""
    if part.cause:
        return part.cause
    search, weights = growth.search, growth.weights(part.focus)
    frontier, net = np.flatnonzero(~weights.is_expanded), search.net
    if len(frontier) and growth.has_stalled(part.focus):
        tokens = search.tokens_of(frontier[np.argmax(weights.visits[frontier])])
        if tokens[place := int(np.argmax(tokens - net.initial))] >= _FAR + sum(net.initial):
            grows = f"the place '{net.places[place]}' keeps growing, to {tokens[place]:,} tokens and more"
            return grows + (" within the times asked for" if len(part.query.times) else ", so the net seems unstable")
    return f"the {search.size:,} likeliest markings do not hold enough of the probability"


def _outline(parts: list[Truncation], is_whole: bool) -> Outline:
    largest = max((part.space for part in parts if part.space), key=lambda space: len(space.graph.markings))
    counts = largest.graph.counts | {"tangible": len(largest.graph.markings) - 1}  # without the sink
    return replace(outline_of(largest), markings=counts, is_partial=not is_whole)
