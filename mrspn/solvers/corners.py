"""Inversion at and beside the corners of a function, where a Fourier series alone converges slowly or not at all.

A corner is a sum of fixed delays. Whatever begins there lies to its right, so the function is extrapolated from the
left, from times at which the series does converge. The jump is read off the transform at very high frequencies, where
nothing else is left of it. Just right of a corner the function is extrapolated from the right, and checked against
these two.
"""

from abc import abstractmethod
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from mrspn.kernels.transform import Transform
from mrspn.numerics.arrays import Array
from mrspn.solvers.euler import invert, time_groups
from mrspn.solvers.interface import Estimate, Problem, keep_better

_AT_CORNER = 1e-13
_NODES = 14
_MARGINS = (1 / 24, 1 / 96, 1 / 384, 1 / 1536)  # between a corner and the nodes, as a share of the gap to the next
_WINDOW = 12  # margins that the nodes span
_HIGHEST = 1e6  # frequency times time; beyond it phases lose too many digits
_FIRST_TERMS = 1500


class CorneredTransform(Transform):
    has_jumps = True
    layer_rate = 0.0  # how fast the function can change just before a corner

    @abstractmethod
    def corners(self, horizon: float) -> Array | None:
        """Where the inverse may not be smooth, 0 included; None if at too many places."""


def invert_at_corners(transform: CorneredTransform, problem: Problem, before: bool = False) -> Estimate:
    """At a jump this is the value just after it, or just `before`."""
    corners = transform.corners(2 * problem.times[-1])
    if corners is None or len(corners) < 2:
        return invert(transform, problem)
    quick = 4 * _FIRST_TERMS * len(time_groups(problem.times)) * (transform.seconds + 8e-8 * len(problem.times))
    best = invert(transform, replace(problem, effort=min(quick, problem.effort)))
    corners = np.append(corners, max(2 * problem.times[-1], 1.5 * corners[-1]))
    nearest = np.searchsorted((corners[1:] + corners[:-1]) / 2, problem.times).clip(1, len(corners) - 2)
    gaps = np.minimum(corners[nearest] - corners[nearest - 1], corners[nearest + 1] - corners[nearest])
    distances = np.abs(problem.times - corners[nearest])

    def is_open() -> Array:
        return ~(best.errors <= problem.allowed(best.values)).all(axis=1)

    for margin in _MARGINS:
        rows = np.flatnonzero(is_open() & (distances < min(margin, 1 / 300) * gaps))
        rows = rows[400 * problem.times[rows] / (margin * gaps[rows]) * transform.seconds < problem.effort]
        if len(rows):
            sides = _Sides(transform, problem.at(rows), corners[nearest[rows]], gaps[rows], margin)
            keep_better(best, rows, *sides.values(before))
    rows = np.flatnonzero(is_open() & ((distances > 1e-5 * problem.times) | ~np.isfinite(best.errors).all(axis=1)))
    if len(rows) and quick < problem.effort:
        longer = invert(transform, problem.at(rows))
        keep_better(best, rows, longer.values, longer.errors)
    return best


class _Sides:
    def __init__(
        self, transform: CorneredTransform, problem: Problem, corners: Array, gaps: Array, margin: float
    ) -> None:
        self._transform, self._problem, self._corners, self._gaps = transform, problem, corners, gaps
        self._margins = margin * gaps
        offsets = problem.times - corners
        self._offsets = np.where(np.abs(offsets) <= _AT_CORNER * corners, 0.0, offsets)

    def values(self, before: bool) -> tuple[Array, Array]:
        offsets, later = self._offsets, np.flatnonzero(self._offsets > 0)
        rows = np.append(np.arange(len(offsets)), later)
        signs = np.repeat([-1.0, 1.0], [len(offsets), len(later)])
        samples = self._samples(self._corners[rows], signs * self._margins[rows])
        values, errors = _extrapolated(*samples, np.maximum(signs * offsets[rows], 0) / self._margins[rows])
        left, left_errors = values[: len(offsets)], errors[: len(offsets)]
        left_errors[self._margins * self._transform.layer_rate > 3] = np.inf
        for row in np.flatnonzero((offsets > 0) | ((offsets == 0) & (not before))):
            jump, error = _jump(self._transform, self._corners[row], self._gaps[row])
            left[row], left_errors[row] = left[row] + jump, left_errors[row] + error
        at_corner = _extrapolated(*(part[len(offsets) :] for part in samples), np.zeros(len(later)))[0]
        left_errors[later] += errors[len(offsets) :] + 2 * np.abs(at_corner - left[later])
        left[later] = values[len(offsets) :]
        return left, left_errors

    def _samples(self, corners: Array, margins: Array) -> tuple[Array, Array]:
        """Values and errors by side, node and column."""
        times = corners[:, None] + margins[:, None] * (1 + _WINDOW / 2 * (1 + chebyshev.chebpts1(_NODES)))
        distinct, position = np.unique(times, return_inverse=True)
        problem = self._problem
        found = invert(
            self._transform, replace(problem, times=distinct, tol=problem.tol / 2000, effort=problem.effort / 2)
        )
        return found.values[position.reshape(times.shape)], found.errors[position.reshape(times.shape)]


def _extrapolated(samples: Array, sample_errors: Array, distances: Array) -> tuple[Array, Array]:
    """At `distances` from the corner, in margins. The Chebyshev series ends where its error is least."""
    to_series = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(_NODES), _NODES - 1))
    by_degree = chebyshev.chebvander((distances - 1) * 2 / _WINDOW - 1, _NODES - 1)[:, :, None] * to_series
    terms, weights = by_degree @ samples, np.cumsum(by_degree, axis=1)
    later = np.cumsum(np.abs(terms)[:, ::-1], axis=1)[:, ::-1]
    errors = (np.abs(weights) @ sample_errors)[:, :-2] + 3 * later[:, 1:-1]
    best = np.nan_to_num(errors, nan=np.inf, posinf=np.inf).argmin(axis=1)[:, None]
    return np.take_along_axis((weights @ samples)[:, :-2], best, 1)[:, 0], np.take_along_axis(errors, best, 1)[:, 0]


def _jump(transform: CorneredTransform, corner: float, gap: float) -> tuple[Array | float, Array | float]:
    if not transform.has_jumps:
        return 0.0, 0.0
    times, widths = np.array([corner]), np.array([gap / 8])
    highest = max(_HIGHEST / corner, 4000 / gap)
    bands = [local_spectrum(transform, times, widths, highest / 4**step) for step in (2, 1, 0)]
    low, middle, high = (band[0].real for band, _ in bands)
    coarse, fine = np.abs(middle - low), np.abs(high - middle)
    ratio = np.clip(fine / np.maximum(coarse, 1e-300), 0.1, 0.8)
    return high, 3 * fine * ratio / (1 - ratio) + bands[-1][1][0]


def local_spectrum(transform: Transform, times: Array, widths: Array, frequency: float) -> tuple[Array, Array]:
    """∫ exp(-i frequency (u - t)) df(u) through a Gaussian window around each time t, and its rounding error."""
    period, damping = 14 * times.max(), 2 / times.max()
    count = int(7.5 / widths.min() * period / (2 * np.pi))
    offsets = np.arange(-count, count + 1) * 2 * np.pi / period
    s = damping + 1j * (frequency + offsets)
    values, noise = transform(s)
    windows = np.exp(-((widths[:, None] * offsets) ** 2) / 2)
    weights = windows / windows.sum(axis=1, keepdims=True) * s * np.exp(np.outer(times, s))
    jitter = noise + 2e-16 * frequency * times.max() * np.abs(values)
    return weights @ values, 3 * np.sqrt(np.abs(weights) ** 2 @ jitter**2)
