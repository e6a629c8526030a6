"""The Laplace transform of a process's rewards: α (I - K~(s))^-1 L(s) r."""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from mrspn.distributions.base import Distribution
from mrspn.kernels.operators import Kernels
from mrspn.kernels.period import PeriodKernel
from mrspn.kernels.renewal import RenewalSystem
from mrspn.numerics.arrays import Array, chunks
from mrspn.numerics.lattice import common_step, split_at_multiples, sums_up_to
from mrspn.statespace.process import Process, Rewards

_PROBES = np.geomspace(1, 40, 24)
_DECAYS = np.array([5.0, 12.0, 22.0, 35.0, 70.0])
_MAX_BREAKPOINTS = 50_000
_GONE = 1e-16
_SEARCH_SECONDS = 0.01  # the most that one solve may cost if poles are to be searched for


class Transform(ABC):
    """What the inversion methods need to know of the functions that they invert."""

    digits: int | None = None  # with digits, arguments and values are arrays of mpmath numbers
    seconds: float  # roughly what one value takes

    @abstractmethod
    def __call__(self, s: Array) -> tuple[Array, Array]:
        """The transform of each column at each point, and its rounding error."""

    @abstractmethod
    def hidden_ripple(self, times: Array, frequency: float) -> Array:
        """How much of each column at each time may lie in narrow bands above `frequency`, unseen from below it."""


class RenewalTransform(Transform):
    def __init__(self, process: Process, rewards: Rewards, horizon: float) -> None:
        """The inverse is right up to `horizon`."""
        self.process, self.rewards, self._magnitudes = process, rewards, rewards.magnitudes()
        self.kernels = Kernels(process, horizon)
        self.system = RenewalSystem(self.kernels)
        # Narrow panels are merged, which leaves a few hundred at most.
        tables = [(24 * min(len(p.edges), 400), p.flow.size) for p in self.kernels.periods if p.finishes]
        quadrature = sum(nodes * (6e-8 + size * 2e-10) for nodes, size in tables)
        self.seconds = self.system.seconds + quadrature + 1e-8 * self.kernels.work

    def __call__(self, s: Array) -> tuple[Array, Array]:
        values = np.empty((len(s), self.rewards.columns), dtype=s.dtype)
        noise = np.empty(values.shape)
        for part in chunks(len(s), self.kernels.size + self.process.size, 500_000):
            weights = self.kernels.laplace(s[part])
            starts, error = self.system.solve(weights, self.process.initial, s[part])
            stay, fired = self.kernels.spread(weights, starts)
            values[part] = self.rewards.earned(stay, fired)
            noise[part] = error[:, None] * self._magnitudes.earned(np.abs(stay), [np.abs(counts) for counts in fired])
        integration = np.where(self.rewards.cumulative, 1 / s[:, None], 1)
        return values * integration, noise * np.abs(integration)

    def hidden_ripple(self, times: Array, frequency: float) -> Array:
        """Nothing is hidden once `frequency` resolves the delays around a time. Otherwise a ripple can reach t only
        along periods that pass it on, and a Chernoff bound on those says how much of it is left."""
        unresolved = ~self._is_resolved(times, frequency)
        left = np.zeros(len(times))
        if unresolved.any():
            left[unresolved] = self._surviving_ripple(times[unresolved], frequency)
        return left[:, None] * self.rewards.scale(times)

    def _is_resolved(self, times: Array, frequency: float) -> Array:
        process, shortest = self.process, 3 * np.pi / frequency
        # A chain of n exponential stays at rates up to q cannot keep up a faster oscillation until t.
        fastest = float(process.outflow.max())
        cycles = np.minimum(np.sqrt(80 * fastest / times), np.minimum(fastest, 13 * process.size / times))
        typical = min(
            (law.median for period in process.periods for law in period.race.laws if law.median), default=np.inf
        )
        resolved = (cycles <= frequency) & (typical >= shortest)
        delays = self._corner_ages(shortest)
        if not resolved.any() or not len(delays):
            return resolved
        radius, step = 70 / frequency, float(common_step(delays))  # what lies further off has no effect on the sum
        if step >= shortest:
            since_corner = np.where(times < step, np.inf, split_at_multiples(times, step)[1])
        elif (corners := sums_up_to(delays, times.max() + radius, _MAX_BREAKPOINTS)) is None:
            return np.zeros(len(times), dtype=bool)
        else:
            crowded = corners[1:][np.diff(corners) < shortest]
            resolved &= np.searchsorted(crowded, times + radius) == np.searchsorted(crowded, times - radius)
            latest = corners[np.searchsorted(corners, times * (1 + 1e-14), side="right") - 1]
            since_corner = np.where(latest > 0, times - latest, np.inf)
        # A very short stay after a jump makes a spike, whose area is all that the series sees.
        can_jump = any(len(ending.finish.points) for _, ending in process.endings) or len(delays) < len(
            process.breakpoints
        )
        slowest_fast = process.outflow[process.outflow > frequency].min(initial=np.inf)
        return resolved & (since_corner > 45 / slowest_fast) if can_jump and np.isfinite(slowest_fast) else resolved

    def is_scattered(self, frequency: float) -> bool:
        """Whether all crowded corners come from irregular observations. Those have a flat spectrum: they show in the
        bands below `frequency` at least as strongly as above it, where evenly spaced ones would hide."""
        laws = {law for period in self.process.periods for law in period.race.laws}
        scattered = [law for law in laws if _has_flat_spectrum(law, frequency)]
        shortest = 3 * np.pi / frequency
        if not scattered or self.process.outflow.max() > frequency or min(law.median for law in laws) < shortest:
            return False
        step = common_step(np.concatenate([[], *(law.breakpoints for law in laws if law not in scattered)]))
        return not 0 < step < shortest

    def _corner_ages(self, shortest: float) -> Array:
        """The breakpoints, except that a density narrower than `shortest` counts as one corner, at its middle."""
        laws = {law for period in self.process.periods for law in period.race.laws}
        narrow = [law for law in laws if not len(law.atoms[0]) and np.diff(law.support)[0] < shortest / 100]
        if not narrow:
            return self.process.breakpoints
        others = np.concatenate([[], *(law.breakpoints for law in laws if law not in narrow)])
        return np.union1d(np.intersect1d(self.process.breakpoints, others), [np.mean(law.support) for law in narrow])

    def _surviving_ripple(self, times: Array, frequency: float) -> Array:
        """The Chernoff bound ignores phases, so it holds only well above the slowest rates. Where a long horizon puts
        `frequency` below those, the band in between is searched for poles instead."""
        left = self._passed_along(times, frequency)
        if left.min() > _GONE and self.system.seconds < _SEARCH_SECONDS:
            for higher in frequency * 4.0 ** np.arange(1, 16):
                if (above := self._passed_along(times, higher)).min() <= _GONE:
                    gap = self._distance_to_poles(frequency / 2, higher, 1 / times.max())
                    return np.minimum(left, above + np.exp(-gap * times))
                if higher * times.max() > 1e4 and higher * self._longest_lag() > 1e3:
                    break
        return left

    def _distance_to_poles(self, low: float, high: float, damping: float) -> float:
        """How far at least the poles of (I - K~)^-1 lie from the imaginary axis between two frequencies.

        No pole is nearer to s than 1 / |(I - K~(s))^-1 K~'(s)|, and a row of K~' is at most its period's mean length.
        Points are added until their discs cover the band. Sources of random phase stand in for the norm.
        """
        process, kernels = self.process, self.kernels
        phases = np.random.default_rng(0).random((2, process.size))
        sources = np.exp(2j * np.pi * phases) * process.is_entry
        stays = kernels.laplace(np.array([damping])) * kernels.is_stay

        def radii(frequencies: Array) -> Array:
            s = damping + 1j * frequencies
            weights, delays = kernels.laplace(s), process.outflow / np.abs(s[:, None] + process.outflow) ** 2
            sizes = np.max([np.abs(self.system.solve(weights, source, s)[0]) for source in sources], axis=0)
            clocked = kernels.spread(stays, sizes * process.has_clocks)[0].sum(axis=1)
            return 0.5 / (clocked + (sizes * ~process.has_clocks * delays).sum(axis=1) + 1 / high)

        points = np.geomspace(low, high, 2 + int(2 * np.log2(high / low)))
        reach = radii(points)
        while len(gaps := np.flatnonzero(np.diff(points) > reach[:-1] + reach[1:])):
            if len(points) * self.system.seconds > 100 * _SEARCH_SECONDS or len(points) > 5000 or reach.min() < damping:
                return 0.0
            middles = (points[gaps] + points[gaps + 1]) / 2
            points, reach = np.insert(points, gaps + 1, middles), np.insert(reach, gaps + 1, radii(middles))
        return float(np.nan_to_num(reach.min()))

    def _passed_along(self, times: Array, frequency: float) -> Array:
        decays = _DECAYS / times.max()

        def passed_on(period: PeriodKernel) -> Array:
            if not period.finishes:
                return np.abs(period.laplace(1j * frequency - decays))
            smooth = np.abs(period.laplace(1j * frequency * _PROBES, with_atoms=False)).max(axis=0)
            lag = min(_usual_end(law) for law in period.race.laws)
            return np.exp(np.minimum(decays * lag, 50))[:, None, None] * (smooth + period.atoms[1].sum(axis=0))

        with np.errstate(all="ignore"):
            starts, error = self.system.solve(self.kernels.weights(passed_on), self.process.initial)
            # A first stay without clocks is smooth in itself.
            totals = (starts - self.process.initial * ~self.process.has_clocks).clip(min=0).sum(axis=1)
            totals *= np.exp(np.minimum(decays * self._longest_lag(), 700))
            converges = (starts.min(axis=1) >= -1e-12) & (error < 1e-3)
            bounds = np.where(converges, totals, np.inf)[:, None] * np.exp(-np.outer(decays, times))
        return np.minimum(np.nan_to_num(bounds, nan=np.inf).min(axis=0), 1.0)

    def _longest_lag(self) -> float:
        """The period that is running at t has passed the ripple on for up to this long."""
        return float(self.process.breakpoints.max(initial=0))


@lru_cache(maxsize=256)
def _usual_end(law: Distribution) -> float:
    return float(law.quantile(np.array([1e-3]), upper=True)[0])


def _has_flat_spectrum(law: Distribution, frequency: float) -> bool:
    points, masses = law.atoms
    if law.has_density or len(points) < 8 or min(points[0], np.ptp(points) / 10) * frequency < 3 * np.pi:
        return False
    if common_step(points[:100]) > 1e-9 * points[0]:  # rounded values resonate at their step
        return False
    band = frequency * np.random.default_rng(0).uniform(0.5, 1, 32)
    return bool(np.mean(np.abs(np.exp(1j * np.outer(band, points)) @ masses) ** 2) > 0.4 * masses @ masses)
