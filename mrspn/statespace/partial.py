"""A search that expands only the markings it is told to, and the graph of a part of what it has found.

Markings are numbered as they are found, from the initial one, 0. Those that have been found but not expanded are the
*frontier*. In the graph of a part, all firings that leave the part end in one more marking, the *sink*.
"""

from dataclasses import replace

import numpy as np

from mrspn.model.definition import Definition
from mrspn.model.expressions import Expression, combine, constant
from mrspn.model.transitions import Transition
from mrspn.numerics.arrays import Array, row_of_each_entry, starts_of
from mrspn.statespace.absorption import absorbing
from mrspn.statespace.conditions import DERIVED, ONE
from mrspn.statespace.markings import Layout, PackedMarkings
from mrspn.statespace.reachability import ReachabilityGraph, Search, with_renamings
from mrspn.statespace.reduced import ReducedGraph, reduce
from mrspn.statespace.representatives import sorting_of
from mrspn.statespace.rules import rules_of
from mrspn.statespace.search import EXPANDED
from mrspn.statespace.symmetry import Symmetry
from mrspn.statespace.timing import arc_values, mean_rates

LIVE, ENDED, SINK = range(3)  # the tokens of the place that the graph of a part has added


class PartialSearch:
    """The arcs stand in `sources`, `targets`, `fired` and `rates`, in which a clock fires at its mean rate."""

    def __init__(self, net: Definition, stop: Expression | None, symmetry: Symmetry) -> None:
        self.net, self.stop, self.symmetry, self._rules = net, stop, symmetry, rules_of(net, stop)
        self._sorting = sorting_of(net, symmetry, pins=True) if symmetry else None
        self._search = Search(net, self._rules, self._sorting)
        self._row_of, self._marking_of = np.zeros((2, 1), dtype=np.int32)  # between markings and rows of the store
        self.is_expanded, self.vanishing, self.stopped = np.zeros((3, 1), dtype=bool)
        self.sources, self.targets = np.zeros((2, 0), dtype=np.int32)
        self.fired, self.rates = self._search.store.fired[:0], np.zeros(0)

    @property
    def size(self) -> int:
        return len(self._row_of)

    @property
    def markings(self) -> PackedMarkings:
        return self._search.markings.take(self._row_of)

    @property
    def delays(self) -> int:
        """How many different distributions the clocks have in the expanded markings."""
        delays = ((index, t.delay) for index, t in enumerate(self.net.transitions) if t.delay)
        return sum(len(d.distributions(self.markings.take(self.sources[self.fired == t]))[0]) for t, d in delays)

    def tokens_of(self, marking: int) -> Array:
        return self._search.markings.take(self._row_of[[marking]]).table()[0]

    def expand(self, chosen: Array, further: int = 0) -> None:
        """Expand some of the frontier and then, breadth first, up to `further` of the new markings behind it."""
        search, first = self._search, len(self._marking_of)
        search.queue_only(self._row_of[chosen])
        until = first + len(chosen) + further
        while search.has_queue and search.store.counts[EXPANDED] < until:
            search.advance(until)
        store, new = search.store, np.arange(first + len(chosen), len(search.markings), dtype=np.int32)
        self._marking_of = np.concatenate([self._marking_of, chosen, self.size + np.arange(len(new))], dtype=np.int32)
        self._row_of = np.append(self._row_of, new)
        self.is_expanded, self.vanishing, self.stopped = (
            np.append(mask, np.zeros(len(new), dtype=bool)) for mask in (self.is_expanded, self.vanishing, self.stopped)
        )
        rows = np.arange(first, store.counts[EXPANDED])
        starts, expanded = store.starts[first : rows[-1] + 2], self._marking_of[rows]
        arcs = self._marking_of[store.targets[: starts[-1]]], store.fired[: starts[-1]]
        piece = ReachabilityGraph(search.markings.take(rows), store.vanishing[rows], starts, *arcs)
        self.is_expanded[expanded], self.vanishing[expanded] = True, piece.vanishing
        if self.stop is not None:
            tangible = np.flatnonzero(~piece.vanishing)
            self.stopped[expanded[tangible]] = self.stop.checked(piece.markings.take(tangible)) != 0
        rates = mean_rates(self.net, piece.markings, starts, piece.fired, arc_values(self.net, piece))
        self.sources = np.append(self.sources, expanded[row_of_each_entry(starts)])
        self.targets, self.fired = np.append(self.targets, piece.targets), np.append(self.fired, piece.fired)
        self.rates = np.append(self.rates, rates)

    def graph_of(self, part: Array, ended: Array, restart_rate: float | None = None) -> ReducedGraph:
        """The graph of the expanded markings that `part` lists, which starts in the first of them.

        Nothing fires where the mask `ended` holds. The sink is the last marking. It is dead or, with a `restart_rate`,
        leads back to the first one with new clocks. The net has one more place, for `has_status`.
        """
        sink = len(part)
        number = np.full(self.size, sink, dtype=np.int32)
        number[part] = np.arange(sink)
        arcs = np.flatnonzero(number[self.sources] < sink)
        sources, targets = number[self.sources[arcs]], number[self.targets[arcs]]
        order = np.argsort(sources.astype(np.int64) * (sink + 1) + targets, kind="stable")
        markings, vanishing = self.markings.take(np.append(part, part[0])), np.append(self.vanishing[part], False)
        starts = starts_of(np.bincount(sources, minlength=sink + 1))
        graph = ReachabilityGraph(markings, vanishing, starts, targets[order], self.fired[arcs[order]], self.symmetry)
        graph = with_renamings(graph, self._rules, self._sorting) if self._sorting else graph
        net, status = _with_sink(self.net, restart_rate), np.append(np.where(ended[part], ENDED, LIVE), SINK)
        columns = [*map(markings.tokens, range(len(self.net.places))), status]
        graph = replace(graph, markings=Layout(net.places, np.append(markings.layout.bits, 2)).pack(sink + 1, columns))
        if restart_rate is not None:
            starts[-1] += 1
            targets, fired = np.pad(graph.targets, (0, 1)), np.append(graph.fired, len(self.net.transitions))
            renamed = None if graph.renamed is None else np.pad(graph.renamed, (0, 1))
            graph = replace(graph, targets=targets, fired=fired, renamed=renamed)
        is_ended = status[~vanishing] == ENDED
        return absorbing(reduce(net, graph), is_ended if is_ended.any() else None)


def has_status(net: Definition, status: int) -> Expression:
    """A condition on the graph of a part of `net`."""
    return combine("==", Expression("", (("place", len(net.places)),), DERIVED), constant(status, DERIVED))


def _with_sink(net: Definition, restart_rate: float | None) -> Definition:
    """The net in whose sink no clock runs."""
    in_sink = has_status(net, SINK)
    clocks = frozenset(index for index, transition in enumerate(net.transitions) if transition.delay)
    transitions = [
        replace(t, guard=combine("and", t.guard, combine("not", in_sink))) if t.delay else t for t in net.transitions
    ]
    if restart_rate is not None:
        restart = Transition(
            name="the restart", origin=DERIVED, inputs={}, outputs={}, inhibitors={}, guard=in_sink, resets=clocks,
            rate=constant(restart_rate, DERIVED), servers=ONE, delay=None, policy="restart", speed=ONE, priority=ONE,
            weight=ONE,
        )  # fmt: skip
        transitions.append(restart)
    return replace(net, places=(*net.places, "truncated"), initial=(*net.initial, LIVE), transitions=tuple(transitions))
