"""Exact rewritings of a lattice's chain that make its steps cheaper."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mrspn.numerics.arrays import Array, Sparse, row_of_each_entry
from mrspn.numerics.triangular import substitute
from mrspn.solvers.engines.lattice.arcs import Phase, terms_of_product
from mrspn.solvers.engines.lattice.chain import Chain
from mrspn.solvers.engines.lattice.modes import PLAIN

_CALL_ENTRIES = 3000  # cost as much as a call
_STEPS_PER_SWEEP = 12
_SMALLEST = 300  # states that are worth lumping


def simplified(chain: Chain, slots: float) -> Chain:
    """For about so many steps."""
    chain = _merged(chain, 1.0)
    if chain.modes or len(chain.slots) > 1 or chain.size < _SMALLEST or slots < 20 * _STEPS_PER_SWEEP:
        return chain
    whole = _merged(chain, 3.0)
    lumped = _by_entry_and_lag(whole, slots / _STEPS_PER_SWEEP) if len(whole.slots[frozenset()]) == 1 else None
    return lumped if lumped and lumped.entries < chain.entries else chain


def _merged(chain: Chain, fill: float) -> Chain:
    """Neighbouring phases become one where their product is at most `fill` times as costly as the two."""
    slots = chain.slots
    for k in reversed(
        range(len(slots[frozenset()]) - 1 - bool(chain.modes))
    ):  # the dealing of fates has no plain numbers
        first, second = (phase.moves for phase in slots[frozenset()][k : k + 2])
        if terms_of_product(first, second) <= fill * (first.nnz + second.nnz + first.shape[1] + _CALL_ENTRIES):
            pairs = {(slot[k], slot[k + 1]) for slot in slots.values()}
            both = {
                (a, b): Phase(a.moves @ b.moves, a.impulses + a.moves @ b.impulses, a.ages, a.kinds) for a, b in pairs
            }
            slots = {due: [*slot[:k], both[slot[k], slot[k + 1]], *slot[k + 2 :]] for due, slot in slots.items()}
    return replace(chain, slots=slots)


def _by_entry_and_lag(chain: Chain, most: float) -> Chain | None:
    """The Markov renewal form of a chain, unless it has more than `most` entries.

    While the oldest clock runs on, the distribution depends only on the state in which that began, its *entry*, and on
    the slots since, the *lag*. With these two as the state, a long delay beside short ones needs one axis only.
    """
    [phase] = chain.slots[frozenset()]
    moves, ages = phase.moves, phase.ages
    goes_on = ages[moves.indices] == ages[row_of_each_entry(moves.indptr)] + 1
    entries = np.union1d(np.flatnonzero(np.bincount(moves.indices[~goes_on])), np.flatnonzero(chain.initial))
    if len(entries) > most:
        return None
    order, forward = np.argsort(ages, kind="stable"), moves.data * goes_on
    place = np.argsort(order).astype(np.int32)
    onwards = sparse.csr_array((forward, place[moves.indices], moves.indptr), moves.shape)[order].T.tocsr()
    onwards.eliminate_zeros()
    parts: list[Sparse] = []
    for entry in entries:
        given = np.zeros(chain.size)
        given[place[entry]] = 1
        visits = substitute(onwards, given, calls=len(entries))
        states = order[reached := np.flatnonzero(visits)]
        lags = ages[states] - ages[entry]
        parts.append(sparse.csr_array((visits[reached], (lags, states)), (lags.max() + 1, chain.size)))
        if sum(part.nnz for part in parts) > 4 * chain.entries:
            return None
    shares = sparse.vstack(parts, format="csr")
    lags = np.concatenate([np.arange(part.shape[0]) for part in parts])
    firsts, lasting = np.flatnonzero(lags == 0), shares.sum(axis=1)
    if not lasting.all():
        return None
    shares = sparse.diags_array(1 / lasting) @ shares
    back = shares @ sparse.csr_array((moves.data - forward, moves.indices, moves.indptr), moves.shape)[:, entries]
    onward: Array = lasting[1:] / lasting[:-1] * (lags[1:] > 0)
    moves = sparse.csr_array((back.data, firsts[back.indices], back.indptr), (len(lags),) * 2)
    moves = moves + sparse.diags_array(onward, offsets=1, shape=moves.shape, format="csr")
    initial = np.bincount(firsts, chain.initial[entries], len(lags))
    slots = {frozenset[int](): [Phase(moves, shares @ phase.impulses, lags, np.full(len(lags), PLAIN))]}
    return replace(chain, slots=slots, rewards=shares @ chain.rewards, initial=initial, is_lumped=True)
