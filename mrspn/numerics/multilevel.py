"""Multilevel aggregation of a Markov chain (Horton and Leutenegger 1994), with the pairwise groups of Notay (2010).

States are grouped along their likeliest moves. The chain between the groups, weighted by the present solution, is
improved in the same way, and then says how much probability each group should hold. Nothing is subtracted, so the
weakest link between two parts of a chain moves probability as quickly and as exactly as the strongest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mrspn.numerics.arrays import Array, starts_of
from mrspn.numerics.compiled import unsigned_loop
from mrspn.numerics.iteration import TINY
from mrspn.numerics.matrices import submatrix
from mrspn.numerics.sweeps import Chain, ChainArrays, sweep, sweep_loop, update_stays

_STRONG = 0.25  # of a state's largest rate
_SELDOM = 0.01  # of the moves in a group
_DAMPING = 0.9  # against periodic chains
_FINE_SWEEPS = 3  # before each visit to the coarse levels, which costs about as much
_FREE = -1


@unsigned_loop
def _pair(starts: Array, targets: Array, rates: Array, least: Array, group: Array, likeliest: Array) -> int:
    """Pair each state with its likeliest free successor, if that is likely enough. Returns the number of groups.

    A state whose rates are all below its `least` stays alone, unless an earlier one has chosen it.
    """
    count = 0
    for state in range(len(group)):
        top, partner, best = 0.0, state, 0.0
        for arc in range(starts[state], starts[state + 1]):
            if rates[arc] > top:
                likeliest[state], top = targets[arc], rates[arc]
            if rates[arc] > best and group[targets[arc]] == _FREE:
                partner, best = targets[arc], rates[arc]
        if group[state] == _FREE and (best >= _STRONG * top or top < least[state]):
            group[state] = group[state if top < least[state] else partner] = count
            count += 1
    return count


@unsigned_loop
def _merge_arcs(
    chain: ChainArrays, group: Array, places: Array, order: Array, merged: ChainArrays, arc_of: Array
) -> None:
    """Write the starts and sources of the arcs between the groups, and which of them each arc belongs to.

    Those count from 1, and 0 means inside a group. `places` is where each group begins among the states in `order`.
    """
    for state in range(len(group)):
        order[places[group[state]]] = state
        places[group[state]] += 1
    latest, count = places, 0  # the number of the latest arc from each group
    for target in range(len(latest)):
        latest[target] = 0
    for state in order:
        target = group[state]
        first = merged.starts[target]
        for arc in range(chain.starts[state], chain.starts[state + 1]):
            other = group[chain.sources[arc]]
            leaves, number = other != target, latest[other]
            is_new = leaves & (number <= first)  # arithmetic, because a branch would be mispredicted
            merged.sources[count] = other
            count += is_new
            latest[other] = number = number + is_new * (count - number)
            arc_of[arc] = number * leaves
        merged.starts[target + 1] = count


class _Grouping(NamedTuple):
    group: Array  # of each state
    shares: Array  # each state's share of the probability of its group
    totals: Array  # that probability
    arc_of: Array  # where each arc is added to `flows`
    flows: Array  # the sum of the flows inside groups, and then the rates of `coarse`
    coarse: ChainArrays


@unsigned_loop
def _restrict(chain: ChainArrays, x: Array, sweeps: int, grouping: _Grouping) -> None:
    """Smooth x, and give the coarse chain its probabilities and rates."""
    group, shares, totals, arc_of, flows, coarse = grouping
    for count in range(sweeps):
        sweep(chain, x, 1.0 if count else _DAMPING, False)
    for number in range(len(totals)):
        totals[number] = 0.0
    for state in range(len(x)):
        totals[group[state]] += x[state]
    for state in range(len(x)):
        shares[state] = x[state] / totals[group[state]]
    for arc in range(len(flows)):
        flows[arc] = 0.0
    for arc in range(len(arc_of)):
        flows[arc_of[arc]] += chain.rates[arc] * shares[chain.sources[arc]]
    update_stays(coarse)


@unsigned_loop
def _prolong(chain: ChainArrays, x: Array, grouping: _Grouping) -> None:
    """Share out the new probabilities of the groups, smooth x, and give it the sum 1."""
    for state in range(len(x)):
        x[state] = grouping.shares[state] * grouping.totals[grouping.group[state]]
    sweep(chain, x, 1.0, True)
    total = 0.0
    for state in range(len(x)):
        total += x[state]
    for state in range(len(x)):
        x[state] = max(x[state] * (1 / total), TINY)


def _paired(chain: ChainArrays, x: Array, least: Array) -> _Grouping:
    """Pairs of states, with the coarse chain that x gives them."""
    size, index = len(x), chain.starts.dtype
    outgoing = sparse.csc_array((chain.rates, chain.sources, chain.starts), (size, size)).tocsr()
    group, likeliest, order = np.full((3, size), _FREE, dtype=np.int32)
    count = _pair(outgoing.indptr, outgoing.indices, outgoing.data, least, group, likeliest, compiled=True)
    del outgoing
    group = np.where(group == _FREE, group[likeliest], group)  # a state is left over only if that one has a partner
    arc_of, places = np.empty(len(chain.rates), index), starts_of(np.bincount(group)).astype(index)
    merged = ChainArrays(np.zeros(count + 1, index), np.empty(len(arc_of) + 1, index), np.empty(0), np.empty(count))
    _merge_arcs(chain, group, places, order, merged, arc_of, compiled=True)
    flows = np.empty(merged.starts[-1] + 1)
    coarse = merged._replace(sources=merged.sources[: len(flows) - 1].copy(), rates=flows[1:])
    grouping = _Grouping(group, np.empty(size), np.empty(count), arc_of, flows, coarse)
    _restrict(chain, x, 0, grouping, compiled=True)
    return grouping


class _Level(NamedTuple):
    restrict: Callable[[], None]
    prolong: Callable[[], None]
    visits: int  # to the next level, in each cycle


class Multilevel:
    """A step for `iteration.fixed_point`: one cycle for each call. The groups are chosen at the first."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._levels: list[_Level] = []
        self._x = np.empty(chain.size)

    def __call__(self, x: Array) -> Array:
        if not self._levels:
            self._choose_groups(x)
        self._x[:] = x
        self._cycle(0)
        return self._x.copy()

    def is_cut_by_underflow(self) -> bool:
        """Whether some parts are linked only by states too rare for a double, so that their ratio is unknown."""
        followed = self._x > 1e10 * TINY
        if followed.all():
            return False
        graph = submatrix(self._chain.incoming, followed, followed)
        graph.sum_duplicates()
        labels = csgraph.connected_components(graph, connection="strong")[1]
        return bool((np.bincount(labels, self._x[followed]) > 1e70 * TINY).sum() > 1)

    def _choose_groups(self, start: Array) -> None:
        chain, x = self._chain.arrays, self._x
        x[:] = start
        for _ in range(len(x).bit_length()):  # each pairing halves the states, or better
            sweep_loop(chain, x, 1.0, False, compiled=True)
            sweep_loop(chain, x, 1.0, True, compiled=True)
            grouping = _paired(chain, x, np.zeros(len(x)))
            if len(grouping.totals) > 100:  # pairs of pairs make a cycle cheaper
                # No sweep will see the pairs, so one that is seldom left must not vanish into a larger group.
                least = _SELDOM * np.bincount(grouping.group, grouping.shares / chain.stay)
                again = _paired(grouping.coarse, grouping.totals, least)
                arc_of = np.append(again.arc_of.dtype.type(0), again.arc_of).take(grouping.arc_of)
                grouping = again._replace(group=again.group[grouping.group], shares=grouping.shares, arc_of=arc_of)
            is_cheap = len(grouping.totals) > 100 and 2.5 * len(grouping.coarse.rates) < len(chain.rates)
            restrict = _restrict.bound(chain, x, 1 if self._levels else _FINE_SWEEPS, grouping)
            self._levels.append(_Level(restrict, _prolong.bound(chain, x, grouping), 1 + is_cheap))
            chain, x = grouping.coarse, grouping.totals
            if len(x) == 1:
                break

    def _cycle(self, number: int) -> None:
        level = self._levels[number]
        level.restrict()
        for _ in range(level.visits if number + 1 < len(self._levels) else 0):
            self._cycle(number + 1)
        level.prolong()
