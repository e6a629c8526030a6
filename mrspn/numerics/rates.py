"""The off-diagonal rates R of a chain, for many products x R.

There are three forms: SciPy's product, a compiled loop over rows, and `blocked_diagonals`. The last two repay their
set-up only on large chains. Each is made when it is first needed, and then kept.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.compiled import helper, lean_loop

if TYPE_CHECKING:
    from mrspn.numerics.blocked_diagonals import BlockedDiagonals

_WORTH_COMPILING = 2e8  # arcs handled in all
_LEAST_ARCS = 20_000  # below this, a product takes less time than the call


@helper
def inflow(starts: Array, sources: Array, rates: Array, x: Array, state: int) -> float:
    """(x R)[state], where the arrays are those of the CSR matrix of R transposed."""
    arc, end, total = np.uint64(starts[state]), np.uint64(starts[state + 1]), 0.0
    while arc < end:  # two arcs a turn; the compiler would unroll a plain loop further, which slows short rows
        total += rates[arc] * x[np.uint64(sources[arc])]
        arc += np.uint64(1)
        if arc < end:
            total += rates[arc] * x[np.uint64(sources[arc])]
            arc += np.uint64(1)
    return total


@lean_loop
def _multiply(
    starts: Array, sources: Array, rates: Array, diagonal: Array, divisor: float, x: Array, result: Array
) -> None:
    for state in range(len(result)):
        result[state] = (inflow(starts, sources, rates, x, state) + diagonal[state] * x[state]) / divisor


class Rows:
    """The plain form: row i holds the rates into the state i. Used like `BlockedDiagonals`, without padding."""

    def __init__(self, incoming: Sparse, is_compiled: bool) -> None:
        self._incoming, self._is_compiled = incoming, is_compiled
        self.states = slice(0, incoming.shape[0])

    def padded(self, values: Array | float) -> Array:
        return np.full(self.states.stop, values, dtype=float)

    def multiply(self, x: Array, diagonal: Array, divisor: float, result: Array, states: int) -> None:
        """x (rates + diagonal) / divisor, for so many first states or more."""
        rows = self._incoming
        if self._is_compiled:
            _multiply(rows.indptr, rows.indices, rows.data, diagonal, divisor, x, result[:states], compiled=True)
        else:
            np.divide(rows @ x + diagonal * x, divisor, out=result)

    def reflect(self, x: Array, diagonal: Array, divisor: float, before: Array, result: Array) -> None:
        self.multiply(x, diagonal, divisor, result, len(x))
        result -= before


class Rates:
    def __init__(self, outgoing: Sparse) -> None:
        """Row i holds the rates out of the state i."""
        self.outgoing = outgoing

    @cached_property
    def incoming(self) -> Sparse:
        return self.outgoing.T.tocsr()

    @cached_property
    def blocked(self) -> "BlockedDiagonals | None":
        from mrspn.numerics.blocked_diagonals import blocked_diagonals_of

        return blocked_diagonals_of(self.outgoing)

    def is_worth_compiling(self, products: int) -> bool:
        return bool(self.outgoing.nnz >= _LEAST_ARCS and self.outgoing.nnz * products >= _WORTH_COMPILING)

    def form_for(self, products: int) -> "Rows | BlockedDiagonals":
        """The quickest form for about so many products."""
        is_compiled = self.is_worth_compiling(products)
        return (is_compiled and self.blocked) or Rows(self.incoming, is_compiled)
