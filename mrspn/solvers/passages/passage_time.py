"""A passage time T, however it is given, and what follows from its generating function and its curves.

A subclass supplies M(s) = E[exp(s T); T < ∞] and the plain curves. From those come the moments, as Taylor coefficients
of M at 0, and the quantiles, by a search on the distribution function.

A plain curve has an absolute error, and so no digits far in the tail. There the curves times exp(θ t) are inverted
instead, with θ the saddlepoint of t (exponential tilting). Each value is taken from the way that gives the smaller
error.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mrspn.kernels.transform import Transform
from mrspn.numerics.arrays import EPS, Array
from mrspn.numerics.lattice import SAME_INSTANT
from mrspn.numerics.quantiles import quantiles
from mrspn.numerics.saddlepoint import Saddlepoints
from mrspn.numerics.taylor import TaylorSeries
from mrspn.solvers.estimate import Estimate, joined_methods
from mrspn.solvers.query import Settings
from mrspn.solvers.sharp import sharper
from mrspn.solvers.transient import euler

CDF, SURVIVAL, DENSITY, HAZARD = range(4)  # the columns of `curves`
_PROBES = 160  # times at which the search for quantiles begins
_MAX_TILTS = 40
_SLOW = 1e-2  # seconds for one value of the transform, from which on tilting is a last resort


@dataclass(frozen=True, eq=False)
class Atoms:
    times: Array
    masses: Array
    complete_until: float = np.inf  # they are not listed from here on; NaN if nothing is known of them


class PassageTime(ABC):
    """T may be infinite. Moments are given that it is finite; curves and quantiles count all passages."""

    settings: Settings
    is_defective: bool
    is_lattice = False  # whether all its probability lies in atoms
    seconds = 1e-4  # roughly what one of `values` takes
    expected: Array = np.empty(0)  # times that will be asked for, and may share a pass with the quantiles
    remarks: tuple[str, ...] = ()  # for the user

    @abstractmethod
    def series(self, s: float, order: int) -> TaylorSeries:
        """The Taylor series of M(s) = E[exp(s T); T < ∞] about a real s below `decay`."""

    @abstractmethod
    def values(self, s: Array) -> tuple[Array, Array, Array]:
        """M(s), 1 - M(s) and their relative error, at complex points left of `decay`."""

    @property
    @abstractmethod
    def decay(self) -> tuple[float, float]:
        """Where M stops converging, and the error of that."""

    @abstractmethod
    def unresolved_oscillation(self, times: Array, frequency: float) -> Array:
        """How much of a probability at each time may oscillate faster than `frequency`, unseen by an inversion."""

    @abstractmethod
    def distribution(self, times: Array) -> Estimate:
        """Pr(T <= t) and Pr(T > t), in two columns."""

    @abstractmethod
    def density(self, times: Array) -> Estimate:
        """The density just after each time, without the atoms, in one column."""

    @abstractmethod
    def atoms(self, horizon: float) -> Atoms: ...

    def jumps(self, horizon: float) -> Array:
        """The times at which the distribution function may jump."""
        return self.atoms(horizon).times

    def asymptote(self, times: Array) -> Estimate | None:
        """The `curves` from their leading term, if that is worth trying."""
        return None

    def sketch(self, times: Array) -> Array | None:
        """Pr(T <= t) to a few digits, if that is much cheaper than `distribution`."""
        return None

    def probe(self, times: Array) -> Estimate:
        """`distribution`, as the searches for slopes and quantiles call it again and again."""
        return self.distribution(times)

    def rising(self, times: Array) -> tuple[Array, Array]:
        """Two functions whose slope is the density, and their errors. Each keeps its digits in one of the tails."""
        curves = self.probe(times)
        return curves.values * [1, -1], curves.errors

    @cached_property
    def probability(self) -> tuple[float, float]:
        if not self.is_defective:
            return 1.0, 0.0
        series = self.series(0.0, 0)
        return min(float(series.terms[0]), 1.0), float(series.terms[0] * series.errors[0])

    def moments(self, order: int) -> tuple[Array, Array]:
        """E[T^n] for n from 1, and their errors. NaN if T is never finite."""
        series = self.series(0.0, order)
        if series.terms[0] == 0 and series.errors[0] < 1:
            return np.full(order, np.nan), np.zeros(order)
        scaled = series.scaled_moments[1:]
        with np.errstate(over="ignore", invalid="ignore"):
            values = scaled * series.unit ** np.arange(1.0, order + 1)
            errors = np.where(np.isinf(scaled), 0.0, values * (series.errors[1:] + series.errors[0] + 8 * EPS))
        overflows = np.isinf(values) & np.isfinite(scaled)
        errors = np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
        return np.where(overflows, np.nan, values), np.where(overflows, np.nan, errors)

    @cached_property
    def sd(self) -> tuple[float, float]:
        series = self.series(0.0, 4)
        _, first, second = series.scaled_moments[:3]
        if not np.isfinite(second):
            return float(second), 0.0 if series.errors[:3].max() < 1 else np.inf
        variance, slack = max(second - first**2, 0.0), 4 * (series.errors[:3].max() + 2 * EPS) * second
        if variance <= slack and self._is_fixed(first * series.unit):
            return 0.0, 0.0
        sd, error = root_of_variance(variance, slack)
        return sd * series.unit, error * series.unit

    def _is_fixed(self, mean: float) -> bool:
        masses = self.atoms(2 * mean).masses
        return len(masses) == 1 and abs(masses[0] / self.probability[0] - 1) < 64 * EPS

    @cached_property
    def saddlepoints(self) -> Saddlepoints:
        return Saddlepoints(self.series, self.decay[0] - self.decay[1] if np.isfinite(self.decay[0]) else self.decay[0])

    def quantiles(self, levels: Array, level_errors: Array | float = 0.0) -> tuple[Array, Array]:
        """The least t with Pr(T <= t) >= level; infinite unless the probability of passage exceeds the level."""
        values, errors = np.full(len(levels), np.inf), np.zeros(len(levels))
        chance, error = self.probability
        wanted = np.flatnonzero(levels < chance - error)
        if len(wanted):
            first = self._first_grid(levels[wanted] / chance)
            excess = partial(self._excess, levels[wanted], np.broadcast_to(level_errors, len(levels))[wanted])
            values[wanted], errors[wanted] = quantiles(excess, first, self.jumps, self.settings.tol)
        return values, errors

    def _first_grid(self, shares: Array) -> Array:
        """Times around these quantiles of finite passages."""
        grid = self._bracket(shares)
        if len(grid) < _PROBES or (sketch := self.sketch(grid)) is None:
            return grid
        near = np.interp(shares * self.probability[0], np.maximum.accumulate(sketch), grid)
        return (near[:, None] + np.fmin(near, self.spread[1])[:, None] * np.linspace(-0.03, 0.03, 10)).ravel()

    def rough_quantiles(self, shares: Array) -> Array:
        """Of finite passages, for choosing times."""
        levels, grid = shares * self.probability[0], self._bracket(shares)
        if len(grid) < _PROBES or (sketch := self.sketch(grid)) is None:
            return self.quantiles(levels)[0]
        return np.interp(levels, np.maximum.accumulate(sketch), grid)

    def _bracket(self, shares: Array) -> Array:
        """A grid that spans these quantiles by the bounds of Cantelli and Markov, or a few times without a mean."""
        mean, sd, low, high = *self.spread, shares.min(), shares.max()
        end = 1.05 * np.fmin(mean + sd * np.sqrt(high / (1 - high)), mean / (1 - high))
        if not 0 < end < np.inf:
            return 4.0 ** np.arange(-3, 4)
        if 0.7 * mean < sd < mean:  # much like an exponential after a lead time, and a long horizon is costly
            end = min(end, 1.15 * (mean - sd - sd * np.log1p(-high)))
        start = np.fmax(0.95 * (mean - sd * np.sqrt((1 - low) / low)), end / 63)
        return np.linspace(np.sqrt(start), np.sqrt(end), _PROBES) ** 2

    @property
    def spread(self) -> tuple[float, float]:
        """The mean and the standard deviation, for choosing times. NaN will do."""
        return self.moments(4)[0][0], self.sd[0]

    def _excess(self, levels: Array, level_errors: Array, times: Array) -> tuple[Array, Array]:
        curves = self.asymptote(times)
        if curves is None or not np.median(curves.errors[:, CDF]) < self.settings.tol * self.probability[0] / 3:
            curves = self.probe(times)
        values = np.where(levels > 0.5, (1 - levels) - curves.values[:, [SURVIVAL]], curves.values[:, [CDF]] - levels)
        return values, np.where(levels > 0.5, curves.errors[:, [SURVIVAL]], curves.errors[:, [CDF]]) + level_errors

    def curves(self, times: Array) -> Estimate:
        """The columns CDF, SURVIVAL, DENSITY and HAZARD. The hazard is NaN where next to nothing survives."""
        best, methods = Estimate.unknown((len(times), 4)), []
        mean, sd = self.spread
        is_far = (times > mean + 15 * sd) & (self.seconds < _SLOW)
        if (leading := self.asymptote(times)) is not None:
            best, methods = leading, [leading.method] * (not self._lacks_digits(leading).all())
        tilted = self._refine_tail(times, best, is_far & self._lacks_digits(best))
        rows = np.flatnonzero(self._lacks_digits(best) | ~(best.errors[:, CDF] < 1e-6 * best.values[:, CDF]))
        if len(rows):
            plain, density = self.distribution(times[rows]), self.density(times[rows])
            values, errors = np.hstack([plain.values, density.values]), np.hstack([plain.errors, density.errors])
            hazards = _ratio(values[:, SURVIVAL:], errors[:, SURVIVAL:])
            _take_better(best, rows, np.column_stack([values, hazards[0]]), np.column_stack([errors, hazards[1]]))
            methods += [plain.method, density.method]
        if self.is_lattice:
            self._sum_tail(times, best.values, best.errors)
        is_late = best.values[:, CDF] > 0.99 * self.probability[0]
        tilted |= self._refine_tail(times, best, self._lacks_digits(best) & is_late & ~is_far)
        if (unknown := np.isnan(best.errors[:, HAZARD])).any() and np.isfinite(self.decay[0]) and not self.is_lattice:
            best.errors[unknown, HAZARD] = np.inf  # something survives, so the hazard exists
        best.values[:, :DENSITY] = best.values[:, :DENSITY].clip(0, 1)
        return Estimate(best.values.clip(min=0), best.errors, joined_methods([*methods, *["tilting"] * tilted]))

    def _lacks_digits(self, curves: Estimate) -> Array:
        relative = max(self.settings.tol, 1e-9) * (1 if self.seconds < _SLOW else 100)
        enough = (curves.errors <= relative * np.abs(curves.values) + 1e-320)[:, SURVIVAL:HAZARD].all(axis=1)
        return ~(enough & (curves.errors[:, HAZARD] <= self.settings.tol * np.maximum(curves.values[:, HAZARD], 1)))

    def _sum_tail(self, times: Array, values: Array, errors: Array) -> None:
        """Where next to nothing survives, add up the later point masses until they have fallen by exp(-40)."""
        rows = np.flatnonzero(errors[:, SURVIVAL] > 1e-10 * values[:, SURVIVAL])
        if not len(rows) or self.is_defective or not 0 < self.decay[0] < np.inf:
            return
        end = 1.5 * float(times[rows].max()) + 80 / self.decay[0]
        atoms = self.atoms(end)
        later = np.append(np.cumsum(atoms.masses[::-1])[::-1], 0.0)
        tails = later[np.searchsorted(atoms.times, times[rows] * (1 + 4 * SAME_INSTANT))]
        if atoms.complete_until > end:
            left_out = later[np.searchsorted(atoms.times, end - 40 / self.decay[0])] + 1e-299
            values[rows, SURVIVAL], errors[rows, SURVIVAL] = tails, 64 * EPS * len(later) * tails + left_out

    def _refine_tail(self, times: Array, best: Estimate, wanted: Array) -> bool:
        """Invert exp(θ t) times the curves, with θ the saddlepoint of t: far in the tail, that is no longer small."""
        if not wanted.any() or self.is_lattice or not self.decay[0] > 0:
            return False
        jumps = self.jumps(float(times[wanted].max()))
        at_jump = np.searchsorted(jumps, times * (1 - 1e-6)) < np.searchsorted(jumps, times * (1 + 1e-6))
        rows = np.flatnonzero(wanted & (times > 0) & ~at_jump)
        rows, improved, effort = rows[np.argsort(times[rows])], False, self.settings.effort / (20 if len(jumps) else 3)
        for _ in range(_MAX_TILTS):
            if not len(rows):
                break
            latest = float(times[rows[-1]])
            point, group = self.saddlepoints.solve(latest)[0], rows[times[rows] > latest / 4]
            if point is not None and point.s > 0:
                improved |= _take_better(best, group, *self._tilted(times[group], point.s, point.level, effort))
                # Times that lie far from this saddlepoint get their own.
                group = group[~self._lacks_digits(best)[group] | (times[group] >= latest - point.sd)]
            rows, effort = rows[~np.isin(rows, group)], effort / 2
        return improved

    def _tilted(self, times: Array, tilt: float, level: float, effort: float) -> tuple[Array, Array]:
        """The four curves, and their errors."""
        inverse = Inversion(self, tilt, level).at(times, effort)
        units, (chance, chance_error) = np.array([1, tilt]), self.probability
        values, errors = inverse.values[:, SURVIVAL:] * units, inverse.errors[:, SURVIVAL:] * units
        hazards = _ratio(values, errors)
        exponents = (level + np.log(chance) - tilt * times)[:, None]
        values, errors = values * np.exp(exponents), (errors + 4 * EPS * np.abs(exponents * values)) * np.exp(exponents)
        passed = chance - values[:, 0], errors[:, 0] + chance_error + EPS * chance
        if self.is_defective:
            series = self.series(0.0, 0)
            values[:, 0] += series.complement
            errors[:, 0] += series.complement * series.errors[0]
            hazards = _ratio(values, errors)
        errors = np.column_stack([passed[1], errors + 5e-324, hazards[1]])
        return np.column_stack([passed[0], values, hazards[0]]), errors


def root_of_variance(variance: float, error: float) -> tuple[float, float]:
    """The standard deviation, and how far the error of the variance can move it."""
    sd, least = np.sqrt(np.maximum([variance, variance - error], 0))
    return float(sd), float(np.minimum(np.sqrt(error), error / (sd + least + 1e-300)))


def _take_better(best: Estimate, rows: Array, values: Array, errors: Array) -> bool:
    """As `Estimate.improve`, where an error of NaN marks a value that is undefined or not given."""
    better = (errors < best.errors[rows]) | np.isnan(best.values[rows])
    best.values[rows], best.errors[rows] = np.where(better, [values, errors], [best.values[rows], best.errors[rows]])
    return bool(better.any())


def _ratio(values: Array, errors: Array) -> tuple[Array, Array]:
    """The second column over the first, and its error. Both are NaN where the first may be 0."""
    with np.errstate(all="ignore"):
        known = values[:, 0] > 2 * errors[:, 0]
        ratio = np.where(known, values[:, 1] / values[:, 0], np.nan)
        spread = np.where(np.isinf(ratio), 0, errors[:, 1] + np.abs(ratio) * errors[:, 0])
        return ratio, spread / (values[:, 0] - errors[:, 0])


class Inversion(Transform):
    """The Laplace transforms of CDF, SURVIVAL and DENSITY.

    With a `tilt` θ, the last two are multiplied by exp(θ t) / M(θ), survival leaves out the passages that never come,
    and the density is divided by θ. `level` is log M(θ), given that T is finite.
    """

    def __init__(self, time: PassageTime, tilt: float = 0.0, level: float = 0.0) -> None:
        self._time, self._tilt, self._level, self.seconds = time, tilt, level, time.seconds

    def at(self, times: Array, effort: float) -> Estimate:
        """At positive times, in any order."""
        return euler.inverse_at(self, 3, times, sharper(self._time.settings.tol), effort)

    def __call__(self, s: Array) -> tuple[Array, Array]:
        z, chance = self._tilt - s, self._time.probability[0]
        hit, rest, errors = self._time.values(z)
        if not self._tilt:
            values = np.column_stack([hit / s, rest / s, hit])
            return values, np.abs(values) * errors[:, None]
        waiting, size = (hit - chance, np.abs(hit) + chance) if self._time.is_defective else (-rest, np.abs(rest))
        scale = np.exp(-self._level) / chance
        values = np.column_stack([0 * z, waiting / z, hit / self._tilt]) * scale
        return values, np.abs(np.column_stack([0 * z, size / z, hit / self._tilt])) * (scale * errors[:, None])

    def unresolved_oscillation(self, times: Array, frequency: float) -> Array:
        oscillation = self._time.unresolved_oscillation(times, frequency)
        if not self._tilt:
            return np.outer(oscillation, [1, 1, frequency])
        with np.errstate(all="ignore"):
            logs = np.log(oscillation)
            if oscillation.any():  # a bound C exp(-d t) at an earlier time, with C >= 1, also holds in its powers
                early = min(float(times.min()), 35 / self._tilt)
                if bound := self._time.unresolved_oscillation(np.array([early]), frequency)[0]:
                    logs = np.minimum(logs, np.log(bound) * times / early)
            tilted = np.exp(np.minimum(logs + self._tilt * times - self._level, 0)) / self._time.probability[0]
        return np.outer(tilted, [0, 1, frequency / self._tilt])
