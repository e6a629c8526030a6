"""The positive fixed point of a map that is known up to scale, with a bound on the error of every entry.

Changes are measured as max |Δx| / (x + floor), for x with sum 1: entries above the floor keep their relative accuracy,
and the floor is lowered until it is beneath all that matters.

A small change per step is not a small error: probability may be in the wrong place and leave it only slowly. So a
second run starts from the solution with every entry disturbed at random, and has to find its way back. The largest
ratio of its distance to its change per step, times a margin, turns the last change of the first run into an error. A
slow mode of any size takes up some of the disturbance and holds it. If the runs do not meet, the error is infinite.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrspn.numerics.arrays import EPS, Array, chunks
from mrspn.numerics.compiled import helper, lean_loop, summing_loop
from mrspn.numerics.progress import report

TINY = 1e-250  # entries are held above this, so that none is ever zero
_SPOILT = 1e-150  # the least floor that is reported, since smaller entries may owe their size to that
_MEMORY = 5
_BLOCK = 16_384  # entries that are worked on while they are in the cache
_NOISE = 16 * EPS  # of one step
_MARGIN = 10.0
_DISTURBANCE = 0.1
MISSED = 3e-3  # by default, about the chance that a slow mode takes up too little of the disturbance to be seen
_ROUGH = 1e-3
_BEST_POSSIBLE = 1e-12  # no other method would do much better

Step = Callable[[Array], Array]


@dataclass(frozen=True)
class Goal:
    """Some sums of entries with non-negative weights are wanted to the relative accuracy `tol`.

    Given a rough solution, `reach` is the largest ratio of such a sum's total weight to its value.
    """

    tol: float
    reach: Callable[[Array], float]


@dataclass(frozen=True, eq=False)
class Solution:
    """`values` have the sum 1, and each is within `error` times (value + `floor`) of the truth."""

    values: Array
    floor: float
    error: float
    is_enough: bool  # it meets the goal, as far as rounding lets it

    @property
    def errors(self) -> Array:
        return self.error * (self.values + self.floor)


@helper
def _log_ratio(a: float, b: float) -> float:
    """Nearly log(a / b) where they are close, and never beyond ±2."""
    return 2 * (a - b) / (a + b)


@lean_loop
def _differences(
    point: Array, image: Array, last: Array, floor: float, residual: Array, moved: Array, step: Array
) -> None:
    """Renew `residual`, and write how it and the image have changed since the last step."""
    for i in range(len(point)):
        new = _log_ratio(image[i] + floor, point[i] + floor)
        moved[i], step[i], residual[i] = _log_ratio(image[i], last[i]), new - residual[i], new


@summing_loop
def _products(history: Array, slot: int, residual: Array, products: Array) -> None:
    """Of each row of `history` with the row `slot` and with `residual`, summed in double precision."""
    for k in range(_MEMORY):
        products[0, k] = products[1, k] = 0.0
    for first in range(0, len(residual), _BLOCK):
        steps, news = history[slot, first : first + _BLOCK], residual[first : first + _BLOCK]
        for k in range(_MEMORY):
            row, with_step, with_new = history[k, first : first + _BLOCK], 0.0, 0.0
            for i in range(len(row)):
                with_step += np.float64(row[i]) * np.float64(steps[i])
                with_new += np.float64(row[i]) * np.float64(news[i])
            products[0, k] += with_step
            products[1, k] += with_new


@lean_loop
def _move(image: Array, history: Array, mix: Array, point: Array) -> None:
    """Take a mix of the past changes off the image, which moves no entry by more than a factor of 3."""
    for i in range(len(image)):
        move = np.float32(0)
        for k in range(_MEMORY):
            move += mix[k] * history[k, i]
        limited = min(max(np.float64(move), -1.0), 1.0)
        point[i] = image[i] * (2 - limited) / (2 + limited)


class Anderson:
    """The next point is the combination of the last images whose change is least (Walker and Ni 2011).

    Images are combined by their logarithms, which keeps them positive. Single precision is enough for the history,
    since it holds differences only.
    """

    def __init__(self, step: Step, start: Array, floor: float, patience: int) -> None:
        """The run gives up when `patience` steps have not gained a digit."""
        self._step, self._floor, self._patience = step, floor, patience
        self._point = self._image = self.best = start / start.sum()
        self.change = self._milestone = np.inf  # `change` is that of the step that gave `best`
        self._steps = self._idle = 0
        self._residual = np.zeros(len(start), dtype=np.float32)
        self._image_steps, self._residual_steps = np.zeros((2, _MEMORY, len(start)), dtype=np.float32)
        self._gram = np.zeros((_MEMORY, _MEMORY))

    @property
    def is_stuck(self) -> bool:
        return self.change <= _NOISE or self._idle >= (self._patience if self.change > 1e-13 else 4)

    def advance_to(self, change: float) -> None:
        while self.change > change and not self.is_stuck:  # a run that is not stuck keeps gaining digits
            self.advance()
            report("iterating to the steady state", -np.log10(self.change + EPS), -np.log10(change + EPS))

    def advance(self) -> None:
        """Take one step, and extrapolate the next point."""
        image = self._step(self._point)
        image *= 1 / image.sum()
        slot = max(self._steps - 1, 0) % _MEMORY  # the first step has no difference, and the second overwrites it
        rows = self._residual, self._image_steps[slot], self._residual_steps[slot]
        _differences(self._point, image, self._image, self._floor, *rows, compiled=True)
        change = float(max(self._residual.max(), -self._residual.min()))
        self._image, self._steps, self._idle = image, self._steps + 1, self._idle + 1
        if not np.isfinite(change):
            self._idle = self._patience
            return
        if change < self.change:
            self.best, self.change = image, change
        if change < self._milestone / 10:
            self._milestone, self._idle = change, 0
        self._point = self._extrapolated(slot) if self._steps > 1 else image

    def _extrapolated(self, slot: int) -> Array:
        products, point = np.empty((2, _MEMORY)), np.empty_like(self._image)
        _products(self._residual_steps, slot, self._residual, products, compiled=True)
        self._gram[slot] = self._gram[:, slot] = products[0]
        norms = np.sqrt(self._gram.diagonal()) + 1e-150
        mix = np.linalg.lstsq(self._gram / norms / norms[:, None], products[1] / norms, rcond=1e-12)[0] / norms
        mix[self._gram.diagonal() == 0] = 0
        _move(self._image, self._image_steps, mix.astype(np.float32), point, compiled=True)
        point *= 1 / point.sum()
        return point


def fixed_point(
    step: Step, start: Array, goal: Goal, patience: int, has_floor: bool = True, missed: float = MISSED
) -> Solution:
    """The positive x of sum 1 that `step` leaves unchanged but for scale, by Anderson's acceleration from `start`.

    `step` maps positive vectors to new positive vectors. The search gives up when `patience` steps gain no digit. A
    step that moves probability by the word of its smallest entries must not have a floor: they have to converge too.
    `missed` is the chance of overlooking a slow mode that is accepted.
    """
    floor = 0.01 / len(start) if has_floor else TINY
    while True:  # the floor falls by a factor of 1000 or more, down to TINY
        run = Anderson(step, start, floor, patience)
        run.advance_to(_ROUGH)
        start, reach = run.best, goal.reach(run.best) if has_floor else 0.0
        if floor * reach <= 10 or run.change > _ROUGH or floor < 1e20 * TINY:
            break
        floor = max(0.01 / reach, TINY)
    wanted = 0.8 * goal.tol / (2 + floor * reach)
    run.advance_to(min(wanted, 1e-7) / _MARGIN)
    amplification = _amplification(run, step, floor, patience, missed) if run.change < 1e-7 else np.inf
    if np.isfinite(amplification):
        run.advance_to(wanted / amplification)
    rounding = 4 * EPS * np.sqrt(len(start))
    error = amplification * max(run.change, _NOISE) + rounding
    return Solution(run.best, max(floor, _SPOILT), error, error <= max(wanted, _BEST_POSSIBLE) + rounding)


def _amplification(run: Anderson, step: Step, floor: float, patience: int, missed: float) -> float:
    """How much larger than its change per step the error of a run may be."""
    scale = run.best + floor
    # However the entries are split in two, chance shifts the ratio of the two sums by at least this much.
    shift = _DISTURBANCE / np.sqrt(12) * np.linalg.norm(scale) / scale.sum()
    disturbed = run.best + _DISTURBANCE * scale * np.random.default_rng(0).random(len(scale))
    probe, largest = Anderson(step, disturbed, floor, patience), 1.0
    del disturbed
    blocks = chunks(len(scale), 1, _BLOCK)
    while not (lagging := max(probe, run, key=lambda either: either.change)).is_stuck:
        lagging.advance()
        distance = max(float(np.abs((probe.best[part] - run.best[part]) / scale[part]).max()) for part in blocks)
        report("checking the steady state", -np.log10(distance + EPS), -np.log10(missed * shift))
        largest = max(largest, distance / max(probe.change, run.change, _NOISE))
        if distance < missed * shift:
            return _MARGIN * largest
    return np.inf
