"""Gamma delays, with the exponential and the Erlang as special cases."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from mrspn.distributions.base import OUT_OF_RANGE, Distribution, require, require_positive
from mrspn.numerics.arrays import Array


@dataclass(frozen=True)
class Gamma(Distribution):
    shape: float
    rate: float

    @property
    def tail_rate(self) -> float:
        return self.rate

    def pdf(self, x: Array) -> Array:
        k, y = self.shape - 1, self.rate * x.clip(min=0)
        if k < 30:
            return np.where(x >= 0, self.rate * np.exp(special.xlogy(k, y) - y - special.gammaln(k + 1)), 0.0)
        # Stirling's series about the mode, since the three terms above would cancel.
        correction = 1 / (12 * k) - 1 / (360 * k**3) + 1 / (1260 * k**5) - 1 / (1680 * k**7)
        offset = (y - k) / k
        return self.rate * np.exp(special.xlog1py(k, offset) - k * offset - correction) / np.sqrt(2 * np.pi * k)

    def cdf(self, x: Array) -> Array:
        return special.gammainc(self.shape, self.rate * x.clip(min=0))

    def sf(self, x: Array) -> Array:
        return special.gammaincc(self.shape, self.rate * x.clip(min=0))

    def moment(self, order: int) -> float:
        return float(np.prod((self.shape + np.arange(order)) / self.rate))

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return random.gamma(self.shape, 1 / self.rate, count)

    def phases(self) -> tuple[Array, Array] | None:
        stages = int(self.shape)
        if stages != self.shape or stages > 2000:
            return None
        return np.eye(1, stages)[0], self.rate * (np.eye(stages, k=1) - np.eye(stages))

    def precise_transform(self, s: Any) -> Any:
        return (1 + s / self.rate) ** -self.shape

    def matrix_transform(self, shifts: Array) -> Array:
        base = np.eye(shifts.shape[-1]) + shifts / self.rate
        if self.shape == int(self.shape) or shifts.shape[-1] == 1:
            return base**-self.shape if shifts.shape[-1] == 1 else np.linalg.matrix_power(base, -int(self.shape))
        from scipy.linalg import fractional_matrix_power

        return np.array([fractional_matrix_power(matrix, -self.shape) for matrix in base])


def gamma(shape: float, rate: float | None = None, scale: float | None = None, mean: float | None = None) -> Gamma:
    given = {name: value for name, value in (("rate", rate), ("scale", scale), ("mean", mean)) if value is not None}
    require(len(given) == 1, "give exactly one of rate, scale and mean")
    require_positive(shape=shape, **given)
    law = Gamma(float(shape), rate or (1 / scale if scale else shape / given["mean"]))
    require(0 < law.rate < np.inf, OUT_OF_RANGE)
    return law


def exponential(rate: float | None = None, mean: float | None = None) -> Gamma:
    return erlang(1, rate, mean)


def erlang(stages: float, rate: float | None = None, mean: float | None = None) -> Gamma:
    require(stages >= 1 and stages == int(stages), f"stages must be a whole number from 1, but is {stages:g}")
    require((rate is None) != (mean is None), "give exactly one of rate and mean")
    return gamma(stages, rate=rate, mean=mean)
