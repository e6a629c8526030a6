"""Growing the explored markings where the probability goes.

Each round weighs the markings and then doubles their number, beginning with the frontier markings that are likeliest
to be reached. So all rounds together cost about twice the last one.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrspn.errors import UnsupportedError
from mrspn.numerics.arrays import Array
from mrspn.numerics.progress import report
from mrspn.solvers.engines.truncation.weights import Focus, Weights
from mrspn.statespace.partial import PartialSearch
from mrspn.statespace.space import StateSpace

_FIRST = 256  # markings, taken breadth first
_STEPS = 4, 32  # the fewest and the most in a round; between them weights are only passed on along the new arcs
_STEP_SIZE = 200  # markings, which take as long as the fixed cost of a step
_SPREAD = 1e-6  # of the weights of the markings that a step takes
_DEEPEST = 1e-100  # the leak at which a survey ends
_SHORT = 0.25  # the growth in the last round of a survey, which a limit on the markings also leaves room for
_PROGRESS = 1.2  # a leak falls with this power of the markings at least; with 1 if a queue does not drift at all
_QUICKENING = 1.5  # each round is expected to gain so many times the digits of the one before,
_DIFFUSE = 1e-2  # and none while the frontier has a larger share of the visits than this,
_SURE = 0.5  # and is reached with a larger probability than this
_THIN = 0.02  # the share of the frontier in a long, thin graph, where a round is cheap and may suddenly gain much


class DoesNotPay(UnsupportedError):
    """The whole net can be solved, and truncation would not be much quicker."""


@dataclass(frozen=True)
class Allowance:
    limit: int  # markings that may be found
    patience: int  # markings that are found before the progress is judged
    whole: StateSpace | None = None  # if the whole net may be solved instead

    @property
    def is_optional(self) -> bool:
        return self.whole is not None

    def most(self, found: int) -> int:
        """The `limit`, or half of the whole net. That is explored as soon as it is less than twice what was `found`."""
        if self.whole is None or self.whole.excess(2 * found):
            return self.limit
        return len(self.whole.graph.full.markings) // 2


class _Round(NamedTuple):
    """What the `Weights` said of the frontier."""

    expanded: int
    leak: float
    spill: float
    neglected: float


class Growth:
    def __init__(self, search: PartialSearch, allowance: Allowance) -> None:
        self.search, self._allowance, self.is_optional = search, allowance, allowance.is_optional
        self._latest: dict[Focus, Weights] = {}
        self._rounds: dict[Focus, list[_Round]] = defaultdict(list)
        search.expand(np.zeros(1, dtype=np.int32), min(_FIRST, allowance.most(0) // 4))

    @property
    def expanded(self) -> int:
        return int(self.search.is_expanded.sum())

    @property
    def is_complete(self) -> bool:
        return self.expanded == self.search.size

    def _room(self) -> int:
        """How many more markings a round may expand; 0 if they would be too few to matter."""
        room = (self._allowance.most(self.search.size) - self.search.size) * self.expanded // self.search.size
        room = min(self.expanded, room if self.is_optional or room <= _SHORT * self.expanded else 3 * room // 4)
        return room if room > self.expanded // 16 and not self.is_complete else 0

    def weights(self, focus: Focus, guess: Array | None = None) -> Weights:
        latest = self._latest.get(focus)
        if latest is None or latest.is_expanded.sum() < self.expanded:
            guess = latest.visits if guess is None and latest else guess
            latest = Weights(self.search, focus, guess, is_careful=not (self.is_optional or focus.deadline_rate))
            self._latest[focus] = latest
            self._rounds[focus].append(
                _Round(self.expanded, latest.leak, latest.spill, latest.neglected(latest.is_expanded))
            )
        return latest

    def until(self, focus: Focus, target: float, least: int = 0) -> Weights:
        """Grow to `least` markings, and until the frontier has at most the weight `target`, if that seems possible.

        Raises DoesNotPay if it does not, and truncation is optional.
        """
        weights = self.weights(focus)
        while self._rounds[focus][-1].neglected > target or (self.expanded < least and not self.is_complete):
            if not self._room() or self._is_hopeless(focus, target if self.is_optional else _DIFFUSE):
                if self.is_optional:
                    raise DoesNotPay("the probability is spread over too many of the markings")
                break
            weights = self._grown(focus, self._room())
        return weights

    def survey(self, focus: Focus, markings: int) -> Weights:
        """Look for what lies further out: at so many markings, and on for as long as the leak does not fall.

        The last round is a short one, since a long one may have crossed a barrier after gaining much before it.
        """
        weights = self.weights(focus)
        while weights.leak > _DEEPEST and self._room() and not self._is_hopeless(focus, _DIFFUSE):
            if self.expanded < markings or self.has_stalled(focus):
                weights = self._grown(focus, self._room())
            elif self.expanded > (1 + _SHORT) * self._rounds[focus][-2].expanded:
                weights = self._grown(focus, min(self._room(), int(_SHORT * self.expanded)))
            else:
                break
        return weights

    def rounds(self, focus: Focus) -> Iterator[Weights]:
        """The weights now, and after each round that there is room for."""
        yield self.weights(focus)
        while self._room():
            yield self._grown(focus, self._room())

    def has_stalled(self, focus: Focus) -> bool:
        """Whether the last round, or the last two, have hardly lowered the leak."""
        *earlier, last = self._rounds[focus][-3:]
        is_slow = (last.leak * (last.expanded / each.expanded) ** _PROGRESS > each.leak for each in earlier)
        return last.leak > _DEEPEST and (not earlier or any(is_slow))

    def _is_hopeless(self, focus: Focus, target: float) -> bool:
        size, rounds = self.search.size, self._rounds[focus][-3:]
        if size < self._allowance.patience:
            return False
        if not self.is_optional and size - self.expanded < _THIN * size:
            return size > 2 * self._allowance.patience and self.has_stalled(focus)
        is_diffuse = rounds[-1].spill > _DIFFUSE and (rounds[-1].leak > _SURE or not self.is_optional)
        if is_diffuse or len(rounds) == 1:
            return is_diffuse
        gain = max(0, *-np.diff(np.log10([max(each.spill, 1e-300) for each in rounds])))
        to_come = _QUICKENING ** np.arange(1, math.log2(max(1, self._allowance.most(size) / size)) + 1)
        return bool(rounds[-1].neglected * 0.1 ** (gain * to_come.sum()) > target)

    def _grown(self, focus: Focus, count: int) -> Weights:
        search, flow, goal = self.search, self.weights(focus).visits, self.expanded + count
        # A small leak that does not fall is a narrow way to somewhere else, and is followed as far as possible.
        is_on_a_trail = self.has_stalled(focus) and self.weights(focus).leak < _SPREAD and len(self._rounds[focus]) > 1
        for steps_left in range(_STEPS[1] if is_on_a_trail else np.clip(count // _STEP_SIZE, *_STEPS), 0, -1):
            frontier, room = np.flatnonzero(~search.is_expanded), goal - self.expanded
            if not len(frontier) or room <= 0:
                break
            likely, share = frontier[flow[frontier] >= _SPREAD * flow[frontier].max()], -(-room // steps_left)
            chosen = np.sort(likely[np.argpartition(-flow[likely], share)[:share]]) if share < len(likely) else likely
            known = len(search.sources)
            is_thin = 8 * len(frontier if is_on_a_trail else chosen) < share or steps_left == 1
            search.expand(chosen, room - len(chosen) if is_thin else 0)
            sources, targets, rates = search.sources[known:], search.targets[known:], search.rates[known:]
            flow, totals = np.pad(flow, (0, search.size - len(flow))), np.bincount(sources, rates)[sources]
            flow = flow + np.bincount(targets, flow[sources] * rates / np.where(totals > 0, totals, 1), search.size)
        report("exploring likely markings", search.size)
        return self.weights(focus, flow)
