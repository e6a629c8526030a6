"""Reachability, closed classes and width of the directed graph that has an arc for each stored entry of a CSR matrix.

A stored zero is an arc too. For many arcs, a few compiled passes are tried before SciPy's general searches.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.compiled import unsigned_loop

_MANY_ARCS = 500_000
_PASSES = 30


def reachable(graph: Sparse, sources: Array) -> Array:
    """A mask of the nodes that can be reached from the nodes `sources`, those included."""
    size = graph.shape[0]
    root = int(sources[0]) if len(sources) == 1 else size
    if len(sources) != 1:
        indices = np.concatenate([graph.indices, sources.astype(graph.indices.dtype)])
        starts = np.append(graph.indptr, len(indices)).astype(graph.indptr.dtype)
        graph = sparse.csr_array((np.ones(len(indices)), indices, starts), shape=(size + 1, size + 1))
    mask = np.zeros(size + 1, dtype=bool)
    mask[csgraph.breadth_first_order(graph, root, return_predecessors=False)] = True
    return mask[:size]


@unsigned_loop
def _mark_returning(starts: Array, targets: Array, marked: Array, backwards: bool) -> int:
    """Mark the nodes that have an arc to a marked one, in one pass. Returns how many are left."""
    left = 0
    for count in range(len(marked)):
        node = len(marked) - 1 - count if backwards else count
        if not marked[node]:
            returns = False
            for arc in range(starts[node], starts[node + 1]):
                returns |= marked[targets[arc]]
            marked[node] = returns
            left += not returns
    return left


@unsigned_loop
def _mark_entered(starts: Array, targets: Array, marked: Array) -> None:
    """Mark the nodes that a marked one has an arc to, in one pass."""
    for node in range(len(marked)):
        if marked[node]:
            for arc in range(starts[node], starts[node + 1]):
                marked[targets[arc]] = True


def _first_reaches_all(graph: Sparse) -> bool:
    """In breadth-first order one pass shows it."""
    entered = np.zeros(graph.shape[0], dtype=bool)
    entered[0] = True
    _mark_entered(graph.indptr, graph.indices, entered, compiled=True)
    return bool(entered.all() or reachable(graph, np.zeros(1, dtype=int)).all())


def _all_reach(graph: Sparse, goals: Array) -> bool:
    """True if a few passes show a way from every node to the mask `goals`. In breadth-first order they usually do."""
    marked, before = goals.copy(), graph.shape[0]
    for count in range(_PASSES):
        left = _mark_returning(graph.indptr, graph.indices, marked, count % 2 == 1, compiled=True)
        if left in (0, before):
            return not left
        before = left
    return False


def closed_classes(graph: Sparse) -> Array:
    """For each node the number of the closed class that it lies in, or -1 if it is transient."""
    if graph.nnz > _MANY_ARCS:
        is_dead = np.diff(graph.indptr) == 0
        if is_dead.any():
            if _all_reach(graph, is_dead):
                return np.where(is_dead, np.cumsum(is_dead) - 1, -1)
        elif _all_reach(graph, np.arange(len(is_dead)) == 0) and _first_reaches_all(graph):
            return np.zeros(len(is_dead), dtype=np.int32)
    if not graph.has_canonical_format and _has_repeated_arcs(graph):
        graph = graph.copy()
        graph.sum_duplicates()  # SciPy's search for components can loop for ever on repeated arcs
    count, labels = csgraph.connected_components(graph, connection="strong")
    if count == 1:
        return labels
    of_source = np.repeat(labels, np.diff(graph.indptr))
    closed = np.ones(count, dtype=bool)
    closed[of_source[of_source != labels[graph.indices]]] = False
    return np.where(closed, np.cumsum(closed) - 1, -1)[labels]


def _has_repeated_arcs(graph: Sparse) -> bool:
    pattern = sparse.csr_array((np.ones(graph.nnz, dtype=bool), graph.indices.copy(), graph.indptr.copy()), graph.shape)
    pattern.sum_duplicates()
    return bool(pattern.nnz < graph.nnz)


def is_narrow(graph: Sparse, work: float) -> bool:
    """Whether eliminating the nodes in breadth-first order takes less than `work` operations.

    The cost is taken as the sum of the cubes of the levels' widths. A long thin graph is narrow.
    """
    size = graph.shape[0]
    if graph.nnz > _MANY_ARCS:  # a wide graph shows itself early
        first = graph[: size // 16, : size // 16]
        if _work(*csgraph.breadth_first_order(first, 0)) >= work:
            return False
    order, parents = csgraph.breadth_first_order(graph, 0)
    if len(order) < size:
        order, parents = csgraph.breadth_first_order(graph, 0, directed=False)
    return _work(order, parents) * size / len(order) < work


def _work(order: Array, parents: Array) -> float:
    position = np.empty(len(parents), dtype=np.int64)
    position[order] = np.arange(len(order))
    widths = np.arange(1, len(order)) - position[parents[order[1:]]]
    return float((widths.astype(float) ** 2).sum())
