"""The search of one lattice, and its arcs as sparse matrices from stage to stage."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mrspn.errors import InputError, UnsupportedError
from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.progress import report
from mrspn.solvers.engines.lattice import search
from mrspn.solvers.engines.lattice.layout import Layout
from mrspn.solvers.engines.lattice.modes import modes_of
from mrspn.solvers.engines.lattice.search import DATE, DEALING, EXPANDED, FOUND, HASHED, NONE, POSITION, Store, Tables
from mrspn.solvers.engines.lattice.tables import tables_of
from mrspn.statespace.clock_graph import ClockGraph

MOST_STATES, MOST_ENTRIES = 6_000_000, 16_000_000  # of a search and of the matrices, which take about 1.5 GB
_NEGLIGIBLE = 1e-26  # the probability of a path through one phase
_INTERPRETED_STATES = 5000  # are not worth waiting for the compiler
_STATES_PER_CALL = 500_000


class TooManyStates(UnsupportedError):
    """The search was given up."""


@dataclass(frozen=True, eq=False)
class Phase:
    moves: Sparse  # from the states before it to those after it
    impulses: Sparse  # state by measure
    ages: Array  # of the oldest running clock of each state, in slots
    kinds: Array  # of the states, for `Modes`


def _search(layout: Layout, tables: Tables, most: float, expected: float, horizon: int) -> Store:
    store, status = _first_store(layout.timing.graph, tables), search.PAUSED
    while status != search.FINISHED:
        compiled = max(store.counts[FOUND], expected) > _INTERPRETED_STATES or None
        count = _STATES_PER_CALL if search.expand_states.is_loaded else 100
        status = search.expand_states(tables, store, count, horizon, compiled=compiled)
        report("exploring the lattice", int(store.counts[FOUND]))
        if store.counts[FOUND] > most:
            raise TooManyStates(layout.describe_size())
        if status == search.NEEDS_ROOM:
            store = _with_room(store, tables.most_arcs)
        elif status == search.ZERO_WEIGHTS:
            row = store.scratch[0]
            due = tables.clocks[row[0] >> search.STAGE_BITS][row[1:] & search.DUE != 0]
            tied = [layout.timing.graph.clocks[clock].transition for clock in due]
            cause = f"{' and '.join(t.name for t in tied)} can be due together, with all weights zero"
            raise InputError(cause, tied[0].origin)
    return store


def _first_store(graph: ClockGraph, tables: Tables) -> Store:
    """The clocks of the initial nodes have just started, in the middle of slot 0."""
    nodes = np.flatnonzero(graph.initial)
    clocks = tables.clocks[nodes]
    drawn = np.append(tables.is_drawn, False)[clocks]
    codes = (clocks != NONE) * (1 << POSITION) + drawn * (np.cumsum(drawn, axis=1) - 1)
    rows = np.column_stack([nodes << search.STAGE_BITS | 2 * search.MIDDLE + 1, codes]).astype(np.int32)
    slots, targets = np.zeros((2, 0), dtype=np.int32)
    scratch, starts = np.zeros((4, rows.shape[1]), dtype=np.int64), np.zeros(1, dtype=np.int64)
    counts, turns = np.zeros(search.SLOTS + 1, dtype=np.int64), np.full(len(nodes), NONE, dtype=np.int32)
    counts[FOUND] = len(nodes)
    store = Store(counts, rows, slots, turns, starts, targets, np.zeros(0), np.zeros(0, np.int16), scratch)
    return _with_room(store, tables.most_arcs)


def _with_room(store: Store, most_arcs: int) -> Store:
    def grown(array: Array, length: int) -> Array:
        larger = np.empty((length, *array.shape[1:]), dtype=array.dtype)  # pages cost nothing until they are written
        larger[: len(array)] = array
        return larger

    if (arcs := int(store.starts[store.counts[EXPANDED]]) + most_arcs) > len(store.kinds):
        targets, values, kinds = (grown(array, 4 * arcs) for array in (store.targets, store.values, store.kinds))
        store = store._replace(targets=targets, values=values, kinds=kinds)
    if (states := int(store.counts[FOUND]) + most_arcs) > len(store.rows):
        length, store.counts[HASHED] = max(1024, 1 << states.bit_length() + (states < 200_000)), 0
        slots = np.full(2 * length, NONE, dtype=np.int32)
        rows, turns, starts = grown(store.rows, length), grown(store.turns, length), grown(store.starts, length + 1)
        store = store._replace(rows=rows, turns=turns, starts=starts, slots=slots)
    return store


class Arcs:
    """What the search has found, by stage. A phase's matrix has a column for each next state and for each measure."""

    def __init__(self, layout: Layout, n: int, most: float, expected: float = 0, cells: float = math.inf) -> None:
        graph, (tables, fates) = layout.timing.graph, tables_of(layout, n)
        store = _search(layout, tables, most, expected, int(min(cells * n, 2**62)))
        count, self._last_stage = int(store.counts[FOUND]), tables.last_stage
        rows, starts = store.rows[:count], store.starts[: store.counts[EXPANDED] + 1]
        end = int(starts[-1])
        stages = (rows[:, 0] & 7).astype(np.int8)
        self._members = [np.flatnonzero(stages == stage).astype(np.int32) for stage in range(DEALING + 1)]
        self.sizes = np.array([len(members) for members in self._members])
        self._nodes, self._ages = rows[:, 0] >> search.STAGE_BITS, np.zeros(count, dtype=np.int32)
        self.modes, self._kinds = modes_of(rows, tables, fates)
        has_age = tables.running & ~np.append(tables.has_modes, False)[tables.clocks]
        for column in range(rows.shape[1] - 1):
            ages = (rows[:, column + 1] >> POSITION + 2) * has_age[:, column][self._nodes]
            np.maximum(self._ages, ages, out=self._ages)

        self._impulses = np.zeros((*tables.clocks.shape, graph.rewards.shape[1]))
        for group in graph.groups:
            self._impulses[group.nodes, : len(group.clocks)] = group.impulses
        # Each kind of arc has its own range of columns, in which the states are in the order of their stages.
        self._bounds, self._width = np.append(0, np.cumsum(self.sizes)), max(count, tables.clocks.size)
        width = (DATE + tables.marks.shape[1]) * self._width
        number = np.zeros(self._width, dtype=np.int32 if width < 2**31 else np.int64)
        number[np.concatenate(self._members)] = np.arange(count)
        targets, kinds = store.targets[:end], store.kinds[:end]
        columns = np.where(kinds == search.TALLY, targets, number[targets]) + kinds.astype(number.dtype) * self._width
        # A last, empty row serves the states whose turn never came.
        arcs = sparse.csr_array(
            (store.values[:end], columns, np.append(starts, end).astype(number.dtype)), (len(starts), width)
        )
        self._arcs = [arcs[store.turns[members]] for members in self._members]
        self._outcomes: dict[int, Sparse] = {}

    def nodes(self, stage: int) -> Array:
        return self._nodes[self._members[stage]]

    def between(self, source: int, target: int, kind: int = search.MOVE) -> Sparse:
        start, stop = kind * self._width + self._bounds[target : target + 2]
        return self._arcs[source][:, start:stop]

    def _onward(self, stage: int) -> Sparse:
        start, impulses = search.TALLY * self._width, self._impulses.reshape(-1, self._impulses.shape[-1])
        earned = self._arcs[stage][:, start : start + len(impulses)] @ sparse.csr_array(impulses)
        following = self._last_stage if stage // 2 == search.LATE else stage // 2 * 2 + 2
        return sparse.hstack([self.between(stage, following), earned], format="csr")

    def outcomes(self, phase: int) -> Sparse:
        """How a phase ends from the states after a firing. The paths of up to 2^k firings are summed by squaring."""
        if phase in self._outcomes:
            return self._outcomes[phase]
        outcomes, further = self._onward(2 * phase + 1), self.between(2 * phase + 1, 2 * phase + 1)
        for _ in range(40):
            if not further.nnz:
                return self._outcomes.setdefault(phase, outcomes)
            outcomes, further = outcomes + further @ outcomes, _product(further, further, _NEGLIGIBLE)
        raise InputError("transitions with a delay of 0 fire for ever, and no time passes")

    def phase(self, phase: int) -> Sparse:
        return self._onward(2 * phase) + self.between(2 * phase, 2 * phase + 1) @ self.outcomes(phase)

    def split(self, matrix: Sparse, stage: int, earns: bool = True) -> Phase:
        members, measures = self._members[stage], self._impulses.shape[-1]
        ages, kinds = self._ages[members], self._kinds[members]
        if not earns:
            return Phase(matrix, sparse.csr_array((len(ages), measures)), ages, kinds)
        size = matrix.shape[1] - measures
        return Phase(matrix[:, :size], matrix[:, size:], ages, kinds)


def terms_of_product(first: Sparse, second: Sparse) -> int:
    return int(np.diff(second.indptr)[first.indices].sum(dtype=np.int64))


def _product(first: Sparse, second: Sparse, least: float) -> Sparse:
    """Without the entries below `least`."""
    terms, densest = terms_of_product(first, second), first.shape[0] * second.shape[1]
    if first.nnz > MOST_ENTRIES / 2 or (terms > 100 * MOST_ENTRIES and densest > MOST_ENTRIES):
        raise TooManyStates("too many markings can follow each other within one step")
    matrix = first @ second
    matrix.data[np.abs(matrix.data) < least] = 0
    matrix.eliminate_zeros()
    return matrix


def exponential(rates: Sparse) -> Sparse | None:
    """exp(rates) by scaling and squaring, or None for the identity. That is left out until the end, to keep digits."""
    if not rates.nnz:
        return None
    squarings = max(0, math.ceil(math.log2(abs(rates).sum(axis=1).max() / 0.5)))
    total = term = rates = rates / 2.0**squarings
    for order in range(2, 40):
        if not (term := _product(term, rates / order, _NEGLIGIBLE / 2.0**squarings)).nnz:
            break
        total = total + term
    for left in reversed(range(squarings)):
        total = 2 * total + _product(total, total, _NEGLIGIBLE / 2.0**left)
    return total + sparse.eye_array(rates.shape[0], format="csr")
