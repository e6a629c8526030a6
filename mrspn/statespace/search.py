"""The inner loops of the breadth-first search for markings, written once for the interpreter and for Numba.

Markings are packed words in an open-addressing hash table. Successors are looked up in batches, so that their cache
misses overlap. The loops allocate nothing and raise nothing: they return a status whenever they need more room or meet
a bad value, and `reachability` calls them again.
"""

from typing import NamedTuple

import numpy as np

from mrspn.model.bytecode import run
from mrspn.numerics.arrays import Array
from mrspn.numerics.compiled import helper, unsigned_loop
from mrspn.statespace.markings import Layout
from mrspn.statespace.rules import (
    ACTIVE,
    CHANGES,
    END,
    GUARD,
    IMMEDIATE,
    NONE,
    PLAIN,
    PRIORITY,
    TESTS,
    VARYING_CHANGES,
    VARYING_TESTS,
    Rules,
)

PAUSED, NEEDS_ROOM, PLACE_TOO_NARROW, BAD_VALUE = range(4)
# Entries of Store.counts: markings expanded, found and hashed, and the place or transition that stopped the loop.
EXPANDED, FOUND, HASHED, CULPRIT = range(4)
EMPTY = -1
_BATCH = 256  # successors that are looked up together


class Store(NamedTuple):
    counts: Array
    keys: Array  # marking, word
    slots: Array  # an open-addressing table of tagged marking numbers, at least twice as long as `keys`
    vanishing: Array
    starts: Array  # the first arc of each marking
    targets: Array
    fired: Array  # the transition of each arc


class Packing(NamedTuple):
    """The constant arcs of each transition as whole words: a test is two subtractions, and a firing one addition."""

    fields: Array
    least: Array  # word, position in Scratch.order: the tokens that each place must have
    most: Array  # and those that it may have
    spans: Array  # for each word, the range of the positions that test it
    taken: Array  # transition, word
    put: Array
    borders: Array  # in each word the bits just above a place: a carry into one of them is an overflow
    is_packed: Array  # False if the changes vary or do not fit


class Scratch(NamedTuple):
    order: Array  # the transitions, the immediate ones first
    tokens: Array
    after: Array
    stack: Array
    chosen: Array  # the transitions that can fire
    borrows: Array  # not 0 where a constant test fails
    successors: Array
    hashes: Array
    guesses: Array
    missed: Array


def packing_of(rules: Rules, layout: Layout) -> Packing:
    taken, put = np.zeros((2, len(rules.transitions), layout.words), dtype=np.int64)
    is_packed = rules.transitions[:, VARYING_CHANGES] == rules.transitions[:, END]
    fields, borders = layout.fields.tolist(), np.zeros(layout.words, dtype=np.int64)
    for t, row in enumerate(rules.transitions):
        for place, change, _ in rules.arcs[row[CHANGES] : row[VARYING_CHANGES]].tolist():
            word, shift, mask = fields[place]
            is_packed[t] &= abs(change) <= mask
            (put if change > 0 else taken)[t, word] |= (abs(change) & mask) << shift
    np.bitwise_or.at(borders, layout.fields[:, 0], (layout.fields[:, 2] + 1) << layout.fields[:, 1])
    return Packing(layout.fields, *_packed_tests(rules, layout), taken, put, borders, is_packed)


def _packed_tests(rules: Rules, layout: Layout) -> tuple[Array, Array, Array]:
    least, most = np.zeros((2, layout.words, len(rules.transitions)), dtype=np.int64)
    spans, fields = np.zeros((layout.words, 2), dtype=np.int64), layout.fields.tolist()
    most[:] = np.iinfo(np.int64).max
    for position, row in enumerate(rules.transitions[_immediates_first(rules)]):
        for place, low, high in rules.arcs[row[TESTS] : row[VARYING_TESTS]].tolist():
            word, shift, mask = fields[place]
            low, high = (low, min(high, mask)) if low <= min(high, mask) else (1, 0)
            least[word, position] |= low << shift
            most[word, position] -= (mask - high) << shift
            spans[word] = spans[word, 0] if spans[word, 1] else position, position + 1
    return least, most, spans


def _immediates_first(rules: Rules) -> Array:
    return np.argsort(-rules.transitions[:, IMMEDIATE], kind="stable")


def scratch_for(rules: Rules, layout: Layout) -> Scratch:
    count = len(rules.transitions)
    tokens, after = np.zeros((2, len(layout.places)), dtype=np.int64)
    chosen, borrows, hashes, guesses, missed = np.zeros((5, count + _BATCH), dtype=np.int64)
    successors = np.zeros((count + _BATCH, layout.words), dtype=np.int64)
    stack = np.zeros(len(rules.bytecode.codes) + 1)
    return Scratch(_immediates_first(rules), tokens, after, stack, chosen, borrows, successors, hashes, guesses, missed)


@helper
def _hash(keys: Array, row: int) -> int:
    mixed = np.int64(0)
    for word in range(keys.shape[1]):
        mixed = (mixed ^ keys[row, word]) * np.int64(-7046029254386353131)  # 2^64 over the golden ratio
        mixed = (mixed ^ (mixed >> 32)) * np.int64(-4658895280553007687)
        mixed ^= mixed >> 29
    return mixed  # type: ignore[return-value]


@helper
def _tag(hashed: int, mask: int) -> int:
    """More of the hash, kept in the bits that a marking's number leaves free. It spares most visits to a wrong key."""
    return hashed & 0x7FFFFFFF & ~mask


@helper
def _count(value: float) -> int:
    """A multiplicity as an integer, or NONE if it is not a valid one."""
    return int(value + 0.5) if 0 <= value < 2.0**60 and abs(value - np.floor(value + 0.5)) <= 1e-9 else NONE


@helper
def rank(rules: Rules, t: int, tokens: Array, stack: Array) -> float:
    """The priority of a transition that has passed its constant tests: -inf if it is disabled, NaN if undefined."""
    transitions, arcs, bytecode, _ = rules
    if transitions[t, GUARD] != NONE:
        value = run(bytecode, transitions[t, GUARD], tokens, stack)
        if value == 0 or not np.isfinite(value):
            return -np.inf if value == 0 else np.nan
    for arc in range(transitions[t, VARYING_TESTS], transitions[t, CHANGES]):
        count = _count(run(bytecode, arcs[arc, 1], tokens, stack))
        if count == NONE or (tokens[arcs[arc, 0]] >= count) != (arcs[arc, 2] == 1):
            return np.nan if count == NONE else -np.inf
    value = 1.0 if transitions[t, PRIORITY] == NONE else run(bytecode, transitions[t, PRIORITY], tokens, stack)
    return value if np.isfinite(value) else np.nan


@helper
def choose(rules: Rules, scratch: Scratch) -> tuple[int, bool]:
    """List in `chosen` the immediate transitions of the highest priority, or else the timed ones, that can fire.

    Returns their number and whether the marking is vanishing. A negative number is ~t for a bad value in t.
    """
    transitions, arcs, count = rules.transitions, rules.arcs, 0
    for t in scratch.order:
        allowed = True
        for arc in range(transitions[t, TESTS], transitions[t, VARYING_TESTS]):
            held = scratch.tokens[arcs[arc, 0]]
            allowed &= (held >= arcs[arc, 1]) & (held <= arcs[arc, 2])  # no branch: it could not be predicted
        scratch.chosen[count] = t
        count += allowed
    return _choose_among(rules, scratch, count)


@helper
def _pass_packed_tests(packing: Packing, scratch: Scratch, keys: Array, marking: int) -> int:
    """List in `chosen` the transitions whose constant tests hold, in loops that vectorise. Returns their number."""
    borrows, count = scratch.borrows, 0
    for word in range(keys.shape[1]):
        key, borders = keys[marking, word], packing.borders[word]
        for position in range(packing.spans[word, 0], packing.spans[word, 1]):
            least, most = packing.least[word, position], packing.most[word, position]
            borrows[position] |= ((key ^ least ^ (key - least)) | (most ^ key ^ (most - key))) & borders
    for position in range(len(scratch.order)):
        scratch.chosen[count] = scratch.order[position]
        count += borrows[position] == 0
        borrows[position] = 0
    return count


@helper
def _choose_among(rules: Rules, scratch: Scratch, count: int) -> tuple[int, bool]:
    """As `choose`, where `chosen` lists so many transitions that have passed their constant tests."""
    transitions, _, bytecode, _ = rules
    tokens, stack, chosen = scratch.tokens, scratch.stack, scratch.chosen
    enabled, is_vanishing, highest = 0, False, -np.inf
    for candidate in range(count):
        t, allowed = chosen[candidate], True
        if is_vanishing and not transitions[t, IMMEDIATE]:
            break
        if not transitions[t, PLAIN]:
            priority = rank(rules, t, tokens, stack)
            if np.isnan(priority):
                return ~t, False
            allowed = priority > -np.inf
            if allowed and transitions[t, IMMEDIATE]:
                if priority > highest:
                    enabled, highest = 0, priority
                is_vanishing, allowed = True, priority == highest
            if allowed and transitions[t, ACTIVE] != NONE:
                allowed = run(bytecode, transitions[t, ACTIVE], tokens, stack) != 0
        chosen[enabled] = t
        enabled += allowed
    if rules.stop != NONE and not is_vanishing and run(bytecode, rules.stop, tokens, stack) != 0:
        return 0, False
    return enabled, is_vanishing


@helper
def fire(rules: Rules, t: int, scratch: Scratch) -> bool:
    """Write to `after` the tokens of the places that t changes. False if a multiplicity is bad."""
    transitions, arcs, bytecode, _ = rules
    for arc in range(transitions[t, CHANGES], transitions[t, END]):
        scratch.after[arcs[arc, 0]] = scratch.tokens[arcs[arc, 0]]
    for arc in range(transitions[t, CHANGES], transitions[t, END]):
        change = arcs[arc, 1]
        if arc >= transitions[t, VARYING_CHANGES]:
            count = _count(run(bytecode, change, scratch.tokens, scratch.stack))
            if count == NONE:
                return False
            change = count * arcs[arc, 2]
        scratch.after[arcs[arc, 0]] += change
    return True


@helper
def _repack(rules: Rules, t: int, fields: Array, after: Array, successors: Array, row: int) -> int:
    """Write the places that t changes into a successor. Returns a place that is too narrow, or NONE."""
    for arc in range(rules.transitions[t, CHANGES], rules.transitions[t, END]):
        place = rules.arcs[arc, 0]
        word, shift, mask = fields[place, 0], fields[place, 1], fields[place, 2]
        if after[place] > mask:
            return place
        successors[row, word] = successors[row, word] & ~(mask << shift) | after[place] << shift
    return NONE


@helper
def _is_same(keys: Array, marking: int, successors: Array, k: int) -> bool:
    if keys.shape[1] == 1:
        return keys[marking, 0] == successors[k, 0]
    differences = 0
    for word in range(keys.shape[1]):
        differences |= keys[marking, word] ^ successors[k, word]
    return differences == 0


@helper
def _guess_numbers(store: Store, scratch: Scratch, first_arc: int, count: int) -> int:
    """Most successors are known, and lie in their home slots. Returns how many others are left in `missed`.

    The loops are short and have no branches, so that their cache misses overlap.
    """
    hashes, mask, left = scratch.hashes, len(store.slots) - 1, 0
    for k in range(count):
        hashes[k] = _hash(scratch.successors, k)
    for k in range(count):
        scratch.guesses[k] = store.slots[hashes[k] & mask]
    for k in range(count):
        marking = scratch.guesses[k] ^ _tag(hashes[k], mask)
        marking *= (marking >= 0) & (marking <= mask)
        store.targets[first_arc + k], scratch.missed[left] = marking, k
        left += not _is_same(store.keys, marking, scratch.successors, k)
    return left


@helper
def number_successors(store: Store, scratch: Scratch, first_arc: int, count: int) -> None:
    """Look a batch of successors up, and add the new ones."""
    keys, slots, successors = store.keys, store.slots, scratch.successors
    mask, total = len(slots) - 1, store.counts[FOUND]
    for index in range(_guess_numbers(store, scratch, first_arc, count)):
        k = scratch.missed[index]
        slot, tag = scratch.hashes[k] & mask, _tag(scratch.hashes[k], mask)
        while slots[slot] != EMPTY:
            marking = slots[slot] ^ tag
            if marking <= mask and _is_same(keys, marking, successors, k):
                break
            slot = (slot + 1) & mask
        if slots[slot] == EMPTY:
            slots[slot] = total | tag
            for word in range(keys.shape[1]):
                keys[total, word] = successors[k, word]
            total += 1
        store.targets[first_arc + k] = slots[slot] ^ tag
    store.counts[FOUND] = store.counts[HASHED] = total


@helper
def list_successors(rules: Rules, packing: Packing, scratch: Scratch, store: Store, row: int) -> int:
    """Expand the next marking, and put its successors into the batch from `row` on. Returns a status."""
    counts, keys, fields, successors = store.counts, store.keys, packing.fields, scratch.successors
    marking, words, most = counts[EXPANDED], keys.shape[1], len(rules.transitions)
    first_arc = store.starts[marking]
    if counts[FOUND] + row + most > len(keys) or first_arc + most > len(store.targets):
        return NEEDS_ROOM
    for place in range(len(fields)):
        scratch.tokens[place] = (keys[marking, fields[place, 0]] >> fields[place, 1]) & fields[place, 2]
    enabled, is_vanishing = _choose_among(rules, scratch, _pass_packed_tests(packing, scratch, keys, marking))
    if enabled < 0:
        counts[CULPRIT] = ~enabled
        return BAD_VALUE
    for k in range(enabled):
        t, carries = scratch.chosen[k], 0
        store.fired[first_arc + k] = t
        for word in range(words):
            rest, put = keys[marking, word] - packing.taken[t, word], packing.put[t, word]
            successors[row + k, word] = rest + put
            carries |= (rest ^ put ^ (rest + put)) & packing.borders[word]
        if carries or not packing.is_packed[t]:
            for word in range(words):
                successors[row + k, word] = keys[marking, word]
            if not fire(rules, t, scratch):
                counts[CULPRIT] = t
                return BAD_VALUE
            counts[CULPRIT] = _repack(rules, t, fields, scratch.after, successors, row + k)
            if counts[CULPRIT] != NONE:
                return PLACE_TOO_NARROW
    store.vanishing[marking], store.starts[marking + 1] = is_vanishing, first_arc + enabled
    counts[EXPANDED] = marking + 1
    return PAUSED


@helper
def hash_new_markings(store: Store) -> None:
    counts, slots = store.counts, store.slots
    for marking in range(counts[HASHED], counts[FOUND]):
        hashed, mask = _hash(store.keys, marking), len(slots) - 1
        slot = hashed & mask
        while slots[slot] != EMPTY:
            slot = (slot + 1) & mask
        slots[slot] = marking | _tag(hashed, mask)
    counts[HASHED] = counts[FOUND]


@unsigned_loop
def expand(rules: Rules, packing: Packing, scratch: Scratch, store: Store, until: int) -> int:
    """Expand markings, breadth first, up to the number `until` or until none is left."""
    counts, status = store.counts, PAUSED
    hash_new_markings(store)
    while status == PAUSED and counts[EXPANDED] < min(until, counts[FOUND]):
        first_arc, listed, last = store.starts[counts[EXPANDED]], 0, min(until, counts[FOUND])
        while status == PAUSED and counts[EXPANDED] < last and listed < _BATCH:
            status = list_successors(rules, packing, scratch, store, listed)
            listed = store.starts[counts[EXPANDED]] - first_arc
        number_successors(store, scratch, first_arc, listed)
    return status


@unsigned_loop
def repeat(rules: Rules, scratch: Scratch, sequence: Array, rounds: int) -> int:
    """Fire a sequence over and over from `scratch.tokens`, up to `rounds` times. Returns how often it could."""
    for done in range(rounds):
        for t in sequence:
            can_fire = False
            for k in range(choose(rules, scratch)[0]):
                can_fire |= scratch.chosen[k] == t
            if not can_fire or not fire(rules, t, scratch):
                return done
            for arc in range(rules.transitions[t, CHANGES], rules.transitions[t, END]):
                scratch.tokens[rules.arcs[arc, 0]] = scratch.after[rules.arcs[arc, 0]]
    return rounds
