"""`passage`: the time T until a net first meets a condition, or first returns to it.

The markings that meet the condition are made absorbing, and T is the time to absorption; it is infinite if that never
comes. For a first return the net starts in a copy of those markings, which does not absorb. Conditions are tested in
tangible markings only.

    results, summary    the Passage, and how its numbers and curves are collected
    modules             passage times composed in series, by choice and with feedback
    hierarchy           a passage time as a delay in another net
    tables, plots       what is printed and drawn
"""

from typing import Any

import numpy as np

from mrspn.analyses.common.models import condition_of
from mrspn.analyses.passage.results import Passage
from mrspn.analyses.passage.summary import QUANTILES, Subject, read_request, summarise
from mrspn.analyses.solve import times_of
from mrspn.errors import InputError, blaming
from mrspn.model.expressions import Expression
from mrspn.model.net import Net, definition_of
from mrspn.numerics.arrays import row_of_each_entry
from mrspn.solvers.passages.passage_time import PassageTime
from mrspn.solvers.passages.stopping import passage_time, started_in, stops_where
from mrspn.solvers.passages.truncated_passage import TruncatedPassage
from mrspn.solvers.query import TOL, Settings
from mrspn.solvers.submodel_errors import uncounted
from mrspn.statespace.absorption import before_leaving
from mrspn.statespace.clocks import NO_CLOCKS
from mrspn.statespace.reachability import MAX_MARKINGS
from mrspn.statespace.reduced import ReducedGraph
from mrspn.statespace.space import StateSpace


def passage(
    net: Net,
    to: str,
    times: Any = None,
    *,
    start: str | None = None,
    first_return: bool = False,
    saddlepoint: bool = False,
    quantiles: Any = QUANTILES,
    moments: int = 4,
    tol: float = TOL,
    max_markings: int = MAX_MARKINGS,
    rtol: float | None = None,
) -> Passage:
    """The distribution of the time until a condition first holds.

    Parameters
    ----------
    net : Net
        The net.
    to : str
        The condition that ends the passage.
    times : sequence of float or str, optional
        Numbers, or text such as "0:50:0.25". By default the net's own times.
    start : str, optional
        A condition. The net begins where it would first meet that, with new clocks.
    first_return : bool, optional
        Start where `to` holds, and wait until it has failed and holds again.
    saddlepoint : bool, optional
        Add the approximations of Lugannani and Rice and of Wood, Booth and Butler, with their errors.
    quantiles : sequence of float or str, optional
        Their levels, between 0 and 1.
    moments : int, optional
        How many moments to give, up to 12.
    tol : float, optional
        The target for every error, times the value if that is above 1. Default 1e-8.
    max_markings : int, optional
        Beyond so many markings, only the likely ones are explored, and the mean is the only moment.
    rtol : float, optional
        A target relative to the value, or to min(p, 1 - p) for a probability p. Alone it replaces the default
        `tol`; with both given, either suffices.

    Returns
    -------
    Passage
        Its probability, moments, quantiles and curves, each with its error.

    Raises
    ------
    InputError
        If an argument is wrong, or the net never meets `start`.
    UnsupportedError
        If the likely markings are too many, or saddlepoints are asked for and there is no generating function.

    Warns
    -----
    AccuracyWarning
        If the target is missed. The result is still returned, with `converged` False.
    """
    settings, levels = Settings(tol=tol, rtol=rtol, max_markings=max_markings), read_request(quantiles, moments)
    grid = times_of(net, times)
    with blaming(definition_of(net).origin):
        time, subject = first_passage(net, to, settings, start, first_return)
        return summarise(time, subject, grid, levels, moments, saddlepoint)


def first_passage(
    net: Net, to: Any, settings: Settings, start: Any = None, first_return: bool = False
) -> tuple[PassageTime, Subject]:
    """The passage time for the package's own use. A condition is text, or a Node with its own origin."""
    definition = definition_of(net)
    goal = condition_of(definition, to, "to")
    origin = None if start is None else condition_of(definition, start, "from")
    observed = None if first_return else [goal, origin]  # a return at once is told by the tokens of single places
    whole, remarks = StateSpace(definition, settings.max_markings, observed=observed), uncounted(definition)
    if origin is None and first_return and whole.graph.initial[~whole.holds(goal)].any():
        origin = goal
    begun = whole if origin is None else _started(whole, origin, settings, remarks)
    space = _returning(begun, goal, remarks) if first_return else begun.until(goal)
    description = f"first {'return' if first_return else 'passage'} to {goal.text}"
    description += "" if start is None or origin is None else f" from {origin.text}"
    if excess := space.excess(settings.max_markings):
        time = TruncatedPassage(space, excess, settings)
        kind, counts = time.outline.process, time.outline.markings
        remarks.append("the markings that are counted are those that truncation kept")
        return time, Subject(definition.name, description, definition.time_unit, kind, counts, remarks)
    graph, target = space.graph, stops_where(space, None)
    if not first_return and not graph.initial[~target].any():
        remarks.append(
            f"'{goal.text}' holds from the start; ask for the first return to see the time until it holds again"
        )
    if not (target & space.visited).any():
        remarks.append(f"'{goal.text}' {_why_never(graph, goal)}")
    kind, counts = space.structure.classification, graph.counts
    subject = Subject(definition.name, description, definition.time_unit, kind, counts, remarks)
    return passage_time(space, None if first_return else goal, settings), subject


def _why_never(graph: ReducedGraph, condition: Expression) -> str:
    in_passing = condition.values(graph.full.markings.take(np.flatnonzero(graph.full.vanishing))) != 0
    if in_passing.any() and not (condition.values(graph.markings) != 0).any():
        return "holds in vanishing markings only, and conditions are tested in tangible ones"
    return "never holds"


def _started(space: StateSpace, origin: Expression, settings: Settings, remarks: list[str]) -> StateSpace:
    graph, chosen = space.graph, space.holds(origin)
    started = started_in(space, chosen, settings)
    if started is None:
        raise InputError(
            f"'{origin.text}' {_why_never(graph, origin)}, so the passage cannot start there", origin.origin
        )
    used = started.graph.initial > 0
    if used.sum() > 1 and graph.initial[~chosen].any():
        remarks.append(f"the passage starts in one of {used.sum():,} markings, as the net first meets '{origin.text}'")
    entering = used[graph.targets] & ~chosen[row_of_each_entry(graph.starts)]
    if graph.initial[~chosen].any() and (graph.kept[entering] != NO_CLOCKS).any():
        remarks.append(f"a clock may be running when the net meets '{origin.text}'; the passage starts it afresh")
    return started


def _returning(space: StateSpace, goal: Expression, remarks: list[str]) -> StateSpace:
    graph, target = space.graph, space.holds(goal)
    if (away := (graph.initial > 0) & ~target).any():
        where = graph.markings.describe(int(away.argmax()))
        raise InputError(f"a return starts where '{goal.text}' holds, and it does not hold in {where}", goal.origin)
    longer, at_once = before_leaving(graph, target, goal.places)
    if len(at_once):
        names = ", ".join(graph.net.transitions[index].name for index in at_once)
        remarks.append(f"a firing of {names} can lead straight back to '{goal.text}', and counts as a return")
    return space.derived(longer, np.append(target, np.zeros(target.sum(), dtype=bool)))
