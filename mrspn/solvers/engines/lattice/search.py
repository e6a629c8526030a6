"""The inner loop that finds the states of a lattice and their arcs. It returns whenever it needs more room.

Time is cut into slots of length h around the multiples of h. A slot has three phases:

    EARLY   continuous delays that end in its first half, the one drawn latest first
    MIDDLE  exponential transitions for h/2; then the fixed delays that are due, in the order of their ranks
    LATE    exponential transitions for h/2; then continuous delays that end in its second half, the earliest first

So every random instant moves to a neighbouring multiple of h, plus or minus an infinitesimal offset that outweighs all
earlier ones. A fixed delay inherits the offset of the firing that started it, and its *rank* orders that offset among
those of the other clocks. Only equal ranks are true ties, which priorities and weights settle.

A state is a row: its node and stage, and a code for each clock of the node. The stage is twice the phase, plus 1 once
something has fired in it. Clocks with modes add a last stage, in which they are dealt their fates (see `modes`).
"""

from typing import NamedTuple

import numpy as np

from mrspn.numerics.arrays import Array
from mrspn.numerics.compiled import helper, unsigned_loop

EARLY, MIDDLE, LATE = range(3)
STAGE_BITS, DEALING = 3, 6
# A code holds, from the lowest bit: the order of drawing, the rank, whether the clock is due, and its position.
# The position is 4 × its age in slots or its fate, plus how many of the slot's pieces it has passed: half, atom, half.
MAX_CLOCKS, RANK, DUE, POSITION = 15, 4, 1 << 8, 9
MAX_AGE = 1 << 20
# The end of a slot makes a clock with modes that is FRESH or LASTS into the next of these, which awaits a fate.
FRESH, YOUNG, LASTS, AGED, ENDS_EARLY, ENDS_LATE = range(6)
MOVE, RATE, TALLY, DATE = range(4)  # the kinds of arcs; DATE + k marks the timers of the k-th occasion as due
# The entries of Store.counts. The states before RELEASED are expanded if they begin a slot, and those before SCANNED if
# they do not. The states before LAYER can be reached within SLOTS slots.
EXPANDED, FOUND, HASHED, RELEASED, SCANNED, LAYER, SLOTS = range(7)
PAUSED, NEEDS_ROOM, ZERO_WEIGHTS, FINISHED = range(4)
NONE = -1
_FIRST, _LAST = -2, -3  # in place of a rank to inherit


class Tables(NamedTuple):
    """The clock graph in flat arrays. A column is the place of a clock among those of its node."""

    clocks: Array  # node, column; NONE where there is none
    running: Array  # node, column: whether the clock gets older; a timer of the calendar has no age
    may_fire: Array  # when it is due
    priorities: Array
    weights: Array
    earns: Array
    twins: Array  # node, column: the last earlier column whose age it can be swapped with, or NONE
    marks: Array  # node, occasion: a bit for each column that is due then
    starts: Array  # the arcs of node × (columns + 1) + k: exponential for k = 0, else the firing of column k - 1
    targets: Array
    values: Array
    blocks: Array
    origins: Array  # block, column of the target: that column in the source, or NONE if the clock starts
    is_ranked: Array  # by clock
    is_drawn: Array
    lengths: Array  # by clock: its least delay in slots
    period: int  # two ranks matter to each other only if the times left to their clocks are equal modulo this
    offsets: Array  # by clock: where its positions begin in the next two
    hazards: Array  # the probability of firing in the piece at a position
    survivals: Array  # 1 minus that
    has_modes: Array  # by clock
    last_stage: int  # the one that follows the late phase
    most_arcs: int  # of one state


class Store(NamedTuple):
    counts: Array
    rows: Array
    slots: Array  # an open-addressing table of state numbers, at least twice as long as `rows`
    turns: Array  # of each state, when it was expanded
    starts: Array  # the first arc of each turn
    targets: Array  # for a TALLY, node × columns + the column that fires
    values: Array
    kinds: Array
    scratch: Array  # the current row, the next, and two for sorting


@helper
def _slot_of(store: Store, row: Array) -> int:
    """Where the row is in the table, or belongs."""
    mixed = np.int64(0)
    for column in range(len(row)):
        mixed = (mixed ^ row[column]) * np.int64(-7046029254386353131)  # 2^64 over the golden ratio
        mixed ^= mixed >> 32
    slot = mixed & (len(store.slots) - 1)
    while store.slots[slot] != NONE:  # half of the slots are empty
        is_same = True
        for column in range(len(row)):
            is_same &= store.rows[store.slots[slot], column] == row[column]
        if is_same:
            break
        slot = (slot + 1) & (len(store.slots) - 1)
    return slot  # type: ignore[return-value]


@helper
def _add_arc(store: Store, target: int, value: float, kind: int) -> None:
    end = store.counts[EXPANDED] + 1
    arc = store.starts[end]
    store.targets[arc], store.values[arc], store.kinds[arc] = target, value, kind
    store.starts[end] = arc + 1


@helper
def _go_to_next(store: Store, value: float, kind: int) -> None:
    row = store.scratch[1]
    slot = _slot_of(store, row)
    if store.slots[slot] == NONE:
        store.slots[slot] = store.counts[FOUND]
        for column in range(len(row)):
            store.rows[store.counts[FOUND], column] = row[column]
        store.turns[store.counts[FOUND]] = NONE
        store.counts[FOUND] += 1
    _add_arc(store, store.slots[slot], value, kind)


@helper
def _copy(store: Store, stage: int) -> None:
    row, after = store.scratch[0], store.scratch[1]
    after[0] = row[0] >> STAGE_BITS << STAGE_BITS | stage
    for column in range(1, len(row)):
        after[column] = row[column]


@helper
def _fire(tables: Tables, store: Store, fired: int, factor: float, stage: int, rank: int) -> None:
    """Follow the arcs of the column `fired`, or the exponential ones for NONE. Fixed delays that start get `rank`."""
    row, after, ranks, draws = store.scratch[0], store.scratch[1], store.scratch[2], store.scratch[3]
    width, node = len(row) - 1, row[0] >> STAGE_BITS
    if fired != NONE and tables.earns[node, fired]:
        _add_arc(store, node * width + fired, factor, TALLY)
    entry = node * (width + 1) + fired + 1
    for arc in range(tables.starts[entry], tables.starts[entry + 1]):
        target = tables.targets[arc]
        after[0] = target << STAGE_BITS | stage
        for column in range(width):
            clock, origin = tables.clocks[target, column], tables.origins[tables.blocks[arc], column]
            after[column + 1], ranks[column], draws[column] = 0, NONE, NONE
            if clock == NONE:
                continue
            if origin == NONE:
                after[column + 1], draw = 1 << POSITION, 16 + column
                its_rank = 16 if rank == _FIRST else 64 if rank == _LAST else 32 + rank
            else:
                code = row[origin + 1]
                after[column + 1], draw = code & -DUE, code & 15
                is_of_this_slot = rank == _FIRST and code >> POSITION < 4 and tables.running[node, origin]
                its_rank = (code >> RANK & 15) + (0 if is_of_this_slot else 32)
            if tables.is_ranked[clock]:
                ranks[column] = its_rank
            if tables.is_drawn[clock]:
                draws[column] = draw
        _number_in_order(tables, store, target)
        _sort_twins(tables, after, target)
        _go_to_next(store, factor * tables.values[arc], RATE if fired == NONE else MOVE)


@helper
def _number_in_order(tables: Tables, store: Store, node: int) -> None:
    """Only the order of ranks and draws matters, so each becomes the number of those before it."""
    after, ranks, draws = store.scratch[1], store.scratch[2], store.scratch[3]
    for column in range(len(after) - 1):
        for other in range(len(after) - 1):
            if NONE < draws[other] < draws[column]:
                after[column + 1] += 1
            if NONE < ranks[other] < ranks[column]:
                longer = tables.lengths[tables.clocks[node, column]] - tables.lengths[tables.clocks[node, other]]
                older = (after[column + 1] >> POSITION + 2) - (after[other + 1] >> POSITION + 2)
                if (longer - older) % tables.period == 0:
                    after[column + 1] += 1 << RANK


@helper
def _sort_twins(tables: Tables, row: Array, node: int) -> None:
    """Of the k! orders in which k twins can hold their codes, only the descending one is a state."""
    for last in range(1, len(row) - 1):
        column, earlier = last, tables.twins[node, last]
        while earlier != NONE and row[earlier + 1] < row[column + 1]:
            row[earlier + 1], row[column + 1] = row[column + 1], row[earlier + 1]
            column, earlier = earlier, tables.twins[node, earlier]


@helper
def _pass_pieces(tables: Tables, store: Store, phase: int, chance: float) -> float:
    """Pass all pieces up to the phase but the halves in which a clock may fire. Returns what is left of `chance`."""
    row = store.scratch[0]
    node = row[0] >> STAGE_BITS
    for column in range(len(row) - 1):
        while tables.running[node, column] and not row[column + 1] & DUE and row[column + 1] >> POSITION & 3 <= phase:
            position = row[column + 1] >> POSITION
            piece = tables.offsets[tables.clocks[node, column]] + position
            if tables.hazards[piece] != 0 and position & 3 != MIDDLE:
                break
            if tables.survivals[piece] == 0:
                row[column + 1] |= DUE
                break
            if tables.hazards[piece] != 0:
                _copy(store, 2 * phase + 1)
                store.scratch[1, column + 1] |= DUE
                _go_to_next(store, chance * tables.hazards[piece], MOVE)
                chance *= tables.survivals[piece]
            row[column + 1] += 1 << POSITION
    return chance


@helper
def _first_due(tables: Tables, store: Store) -> int:
    """A bit for each clock that is due and has the lowest rank and, among those, the highest priority."""
    row = store.scratch[0]
    node, chosen, lowest, highest = row[0] >> STAGE_BITS, 0, 16, -np.inf
    for column in range(len(row) - 1):
        if row[column + 1] & DUE and tables.may_fire[node, column]:
            rank, priority = row[column + 1] >> RANK & 15, tables.priorities[node, column]
            if rank < lowest or (rank == lowest and priority > highest):
                chosen, lowest, highest = 0, rank, priority
            if rank == lowest and priority == highest:
                chosen |= 1 << column
    return chosen


@helper
def _next_half(tables: Tables, store: Store, phase: int) -> int:
    """The column whose half slot comes next, or NONE."""
    row = store.scratch[0]
    chosen, lowest = NONE, 1024
    for column in range(len(row) - 1):
        code = row[column + 1]
        if tables.running[row[0] >> STAGE_BITS, column] and not code & DUE and code >> POSITION & 3 <= phase:
            order = column + 16 * ((code & 15) + tables.is_drawn[tables.clocks[row[0] >> STAGE_BITS, column]])
            order = -order if phase == EARLY else order
            if order < lowest:
                chosen, lowest = column, order
    return chosen


@helper
def _deal_fates(tables: Tables, store: Store) -> None:
    """An arc for each combination. Their chances depend on the modes, and so are not the arcs' values."""
    row = store.scratch[0]
    node = row[0] >> STAGE_BITS
    for combination in range(3 ** (len(row) - 1)):
        _copy(store, 0)
        rest = combination
        for column in range(len(row) - 1):
            was = row[column + 1] >> POSITION + 2
            if tables.running[node, column] and tables.has_modes[tables.clocks[node, column]]:
                fate = LASTS if rest % 3 == 0 else ENDS_EARLY if rest % 3 == 1 else ENDS_LATE
                store.scratch[1, column + 1] += fate - was << POSITION + 2
                rest //= 3
        if rest:
            break
        _go_to_next(store, 1.0, MOVE)


@helper
def _expand(tables: Tables, store: Store) -> bool:
    """Add the arcs of the current row. False if clocks tie whose weights are all zero."""
    row = store.scratch[0]
    width, node, stage = len(row) - 1, row[0] >> STAGE_BITS, row[0] & 7
    phase, chance = stage // 2, 1.0
    if stage == DEALING:
        _deal_fates(tables, store)
        return True
    if stage == 2 * MIDDLE:
        for occasion in range(tables.marks.shape[1]):
            if tables.marks[node, occasion]:
                _copy(store, stage + 1)
                for column in range(width):
                    store.scratch[1, column + 1] |= DUE * (tables.marks[node, occasion] >> column & 1)
                _go_to_next(store, 1.0, DATE + occasion)
    if stage in (2 * MIDDLE, 2 * LATE):
        _fire(tables, store, NONE, 1.0, stage, _FIRST if phase == MIDDLE else _LAST)
    for _ in range(2 * width + 1):  # each pass but the last takes a half slot of some clock
        chance = _pass_pieces(tables, store, phase, chance)
        due = 0 if phase == EARLY else _first_due(tables, store)
        column = NONE if due else _next_half(tables, store, phase)
        if not due and column == NONE:
            break
        piece = 0 if due else tables.offsets[tables.clocks[node, column]] + (row[column + 1] >> POSITION)
        is_tie, total = due & (due - 1) != 0, 0.0
        for other in range(width):
            total += tables.weights[node, other] * (due >> other & 1)
        if is_tie and total == 0:
            return False
        for other in range(width):
            share, rank = tables.weights[node, other] / total if is_tie else 1.0, row[other + 1] >> RANK & 15
            if other == column:
                share, rank = tables.hazards[piece], _FIRST if phase == EARLY else _LAST
            if (other == column or due >> other & 1) and share != 0:
                _fire(tables, store, other, chance * share, 2 * phase + 1, rank)
        if due or tables.survivals[piece] == 0:
            return True
        chance *= tables.survivals[piece]
        row[column + 1] += 1 << POSITION
    _copy(store, tables.last_stage if phase == LATE else 2 * phase + 2)
    if phase == LATE:
        for column in range(width):
            if tables.running[node, column]:
                store.scratch[1, column + 1] += 1 << POSITION
    _go_to_next(store, chance, MOVE)
    return True


@helper
def _next_state(store: Store, horizon: int) -> int:
    """All that can happen in one slot comes before the next. NONE if nothing else can happen within the `horizon`."""
    counts = store.counts
    for _ in range(3 * counts[FOUND]):
        if counts[RELEASED] == counts[LAYER] and counts[SCANNED] == counts[FOUND]:
            if counts[LAYER] == counts[FOUND] or counts[SLOTS] == horizon:
                break
            counts[LAYER] = counts[FOUND]
            counts[SLOTS] += 1
        cursor = RELEASED if counts[RELEASED] < counts[LAYER] else SCANNED
        state = counts[cursor]
        counts[cursor] += 1
        if (store.rows[state, 0] & 7 == 0) == (cursor == RELEASED):
            return state
    return NONE


@unsigned_loop
def expand_states(tables: Tables, store: Store, most: int, horizon: int) -> int:
    """Expand up to `most` states, slot by slot, as far as the slot `horizon`."""
    counts, row = store.counts, store.scratch[0]
    for state in range(counts[HASHED], counts[FOUND]):
        for column in range(len(row)):
            row[column] = store.rows[state, column]
        store.slots[_slot_of(store, row)] = state
    status = PAUSED
    for _ in range(most):
        turn = counts[EXPANDED]
        if min(len(store.rows) - counts[FOUND], len(store.kinds) - store.starts[turn]) < tables.most_arcs:
            status = NEEDS_ROOM
            break
        state = _next_state(store, horizon)
        if state == NONE:
            status = FINISHED
            break
        for column in range(len(row)):
            row[column] = store.rows[state, column]
        store.turns[state], store.starts[turn + 1] = turn, store.starts[turn]
        if not _expand(tables, store):
            status = ZERO_WEIGHTS
            break
        counts[EXPANDED] += 1
    counts[HASHED] = counts[FOUND]
    return status
