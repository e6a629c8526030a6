"""The kernel of a nested process as one dense table, from which the spells are taken out from the inside."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mrspn.distributions.scaled import at_speed
from mrspn.errors import UnsupportedError
from mrspn.kernels.operators import Kernels
from mrspn.kernels.spells.concurrent import ConcurrentSpell
from mrspn.kernels.spells.discounted import DiscountedRows, Discounts, Layout
from mrspn.kernels.spells.repeat import RepeatedSpell
from mrspn.kernels.spells.resume import ResumedSpell, Roles
from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.two_sided import VARIANTS
from mrspn.statespace.nested import NestedProcess, Spell
from mrspn.statespace.process import Rewards

MAX_NODES = 3000
TOO_MANY_CLOCKS = "too many clocks run at once for a transform in two variables"


class NestedKernel:
    """Nodes are the regeneration states of the background. Those outside all spells are `outer`.

    The last impulses of the rewards are those of the special clocks, for every state. `shares` are as in `discounted`.
    If a spell needs an inner inversion, of the given `fineness`, every point has a table for each of its `variants`.
    """

    def __init__(
        self, process: NestedProcess, rewards: Rewards, horizon: float, fineness: float = 1, shares: Array | None = None
    ) -> None:
        self.process, self._rewards, self._horizon, self._fineness = process, rewards, horizon, fineness
        process.refuse_work_of_zero()
        self.states = np.flatnonzero(process.is_entry)
        if len(self.states) > MAX_NODES:
            raise UnsupportedError(f"this method is for up to {MAX_NODES:,} states, but there are {len(self.states):,}")
        self.layout, self.variants = Layout(len(self.states), rewards.columns), 1
        self._kernels = Kernels(replace(process.background, initial=process.is_entry * 1.0), horizon)
        self._shares = np.zeros(process.size) if shares is None else shares
        self._rows = DiscountedRows(self._kernels, self._targets(self._shares), self._shares, self.states)
        self.spells: list[tuple[Array, ResumedSpell | RepeatedSpell | ConcurrentSpell]] = []
        remains = np.ones(len(self.states), dtype=bool)
        for spell in process.spells:
            self.spells.append((np.flatnonzero(spell.gates[self.states]), self._solver(spell, remains)))
            remains &= ~(spell.inside | spell.retries)[self.states]
        self.outer, self.initial = np.flatnonzero(remains), process.initial[self.states[remains]]

    def seconds(self, on_grid: bool = False) -> float:
        """Roughly what one point takes, with the solution of its renewal equation."""
        nodes = self.layout.nodes
        algebra = self.variants * (1e-6 * nodes + 4e-8 * nodes * self.layout.width + 3e-10 * nodes**3)
        return algebra + self._rows.seconds(on_grid) + sum(solver.seconds for _, solver in self.spells)

    def __call__(self, discounts: Discounts) -> tuple[Array, Array, Discounts]:
        """The table, the probability that it misplaces, and the discounts, all by variant and point along axis 0."""
        table, noise = self._rows(discounts)
        if self.variants > 1:
            table, noise = np.tile(table, (self.variants, 1, 1)), np.tile(noise, self.variants)
            discounts = Discounts(np.tile(discounts.idle, self.variants), np.tile(discounts.busy, self.variants))
        for gates, solver in self.spells:
            try:
                table[:, gates], misplaced = solver(table, discounts)
            except np.linalg.LinAlgError:
                raise UnsupportedError("the equations of a clock's spell are singular") from None
            noise += misplaced
        return table, noise, discounts

    def _targets(self, shares: Array) -> Rewards:
        background, rewards = self.process.background, self._rewards
        times = np.column_stack([1 - shares, shares])
        of_stay = sparse.hstack(
            [background.exits[:, self.states], sparse.csr_array(times), sparse.csr_array(rewards.rates)]
        )
        pairs = zip(background.endings, rewards.impulses, strict=False)
        of_endings = [self._jump(ending.branching, impulses) for (_, ending), impulses in pairs]
        return Rewards(of_stay.tocsr(), of_endings, np.zeros(self.layout.width, dtype=bool))

    def _jump(self, branching: Sparse, impulses: Array | None) -> Sparse:
        """The rows of firings, which take no time."""
        count = branching.shape[0]
        earned = sparse.csr_array((count, self.layout.rewards) if impulses is None else impulses)
        return sparse.hstack([branching[:, self.states], sparse.csr_array((count, 2)), earned], format="csr")

    def _solver(self, spell: Spell, remains: Array) -> ResumedSpell | RepeatedSpell | ConcurrentSpell:
        process, states = self.process, self.states
        labels = csgraph.connected_components(process.background.inner, directed=False)[1]
        works = np.isin(labels[states], labels[spell.working])
        working, resting = np.flatnonzero(works), np.flatnonzero(spell.inside[states] & remains & ~works)
        if not len(working):
            raise UnsupportedError("a clock starts that can never work")
        roles = Roles(self.layout, working, resting, process.speeds[states[working]])
        retries = np.flatnonzero(spell.retries[states])
        entered = process.behind[states[np.append(retries, np.flatnonzero(spell.gates[states]))]]
        starts = np.zeros((len(entered), self.layout.width))
        starts[np.arange(len(entered)), np.searchsorted(states, entered)] = 1
        firing = self._jump(process.firing, self._rewards.impulses[-1])
        if process.has_clocks[spell.working].any():
            if len(retries) or self._shares[spell.inside].any() or self._holds_variants(spell):
                raise UnsupportedError(TOO_MANY_CLOCKS)
            return self._concurrent(spell, roles, starts, firing)
        if len(retries):
            return RepeatedSpell(spell.work, roles, starts, firing[states[working]].toarray(), retries, self._horizon)
        return ResumedSpell(spell.work, roles, starts, firing[states[working]].toarray(), self._horizon)

    def _holds_variants(self, spell: Spell) -> bool:
        inner = (gates for gates, solver in self.spells if isinstance(solver, ConcurrentSpell))
        return any(spell.inside[self.states[gates]].any() for gates in inner)

    def _concurrent(self, spell: Spell, roles: Roles, starts: Array, firing: Sparse) -> ConcurrentSpell:
        self.variants, top = VARIANTS, float(self.process.speeds[spell.working].max())
        shares = self.process.speeds * spell.working / top
        plain = self._targets(shares)
        targets = Rewards(
            sparse.hstack([plain.rates, sparse.diags_array(shares) @ firing], format="csr"),
            [None if own is None else sparse.hstack([own, 0 * own], format="csr") for own in plain.impulses],
            np.tile(plain.cumulative, 2),
        )
        rows = DiscountedRows(self._kernels, targets, shares, self.states[roles.working])
        return ConcurrentSpell(at_speed(spell.work, top), roles, starts, rows, self._horizon, self._fineness)
