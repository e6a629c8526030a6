"""The reduced graph: tangible markings only, with each timed firing and the immediate ones after it as one arc.

Vanishing markings are eliminated by `vanishing`. A clock can be disabled and enabled again on the way through them, so
two arcs between the same markings stay apart if they keep different clocks. The arrays of arcs are in CSR order.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrspn.errors import UnsupportedError
from mrspn.model.definition import Definition
from mrspn.model.expressions import Expression
from mrspn.numerics.arrays import Array
from mrspn.statespace.clocks import NO_CLOCKS, ClockSets
from mrspn.statespace.markings import Layout, PackedMarkings
from mrspn.statespace.reachability import ReachabilityGraph
from mrspn.statespace.timing import arc_values
from mrspn.statespace.vanishing import VanishingPaths


@dataclass(frozen=True, eq=False)
class Impulses:
    """What firings earn, the immediate ones that follow included."""

    rates: Array  # per unit time in each tangible marking, from exponential firings
    general: dict[int, Array]  # for each general transition, by a firing in each tangible marking
    initial: float  # on the way to the first tangible marking


@dataclass(frozen=True, eq=False)
class ReducedGraph:
    """The arcs of tangible marking i begin at `starts[i]`. Without vanishing markings they are the graph's own."""

    net: Definition
    full: ReachabilityGraph
    full_values: Array
    paths: VanishingPaths | None
    markings: PackedMarkings
    initial: Array  # a probability for each marking
    clocks: ClockSets
    running: Array  # the set of general transitions that each marking enables
    starts: Array
    targets: Array
    fired: Array  # the timed transition
    values: Array  # its rate, or 1 if it is general, times the probability of this outcome
    kept: Array  # the set of clocks that keep their age; one with a memory is in it unless it fires or is reset
    counts: dict[str, int]  # of the tangible and the vanishing markings, without those that only arrange servers

    @cached_property
    def renames(self) -> bool:
        """Whether some arc keeps a clock under another name, which few methods can follow."""
        return any(self.clocks.renamed) and bool(np.array(list(map(bool, self.clocks.renamed)))[self.kept].any())

    @property
    def lumps_copies(self) -> bool:
        """Whether a marking stands for others of the user's net, and not just for other numberings of servers."""
        classes, count = self.full.symmetry.classes, self._own_places
        return any(members[0].places[0] < count for members in classes)

    @cached_property
    def _own_places(self) -> int:
        switches = (t for t in self.net.transitions if t.part_of is not None and t.timing == "immediate")
        return min((place for t in switches for place in (*t.inputs, *t.outputs)), default=len(self.net.places))

    def check_names(self, refusal: type[UnsupportedError] = UnsupportedError) -> None:
        """For the methods that know each clock by its transition."""
        if self.renames:
            cause = "the clocks of so many copies or servers run together that this method cannot follow each of them"
            raise refusal(cause, self.net.origin)

    @cached_property
    def tangible(self) -> Array:
        """The number of each marking in the full graph."""
        return np.flatnonzero(~self.full.vanishing)

    @cached_property
    def own_markings(self) -> tuple[PackedMarkings, Array]:
        """The markings without the places of servers, in order, and the number of each marking among them."""
        count, layout = self._own_places, self.markings.layout
        if count == len(self.net.places):
            return self.markings, np.arange(len(self.markings))
        own = Layout(layout.places[:count], layout.bits[:count]).pack(len(self.markings), self.markings)
        _, first, which = np.unique(own.keys, axis=0, return_index=True, return_inverse=True)
        return own.take(np.sort(first)), np.argsort(np.argsort(first))[which.ravel()]

    def impulses(self, amounts: Mapping[int, Expression]) -> Impulses:
        """What is earned if each firing of a transition in `amounts` earns its expression, in the marking before it."""
        full, size = self.full, len(self.full.markings)
        servers = ((t, own.part_of) for t, own in enumerate(self.net.transitions) if own.timing == "general")
        amounts = {**amounts, **{t: amounts[whole] for t, whole in servers if whole is not None and whole in amounts}}
        arcs_of = {t: np.flatnonzero(full.fired == t) for t in amounts}
        sources = {t: full.source_of(arcs) for t, arcs in arcs_of.items()}
        earned = {t: amount.checked(full.markings.take(sources[t])) for t, amount in amounts.items()}
        initial = 0.0
        if self.paths is not None and any(self.net.transitions[t].timing == "immediate" for t in amounts):
            per_arc = np.zeros(len(full.targets))
            for t, arcs in arcs_of.items():
                per_arc[arcs] = earned[t]
            ahead = self.paths.expected(per_arc)
            per_arc += ahead[full.targets]
            timed = [t for t, transition in enumerate(self.net.transitions) if transition.timing != "immediate"]
            arcs_of = {t: np.flatnonzero((full.fired == t) & (per_arc != 0)) for t in timed}
            earned, initial = {t: per_arc[arcs] for t, arcs in arcs_of.items()}, float(ahead[0])
            sources = {t: full.source_of(arcs) for t, arcs in arcs_of.items()}
        rates, general = np.zeros(len(self.markings)), {}
        for t, arcs in arcs_of.items():
            by_marking = np.bincount(sources[t], self.full_values[arcs] * earned[t], size)
            by_marking = by_marking if self.paths is None else by_marking[self.tangible]
            if self.net.transitions[t].timing == "general":
                general[t] = by_marking
            else:
                rates += by_marking
        return Impulses(rates, general, initial)


def reduce(net: Definition, full: ReachabilityGraph) -> ReducedGraph:
    """The graph `full` with the net's present rates and weights, and without its vanishing markings."""
    for transition in net.transitions:
        if transition.has_several_clocks:
            raise UnsupportedError(
                "this needs one clock for each transition, but `servers` gives it more", transition.origin
            )
    values, clocks, size = arc_values(net, full), ClockSets(net), len(full.markings)
    enabled = clocks.enabled_in(full.markings)
    ageing = clocks.ageing_in(enabled)
    if ageing.any():
        kept = clocks.surviving(np.repeat(ageing, np.diff(full.starts)), full, slice(None), ageing[full.targets])
    else:
        kept = np.broadcast_to(np.int32(NO_CLOCKS), len(values))
    if not full.vanishing.any():
        initial = np.zeros(size)
        initial[0] = 1
        arcs = full.starts, full.targets, full.fired, values, kept
        return ReducedGraph(net, full, values, None, full.markings, initial, clocks, enabled, *arcs, full.counts)

    tangible = np.flatnonzero(~full.vanishing)
    number = np.cumsum(~full.vanishing, dtype=np.int32) - 1
    paths = VanishingPaths(net, full, values, clocks, ageing, kept)
    starts, timed, ends, chances = paths.continued(tangible)
    if ageing.any():
        kept = np.where(full.vanishing[full.targets[timed]], paths.clocks_of(ends), kept[timed])
    else:
        kept = np.broadcast_to(np.int32(NO_CLOCKS), len(timed))
    first_markings, first_chances = paths.from_first()
    return ReducedGraph(
        net=net,
        full=full,
        full_values=values,
        paths=paths,
        markings=full.markings.take(tangible),
        initial=np.bincount(number[first_markings], first_chances, len(tangible)),
        clocks=clocks,
        running=enabled[tangible],
        starts=starts,
        targets=number.take(paths.markings_of(ends)),
        fired=full.fired.take(timed),
        values=chances,
        kept=kept,
        counts=full.counts,
    )
