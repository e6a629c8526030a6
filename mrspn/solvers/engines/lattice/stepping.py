"""Moving probabilities through the slots of a lattice, and through the dates of its calendar.

Probabilities are columns here, and several may stand side by side. Every map returns them with what they have earned.
"""

import math
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.progress import report
from mrspn.solvers.engines.lattice.chain import Chain, with_kinds
from mrspn.statespace.calendars import Calendar

# The model of cost, in seconds: a call, an entry of a sparse matrix, one of a dense matrix, and a term of a product.
CALL, SPARSE_ENTRY, DENSE_ENTRY, DENSE_TERM = 4e-6, 1.6e-9, 4e-10, 5e-11
LARGEST_DENSE = 2000
_VANISHING = 1e-150  # products of such numbers are subnormal, and slow

Gains = Callable[[Sparse, Sparse], Sparse]  # the rewards of a slot from its rates and impulses, each state by measure


class Map(Protocol):
    size: int

    @property
    def seconds(self) -> float:
        """For one column."""

    def apply(self, x: Array) -> tuple[Array, Array]: ...


class Slot:
    def __init__(self, chain: Chain, due: frozenset[int], gains: Gains) -> None:
        self.size, phases = chain.size, chain.slots[due]
        self.moves = [chain.modes.matrix(*matrix) for matrix in with_kinds(phases)]
        self.gains = chain.modes.weighing(gains_of(chain, due, gains), chain.kinds)
        self.seconds = len(phases) * CALL * (1 + 4 * bool(chain.modes)) + SPARSE_ENTRY * chain.entries

    def move(self, x: Array) -> Array:
        for matrix in self.moves:
            x = matrix @ x
        return x

    def apply(self, x: Array) -> tuple[Array, Array]:
        return self.move(x), self.gains(x)


def gains_of(chain: Chain, due: frozenset[int], gains: Gains) -> Sparse:
    """What a slot earns, with a column for each state before it."""
    phases = chain.slots[due][: -1 if chain.modes else None]  # dealing fates earns nothing
    impulses = phases[-1].impulses
    for phase in reversed(phases[:-1]):
        impulses = phase.impulses + phase.moves @ impulses
    return gains(chain.rewards * float(chain.step), impulses).T


class Powers:
    """A map applied many times: one by one, until dense squares would have been cheaper."""

    def __init__(self, base: Map) -> None:
        self._base, self._spent = base, 0.0
        self._squares: list[tuple[Array, Array]] = []

    def apply(self, x: Array, times: int) -> tuple[Array, Array | float]:
        size = self._base.size
        earned: Array | float = 0.0
        self._spent += times * self._base.seconds * (x.size // size)
        if not self._squares and (
            times < 4 or self._spent < squaring_seconds(size, times) + size * self._base.seconds / 4
        ):
            return self._one_by_one(x, times)
        self._squares = self._squares or [self._base.apply(np.eye(size))]
        while len(self._squares) < times.bit_length():
            matrix, gains = self._squares[-1]
            square = matrix @ matrix
            square[np.abs(square) < _VANISHING] = 0
            sums = square.sum(axis=0)  # rounding must not make mass, but the states beyond a horizon lose theirs
            self._squares.append((square / np.where(np.abs(sums - 1) < 1e-6, sums, 1), gains + gains @ matrix))
        for bit, (matrix, gains) in enumerate(self._squares):
            if times >> bit & 1:
                x, earned = matrix @ x, earned + gains @ x
        return x, earned

    def _one_by_one(self, x: Array, times: int) -> tuple[Array, Array | float]:
        base = self._base
        earned: Array | float = 0.0
        if not isinstance(base, Slot):
            for _ in range(times):
                x, more = base.apply(x)
                earned = earned + more
            return x, earned
        for done in range(0, times, 64):
            visits = np.zeros_like(x)
            for _ in range(min(64, times - done)):
                visits += x
                x = base.move(x)
            earned = earned + base.gains(visits)
            if times > 64:
                x[np.abs(x) < _VANISHING] = 0
                report("stepping along the lattice", done, times)
        return x, earned

    def seconds(self, times: int) -> float:
        size = self._base.size
        return min(times * self._base.seconds, squared_seconds(size, times))


def squaring_seconds(size: float, times: float) -> float:
    return math.log2(times + 1) * (5 * CALL + DENSE_TERM * size**3) if size <= LARGEST_DENSE else math.inf


def squared_seconds(size: float, times: float) -> float:
    """For one column, once the squares are there."""
    return math.log2(times + 1) / 2 * (CALL + DENSE_ENTRY * size**2) if size <= LARGEST_DENSE else math.inf


class Timeline(ABC):
    """A process that waits, and jumps at the dates of a calendar. As a map it is one period of the calendar's cycle."""

    size: int

    def __init__(self, calendar: Calendar, step: Fraction) -> None:
        """Times are counted in `step`s."""
        self._calendar, self._scale, self.step = calendar, calendar.unit / step, float(step)
        self.start, self.period = int(calendar.start * self._scale), int(calendar.period * self._scale)
        self._periods = Powers(weakref.proxy(self))  # a cycle would keep each lattice in memory beside the next

    @abstractmethod
    def _wait(self, x: Array, steps: Any) -> tuple[Array, Array | float]: ...

    @abstractmethod
    def _wait_for_date(self, x: Array, steps: Any, due: frozenset[int]) -> tuple[Array, Array]: ...

    @abstractmethod
    def _seconds_to_date(self, steps: int) -> float: ...

    @property
    def seconds(self) -> float:
        dates = len(self._calendar.cycle)
        return dates * (5 * CALL + self._seconds_to_date(self.period // dates))

    def apply(self, x: Array) -> tuple[Array, Array]:
        return self._through_dates(x, self.start, self.start + self.period)  # type: ignore[return-value]

    def advance(self, x: Array, now: int | Fraction, end: int | Fraction) -> tuple[Array, Array | float]:
        """From just after `now` to just after `end`."""
        if not self.period:
            return self._through_dates(x, now, end)
        begin = self.start + max(0, -((self.start - now) // self.period)) * self.period
        if (periods := (end - begin) // self.period) < 2:
            return self._through_dates(x, now, end)
        x, before = self._through_dates(x, now, begin)
        x, during = self._periods.apply(x, periods)
        x, after = self._through_dates(x, begin + periods * self.period, end)
        return x, before + during + after

    def _through_dates(self, x: Array, now: int | Fraction, end: int | Fraction) -> tuple[Array, Array | float]:
        earned: Array | float = 0.0
        above, below = self._scale.numerator, self._scale.denominator
        for date, due in self._calendar.dates_after(now * below // (above or 1)):
            if date * above > end * below:
                break
            (x, more), now = self._wait_for_date(x, date * above // below - now, due), date * above // below
            earned = earned + more
        x, rest = self._wait(x, end - now)
        return x, earned + rest


class Slots(Timeline):
    """The slots 1, 2, ... of a chain. Slot k leads from the time (k - 1/2) h to (k + 1/2) h."""

    def __init__(self, chain: Chain, calendar: Calendar, gains: Gains) -> None:
        super().__init__(calendar, chain.step)
        self._chain, self._gains, self.size = chain, gains, chain.size
        self._slots: dict[frozenset[int], Slot] = {}

    @cached_property
    def _plain(self) -> Powers:
        return Powers(self.slot())

    def slot(self, due: frozenset[int] = frozenset()) -> Slot:
        if due not in self._slots:
            self._slots[due] = Slot(self._chain, due, self._gains)
        return self._slots[due]

    def _wait(self, x: Array, steps: int) -> tuple[Array, Array | float]:
        return self._plain.apply(x, steps) if steps else (x, 0.0)

    def _wait_for_date(self, x: Array, steps: int, due: frozenset[int]) -> tuple[Array, Array]:
        x, before = self._plain.apply(x, steps - 1)
        x, then = self.slot(due).apply(x)
        return x, before + then

    def _seconds_to_date(self, steps: int) -> float:
        return self.slot().seconds + self._plain.seconds(steps)


def separately(rates: Sparse, impulses: Sparse) -> Sparse:
    return sparse.hstack([rates, impulses], format="csr")


def with_magnitudes(rates: Sparse, impulses: Sparse) -> Sparse:
    return sparse.hstack([rates + impulses, abs(rates) + abs(impulses)], format="csr")
