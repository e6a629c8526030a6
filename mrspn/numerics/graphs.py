"""Questions about the graph of a sparse matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mrspn.numerics.arrays import Array, Sparse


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


def closed_classes(graph: Sparse, backwards: Sparse | None = None) -> Array:
    """For each node the number of the closed class that it lies in, or -1 if it is transient.

    With the transposed graph at hand, two searches recognise a single class much sooner.
    """
    if backwards is not None and all(reachable(either, np.zeros(1, dtype=int)).all() for either in (backwards, graph)):
        return np.zeros(graph.shape[0], dtype=np.int32)
    if not graph.has_canonical_format and _has_repeated_arcs(graph):
        graph = graph.copy()
        graph.sum_duplicates()  # SciPy's search for components can loop for ever on repeated arcs
    count, labels = csgraph.connected_components(graph, connection="strong")
    if count == 1:
        return labels
    own = np.repeat(labels, np.diff(graph.indptr))
    closed = np.ones(count, dtype=bool)
    closed[own[own != labels[graph.indices]]] = False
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
    order, parents = csgraph.breadth_first_order(graph, 0)
    if len(order) < size:
        order, parents = csgraph.breadth_first_order(graph, 0, directed=False)
    position = np.empty(size, dtype=np.int64)
    position[order] = np.arange(len(order))
    widths = np.arange(1, len(order)) - position[parents[order[1:]]]
    return bool((widths.astype(float) ** 2).sum() * size / len(order) < work)
