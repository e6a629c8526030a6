"""Sparse matrices put together from their arrays. On a small net each of SciPy's own steps costs more than its work."""

import numpy as np
from scipy import sparse

from mrspn.numerics.arrays import Array, Sparse, row_of_each_entry, starts_of


def summed(blocks: list[tuple[int, float, Sparse]], size: int) -> Sparse:
    """The square matrix that is the sum of (first row, weight, rows)."""
    if not blocks:
        return sparse.csr_array((size, size))
    rows = np.concatenate([first + row_of_each_entry(block.indptr) for first, _, block in blocks])
    order = np.argsort(rows, kind="stable")  # merges the sorted runs
    values = np.concatenate([weight * block.data for _, weight, block in blocks])[order]
    columns = np.concatenate([block.indices for _, _, block in blocks])[order]
    matrix = sparse.csr_array((values, columns, starts_of(np.bincount(rows, minlength=size))), (size, size))
    matrix.sum_duplicates()
    return matrix


def submatrix(matrix: Sparse, rows: Array, columns: Array) -> Sparse:
    """The rows and columns that two masks select."""
    if isinstance(matrix, np.ndarray):
        return matrix[rows][:, columns]
    chosen = np.repeat(rows, np.diff(matrix.indptr)) & columns[matrix.indices]
    starts = starts_of(chosen)[matrix.indptr[np.append(rows, True)]]
    number = starts_of(columns)
    arrays = matrix.data[chosen], number[matrix.indices[chosen]], starts
    return sparse.csr_array(arrays, (len(starts) - 1, int(number[-1])))


def permuted(matrix: Sparse, rows: Array, number: Array) -> Sparse:
    """The `rows` in that order, and each column under its new `number`. The columns of a row are left unsorted."""
    chosen = matrix[rows]
    return sparse.csr_array(
        (chosen.data, number.astype(chosen.indices.dtype)[chosen.indices], chosen.indptr), chosen.shape
    )
