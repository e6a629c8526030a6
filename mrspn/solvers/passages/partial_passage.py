"""Passage times whose generating function is not at hand, with as much of them as can be had.

What is not given is NaN, with an error of NaN.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from mrspn.distributions.base import Distribution
from mrspn.errors import UnsupportedError
from mrspn.model.expressions import Expression
from mrspn.numerics.arrays import Array
from mrspn.numerics.graphs import closed_classes
from mrspn.numerics.lattice import sums_up_to
from mrspn.numerics.slopes import slopes
from mrspn.numerics.taylor import TaylorSeries
from mrspn.solvers.estimate import EXTRAPOLATED, SAMPLED, Estimate
from mrspn.solvers.passages.flow_rates import slopes_between
from mrspn.solvers.passages.passage_time import CDF, Atoms, PassageTime, root_of_variance
from mrspn.solvers.plan import plan
from mrspn.solvers.query import NO_TIMES, Query, Settings
from mrspn.solvers.renewal import long_run, over_time, presence
from mrspn.solvers.sharp import rough, sharper
from mrspn.solvers.target import wanted_error
from mrspn.statespace.conditions import ONE, survival_until, total_of, value_of
from mrspn.statespace.expansion import clock_laws
from mrspn.statespace.nested import NestedProcess
from mrspn.statespace.outline import outline_of
from mrspn.statespace.policies import simplified
from mrspn.statespace.space import StateSpace

_NOT_GIVEN = np.nan, np.nan
LEFT_OUT = "the higher moments, the decay rate and the list of point masses are not given"


class PartialPassage(PassageTime):
    reason: str
    _moments: list[tuple[float, float]]  # the first ones, with their errors
    _delays: list[Distribution]
    _fastest: float  # of the exponential rates out of a state
    _can_start_there: bool

    def series(self, s: float, order: int) -> TaylorSeries:
        raise UnsupportedError(f"the generating function is not available: {self.reason}")

    def values(self, s: Array) -> tuple[Array, Array, Array]:
        raise UnsupportedError(f"the transform is not available: {self.reason}")

    def unresolved_oscillation(self, times: Array, frequency: float) -> Array:
        return np.ones(len(times))

    @property
    def decay(self) -> tuple[float, float]:
        return _NOT_GIVEN

    def moments(self, order: int) -> tuple[Array, Array]:
        table = np.array([*self._moments, *[_NOT_GIVEN] * order][:order])
        return table[:, 0], table[:, 1]

    @cached_property
    def sd(self) -> tuple[float, float]:
        (mean, second), errors = self.moments(2)
        return root_of_variance(second - mean**2, errors[1] + 2 * mean * errors[0])

    def density(self, times: Array) -> Estimate:
        breakpoints = np.unique(np.concatenate([[0.0], *(law.breakpoints for law in self._delays)]))[1:]
        values, errors = slopes_between(self.rising, times, breakpoints, self._fastest, self.settings.tol)
        best = errors.argmin(axis=1)[:, None]
        return Estimate(np.take_along_axis(values, best, 1), np.take_along_axis(errors, best, 1), "slopes")

    def atoms(self, horizon: float) -> Atoms:
        may_jump = any(len(law.atoms[0]) for law in self._delays) or self._can_start_there
        return Atoms(np.empty(0), np.empty(0), 0.0 if may_jump else np.inf)

    def jumps(self, horizon: float) -> Array:
        fixed = np.unique(np.concatenate([[], *(law.atoms[0] for law in self._delays)]))
        return fixed if (sums := sums_up_to(fixed, horizon, 200)) is None else sums


class NestedPassage(PartialPassage):
    """With clocks that resume, repeat or change their speed, the transform is known in Re s > 0 only."""

    reason = "a clock resumes, repeats or changes its speed"
    remarks = (f"{LEFT_OUT}: {reason}",)

    def __init__(self, process: NestedProcess, hit: Array, settings: Settings) -> None:
        self.process, self.settings = process, settings
        self._ended = presence(process, np.column_stack([hit, ~hit]) * 1.0)
        self.is_defective = bool(((closed_classes(process.graph()) >= 0) & ~hit).any())
        self._delays, self._fastest = process.delays(), process.background.outflow.max()
        self._can_start_there = bool(process.initial @ hit)

    @property
    def spread(self) -> tuple[float, float]:
        return float(self._limits.values[1]), np.nan

    @cached_property
    def _limits(self) -> Estimate:
        """The probability of passage, and the time before it."""
        return long_run(self.process, self._ended, np.array([False, True]), self.settings.tol)

    @cached_property
    def probability(self) -> tuple[float, float]:
        return self._limits[0].pair if self.is_defective else (1.0, 0.0)

    @cached_property
    def _moments(self) -> list[tuple[float, float]]:  # type: ignore[override]
        """From slopes at 0: of the survival's transform for E[T²], or of M for the mean if T may be infinite."""
        mean, error = self._limits[1].pair
        if not self.is_defective:
            return [(mean, error), self._slope(1, mean, error, 2 / mean, -2)] if 0 < mean < np.inf else [(mean, error)]
        chance, chance_error = self.probability
        median = self.quantiles(np.array([chance / 2]))[0][0]
        return [self._slope(0, chance, chance_error, 1 / median, -1 / chance)] if 0 < median < np.inf else []

    def _slope(self, column: int, first: float, error: float, radius: float, factor: float) -> tuple[float, float]:
        def sampled(s: Array) -> tuple[Array, Array]:
            values, errors = np.full(len(s), first), np.full(len(s), error)
            image, noise = self._transform(s[s > 0] + 0j)
            scale = s[s > 0] if column == 0 else 1.0
            values[s > 0], errors[s > 0] = image[:, column].real * scale, noise[:, column] * scale
            return values[:, None], errors[:, None]

        zero, reach = np.zeros(1), np.array([radius])
        slope, bound = slopes(sampled, zero, zero, reach, reach, lambda image: self.settings.tol * np.abs(image) / 20)
        return float(factor * slope[0, 0]), float(abs(factor) * bound[0, 0])

    def _transform(self, s: Array) -> tuple[Array, Array]:
        from mrspn.solvers.preemption.nested_transform import NestedTransform

        values, noise = NestedTransform(self.process, self._ended, 40 / s.real.min())(s)
        variants = values.reshape(len(s), -1, 2)
        return variants[:, 0], noise[:, :2] + 2 * np.abs(variants - variants[:, :1]).max(axis=1)

    def values(self, s: Array) -> tuple[Array, Array, Array]:
        if not (s.real < 0).all():
            raise UnsupportedError(f"the Laplace transform is available for Re s > 0 only: {self.reason}")
        values, errors = self._transform(-s)
        return -s * values[:, 0], -s * values[:, 1], errors[:, 0] * np.abs(s)

    def series(self, s: float, order: int) -> TaylorSeries:
        if order or s >= 0:
            return super().series(s, order)
        hit, rest, errors = self.values(np.array([s + 0j]))
        return TaylorSeries(hit.real, 1.0, errors, float(rest[0].real))

    def distribution(self, times: Array) -> Estimate:
        return over_time(self.process, self._ended, self._ended.cumulative, times, self.settings)

    def sketch(self, times: Array) -> Array:
        return over_time(self.process, self._ended, self._ended.cumulative, times, rough(self.settings)).values[:, 0]

    def probe(self, times: Array) -> Estimate:
        settings = replace(self.settings, tol=max(self.settings.tol / 30, 1e-15), effort=self.settings.effort / 8)
        return over_time(self.process, self._ended, self._ended.cumulative, times, settings)

    def rising(self, times: Array) -> tuple[Array, Array]:
        """A slope magnifies the errors next to a breakpoint most, and those are the largest; they get a second try."""
        curves, tight = self.probe(times), replace(self.settings, tol=sharper(self.settings.tol), effort=1.0)
        if len(rows := np.flatnonzero(curves.errors.min(axis=1) > tight.tol)):
            curves.improve(rows, over_time(self.process, self._ended, self._ended.cumulative, times[rows], tight))
        return curves.values * [1, -1], curves.errors


class PlannedPassage(PartialPassage):
    """Overlapping clocks, from what the planner makes of the reliability and the mean time.

    Slopes and quantiles ask for the reliability again and again, which only a numerical engine can afford.
    """

    reason = "clocks overlap, and not all of their delays are phase-type"

    def __init__(self, space: StateSpace, hit: Array, goal: Expression | None, settings: Settings) -> None:
        self._space, self._goal, self.settings, graph = space, goal, settings, simplified(space.graph, space.stopped)
        self._delays = [law for laws in clock_laws(graph).values() for law in laws]
        self._fastest = 1 / outline_of(space).time_scales.shortest_stay
        self._can_start_there = bool(graph.initial @ hit)
        self._is_only_end = space.stopped is None or not (space.visited & space.stopped & ~hit).any()

    @cached_property
    def _limits(self) -> tuple[Estimate, Estimate]:
        """The probability of passage, and the mean time until the space stops."""
        never, life = survival_until(None), total_of(ONE)
        if self._is_only_end or self._goal is None:
            outcome = plan(self._space, Query([never, life], NO_TIMES, self.settings))
            return outcome.limit(never).complement(), outcome.limit(life)
        ended = value_of(self._goal)
        return plan(self._space.frozen, Query([ended], NO_TIMES, self.settings)).limit(ended), Estimate.unknown()

    @property
    def is_defective(self) -> bool:  # type: ignore[override]
        return not np.isfinite(self._limits[1].values)

    @property
    def _is_exact(self) -> bool:
        return not any(limit.is_approximate for limit in self._limits)

    @property
    def remarks(self) -> tuple[str, ...]:  # type: ignore[override]
        if self._is_exact:
            return (f"{LEFT_OUT}: {self.reason}",)
        return (
            f"only the probability, the mean and the reliability are given, by {self._limits[1].method}: {self.reason}",
        )

    @cached_property
    def probability(self) -> tuple[float, float]:
        return self._limits[0].pair if self.is_defective else (1.0, 0.0)

    @property
    def _moments(self) -> list[tuple[float, float]]:  # type: ignore[override]
        return [] if self.is_defective else [self._limits[1].pair]

    def probe(self, times: Array) -> Estimate:
        survival, settings = survival_until(None), self.settings.absolute(max(self.settings.tol / 30, 1e-15))
        query = Query([survival], times, replace(settings if self._is_exact else self.settings, steady=False))
        surviving = plan(self._space, query).curve(survival)
        return Estimate.side_by_side([surviving.complement(), surviving])

    def distribution(self, times: Array) -> Estimate:
        """A small probability of passage has few digits as a complement, and is then solved for itself."""
        both = self.probe(times)
        rows = np.flatnonzero(both.errors[:, CDF] > 2 * wanted_error(both.values[:, CDF], self.settings.tol))
        if len(rows) and self._goal is not None and not both.is_approximate and self._space.is_small:
            ended = value_of(self._goal)
            query = Query([ended], times[rows], replace(self.settings, steady=False)).without(SAMPLED, EXTRAPOLATED)
            with suppress(UnsupportedError):
                both[:, CDF].improve(rows, plan(self._space.frozen, query).curve(ended))
        return both

    def density(self, times: Array) -> Estimate:
        return super().density(times) if self._is_exact else Estimate(times[:, None] * np.nan, times[:, None] * np.nan)

    def atoms(self, horizon: float) -> Atoms:
        return super().atoms(horizon) if self._is_exact else Atoms(np.empty(0), np.empty(0), np.nan)

    def quantiles(self, levels: Array, level_errors: Array | float = 0.0) -> tuple[Array, Array]:
        return super().quantiles(levels, level_errors) if self._is_exact else (levels * np.nan, levels * np.nan)
