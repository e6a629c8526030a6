"""What is asked of the planner: measures, times, and the user's settings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from mrspn.errors import InputError, Origin, suggestion
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array, Sparse, starts_of
from mrspn.solvers.estimate import Answer, Estimate
from mrspn.solvers.registry import METHODS, PRECISE_METHODS
from mrspn.solvers.target import SMALLEST_TOLERANCE, Target, is_probability
from mrspn.statespace.reachability import MAX_MARKINGS

EFFORT = 20.0
OVERTIME = 2.0  # times its share of the effort, for work that can be expected to meet the tolerance
NO_TIMES = np.empty(0)


class _Unstated(float):
    """An absolute tolerance that the user did not give, so that `rtol` replaces it."""


TOL: float = _Unstated(1e-8)


@dataclass(frozen=True)
class Settings:
    """The options of `mrspn.solve`, checked.

    `target` decides whether a result has converged. `tol` is also what the methods that know an absolute tolerance
    alone work to; with `rtol` alone it is derived from that, and is never above the default.
    """

    method: str = "auto"
    tol: float = TOL
    digits: int | None = None
    max_markings: int = MAX_MARKINGS
    stages: int | None = None
    seed: int = 0
    jobs: int | None = None
    budget: float | None = None
    scheduler: str | None = None
    # The work that a transient solve may spend, in seconds by its model of cost. No clock is read, so results repeat.
    effort: float = EFFORT
    # The text of the fields above names the checkpoints of sweeps, which must stay readable.
    rtol: float | None = field(default=None, repr=False)
    steady: bool = field(default=True, repr=False)
    explain: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        for name, value in (("tol", self.tol), ("rtol", self.rtol)):
            if value is not None and not SMALLEST_TOLERANCE <= value < 1:
                reason = "results are doubles, which hold about 16 digits, so " if 0 < value < 1 else ""
                cause = f"{reason}the tolerance must be at least {SMALLEST_TOLERANCE:g} and below 1, but is {value:g}"
                raise InputError(cause, Origin(entry=name))
        for name, low, high in (("digits", 16, 1000), ("max_markings", 1, 10**9), ("stages", 1, 10_000),
                                ("seed", 0, 2**63 - 1), ("jobs", 1, 1024)):  # fmt: skip
            value = getattr(self, name)
            if value is not None and not (low <= value <= high and value == int(value)):
                raise InputError(f"must be a whole number from {low} to {high:,}, but is {value}", Origin(entry=name))
        if self.method not in METHODS:
            raise InputError(
                f"unknown method '{self.method}'{suggestion(self.method, METHODS)}", Origin(entry="method")
            )
        if self.digits is not None and self.method not in PRECISE_METHODS:
            raise InputError(f"goes with the methods {', '.join(PRECISE_METHODS)}", Origin(entry="digits"))
        if self.rtol and isinstance(self.tol, _Unstated):
            object.__setattr__(self, "tol", _Unstated(min(TOL, max(self.rtol / 100, min(self.rtol, 1e-11)))))

    @property
    def target(self) -> Target:
        return Target(0.0 if self.rtol and isinstance(self.tol, _Unstated) else float(self.tol), self.rtol or 0.0)

    def absolute(self, tol: float) -> "Settings":
        """The same settings, with this absolute tolerance as the whole target."""
        return replace(self, tol=float(tol), rtol=None)


@dataclass(frozen=True, eq=False)
class Query:
    """The values of `measures` at `times`, which may be in any order, hold 0 or repeat, and in the long run.

    With `columns`, a matrix of reward rates by marking and column, these take the place of the rate of the only
    measure, and its answer has one more axis.
    """

    measures: Sequence[Measure]
    times: Array
    settings: Settings
    columns: Sparse | None = None
    excluded: frozenset[str] = frozenset()  # engines
    too_large: str = ""  # why the net is not to be explored, if that is known beforehand
    is_check: bool = False  # the values are known, and a brief look for a gross fault will do

    @classmethod
    def by_marking(cls, measure: Measure, markings: Array, times: Array, settings: Settings) -> "Query":
        """With a column for being in each marking of the mask `markings`."""
        return cls.by_class(measure, np.where(markings, np.cumsum(markings) - 1, -1), times, settings)

    @classmethod
    def by_class(cls, measure: Measure, classes: Array, times: Array, settings: Settings) -> "Query":
        """With a column for each class of markings, numbered from 0. A marking of the class -1 is in none."""
        chosen, shape = classes >= 0, (len(classes), int(classes.max(initial=-1)) + 1)
        columns = sparse.csr_array((np.ones(chosen.sum()), classes[chosen], starts_of(chosen)), shape)
        return cls([measure], times, settings, columns)

    def has_curve(self, measure: Measure) -> bool:
        return measure.has_transient and len(self.times) > 0

    def has_limit(self, measure: Measure) -> bool:
        return self.settings.steady or not self.has_curve(measure)

    @property
    def steady(self) -> bool:
        """Whether any steady value is wanted."""
        return any(map(self.has_limit, self.measures))

    def allowed(self, values: Array) -> Array:
        """The largest errors that meet the target. The last axis of `values` runs over the measures."""
        return self.settings.target.allowed(values, np.array([is_probability(m) for m in self.measures]))

    def wanted(self, values: Array) -> Array:
        """As `allowed`, for the errors to aim at: with room to spare, and with the leading digits of small values."""
        return self.settings.target.wanted(values, np.array([is_probability(m) for m in self.measures]))

    def misses(self, measure: Measure, estimate: Estimate) -> Array:
        return self.settings.target.misses(estimate, is_probability(measure))

    def is_met(self, answers: dict[str, Answer]) -> bool:
        return not any(self.misses(m, estimate).any() for m in self.measures for estimate in answers[m.name].estimates)

    def about(self, measures: Iterable[Measure], times: Array | None = None, **settings: Any) -> "Query":
        """The query for other measures and times, and with some settings changed."""
        times = self.times if times is None else times
        is_same = all(getattr(self.settings, name) is value for name, value in settings.items())
        changed = self.settings if is_same else replace(self.settings, **settings)
        return replace(self, measures=tuple(measures), times=times, settings=changed)

    @property
    def limits(self) -> "Query | None":
        """The part that asks for steady values, if there is one."""
        return self.about(filter(self.has_limit, self.measures), NO_TIMES) if self.steady else None

    @property
    def curves(self) -> "Query | None":
        """The other part."""
        measures = list(filter(self.has_curve, self.measures))
        return self.about(measures, steady=False) if measures else None

    def without(self, *engines: str) -> "Query":
        return replace(self, excluded=self.excluded | set(engines))
