"""What is asked of a method, and what it gives back.

A method for whole nets is a module with `solve(net, measures, times, settings) -> Outcome`. A method for the transient
of a process is a module with `transient(problem) -> Estimate`. Either raises UnsupportedError to say why it does not
apply.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from mrspn.errors import InputError, Origin
from mrspn.numerics.arrays import Array
from mrspn.statespace.process import Process, Rewards
from mrspn.statespace.reachability import MAX_MARKINGS

SMALLEST_TOLERANCE = 1e-15
RARE_DIGITS = 1e-6  # the relative error that small values keep at the default tolerance,
RAREST = 1e-18  # down to this size
EFFORT = 20.0


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    tol: float = 1e-8
    digits: int | None = None
    max_markings: int = MAX_MARKINGS
    stages: int | None = None
    seed: int = 0
    jobs: int | None = None
    budget: float | None = None
    scheduler: str | None = None
    effort: float = EFFORT  # for each transient solve; see Problem

    def __post_init__(self) -> None:
        if not SMALLEST_TOLERANCE <= self.tol < 1:
            reason = "results are doubles, which hold about 16 digits, so " if 0 < self.tol < 1 else ""
            cause = f"{reason}the tolerance must be at least {SMALLEST_TOLERANCE:g} and below 1, but is {self.tol:g}"
            raise InputError(cause, Origin(entry="tol"))
        for name, low, high in (("digits", 16, 1000), ("max_markings", 1, 10**9), ("stages", 1, 10_000),
                                ("seed", 0, 2**63 - 1), ("jobs", 1, 1024)):  # fmt: skip
            value = getattr(self, name)
            if value is not None and not (low <= value <= high and value == int(value)):
                raise InputError(f"must be a whole number from {low} to {high:,}, but is {value}", Origin(entry=name))


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values and errors of the same shape; the last axis runs over the columns of the rewards."""

    values: Array
    errors: Array
    method: str


@dataclass(frozen=True, eq=False)
class Answer:
    """One measure: values at the times, and the steady value as an array without axes. Either may be absent."""

    transient: Estimate | None
    steady: Estimate | None

    @property
    def estimates(self) -> tuple[Estimate | None, Estimate | None]:
        return self.transient, self.steady


@dataclass(frozen=True)
class TimeScales:
    """What a plot needs to know in order to choose its times."""

    fixed_delays: tuple[float, ...] = ()  # at sums of these, a curve can jump
    typical_delays: tuple[float, ...] = ()
    shortest_stay: float = np.inf  # the mean time to the next exponential firing
    longest_stay: float = 0.0


@dataclass(eq=False)
class Outcome:
    answers: dict[str, Answer]
    process: str | None  # None if the state space was not built
    markings: dict[str, int] | None
    warnings: list[str] = field(default_factory=list)
    time_scales: TimeScales = TimeScales()


def allowed_error(values: Array, tol: float, unit: Array | float = 1.0) -> Array:
    """The target. `unit` is t for a total that will be divided by t."""
    return tol * np.maximum(unit, np.abs(values))


def wanted_error(values: Array, tol: float, unit: Array | float = 1.0) -> Array:
    """The target with some room to spare, or less where that would leave a small value without its leading digits."""
    relative = RARE_DIGITS * max(1.0, tol / 1e-8)
    return np.minimum(allowed_error(values, tol, unit), relative * np.maximum(np.abs(values), RAREST * unit)) / 2


@dataclass(frozen=True, eq=False)
class Problem:
    process: Process
    rewards: Rewards
    times: Array  # positive and increasing
    averaged: Array  # the columns that will be divided by the time
    tol: float
    digits: int | None = None
    # The work that a method may spend, in seconds by its own model of cost. No clock is read, so results repeat.
    effort: float = EFFORT

    def at(self, chosen: Array | slice) -> "Problem":
        return replace(self, times=self.times[chosen])

    def allowed(self, values: Array) -> Array:
        return allowed_error(values, self.tol, np.where(self.averaged, self.times[:, None], 1.0))

    def wanted(self, values: Array) -> Array:
        return wanted_error(values, self.tol, np.where(self.averaged, self.times[:, None], 1.0))

    def unknown(self, method: str) -> Estimate:
        """An estimate that says nothing yet."""
        shape = len(self.times), self.rewards.columns
        return Estimate(np.full(shape, np.nan), np.full(shape, np.inf), method)


def keep_better(best: Estimate, rows: Array | slice, values: Array, errors: Array) -> Array:
    """Take the new values into `best` wherever their error is smaller, and say where that was."""
    better = errors < best.errors[rows]
    best.values[rows] = np.where(better, values, best.values[rows])
    best.errors[rows] = np.where(better, errors, best.errors[rows])
    return better


def relabelled(answer: Answer, method: str) -> Answer:
    return Answer(*(None if part is None else replace(part, method=method) for part in answer.estimates))


def is_met(answer: Answer, tol: float) -> bool:
    return all(bool(np.all(e.errors <= allowed_error(e.values, tol))) for e in answer.estimates if e is not None)


def distance(first: Array, second: Array) -> Array:
    """Equal infinite values agree; an undefined one agrees with nothing."""
    with np.errstate(invalid="ignore"):
        return np.where(first == second, 0.0, np.nan_to_num(np.abs(first - second), nan=np.inf, posinf=np.inf))


def paired(first: Answer, second: Answer, combine: Callable[[Estimate, Estimate], Estimate]) -> Answer:
    """Two answers for one measure made into one; what only one of them has is taken as it is."""
    pairs = zip(first.estimates, second.estimates, strict=True)
    return Answer(*(combine(one, other) if one and other else one or other for one, other in pairs))
