"""Stationary vectors of large chains: Gauss-Seidel sweeps under Anderson acceleration."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mrspn.numerics.arrays import EPS, Array, Sparse
from mrspn.numerics.compiled import Loop
from mrspn.numerics.progress import report

_MEMORY = 12
_MAX_STEPS = 1500
_PATIENCE = 100  # steps without halving the residual before giving up
_SMALLEST = 1e-40  # entries below this are not followed


@Loop
def _sweep(starts: Array, targets: Array, rates: Array, stay: Array, inflow: Array, times: Array) -> None:
    for state in range(len(stay)):
        time = inflow[state] * stay[state]
        inflow[state] = 0.0
        times[state] += time
        for arc in range(np.uint64(starts[state]), np.uint64(starts[state + 1])):
            inflow[np.uint64(targets[arc])] += time * rates[arc]


def gauss_seidel(rates: Sparse, stay: Array, inflow: Array, sweeps: int) -> tuple[Array, Array]:
    """Push `inflow` through the states in order, `sweeps` times; return the flow left over and the time spent.

    This is Gauss-Seidel on the rows of `rates` as they are stored, so the matrix is never transposed.
    """
    inflow, times = inflow.copy(), np.zeros(len(stay))
    for _ in range(sweeps):
        _sweep(rates.indptr, rates.indices, rates.data, stay, inflow, times, compiled=True)
    return inflow, times


Step = Callable[[Array], tuple[Array, Array]]  # a linear map's image of a point, and the solution that it stands for


@dataclass(frozen=True)
class Iterate:
    point: Array
    solution: Array  # with sum 1
    residual: float  # in the 1-norm, relative to the point


def anderson(step: Step, point: Array) -> Iterator[Iterate]:
    """Approximations to the fixed point of `step`, until they stop improving.

    The next point is the combination of the last images whose residual is least (Walker and Ni 2011).
    """
    image_changes, residual_changes = np.empty((2, _MEMORY, len(point)))
    gram = np.zeros((_MEMORY, _MEMORY))
    last, best, best_at = None, np.inf, 0
    for count in range(_MAX_STEPS):
        image, solution = step(point)
        residual = image - point
        size = float(np.abs(residual).sum() / np.abs(point).sum())
        yield Iterate(image, solution / solution.sum(), size)
        if size < best / 2:
            best, best_at = size, count
        if not size > 2 * EPS or count - best_at > (_PATIENCE if best > 1e-14 else 5):
            return
        point = image
        if last is not None:
            slot, used = (count - 1) % _MEMORY, min(count, _MEMORY)
            np.subtract(image, last[0], out=image_changes[slot])
            np.subtract(residual, last[1], out=residual_changes[slot])
            gram[slot, :used] = gram[:used, slot] = residual_changes[:used] @ residual_changes[slot]
            norms = np.sqrt(gram.diagonal()[:used]) + 1e-150
            cosines = gram[:used, :used] / norms / norms[:, None]
            mix = np.linalg.lstsq(cosines, residual_changes[:used] @ residual / norms, rcond=1e-13)[0] / norms
            point = image - mix @ image_changes[:used]
        last = image, residual


class FixedPoint:
    """The fixed point of `step`, with a bound on its error in the 1-norm and one on each entry's relative error.

    A small residual is not a small error. The ratio between them is measured on a second run from an unrelated
    start, whose true error is known from the first. In a nearly decomposable chain the two runs stall at different
    points, and the ratio shows it.
    """

    def __init__(self, step: Step, support: Array) -> None:
        self._step, self._run = step, anderson(step, support / support.sum())
        self._best = next(self._run)
        self._advance(1e-9)
        self._amplification, self.relative_error = 10.0, np.inf
        start = support * np.random.default_rng(0).random(len(support)) ** 8
        for probe in anderson(step, start / start.sum()):
            distance = float(np.abs(probe.solution - self.solution).sum())
            report("checking the steady state", -np.log10(distance + 1e-300))
            self._amplification = max(self._amplification, 3 * distance / max(probe.residual, self._best.residual, EPS))
            if distance < min(1e-5, 0.02 / np.sqrt(len(start))):  # well under what the start puts into a slow mode
                break

    @property
    def solution(self) -> Array:
        return self._best.solution

    @property
    def error(self) -> float:
        return min(2.0, self._amplification * max(self._best.residual, 4 * EPS), 2 * self.relative_error)

    def refine(self, error: float) -> None:
        self._advance(error / self._amplification)

    def refine_small_entries(self, relative_error: float) -> None:
        """Plain steps, which keep signs, find each entry's magnitude; Anderson then works on the scaled problem."""
        scale = np.abs(self._best.point)
        for _ in range(_PATIENCE):
            previous, scale = scale, np.abs(self._step(scale)[0])
            if (np.abs(scale - previous) <= scale / 2 + _SMALLEST).all():
                break
        divisor = np.maximum(scale, _SMALLEST)

        def scaled_step(point: Array) -> tuple[Array, Array]:
            image, solution = self._step(point * divisor)
            return image / divisor, solution

        for iterate in anderson(scaled_step, scale / divisor):
            if iterate.residual * self._amplification < relative_error:
                image = scaled_step(iterate.point)[0]
                change = float((np.abs(image - iterate.point) / np.maximum(np.abs(image), 1e-3)).max())
                if (found := self._amplification * max(change, 8 * EPS)) < self.relative_error:
                    self._best = Iterate(iterate.point * divisor, iterate.solution, self._best.residual)
                    self.relative_error = found
                if found <= relative_error:
                    break

    def _advance(self, goal: float) -> None:
        while self._best.residual > goal and (latest := next(self._run, None)) is not None:
            self._best = min(self._best, latest, key=lambda iterate: iterate.residual)
            report("iterating to the steady state", -np.log10(self._best.residual + 1e-300), -np.log10(max(goal, EPS)))
