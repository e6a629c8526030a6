"""A clock graph and the hazards of its clocks on one lattice, as the flat arrays that the search reads."""

from fractions import Fraction
from itertools import pairwise

import numpy as np

from mrspn.distributions.base import Distribution
from mrspn.numerics import panels
from mrspn.numerics.arrays import Array, starts_of
from mrspn.solvers.engines.lattice.layout import Layout, is_flat
from mrspn.solvers.engines.lattice.modes import Fates, fates_of
from mrspn.solvers.engines.lattice.search import (
    DEALING,
    EARLY,
    ENDS_EARLY,
    ENDS_LATE,
    FRESH,
    LATE,
    MAX_AGE,
    NONE,
    Tables,
)

_SELDOM = 1e-3


def masses(law: Distribution, step: Fraction, slots: int) -> Array:
    """For the ages 0 to `slots`, the chances of ending just before, at and just after it. The last takes all the rest.

    A continuous delay is shared between the multiples of the step on either side, so that its mean is kept.
    """
    pieces = np.zeros((slots + 2, 3))  # an even split of the last age needs the slot after it
    points, atoms = law.atoms
    ages = np.rint(points / float(step))
    np.add.at(pieces[:, 1], ages[ages <= slots].astype(int), atoms[ages <= slots])
    grid = np.arange(slots + 2) * float(step.numerator) / float(step.denominator)
    rest = law.sf(grid[slots:-1] * (1 + 1e-13))[0]
    if law.has_density and slots:
        # An edge that rounding has moved off the grid must not make an impossible delay possible.
        mesh = law.mesh[law.mesh < grid[-1]]
        is_apart = np.abs(mesh - np.rint(mesh / grid[1]) * grid[1]) > 1e-13 * mesh
        edges = np.union1d(grid, mesh[is_apart])
        x, weights = panels.nodes(edges[:-1], edges[1:])
        slot = np.searchsorted(grid, edges[:-1], side="right") - 1
        parts, later = weights * law.density_on(edges), (x - grid[slot, None]) / grid[1]
        pieces[:-1, 2] = np.bincount(slot, (parts * (1 - later)).sum(axis=1), slots + 1)
        pieces[1:, 0] = np.bincount(slot, (parts * later).sum(axis=1), slots + 1)
        if is_flat(law):  # then any symmetric split will do, and an even one is right on coarse lattices too
            early = pieces[slots, 0]
            pieces[1:, ::2] = pieces[1:, ::2].mean(axis=1, keepdims=True)
            pieces[1, ::2] += np.array([1, -1]) * min(pieces[0, 2] / 2, pieces[1, 2])
            rest += early - pieces[slots, 0]
    pieces[slots, 2] = max(rest, 1e-300) * (law.support[1] > grid[slots] * (1 + 1e-12))
    return pieces[:-1]


def _hazards(pieces: Array) -> Array:
    """By position, the chances of firing and of going on."""
    padded = np.column_stack([pieces, np.zeros(len(pieces))]).ravel()
    left = np.append(np.cumsum(padded[::-1])[::-1], 0.0)
    return np.array([padded, left[1:]]) / np.maximum(left[:-1], 1e-300)


def _hazards_of_fates(fates: Fates) -> Array:
    """As `_hazards`. Only a clock that has just started has not been dealt a fate."""
    hazards = np.zeros((ENDS_LATE + 1, 4))
    hazards[FRESH, LATE], hazards[ENDS_EARLY, EARLY], hazards[ENDS_LATE, LATE] = fates.at_once, 1, 1
    return np.array([hazards.ravel(), 1 - hazards.ravel()])


def tables_of(layout: Layout, n: int) -> tuple[Tables, dict[int, Fates]]:
    """With the fates of the tables' clocks that have modes."""
    timing, graph = layout.timing, layout.timing.graph
    width, occasions = max(1, *(len(group.clocks) for group in graph.groups)), timing.calendar.occasions
    clocks, twins = np.full((2, graph.size, width), NONE)
    running, may_fire, earns = np.zeros((3, graph.size, width), dtype=bool)
    priorities, weights = np.zeros((2, graph.size, width))
    marks = np.zeros((graph.size, len(occasions)), dtype=np.int64)
    has_axis = np.array([length is not None for length in layout.lengths], dtype=bool)
    # The search takes each further speed of a clock for another clock, by its share of the highest speed.
    variants = {(clock, 1.0): clock for clock in range(len(timing.laws))}
    for group in graph.groups:
        cells = group.nodes, slice(len(group.clocks))
        clocks[cells], priorities[cells], weights[cells] = group.clocks, group.priorities, group.weights
        for column, clock in enumerate(group.clocks):
            if clock in timing.varying:
                shares = (group.speeds[:, column] / timing.top_speeds[clock]).tolist()
                numbers = [variants.setdefault((clock, share or 1.0), len(variants)) for share in shares]
                clocks[group.nodes, column] = numbers
        running[cells], earns[cells] = (group.speeds > 0) & has_axis[list(group.clocks)], group.impulses.any(axis=2)
        may_fire[cells] = (group.speeds > 0) | (group.weights > 0)
        marks[group.nodes] = [sum(1 << k for k, c in enumerate(group.clocks) if c in due) for due in occasions]
        for earlier, later in (pair for twin_class in layout.twins(group) for pair in pairwise(twin_class)):
            twins[group.nodes, group.clocks.index(later)] = group.clocks.index(earlier)

    origins = np.full((len(graph.blocks) + 1, width), NONE)
    arcs = [(np.zeros(0, dtype=np.int64),) * 4]
    for number, block in enumerate(graph.blocks):
        source, target, matrix = graph.groups[block.source], graph.groups[block.target], block.matrix.tocoo()
        for clock in block.kept:
            origins[number, target.clocks.index(clock)] = source.clocks.index(clock)
        column = 0 if block.fired is None else source.clocks.index(block.fired) + 1
        rows, columns = (ends[matrix.data != 0].astype(np.int64) for ends in matrix.coords)
        entries = (source.nodes.start + rows) * (width + 1) + column
        arcs.append((entries, target.nodes.start + columns, matrix.data[matrix.data != 0], np.full(len(rows), number)))
    entries, targets, values, blocks = map(np.concatenate, zip(*arcs, strict=True))
    order, counts = np.argsort(entries, kind="stable"), np.bincount(entries, minlength=graph.size * (width + 1))

    hazards, original = [np.zeros((2, 0))] * len(variants), [clock for clock, _ in variants]
    fates = {}
    is_drawn = np.array([law.has_density for law in timing.laws], dtype=bool) & has_axis
    for (clock, share), variant in variants.items():
        law, length = timing.laws[clock], layout.lengths[clock]
        if clock in layout.forms:
            fates[variant] = fates_of(clock, layout.forms[clock], share * float(layout.cell / n), is_flat(law))
            hazards[variant] = _hazards_of_fates(fates[variant])
            # Modes do not tell the order of drawing, which matters only if a delay can end in the slot of its start.
            is_drawn[clock] = law.cdf(np.array([float(layout.cell) / 2]))[0] > _SELDOM
        elif length is not None:
            hazards[clock] = _hazards(masses(law, layout.cell / n, length * n))
    is_timer = np.isin(np.arange(len(timing.laws)), list(timing.calendar.timers))
    has_atoms = np.array([len(law.atoms[0]) > 0 for law in timing.laws], dtype=bool) & (has_axis | is_timer)
    lengths = [n * round(law.support[0] / layout.cell) for law in timing.laws]
    most_outcomes = int(counts.reshape(graph.size, -1).sum(axis=1).max())
    return Tables(
        clocks, running, may_fire, priorities, weights, earns, twins, marks,
        starts_of(counts).astype(np.int64), targets[order], values[order].astype(float), blocks[order], origins,
        is_ranked=has_atoms[original] & timing.is_ranked,
        is_drawn=is_drawn[original],
        lengths=np.array(lengths, dtype=np.int64)[original],
        period=_period_of_ties(layout, n, has_atoms),
        offsets=starts_of(np.array([table.shape[1] for table in hazards], dtype=int)).astype(np.int64),
        hazards=np.concatenate([[], *(table[0] for table in hazards)]),
        survivals=np.concatenate([[], *(table[1] for table in hazards)]),
        has_modes=np.isin(np.arange(len(variants)), list(fates)),
        last_stage=DEALING if fates else 0,
        most_arcs=2 * most_outcomes + 4 * width + len(occasions) + 3 ** int(layout.modal_axes.max()),
    ), fates  # fmt: skip


def _period_of_ties(layout: Layout, n: int, has_atoms: Array) -> int:
    """In slots. Fixed delays are whole cells, so clocks that are due in different places of a cell never come to tie.

    If none starts another or has a choice of values, they must be due in the very same slot. A timer may be due in any.
    """
    timing, graph = layout.timing, layout.timing.graph
    if timing.calendar.timers:
        return 1
    fixed = (block for block in graph.blocks if block.fired is not None and has_atoms[block.fired])
    started = (c for block in fixed for c in graph.groups[block.target].clocks if c not in block.kept)
    has_choice = any(has_atoms[c] and law.support[0] < law.support[1] for c, law in enumerate(timing.laws))
    return n if has_choice or any(has_atoms[c] for c in started) else 4 * MAX_AGE
