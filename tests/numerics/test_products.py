"""The forms of a matrix of rates, against dense products."""

import numpy as np
import pytest
from scipy import sparse

from mrspn.numerics import blocked_diagonals, rates, uniformized
from mrspn.numerics.row_series import PaddedRows, RowProduct, RowSeries, ShortSeries
from mrspn.numerics.sweeps import BlockedChain, Chain
from mrspn.numerics.threads import sharing_loops


def ragged_diagonals(seed):
    """Diagonals with gaps and a few rates each, corners included, and scattered entries among them."""
    random = np.random.default_rng(seed)
    size = int(random.choice([1, 2, 7, 8, 9, 15, 16, 17, 100, 333]))
    matrix = random.random((size, size)) * (random.random((size, size)) < 0.02)
    for offset in (1 - size, size - 1, *random.integers(1 - size, size, 6)):
        count = size - abs(offset)
        matrix += np.diag(random.choice([0, 0.3, 0.3, 0.3, 0.3, 2.0], count), offset)
    return matrix


def product_in(form, x, diagonal, states):
    result = form.padded(np.nan)
    form.multiply(form.padded(x), form.padded(diagonal), 3.0, result, states)
    return result[form.states][:states]


def blocked(matrix):
    return blocked_diagonals.blocked_diagonals_of(sparse.csr_array(matrix), least_fill=0)


@pytest.mark.parametrize("seed", range(30))
def test_every_form_gives_the_same_product(seed):
    matrix = ragged_diagonals(seed)
    own, random = rates.Rates(sparse.csr_array(matrix)), np.random.default_rng(seed)
    x, diagonal = 10.0 ** random.uniform(-100, 0, (2, len(matrix)))
    for form in (blocked(matrix), rates.Rows(own.incoming, True), rates.Rows(own.incoming, False)):
        for states in (len(x), len(x) // 2):
            exact = ((x @ matrix + diagonal * x) / 3)[:states]
            np.testing.assert_allclose(product_in(form, x, diagonal, states), exact, rtol=1e-14)


@pytest.mark.parametrize("terms", [1, 8, 9, 21])
def test_a_series_of_powers(terms):
    matrix, random = ragged_diagonals(0), np.random.default_rng(0)
    (x, diagonal), weights = random.random((2, len(matrix))), random.random((3, terms))
    powers = [x @ np.linalg.matrix_power((matrix + np.diag(diagonal)) / 5, n) for n in range(terms)]
    found = blocked(matrix).series(weights, x, diagonal, 5.0)
    np.testing.assert_allclose(found, weights @ powers, rtol=1e-13)


def test_repeated_and_unsorted_arcs_all_count():
    matrix = sparse.csr_array(([1.0, 1.0, 1.0, 1.0, 1.0], [2, 1, 1, 2, 2], [0, 3, 5, 5]), (3, 3))
    found = product_in(blocked(matrix), np.array([3.0, 30.0, 0.0]), np.zeros(3), 3)
    assert found.tolist() == [0, 2, 21]


def test_more_diagonals_than_the_table_holds():
    x = np.arange(1500.0)
    found = product_in(blocked(np.ones((1500, 1500))), x, np.zeros(1500), 1500)
    assert (found == x.sum() / 3).all()


def test_a_matrix_without_a_pattern_stays_in_rows():
    own = rates.Rates(sparse.random_array((3000, 3000), density=0.004, format="csr", rng=0))
    assert isinstance(own.form_for(10**9), rates.Rows)


@pytest.mark.parametrize("relaxation", [1.0, 1.15])
def test_sweeps_are_the_same_where_no_arc_stays_in_its_block(relaxation):
    random, block = np.random.default_rng(0), np.arange(45) // 8
    matrix = random.choice([0, 1.0, 2.5], (45, 45)) * (block != block[:, None])
    own, x = rates.Rates(sparse.csr_array(matrix)), random.random(45)
    rows, in_blocks = Chain(own.incoming), BlockedChain(own, blocked(matrix), matrix.sum(axis=1))
    thrice = rows.swept(rows.swept(rows.swept(x, relaxation), relaxation), relaxation)
    np.testing.assert_allclose(in_blocks.swept(x, relaxation), thrice, rtol=1e-13)
    np.testing.assert_allclose(in_blocks.balanced(x), x @ matrix / matrix.sum(axis=1), rtol=1e-14)


@pytest.mark.parametrize("form", [blocked_diagonals.BlockedDiagonals, rates.Rows])
def test_what_a_front_drops_is_counted(form):
    """Two queues with so many states that there is a front. Rates that all differ leave no pattern for blocks."""
    queues = [sparse.diags_array([up, 1.0], offsets=[1, -1], shape=(n, n)) for up, n in ((1.0, 600), (0.5, 41))]
    matrix = sparse.kronsum(*queues, format="csr")
    if form is rates.Rows:
        matrix.data *= np.random.default_rng(0).uniform(0.9, 1, matrix.nnz)
    own, outflow, start = rates.Rates(matrix), matrix.sum(axis=1), np.eye(1, matrix.shape[0])[0]
    assert isinstance(own.form_for(10**4), form)
    jumps = uniformized.Uniformized(own, outflow, 4.0, 10**4)
    for count in (30, 25):  # the second start finds the vectors used
        jumps.restart(start)
        dropped, exact = sum(jumps.jump(1e-9) for _ in range(count)), start
        assert 0 < dropped <= count * 1e-9
        for _ in range(count):
            exact = exact + (exact @ matrix - exact * outflow) / 4
        assert np.abs(exact - jumps.chances).sum() == pytest.approx(dropped, rel=1e-5, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_a_series_for_many_rows_keeps_to_its_states(seed):
    matrix, random = ragged_diagonals(seed) / 5, np.random.default_rng(seed)
    series, weights, rows = RowSeries(sparse.csr_array(matrix.T)), random.random(6), random.random((13, len(matrix)))
    for within in (np.ones(len(matrix), dtype=bool), random.random(len(matrix)) < 0.7):
        result, kept = np.ones((13, len(matrix) + 2)), matrix * np.outer(within, within)
        series.add(weights, rows, result, 2, within)
        exact = sum(weight * (rows * within) @ np.linalg.matrix_power(kept, n) for n, weight in enumerate(weights))
        np.testing.assert_allclose(result, 1 + np.pad(exact, ((0, 0), (2, 0))), rtol=1e-13)


@pytest.mark.parametrize("tail", [0, 1e-9])
def test_a_short_series_misplaces_no_more_than_it_may(tail):
    moves, random = ragged_diagonals(0), np.random.default_rng(0)
    moves /= moves.sum(axis=1).max()
    stays, weights, shares = 1 - moves.sum(axis=1), 0.01 ** np.arange(7), 0.03 ** np.arange(16)
    rows, result = random.random((16, len(moves))), np.ones((16, len(moves)))
    ShortSeries(blocked(moves), stays).add(weights, rows, result, 0, shares, tail)
    exact = sum(weight * rows @ np.linalg.matrix_power(moves + np.diag(stays), n) for n, weight in enumerate(weights))
    misplaced = np.abs(result - 1 - exact).sum(axis=1) @ shares / 2 / (exact.sum(axis=1) @ shares)
    assert tail / 1000 <= misplaced <= tail + 1e-15


def test_rates_that_all_differ_have_too_many_patterns():
    matrix = sparse.diags_array(1.0 + np.arange(40_000), offsets=1, format="csr")
    assert blocked_diagonals.blocked_diagonals_of(matrix) is None


@pytest.mark.parametrize("count", [1, 4])
def test_gliding_is_jumping(count):
    matrix = sparse.kronsum(*[sparse.diags_array([0.5, 1.0], offsets=[1, -1], shape=(100, 100))] * 2, format="csr")
    random, outflow = np.random.default_rng(0), matrix.sum(axis=1)
    exact, rewards, weights = random.random(10_000), random.random((10_000, 2)), random.random(count)
    chain, total = uniformized.Uniformized(rates.Rates(matrix), outflow, 4.0, 10**5), np.zeros(10_000)
    chain.restart(exact)
    assert chain.can_glide
    for weight, earning in zip(weights, chain.glide(rewards, weights, total), strict=True):
        exact = exact + (exact @ matrix - exact * outflow) / 4
        total -= weight * exact
        np.testing.assert_allclose(earning, exact @ rewards, rtol=1e-13)
    np.testing.assert_allclose(chain.chances, exact, rtol=1e-13)
    np.testing.assert_allclose(total, 0, atol=1e-14)


@pytest.mark.parametrize("jobs", [1, 2, 3])
def test_a_product_is_the_same_on_any_number_of_cores(jobs):
    size = 200_003
    matrix, x = sparse.diags_array([0.5, 2.0], offsets=[-70_000, 1], shape=(size, size)), np.arange(size) * 6.0
    with sharing_loops(jobs):
        product = product_in(blocked(matrix), x, np.ones(size), size)
    assert (product == (x @ matrix + x) / 3).all()


def padded_rows(values):
    rows = PaddedRows(*values.shape)
    rows.values[:] = values
    return rows


@pytest.mark.parametrize("is_compiled", [False, True])
@pytest.mark.parametrize("part", [np.s_[30:], np.s_[:, 30:]])
def test_products_of_many_rows_with_a_matrix_of_any_shape(part, is_compiled):
    matrix, random = ragged_diagonals(0)[part], np.random.default_rng(0)
    rows, result = (padded_rows(random.random((3, size))) for size in matrix.shape)
    product, exact = RowProduct(sparse.csr_array(matrix), is_compiled), rows.values @ matrix
    product.write(rows, result)
    product.add_to_next(rows, result)
    np.testing.assert_allclose(result.values, exact + np.pad(exact[:-1], ((1, 0), (0, 0))), rtol=1e-14)


@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_recurrence_over_rows(is_compiled):
    matrix = ragged_diagonals(0)
    given = np.random.default_rng(0).random((4, len(matrix)))
    rows, step = padded_rows(given[1:]), matrix + np.diag(given[0])
    RowProduct(sparse.csr_array(matrix), is_compiled).recur(padded_rows(given[:1]), rows)
    np.testing.assert_allclose(rows.values[2], (given[1] @ step + given[2]) @ step + given[3], rtol=1e-13)
