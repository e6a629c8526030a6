"""Where the probability goes among the markings found so far. This guides the search, and shows where it stalls.

With each clock at its mean rate the net is a Markov chain. A marking's weight is the expected number of visits before
that chain reaches the frontier, a closed class, or an exponential deadline: v = e_0 + v P. On the frontier, v is
therefore the probability of leaving there. It is found without subtraction, so tiny weights are as good as large ones.
"""

import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.elimination import Elimination
from mrspn.numerics.graphs import closed_classes, is_narrow, reachable
from mrspn.numerics.matrices import submatrix
from mrspn.statespace.partial import PartialSearch

_ALWAYS_DIRECT = 600  # markings
_KILLING = 1e-200  # keeps the visits finite where the frontier is out of a double's reach
_ROUGH = 0.02  # the change of a weight in one cycle at which iteration stops
_REGROUPINGS = 4
_LONGEST_PASSAGE = 100  # immediate firings in a row that are followed


@dataclass(frozen=True)
class Focus:
    """What the weights are for: the time until a deadline of this rate, or else the long run."""

    deadline_rate: float = 0.0
    must_end: bool = False  # the long run is that of a process that stops, whether or not it has been seen to
    goal: int | None = None  # a marking in which it ends too


class Weights:
    def __init__(self, search: PartialSearch, focus: Focus, guess: Array | None, is_careful: bool) -> None:
        """`guess` holds rough weights of the first markings. If it `is_careful`, an iteration is checked by another."""
        self.focus, size = focus, search.size
        self.is_expanded, self._vanishing = search.is_expanded.copy(), search.vanishing.copy()
        self.outflow = np.bincount(search.sources, search.rates, size) + focus.deadline_rate * ~search.vanishing
        chances = search.rates / np.where(self.outflow > 0, self.outflow, 1)[search.sources]
        self._moves = sparse.csr_array((chances, (search.sources, search.targets)), (size, size))
        self._classes = np.full(size, -1) if focus.deadline_rate else closed_classes(self._moves)
        self.is_closed = (self._classes >= 0) & self.is_expanded
        # If the process has nowhere to end, its truncation starts anew whenever it leaves.
        self.restarts = focus == Focus() and not self.is_closed.any()
        goes_on = self.is_expanded & ~self.is_closed & (np.arange(size) != focus.goal)
        ending = focus.deadline_rate * ~search.vanishing / np.where(self.outflow > 0, self.outflow, 1)
        self._onward = sparse.csr_array(sparse.diags_array(goes_on * 1.0) @ self._moves)
        self.visits = _visits(self._onward, goes_on, ending, guess, is_careful)

    @cached_property
    def start(self) -> int:
        """The initial marking or, for a truncation that restarts, the tangible one that is visited most."""
        return int(np.argmax(self.visits * (self.is_expanded & ~self._vanishing))) if self.restarts else 0

    @property
    def restart_rate(self) -> float | None:
        """No quicker than what is there, so that the process gets no stiffer."""
        return float(self.outflow[self.start]) if self.restarts else None

    @property
    def returns_to_first(self) -> bool:
        """Whether the initial marking can be reached from the `start`."""
        return bool(reachable(self._moves, np.array([self.start]))[0])

    @property
    def missing(self) -> float:
        """The probability of not reaching the goal: of leaving, or of staying elsewhere for all that a double knows."""
        return float(self.visits[~self.is_expanded | self.is_closed].sum() + _KILLING * self.visits.sum())

    @property
    def is_endless(self) -> bool:
        """Whether the process may stay for more visits than a double can count."""
        return bool(_KILLING * self.visits.sum() > 1e-20)

    @property
    def leak(self) -> float:
        """The probability of reaching the frontier: at all or, with restarts, between two visits to the `start`."""
        return float(self.visits[~self.is_expanded].sum() / (self.visits[self.start] if self.restarts else 1))

    @property
    def spill(self) -> float:
        """The frontier's share of all visits. Unlike the leak, it falls even while the process is sure to leave."""
        return float(self.visits[~self.is_expanded].sum() / self.visits.sum())

    @cached_property
    def time(self) -> float:
        """That all visits take."""
        is_timed = (self.outflow > 0) & ~self._vanishing & ~self.is_closed
        return float((self.visits[is_timed] / self.outflow[is_timed]).sum())

    @property
    def mean_stay(self) -> float:
        return self.time / float(self.visits.sum())

    def escaping(self, kept: Array) -> float:
        """Of the departures from the markings `kept`, the share that reach the frontier."""
        departures = float((self.visits * kept) @ (self._onward @ (~kept * 1.0)))
        return min(1.0, float(self.visits[~self.is_expanded].sum()) / (departures or 1))

    def neglected(self, kept: Array) -> float:
        """The probability of leaving the markings `kept`. With restarts, the share of all visits that lie outside."""
        if self.restarts:
            return float(self.visits[~kept].sum() / self.visits.sum())
        return float((self.visits * kept) @ (self._onward @ (~kept * 1.0)))

    def fewest(self, target: float, least: int = 0) -> Array:
        """The mask of the heaviest markings: `least`, and as many as leave `neglected` below the target, or all."""
        weights = np.where(self.is_expanded, self.visits, -1)
        members = self._classes[self.is_closed]
        weights[self.is_closed] = np.bincount(members, self.visits[self.is_closed])[members]  # all of a class, or none
        levels = np.unique(weights[self.is_expanded].clip(max=weights[self.start]))[::-1]

        def above(index: int) -> Array:
            heavy = weights >= levels[index]
            kept = np.zeros_like(heavy)
            kept[heavy] = reachable(submatrix(self._moves, heavy, heavy), heavy[: self.start].sum(keepdims=True))
            return kept

        def is_enough(index: int) -> bool:
            return (kept := above(index)).sum() >= least and self.neglected(kept) <= target

        # To the nearest few in a hundred, since each try is a search of the graph.
        tried = np.unique(np.geomspace(1, len(levels), 200).round().astype(int)) - 1
        return above(tried[bisect.bisect(tried[:-1], False, key=is_enough)])

    def arrivals(self, kept: Array) -> Array:
        """The distribution of the first marking outside `kept` that is not known to be vanishing."""
        flow = ((self.visits * kept) @ self._onward) * ~kept
        for _ in range(_LONGEST_PASSAGE):
            if not (passing := flow * self._vanishing).any():
                break
            flow = flow - passing + passing @ self._moves
        return flow / (flow.sum() or 1)


def _visits(moves: Sparse, goes_on: Array, ending: Array, guess: Array | None, is_careful: bool) -> Array:
    visits = np.zeros(len(goes_on))
    visits[0] = 1
    if not goes_on[0]:
        return visits
    live = goes_on & reachable(moves, np.zeros(1, dtype=int))
    inner, exits = submatrix(moves, live, live), (moves @ (~live * 1.0) + ending + _KILLING)[live]
    if len(exits) <= _ALWAYS_DIRECT or is_narrow(inner, 200 * len(exits)):
        visits[live] = Elimination(inner, exits).solve_left(visits[None, live])[0]
    else:
        start = visits if guess is None else np.pad(guess, (0, len(visits) - len(guess)))
        visits[live] = _by_aggregation(inner, exits, start[live], is_careful)
    return np.where(live, visits, visits @ moves)


def _by_aggregation(inner: Sparse, exits: Array, guess: Array, is_careful: bool) -> Array:
    """As the steady state of a chain with one more state, which all exits lead to and which leads to the first."""
    from mrspn.numerics.iteration import TINY, Anderson
    from mrspn.numerics.multilevel import Multilevel
    from mrspn.numerics.sweeps import Chain

    inner = inner - sparse.diags_array(inner.diagonal())
    back = sparse.csr_array(([1.0], ([0], [0])), (len(exits), 1))
    incoming = sparse.block_array([[inner.T, back], [sparse.csr_array(exits[None]), None]], format="csr")
    incoming.eliminate_zeros()
    incoming.indices, incoming.indptr = incoming.indices.astype(np.int32), incoming.indptr.astype(np.int32)
    chain, start = Chain(incoming), np.maximum(np.append(guess, guess @ exits) / guess.sum(), TINY)
    for backwards in (False, True, False):
        chain.sweep(start, backwards=backwards)
    for _ in range(_REGROUPINGS):  # groups that come from a poor start can leave a well unfilled, with little change
        run = Anderson(Multilevel(chain), start, TINY, patience=20)
        run.advance_to(_ROUGH)
        moved, start = np.abs(np.log(run.best / start * start.sum())).max(), run.best
        if not is_careful or (moved < 1 and run.change <= _ROUGH):
            break
    return start[:-1] / start[-1]
