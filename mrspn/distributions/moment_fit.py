"""A phase-type distribution with a given mean and variance (Sjogren 2015)."""

import math

from mrspn.distributions.base import Distribution, require, require_positive
from mrspn.distributions.gamma import Gamma
from mrspn.distributions.phase_type import hyperexponential, hypoexponential
from mrspn.distributions.sums import total

MAX_STAGES = 100_000
_FEW_STAGES = 12  # with more, a table of the density is quicker than a matrix exponential for every age
_ROUNDING = 1e-13


def fit(mean: float, variance: float, stages: float | None = None, rate: float | None = None) -> Distribution:
    """An exponential, stages in a row, or a choice of two exponentials, as the variance is mean², less or more.

    Two moments leave one choice open: the number of equal `stages` in a row, or the faster `rate` of the two.
    """
    require_positive(mean=mean, variance=variance)
    ratio = mean**2 / variance
    if ratio < 1 - _ROUNDING:
        require(stages is None, "stages goes with a variance of at most mean^2")
        return _two_branches(mean, variance, 1.1 / mean if rate is None else rate)
    require(rate is None, "rate goes with a variance above mean^2")
    if ratio <= 1 + _ROUNDING:
        return Gamma(1.0, 1 / mean)
    require(ratio <= MAX_STAGES, f"so small a variance needs over {MAX_STAGES} stages; use a gamma or a fixed delay")
    least = math.floor(ratio * (1 + _ROUNDING))
    stages = least if stages is None else stages
    require(least <= stages <= MAX_STAGES and stages == int(stages),
            f"stages must be a whole number from {least} to {MAX_STAGES}, but is {stages:g}")  # fmt: skip
    return _stages_in_a_row(mean, variance, int(stages))


def _stages_in_a_row(mean: float, variance: float, stages: int) -> Distribution:
    """k stages that take a in all, and one that takes b: a + b = mean and a²/k + b² = variance."""
    together = (mean**2 - variance) / (mean + math.sqrt(((stages + 1) * variance - mean**2) / stages))
    each, last = stages / together, 1 / (mean - together)
    if stages <= _FEW_STAGES:
        return hypoexponential([each] * stages + [last])
    return total([Gamma(float(stages), each), Gamma(1.0, last)])


def _two_branches(mean: float, variance: float, rate: float) -> Distribution:
    """Means a and b, the second with probability p: p (b - a) = mean - a and (b - mean)(mean - a) = excess / 2."""
    require(rate * mean > 1, f"rate must be above 1/mean = {1 / mean:g}, but is {rate:g}")
    below = mean - 1 / rate
    above = (variance - mean**2) / 2 / below
    return hyperexponential([1 / (mean + above), rate], [below / (below + above), above / (below + above)])
