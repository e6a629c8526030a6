"""A look far beyond the surveyed markings, for regions that would hold the process.

The survey goes where the probability is, and a well lies where it is not. So rays go out from the likeliest marking in
many directions, each leg four times as long as the last, and from the end of each leg a walk follows the net's own
rates back. A walk that does not reach the kept markings may be slow, or caught. Weights on a few thousand markings
around its end tell which: they give the mean time that the process stays there, and the way it drifts.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from mrspn.errors import InputError
from mrspn.model.expressions import Expression, combine
from mrspn.numerics.arrays import Array
from mrspn.solvers.engines.truncation.growth import Allowance, Growth
from mrspn.solvers.engines.truncation.weights import Focus, Weights
from mrspn.statespace import walks
from mrspn.statespace.conditions import DERIVED, all_equal
from mrspn.statespace.partial import PartialSearch
from mrspn.statespace.symmetry import Symmetry, largest_in_orbit

_WORK = 30_000_000  # steps of all walks, times the places and transitions that a step looks at and a few more
_RANDOM_DIRECTIONS = 8
_EXAMINED = 4  # ends of walks
_AROUND = 16_000  # markings, at most
_DEEPENING = 3  # a stay grows with the square of the markings if nothing drifts, and faster than any power in a well
_NOISE = 1e-9  # of a drift, relative to the movement


@dataclass(frozen=True)
class Hold:
    """The longest mean stay that was found far out. If it has no end in sight, `cause` says where."""

    time: float = 0.0
    cause: str = ""


def longest_hold(search: PartialSearch, weights: Weights, kept: Array, most: int) -> Hold:
    """No more than `most` markings are stored at a time."""
    home = search.markings.take(np.flatnonzero(kept))
    orbits, start = search.symmetry.place_orbits(len(search.net.places)), search.tokens_of(weights.start)
    low, high = np.transpose([(home.tokens(p).min(), home.tokens(p).max()) for p in range(len(orbits))])
    low, high = -largest_in_orbit(-low, orbits), largest_in_orbit(high, orbits)
    ends: dict[bytes, tuple[walks.Walk, Array]] = {}  # one for each set of places that lie beyond the kept markings
    for walk in _stranded(search, walks.Walker(search.net, search.stop, home, orbits), start, orbits):
        side = (walk.tokens > high) * 1 - (walk.tokens < low)
        if walk.end == walks.DEAD:
            where = walks.marking_of(search.net, walk.tokens).describe(0)
            return Hold(np.inf, f"the process can end in the dead marking {where}, far beyond the likely markings")
        ends.setdefault(side.tobytes(), (walk, side))
    holds = (_examined(search, start, walk, side, most) for walk, side in islice(ends.values(), _EXAMINED))
    return max(holds, key=lambda hold: hold.time, default=Hold())


def _stranded(search: PartialSearch, walker: walks.Walker, start: Array, orbits: Array) -> Iterator[walks.Walk]:
    """The descents that do not come home, the nearest first. Each ends its ray."""
    net, fired = search.net, np.bincount(search.fired, minlength=len(search.net.transitions))
    is_new = largest_in_orbit(fired, search.symmetry.transition_orbits(len(fired))) == 0
    axes, generator = np.eye(len(start))[np.unique(orbits)], np.random.default_rng(0)
    directions = [*axes, *-axes[axes @ start > 0]]
    if len(start) > 1:
        directions += [np.where(start > 0, -1.0, 1.0), *generator.normal(0.5, 1, (_RANDOM_DIRECTIONS, len(start)))]
    rays = [(direction, start, 16) for direction in directions]
    left = _WORK // (6 + len(net.places) + len(net.transitions))

    def has_stopped(walk: walks.Walk) -> bool:
        marking = walks.marking_of(net, walk.tokens)
        return walk.end == walks.DEAD and search.stop is not None and bool(search.stop.values(marking)[0])

    while rays and left > 0:  # each turn lengthens a leg, or takes a transition off `is_new`
        direction, tokens, steps = rays.pop(0)
        share = left // (len(rays) + 2)
        leg = walker.ray(tokens, direction, min(steps, share), is_new)
        back = walker.descent(leg.tokens, share)
        left -= leg.steps + back.steps + 1
        if back.end in (walks.TIRED, walks.DEAD) and not has_stopped(back):
            yield back
        elif leg.end == walks.HALTED:
            rays.append((direction, tokens if back.end == walks.DEAD else leg.tokens, steps))
        elif leg.end == walks.TIRED and steps < share and (leg.gain @ direction > 0 or steps < 1000):
            rays.append((direction, leg.tokens, 4 * steps))


def _examined(search: PartialSearch, start: Array, walk: walks.Walk, side: Array, most: int) -> Hold:
    """How long the process stays around the walk's end. `side` is 1 for places above the kept markings, -1 below."""
    tokens = walk.tokens
    net, focus = replace(search.net, initial=tuple(tokens.tolist())), Focus(must_end=True)
    is_back = all_equal([Expression("", (("place", place),), DERIVED) for place in range(len(start))], start)
    around = PartialSearch(net, combine("or", is_back, search.stop) if search.stop else is_back, Symmetry())
    where, times = walks.marking_of(net, tokens).describe(0), []
    try:
        growth = Growth(around, Allowance(min(most, _AROUND), _AROUND))
        for weights in growth.rounds(focus):
            times.append(weights.time / growth.expanded**_DEEPENING)
            if len(times) > 2 and times[-1] < times[-2] < times[-3]:
                break
    except InputError:  # a marking that the process may never reach is no reason to refuse the net
        return Hold()
    is_deepening = len(times) < 2 or times[-1] > times[-2]
    is_caught = weights.visits[weights.is_closed & ~around.stopped].any()
    if is_caught or weights.is_endless or (is_deepening and weights.leak > 0.5):
        return Hold(np.inf, f"there is a second well around the marking {where}, too far away to be weighed")
    if len(growing := np.intersect1d(_growing(around, weights, side), np.flatnonzero(walk.gain > 0))):
        return Hold(np.inf, f"the place '{net.places[growing[0]]}' keeps growing once the marking is {where}")
    return Hold(weights.time)


def _growing(around: PartialSearch, weights: Weights, side: Array) -> Array:
    """The places that drift away from the kept markings, unless some other place drifts towards them."""
    flows = weights.visits[around.sources] * around.rates / weights.outflow[around.sources]
    places, markings = np.flatnonzero(side), around.markings
    moves = (
        side[p] * (markings.tokens(p)[around.targets] - markings.tokens(p)[around.sources]) for p in places.tolist()
    )
    drifts = np.array([flows @ move / (flows @ np.abs(move) or 1) for move in moves])
    return places[:0] if (drifts < -_NOISE).any() else places[(drifts > _NOISE) & (side[places] > 0)]
