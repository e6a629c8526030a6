"""A long stretch of a uniformized chain in about the square root of its number of jumps, by Chebyshev polynomials.

With T_k those polynomials and z = q t, exp(z (P - I)) = Σ c_k(z) T_k(P) (Tal-Ezer and Kosloff 1984). The weight c_k(z)
is the probability that a symmetric random walk, which jumps at the rate 1, is k steps from its start at the time z. So
about 8 √z terms w_k = x T_k(P) take the place of z jumps.

Where P has complex eigenvalues the terms grow, and the sum cancels. The error is therefore bounded as the terms come.
Let A_k be the integral of c_k over (0, z). The sum up to k = m satisfies the forward equation but for a residual, which
a Markov chain does not amplify in the 1-norm:

    error <= (A_(m+1) |w_m| + A_m |w_(m+1)|) / 2 + rounding Σ A_k |w_k|

This holds at all earlier times too. It is absolute, so small probabilities lose their digits.
"""

import math
from dataclasses import dataclass

import numpy as np

from mrspn.numerics.arrays import EPS, Array, Sparse
from mrspn.numerics.compiled import summing_loop
from mrspn.numerics.uniformized import Uniformized

ROUNDING = 4 * EPS  # for each jump, if the terms do not grow
_DEPTH = 160  # the weights end where they have fallen to exp(-160)
_LONG = 50_000  # states
_MOST_GROWTH = 1e50  # so that what is beyond that end stays negligible


def weights(jumps: Array) -> Array:
    """c_k(z) = (2 - [k = 0]) exp(-z) I_k(z), one row for each z. The ratios of the I_k come from the far end."""
    z = np.maximum(jumps, 1e-200)
    last = int(math.sqrt(2 * _DEPTH * z.max()) + _DEPTH)
    ratios = np.zeros((last + 2, len(z)))
    for k in range(last, 0, -1):
        ratios[k] = 1 / (2 * k / z + ratios[k + 1])
    ratios[0], ratios[1] = 1.0, 2 * ratios[1]
    shape = np.cumprod(ratios, axis=0).T
    return shape / shape.sum(axis=1, keepdims=True)


def integrated(rows: Array) -> Array:
    """A_k from rows of `weights`. It is the walk's time at the distance k: twice its mean excess over k (Tanaka)."""
    beyond = np.cumsum(rows[:, :0:-1], axis=1)
    excess = np.pad(np.cumsum(beyond, axis=1)[:, ::-1], ((0, 0), (0, 1)))
    excess[:, 1:] *= 2
    return excess


@dataclass(frozen=True, eq=False)
class Leap:
    jumps: float  # z
    chances: Array  # at its end
    series: Array  # what each term earns, by term and column
    error: float  # in the 1-norm

    def read(self, uniform_rate: float, offsets: Array, cumulative: Array) -> Array:
        """Each column at the times `offsets` after the start, or its integral up to them."""
        rows = weights(np.append(uniform_rate * offsets, self.jumps))[:-1]
        values, areas = (part[:, : len(self.series)] @ self.series for part in (rows, integrated(rows)))
        return np.where(cumulative, areas / uniform_rate, values)


@summing_loop
def _sum_of_sizes(values: Array) -> float:
    total = 0.0
    for index in range(len(values)):
        total += abs(values[index])
    return total


def _norm(values: Array) -> float:
    return float(_sum_of_sizes(values, compiled=True) if len(values) > _LONG else np.abs(values).sum())


def leap(chain: Uniformized, start: Array, rates: Array | Sparse, lengths: Array, allowed: float) -> Leap | None:
    """The longest of the increasing `lengths`, in jumps, whose error is at most `allowed` for each jump."""
    table = weights(lengths)
    areas, budgets = integrated(table), allowed * lengths
    sums, rounding = np.zeros((len(lengths), len(start))), np.zeros(len(lengths))
    is_open, best, series, done = np.ones(len(lengths), dtype=bool), None, [], 0
    for terms in chain.chebyshev_terms(start, table.shape[1] - 1):
        norms, span = np.array([_norm(term) for term in terms]), slice(done, done + len(terms))
        series.append(terms @ rates)
        rounding += ROUNDING * (areas[:, span] + 25 * table[:, span]) @ norms  # the weights are rounded too
        to_come = ROUNDING * norms.min() * areas[:, span.stop :].sum(axis=1)  # if the terms stay as large
        is_open &= (rounding + to_come < 0.75 * budgets) & (norms.max() < _MOST_GROWTH)
        for row in np.flatnonzero(is_open):
            sums[row] += table[row, span] @ terms
        done = span.stop
        following = 2 * norms[-1] + norms[-2]
        errors = rounding + (areas[:, done] * norms[-1] + areas[:, done - 1] * following) / 2
        for row in np.flatnonzero(is_open & (errors < np.minimum(budgets, 4 * rounding))):
            best = Leap(float(lengths[row]), sums[row].clip(min=0), np.vstack(series), float(errors[row]))
            is_open[: row + 1] = False
        if not is_open.any():
            break
    return best
