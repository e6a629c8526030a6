import mpmath
import numpy as np
import pytest
from scipy import sparse

from mrspn.numerics import graphs
from mrspn.numerics.band_elimination import solve_in_band
from mrspn.numerics.elimination import Elimination, TooMuchFill, fundamental
from mrspn.numerics.matrices import submatrix, summed


def random_rates(size, per_state, seed):
    random = np.random.default_rng(seed)
    ring = sparse.csr_array((np.ones(size), (np.arange(size), (np.arange(size) + 1) % size)))
    return sparse.csr_array(ring + sparse.random_array((size, size), density=per_state / size, rng=random))


def test_every_entry_of_the_inverse_keeps_its_digits_over_forty_decades():
    random = np.random.default_rng(1)
    rates, exit_rates = 10.0 ** random.uniform(-20, 0, (9, 9)), 10.0 ** random.uniform(-40, -30, 9)
    with mpmath.workdps(120):
        system = -mpmath.matrix(rates)
        for i in range(9):
            system[i, i] = mpmath.fsum([*np.delete(rates[i], i), exit_rates[i]])
        exact = np.array((system**-1).tolist(), dtype=float)
    np.testing.assert_allclose(fundamental(rates, exit_rates), exact, rtol=1e-14)


@pytest.mark.parametrize("size", [1, 30, 700])
def test_sparse_elimination_agrees_with_a_dense_solve(size):
    rates, random = random_rates(size, 1, size), np.random.default_rng(2)
    exit_rates, sides = random.random(size) / 10, random.random((2, size))
    system, matrix = Elimination(rates, exit_rates), np.diag(rates.sum(axis=1) + exit_rates) - rates.toarray()
    np.testing.assert_allclose(system.solve_left(sides), np.linalg.solve(matrix.T, sides.T).T, rtol=1e-11)
    found = system.solve_right(sparse.csr_array(sides.T)).toarray()
    np.testing.assert_allclose(found, np.linalg.solve(matrix, sides.T), rtol=1e-11)


def test_a_mean_time_of_1e150_along_a_thin_chain():
    """Against a drift of two to one, the way from k to k + 1 takes 2^(k + 1) - 1 on average."""
    size = 500
    rates = sparse.diags_array([np.ones(size - 1), np.full(size - 1, 2.0)], offsets=[1, -1], format="csr")
    times = Elimination(rates, np.eye(size)[-1]).solve_left(np.eye(size)[:1])
    assert times.sum() == pytest.approx(2.0 ** (size + 1) - 2 - size, rel=1e-13)


def test_elimination_in_a_band_agrees_with_that_in_rounds():
    size, random = 5000, np.random.default_rng(6)
    offsets, order = [-2, -1, 0, 1, 4], random.permutation(size)
    rates = sparse.diags_array([random.random(size - abs(k)) for k in offsets], offsets=offsets, format="csr")
    rates, exit_rates, sources = rates[order][:, order], 1e-30 * random.random(size), random.random((2, size))
    found = solve_in_band(rates, exit_rates, sources, np.argsort(order))
    np.testing.assert_allclose(found, Elimination(rates, exit_rates).solve_left(sources), rtol=1e-11)
    assert solve_in_band(rates, exit_rates, sources, np.arange(size)) is None


def test_elimination_keeps_to_its_budget():
    with pytest.raises(TooMuchFill):
        Elimination(random_rates(1000, 5, 3), np.ones(1000), budget=1e4)


def test_matrices_put_together_by_hand_are_scipys():
    one, other, keep = random_rates(20, 3, 4), random_rates(20, 3, 5)[:6], np.arange(20) % 3 > 0
    expected = 2 * one.toarray()
    expected[7:13] += other.toarray()
    np.testing.assert_allclose(summed([(0, 2.0, one), (7, 1.0, other)], 20).toarray(), expected)
    np.testing.assert_array_equal(submatrix(one, keep, ~keep).toarray(), one.toarray()[keep][:, ~keep])


@pytest.mark.parametrize("copies", [1, 800])
@pytest.mark.parametrize(
    ("arcs", "expected"),
    [
        ([(0, 1), (1, 2), (2, 3), (3, 0)], [0, 0, 0, 0]),
        ([(0, 1), (1, 0), (2, 0), (3, 2)], [0, 0, -1, -1]),
        ([(0, 1), (1, 0), (1, 2), (2, 3), (3, 2)], [-1, -1, 0, 0]),
    ],
)
def test_closed_classes(arcs, expected, copies):
    """Each node stands for so many copies. Many arcs are first tried by a quicker search."""
    graph = sparse.csr_array((np.ones(len(arcs)), tuple(np.array(arcs, dtype=np.int32).T)), (4, 4))
    graph = sparse.csr_array(sparse.kron(graph, np.ones((copies, copies))))
    assert np.array_equal(graphs.closed_classes(graph), np.repeat(expected, copies))


@pytest.mark.parametrize("has_trap", [False, True])
def test_closed_classes_of_a_large_graph_with_dead_nodes(has_trap):
    """A clique leads to two dead nodes, and perhaps to a pair that never gets there."""
    arcs = np.zeros((804, 804), dtype=bool)
    arcs[:800, :800] = arcs[5, 800:] = arcs[802, 803] = arcs[803, 802] = True
    arcs[803, 0] = not has_trap
    classes = graphs.closed_classes(sparse.csr_array(arcs))
    assert (classes[:800] == -1).all() and (classes[802] >= 0) == has_trap and classes[802] == classes[803]
    assert sorted(classes[800 : 802 + has_trap]) == list(range(2 + has_trap))
