"""The Markov chain of one lattice, as sparse matrices for the phases of a slot."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from mrspn.numerics.arrays import Array, Sparse
from mrspn.solvers.engines.lattice import search
from mrspn.solvers.engines.lattice.arcs import MOST_STATES, Arcs, Phase, TooManyStates, exponential
from mrspn.solvers.engines.lattice.layout import Layout
from mrspn.solvers.engines.lattice.modes import Modes
from mrspn.solvers.engines.lattice.search import DATE, DEALING


@dataclass(frozen=True, eq=False)
class Chain:
    """The states are those between two slots, at the times h/2, 3h/2, ... A slot is the product of its phases.

    The matrices have a row for each state. Probabilities have an entry for each mode of its tensor.
    """

    step: Fraction
    slots: dict[frozenset[int], list[Phase]]  # by the timers that are due in it
    rewards: Sparse  # state by measure, per unit time
    modes: Modes
    initial: Array  # at h/2
    earned: Array  # the impulses by then
    nodes_at_zero: Array  # the probabilities once the delays of 0 have ended,
    earned_at_zero: Array  # and their impulses
    searched: int  # states, in all stages
    built: int  # entries of matrices
    is_lumped: bool = False

    @property
    def size(self) -> int:
        return len(self.initial)

    @property
    def kinds(self) -> Array:
        return self.slots[frozenset()][0].kinds

    @cached_property
    def entries(self) -> int:
        """Of the matrices of a slot without a date, or as many as would take as long as their tensors do."""
        return sum(self.modes.work(*matrix) for matrix in with_kinds(self.slots[frozenset()]))


def with_kinds(phases: list[Phase]) -> list[tuple[Sparse, Array, Array]]:
    """The moves of the phases of a slot, each with the kinds of its sources and of its targets."""
    return [(phase.moves, phase.kinds, later.kinds) for phase, later in pairwise([*phases, phases[0]])]


def chain_of(layout: Layout, n: int, most: float, expected: float = 0, cells: float = math.inf) -> Chain:
    """Raises TooManyStates beyond `most` states, counted in all stages. Finer lattices will have `expected` ones.

    States that cannot be reached within so many `cells` of time are left out, or lead nowhere.
    """
    graph, step = layout.timing.graph, layout.cell / n
    if layout.longest_axis * n >= min(search.MAX_AGE, most):
        raise TooManyStates(layout.describe_size())
    arcs = Arcs(layout, n, most, expected, cells)

    early, fired, late = (arcs.phase(phase) for phase in (search.EARLY, search.MIDDLE, search.LATE))
    before, after = (exponential(arcs.between(stage, stage, search.RATE) * float(step / 2)) for stage in (2, 4))
    opening = arcs.split(early, 0)
    if arcs.modes.sizes(opening.kinds).sum(dtype=float) > 1.2 * MOST_STATES:
        raise TooManyStates(layout.describe_size())
    closing = [arcs.split(late, 4)] if after is None else [arcs.split(after, 4, False), arcs.split(late, 4)]
    closing += [arcs.split(arcs.between(DEALING, 0), DEALING, False)] * bool(arcs.modes)
    middles = {frozenset[int](): fired}
    for number, due in enumerate(layout.timing.calendar.occasions):
        marked = arcs.between(2, 3, DATE + number)
        middles[due] = marked @ arcs.outcomes(search.MIDDLE) + sparse.diags_array(1 - marked.sum(axis=1)) @ fired
    slots = {
        due: [opening, arcs.split(middle if before is None else before @ middle, 2), *closing]
        for due, middle in middles.items()
    }

    first = graph.initial[graph.initial != 0]
    state, earned_at_zero = np.split(first @ arcs.outcomes(search.MIDDLE)[: len(first)], [arcs.sizes[4]])
    nodes_at_zero, earned = np.bincount(arcs.nodes(4), state, graph.size), earned_at_zero
    for phase in closing[: len(closing) - bool(arcs.modes)]:
        state, earned = state @ phase.moves, earned + state @ phase.impulses
    if arcs.modes:  # no clock has had a tensor so far
        started = np.flatnonzero(state)
        dealing = arcs.modes.matrix(closing[-1].moves[started], closing[-1].kinds[started], opening.kinds)
        state = dealing @ state[started]
    built = sum(phase.moves.nnz for phase in {phase for slot in slots.values() for phase in slot})
    rewards = sparse.csr_array(graph.rewards)[arcs.nodes(0)]
    searched = int(arcs.sizes.sum())
    return Chain(step, slots, rewards, arcs.modes, state, earned, nodes_at_zero, earned_at_zero, searched, built)


def firings_at_dates(layout: Layout) -> dict[frozenset[int], tuple[Sparse, Sparse]]:
    """Where no clock has an axis: by the timers that are due, the moves between nodes and the impulses of each node."""
    arcs, identity = Arcs(layout, 1, math.inf), sparse.eye_array(layout.timing.graph.size, format="csr")
    firings = {}
    for number, due in enumerate(layout.timing.calendar.occasions):
        marked = identity[arcs.nodes(2)].T @ arcs.between(2, 3, DATE + number)
        fired = arcs.split(sparse.csr_array(marked @ arcs.outcomes(search.MIDDLE)), 2)
        firings[due] = fired.moves @ identity[arcs.nodes(4)] + identity * (1 - marked.sum(axis=1)), fired.impulses
    return firings
