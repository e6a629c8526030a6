"""Delays that take one of a few values."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrspn.distributions.base import Distribution, normalised, require
from mrspn.numerics.arrays import Array
from mrspn.numerics.lattice import snap


@dataclass(frozen=True)
class Discrete(Distribution):
    """Distinct values in order, each with a positive probability. Build one with `discrete`."""

    values: tuple[float, ...]
    probabilities: tuple[float, ...]
    has_density = False

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        return np.array(self.values), np.array(self.probabilities)

    @property
    def support(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    @property
    def breakpoints(self) -> Array:
        return self.atoms[0]

    def pdf(self, x: Array) -> Array:
        return np.zeros(len(x))

    def cdf(self, x: Array) -> Array:
        values, masses = self.atoms
        return np.append(0.0, np.cumsum(masses))[np.searchsorted(values, x, side="right")]

    def sf(self, x: Array) -> Array:
        values, masses = self.atoms
        return np.append(np.cumsum(masses[::-1])[::-1], 0.0)[np.searchsorted(values, x, side="right")]

    def moment(self, order: int) -> float:
        values, masses = self.atoms
        return float(masses @ values**order)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return random.choice(self.atoms[0], count, p=self.atoms[1])

    def precise_transform(self, s: Any) -> Any:
        import mpmath

        terms = (p * mpmath.exp(-s * x) for x, p in zip(self.values, self.probabilities, strict=True))
        return mpmath.fsum(terms) / mpmath.fsum(self.probabilities)

    def matrix_transform(self, shifts: Array) -> Array:
        from scipy.linalg import expm

        return np.sum([p * expm(-shifts * x) for x, p in zip(self.values, self.probabilities, strict=True)], axis=0)


def discrete(values: Sequence[float], probabilities: Sequence[float]) -> Discrete:
    require(len(values) == len(probabilities), f"{len(values)} values have {len(probabilities)} probabilities")
    masses: dict[float, float] = defaultdict(float)
    for value, probability in zip(values, normalised(tuple(probabilities)), strict=True):
        require(0 <= value < np.inf, f"a delay must not be negative, but is {value:g}")
        if probability > 0:
            masses[snap(value)] += probability
    ordered = tuple(sorted(masses))
    return Discrete(ordered, tuple(masses[value] for value in ordered))


def deterministic(value: float) -> Discrete:
    return discrete([value], [1.0])
