"""Elimination of vanishing markings: where the immediate firings lead, and which clocks still run when they end.

Without loops, the outcomes of a marking are mixed from those of its successors, which a depth-first search finishes
first. Otherwise they are found by elimination without subtraction, so a loop that is left with a tiny probability keeps
its digits. Raises InputError for a loop of immediate transitions that has no exit.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mrspn.errors import InputError
from mrspn.model.definition import Definition
from mrspn.numerics.arrays import Array, entries_of_rows, row_of_each_entry, starts_of
from mrspn.numerics.compiled import for_steps, helper, unsigned_loop
from mrspn.numerics.elimination import Elimination
from mrspn.numerics.graphs import closed_classes
from mrspn.numerics.matrices import submatrix
from mrspn.statespace.clocks import NO_CLOCKS, ClockSets
from mrspn.statespace.reachability import ReachabilityGraph

_DONE, _HAS_LOOP, _NEEDS_ROOM = range(3)
_UNSEEN, _OPEN = 0, -1  # in place of a node's number of outcomes


class _Steps(NamedTuple):
    """The arcs between the nodes. Every vanishing node has some."""

    vanishing: Array
    starts: Array
    targets: Array
    chances: Array


class _Outcomes(NamedTuple):
    """The tangible nodes in which each vanishing one ends: `length` rows of `ends` and `chances` from `first` on."""

    first: Array
    length: Array
    ends: Array
    chances: Array


@helper
def _mix(steps: _Steps, node: int, outcomes: _Outcomes, row_of: Array, used: int) -> int:
    """Write the outcomes of a node after the `used` rows. Returns how many are used then, or -1 if they do not fit."""
    first, total = used, 0.0
    for arc in range(steps.starts[node], steps.starts[node + 1]):
        target = steps.targets[arc]
        goes_on = steps.vanishing[target]
        count = outcomes.length[target] if goes_on else 1
        if used + count > len(outcomes.ends):
            return -1
        for row in range(outcomes.first[target], outcomes.first[target] + count):
            end = outcomes.ends[row] if goes_on else target
            chance = steps.chances[arc] * (outcomes.chances[row] if goes_on else 1.0)
            if row_of[end] < first:
                row_of[end], outcomes.ends[used], outcomes.chances[used] = used, end, 0.0
                used += 1
            outcomes.chances[row_of[end]] += chance
            total += chance
    for row in range(first, used):
        outcomes.chances[row] /= total
    outcomes.first[node], outcomes.length[node] = first, used - first
    return used


@unsigned_loop
def _substitute(steps: _Steps, outcomes: _Outcomes, row_of: Array, stack: Array, order: Array) -> int:
    """Find the outcomes of all vanishing nodes, and list those in `order`, successors first. Returns a status."""
    used, finished = 0, 0
    for root in range(len(steps.vanishing) - 1, -1, -1):  # successors tend to have higher numbers
        depth = int(steps.vanishing[root] and outcomes.length[root] == _UNSEEN)
        stack[0] = root
        while depth:
            node = stack[depth - 1]
            if outcomes.length[node] == _UNSEEN:
                outcomes.length[node], outcomes.first[node] = _OPEN, steps.starts[node]  # the arc to go on with
            arc, end = outcomes.first[node], steps.starts[node + 1]
            while arc < end and (outcomes.length[steps.targets[arc]] > 0 or not steps.vanishing[steps.targets[arc]]):
                arc += 1
            if arc < end:
                if outcomes.length[steps.targets[arc]] == _OPEN:
                    return _HAS_LOOP
                outcomes.first[node], stack[depth] = arc, steps.targets[arc]
                depth += 1
            else:
                used = _mix(steps, node, outcomes, row_of, used)
                if used < 0:
                    return _NEEDS_ROOM
                order[finished] = node
                finished, depth = finished + 1, depth - 1
    return _DONE


@unsigned_loop
def _add_later_gains(steps: _Steps, order: Array, gains: Array) -> None:
    for node in order:
        for arc in range(steps.starts[node], steps.starts[node + 1]):
            gains[node] += steps.chances[arc] * gains[steps.targets[arc]]


@unsigned_loop
def _continue(
    steps: _Steps, outcomes: _Outcomes, sources: Array, starts: Array, arcs: Array, ends: Array, chances: Array
) -> None:
    """Count in `starts` the ways in which the arcs of the `sources` end. Unless `arcs` is empty, write them too."""
    written = 0
    for number in range(len(sources)):
        for arc in range(steps.starts[sources[number]], steps.starts[sources[number] + 1]):
            target = steps.targets[arc]
            goes_on = steps.vanishing[target]
            count = outcomes.length[target] if goes_on else 1
            for way in range(count if len(arcs) else 0):
                row = outcomes.first[target] + way
                arcs[written + way], ends[written + way] = arc, outcomes.ends[row] if goes_on else target
                chances[written + way] = steps.chances[arc] * (outcomes.chances[row] if goes_on else 1.0)
            written += count
        starts[number + 1] = written


class VanishingPaths:
    """The chain of immediate firings on nodes (marking, clocks that have survived so far).

    The first nodes are the markings without clocks. With P the probabilities between vanishing nodes and T those to
    tangible ones, paths end as (I - P)^-1 T says, loops included.
    """

    def __init__(
        self, net: Definition, graph: ReachabilityGraph, values: Array, clocks: ClockSets, ageing: Array, kept: Array
    ) -> None:
        """`ageing` are the clocks of each marking, and `kept` those that each arc keeps of them."""
        self._graph, self._clocks, self._ageing = graph, clocks, ageing
        self._steps = _Steps(graph.vanishing, graph.starts, graph.targets, values)
        self._codes = np.zeros(0, dtype=np.int64)  # of the nodes with clocks: clocks * markings + marking, ascending
        if ageing.any():
            self._add_clocks(kept)
        self._compiled = for_steps(3 * len(self._steps.targets))
        self._system: Elimination | None = None
        self._outcomes = self._substituted() or self._eliminated(net)

    def markings_of(self, nodes: Array) -> Array:
        size = len(self._graph.markings)
        return np.append(np.arange(size), self._codes % size).take(nodes) if len(self._codes) else nodes

    def clocks_of(self, nodes: Array) -> Array:
        size = len(self._graph.markings)
        return np.append(np.full(size, NO_CLOCKS), self._codes // size).astype(np.int32).take(nodes)

    def continued(self, markings: Array) -> tuple[Array, Array, Array, Array]:
        """One entry for each way in which an arc of these markings can end.

        Returns where those of each marking begin, and for each entry the arc, the tangible node, and the arc's value
        times the probability.
        """
        starts = np.zeros(len(markings) + 1, dtype=np.int64)
        for _ in ("count", "write"):
            kinds = self._graph.starts.dtype, self._steps.targets.dtype, float
            arcs, ends, chances = (np.empty(starts[-1], kind) for kind in kinds)
            _continue(self._steps, self._outcomes, markings, starts, arcs, ends, chances, compiled=self._compiled)
        return starts_of(np.diff(starts)), arcs, ends, chances

    def expected(self, amounts: Array) -> Array:
        """For each marking, the expected sum of `amounts` (one per arc) until a tangible marking is reached."""
        graph, vanishing = self._graph, self._steps.vanishing
        earned = self._steps.chances[: len(amounts)] * amounts
        gains = np.bincount(row_of_each_entry(graph.starts), earned, len(vanishing)) * vanishing
        if self._system is None:
            _add_later_gains(self._steps, self._order, gains, compiled=self._compiled)
        elif gains.any():
            gains[vanishing] = self._system.solve_right(gains[vanishing, None]).toarray()[:, 0]
        return gains[: len(graph.markings)]

    def _add_clocks(self, kept: Array) -> None:
        """Add the nodes with clocks that timed firings lead to, and all that follow them."""
        graph, size = self._graph, len(self._graph.markings)
        is_passing = np.repeat(~graph.vanishing, np.diff(graph.starts)) & graph.vanishing.take(graph.targets)
        timed = np.flatnonzero(is_passing & (kept != NO_CLOCKS))
        entered = kept[timed].astype(np.int64) * size + graph.targets[timed]
        frontier = np.unique(entered)
        while len(frontier):  # each pass adds nodes, of which there are finitely many
            known = self._codes = np.sort(np.concatenate([self._codes, frontier]), kind="stable")
            following = np.unique(self._successors(frontier)[2])
            is_new = known[np.searchsorted(known, following).clip(max=len(known) - 1)] != following
            frontier = following[is_new & (following >= size)]

        def nodes(codes: Array) -> Array:
            return np.where(codes < size, codes, size + np.searchsorted(self._codes, codes))

        arcs, counts, following = self._successors(self._codes)
        targets = np.concatenate([graph.targets, nodes(following)], dtype=graph.targets.dtype)
        targets[timed] = nodes(entered)
        self._steps = _Steps(
            np.append(graph.vanishing, graph.vanishing[self._codes % size]),
            starts_of(np.append(np.diff(graph.starts), counts)),
            targets,
            np.append(self._steps.chances, self._steps.chances[arcs]),
        )

    def _successors(self, codes: Array) -> tuple[Array, Array, Array]:
        """The immediate firings of these nodes, how many each one has, and the codes that they lead to."""
        graph, size = self._graph, len(self._graph.markings)
        going_on = np.flatnonzero(graph.vanishing[codes % size])
        arcs, owner = entries_of_rows(graph.starts, codes[going_on] % size)
        owner, targets = going_on[owner], graph.targets[arcs]
        kept = self._clocks.surviving((codes // size)[owner], graph, arcs, self._ageing[targets])
        return arcs, np.bincount(owner, minlength=len(codes)), kept.astype(np.int64) * size + targets

    def _substituted(self) -> _Outcomes | None:
        """None if there is a loop."""
        steps, size = self._steps, len(self._steps.vanishing)
        stack, self._order = np.empty(size, np.int32), np.empty(np.count_nonzero(steps.vanishing), np.int32)
        room, status = len(steps.targets), _NEEDS_ROOM
        while status == _NEEDS_ROOM:  # no node has more outcomes than there are nodes
            room *= 4  # pages cost nothing until they are written
            rows = np.empty(room, steps.targets.dtype), np.empty(room)
            outcomes = _Outcomes(np.zeros(size, np.int64), np.zeros(size, np.int32), *rows)
            status = _substitute(steps, outcomes, np.full(size, -1), stack, self._order, compiled=self._compiled)
        return outcomes if status == _DONE else None

    def _eliminated(self, net: Definition) -> _Outcomes:
        vanishing, starts, targets, chances = self._steps
        everything = sparse.csr_array((chances, targets, starts), (len(vanishing),) * 2)
        onward, to_tangible = (submatrix(everything, vanishing, columns) for columns in (vanishing, ~vanishing))
        onward.sum_duplicates()
        ones = np.ones(to_tangible.shape[1])
        exit_rates = to_tangible @ ones
        if not exit_rates.all():
            self._refuse_endless_loops(net, closed_classes(onward), exit_rates)
        self._system = Elimination(onward, exit_rates)
        rows = self._system.solve_right(to_tangible)
        first, count = np.zeros(len(vanishing), np.int64), np.zeros(len(vanishing), np.int32)
        first[vanishing], count[vanishing] = rows.indptr[:-1], np.diff(rows.indptr)
        ends = np.flatnonzero(~vanishing).astype(targets.dtype)[rows.indices]
        return _Outcomes(first, count, ends, rows.data / np.repeat(rows @ ones, count[vanishing]))

    def from_first(self) -> tuple[Array, Array]:
        """The tangible markings in which the net begins, and their probabilities."""
        if not self._graph.vanishing[0]:
            return np.zeros(1, dtype=int), np.ones(1)
        rows = slice(self._outcomes.first[0], self._outcomes.first[0] + self._outcomes.length[0])
        return self._outcomes.ends[rows], self._outcomes.chances[rows]

    def _refuse_endless_loops(self, net: Definition, classes: Array, exit_rates: Array) -> None:
        inside = np.flatnonzero(classes >= 0)
        trapped = np.flatnonzero(np.bincount(classes[inside], exit_rates[inside]) == 0)
        if len(trapped):
            graph, members = self._graph, self.markings_of(np.flatnonzero(self._steps.vanishing)[classes == trapped[0]])
            loop = [net.transitions[t] for t in np.unique(graph.fired[entries_of_rows(graph.starts, members)[0]])]
            marking, names = graph.markings.describe(members[0]), ", ".join(transition.name for transition in loop)
            cause = f"from the marking {marking} the immediate transitions {names} fire for ever: the loop has no exit"
            raise InputError(cause, loop[0].origin)
