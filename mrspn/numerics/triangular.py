"""Substitution in a sparse matrix that is strictly triangular."""

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.compiled import for_steps, unsigned_loop
from mrspn.numerics.tensor_matrix import TensorMatrix


def substitute(matrix: Sparse | TensorMatrix, given: Array, is_upper: bool = False, calls: int = 1) -> Array:
    """The solution of x = M x + `given`, which may be overwritten. About so many `calls` will be made."""
    if isinstance(matrix, TensorMatrix):
        return matrix.substitute(given)
    x = given.reshape(len(given), -1)
    compiled = for_steps(matrix.nnz * max(x.shape[1], calls))
    _substitute(matrix.indptr, matrix.indices, matrix.data, x, is_upper, compiled=compiled)
    return given


@unsigned_loop
def _substitute(starts: Array, columns: Array, values: Array, x: Array, upwards: bool) -> None:
    for done in range(len(x)):
        row = len(x) - 1 - done if upwards else done
        if x.shape[1] == 1:
            total = x[row, 0]
            for entry in range(starts[row], starts[row + 1]):
                total += values[entry] * x[columns[entry], 0]
            x[row, 0] = total
            continue
        for entry in range(starts[row], starts[row + 1]):
            for k in range(x.shape[1]):
                x[row, k] += values[entry] * x[columns[entry], k]
