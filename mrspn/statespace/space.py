"""The state space of a net: its graph, its class and its process, each built when it is first asked for."""

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from mrspn.model.definition import Definition
from mrspn.model.expressions import Expression, combine
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array
from mrspn.numerics.graphs import reachable
from mrspn.statespace.absorption import absorbing
from mrspn.statespace.clocks import TooManyClocks
from mrspn.statespace.conditions import ONE, holding
from mrspn.statespace.expansion import (
    ExpandedGraph,
    TooManyPhases,
    clock_laws,
    expand,
    phase_type_clocks,
    without_idle_repeats,
)
from mrspn.statespace.lumping import MAX_SERVERS, lumped_graphs
from mrspn.statespace.nested import NestedProcess, structure_of
from mrspn.statespace.overlap import Overlap, regenerative
from mrspn.statespace.periods import build_process
from mrspn.statespace.process import Process
from mrspn.statespace.reachability import MAX_MARKINGS, TooManyMarkings, beginning
from mrspn.statespace.reduced import ReducedGraph, reduce
from mrspn.statespace.symmetry import Observed, Symmetry, symmetry_of

_SMALL = 500  # markings; such a net is explored whole, so that its counts, class and warnings are those of the net
_MAX_EXACT_PHASES = 3_000_000
_WIDE, _CROWD = 100, 12  # transitions with a delay, and random clocks at once
_MOST_OVERLAPPING = 100_000  # markings of a GSMP, halved for each random clock


class StateSpace:
    """What a net does until the condition `stop` holds in a tangible marking, where it then stays for ever.

    Exploration goes no further than that. The methods that return a StateSpace share the graph where they can.

    If the `observed` measures and conditions are given, copies of a component that neither they nor `stop` tell apart
    are lumped, so nothing that does may be asked. `graph.net` has one transition for each clock (see `servers`).
    """

    def __init__(
        self,
        net: Definition,
        max_markings: int = MAX_MARKINGS,
        stop: Expression | None = None,
        observed: Observed | None = None,
    ) -> None:
        self.net, self.max_markings, self.stop, self.observed = net, max_markings, stop, observed
        self._merged: ReducedGraph | None = None
        self._exceeded, self._excess = 0, cast(TooManyMarkings | None, None)  # the highest limit that was too low
        self.is_derived = False  # if so, the graph has been changed, and `net` and `stop` do not describe it
        self.memo: dict[Hashable, Any] = {}  # for what an engine has built from this space

    @cached_property
    def symmetry(self) -> Symmetry:
        """That of the copies in `net` which is used."""
        return Symmetry() if self.observed is None else symmetry_of(self.net, [*self.observed, self.stop])

    @cached_property
    def graph(self) -> ReducedGraph:
        """The tangible markings. It may go on beyond `stopped`."""
        return self._explored(self.max_markings)

    def _explored(self, max_markings: int) -> ReducedGraph:
        graph, self._merged = lumped_graphs(self.net, self.symmetry, max_markings, self.stop)
        return graph

    def excess(self, limit: int) -> TooManyMarkings | None:
        """What shows that the markings are more than `limit`, or than `max_markings`. Otherwise they are explored."""
        limit = min(limit, self.max_markings)
        if not self.is_explored and limit > self._exceeded:
            try:
                self.graph = self._explored(limit)
            except TooManyMarkings as excess:  # its traceback would keep all the markings alive
                self._exceeded, self._excess = limit, type(excess)(excess.cause, excess.origin)
        return None if self.is_explored else self._excess

    @cached_property
    def merged(self) -> "StateSpace":
        """The same process with fewer markings, if that can be had by renaming clocks (see `lumping`)."""
        if self.graph is self._merged or self._merged is None or self.is_derived:
            return self
        return self.derived(self._merged, self.stop.checked(self._merged.markings) != 0 if self.stop else None)

    @property
    def is_explored(self) -> bool:
        return "graph" in vars(self)

    @cached_property
    def stopped(self) -> Array | None:
        """The mask of the markings in which the process stays, if there are any."""
        return None if self.stop is None else _if_any(self.holds(self.stop))

    def holds(self, condition: Expression) -> Array:
        return condition.checked(self.graph.markings) != 0

    @cached_property
    def structure(self) -> Process | NestedProcess | Overlap:
        """The Markov-regenerative process or, for a GSMP, a witness of its overlapping clocks."""
        return structure_of(self.graph, self.stopped)

    def process(self) -> Process | NestedProcess:
        """As `structure`, for those who cannot go on with a GSMP. Raises UnsupportedError with the witness."""
        return regenerative(self.structure)

    def plain_process(self) -> Process:
        """As `process`, and no clock may resume, repeat or change its speed."""
        return self.structure if isinstance(self.structure, Process) else build_process(self.graph, self.stopped)

    @cached_property
    def is_small(self) -> bool:
        """Whether a few hundred markings are all. If so, they have been explored."""
        return not self.excess(_SMALL) and len(self.graph.full.markings) <= _SMALL

    @cached_property
    def obstacle(self) -> str:
        """Why no numerical engine can finish, if clocks overlap among the first markings and too many more follow.

        Each clock with a density adds an axis to every state, so the more of them run at once, the fewer markings are
        worth exploring. If those are all, they have been explored.
        """
        general = [t for t in self.net.transitions if t.timing == "general"]
        if len(general) + any(t.has_several_clocks for t in general) < 2 or self.is_small or self.is_explored:
            return ""
        if len(general) > _WIDE and (clocks := self._fewest_clocks()) > _CROWD:
            crowd = f"{clocks} or more random clocks run at once"
            return f"{crowd}, and the net has over {_SMALL} markings, too many for a GSMP"
        reason, clocks = self._first_overlap()
        most = min(max(_SMALL, _MOST_OVERLAPPING >> clocks), self.max_markings)
        try:
            if reason or any(t.has_several_clocks for t in general):
                self.graph = self._explored(most)
        except TooManyClocks as excess:
            return excess.cause
        except TooManyMarkings:
            if not reason:
                return ""
            crowd = f"{clocks} random clocks run at once, and " * (clocks > 1)
            return f"{crowd}the net has over {most:,} markings, too many for a GSMP: {reason}"
        return ""

    def _fewest_clocks(self) -> int:
        """In any of the first markings, of those with a density that have no phases and are never reset.

        In a wide net those markings are all one or two firings from the start, which is too near to show an overlap.
        """
        transitions, first = self.net.transitions, beginning(self._with_single_servers, _SMALL, self.stop).markings
        reset = {index for transition in transitions for index in transition.resets}
        laws = ((t, t.delay.fixed) for index, t in enumerate(transitions) if t.delay and index not in reset)
        enabled = [t.enabled(first) for t, law in laws if law and law.has_density and law.phases() is None]
        return int(np.sum(enabled, axis=0).min())

    @property
    def _with_single_servers(self) -> Definition:
        transitions = tuple(replace(t, servers=ONE) if t.delay else t for t in self.net.transitions)
        return replace(self.net, transitions=transitions)

    def _first_overlap(self) -> tuple[str, int]:
        """Among the first markings: an overlap that phases do not remove, and the most random clocks at once."""
        transitions, single = self.net.transitions, self._with_single_servers
        first = reduce(single, beginning(single, _SMALL, self.stop))
        probe, live = self.derived(first, np.diff(first.starts) == 0), np.diff(first.starts) > 0
        overlap, running = probe.structure, np.zeros(len(live), dtype=int)
        reason = overlap.reason if isinstance(overlap, Overlap) and probe.regenerative_form is None else ""
        for transition, law in ((t, t.delay.fixed) for t in transitions if t.delay):
            enabled = np.flatnonzero(transition.enabled(first.markings) & live)
            busy = transition.busy_servers(first.markings.take(enabled)).astype(int)
            running[enabled] += busy * (law is None or law.has_density)
            most = 1 if law is not None and law.phases() is None else MAX_SERVERS
            if not reason and busy.max(initial=0) > most:
                reason = f"'{transition.name}' has several clocks"
        return reason, int(running.max())

    def until(self, condition: Expression | None) -> "StateSpace":
        """The space that also stops where `condition` holds."""
        if condition is None:
            return self
        stop = combine("or", self.stop, condition) if self.stop else condition
        space = StateSpace(self.net, self.max_markings, stop, self.observed)
        if space.symmetry != self.symmetry or not (self.is_explored or self.is_small):
            return cast(StateSpace, self.memo.setdefault((StateSpace, stop.program), space))  # to be explored once
        stopped = self.holds(condition) if self.stopped is None else self.holds(condition) | self.stopped
        if stopped.sum() == (0 if self.stopped is None else self.stopped.sum()):
            return self
        space.graph, space.stopped, space.is_derived = self.graph, stopped, self.is_derived
        space._merged = self._merged
        return space

    def by_stopping_set(self, measures: Sequence[Measure]) -> list[tuple["StateSpace", list[Measure]]]:
        """The measures that stop in the same markings, however their conditions are written, with their space.

        One that counts after its stop is posed as the value of its condition, in the `frozen` space.
        """
        if any(measure.stop is None for measure in measures):
            self.graph  # noqa: B018 - it is needed anyway, and the others can share it
        groups: list[tuple[StateSpace, list[Measure]]] = []
        for measure in measures:
            if (same := next((group for group in groups if self._stops_in(group[0], measure.stop)), None)) is None:
                groups.append(same := (self.until(measure.stop), []))
            same[1].append(measure)
        posed = [(space, [m for m in group if not m.after_stop]) for space, group in groups]
        for space, group in groups:
            if after := [
                replace(m, rate=holding(m.stop), stop=None, after_stop=False) for m in group if m.after_stop and m.stop
            ]:
                posed.append((space.frozen, after))
        return [(space, group) for space, group in posed if group]

    def _stops_in(self, space: "StateSpace", stop: Expression | None) -> bool:
        if space is self or stop is None:
            return space is self and self.until(stop) is self
        earlier = self.stopped if self.is_explored and self.stopped is not None else False
        return space.stopped is not None and np.array_equal(space.holds(stop) | earlier, space.stopped)

    def derived(self, graph: ReducedGraph, stopped: Array | None = None) -> "StateSpace":
        """The space of a graph that has been made from this one."""
        space = StateSpace(graph.net, self.max_markings)
        space.graph, space.stopped, space.is_derived = graph, _if_any(stopped), True
        return space

    def started(self, initial: Array) -> "StateSpace":
        """From these probabilities of the markings, with new clocks."""
        return self.derived(replace(self.graph, initial=initial), self.stopped)

    @cached_property
    def frozen(self) -> "StateSpace":
        """The same process with dead markings in place of a stop, so that rewards are earned there too."""
        if self.stopped is None:
            return self
        space, full = self.derived(absorbing(self.graph, self.stopped)), self.graph.full
        space.structure, space.merged = self.structure, space if self.merged is self else self.merged.frozen
        if self.stop is not None and not self.is_derived:
            # Guards do the same to the net, unless a vanishing marking only looks like a stop: it would reset clocks.
            holds, sources = self.stop.values(full.markings) != 0, full.source_of(np.arange(len(full.targets)))
            space.is_derived = bool((full.vanishing[sources] & holds[sources] & ~holds[full.targets]).any())
            space.net = _guarded(self.net, combine("not", self.stop))
        return space

    def with_phases(self, clocks: Iterable[int], stages: int | None, max_states: int) -> "StateSpace":
        """With phases for these clocks, `stages` for a delay that is not phase-type. Raises TooManyPhases."""
        graph = expand(without_idle_repeats(absorbing(self.graph, self.stopped)), clocks, stages, max_states)
        space = self.derived(graph)
        space.stopped = None if self.stopped is None else self.stopped[space.markings_in(self)]
        return space

    def markings_in(self, original: "StateSpace") -> Array:
        """For each state here, its marking in the space that got the phases."""
        graph, origin = self.graph, np.arange(len(self.graph.markings))
        while isinstance(graph, ExpandedGraph) and graph.markings is not original.graph.markings:
            origin, graph = graph.parent_state[origin], graph.parent
        return origin

    @cached_property
    def exact_phases(self) -> "StateSpace | None":
        """With phases for the clocks that are phase-type. None if there are none, or the states would be too many."""
        with suppress(TooManyPhases):
            if clocks := phase_type_clocks(without_idle_repeats(absorbing(self.graph, self.stopped))):
                return self.with_phases(clocks, None, min(self.max_markings, _MAX_EXACT_PHASES))
        return None

    def as_chain(self, max_states: int) -> "StateSpace | None":
        """The Markov chain with exactly the same behaviour; None unless all delays are phase-type and it is small."""
        with suppress(TooManyPhases):
            if (clocks := phase_type_clocks(self.graph)) == list(clock_laws(self.graph)):
                return self.with_phases(clocks, None, max_states)
        return None

    @cached_property
    def visited(self) -> Array:
        """The markings that can be met, the last one included. A process also knows which clocks never win a race."""
        if (form := self.regenerative_form) is not None:
            met = form.markings_in(self)[form.process().marking_of]
            return np.bincount(met, minlength=len(self.graph.markings)) > 0
        graph, size = self.frozen.graph, len(self.graph.markings)
        arcs = sparse.csr_array((graph.values, graph.targets, graph.starts), (size, size))
        return reachable(arcs, np.flatnonzero(graph.initial))

    @cached_property
    def regenerative_form(self) -> "StateSpace | None":
        """The simplest exactly equivalent space that has a process: this one or its `exact_phases`."""
        if isinstance(self.structure, Process):
            return self
        if (phases := self.exact_phases) and isinstance(phases.structure, Process):
            return phases
        return next((space for space in (self, phases) if space and not isinstance(space.structure, Overlap)), None)


def _if_any(mask: Array | None) -> Array | None:
    return mask if mask is not None and mask.any() else None


def _guarded(net: Definition, guard: Expression) -> Definition:
    """The net whose timed transitions need `guard` too."""
    timed = (
        t if t.timing == "immediate" else replace(t, guard=combine("and", t.guard, guard)) for t in net.transitions
    )
    return replace(net, transitions=tuple(timed))
