"""The long run, through the embedded chain: v = v K(∞), with probabilities proportional to v L(0).

Each closed class is weighted by the probability of ending in it. Values are time averages, so periodic models need
no special care. A total for all time is finite only if no closed class earns anything.
"""

from dataclasses import dataclass

import numpy as np

from mrspn.errors import InputError
from mrspn.numerics.arrays import EPS, Array, dense
from mrspn.numerics.graphs import closed_classes
from mrspn.solvers.embedded import EmbeddedChain, Goal, Visits
from mrspn.solvers.interface import RARE_DIGITS, Estimate, wanted_error
from mrspn.statespace.process import Process, Rewards

METHOD = "embedded-chain"


@dataclass(frozen=True, eq=False)
class _Earnings:
    values: Array
    sizes: Array  # what the magnitudes of the rewards would earn
    errors: Array


def steady(process: Process, rewards: Rewards, is_total: Array, tol: float) -> Estimate:
    """Each column's long-run rate or, where `is_total`, its total for all time."""
    return _LongRun(process, rewards, is_total, tol).estimate()


class _LongRun:
    def __init__(self, process: Process, rewards: Rewards, is_total: Array, tol: float) -> None:
        self.process, self.rewards, self.is_total, self.tol = process, rewards, is_total, tol
        self.magnitudes = rewards.magnitudes()
        graph = process.graph()
        self.classes = closed_classes(graph)
        self.recurrent, self.count = self.classes >= 0, int(self.classes.max()) + 1
        self.chain = EmbeddedChain(process, graph, tol)
        # Whether a column earns for ever is read off the graph, since no tolerance can tell a tiny rate from none.
        in_classes = [self.recurrent[None, period.states] * 1.0 for period, _ in process.endings]
        self.goes_on = self.magnitudes.earned(self.recurrent[None] * 1.0, in_classes)[0] > 0
        shortest = min((self.chain.holding[period.states].min() for period, _ in process.endings), default=1.0)
        self.largest = rewards.largest_rates + rewards.largest_impulses / shortest  # per unit time

    def estimate(self) -> Estimate:
        values, errors = np.zeros((2, self.rewards.columns))
        finite = self.is_total & ~self.goes_on
        chances, chance_errors = np.ones(self.count), np.zeros(self.count)
        if self.count > 1 or (finite.any() and not self.recurrent.all()):
            visits = self._transient()
            total = self._earned(visits, ~self.recurrent)
            values, errors = total.values * finite, np.where(finite, total.errors, 0)
            if self.count > 1:
                chances, chance_errors = self._absorption(visits)
        if self.goes_on.any():
            rate = self._rate(chances, chance_errors)
            with np.errstate(invalid="ignore"):
                one_signed = np.abs(rate.values) >= rate.sizes * (1 - 1e-9)
                endless = np.where(
                    (np.abs(rate.values) > rate.errors) | one_signed, np.copysign(np.inf, rate.values), np.nan
                )
            values = np.where(self.goes_on, np.where(self.is_total, endless, rate.values), values)
            errors = np.where(
                self.goes_on, np.where(self.is_total, np.where(np.isnan(endless), np.inf, 0), rate.errors), errors
            )
        return Estimate(values, errors, METHOD)

    def _transient(self) -> Visits:
        if not self.process.initial[~self.recurrent].any():
            return Visits(np.zeros(self.process.size), 0.0, 0.0)

        def goal(counts: Array) -> tuple[float, float]:
            """Totals are scaled by the rate of absorption, which may be a rare event."""
            return 0.0, min(self.tol, RARE_DIGITS) / 8

        visits = self.chain.transient(self.classes, goal)
        if visits.relative_error > self.tol and self.chain.is_direct and self.chain.truncation:
            self.chain.use_tail(1e-150)
            visits = self.chain.transient(self.classes, goal)
        return visits

    def _absorption(self, visits: Visits) -> tuple[Array, Array]:
        arrivals = self.process.initial + self.chain.step(visits.counts)
        chances = np.bincount(self.classes[self.recurrent], arrivals[self.recurrent], self.count)
        chances = chances / chances.sum()
        lost = self.chain.truncation * (1 + visits.counts.sum())
        errors = 2 * visits.relative_error * chances if np.isfinite(visits.relative_error) else np.ones(self.count)
        return chances, np.minimum(errors + lost, 1)

    def _rate(self, chances: Array, chance_errors: Array) -> _Earnings:
        visits = self.chain.stationary(self.classes, self._goal())
        stay = self.chain.spread(visits.counts[None])[0][0]
        durations = np.bincount(self.classes[self.recurrent], stay[self.recurrent], self.count)
        if not durations.all():
            raise InputError("transitions with a delay of 0 fire for ever, and no time passes")

        def weighted(by_class: Array) -> Array:
            return visits.counts * (by_class / durations)[self.classes]

        rate = self._earned(
            Visits(weighted(chances), 2 * visits.relative_error, 2 * visits.spread_error), self.recurrent
        )
        if not chance_errors.any():
            return rate
        doubt = self.magnitudes.earned(*self.chain.spread(weighted(chance_errors)[None]))[0]
        return _Earnings(rate.values, rate.sizes, rate.errors + doubt)

    def _goal(self) -> Goal:
        def goal(counts: Array) -> tuple[float, float]:
            stay, fired = self.chain.spread(counts[None])
            sizes = self.magnitudes.earned(stay, fired)[0] / stay.sum()
            needed = self.goes_on & ~self.is_total
            spread = wanted_error(sizes, self.tol)[needed] / self.largest[needed]
            return float(spread.min(initial=1e-3)) / 2, min(self.tol, RARE_DIGITS) / 8

        return goal

    def _earned(self, visits: Visits, states: Array) -> _Earnings:
        stay, fired = self.chain.spread(visits.counts[None])
        values, sizes = (dense(r.earned(stay, fired))[0] for r in (self.rewards, self.magnitudes))
        everything = stay[0, states].sum() * self.largest
        with np.errstate(invalid="ignore"):
            errors = np.fmin(visits.relative_error * sizes, visits.spread_error * everything)
        rounding = EPS * (64 if fired else 4) * sizes + 100 * self.chain.truncation * everything
        return _Earnings(values, sizes, np.nan_to_num(errors, posinf=np.inf) + rounding)
