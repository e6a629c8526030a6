"""Poisson weights for uniformization, which keep their relative accuracy far into both tails.

A series is cut after the term `last`, and that term takes the whole remaining tail, so no probability is lost.
"""

import math

import numpy as np
from scipy import special

from mrspn.numerics.arrays import Array


def terms_needed(mean: float, tail: float) -> int:
    """The smallest n with Pr(N >= n) <= tail, for N Poisson with the given mean."""
    if mean > 1e15:
        return int(min(2 * mean, 1e18))
    depth = -math.log(tail)
    low, high = 0, int(mean + math.sqrt(2 * mean * depth) + depth) + 2  # Bernstein's inequality
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if special.gammainc(middle, mean) <= tail else (middle, high)
    return high


def mean_needed(count: int, tail: float) -> float:
    """The smallest mean with Pr(N <= count) <= tail."""
    return float(special.gammainccinv(count + 1, tail))


def weights(means: Array, last: int) -> Array:
    """Pr(N = n) for n < last and Pr(N >= last), one row for each mean. Rows sum to 1.

    Ratios are multiplied outwards from the mode and then normalised, as Fox and Glynn (1988) do; the closed form
    would lose digits to the size of its exponent.
    """
    mean = np.asarray(means, dtype=float)[:, None]
    if last == 0:
        return np.ones_like(mean)
    n = np.arange(last)
    mode = np.minimum(np.floor(mean), last - 1)
    rising = np.cumprod(np.where(n > mode, mean / np.maximum(n, 1), 1.0), axis=1)
    falling = np.cumprod(np.where(n < mode, (n + 1) / np.maximum(mean, 1), 1.0)[:, ::-1], axis=1)[:, ::-1]
    shape = rising * falling
    return np.hstack(
        [shape * (special.gammaincc(last, mean) / shape.sum(axis=1, keepdims=True)), special.gammainc(last, mean)]
    )


def integrated_weights(means: Array, last: int) -> Array:
    """The integrals of `weights` over the mean, from 0: Pr(N > n) for n < last, and E[(N - last)+]."""
    mean = np.asarray(means, dtype=float)
    beyond = np.cumsum(weights(mean, last + 1)[:, :0:-1], axis=1)[:, ::-1]
    reached = special.gammainc(last, mean) if last else 1.0
    beyond[:, last] = np.maximum(mean * reached - last * beyond[:, last], 0.0)
    return beyond
