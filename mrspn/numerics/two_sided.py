"""The Fourier series of `inversion` as a fixed rule, for the inner one of two nested inversions.

The inner function is complex, so both halves of the spectrum are summed. At high outer frequencies it need not
converge: the two series together smooth the result in both variables, which is harmless wherever that is smooth. So the
error is judged after the outer inversion, from variants of the rule that treat its upper band differently.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from mrspn.numerics.arrays import Array

VARIANTS = 3
DEPTH = 32.0  # the logarithm of the accuracy of the filter
_DAMPING = 28.8  # σ times the period
_SHORTER = 0.7


@dataclass(frozen=True, eq=False)
class TwoSidedRule:
    """f(u) = Σ weights exp(points u) f*(points). The first row of the weights is the rule, the others its variants."""

    points: Array
    weights: Array

    @property
    def frequency(self) -> float:
        """The one that the rule keeps half of."""
        return float(self.points.imag.max()) / 2


def two_sided_rule(low: float, high: float, fineness: float, depth: float = DEPTH) -> TwoSidedRule:
    """For arguments from `low` to `high`. With the `fineness` 1 the variants just fail to see the jump at 0."""
    period, sharpness = 4 * high, 2 * math.sqrt(depth)
    terms = math.ceil(fineness * sharpness**2 * period / (2 * math.pi * low) / _SHORTER)
    harmonics = np.arange(1 - terms, terms)
    whole, shorter = (
        special.erfc((np.abs(harmonics) / length - 0.5) * sharpness) / 2 for length in (terms, _SHORTER * terms)
    )
    whole[terms - 1] = shorter[terms - 1] = 1
    # The band turned by a right angle shows a jump, at whose midpoint all lengths agree.
    turned = whole + 1j * np.sign(harmonics) * (whole - shorter)
    return TwoSidedRule((_DAMPING + 2j * math.pi * harmonics) / period, np.array([whole, shorter, turned]) / period)


def spread_of_variants(values: Array) -> Array:
    """The error of the first variant, along axis 0."""
    return 5 * np.abs(values[1:] - values[0]).sum(axis=0)
