"""The kernels of a small process as explicit functions of time, for solvers of the Volterra equation

    V(t) = E(t) r + ∫ dK(u) V(t - u)

in which V(t) has a row for each regeneration state and a column for each reward r. dK is split into `atoms`, at the
ages of fixed delays, and `densities`, which are piecewise polynomials. `carried` gives the first term. Raises
UnsupportedError if the kernels are too large to be held as matrices.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from mrspn.kernels.assembly import assemble_kernel, assemble_rewards
from mrspn.kernels.operators import Kernels
from mrspn.numerics import panels
from mrspn.numerics.arrays import Array, chunks, dense
from mrspn.numerics.lattice import SAME_INSTANT
from mrspn.statespace.process import Process, Rewards


@dataclass(frozen=True, eq=False)
class Density:
    """The continuous part of K for one period: column k of the table is the entry (rows[k], columns[k])."""

    table: panels.Piecewise
    rows: Array
    columns: Array
    is_memoryless: bool


class TimeTables:
    def __init__(self, process: Process, rewards: Rewards, horizon: float) -> None:
        self.process, self._cumulative, self._kernels = process, rewards.cumulative, Kernels(process, horizon)
        self._kernel, self._rewards = assemble_kernel(self._kernels), assemble_rewards(self._kernels, rewards)
        starts = process.is_regeneration
        self.initial, self._outflow = process.initial[starts], process.outflow[starts]
        self._reward_rates = dense(rewards.rates)[starts]
        self.states = len(self.initial)
        medians = [law.median for period in process.periods for law in period.race.laws if law.median > 1e-100]
        self.shortest = min(horizon, 1 / (process.outflow.max() + 1e-300), *medians)  # of the time scales
        ages = np.unique(np.concatenate([period.atoms[0] for period in self._kernels.periods]))
        weights = self._kernels.weights(lambda period: _atoms_at(ages, *period.atoms))
        self.atoms = ages, self._kernel.dense(weights)
        self._is_memoryless = np.concatenate([np.full(len(p.starts), not p.expiries) for p in self._kernels.periods])
        self._first_period = self._tabulate_first_period(horizon)

    def carried(self, start: float, offsets: Array, latest: Array | None) -> Array:
        """What V(start + offset) has from the first period: just after each time, but just before the last one.

        A state without clocks has no memory, so its whole past is in `latest`, the value of V at `start`.
        """
        times, sides = start + offsets, np.append(np.ones(len(offsets) - 1), -1)
        panel = self._first_period.panel_of(times * (1 + 4 * SAME_INSTANT * sides))
        from_clocks = self._first_period.on_panels(panel, times[:, None]).reshape(len(times), self.states, -1)
        latest = self._reward_rates * ~self._cumulative if latest is None else latest
        decay = np.outer(offsets, self._outflow)[..., None]
        stay = offsets[:, None, None] * special.exprel(-decay) * self._reward_rates * self._cumulative
        return np.where(self._is_memoryless[:, None], np.exp(-decay) * latest + stay, from_clocks)

    def _tabulate_first_period(self, horizon: float) -> panels.Piecewise:
        """E(t) r for the instant columns, and what the first period has earned by t for the others."""
        kernels = self._kernels
        edges = np.unique(np.concatenate([[0.0, 2 * horizon], *(p.edges for p in kernels.periods if p.expiries)]))
        ages = panels.nodes(edges[:-1], edges[1:])[0].ravel()
        values = np.empty((len(ages), self.states, len(self._cumulative)))
        for part in chunks(len(ages), kernels.size + values[0].size):
            now, so_far = (self._rewards.dense(weights(ages[part])) for weights in (kernels.surviving, kernels.until))
            values[part] = np.where(self._cumulative, so_far, now)
        return panels.Piecewise(edges, values.reshape(len(edges) - 1, panels.ORDER, -1))

    def densities(self, narrowest: float) -> list[Density]:
        """The tables, with the panels below the age `narrowest` merged into one that has the same moments."""
        densities = []
        mapping, offsets = sparse.csr_array(self._kernel.from_weights), self._kernels.offsets
        for period, start, stop in zip(self._kernels.periods, offsets, offsets[1:], strict=False):
            used = np.unique(mapping[start:stop].indices)
            values = period.table.values.reshape(-1, stop - start) @ mapping[start:stop][:, used]
            values = values.reshape(len(period.edges) - 1, panels.ORDER, -1)
            filled = np.flatnonzero(np.abs(values).max(axis=(1, 2), initial=0) > 1e-200)
            entries = values.any(axis=(0, 1))
            if len(filled):
                table = panels.Piecewise(period.edges[: filled[-1] + 2], values[: filled[-1] + 1][..., entries])
                rows, columns = self._kernel.rows[used[entries]], self._kernel.columns[used[entries]]
                densities.append(Density(table.merged(narrowest / 100), rows, columns, not period.expiries))
        return densities


def _atoms_at(ages: Array, atom_ages: Array, atom_weights: Array) -> Array:
    """The weights of one period's atoms at the `ages` of all periods' atoms: 0 where it has none."""
    weights = np.zeros((len(ages), *atom_weights.shape[1:]))
    weights[np.searchsorted(ages, atom_ages)] = atom_weights
    return weights
