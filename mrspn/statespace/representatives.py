"""The search on a net with exchangeable copies: each successor is replaced by one marking of its orbit.

That *representative* has the copies of each class sorted, the inner classes first: by which of their clocks run, and
then by their tokens. So the orbit is never listed. Sorting may move a clock that keeps its age to another copy, which
*renames* it. For the methods that cannot follow that, copies with such clocks can be *pinned* to their positions. Any
marking of the orbit will do as a successor, so that is exact too, but leaves more markings.
"""

from typing import NamedTuple

import numpy as np

from mrspn.distributions.stretches import is_smooth
from mrspn.model.definition import Definition
from mrspn.model.transitions import Transition
from mrspn.numerics.arrays import Array, starts_of
from mrspn.numerics.compiled import helper, unsigned_loop
from mrspn.statespace import search
from mrspn.statespace.rules import CHANGES, END, PLAIN, TESTS, VARYING_TESTS, Rules
from mrspn.statespace.search import EXPANDED, FOUND, PAUSED, Packing, Scratch, Store
from mrspn.statespace.symmetry import Symmetry

FIRST, COPIES, WIDTH, CLOCKS = range(4)  # columns of Sorting.classes
PINS, HAS_MOVED = range(2)  # entries of Sorting.flags


class Sorting(NamedTuple):
    """A *state* has an entry for each clock of the copies, 1 if it is enabled, and then the tokens of all places.

    The copies of a class are rows of `WIDTH` entries of the state, `CLOCKS` clocks first, listed in `entries`.
    """

    classes: Array
    entries: Array
    clocks: Array  # their transitions
    has_memory: Array
    ended_starts: Array  # the clocks that each transition ends, by firing or by a reset
    ended: Array
    orbits: Array  # of the places
    flags: Array
    state: Array
    aged: Array  # the clocks that may have an age before the firing
    going_on: Array  # those of them that the firing does not end, by their place before sorting
    origins: Array  # where each clock was before sorting
    movable: Array

    def fingerprint(self) -> bytes:
        return b"|".join(table.tobytes() for table in (*self[:6], self.flags[PINS]))


def sorting_of(net: Definition, symmetry: Symmetry, with_clocks: bool = True, pins: bool = False) -> Sorting:
    """Without clocks, the graph has just the markings and firings, and serves for counting."""
    transitions = net.transitions
    inside = {t for members in symmetry.classes for member in members for t in member.transitions}
    clocks = sorted(t for t in inside if with_clocks and transitions[t].timing == "general")
    number = {t: clock for clock, t in enumerate(clocks)}
    classes, entries = [], list[int]()
    for members in symmetry.classes:
        columns = [column for column, t in enumerate(members[0].transitions) if t in number]
        # Delays that are not smooth come first. If one of them runs at a time, it is then never renamed.
        columns.sort(key=lambda column: _is_smooth(transitions[members[0].transitions[column]]))
        classes.append((len(entries), len(members), len(columns) + len(members[0].places), len(columns)))
        for member in members:
            entries += [number[member.transitions[column]] for column in columns]
            entries += [len(clocks) + place for place in member.places]
    ended = [[number[t] for t in sorted({index, *own.resets}) if t in number] for index, own in enumerate(transitions)]
    tables = (
        *(classes, entries, clocks, [transitions[t].policy != "restart" for t in clocks]),
        *(starts_of(np.array(list(map(len, ended)), dtype=np.int64)), [c for own in ended for c in own]),
        *(symmetry.place_orbits(len(net.places)), [pins, False]),
    )
    sizes = len(clocks) + len(net.places), *[len(clocks)] * 3, max(map(len, symmetry.classes))
    return Sorting(*(np.array(table, dtype=np.int64) for table in tables), *(np.zeros(n, np.int64) for n in sizes))


def _is_smooth(transition: Transition) -> bool:
    law = transition.delay.fixed if transition.delay else None
    return law is not None and is_smooth(law)


@helper
def _is_enabled(rules: Rules, t: int, tokens: Array, stack: Array) -> bool:
    for arc in range(rules.transitions[t, TESTS], rules.transitions[t, VARYING_TESTS]):
        if not rules.arcs[arc, 1] <= tokens[rules.arcs[arc, 0]] <= rules.arcs[arc, 2]:
            return False
    return rules.transitions[t, PLAIN] != 0 or search.rank(rules, t, tokens, stack) > -np.inf


@helper
def _note_ages(rules: Rules, sorting: Sorting, scratch: Scratch) -> None:
    """Before the firings from the marking `scratch.tokens`."""
    for clock in range(len(sorting.clocks)):
        is_aged = sorting.has_memory[clock] or _is_enabled(rules, sorting.clocks[clock], scratch.tokens, scratch.stack)
        sorting.aged[clock] = is_aged


@helper
def _represent(rules: Rules, sorting: Sorting, scratch: Scratch, fired: int) -> None:
    """Sort the marking in the state, which `fired` has led to."""
    count = len(sorting.clocks)
    tokens = sorting.state[count:]
    for clock in range(count):
        sorting.state[clock] = _is_enabled(rules, sorting.clocks[clock], tokens, scratch.stack)
        sorting.going_on[clock], sorting.origins[clock] = sorting.aged[clock], clock
    for index in range(sorting.ended_starts[fired], sorting.ended_starts[fired + 1]):
        sorting.going_on[sorting.ended[index]] = 0
    for index in range(len(sorting.classes)):
        _sort_class(sorting, index)


@helper
def _sort_class(sorting: Sorting, index: int) -> None:
    """By insertion, since a firing changes few copies. Equal copies stay where they are."""
    first, width, clocks = sorting.classes[index, FIRST], sorting.classes[index, WIDTH], sorting.classes[index, CLOCKS]
    state, entries, movable, count = sorting.state, sorting.entries, sorting.movable, 0
    for row in range(first, first + width * sorting.classes[index, COPIES], width):
        is_pinned = False
        for column in range(clocks * sorting.flags[PINS]):
            clock = entries[row + column]
            is_pinned |= sorting.going_on[sorting.origins[clock]] * (state[clock] + sorting.has_memory[clock]) > 0
        movable[count] = row
        count += not is_pinned
    for last in range(1, count):
        for position in range(last, 0, -1):
            left, right, column = movable[position - 1], movable[position], 0
            while column < width and state[entries[left + column]] == state[entries[right + column]]:
                column += 1
            if column == width or state[entries[left + column]] > state[entries[right + column]]:
                break
            for column in range(width):
                one, other = entries[left + column], entries[right + column]
                state[one], state[other] = state[other], state[one]
                if column < clocks:
                    sorting.origins[one], sorting.origins[other] = sorting.origins[other], sorting.origins[one]


@helper
def _represent_successor(rules: Rules, sorting: Sorting, fields: Array, scratch: Scratch, row: int, fired: int) -> None:
    successors, count = scratch.successors, len(sorting.clocks)
    for place in range(len(fields)):
        sorting.state[count + place] = (successors[row, fields[place, 0]] >> fields[place, 1]) & fields[place, 2]
    _represent(rules, sorting, scratch, fired)
    for word in range(successors.shape[1]):
        successors[row, word] = 0
    for place in range(len(fields)):
        successors[row, fields[place, 0]] |= sorting.state[count + place] << fields[place, 1]
    for clock in range(count):
        if sorting.origins[clock] != clock and sorting.going_on[sorting.origins[clock]]:
            sorting.flags[HAS_MOVED] = 1


@unsigned_loop
def expand(sorting: Sorting, rules: Rules, packing: Packing, scratch: Scratch, store: Store, until: int) -> int:
    """As `search.expand`. Exchangeable places must have fields of the same width."""
    counts, status = store.counts, PAUSED
    search.hash_new_markings(store)
    while status == PAUSED and counts[EXPANDED] < min(until, counts[FOUND]):
        first_arc = store.starts[counts[EXPANDED]]
        status = search.list_successors(rules, packing, scratch, store, 0)
        listed = store.starts[counts[EXPANDED]] - first_arc
        _note_ages(rules, sorting, scratch)
        for row in range(listed):
            _represent_successor(rules, sorting, packing.fields, scratch, row, store.fired[first_arc + row])
        search.number_successors(store, scratch, first_arc, listed)
    return status


@unsigned_loop
def follow_clocks(sorting: Sorting, rules: Rules, scratch: Scratch, sources: Array, fired: Array, moved: Array) -> None:
    """Fire again from the rows of tokens `sources`. Where a clock that goes on is moved, write its new transition."""
    count = len(sorting.clocks)
    for arc in range(len(fired)):
        for place in range(sources.shape[1]):
            scratch.tokens[place] = sorting.state[count + place] = sources[arc, place]
        _note_ages(rules, sorting, scratch)
        search.fire(rules, fired[arc], scratch)
        for change in range(rules.transitions[fired[arc], CHANGES], rules.transitions[fired[arc], END]):
            sorting.state[count + rules.arcs[change, 0]] = scratch.after[rules.arcs[change, 0]]
        _represent(rules, sorting, scratch, fired[arc])
        for clock in range(count):
            if sorting.origins[clock] != clock and sorting.going_on[sorting.origins[clock]]:
                moved[arc, sorting.origins[clock]] = sorting.clocks[clock]
