"""L = ∫ exp(M u) S(u) du and F_e = ∫ exp(M u) dG_e(u) for a race, where M is any matrix rather than Q - sI."""

import numpy as np
from scipy import sparse

from mrspn.distributions.race import Race
from mrspn.kernels.operators import Kernels
from mrspn.numerics import panels
from mrspn.numerics.arrays import EPS, Array
from mrspn.numerics.lattice import SAME_INSTANT
from mrspn.numerics.matrix_integrals import Measures, norms
from mrspn.statespace.process import Ending, Period, Process


class RaceIntegrals:
    def __init__(self, race: Race, horizon: float) -> None:
        """The integrals end at the age `horizon`."""
        span = min(race.reach, horizon) or 1.0
        edges = race.mesh(span)
        ages = panels.nodes(edges[:-1], edges[1:])[0].ravel()
        densities = np.array([race.sf(ages), *(race.density_on(finish, edges) for finish in race.finishes)])
        points = np.unique(np.concatenate([finish.points for finish in race.finishes]))
        masses = np.zeros((len(points), len(densities)))
        for part, finish in enumerate(race.finishes, 1):
            masses[np.searchsorted(points, finish.points), part] = finish.masses
        used = points <= span * (1 + SAME_INSTANT)
        table = panels.Piecewise(edges, densities.T.reshape(len(edges) - 1, panels.ORDER, -1))
        self._measures, self._panels = Measures(table, points[used], masses[used]), len(edges) - 1
        self._typical = 2 * float(table.areas[:, 0].sum())

    def seconds(self, size: int, rows: int) -> float:
        """Roughly, for one matrix."""
        products = 8 + 3 * min(self._panels, 8)
        return 8e-6 + 30 * (2e-8 * size**2 + 3e-10 * size**3) + 12 * products * rows * size * (1e-8 + 3e-10 * size)

    def __call__(self, matrices: Array, rows: Array) -> tuple[Array, Array]:
        """rows L and rows F_e, indexed by matrix, part, row and column; and the probability that rounding misplaces."""
        parts = self._measures.integrals(matrices, rows)
        sizes = norms(parts)
        return parts, EPS / 2 * norms(matrices) * (sizes[:, 0] + self._typical * sizes[:, 1:].sum(axis=1))


def undiscounted(race: Race, rates: Array, leak: Array, rows: Array) -> Array:
    """The same for one real generator, given by its `rates` and `leak`. It is an ordinary period; small values last."""
    size = len(leak)
    nowhere = sparse.csr_array((size, size))
    period = Period(slice(0, size), (), race, tuple(Ending(finish, nowhere, {}) for finish in race.finishes))
    inner, exits = sparse.csr_array(rates * (1 - np.eye(size))), sparse.csr_array(np.diag(leak))
    kernels = Kernels(Process(np.arange(size), np.ones(size), (period,), inner, exits), tabulated=False)
    stay, fired = kernels.spread(kernels.weights(lambda own: own.whole()[None]), rows)
    return np.array([stay, *fired])
