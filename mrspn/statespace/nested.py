"""A process whose regeneration periods are the spells of clocks with a memory or a varying speed.

Take those clocks away, and what is left is an ordinary process: the background. It has two kinds of states more than
the net has markings. A marking has one copy for each stack of spells that can be under way in it, and gates, in which
the background stays for ever, mark where a spell or a new attempt begins.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mrspn.distributions.base import Distribution
from mrspn.distributions.scaled import at_speed
from mrspn.errors import UnsupportedError
from mrspn.numerics.arrays import Array, Sparse, starts_of
from mrspn.statespace.overlap import Overlap
from mrspn.statespace.periods import build_process
from mrspn.statespace.policies import as_restart, at_unit_speed, repeats_one_value, simplified, special_clocks
from mrspn.statespace.process import Process
from mrspn.statespace.reduced import ReducedGraph
from mrspn.statespace.unfolding import Stack, Unfolding


@dataclass(frozen=True, eq=False)
class Spell:
    """From the start of a special clock until it fires or loses its memory. Arrays are masks of background states."""

    transition: int
    work: Distribution
    inside: Array  # the states of spells within this one included
    working: Array
    gates: Array
    retries: Array  # the gates at which the work done is lost, and the amount wanted is kept


@dataclass(frozen=True, eq=False)
class NestedProcess:
    background: Process  # it begins behind the gates
    initial: Array  # before the gates
    spells: tuple[Spell, ...]  # each comes before the one that it lies in
    behind: Array  # the state that each gate leads to
    speeds: Array  # of the clock that works in each state
    firing: Sparse  # where its firing leads

    @property
    def classification(self) -> str:
        return "MRGP"

    @property
    def size(self) -> int:
        return self.background.size

    @property
    def marking_of(self) -> Array:
        return self.background.marking_of

    @cached_property
    def is_entry(self) -> Array:
        """The states in which a period of the background can begin."""
        entered = self.background.is_entry | (self.initial > 0) | self.is_gate
        entered[self.firing.indices] = entered[self.behind[self.is_gate]] = True
        return entered

    @cached_property
    def is_gate(self) -> Array:
        return self.behind != np.arange(self.size)

    @cached_property
    def has_clocks(self) -> Array:
        """Where an ordinary clock runs."""
        return self.background.has_clocks

    @cached_property
    def is_outer(self) -> Array:
        """The states outside all spells."""
        return ~np.any([np.zeros(self.size), *(spell.inside | spell.retries for spell in self.spells)], axis=0)

    def refuse_work_of_zero(self) -> None:
        if any(spell.work.cdf(np.zeros(1))[0] > 0 for spell in self.spells):
            raise UnsupportedError("a delay that can be 0 has no exact solution with a memory or a changing speed")

    def graph(self) -> Sparse:
        """An arc for every move that can happen."""
        gates = np.flatnonzero(self.is_gate)
        opening = sparse.csr_array((np.ones(len(gates)), (gates, self.behind[gates])), (self.size, self.size))
        return self.background.graph() + self.firing + opening

    def delays(self) -> list[Distribution]:
        """The time that each clock takes if nothing comes between, once for each of its speeds."""
        ordinary = [law for period in self.background.periods for law in period.race.laws]
        return ordinary + [
            at_speed(spell.work, speed)
            for spell in self.spells
            for speed in np.unique(self.speeds[spell.working]).tolist()
        ]


@dataclass(frozen=True, eq=False)
class _UnfoldedGraph(ReducedGraph):
    originals: Array  # the number of each node's marking in the full graph

    @property
    def tangible(self) -> Array:
        return self.originals


def process_of(graph: ReducedGraph, stopped: Array | None = None) -> Process | NestedProcess:
    """The ordinary process wherever there is one. In the markings `stopped` it stays. Raises Overlap for a GSMP."""
    stopped = np.zeros(len(graph.markings), dtype=bool) if stopped is None else stopped
    simple = simplified(graph, stopped)
    try:
        return _nested(simple, stopped) if special_clocks(simple) else build_process(simple, stopped)
    except Overlap as overlap:
        if special_clocks(simple) == special_clocks(graph):
            raise
        try:  # a clock that is never interrupted still has a spell, in which others may start and finish
            return _nested(graph, stopped)
        except UnsupportedError:
            raise overlap from None


def background_of(process: Process | NestedProcess) -> Process:
    return process.background if isinstance(process, NestedProcess) else process


def as_nested(process: Process | NestedProcess) -> NestedProcess:
    """An ordinary process is one without spells."""
    if isinstance(process, NestedProcess):
        return process
    nothing = sparse.csr_array((process.size, process.size))
    return NestedProcess(process, process.initial, (), np.arange(process.size), np.zeros(process.size), nothing)


def _nested(graph: ReducedGraph, stopped: Array) -> NestedProcess:
    clocks = special_clocks(graph)
    for clock in clocks:
        graph = as_restart(graph, clock) if repeats_one_value(graph.net.transitions[clock]) else graph
    unfolding = Unfolding(graph, stopped, clocks)
    nodes, size = unfolding.nodes, unfolding.size
    fires = np.isin(graph.fired[unfolding.arcs], clocks)
    # The background cannot reach these nodes by itself. As initial ones they are kept, and can be found again.
    entered = np.searchsorted(nodes, np.concatenate([unfolding.first, unfolding.targets[fires], *_gates(unfolding)]))
    background = build_process(_background(unfolding, ~fires, entered), stopped[nodes % size])
    state_of = np.zeros(len(nodes), dtype=np.int64)
    state_of[background.marking_of[background.initial > 0]] = np.flatnonzero(background.initial > 0)
    codes, states = nodes[background.marking_of], background.size

    def state(wanted: Array) -> Array:
        return state_of[np.searchsorted(nodes, wanted)]

    behind = np.where(unfolding.behind(codes) == codes, np.arange(states), state(unfolding.behind(codes)))
    sources = np.searchsorted(nodes, unfolding.sources[fires])
    by_node = graph.values[unfolding.arcs[fires]], (sources, state(unfolding.targets[fires]))
    firing = sparse.csr_array(by_node, (len(nodes), states))[background.marking_of]
    speeds = np.sum(list(unfolding.speeds.values()), axis=0)[codes % size] * (behind == np.arange(states))
    first, chances = state(unfolding.first), graph.initial[unfolding.first % size]
    initial = np.bincount(first, chances, states)
    for _ in clocks:
        first = behind[first]
    spells = tuple(_spell(unfolding, stack, codes // size, speeds) for stack in _stacks(unfolding))
    background = replace(background, marking_of=codes % size, initial=np.bincount(first, chances, states))
    return NestedProcess(background, initial, spells, behind, speeds, firing)


def _gates(unfolding: Unfolding) -> tuple[Array, Array]:
    """The gates, and the nodes behind them."""
    behind = unfolding.behind(unfolding.nodes)
    return unfolding.nodes[behind != unfolding.nodes], behind[behind != unfolding.nodes]


def _background(unfolding: Unfolding, chosen: Array, entered: Array) -> ReducedGraph:
    graph, nodes, arcs = unfolding.graph, unfolding.nodes, unfolding.arcs[chosen]
    markings, is_plain = nodes % unfolding.size, unfolding.behind(nodes) == nodes
    transitions = tuple(
        replace(at_unit_speed(transition), policy="restart") if index in unfolding.special else transition
        for index, transition in enumerate(graph.net.transitions)
    )
    changed = {
        "net": replace(graph.net, transitions=transitions),
        "markings": graph.markings.take(markings),
        "initial": np.bincount(entered, minlength=len(nodes)) * 1.0,
        "running": graph.clocks.without(graph.running[markings], unfolding.special) * is_plain,
        "starts": starts_of(np.bincount(np.searchsorted(nodes, unfolding.sources[chosen]), minlength=len(nodes))),
        "targets": np.searchsorted(nodes, unfolding.targets[chosen]).astype(np.int32),
        "fired": graph.fired[arcs],
        "values": graph.values[arcs],
        "kept": graph.clocks.without(graph.kept[arcs], unfolding.special),
        "originals": graph.tangible[markings],
    }
    return _UnfoldedGraph(**{field.name: getattr(graph, field.name) for field in fields(ReducedGraph)} | changed)


def _stacks(unfolding: Unfolding) -> list[Stack]:
    stacks = dict.fromkeys(own.stack[: own.opened] for own in unfolding.situations if own.opened)
    return sorted(stacks, key=len, reverse=True)


def _spell(unfolding: Unfolding, stack: Stack, situation_of: Array, speeds: Array) -> Spell:
    depth, (clock, work) = len(stack), stack[-1]
    table = [(own.opened if own.stack[:depth] == stack else -1, own.retry) for own in unfolding.situations]
    opened, retry = np.array(table)[situation_of].T
    on_top, retries = opened == depth, (opened == depth) & (retry == 1)
    gates = (opened == depth - 1) & (retry == 0)
    return Spell(clock, work, (opened >= depth) & ~retries, on_top & (speeds > 0), gates, retries)
