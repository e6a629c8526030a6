"""Blocked diagonal storage of a large rate matrix, which is multiplied for eight states at once with SIMD vectors.

A transition adds the same number to every packed marking. Where markings are numbered in the order of those numbers,
neighbours therefore lead to neighbours. A *segment* is such a piece of a diagonal of the matrix, from up to eight
consecutive states into one block of eight. Its eight rates, with zeros where it has no arc, are its *pattern*. A net
has few of those, so they stay in the cache, and a segment is stored as its first source and its pattern. It costs two
vector loads and one multiply-add. Any order of the states gives the right product, only more slowly.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mrspn.numerics.arrays import Array, Sparse, starts_of
from mrspn.numerics.compiled import helper, lean_loop
from mrspn.numerics.iteration import TINY
from mrspn.numerics.simd import WIDTH, aligned_zeros, larger, load, spread, store
from mrspn.numerics.threads import in_ranges

_LEAST_FILL = 1.7  # arcs in a segment; below that, plain rows are as quick and as small
_OPEN_SEGMENTS = 1024
_LEAST_PATTERNS, _MOST_PATTERNS = 16_000, 250_000  # that there is room for
_TERMS_AT_ONCE = 8
_BLOCKS_PER_THREAD = 8000  # fewer would take no longer than waking it


class Segments(NamedTuple):
    starts: Array  # the first segment of each block
    sources: Array  # where the source of the block's first state lies in a padded vector
    patterns: Array  # where the segment's pattern begins in `rates`
    rates: Array


class _Sums(NamedTuple):
    total: Array
    earnings: Array  # a vector for each power and column


class _Open(NamedTuple):
    """The latest segment of each diagonal, in a table without chaining: a collision only cuts a segment in two."""

    offsets: Array
    targets: Array
    segments: Array


class _Patterns(NamedTuple):
    """Each pattern is an earlier one with one more rate. The first is all zeros. They are known by where they begin."""

    slots: Array  # an open-addressing table of them, 0 where it is empty
    origins: Array  # the earlier pattern plus the lane of the new rate; the first entry counts the patterns
    bits: Array  # their rates as integers


@helper
def _extended(patterns: _Patterns, origin: int, bits: int) -> int:
    """The pattern with a rate of these `bits` at `origin`. It is 0 if there is no room for it."""
    slots, origins, lane, mask = patterns.slots, patterns.origins, origin & (WIDTH - 1), len(patterns.slots) - 1
    slot = (((bits ^ (bits >> 32)) + origin * 0x9E3779B1) * -7046029254386353131 >> 40) & mask
    while slots[slot] != 0:
        pattern = np.int64(slots[slot])
        if origins[np.uint64(pattern >> 3)] == origin and patterns.bits[np.uint64(pattern + lane)] == bits:
            return int(pattern)
        slot = (slot + 1) & mask
    if origins[0] == len(origins):
        return 0
    new = origins[0] * WIDTH
    slots[slot], origins[origins[0]] = new, origin
    origins[0] += 1
    for k in range(WIDTH):
        patterns.bits[new + k] = bits if k == lane else patterns.bits[origin - lane + k]
    return int(new)


@lean_loop
def _cut(
    starts: Array, targets: Array, bits: Array, latest: _Open, counts: Array, patterns: _Patterns, result: Segments
) -> bool:
    """Add to `counts` the segments of each block. Unless `result` is empty, write each one where its count points.

    Returns whether the patterns had room.
    """
    is_writing = len(result.sources) > 0
    for source in range(len(starts) - 1):
        for arc in range(np.uint64(starts[source]), np.uint64(starts[source + 1])):
            target = np.int64(targets[arc])
            offset, block, lane = source - target, np.uint64(target) // np.uint64(WIDTH), target & (WIDTH - 1)
            slot = np.uint64((offset * 0x9E3779B1 >> 22) & (_OPEN_SEGMENTS - 1))
            step = target - latest.targets[slot]
            goes_on = (latest.offsets[slot] == offset) & (step > 0) & (step <= lane)
            # Arithmetic, because a branch would be mispredicted.
            segment = counts[block] + goes_on * (latest.segments[slot] - counts[block])
            latest.offsets[slot], latest.targets[slot], latest.segments[slot] = offset, target, segment
            counts[block] += not goes_on
            if is_writing:
                pattern = _extended(patterns, result.patterns[np.uint64(segment)] + lane, bits[arc])
                if pattern == 0:
                    return False
                result.sources[np.uint64(segment)], result.patterns[np.uint64(segment)] = source - lane + WIDTH, pattern
    return True


@helper
def inflow(segments: Segments, x: Array, block: int) -> Array:
    """x R for the eight states of a block, as one vector."""
    total = spread(0.0)
    for segment in range(np.uint64(segments.starts[block]), np.uint64(segments.starts[block + 1])):
        total = total + load(segments.rates, segments.patterns[segment]) * load(x, segments.sources[segment])
    return total


@lean_loop
def _sweep(segments: Segments, stay: Array, x: Array, extra: float) -> None:
    for block in range(len(segments.starts) - 1):
        first = WIDTH * (block + 1)
        balanced = inflow(segments, x, block) * load(stay, first)
        moved = balanced + spread(extra) * (balanced - load(x, first))
        store(x, first, larger(moved, larger(spread(0.5) * balanced, spread(TINY))))


@lean_loop
def _multiply(
    segments: Segments, diagonal: Array, divisor: float, x: Array, result: Array, low: int, high: int
) -> None:
    for block in range(low, high):
        first = WIDTH * (block + 1)
        store(result, first, (inflow(segments, x, block) + load(diagonal, first) * load(x, first)) / spread(divisor))


@lean_loop
def _reflect(
    segments: Segments, diagonal: Array, divisor: float, x: Array, before: Array, result: Array, low: int, high: int
) -> None:
    for block in range(low, high):
        first = WIDTH * (block + 1)
        moved = inflow(segments, x, block) + load(diagonal, first) * load(x, first)
        store(result, first, moved / spread(divisor) - load(before, first))


@lean_loop
def _powers(
    segments: Segments,
    diagonal: Array,
    divisor: float,
    x: Array,
    spare: Array,
    rates: Array,
    weights: Array,
    sums: _Sums,
) -> None:
    blocks, length = len(segments.starts) - 1, len(x)
    for n in range(len(weights)):
        for block in range(blocks):
            first = WIDTH * (block + 1)
            store(spare, first, (inflow(segments, x, block) + load(diagonal, first) * load(x, first)) / spread(divisor))
        x, spare = spare, x
        for column in range(len(rates) // length):
            earning = spread(0.0)
            for first in range(WIDTH, WIDTH * (blocks + 1), WIDTH):
                earning = earning + load(x, first) * load(rates, column * length + first)
            store(sums.earnings, (n * (len(rates) // length) + column) * WIDTH, earning)
        for first in range(WIDTH, WIDTH * (blocks + 1) if weights[n] else 0, WIDTH):
            store(sums.total, first, load(sums.total, first) + spread(weights[n]) * load(x, first))


class BlockedDiagonals:
    """A rate matrix R for products x R. Build one with `blocked_diagonals_of`.

    The loops read a little beyond both ends of a vector, so they take only vectors that come from `padded`.
    """

    def __init__(self, size: int, segments: Segments) -> None:
        self.size, self.segments = size, segments
        self.states = slice(WIDTH, WIDTH + size)  # of a padded vector

    def padded(self, values: Array | float) -> Array:
        """A new vector with these values in `states`, and zeros around them."""
        vector = aligned_zeros((self.size // WIDTH + 4) * WIDTH)
        vector[self.states] = values
        return vector

    def sweep(self, x: Array, stay: Array, relaxation: float) -> None:
        """As `Chain.sweep`, but the states of a block see each other's old values."""
        _sweep(self.segments, stay, x, relaxation - 1, compiled=True)

    def multiply(self, x: Array, diagonal: Array, divisor: float, result: Array, states: int) -> None:
        """x (rates + diagonal) / divisor for so many first states, and for the others of their last block."""
        loop = partial(_multiply, self.segments, diagonal, divisor, x, result, compiled=True)
        in_ranges(loop, -(-min(states, self.size) // WIDTH), _BLOCKS_PER_THREAD)

    def reflect(self, x: Array, diagonal: Array, divisor: float, before: Array, result: Array) -> None:
        """x (rates + diagonal) / divisor - before: a step of a three-term recurrence."""
        loop = partial(_reflect, self.segments, diagonal, divisor, x, before, result, compiled=True)
        in_ranges(loop, -(-self.size // WIDTH), _BLOCKS_PER_THREAD)

    @property
    def is_quick(self) -> bool:
        """Whether a product is too short to be shared among threads, and calling it takes a good part of its time."""
        return self.size < 2 * WIDTH * _BLOCKS_PER_THREAD

    def powers(
        self, pair: tuple[Array, Array], diagonal: Array, divisor: float, rates: Array, weights: Array, total: Array
    ) -> Array:
        """Multiply the first of a `pair` of vectors once for each weight, by turns into the other and back.

        The weighted products are added to `total`. Returns their inner products with the padded rows of `rates`.
        """
        sums = _Sums(total, np.empty(len(weights) * len(rates) * WIDTH))
        _powers(self.segments, diagonal, divisor, *pair, rates.ravel(), weights, sums, compiled=True)
        return np.asarray(sums.earnings.reshape(len(weights), len(rates), WIDTH).sum(axis=2))

    def series(self, weights: Array, x: Array, diagonal: Array, divisor: float) -> Array:
        """Σ weights[k, n] x P^n for each k, with P = (rates + diagonal) / divisor. These vectors are not padded."""
        if len(weights) == 1 and self.is_quick:
            only, pair = self.padded(weights[0, 0] * x), (self.padded(x), self.padded(0.0))
            self.powers(pair, self.padded(diagonal), divisor, np.empty((0, len(only))), weights[0, 1:].copy(), only)
            return only[None, self.states]
        diagonal, total = self.padded(diagonal), np.zeros((len(weights), self.size))
        terms = aligned_zeros(_TERMS_AT_ONCE * len(diagonal)).reshape(_TERMS_AT_ONCE, -1)
        terms[0, self.states] = x
        for n in range(weights.shape[1]):
            row = n % _TERMS_AT_ONCE
            if n:
                self.multiply(terms[row - 1], diagonal, divisor, terms[row], self.size)
            if row == _TERMS_AT_ONCE - 1 or n == weights.shape[1] - 1:
                total += weights[:, n - row : n + 1] @ terms[: row + 1, self.states]
        return total


def blocked_diagonals_of(rates: Sparse, least_fill: float = _LEAST_FILL) -> BlockedDiagonals | None:
    """Row i of the matrix holds the rates out of the state i.

    None below `least_fill` arcs a segment, or if the patterns are too many.
    """
    size, most = rates.shape[1], min(_LEAST_PATTERNS + rates.nnz // 16, _MOST_PATTERNS)
    table, origins = aligned_zeros(most * WIDTH), np.zeros(most, dtype=np.int32)
    patterns = _Patterns(np.zeros(2 << most.bit_length(), dtype=np.int32), origins, table.view(np.int64))
    origins[0] = 1

    def cut(counts: Array, segments: int) -> BlockedDiagonals | None:
        latest = _Open(*np.full((3, _OPEN_SEGMENTS), rates.shape[0], dtype=np.int64))  # no arc has this offset
        result = Segments(counts.copy(), np.empty(segments, np.int32), np.zeros(segments, np.int32), table)
        bits = rates.data.view(np.int64)
        fits = _cut(rates.indptr, rates.indices, bits, latest, counts, patterns, result, compiled=True)
        return BlockedDiagonals(size, result) if fits else None

    counts = np.zeros(-(-size // WIDTH), dtype=np.int64)
    cut(counts, 0)
    if least_fill * counts.sum() > rates.nnz:
        return None
    return cut(starts_of(counts).astype(np.int64), int(counts.sum()))
