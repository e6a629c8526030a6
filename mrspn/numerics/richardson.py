"""Richardson extrapolation of values and of whole curves from lattices with n divisions to the step 1/n = 0."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from mrspn.numerics.arrays import EPS, Array

MAX_DEGREE = 23


@cache
def weights(divisions: tuple[int, ...], powers: tuple[float, ...]) -> Array:
    """The combination of the lattices that sums to 1 and cancels the first `powers` of the step, one for each but one.

    The system is as ill-conditioned as any of Vandermonde's, so it is solved in fractions.
    """
    finest, size = max(divisions), len(divisions)
    rows = [
        [Fraction(finest, n) ** int(power) * Fraction((finest / n) ** (power % 1)) for n in divisions]
        + [Fraction(not power)]
        for power in (0, *powers[: size - 1])
    ]
    for pivot in range(size):  # the matrix is totally positive but for the order of its columns: no pivot is zero
        rows[pivot] = [entry / rows[pivot][pivot] for entry in rows[pivot]]
        for other in set(range(size)) - {pivot}:
            rows[other] = [a - rows[other][pivot] * b for a, b in zip(rows[other], rows[pivot], strict=True)]
    return np.array([float(row[-1]) for row in rows])


def series_of(samples: Array) -> Array:
    """Samples at the midpoints of n equal parts of [-1, 1], along the first axis, as a series of Gram polynomials.

    These are orthogonal on the midpoints, and scaled to have the leading coefficients of Legendre's, which are their
    limit. They depend on n through 1/n² alone, and so do the coefficients of a smooth function. Hence each coefficient
    can be extrapolated, over the lattices that have enough points for it, to that of the Legendre series.
    """
    n = len(samples)
    points, rows = (2 * np.arange(n) + 1) / n - 1, [np.zeros(n), np.ones(n)]
    for j in range(min(n - 1, MAX_DEGREE)):
        rows.append(((2 * j + 1) * points * rows[-1] - j * (1 - (j / n) ** 2) * rows[-2]) / (j + 1))
    series, rest = np.empty((len(rows) - 1, *samples.shape[1:])), samples - samples[0]
    for term, row in enumerate(rows[1:]):  # from what is left, since the last rows are not orthogonal to all digits
        series[term] = np.tensordot(row / (row @ row), rest, 1)
        rest -= np.multiply.outer(row, series[term])
    series[0] += samples[0]
    return series


class Extrapolation:
    """The limit of series that are added lattice by lattice. A single value is a series of one term.

    The error is judged by the changes that the last lattices made, each summed over the terms, which bounds it on the
    whole interval. Where they fall fast, the next is foreseen from their ratios; a change that is small by accident
    does not count; and where they fall slowly, all that are to come are summed as a geometric series.
    """

    def __init__(self, powers: Sequence[float], window: int, is_analytic: bool = True) -> None:
        """`powers` of the step make up the error, in order. The last `window` lattices are used.

        Unless all `is_analytic`, changes that have fallen fast may go on more slowly, and so get a wider margin.
        """
        self._powers, self._window = tuple(powers), window
        self._least_ratio, self._least_margin = (0.005, 2) if is_analytic else (0.15, 8)
        self.divisions: list[int] = []
        self._series: list[Array] = []
        self._changes: list[Array] = []
        self.limit = np.zeros(0)
        self.amplification = 1.0  # of rounding errors in the first term

    def add(self, n: int, series: Array) -> None:
        self.divisions.append(n)
        self._series.append(series)
        before, self.limit = self.limit, np.empty_like(series)
        for term in reversed(range(len(series))):
            used = [k for k, earlier in enumerate(self._series) if len(earlier) > term][-self._window :]
            factors = weights(tuple(self.divisions[k] for k in used), self._powers)
            differences = np.array([self._series[k][term] - series[term] for k in used])
            self.limit[term] = series[term] + np.tensordot(factors, differences, 1)
            self.amplification = float(np.abs(factors).sum())
        if len(before):
            change = self.limit.copy()
            change[: len(before)] -= before
            self._changes.append(np.abs(change).sum(axis=0))

    def keep(self, count: int) -> None:
        """Go on with the first of the series that stand side by side along the second axis."""
        self._series, self._changes = [series[:, :count] for series in self._series], [c[:count] for c in self._changes]
        self.limit = self.limit[:, :count]

    @property
    def errors(self) -> Array:
        """Of the sum of the series, anywhere in [-1, 1]. Infinite before three lattices, or four for low powers."""
        if len(self._changes) < (2 if self._powers[0] >= 2 else 3):
            return np.full(self.limit.shape[1:], math.inf)
        size = np.abs(self.limit).sum(axis=0)
        floor = EPS * self.amplification * size + 1e-300
        earliest, earlier, last = (change + floor for change in [size, *self._changes][-3:])
        was = np.clip(earlier / earliest, self._least_ratio if len(self._changes) > 2 else 0.2, 1)
        ratio = np.minimum(np.maximum(was, last / earlier), 0.85)
        foreseen = np.maximum(last, earlier * was) * np.maximum(6 * ratio / (1 - ratio), self._least_margin)
        # Changes that are rounding errors do not fall, nor do they add up.
        return np.where(np.maximum(last, earlier) < 1e3 * floor, np.minimum(foreseen, 2 * (last + earlier)), foreseen)
