"""The smaller chain that is embedded in a lattice, for its long run.

With a calendar that repeats, that chain takes one step in each period. Otherwise the states are ordered by the age of
their oldest clock, and it steps whenever that age falls: between two steps the lattice is triangular.
"""

import math

import numpy as np
from scipy import sparse

from mrspn.numerics.arrays import Array, Sparse, chunks, row_of_each_entry
from mrspn.numerics.graphs import closed_classes
from mrspn.numerics.triangular import substitute
from mrspn.solvers.engines.lattice.chain import Chain
from mrspn.solvers.engines.lattice.layout import Layout
from mrspn.solvers.engines.lattice.long_run import ITERATIONS, Embedded
from mrspn.solvers.engines.lattice.stepping import CALL, SPARSE_ENTRY, Slots, gains_of, with_magnitudes

SWEEP = 1.3  # its cost in slots


def iterations(layout: Layout, n: int) -> int:
    """Modes have no order of ages, so where only they change, the embedded chain takes a step in every slot."""
    longest = max((layout.timing.laws[clock].mean for clock in layout.modal), default=0.0)
    return round(ITERATIONS * max(1.0, math.sqrt(longest * n / layout.cell) / 2))


def embedded_in(chain: Chain, layout: Layout) -> Embedded:
    timing = layout.timing
    slots = Slots(chain, timing.calendar, with_magnitudes)
    x, earned = slots.advance(chain.initial, 0, slots.start)
    earned = earned + np.concatenate([chain.earned + timing.graph.head_start, np.abs(chain.earned)])
    if slots.period:
        durations = np.full(chain.size, slots.period * slots.step)
        return Embedded(slots, durations, lambda: _classes_at_any_date(chain), x, earned, needs_start=True)
    renewals = _Renewals(chain)
    x, more = renewals.entered(x, renewals.between_slots)
    return Embedded(
        renewals,
        renewals.durations,
        lambda: renewals.classes,
        x,
        earned + more,
        not timing.is_ranked,
        iterations(layout, int(layout.cell / chain.step)),
    )


def _classes_at_any_date(chain: Chain) -> Array:
    """The closed classes if any date could come at any time. They contain the true ones."""
    phases = [sum(abs(phase.moves) for phase in set(variants)) for variants in zip(*chain.slots.values(), strict=True)]
    return np.repeat(closed_classes(_joined(phases))[: len(chain.kinds)], chain.modes.sizes(chain.kinds))


def _joined(phases: list[Sparse]) -> Sparse:
    """One chain on the states before each phase, those between two slots first."""
    bounds = np.cumsum([0, *(matrix.shape[0] for matrix in phases)]).tolist()
    rows = [
        sparse.csr_array((matrix.data, matrix.indices + start, matrix.indptr), (matrix.shape[0], bounds[-1]))
        for matrix, start in zip(phases, [*bounds[1:-1], 0], strict=True)
    ]
    return sparse.vstack(rows, format="csr")


class _Renewals:
    """The chain on the states that are entered against the order of ages.

    The states of all phases are put in that order. An arc against it leads to a copy of its target, after all others.
    """

    def __init__(self, chain: Chain) -> None:
        phases, modes = chain.slots[frozenset()], chain.modes
        # Fates are dealt once the clocks have aged, so that this phase is the first of its age.
        turns = np.roll(np.arange(len(phases), dtype=np.int32), -bool(modes))
        levels = np.concatenate([len(phases) * phase.ages + turn for phase, turn in zip(phases, turns, strict=True)])
        order = np.argsort(levels, kind="stable").astype(np.int32)
        kinds, count = np.concatenate([phase.kinds for phase in phases])[order], len(order)
        place = np.empty_like(order)
        place[order] = np.arange(count)
        arcs = _joined([phase.moves for phase in phases])[order]
        arcs = sparse.csr_array((arcs.data, place[arcs.indices], arcs.indptr), arcs.shape)
        classes = closed_classes(arcs)
        is_back = arcs.indices <= row_of_each_entry(arcs.indptr)
        entries = np.flatnonzero(is_entry := np.bincount(arcs.indices[is_back]) > 0)
        self.classes = np.repeat(classes[entries], modes.sizes(kinds[entries]))
        arcs.indices[is_back] = count - 1 + np.cumsum(is_entry, dtype=np.int32)[arcs.indices[is_back]]
        kinds, between = np.append(kinds, kinds[entries]), place[: len(chain.kinds)]
        arcs.resize(len(kinds), len(kinds))

        self._entries, self.between_slots = (modes.entries_of(states, kinds) for states in (entries, between))
        self.size, self._length = len(self._entries), int(modes.sizes(kinds).sum())
        self.seconds = 3 * CALL * (1 + 4 * bool(modes)) + SWEEP * SPARSE_ENTRY * chain.entries
        self._calls = min(self.size, ITERATIONS)
        ahead = np.zeros(self._length)
        ahead[self.between_slots] = float(chain.step)
        self.durations = substitute(modes.adjoint(arcs, kinds, levels[order]), ahead, True, self._calls)[self._entries]
        self._arcs = modes.matrix(arcs, kinds, kinds, levels[order])
        gains = sparse.csr_array(gains_of(chain, frozenset(), with_magnitudes))
        placed = sparse.csr_array((gains.data, between[gains.indices], gains.indptr), (gains.shape[0], len(kinds)))
        self._gains = modes.weighing(placed, kinds)

    def entered(self, x: Array, states: Array) -> tuple[Array, Array]:
        """Where probabilities `x` of some states go next, and what they earn until then."""
        columns, parts = x.reshape(len(x), -1), []
        for part in chunks(columns.shape[1], self._length):
            given = np.zeros((self._length, part.stop - part.start))
            given[states] = columns[:, part]
            visits = substitute(self._arcs, given, calls=self._calls)
            parts.append((visits[-self.size :].copy(), self._gains(visits)))
        after, earned = (np.hstack(pieces).reshape(-1, *x.shape[1:]) for pieces in zip(*parts, strict=True))
        return after, earned

    def apply(self, x: Array) -> tuple[Array, Array]:
        return self.entered(x, self._entries)
