"""The distribution of a uniformized chain, jump by jump: x P with P = I + Q/q.

States are numbered breadth first, so for a long time the last ones hold next to nothing. A large chain is followed only
up to a front, and the little that gets beyond it is dropped and counted.
"""

from collections.abc import Iterator

import numpy as np

from mrspn.numerics.arrays import Array, Sparse
from mrspn.numerics.rates import Rates, Rows
from mrspn.numerics.simd import aligned_zeros

_LEAST_STATES = 20_000
_STRIDE = 1024  # the front moves by whole blocks of states
_TERMS_AT_ONCE = 4
_NEARLY_ALL = 0.6  # of the states; a front that saves no more is given up


class Uniformized:
    def __init__(self, rates: Rates, outflow: Array, uniform_rate: float, jumps: int) -> None:
        """About `jumps` jumps will be made."""
        self._outgoing, self._form, self._uniform_rate = rates.outgoing, rates.form_for(jumps), uniform_rate
        self._stays = self._form.padded(uniform_rate - outflow)
        self._now, self._spare = self._form.padded(0.0), self._form.padded(0.0)
        self._size = self._front = self._reach = len(outflow)  # one jump from behind the front ends before `_reach`
        self.products = 0
        self._has_front = self._size > _LEAST_STATES and rates.is_worth_compiling(jumps)

    @property
    def chances(self) -> Array:
        """Valid until the next jump."""
        return self._now[self._form.states]

    @property
    def previous(self) -> Array:
        """The chances before the last jump."""
        return self._spare[self._form.states]

    def restart(self, chances: Array) -> None:
        """Go on from this distribution."""
        self.chances[:] = chances
        if self._has_front:
            self._spare[:], self._front, self._reach = 0.0, 0, 0
            self._move_front(self._size - int((chances[::-1] != 0).argmax()))

    def jump(self, negligible: float) -> float:
        """Multiply by P. Returns the probability that was dropped beyond the front, at most `negligible`."""
        self._form.multiply(self._now, self._stays, self._uniform_rate, self._spare, self._reach)
        self._now, self._spare, self.products = self._spare, self._now, self.products + 1
        dropped, front = 0.0, self._reach
        while front > self._front:  # the front never moves back, so nothing stale is left beyond it
            block = self.chances[max(self._front, front - _STRIDE) : front]
            if dropped + (held := float(block.sum())) > negligible:
                self._move_front(front)
            else:
                dropped, front, block[:] = dropped + held, front - len(block), 0.0
        return dropped

    def glide(self, rates: Array, weights: Array, total: Array) -> Array:
        """If the chain `can_glide`: a jump for each weight in one call, and the `earning` after each.

        The weighted chances are added to `total`.
        """
        form = self._form
        assert not isinstance(form, Rows)
        self._front = self._reach = self._size
        added, columns = form.padded(0.0), np.array([form.padded(column) for column in rates.T])
        earnings = form.powers((self._now, self._spare), self._stays, self._uniform_rate, columns, weights, added)
        if len(weights) % 2:
            self._now, self._spare = self._spare, self._now
        total += added[form.states]
        self.products += len(weights)
        return earnings

    @property
    def can_glide(self) -> bool:
        """Whether the front has nearly reached the end, and single jumps would be slowed by Python."""
        return not isinstance(self._form, Rows) and self._form.is_quick and self._front >= _NEARLY_ALL * self._size

    def chebyshev_terms(self, start: Array, count: int) -> Iterator[Array]:
        """`start` T_k(P) for k < `count`, a few rows at a time. Each batch is valid until the next."""
        terms = aligned_zeros(_TERMS_AT_ONCE * len(self._now)).reshape(_TERMS_AT_ONCE, -1)
        terms[0, self._form.states] = start
        for k in range(1, count):
            row, divisor = k % _TERMS_AT_ONCE, self._uniform_rate / min(k, 2)
            self._form.reflect(terms[row - 1], self._stays, divisor, terms[row - 2], terms[row])
            self.products += 1
            if row == _TERMS_AT_ONCE - 1:
                yield terms[:, self._form.states]

    def _move_front(self, front: int) -> None:
        starts = self._outgoing.indptr
        furthest = self._outgoing.indices[starts[self._front] : starts[front]].max(initial=0)
        self._front, self._reach = front, max(front, self._reach, int(furthest) + 1)

    def earning(self, rates: Array | Sparse) -> Array:
        """The expected value of each column of the reward `rates`, by state and column."""
        if isinstance(rates, np.ndarray):
            return self.chances[: self._front] @ rates[: self._front]
        return self.chances @ rates
