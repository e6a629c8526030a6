"""Sorting the markings within each level of the search, so that neighbours fire alike and lead to neighbours.

The order stays breadth first, which sweeps and fronts depend on. See `numerics.blocked_diagonals` for what is gained.
"""

import numpy as np
from scipy import sparse

from mrspn.numerics.arrays import Array, Sparse

_WIDE = 1000  # markings in an average level; thinner graphs are regular as they are found


def sort_levels(arcs: Sparse, keys: Array, vanishing: Array, least_width: int = _WIDE) -> None:
    """Renumber in place a graph whose levels are that wide on average. It must be numbered as it was found."""
    levels = _wide_levels(arcs, least_width)
    if not levels:
        return
    orders = [_order_of(keys[level], vanishing[level]) for level in levels]
    number = np.empty(len(keys), dtype=arcs.indices.dtype)
    for level, order in zip(levels, orders, strict=True):
        number[level][order] = np.arange(level.start, level.stop)
        keys[level], vanishing[level] = keys[level].take(order, axis=0), vanishing[level][order]
    for level, order in zip(levels, orders, strict=True):
        starts = arcs.indptr[level.start : level.stop + 1]
        span = slice(starts[0], starts[-1])
        parts = arcs.data[span], number.take(arcs.indices[span]), starts - span.start
        rows = sparse.csr_array(parts, (len(order), len(keys)))[order]
        arcs.data[span], arcs.indices[span], starts[:] = rows.data, rows.indices, rows.indptr + span.start


def _order_of(keys: Array, vanishing: Array) -> Array:
    """The tangible markings, sorted, and then the vanishing ones, which no product will see."""
    if not vanishing.any():
        return _ascending(keys)
    tangible = np.flatnonzero(~vanishing)
    return np.append(tangible[_ascending(keys.take(tangible, axis=0))], np.flatnonzero(vanishing))


def _ascending(keys: Array) -> Array:
    """The order of distinct keys, whose last word counts most. Only later words need the slow, stable sort."""
    order = np.argsort(keys[:, 0])
    for word in keys.T[1:]:
        order = order[np.argsort(word.take(order).astype(np.min_scalar_type(word.max(initial=0))), kind="stable")]
    return order


def _wide_levels(arcs: Sparse, least_width: int) -> list[slice]:
    """The markings at each distance from the first, or nothing if the graph is thin."""
    size, levels = arcs.shape[0], [slice(0, 1)]
    for _ in range(size // least_width):
        last = levels[-1]
        if last.stop == size:
            return levels
        newest = arcs.indices[arcs.indptr[last.start] : arcs.indptr[last.stop]].max()
        levels.append(slice(last.stop, int(newest) + 1))
    return []
