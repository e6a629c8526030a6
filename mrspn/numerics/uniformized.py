"""The distribution of a uniformized chain, jump by jump: x P with P = I + Q/q.

States are numbered breadth first, so for a long time the last ones hold next to nothing. A large chain is followed only
up to a front, and the little that gets beyond it is dropped and counted.
"""

import numpy as np

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.compiled import lean_loop
from mrspn.numerics.sweeps import inflow

_WORTH_COMPILING = 1e9  # arcs handled in all
_STRIDE = 1024  # the front moves by whole blocks of states


@lean_loop
def _jump(starts: Array, sources: Array, rates: Array, stays: Array, speed: float, x: Array, result: Array) -> None:
    for state in range(len(result)):
        result[state] = (inflow(starts, sources, rates, x, state) + stays[state] * x[state]) / speed


class Uniformized:
    def __init__(self, incoming: Sparse, outflow: Array, speed: float, jumps: int) -> None:
        """Row i of `incoming` holds the rates into the state i. About `jumps` jumps will be made."""
        self._incoming, self._stays, self._speed = incoming, speed - outflow, speed
        size = self._front = len(outflow)
        self.chances, self._spare = np.zeros((2, size))
        self._has_front = size > 20 * _STRIDE and incoming.nnz * jumps > _WORTH_COMPILING
        if self._has_front:
            filled = np.flatnonzero(np.diff(incoming.indptr))
            earliest = np.full(size, size)
            earliest[filled] = np.minimum.reduceat(incoming.indices, incoming.indptr[filled])
            self._earliest = np.minimum.accumulate(earliest[::-1])[::-1].copy()  # source of any state from here on

    def restart(self, chances: Array) -> None:
        self.chances[:], self._spare[:] = chances, 0.0
        if self._has_front:
            self._front = int(np.flatnonzero(chances)[-1]) + 1

    def jump(self, negligible: float) -> float:
        """Returns the probability that was dropped, which is at most `negligible`."""
        matrix = self._incoming
        if not self._has_front:
            self.chances = (matrix @ self.chances + self._stays * self.chances) / self._speed
            return 0.0
        reach = max(self._front, int(np.searchsorted(self._earliest, self._front)))
        result = self._spare[:reach]
        _jump(matrix.indptr, matrix.indices, matrix.data, self._stays, self._speed, self.chances, result, compiled=True)
        dropped = 0.0
        while reach > self._front:  # the front never moves back, so nothing stale is left beyond it
            block = result[max(self._front, reach - _STRIDE) : reach]
            if dropped + (held := float(block.sum())) > negligible:
                break
            dropped, reach, block[:] = dropped + held, reach - len(block), 0.0
        self.chances, self._spare, self._front = self._spare, self.chances, reach
        return dropped

    def earning(self, rates: Array | Sparse) -> Array:
        """The expected value of each column."""
        return (
            self.chances[: self._front] @ rates[: self._front]
            if isinstance(rates, np.ndarray)
            else self.chances @ rates
        )
