"""Times up to and soon after the earliest instant at which a job of fixed work, begun at time 0, can be done.

Much of the probability may lie at that instant or within a sliver of time after it. So the result is split in two: what
would be seen if the job never finished, which is smooth there, and the change that the finish makes, which is inverted
in the time since that instant.
"""

from dataclasses import dataclass, replace

import numpy as np

from mrspn.distributions.discrete import deterministic
from mrspn.kernels.spells.discounted import Discounts
from mrspn.kernels.spells.nested import NestedKernel
from mrspn.kernels.spells.resume import ResumedSpell
from mrspn.numerics.arrays import EPS, Array, chunks, dense
from mrspn.numerics.elimination import fundamental
from mrspn.numerics.graphs import reachable
from mrspn.numerics.lattice import SAME_INSTANT, as_fraction
from mrspn.numerics.squaring import propagators
from mrspn.solvers.accumulation.reward_transforms import LevelTransform
from mrspn.solvers.interface import Estimate, Problem
from mrspn.solvers.preemption.corners import invert_at_corners
from mrspn.statespace.nested import NestedProcess, Spell
from mrspn.statespace.process import Rewards

_NEAR = 1.3


@dataclass(frozen=True, eq=False)
class FirstFinish:
    process: NestedProcess
    spell: Spell

    @property
    def work(self) -> float:
        return self.spell.work.support[0]

    @property
    def top(self) -> float:
        return float(self.process.speeds[self.spell.working].max())

    def is_near(self, times: Array) -> Array:
        return times * self.top < _NEAR * self.work

    def never(self, horizon: float) -> NestedProcess:
        endless = replace(self.spell, work=deterministic(2 * horizon * self.top))
        return replace(self.process, spells=tuple(endless if own is self.spell else own for own in self.process.spells))

    def change(self, problem: Problem) -> Estimate:
        earliest = as_fraction(self.work) / as_fraction(self.top)
        since = np.array([float(as_fraction(time) - earliest) for time in problem.times.tolist()])
        is_now = np.abs(since) <= 4 * SAME_INSTANT * problem.times
        later = (since > 0) & ~is_now
        values, errors = np.zeros((2, len(since), problem.rewards.columns))
        values[is_now], errors[is_now] = self._jump(problem.rewards)
        if later.any():
            shifted = replace(
                problem, times=since[later], averaged=np.zeros_like(problem.averaged), tol=problem.tol / 2
            )
            found = invert_at_corners(_Change(self, problem.rewards, 5 * float(since.max())), shifted)
            values[later], errors[later] = found.values, found.errors
        return Estimate(values, errors, "euler")

    def _jump(self, rewards: Rewards) -> tuple[Array, Array]:
        """The job has been worked on at the top speed throughout."""
        process, background = self.process, self.process.background
        is_top = self.spell.working & (process.speeds == self.top)
        top, exits = np.flatnonzero(is_top), background.exits[np.flatnonzero(is_top)]
        stays = propagators(exits[:, top].toarray(), exits @ (~is_top * 1.0), np.array([self.work / self.top]))[0]
        chances, impulses = background.initial[top] @ stays, rewards.impulses[-1]
        steps = dense(process.firing[top] @ rewards.rates) - dense(rewards.rates[top])
        amounts = np.where(rewards.cumulative, 0 if impulses is None else impulses[top], steps)
        return chances @ amounts, 1000 * EPS * (chances @ np.abs(amounts))


def first_finish(process: NestedProcess) -> FirstFinish | None:
    """If the process begins with fixed work that resumes, which cannot begin anew before it is done."""
    spell = next((own for own in process.spells if not process.initial[~own.gates].any()), None)
    if spell is None or spell.retries.any() or spell.work.support[0] < spell.work.support[1]:
        return None
    if process.has_clocks[process.speeds > 0].any() or any(law.cdf(np.zeros(1))[0] for law in process.delays()):
        return None
    unfinished = replace(process, firing=process.firing.multiply(~spell.working[:, None]).tocsr()).graph()
    unfinished.eliminate_zeros()
    return (
        None if reachable(unfinished, np.flatnonzero(spell.inside))[spell.gates].any() else FirstFinish(process, spell)
    )


class _Change(LevelTransform):
    def __init__(self, finish: FirstFinish, rewards: Rewards, horizon: float) -> None:
        process, shares = finish.process, finish.process.speeds * finish.spell.working / finish.top
        super().__init__(process, 1 - shares, 1)
        self._add_single_rates(finish.work / finish.top, shares)
        self._kernel, self._work, self.rewards = (
            NestedKernel(process, rewards, horizon, shares=shares),
            finish.work,
            rewards,
        )
        self._gates, spell = self._kernel.spells[process.spells.index(finish.spell)]
        assert isinstance(spell, ResumedSpell)
        self._spell, self.seconds = spell, 2 * self._kernel.seconds()

    def __call__(self, s: Array) -> tuple[Array, Array]:
        kernel, layout, s = self._kernel, self._kernel.layout, s + 0j
        initial, values, noise = kernel.process.initial[kernel.states[self._gates]], [], []
        for part in chunks(len(s), layout.nodes * layout.width, 500_000):
            table, misplaced, discounts = kernel(Discounts(s[part], s[part]))
            rows = table[:, kernel.outer]
            ahead = fundamental(rows[..., kernel.outer], layout.leak(rows, discounts)) @ rows[..., layout.busy + 1 :]
            change, rounding = self._spell.completion(table, discounts, Discounts(s[part], 0 * s[part]), self._work)
            change = initial @ change
            values.append((change[:, None, kernel.outer] @ ahead)[:, 0] + change[:, layout.busy + 1 :])
            astray = self.rewards.largest_rates / np.abs(s[part, None]) + self.rewards.largest_impulses
            noise.append((misplaced + rounding)[:, None] * astray)
        integration = np.where(self.rewards.cumulative, 1 / s[:, None], 1)
        return np.vstack(values) * integration, np.vstack(noise) * np.abs(integration)
