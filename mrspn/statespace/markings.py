"""Markings packed into 64-bit words.

Each place has a field of as many bits as its tokens have needed so far, and no field spans two words. So a marking is
hashed and compared as a few integers, and a firing with constant arcs is one addition for each word.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrspn.numerics.arrays import Array

_WORD_BITS = 63  # the sign bit stays clear


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each place's count lies in the words of a marking."""

    places: tuple[str, ...]
    bits: Array

    @cached_property
    def fields(self) -> Array:
        """For each place its word, shift and mask."""
        rows, word, shift = [], 0, 0
        for bits in self.bits.tolist():
            if shift + bits > _WORD_BITS:
                word, shift = word + 1, 0
            rows.append((word, shift, (1 << bits) - 1))
            shift += bits
        return np.array(rows, dtype=np.int64)

    @property
    def words(self) -> int:
        return int(self.fields[-1, 0]) + 1

    def pack(self, count: int, tokens: "list[Array] | Array | PackedMarkings") -> "PackedMarkings":
        """Pack `count` markings, given as one column of counts for each place or in another layout."""
        keys = np.zeros((count, self.words), dtype=np.int64)
        for place, (word, shift, _) in enumerate(self.fields):
            column = tokens.tokens(place) if isinstance(tokens, PackedMarkings) else tokens[place]
            keys[:, word] |= np.asarray(column, dtype=np.int64) << shift
        return PackedMarkings(self, keys)


@dataclass(frozen=True, eq=False)
class PackedMarkings:
    layout: Layout
    keys: Array  # marking, word

    def __len__(self) -> int:
        return len(self.keys)

    def tokens(self, place: int) -> Array:
        word, shift, mask = self.layout.fields[place]
        return (self.keys[:, word] >> shift) & mask

    def take(self, indices: Array) -> "PackedMarkings":
        is_list = isinstance(indices, np.ndarray) and indices.dtype.kind == "i"  # for which `take` is much quicker
        return PackedMarkings(self.layout, self.keys.take(indices, axis=0) if is_list else self.keys[indices])

    def table(self) -> Array:
        """One row of token counts for each marking."""
        word, shift, mask = self.layout.fields.T
        return (self.keys[:, word] >> shift) & mask

    def describe(self, index: int) -> str:
        counts = zip(self.layout.places, self.take(np.array([index])).table()[0].tolist(), strict=True)
        return "{" + ", ".join(f"{place}: {count}" for place, count in counts if count) + "}"
