"""Detection of stationarity, or of quasi-stationarity before absorption, and what a uniformized chain earns afterwards.

Let x be the probabilities of the states that can be left. If one jump turns x into λx, each entry within a factor
1 ± δ, then k jumps turn it into λ^k x within (1 ± δ)^k, since P has no negative entries; the Collatz-Wielandt bounds
rest on the same fact. It holds however slowly the chain mixes, and rare states keep their digits. Entries that stray
further must add up to next to nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mrspn.numerics import poisson
from mrspn.numerics.arrays import EPS, Array, Sparse
from mrspn.solvers.transient.windows import read_window
from mrspn.statespace.process import Process

_NOISE = 8 * EPS  # of one jump
_FIRST_LOOK, _NEXT_LOOK = 60, 1.15  # in jumps, and as a factor


@dataclass(frozen=True, eq=False)
class QuasiStationary:
    """A distribution that keeps its shape. The arrays are the expected reward rates of each column."""

    live: Array  # in the states that can be left
    absorbed: Array  # in the others
    gain: Array  # of `absorbed` in the next jump
    exit_rate: float  # 1 - λ
    drift: float  # δ
    stray: float  # the probability that breaks the rule in one jump

    def read(self, series: list[Array], uniform_rate: float, offsets: Array, cumulative: Array, tail: float) -> Array:
        """As `read_window`, at any offsets. The terms of `series` come just before the stationary one."""
        first = len(series)
        mean = poisson.mean_needed(first, tail)
        weights = poisson.weights(np.array([mean]), poisson.terms_needed(mean, tail))[0, first:]
        kept = (1 - self.exit_rate) ** np.arange(len(weights))
        passed = np.cumsum(np.append(0.0, kept[:-1]))
        terms = np.vstack([*series, self.absorbed + np.outer(kept, self.live) + np.outer(passed, self.gain)])
        end, is_late = mean / uniform_rate, offsets > mean / uniform_rate
        result = read_window(terms, uniform_rate, np.minimum(offsets, end), cumulative)

        # By the end of this window the earlier terms have died out, and what is left decays at one rate.
        live, gain = (weights @ kept) * self.live, (weights @ kept) * self.gain
        absorbed = self.absorbed + (weights @ passed) * self.gain
        later = offsets[is_late, None] - end
        decay = self.exit_rate * uniform_rate * later
        once, twice = later * special.exprel(-decay), later**2 * _twice_integrated(decay)
        result[is_late] = np.where(
            cumulative,
            result[is_late] + absorbed * later + live * once + uniform_rate * gain * twice,
            absorbed + live * np.exp(-decay) + uniform_rate * gain * once,
        )
        return result


def _twice_integrated(z: Array) -> Array:
    """(exp(-z) - 1 + z) / z², without cancellation."""
    z = np.maximum(z, EPS**2)
    return special.exprel(-z) - special.gammainc(2, z) / z / z


class StationarityDetector:
    """Looks at fewer and fewer of the jumps, since a look costs as much as several."""

    def __init__(self, process: Process, rates: Array | Sparse, q: float, drift: float, stray: float) -> None:
        """`rates` are those of the rewards, and q is the uniformization rate.

        In one jump, entries may change their shape by the share `drift`, but for a total probability of `stray`.
        """
        self._exits, self._is_live, self._rates, self._uniform_rate = process.exits, process.outflow > 0, rates, q
        self._drift, self._stray, self.next_look = max(drift, _NOISE), stray, _FIRST_LOOK
        self._exit_rates = None if self._is_live.all() else self._exits @ (~self._is_live / q)

    def look(self, jumps: int, before: Array, after: Array, dropped: float) -> QuasiStationary | None:
        """The shape that holds from `before` on, if the last of so many `jumps` is looked at and has kept it.

        That jump led from `before` to `after`, and has `dropped` some probability.
        """
        if jumps < self.next_look:
            return None
        self.next_look = int(_NEXT_LOOK * jumps)
        live = before * self._is_live
        rates = self._exit_rates
        exit_rate = 0.0 if rates is None or not live.any() else min(1.0, float(live @ rates / live.sum()))
        expected = (1 - exit_rate) * live
        misses = np.abs(after * self._is_live - expected)
        is_regular = misses < self._drift * expected
        stray = dropped + float(misses.sum(where=~is_regular))
        if stray > self._stray:
            return None
        drift = float((misses[is_regular] / expected[is_regular]).max(initial=0))
        arrivals = live * 0 if rates is None else live @ self._exits * ~self._is_live / self._uniform_rate
        rewards = self._rates
        return QuasiStationary(live @ rewards, (before - live) @ rewards, arrivals @ rewards, exit_rate, drift, stray)
