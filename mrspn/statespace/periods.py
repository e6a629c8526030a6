"""Grouping the tangible markings into regeneration periods."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mrspn.distributions.race import Finish, Race
from mrspn.errors import InputError, UnsupportedError
from mrspn.numerics.arrays import Array, Sparse, entries_of_rows, row_of_each_entry, starts_of
from mrspn.numerics.graphs import reachable
from mrspn.statespace.clocks import NO_CLOCKS
from mrspn.statespace.overlap import describe_overlap
from mrspn.statespace.process import Ending, Period, Process
from mrspn.statespace.reduced import ReducedGraph


@dataclass(frozen=True, eq=False)
class _Group:
    """The markings that one race can start in, and all that it can pass through."""

    transitions: tuple[int, ...]
    race: Race
    entries: Array
    members: Array


def build_process(graph: ReducedGraph, stopped: Array | None = None) -> Process:
    """The process of the net; in the markings `stopped` it stays for ever. Raises Overlap for a GSMP."""
    for transition in graph.net.transitions:
        if transition.delay and (transition.policy != "restart" or transition.speed.constant != 1):
            raise UnsupportedError("this needs the policy restart and the speed 1", transition.origin)
    size = len(graph.markings)
    stopped = np.zeros(size, dtype=bool) if stopped is None else stopped
    running = np.where(stopped, NO_CLOCKS, graph.running)
    if running.any():
        process = _Builder(graph, stopped, running).process()
    else:
        sources = row_of_each_entry(graph.starts)
        moves = graph.targets != sources
        rates = _matrix(graph, moves & ~stopped[sources] if stopped.any() else moves)
        only_period = Period(slice(0, size), (), Race(), ())
        process = Process(np.arange(size), graph.initial, (only_period,), sparse.csr_array((size, size)), rates)
        if stopped.any():
            process = _pruned(process, reachable(rates, np.flatnonzero(graph.initial)))
    return process


def _pruned(process: Process, reached: Array) -> Process:
    return process if reached.all() else process.restricted(reached)


def _matrix(graph: ReducedGraph, chosen: Array) -> Sparse:
    """Some arcs as a matrix on the markings. If all are chosen, it shares the graph's memory."""
    shape = len(graph.markings), len(graph.markings)
    if chosen.all():
        return sparse.csr_array((graph.values, graph.targets, graph.starts), shape)
    return sparse.csr_array((graph.values[chosen], graph.targets[chosen], starts_of(chosen)[graph.starts]), shape)


class _Builder:
    def __init__(self, graph: ReducedGraph, stopped: Array, running: Array) -> None:
        self.graph, self.running = graph, running
        sources = row_of_each_entry(graph.starts)
        general = np.array([transition.timing == "general" for transition in graph.net.transitions])[graph.fired]
        own, live = running[sources], ~stopped[sources]
        ageing = (graph.kept != NO_CLOCKS) & ~stopped[graph.targets] & live
        keeps_all = ageing & (graph.kept == own) & (running[graph.targets] == own)
        loop = graph.targets == sources
        self.inner = _matrix(graph, keeps_all & ~loop)
        self.is_exit = live & ~general & ~keeps_all & ~(loop & (own == NO_CLOCKS))
        self.is_firing = live & general
        self.is_overlap = ageing & ~keeps_all
        self.is_entry = graph.initial > 0
        self.is_entry[graph.targets[self.is_exit | self.is_firing]] = True

    def process(self) -> Process:
        graph, groups = self.graph, self._groups()
        offsets = starts_of(np.array([len(group.members) for group in groups])).tolist()
        size = offsets[-1]
        start_state = np.zeros(len(graph.markings), dtype=np.int32)
        for group, offset in zip(groups, offsets, strict=False):
            start_state[group.entries] = offset + np.searchsorted(group.members, group.entries)

        def into_new_periods(arcs: Array, owner: Array, rows: int, scale: Array | float = 1.0) -> Sparse:
            starts = starts_of(np.bincount(owner, minlength=rows))
            return sparse.csr_array(
                (graph.values[arcs] * scale, start_state[graph.targets[arcs]], starts), (rows, size)
            )

        periods, inner, exits, overlaps = [], [], [], []
        for group, offset in zip(groups, offsets, strict=False):
            rows = len(group.members)
            arcs, owner = entries_of_rows(graph.starts, group.members)
            takes_time = group.race.end > 0
            possible = self.is_exit[arcs] & takes_time
            exits.append(into_new_periods(arcs[possible], owner[possible], rows))
            moves = self.inner[group.members][:, group.members] if takes_time else sparse.csr_array((rows, rows))
            inner.append(sparse.csr_array((moves.data, moves.indices + offset, moves.indptr), (rows, size)))
            endings = []
            for finish in group.race.finishes:
                shares, share = self._shares(group, finish), np.zeros(len(arcs))
                for transition, by_state in shares.items():
                    own = graph.fired[arcs] == transition
                    share[own] = by_state[owner[own]]
                used = share > 0
                endings.append(Ending(finish, into_new_periods(arcs[used], owner[used], rows, share[used]), shares))
                possible |= used
            periods.append(Period(slice(offset, offset + rows), group.transitions, group.race, tuple(endings)))
            faulty = possible & self.is_overlap[arcs]
            overlaps.append(np.array([arcs[faulty], owner[faulty] + offset]))

        first = np.flatnonzero(graph.initial)
        process = Process(
            marking_of=np.concatenate([group.members for group in groups]),
            initial=np.bincount(start_state[first], graph.initial[first], size),
            periods=tuple(periods),
            inner=sparse.vstack(inner, format="csr"),
            exits=sparse.vstack(exits, format="csr"),
        )
        reached = reachable(process.graph(), start_state[first])
        faulty_arcs, faulty_states = np.hstack(overlaps)
        if reached[faulty_states].any():
            raise describe_overlap(graph, int(faulty_arcs[reached[faulty_states]].min()))
        return _pruned(process, reached)

    def _groups(self) -> list[_Group]:
        groups = []
        order = np.argsort(self.running, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(self.running[order])) + 1):
            transitions = tuple(sorted(self.graph.clocks.members[self.running[members[0]]]))
            entries = members[self.is_entry[members]]
            races = self._races(transitions, entries) if transitions else {Race(): entries}
            for race, starts in races.items():
                passed = members if len(races) == 1 else np.flatnonzero(reachable(self.inner, starts))
                groups.append(_Group(transitions, race, starts, passed))
        return groups

    def _races(self, transitions: tuple[int, ...], entries: Array) -> dict[Race, Array]:
        """The markings `entries`, by the distributions with which the clocks start there."""
        markings, laws, columns = self.graph.markings.take(entries), [], []
        for index in transitions:
            transition = self.graph.net.transitions[index]
            assert transition.delay is not None
            distinct, which = transition.delay.distributions(markings)
            laws.append(distinct)
            columns.append(which)
        if all(len(distinct) == 1 for distinct in laws):
            return {Race(tuple(distinct[0] for distinct in laws)): entries}
        cases, case_of = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        found = defaultdict(list)
        for number, case in enumerate(cases):
            race = Race(tuple(distinct[k] for distinct, k in zip(laws, case, strict=True)))
            found[race].append(entries[case_of.ravel() == number])
        return {race: np.concatenate(parts) for race, parts in found.items()}

    def _shares(self, group: _Group, finish: Finish) -> dict[int, Array]:
        """Among clocks that are due together the highest priority wins, and then weights decide."""
        indices = [group.transitions[racer] for racer in finish.due]
        if len(indices) == 1:
            return {indices[0]: np.ones(len(group.members))}
        due, markings = (
            [self.graph.net.transitions[index] for index in indices],
            self.graph.markings.take(group.members),
        )
        priorities = np.array([transition.priority.checked(markings) for transition in due])
        weights = np.array([t.weight.checked(markings, least=0) for t in due]) * (priorities == priorities.max(axis=0))
        totals = weights.sum(axis=0)
        if not totals.all():
            names, where = " and ".join(t.name for t in due), markings.describe(int(totals.argmin()))
            raise InputError(f"{names} are due together in the marking {where}, with all weights zero", due[0].origin)
        return dict(zip(indices, weights / totals, strict=True))
