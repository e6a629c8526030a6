"""The Markov renewal equation under a transform: y (I - K) = sources, for a batch of kernels."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from mrspn.kernels.assembly import Assembly, TooLargeToAssemble, assemble_kernel, assemble_rewards
from mrspn.kernels.operators import Kernels
from mrspn.numerics.arrays import EPS, Array, chunks
from mrspn.numerics.elimination import fundamental
from mrspn.numerics.graphs import is_narrow
from mrspn.statespace.process import Rewards

_LARGEST_DENSE = 260
_MANY_REGENERATIONS = 300  # beyond this, forming 1 - K would cost digits that matter
_KRYLOV_TOLERANCE = 2e-14


class RenewalSystem:
    """Solved by dense LU if it is small, by sparse LU if it is banded, and else by GMRES on the operator."""

    def __init__(self, kernels: Kernels) -> None:
        self.kernels, process = kernels, kernels.process
        self._entries = np.flatnonzero(process.is_entry)
        self._assembly: Assembly | None = None
        self._holding: Assembly | None = None
        size = len(self._entries)
        if size <= 3000 or is_narrow(process.graph(), 3e7 if process.inner.nnz else 1e9):
            with suppress(TooLargeToAssemble):
                self._assembly = assemble_kernel(kernels)
        self._is_dense = self._assembly is not None and (
            size <= _LARGEST_DENSE or len(self._assembly.rows) > size**2 / 8
        )

    @property
    def seconds(self) -> float:
        """Roughly what one solve takes."""
        size = len(self._entries)
        if self._assembly is None:
            return 60 * (4e-9 * self.kernels.work + 1e-5 * self.kernels.size / 2 + 2e-4)
        filling = 2e-10 * np.prod(self._assembly.from_weights.shape) + 2e-8 * len(self._assembly.rows)
        if self._is_dense:
            return 2e-6 + 2e-8 * size**2 + 6e-11 * size**3 + min(filling, 1e-2)
        return 3e-4 + 3e-7 * len(self._assembly.rows) + 1e-9 * size**2

    def solve(self, weights: Array, sources: Array, s: Array | None = None) -> tuple[Array, Array]:
        """y for each row of weights, and its relative error. With `s`, 1 - K 1 is known without subtraction."""
        sources = np.broadcast_to(sources, (len(weights), sources.shape[-1]))
        result = np.zeros(sources.shape, dtype=weights.dtype)
        residuals = np.full(len(weights), 4 * EPS)
        if self._assembly is None:
            for index, row in enumerate(weights):
                result[index], residuals[index] = self._iterate(row[None], sources[index])
        elif self._is_dense:
            for part in chunks(len(weights), len(self._entries) ** 2):
                own = sources[part][:, self._entries]
                result[part, self._entries], exact = self._solve_dense(
                    weights[part], own, None if s is None else s[part]
                )
                residuals[part] /= np.where(exact, np.abs(result[part]).sum(axis=1) / _MANY_REGENERATIONS, 1)
        else:
            assembly, identity = self._assembly, sparse.eye_array(len(self._entries), format="csc")
            for index, row in enumerate(weights):
                transposed = sparse.csc_array(
                    (assembly.entries(row[None])[0], (assembly.columns, assembly.rows)), assembly.shape
                )
                try:
                    factors = linalg.splu(identity - transposed, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
                    result[index, self._entries] = factors.solve(sources[index, self._entries].astype(weights.dtype))
                except RuntimeError:  # singular, on a contour that strays into the left half-plane
                    result[index] = np.nan
        return result, residuals * np.maximum(np.abs(result).sum(axis=1), 1)

    def _solve_dense(self, weights: Array, sources: Array, s: Array | None) -> tuple[Array, Array]:
        assert self._assembly is not None
        matrices = self._assembly.dense(weights)
        try:
            result = np.linalg.solve(np.eye(len(self._entries)) - matrices.transpose(0, 2, 1), sources[..., None])[
                ..., 0
            ]
        except np.linalg.LinAlgError:
            result = np.full(sources.shape, np.inf, dtype=weights.dtype)
        if s is None:
            return result, np.zeros(len(weights), dtype=bool)
        many = ~(np.abs(result).sum(axis=1) < _MANY_REGENERATIONS) & (s.real > 0)
        if many.any():
            process = self.kernels.process
            time = Rewards(np.ones((process.size, 1)), [None] * len(process.endings), np.zeros(1, dtype=bool))
            self._holding = self._holding or assemble_rewards(self.kernels, time)
            leak = s[many, None] * self._holding.dense(weights[many])[..., 0]
            result[many] = (sources[many, None] @ fundamental(matrices[many], leak))[:, 0]
        return result, many

    def _iterate(self, weights: Array, sources: Array) -> tuple[Array, float]:
        def product(vector: Array) -> Array:
            return vector - self.kernels.step(weights, vector[None])[0]

        operator = linalg.LinearOperator((len(sources), len(sources)), product, dtype=weights.dtype)
        memory = int(np.clip(3e7 / len(sources), 10, 150))
        result = linalg.gmres(operator, sources, rtol=_KRYLOV_TOLERANCE, restart=memory, maxiter=1 + 900 // memory)[0]
        return result, max(4 * EPS, float(np.abs(sources - product(result)).sum()))
