"""The inner loop of the breadth-first search. It returns whenever it needs more room, and can be called again."""

from typing import NamedTuple

import numpy as np

from mrspn.model.bytecode import run
from mrspn.numerics.arrays import Array
from mrspn.numerics.compiled import Loop, helper
from mrspn.statespace.rules import (
    ACTIVE,
    CHANGES,
    END,
    GUARD,
    IMMEDIATE,
    NONE,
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


class Store(NamedTuple):
    counts: Array
    keys: Array  # marking, word
    slots: Array  # an open-addressing table of marking numbers, at least twice as long as `keys`
    vanishing: Array
    starts: Array  # the first arc of each marking
    targets: Array
    fired: Array  # the transition of each arc


@helper
def _hash(keys: Array, row: int) -> int:
    mixed = np.int64(0)
    for word in range(keys.shape[1]):
        mixed = (mixed ^ keys[row, word]) * np.int64(-7046029254386353131)  # 2^64 over the golden ratio
        mixed = (mixed ^ (mixed >> 32)) * np.int64(-4658895280553007687)
        mixed ^= mixed >> 29
    return mixed  # type: ignore[return-value]


@helper
def _count(value: float) -> int:
    """A multiplicity as an integer, or NONE if it is not a valid one."""
    return int(value + 0.5) if 0 <= value < 2.0**60 and abs(value - np.floor(value + 0.5)) <= 1e-9 else NONE


@Loop
def expand(rules: Rules, fields: Array, store: Store, until: int) -> int:
    """Expand markings up to the number `until`, or until none is left."""
    transitions, arcs, bytecode = rules
    counts, keys, slots, vanishing, starts, targets, fired = store
    words, mask = keys.shape[1], len(slots) - 1
    tokens, after = np.zeros(len(fields), np.int64), np.zeros(len(fields), np.int64)
    stack = np.zeros(len(bytecode.codes) + 1)
    chosen = np.zeros(len(transitions), np.int64)
    order = np.concatenate((np.nonzero(transitions[:, IMMEDIATE])[0], np.nonzero(transitions[:, IMMEDIATE] == 0)[0]))
    successors = np.zeros((len(transitions), words), np.int64)
    homes, guesses = np.zeros(len(transitions), np.int64), np.zeros(len(transitions), np.int64)

    for marking in range(counts[HASHED], counts[FOUND]):
        slot = _hash(keys, marking) & mask
        while slots[slot] != EMPTY:
            slot = (slot + 1) & mask
        slots[slot] = marking
    counts[HASHED] = counts[FOUND]

    while counts[EXPANDED] < min(until, counts[FOUND]):
        marking, found = counts[EXPANDED], counts[FOUND]
        first_arc = starts[marking]
        if found + len(transitions) > len(keys) or first_arc + len(transitions) > len(targets):
            return NEEDS_ROOM
        for place in range(len(fields)):
            tokens[place] = (keys[marking, fields[place, 0]] >> fields[place, 1]) & fields[place, 2]

        # Which transitions may fire: the immediate ones of the highest priority, or else the timed ones.
        enabled, is_vanishing, highest = 0, False, -np.inf
        for t in order:
            if is_vanishing and not transitions[t, IMMEDIATE]:
                break
            allowed = True
            for arc in range(transitions[t, TESTS], transitions[t, VARYING_TESTS]):
                held = tokens[arcs[arc, 0]]
                if held < arcs[arc, 1] or held > arcs[arc, 2]:
                    allowed = False
                    break
            if not allowed:
                continue
            counts[CULPRIT] = t
            if transitions[t, GUARD] != NONE:
                value = run(bytecode, transitions[t, GUARD], tokens, stack)
                if not np.isfinite(value):
                    return BAD_VALUE
                allowed = value != 0
            for arc in range(transitions[t, VARYING_TESTS], transitions[t, CHANGES]):
                if allowed:
                    count = _count(run(bytecode, arcs[arc, 1], tokens, stack))
                    if count == NONE:
                        return BAD_VALUE
                    allowed = (tokens[arcs[arc, 0]] >= count) == (arcs[arc, 2] == 1)
            if allowed and transitions[t, IMMEDIATE]:
                value = (
                    1.0 if transitions[t, PRIORITY] == NONE else run(bytecode, transitions[t, PRIORITY], tokens, stack)
                )
                if not np.isfinite(value):
                    return BAD_VALUE
                if value > highest:
                    enabled, highest = 0, value
                is_vanishing, allowed = True, value == highest
            if allowed and (
                transitions[t, ACTIVE] == NONE or run(bytecode, transitions[t, ACTIVE], tokens, stack) != 0
            ):
                chosen[enabled] = t
                enabled += 1

        # The markings that they lead to.
        for k in range(enabled):
            t = chosen[k]
            for word in range(words):
                successors[k, word] = keys[marking, word]
            for arc in range(transitions[t, CHANGES], transitions[t, END]):
                after[arcs[arc, 0]] = tokens[arcs[arc, 0]]
            for arc in range(transitions[t, CHANGES], transitions[t, END]):
                place, change = arcs[arc, 0], arcs[arc, 1]
                if arc >= transitions[t, VARYING_CHANGES]:
                    count = _count(run(bytecode, change, tokens, stack))
                    if count == NONE:
                        counts[CULPRIT] = t
                        return BAD_VALUE
                    change = count * arcs[arc, 2]
                after[place] += change
                successors[k, fields[place, 0]] += change << fields[place, 1]
            for arc in range(transitions[t, CHANGES], transitions[t, END]):
                if after[arcs[arc, 0]] > fields[arcs[arc, 0], 2]:
                    counts[CULPRIT] = arcs[arc, 0]
                    return PLACE_TOO_NARROW
            homes[k] = _hash(successors, k) & mask

        # Their numbers. Reading all home slots first lets the cache misses overlap.
        for k in range(enabled):
            guesses[k] = slots[homes[k]]
        for k in range(enabled):
            slot = homes[k]
            target = guesses[k] if guesses[k] != EMPTY else slots[slot]
            while target != EMPTY:
                word = 0
                while word < words and keys[target, word] == successors[k, word]:
                    word += 1
                if word == words:
                    break
                slot = (slot + 1) & mask
                target = slots[slot]
            if target == EMPTY:
                target = found
                slots[slot] = found
                for word in range(words):
                    keys[found, word] = successors[k, word]
                found += 1
            targets[first_arc + k], fired[first_arc + k] = target, chosen[k]
        vanishing[marking], starts[marking + 1] = is_vanishing, first_arc + enabled
        counts[EXPANDED], counts[FOUND], counts[HASHED] = marking + 1, found, found
    return PAUSED
