"""The long run, through the embedded chain: v = v K(∞), with probabilities proportional to v L(0).

Each closed class is weighted by the probability of ending in it. Values are time averages, so periodic models need
no special care. A total for all time is finite only if no closed class earns anything.

Small or narrow processes are solved by elimination, and the others by iteration, with elimination as a last resort. A
total that grows in both directions is NaN. Every closed class takes time: `periods` has refused the others.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csgraph

from mrspn.numerics.arrays import EPS, Array, dense
from mrspn.numerics.elimination import TooMuchFill
from mrspn.numerics.graphs import closed_classes, is_narrow
from mrspn.numerics.matrices import submatrix
from mrspn.solvers.estimate import Estimate
from mrspn.solvers.long_run import large_chains
from mrspn.solvers.long_run.embedded import EmbeddedChain, Visits
from mrspn.solvers.long_run.large_chains import Wanted
from mrspn.solvers.target import SMALLEST_TOLERANCE, allowed_error
from mrspn.statespace.process import Process, Rewards

METHOD = "embedded-chain"
_ALWAYS_DIRECT = 3000  # states, or half as many if the kernel has to be summed from powers
_LAST_RESORT = 5e8  # the budget of an elimination when iteration has failed
_FINEST_TAIL = 1e-150  # of the Poisson sums, where something turns out to be as rare as what they usually leave out
_HEAVY = 1e-12  # the share of the time or of the moves that a part must have to count as a well
_UNSETTLED = (
    "the iteration for the long run did not settle, as happens where parts of a large process are linked only by very "
    "rare events. Try --method truncation, fewer markings, or a late time in place of the steady value"
)
_UNDERFLOW = (
    "the long run depends on events that are too rare to be followed in doubles. Try smaller "
    "capacities, or a late time in place of the steady value"
)


@dataclass(frozen=True, eq=False)
class Limits(Estimate):
    cause: str = ""  # why a value has an infinite error, and what to try
    is_too_rare: bool = False  # whether that is underflow


@dataclass(frozen=True, eq=False)
class _Earnings:
    values: Array
    sizes: Array  # what the magnitudes of the rewards would earn
    errors: Array


def steady(process: Process, rewards: Rewards, is_total: Array, tol: float, eliminate: bool = True) -> Limits:
    """Each column's long-run rate or, where `is_total`, its total for all time.

    Small and narrow chains are solved by elimination, and so are those on which iteration fails, if `eliminate` allows.
    """
    with np.errstate(invalid="ignore"):  # an infinite error times a reward of 0
        run = _LongRun(process, rewards, is_total, tol, eliminate)
        result = run.estimate()
        # Iteration aims at the gains and the losses. A profit that is a small part of them needs more of their digits.
        shares = np.maximum(1, np.abs(result.values)) / np.maximum(1, run.sizes)
        misses = np.isfinite(result.errors) & (result.errors > allowed_error(result.values, tol))
        if run.has_iterated and (share := shares.min(where=misses, initial=1)) < 0.5:
            run.tol = max(tol * share, SMALLEST_TOLERANCE)
            closer = run.estimate()
            result.improve(slice(None), closer)
    if not (np.isinf(result.errors) & ~np.isnan(result.values)).any():
        return Limits(result.values, result.errors, METHOD)
    is_too_rare = run.is_too_rare or not run.has_iterated
    return Limits(result.values, result.errors, METHOD, _UNDERFLOW if is_too_rare else _UNSETTLED, is_too_rare)


class _LongRun:
    def __init__(self, process: Process, rewards: Rewards, is_total: Array, tol: float, eliminate: bool) -> None:
        self.process, self.rewards, self.is_total, self.tol = process, rewards, is_total, tol
        self.magnitudes, self.chain = rewards.magnitudes(), EmbeddedChain(process)
        graph, is_mrgp = process.graph(), bool(process.subordinated.nnz)
        self.most_direct = _ALWAYS_DIRECT // (1 + is_mrgp) if eliminate else 0
        work = (100 if is_mrgp else 2000) * process.size
        self.is_direct = process.size <= self.most_direct or (eliminate and is_narrow(graph, work))
        self.classes = closed_classes(graph)
        self.recurrent, self.count = self.classes >= 0, int(self.classes.max()) + 1
        # Whether a column earns for ever is read off the graph, since no tolerance can tell a tiny rate from none.
        in_classes = [self.recurrent[None, period.states] * 1.0 for period, _ in process.firings]
        self.goes_on = self.magnitudes.earned(self.recurrent[None] * 1.0, in_classes)[0] > 0
        self.is_rate, self.is_finite = self.goes_on & ~is_total, is_total & ~self.goes_on
        self.sizes, self.has_iterated = np.zeros(rewards.columns), False  # of the last estimate; see _Earnings
        self.is_too_rare = False

    def estimate(self) -> Estimate:
        values, errors = np.zeros((2, self.rewards.columns))
        within = self._with_rare_links() if self.goes_on.any() else None
        weighs_classes = within is not None and self.count > 1
        if weighs_classes or self.is_finite.any():
            before = self._before_classes(within if weighs_classes else None)
            total = self._earned(before)
            values, errors, self.sizes = np.where(self.is_finite, [total.values, total.errors, total.sizes], 0)
        if within is not None:
            rate = self._earned(self._weighted(within, before) if weighs_classes else within)
            has_sign = (np.abs(rate.values) > rate.errors) | (np.abs(rate.values) >= rate.sizes * (1 - 1e-9))
            cases = [self.is_rate, self.goes_on & has_sign, self.goes_on]
            values = np.select(cases, [rate.values, np.copysign(np.inf, rate.values), np.nan], values)
            errors = np.select(cases, [rate.errors, 0.0, np.inf], errors)
            self.sizes = np.where(self.is_rate, rate.sizes, self.sizes)
        return Estimate(values, np.nan_to_num(errors, nan=np.inf, posinf=np.inf), METHOD)

    def _with_rare_links(self) -> Visits:
        """As `_within_classes`, with longer Poisson sums if what they leave out may decide between two wells."""
        visits = self._within_classes()
        if self.chain.tail > _FINEST_TAIL and self._rests_on_tail(visits):
            self.chain = EmbeddedChain(self.process, _FINEST_TAIL)
            visits = self._within_classes()
        elif self.chain.tail > _FINEST_TAIL:
            return visits
        self.is_too_rare = self._rests_on_tail(visits)
        return Visits(visits.counts, np.where(self.recurrent, np.inf, 0)) if self.is_too_rare else visits

    def _rests_on_tail(self, visits: Visits) -> bool:
        """Whether a closed class falls apart without the states that are passed too seldom to have all their digits."""
        if not (self.chain.truncation and self.process.subordinated.nnz):
            return False
        [stay], fired = self.chain.spread(visits.counts[None])
        flows = stay * self.process.outflow
        for (period, _), [counts] in zip(self.process.firings, fired, strict=True):
            flows[period.states] += counts
        shares = flows / np.append(self._by_class(flows), 1)[self.classes].clip(1e-300)
        level = max(self.chain.truncation, large_chains.FINEST * self.has_iterated) / _HEAVY
        kept = self.recurrent & ((shares > level) | (stay > _HEAVY))
        if np.array_equal(kept, self.recurrent):
            return False
        graph = submatrix(self.process.graph(), kept, kept)
        graph.sum_duplicates()
        labels = csgraph.connected_components(graph, connection="strong")[1]
        return bool((np.bincount(labels, (shares + stay)[kept]) > _HEAVY).sum() > self.count)

    def _within_classes(self) -> Visits:
        """The visits per unit time, given the closed class."""
        members = self.recurrent & self.process.is_regeneration
        sizes = np.bincount(self.classes[members], minlength=self.count)
        is_large = (np.bincount(self.classes[self.recurrent]) > self.most_direct) & (sizes > 1) & (not self.is_direct)
        counts, errors = (members & (sizes == 1)[self.classes]) * 1.0, np.zeros(len(members))
        small = self.recurrent & ((sizes > 1) & ~is_large)[self.classes]
        if small.any():
            kept = slice(None) if self.is_direct else small
            chain = self.chain if self.is_direct else EmbeddedChain(self.process.restricted(small), self.chain.tail)
            visits = chain.balanced((members & small)[kept], self.classes[kept])
            counts[kept] += visits.counts
            errors[kept] = visits.errors
        for label in np.flatnonzero(is_large):
            visits = self._large_class(self.classes == label)
            counts, errors = counts + visits.counts, errors + visits.errors
        durations, bounds = map(self._by_class, self.chain.spread(np.array([counts, errors]))[0])
        scale, shortest = 1 / durations, np.where(bounds < durations, durations - bounds, np.nan)
        return _scaled(Visits(counts, errors), self.classes, scale, scale * bounds / shortest)

    def _large_class(self, inside: Array) -> Visits:
        wanted = Wanted(lambda stay, fired: self.magnitudes.earned(stay, fired)[:, self.is_rate], self.tol)
        visits, is_enough = large_chains.balanced(self.chain, inside, wanted)
        members, self.has_iterated = inside & self.process.is_regeneration, True
        return visits if is_enough else self._or_else(visits, partial(self.chain.balanced, members, self.classes))

    def _before_classes(self, within: Visits | None) -> Visits:
        """The visits to the transient states. With `within`, the rates that they lead to must be accurate too."""
        members = ~self.recurrent & self.process.is_regeneration
        if not self.process.initial[members].any():
            return Visits(*np.zeros((2, len(members))))
        if self.is_direct or (members.sum() <= self.most_direct and not self.process.subordinated.nnz):
            visits = self.chain.until_absorbed(members)
            if self.chain.truncation and not (visits.errors <= self.tol / 8 * visits.counts).all():
                self.chain = EmbeddedChain(self.process, _FINEST_TAIL)  # absorption is as rare as what was cut off
                visits = self.chain.until_absorbed(members)
            return visits

        def sums(stay: Array, fired: list[Array]) -> Array:
            totals = self.magnitudes.earned(stay, fired)[:, self.is_finite]
            if within is None:
                return totals
            chances = self._by_class(self.chain.next_starts(stay, fired)[0])
            rates = self.magnitudes.earned(*self.chain.spread((within.counts * chances[self.classes])[None]))
            return np.hstack([totals, rates[:, self.is_rate]])

        visits, is_enough = large_chains.until_absorbed(self.chain, ~self.recurrent, Wanted(sums, self.tol))
        self.has_iterated = True
        return visits if is_enough else self._or_else(visits, partial(self.chain.until_absorbed, members))

    def _or_else(self, iterated: Visits, eliminate: Callable[[float], Visits]) -> Visits:
        """The better of what iteration gave and what elimination gives within a budget."""
        if self.most_direct and self.process.size <= (12_000 if self.process.subordinated.nnz else 500_000):
            with suppress(TooMuchFill):
                return min(iterated, eliminate(_LAST_RESORT), key=lambda v: v.errors.sum() / v.counts.sum())
        return iterated

    def _by_class(self, amounts: Array) -> Array:
        return np.bincount(self.classes[self.recurrent], amounts[self.recurrent], self.count)

    def _weighted(self, within: Visits, before: Visits) -> Visits:
        """The visits per unit time, with each class weighted by the probability of ending in it."""
        arrivals, bounds = self.chain.next_starts(*self.chain.spread(np.array([before.counts, before.errors])))
        chances = self._by_class(self.process.initial + arrivals)
        lost = self.chain.truncation * (1 + before.counts @ self.chain.outflow)
        return _scaled(within, self.classes, chances, np.fmin(self._by_class(bounds) + lost, 1))

    def _earned(self, visits: Visits) -> _Earnings:
        stay, fired = self.chain.spread(np.array([visits.counts, visits.errors]))
        values = dense(self.rewards.earned(stay[:1], [counts[:1] for counts in fired]))[0]
        sizes, errors = dense(self.magnitudes.earned(stay, fired))
        if self.chain.truncation:
            periods = sum(visits.counts[period.states].sum() for period in self.process.periods if period.firings)
            everything = stay[0].sum() * self.rewards.largest_rates + periods * self.rewards.largest_impulses
            errors = errors + 100 * self.chain.truncation * everything
        return _Earnings(values, sizes, errors + EPS * (64 if fired else 4) * sizes)


def _scaled(visits: Visits, classes: Array, factors: Array, errors: Array) -> Visits:
    """The visits in each closed class times its own factor, which has an error too."""
    factor, error = (np.append(by_class, 0.0)[classes] for by_class in (factors, errors))
    return Visits(visits.counts * factor, visits.errors * (factor + error) + visits.counts * error)
