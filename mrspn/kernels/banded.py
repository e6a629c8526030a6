"""y (I - K) = sources for a kernel whose entries lie near the diagonal, at least on one side, as a queue's do.

The states are put in breadth-first or reverse Cuthill-McKee order, whichever gives the cheaper band. The systems of
many points s are chained into one call of LAPACK. A singular one gives NaN.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from mrspn.kernels.assembly import Assembly
from mrspn.numerics.arrays import Array, Sparse, chunks


class BandedSystem:
    """LAPACK's band solver on the transposed system, whose columns are diagonally dominant: no rows are exchanged."""

    def __init__(self, assembly: Assembly, markings: Array) -> None:
        """`markings` are those of the rows. Their breadth-first order is often the narrowest."""
        self._assembly, self._size = assembly, assembly.shape[0]
        pattern = sparse.csr_array((np.ones(len(assembly.rows)), (assembly.rows, assembly.columns)), assembly.shape)
        orders = np.argsort(markings, kind="stable"), csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=False)
        self._order = min((order[::way] for order in orders for way in (1, -1)), key=self._seconds)
        self.seconds = self._seconds(self._order)

    def _band(self, order: Array) -> tuple[Array, Array, int, int]:
        """Each entry's column and distance below the diagonal, and the widths of the band below and above it."""
        position = np.argsort(order)
        columns = position[self._assembly.rows]
        depths = position[self._assembly.columns] - columns
        return columns, depths, int(depths.max(initial=0)), -int(depths.min(initial=0))

    def _seconds(self, order: Array) -> float:
        """Roughly what one point takes with the states in this order."""
        below, above = self._band(order)[2:]
        stored = self._size * (2 * below + above + 1)
        return 3e-6 + 1e-7 * self._size + stored * (8e-9 + 4e-10 * below) + 2e-9 * self._assembly.from_weights.size

    @cached_property
    def _layout(self) -> tuple[Sparse, int, int]:
        """The map from weights to -K in band storage, and the widths."""
        columns, depths, below, above = self._band(self._order)
        height, terms = 2 * below + above + 1, sparse.coo_array(self._assembly.from_weights)
        places = (columns * height + below + above + depths)[terms.col]
        shape = self._size * height, terms.shape[0]
        return sparse.csc_array((-terms.data.astype(complex), (places, terms.row)), shape), below, above

    def solve(self, weights: Array, sources: Array) -> Array:
        """y by point and regeneration state, for `weights` and `sources` that have a row for each point."""
        result = np.empty(sources.shape, dtype=complex)
        for part in chunks(len(weights), self._layout[0].shape[0], 50_000):
            result[part, self._order] = self._solve_together(weights[part], sources[part, self._order])
        return result if np.iscomplexobj(weights) else result.real

    def _solve_together(self, weights: Array, sources: Array) -> Array:
        """Several systems, one after another, make one band."""
        to_band, below, above = self._layout
        band = (to_band @ weights.T).T.reshape(sources.size, -1).T
        band[below + above] += 1
        *_, solution, is_singular = linalg.lapack.zgbsv(below, above, band, sources.ravel(), overwrite_ab=True)
        if len(weights) > 1 and (is_singular or not np.isfinite(solution).all()):  # one must not spoil the others
            return np.vstack([self._solve_together(weights[[k]], sources[[k]]) for k in range(len(weights))])
        return np.full(sources.shape, np.nan) if is_singular else solution.reshape(sources.shape)
