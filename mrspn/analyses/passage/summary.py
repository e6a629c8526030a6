"""From a passage time to its numbers, curves and approximations.

Moments are conditional on T < ∞. If T has point masses only, its hazard is Pr(T = t) / Pr(T >= t). The saddlepoint
approximations hold given T < ∞ too, and are scaled back by its probability; their errors are measured against the exact
curves. They need a generating function to the right of 0, which a heavy-tailed delay does not have.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mrspn.analyses.common.curves import Curve
from mrspn.analyses.passage.results import CURVES, Passage, Saddlepoint
from mrspn.errors import AccuracyWarning, InputError, Origin, UnsupportedError
from mrspn.model.expressions import Scope
from mrspn.model.grids import as_grid
from mrspn.numerics.arrays import EPS, Array
from mrspn.numerics.lattice import SAME_INSTANT
from mrspn.numerics.progress import report
from mrspn.solvers.estimate import Estimate
from mrspn.solvers.passages.passage_time import CDF, DENSITY, HAZARD, SURVIVAL, PassageTime
from mrspn.solvers.target import Quantity

QUANTILES = (0.1, 0.5, 0.9)
MAX_MOMENTS = 12
_SHOWN_SHARES = np.array([0.1, 0.25, 0.5, 0.75, 0.9, 0.99])  # where saddlepoints are shown if no times are given
_DISAGREEMENT = 0.1  # between the two approximations; for a nearly exponential passage they differ by up to 0.05


@dataclass(frozen=True)
class Subject:
    """Whose passage it is."""

    name: str
    description: str
    time_unit: str = ""
    process: str | None = None
    markings: dict[str, int] | None = None
    warnings: list[str] = field(default_factory=list)


def read_request(quantiles: Any, moments: int) -> Array:
    """Check the two arguments, and return the levels of the quantiles."""
    levels = np.unique(as_grid(quantiles, Scope(), "quantiles"))
    if len(wrong := levels[(levels <= 0) | (levels >= 1)]) or len(levels) > 200:
        cause = f"must lie between 0 and 1, but one is {wrong[0]:g}" if len(wrong) else "at most 200 can be asked for"
        raise InputError(cause, Origin(entry="quantiles"))
    if moments not in range(1, MAX_MOMENTS + 1):
        raise InputError(f"must be a whole number from 1 to {MAX_MOMENTS}, but is {moments}", Origin(entry="moments"))
    return levels


def summarise(
    time: PassageTime, subject: Subject, times: Array, levels: Array, moments: int, saddlepoint: bool
) -> Passage:
    if saddlepoint:
        _require_saddlepoints(time)
    time.expected = times
    numbers = _numbers(time, levels, moments)
    if saddlepoint and not len(times):
        times = _typical_times(time)
    curves, method = curves_of(time, times)
    atoms = time.atoms(float(times.max(initial=0)))
    approximations = approximate(time, times, curves) if saddlepoint else None
    shortfall = time.settings.target.shortfall(_quantities(numbers, curves, times))
    remarks = [
        *subject.warnings,
        *time.remarks,
        *(_saddlepoint_warnings(time, times, approximations) if approximations else ()),
    ]
    if np.isnan(numbers["decay_rate"][1]) and not time.remarks:
        remarks.append("the decay rate is not given: the far tail of a delay is not known well enough")
    if 0 < atoms.complete_until <= times.max(initial=0):
        remarks.append(f"there are too many point masses to list; they are given before t = {atoms.complete_until:g}")
    if shortfall:
        warnings.warn(f"{subject.name}: {shortfall[0]}", AccuracyWarning, stacklevel=3)
    named: dict[str, Any] = {name: value for name, (value, _) in numbers.items()}
    named |= curves | vars(subject) | {"warnings": (*remarks, *shortfall)}
    return Passage(
        **named,
        errors={name: error for name, (_, error) in numbers.items()},
        times=times,
        atoms=(atoms.times, atoms.masses),
        method=method,
        saddlepoint=approximations,
        converged=not shortfall,
        _time=time,
    )


def _typical_times(time: PassageTime) -> Array:
    """Round times across the distribution, or times with a point mass if it has nothing else."""
    if time.is_lattice:
        times = time.quantiles(_SHOWN_SHARES * time.probability[0])[0]
    else:
        times = np.array([float(f"{t:.2g}") for t in time.rough_quantiles(_SHOWN_SHARES)])
    return np.unique(times[np.isfinite(times)])


def _numbers(time: PassageTime, levels: Array, count: int) -> dict[str, tuple[Any, Any]]:
    moments, errors = time.moments(4)
    mean = float(moments[0]), float(errors[0])
    if np.isnan(mean[0]) and np.isinf(mean[1]):
        raise UnsupportedError("the passage is too rare to compute with: its mean or its probability is beyond 1e±300")
    moments, errors = time.moments(count) if count > 4 else (moments[:count], errors[:count])
    # The level of a conditional quantile is a share of the probability of passage, and so has a share of its error.
    with_errors = np.vstack([np.outer(levels, [1, 0]), np.outer(levels, time.probability)])
    wanted, position = np.unique(with_errors, axis=0, return_inverse=True)
    quantiles = [array[position].reshape(2, -1).tolist() for array in time.quantiles(*wanted.T)]
    plain, given = (tuple(dict(zip(levels.tolist(), rows[k], strict=True)) for rows in quantiles) for k in (0, 1))
    if time.probability == (0.0, 0.0):
        given = dict.fromkeys(given[0], np.nan), given[1]
    return {
        "probability": time.probability,
        "mean": mean,
        "sd": time.sd,
        "moments": (moments, errors),
        "decay_rate": (np.nan, 0.0) if time.probability == (0.0, 0.0) else time.decay,
        "quantiles": plain,
        "conditional_quantiles": given,
    }


def curves_of(time: PassageTime, times: Array) -> tuple[dict[str, Curve], str]:
    """The curves by name, and the methods that gave them."""
    if not len(times):
        return dict.fromkeys(CURVES, Curve(np.empty(0), np.empty(0))), ""
    estimate = time.curves(times)
    columns = {"survival": SURVIVAL, "cdf": CDF, "density": DENSITY, "hazard": HAZARD}
    curves = {name: Curve(estimate.values[:, column], estimate.errors[:, column]) for name, column in columns.items()}
    mass = curves["mass"] = _masses(time, times, curves["survival"], curves["cdf"])
    if time.is_lattice:
        waiting = mass.values + curves["survival"].values
        bound = mass.errors + curves["survival"].errors
        with np.errstate(all="ignore"):
            hazard = np.where(waiting > 2 * bound, mass.values / waiting, np.nan)
            curves["hazard"] = Curve(hazard, (mass.errors + hazard * bound) / (waiting - bound))
    return curves, estimate.method


def _masses(time: PassageTime, times: Array, survival: Curve, cdf: Curve) -> Curve:
    atoms = time.atoms(float(times.max()))
    if np.isnan(atoms.complete_until):
        return Curve(times * np.nan, times * np.nan)
    nearest = np.searchsorted(atoms.times, times * (1 - 4 * SAME_INSTANT))
    is_atom = np.append(atoms.times, np.inf)[nearest] <= times * (1 + 4 * SAME_INSTANT)
    values = np.append(atoms.masses, 0.0)[nearest] * is_atom
    errors = 64 * EPS * (nearest + 4) * values
    if (late := times >= atoms.complete_until).any():  # past the list, a mass is the jump of the curves
        before = time.distribution(times[late] * (1 - 1e-12))
        before.values[times[late] == 0] = 0, 1
        jumps = np.column_stack(
            [cdf.values[late] - before.values[:, CDF], before.values[:, SURVIVAL] - survival.values[late]]
        )
        bounds = before.errors + np.column_stack([cdf.errors[late], survival.errors[late]])
        values[late], errors[late] = (
            jumps[np.arange(len(jumps)), bounds.argmin(axis=1)].clip(min=0),
            bounds.min(axis=1) + 1e-13,
        )
    return Curve(values, errors)


def _require_saddlepoints(time: PassageTime) -> None:
    time.series(0.0, 4)  # refuses if there is none
    needs = "saddlepoint approximations need"
    if time.probability[0] == 0:
        raise UnsupportedError(f"{needs} a passage that can happen")
    if not time.sd[0] > time.sd[1]:
        raise UnsupportedError(f"{needs} a passage time that varies")
    if time.decay[0] == 0 and np.isfinite(time.moments(4)[0][0]):
        raise UnsupportedError(
            f"{needs} the generating function E[exp(sT)] for some s > 0, and it does not exist: the passage can wait "
            "for a delay with a heavy tail, such as a lognormal, a Pareto or a Weibull with a shape below 1"
        )
    if np.isnan(time.decay[0]):
        raise UnsupportedError(
            f"{needs} the generating function E[exp(sT)], and a delay's tail is not known well enough"
        )


def approximate(
    time: PassageTime, times: Array, exact: dict[str, Curve], normaliser: float | None = None
) -> Saddlepoint:
    """The formulas hold given the passage. Pr(T > t) is its probability times their value, plus that of no passage."""
    conditional, chance = np.empty((len(times), 3)), time.probability[0]
    for count, row in enumerate(np.argsort(times)):
        report("finding saddlepoints", count, len(times))
        conditional[row] = time.saddlepoints.approximate(float(times[row]))
    normal, skewed, density = (chance * conditional + time.series(0.0, 4).complement * np.array([1, 1, 0])).T
    density = density * _spacing(time) if time.is_lattice else density
    normaliser = time.saddlepoints.normaliser() if normaliser is None else normaliser
    with np.errstate(all="ignore"):
        arrays = {
            "lugannani_rice": (normal, "survival"),
            "inverse_gaussian": (skewed, "survival"),
            "density": (density, "mass" if time.is_lattice else "density"),
            "plain_hazard": (density / normal, "hazard"),
            "hazard": (density / normal / normaliser, "hazard"),
            "inverse_gaussian_hazard": (density / skewed, "hazard"),
        }
        known = {
            name: np.where(curve.values > 100 * curve.errors, curve.values, np.nan) for name, curve in exact.items()
        }
        relative = {name: values / known[against] - 1 for name, (values, against) in arrays.items()}
    return Saddlepoint(
        **{name: values for name, (values, _) in arrays.items()}, normaliser=normaliser, relative_errors=relative
    )


def _spacing(time: PassageTime) -> float:
    """The step between point masses, which turns a density into a mass. NaN if they lie on no grid."""
    mean, sd = time.spread
    gaps = np.diff(time.atoms(mean + 5 * sd).times[:200])
    step = float(gaps.min()) if len(gaps) else np.nan
    return step if np.allclose(gaps / step, np.round(gaps / step), rtol=0, atol=1e-6) else np.nan


def _saddlepoint_warnings(time: PassageTime, times: Array, saddlepoint: Saddlepoint) -> Iterator[str]:
    normal, skewed = saddlepoint.lugannani_rice, saddlepoint.inverse_gaussian
    apart = (np.abs(normal - skewed) > _DISAGREEMENT * np.abs(skewed)) | (normal < 0) | (normal > 1 + 1e-12)
    if apart.any():
        row = np.flatnonzero(apart)[times[apart].argmin()]
        yield (
            f"the saddlepoint approximations disagree at {apart.sum()} of {len(times)} times: at t = {times[row]:g} "
            f"Lugannani-Rice gives {normal[row]:.4g} and the inverse Gaussian base {skewed[row]:.4g}"
        )
    if (missing := np.isnan(normal)).any():
        first = times[missing].min()
        yield f"no saddlepoint is within reach at {missing.sum()} of {len(times)} times, first at t = {first:g}"
    if len(time.atoms(float(times.max(initial=0))).times):
        yield "the passage time has point masses, which the saddlepoint approximations smooth over"


def _quantities(numbers: dict[str, tuple[Any, Any]], curves: dict[str, Curve], times: Array) -> Iterator[Quantity]:
    """All the numbers by name. An error of NaN marks one that is not given."""
    for name, (value, error) in numbers.items():
        if isinstance(value, dict):
            rows = [(f"the {level:g} quantile", value[level], error[level]) for level in value]
        elif name == "moments":
            rows = [(f"moment {n}", *pair) for n, pair in enumerate(zip(value, error, strict=True), 1)]
        else:
            rows = [(f"the {name.replace('_', ' ')}", value, error)]
        yield from (Quantity(what, Estimate(np.array(x), np.array(e))) for what, x, e in rows if not np.isnan(e))
    for name, (values, errors) in curves.items():
        yield Quantity(f"the {name}", Estimate(np.where(np.isnan(errors), np.nan, values), errors), times=times)
