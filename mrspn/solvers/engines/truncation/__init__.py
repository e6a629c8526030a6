"""A CTMC, an SMP or an MRGP on just the markings that hold its probability (Munsky and Khammash 2006, for a CTMC).

`weights` says where the probability goes, and `growth` explores there. All firings that leave the kept markings end in
a sink, and the planner solves that smaller process. `tasks` turns the probability of the sink into errors, for the
long run with the help of `returns`.

For a net that may yet be explored whole this is a short cut, which is given up as soon as it does not seem to pay.
Where an error would assume something of unseen markings, the short cut looks at them all, unless they are millions.
For a net that cannot be explored it is the only numerical way.
"""

from mrspn.solvers.engine import Cost, Outcome, Planner, Refusal
from mrspn.solvers.query import Query
from mrspn.solvers.registry import TRUNCATED
from mrspn.statespace.process import Process
from mrspn.statespace.space import StateSpace

# Markings, for a net without clocks and for one with them, each of which takes far longer to solve.
_WORTH_TRYING = 30_000, 8000
_MOST = 1_000_000, 250_000
_PATIENCE = 100_000
_PATIENCE_WITH_CLOCKS = 5000  # where truncation is optional; without clocks the first markings decide


def assess(space: StateSpace, query: Query) -> Cost | Refusal:
    if any(measure.level is not None for measure in query.measures):
        return Refusal("it takes no measure 'reaches'")
    if space.is_derived or query.columns is not None:
        return Refusal("this analysis needs all the markings")
    if several := [transition for transition in space.net.transitions if transition.has_several_clocks]:
        return Refusal(f"'{several[0].name}' has several clocks", several[0].origin)
    if not _is_optional(query):
        return Cost("only the likely markings need be explored")
    if not space.is_explored:
        if any(t.delay and (t.policy != "restart" or t.speed.constant != 1) for t in space.net.transitions):
            return Refusal("clocks have a memory")
        return Cost("the net is large, and few of its markings may hold all the probability")
    if len(space.graph.markings) < _WORTH_TRYING[_has_clocks(space)]:
        return Refusal("the net is small enough to be solved whole")
    if not isinstance(space.structure, Process):
        return Refusal("clocks overlap, or have a memory")
    return Cost(f"few of the {len(space.graph.markings):,} markings may hold all the probability")


def solve(space: StateSpace, query: Query, planner: Planner) -> Outcome:
    from mrspn.solvers.engines.truncation.answers import answered
    from mrspn.solvers.engines.truncation.growth import Allowance

    has_clocks = _has_clocks(space)
    most = min(_MOST[has_clocks], query.settings.max_markings)
    if _is_optional(query):
        return answered(space, query, planner, Allowance(most, _PATIENCE_WITH_CLOCKS * has_clocks, space))
    return answered(space, query, planner, Allowance(most, _PATIENCE))


def _is_optional(query: Query) -> bool:
    return query.settings.method != TRUNCATED and not query.too_large


def _has_clocks(space: StateSpace) -> bool:
    return any(transition.delay for transition in space.net.transitions)
