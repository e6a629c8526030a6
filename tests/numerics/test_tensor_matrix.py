"""Matrices between states with tensors, against the Kronecker products written out."""

import math
from functools import reduce

import numpy as np
import pytest
from scipy import sparse

from mrspn.numerics.tensor_matrix import Factor, Product, TensorMatrix
from mrspn.numerics.triangular import substitute


def product_between(random, source, target):
    """A random factor for each axis whose length changes, and for some of the others."""
    lengths, factors, matrices = list(source), [], []
    for axis in sorted(range(len(source)), key=lambda axis: target[axis] / source[axis]):
        matrix = np.eye(source[axis])
        if source[axis] != target[axis] or random.random() < 0.5:
            matrix = random.normal(size=(source[axis], target[axis])) / source[axis]
            factors.append(Factor(math.prod(lengths[:axis]), matrix, math.prod(lengths[axis + 1 :])))
            lengths[axis] = target[axis]
        matrices.append((axis, matrix))
    return Product(factors, math.prod(target)), reduce(np.kron, [matrix for _, matrix in sorted(matrices)])


@pytest.mark.parametrize("orders", [(3, 1), (8, 5), (17, 9), (2, 33), (4, 11, 3)])
def test_products_and_substitutions_agree_with_the_full_matrix(orders):
    random = np.random.default_rng(orders)
    shapes = [orders, *(tuple(int(random.choice([1, order])) for order in orders) for _ in range(6)), orders]
    sizes = np.array([math.prod(shape) for shape in shapes])
    rows, columns = np.tril_indices(len(shapes), -1)
    values, starts = random.normal(size=len(rows)), np.append(0, np.cumsum(sizes))
    products, full = [], np.zeros((sizes.sum(),) * 2)
    for row, column, value in zip(rows, columns, values, strict=True):
        product, written_out = product_between(random, shapes[column], shapes[row])
        full[starts[row] : starts[row + 1], starts[column] : starts[column + 1]] = value * written_out.T
        products.append(product)
    entries = sparse.coo_array((values, (rows, columns)), (len(shapes),) * 2)
    matrix = TensorMatrix(entries, (sizes, sizes), products, np.arange(len(rows), dtype=np.int32), levels=columns)

    x = random.normal(size=(len(full), 2))
    assert matrix @ x == pytest.approx(full @ x, abs=1e-12)
    solution = np.linalg.solve(np.eye(len(full)) - full, x)
    assert substitute(matrix, x.copy()) == pytest.approx(solution, abs=1e-11)
    assert substitute(sparse.csr_array(full), x[:, 0].copy()) == pytest.approx(solution[:, 0], abs=1e-11)
    upwards = substitute(sparse.csr_array(full.T), x.copy(), is_upper=True)
    assert upwards == pytest.approx(np.linalg.solve(np.eye(len(full)) - full.T, x), abs=1e-11)
