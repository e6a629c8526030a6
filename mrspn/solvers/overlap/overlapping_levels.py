"""Service levels where clocks overlap: each number is a measure of the net, frozen once it has failed."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import sparse

from mrspn.model.definition import Definition
from mrspn.model.expressions import Expression, combine, constant
from mrspn.model.levels import Level
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array, row_of_each_entry
from mrspn.numerics.graphs import reachable
from mrspn.solvers import routes
from mrspn.solvers.interface import SMALLEST_TOLERANCE, Settings
from mrspn.statespace.reduced import ReducedGraph

Number = tuple[float, float]  # a value and its error


def reached_before(graph: ReducedGraph, failed: Array) -> Array:
    """The markings that a life can meet, its last one included."""
    sources = row_of_each_entry(graph.starts)
    live = ~failed[sources]
    arcs = sparse.csr_array((np.ones(live.sum()), (sources[live], graph.targets[live])), (len(failed),) * 2)
    return reachable(arcs, np.flatnonzero(graph.initial))


def can_freeze(graph: ReducedGraph, levels: Sequence[Level]) -> bool:
    """A guard would stop the clocks in a vanishing marking that only looks like a failure."""
    full = graph.full
    failed = _failure(graph.net, levels).values(full.markings) != 0
    sources = full.source_of(np.arange(len(full.targets)))
    return not (full.vanishing[sources] & failed[sources] & ~failed[full.targets]).any()


class OverlappingLevels:
    """By whatever `solve` makes of the measures. `levels` are those that can be reached."""

    def __init__(self, net: Definition, levels: Sequence[Level], settings: Settings) -> None:
        self._ends = [level for level in levels if level.failed]
        failure, one = _failure(net, levels), constant(1, net.origin)
        stop = failure if self._ends else None

        def total(name: str, rate: Expression) -> Measure:
            return Measure(name, "accumulated", net.origin, "total", rate, stop=stop, has_transient=False)

        rewards = _sum(net, (combine("if", own.reward, own.when, constant(0, net.origin)) for own in levels))
        costs = _sum(net, (combine("if", own.cost, own.when, constant(0, net.origin)) for own in levels))
        measures = [
            total("life", one),
            total("rewards", rewards),
            Measure("costs", "value", net.origin, "instant", costs),
        ]
        for level in levels:
            measures.append(
                Measure(f"avoiding {level.name}", "survival", level.origin, "instant", one, stop=level.when)
            )
            if not level.failed:
                measures.append(total(f"time in {level.name}", combine("not", combine("not", level.when))))
        halved = replace(settings, tol=max(settings.tol / 2, SMALLEST_TOLERANCE))  # rewards and costs share the error
        outcome = routes.solve(_frozen(net, failure), measures, np.empty(0), halved)
        limits = {name: answer.steady for name, answer in outcome.answers.items()}
        self._found = {name: (float(own.values), float(own.errors)) for name, own in limits.items() if own}
        methods = sorted({name for own in limits.values() if own for name in own.method.split("+")})
        self.remarks = [f"clocks overlap, so the numbers are those of solve, by {' and '.join(methods)}"]
        if self._ends and not self._has_one_end:
            self.remarks.append(
                "the time to a failed level is not given: clocks overlap, and not every life ends in it"
            )

    @property
    def _has_one_end(self) -> bool:
        return len(self._ends) == 1 and bool(np.isfinite(self._found["life"][0]))

    def total_reward(self) -> Number:
        rewards, costs = self._found["rewards"], self._found["costs"]
        return rewards[0] - costs[0], rewards[1] + costs[1]

    def numbers(self, level: Level) -> tuple[Number, Number, Number]:
        """The probability of the level, the time in it and the time to it."""
        avoided, error = self._found.get(f"avoiding {level.name}", (1.0, 0.0))
        time_to = self._found["life"] if level in self._ends and self._has_one_end else (np.nan, np.nan)
        return (1 - avoided, error), self._found.get(f"time in {level.name}", (0.0, 0.0)), time_to


def _sum(net: Definition, terms: Iterable[Expression]) -> Expression:
    return reduce(lambda total, term: combine("+", total, term), terms, constant(0, net.origin))


def _failure(net: Definition, levels: Sequence[Level]) -> Expression:
    return _sum(net, (combine("not", combine("not", level.when)) for level in levels if level.failed))


def _frozen(net: Definition, failure: Expression) -> Definition:
    alive = combine("not", failure)
    transitions = (
        own if own.timing == "immediate" else replace(own, guard=combine("and", own.guard, alive))
        for own in net.transitions
    )
    return replace(net, transitions=tuple(transitions))
