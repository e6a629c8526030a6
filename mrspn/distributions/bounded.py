"""Uniform and triangular delays."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrspn.distributions.base import Distribution, require
from mrspn.distributions.discrete import deterministic
from mrspn.numerics import panels
from mrspn.numerics.arrays import Array
from mrspn.numerics.lattice import snap


@dataclass(frozen=True)
class Uniform(Distribution):
    low: float
    high: float

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def pdf(self, x: Array) -> Array:
        return ((x >= self.low) & (x < self.high)) / (self.high - self.low)

    def cdf(self, x: Array) -> Array:
        return np.clip((x - self.low) / (self.high - self.low), 0, 1)

    def sf(self, x: Array) -> Array:
        return np.clip((self.high - x) / (self.high - self.low), 0, 1)

    def moment(self, order: int) -> float:
        return math.fsum(self.low**k * self.high ** (order - k) for k in range(order + 1)) / (order + 1)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return random.uniform(self.low, self.high, count)

    def precise_transform(self, s: Any) -> Any:
        import mpmath

        return mpmath.exp(-s * self.low) * mpmath.hyp1f1(1, 2, -s * (mpmath.mpf(self.high) - self.low))


@dataclass(frozen=True)
class Triangular(Distribution):
    low: float
    mode: float
    high: float

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def breakpoints(self) -> Array:
        return np.unique([self.low, self.mode, self.high])

    def pdf(self, x: Array) -> Array:
        rising = (x - self.low) / ((self.mode - self.low) or 1)
        falling = (self.high - x) / ((self.high - self.mode) or 1)
        return np.where(x < self.mode, rising, falling).clip(min=0) * (x >= self.low) * 2 / (self.high - self.low)

    def cdf(self, x: Array) -> Array:
        return _triangle_area(x - self.low, self.mode - self.low, self.high - self.mode)

    def sf(self, x: Array) -> Array:
        return _triangle_area(self.high - x, self.high - self.mode, self.mode - self.low)

    def moment(self, order: int) -> float:
        points, weights = panels.nodes(self.breakpoints[:-1], self.breakpoints[1:], order + 2)
        return float((weights * points**order).ravel() @ self.pdf(points.ravel()))

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return random.triangular(self.low, self.mode, self.high, count)

    def precise_transform(self, s: Any) -> Any:
        import mpmath

        left, right = mpmath.mpf(self.mode) - self.low, mpmath.mpf(self.high) - self.mode
        sides = left * mpmath.hyp1f1(1, 3, s * left) + right * mpmath.hyp1f1(1, 3, -s * right)
        return mpmath.exp(-s * self.mode) * sides / (left + right)


def _triangle_area(distance: Array, near: float, far: float) -> Array:
    """The share of a triangle within `distance` of one end; `near` and `far` are the widths of its two sides."""
    first, second = np.clip(distance, 0, near), np.clip(distance - near, 0, far)
    return (first**2 / (near or 1) + second * (2 - second / (far or 1))) / (near + far)


def uniform(low: float, high: float) -> Distribution:
    require(0 <= low <= high, f"0 <= low <= high must hold, but low is {low:g} and high is {high:g}")
    return Uniform(snap(low), snap(high)) if snap(low) < snap(high) else deterministic(low)


def triangular(low: float, mode: float, high: float) -> Distribution:
    require(0 <= low <= mode <= high, f"0 <= low <= mode <= high must hold, but they are {low:g}, {mode:g}, {high:g}")
    return Triangular(snap(low), snap(mode), snap(high)) if snap(low) < snap(high) else deterministic(low)
