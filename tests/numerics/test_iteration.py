"""Iteration on products of birth-death chains, whose stationary vectors are known entry by entry."""

import numpy as np
import pytest
from scipy import sparse

from mrspn.numerics import stationary
from mrspn.numerics.elimination import Elimination
from mrspn.numerics.iteration import Goal, fixed_point
from mrspn.numerics.rates import Rates
from mrspn.numerics.sweeps import BlockedChain, Chain


def queue(size, load, speed=1.0):
    return np.full(size - 1, float(load * speed)), np.full(size - 1, float(speed))


def two_wells(size, load):
    return np.where(np.arange(size - 1) < size // 2, load, 1 / load), np.ones(size - 1)


def product(*parts):
    """The chain of independent parts, each given by its rates up and down, and its stationary vector."""
    rates, exact = sparse.csr_array((1, 1)), np.ones(1)
    for up, down in parts:
        rates = sparse.kronsum(sparse.diags_array([up, down], offsets=[1, -1]), rates, format="csr")
        heights = np.append(0, np.cumsum(np.log(up / down)))
        exact = np.kron(exact, np.exp(heights - heights.max()))
    rates.eliminate_zeros()
    return Chain(rates.T.tocsr()), exact / exact.sum()


def goal(chain, tol=1e-8, smallest=1.0):
    return Goal(tol, lambda _: chain.size / smallest)


def plain_sweeps(chain):
    return lambda x: chain.swept(x, 1.0)


def assert_covered(found, exact):
    assert np.all(np.abs(found.values - exact) <= found.errors + 1e-13 * exact)


EASY = [queue(8, 0.8), queue(8, 1.2, 2), queue(8, 0.5, 3)]
HARD = {
    "flat grid": [queue(70, 0.97), queue(70, 1.0)],
    "steep grid": [queue(150, 0.01), queue(40, 30)],
    "long and thin": [queue(2000, 0.999), queue(2, 1)],
    "three time scales": [queue(3, 0.5, 1e-15), queue(4, 2, 1e-7), *EASY],
    "two wells": [two_wells(41, 0.1), *EASY[:2]],
    "rare and sticky": [queue(2, 100, 1e-22), *EASY],
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("sweeps_first", [False, True])
def test_hard_chains_are_solved_within_their_errors(name, sweeps_first):
    chain, exact = product(*HARD[name])
    found = stationary.stationary(stationary.BalanceEquations(chain), goal(chain), sweeps_first)
    assert found.is_enough and found.error < 1e-8
    assert_covered(found, exact)


@pytest.mark.parametrize("name", HARD)
def test_hard_chains_in_blocks_are_solved_within_their_errors(name):
    """Here the neighbours in one direction share a block, which is the worst order for sweeps."""
    rows, exact = product(*reversed(HARD[name]))
    rates = Rates(rows.incoming.T.tocsr())
    chain = BlockedChain(rates, rates.blocked, 1 / rows.stay)
    found = stationary.stationary(stationary.BalanceEquations(chain), goal(chain), sweeps_first=True)
    assert found.is_enough and found.error < 1e-8
    assert_covered(found, exact)


@pytest.mark.parametrize("coupling", [1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-11, 1e-14, 1e-20])
def test_sweeps_alone_never_claim_too_much(coupling):
    chain, exact = product(queue(3, 5, coupling), *EASY)
    found = fixed_point(plain_sweeps(chain), np.ones(chain.size), goal(chain), 50)
    assert_covered(found, exact)
    assert found.is_enough or coupling < 1e-2


def test_two_states_that_hold_nearly_everything_are_not_overlooked():
    """They are entered at a rate of 1e-25 and left at 1e-35, and the start gives them nothing."""
    bulk, exact = product(*EASY)
    links = sparse.csr_array(([1e-25], ([0], [0])), (2, bulk.size))
    pair = sparse.csr_array(np.array([[0, 1.0], [1, 0]]))
    chain = Chain(sparse.block_array([[bulk.incoming, 1e-10 * links.T], [links, pair]], format="csr"))
    start, exact = np.append(exact, [1e-30, 1e-30]), np.append(exact, [1e10 * exact[0]] * 2)
    assert fixed_point(plain_sweeps(chain), start, goal(chain), 50).error == np.inf
    found = stationary.stationary(stationary.BalanceEquations(chain), goal(chain))
    assert found.is_enough
    assert_covered(found, exact / exact.sum())


def test_the_rarest_state_keeps_its_digits():
    chain, exact = product(*(queue(2, 1e-3 * k) for k in range(1, 11)))
    found = stationary.stationary(stationary.BalanceEquations(chain), goal(chain, smallest=exact[-1]))
    assert exact[-1] < 1e-23
    assert found.errors[-1] < 1e-8 * exact[-1]
    assert_covered(found, exact)


def test_wells_beyond_the_range_of_doubles_are_not_weighed():
    chain, _ = product(two_wells(61, 1e-12), queue(3, 1))
    assert stationary.stationary(stationary.BalanceEquations(chain), goal(chain)).error == np.inf


@pytest.mark.parametrize("way", [1, -1])
def test_a_periodic_chain(way):
    states, rates = np.arange(60), np.linspace(1, 5, 60)
    chain = Chain(sparse.csr_array((rates, ((states + way) % 60, states))))
    found = stationary.stationary(stationary.BalanceEquations(chain), goal(chain))
    assert found.is_enough
    assert_covered(found, 1 / rates / (1 / rates).sum())


class Overshooting(Chain):
    def swept(self, x, relaxation):
        return super().swept(x, 1.3 if relaxation > 1 else relaxation)


@pytest.mark.parametrize(("stations", "jobs"), [(20, 3), (12, 4), (6, 8)])
def test_overshooting_sweeps_on_a_one_way_ring(stations, jobs):
    """They diverge here, in some cases towards a steady shape. A ring of queues has a product form."""
    service = 1 + np.arange(stations) % 5 / 4
    states, arcs = [(0,) * jobs], []
    numbers = {states[0]: 0}
    for state in states:  # the stations of the jobs, breadth first
        for station in sorted(set(state)):
            job = state.index(station)
            target = tuple(sorted((*state[:job], (station + 1) % stations, *state[job + 1 :])))
            if numbers.setdefault(target, len(states)) == len(states):
                states.append(target)
            arcs.append((service[station], numbers[target], numbers[state]))
    rates, *ends = zip(*arcs, strict=True)
    chain = Overshooting(sparse.csr_array((rates, np.array(ends, dtype=np.int32))))
    exact = 1 / service[np.array(states)].prod(axis=1)
    found = stationary.stationary(stationary.BalanceEquations(chain), goal(chain), sweeps_first=True)
    assert found.is_enough and found.error < 1e-8
    assert_covered(found, exact / exact.sum())


def random_grid(seed):
    """Rates over up to twenty decades on a grid of two to four dimensions, some of which are one-way rings."""
    random = np.random.default_rng(seed)
    shape = [(22,) * 2, (8,) * 3, (5,) * 4][random.integers(3)]
    points, spread, arcs = np.indices(shape).reshape(len(shape), -1), random.choice([0, 1, 3, 8]), []
    for axis, side in enumerate(shape):
        speed, is_ring = 10.0 ** -random.choice([0, 0, 2, 5, 12]), random.random() < 0.3
        for way in (1,) if is_ring else (1, -1):
            moved = points + way * np.eye(len(shape), dtype=int)[:, [axis]]
            sources = np.flatnonzero(is_ring | ((moved[axis] >= 0) & (moved[axis] < side)))
            rates = speed * 10 ** (random.uniform(-1, 1) - spread * random.random(len(sources)))
            arcs.append((rates, sources, np.ravel_multi_index(moved[:, sources], shape, mode="wrap")))
    rates, *ends = map(np.concatenate, zip(*arcs, strict=True))
    return sparse.csr_array((rates, np.array(ends, dtype=np.int32)))


@pytest.mark.parametrize("seed", range(12))
def test_random_stiff_chains_agree_with_elimination(seed):
    rates = random_grid(seed)
    chain = Chain(rates.T.tocsr())
    exact = Elimination(rates, 1e-200 / chain.stay).solve_left(np.ones((1, chain.size)))[0]
    found = stationary.stationary(stationary.BalanceEquations(chain), goal(chain), sweeps_first=seed % 2 == 0)
    assert found.is_enough
    assert_covered(found, exact / exact.sum())


@pytest.mark.parametrize("coupling", [1, 1e-5, 1e-12])
def test_a_chain_of_middle_size_is_swept_or_handed_on(coupling):
    rows, exact = product(queue(3, 5, coupling), *(queue(6, 0.5 + k / 10) for k in range(5)))
    chain = stationary.chain_of(Rates(rows.incoming.T.tocsr()), 1 / rows.stay)
    found = stationary.stationary(stationary.BalanceEquations(chain), goal(chain))
    assert isinstance(chain, BlockedChain) and found.is_enough and found.error < 1e-8
    assert_covered(found, exact)
