"""Random walks over the markings of a net, which store none of them and so can go very far.

A *ray* fires whatever takes it further in a given direction, however unlikely that is. A *descent* follows the rates of
the net, with each clock at its mean rate, until it meets one of some known markings. The seed is fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from mrspn.errors import InputError
from mrspn.model.bytecode import Bytecode, assemble, run
from mrspn.model.definition import Definition
from mrspn.model.expressions import Expression, combine, constant
from mrspn.model.transitions import Transition
from mrspn.numerics.arrays import Array
from mrspn.numerics.compiled import helper, lean_loop
from mrspn.statespace.conditions import DERIVED, ONE, ZERO, joined
from mrspn.statespace.markings import Layout, PackedMarkings
from mrspn.statespace.rules import CHANGES, END, VARYING_CHANGES, Rules, rules_of
from mrspn.statespace.search import Scratch, choose, fire, scratch_for
from mrspn.statespace.timing import mean_of

TIRED, HOME, DEAD, HALTED, UNDEFINED, _NEEDS_MEAN = range(6)  # why a walk has ended
_LEFT, _RANDOM, _LAST = range(3)  # steps that are left, the state of the generator, and the last transition
_SIDEWAYS, _BACKWARDS, _NEW = 0.1, 1e-6, 1e6  # how a ray weighs a firing, against one that takes it further
_KEYS = 4096  # for each delay that depends on the marking
_STEPS_PER_MEAN = 2000  # that take as long as building a distribution


class _Odds(NamedTuple):
    """A transition fires in proportion to its program times a factor. The next program is the key of that factor."""

    programs: Bytecode
    rows: Array  # of each transition in `factors`; -1 for a single one, in `constants`
    keys: Array
    factors: Array
    constants: Array
    halts: Array  # the transitions after which the walk ends


class _Home(NamedTuple):
    """Markings by a linear hash, in a table without chaining: a collision only hides one of them."""

    multipliers: Array
    hashes: Array


@helper
def _is_home(home: _Home, tokens: Array) -> bool:
    hashed = np.int64(1)
    for place in range(len(tokens)):
        hashed += home.multipliers[place] * tokens[place]
    return bool(home.hashes[(hashed >> 32) & (len(home.hashes) - 1)] == hashed)


@lean_loop
def _walk(rules: Rules, scratch: Scratch, odds: _Odds, home: _Home, state: Array, sums: Array) -> int:
    tokens, stack = scratch.tokens, scratch.stack
    while state[_LEFT] > 0:
        if _is_home(home, tokens):
            return HOME
        enabled, total = choose(rules, scratch)[0], 0.0
        if enabled <= 0:
            return DEAD if enabled == 0 else UNDEFINED
        for k in range(enabled):
            t = scratch.chosen[k]
            factor, row = odds.constants[t], odds.rows[t]
            if row >= 0:
                key = run(odds.programs, 2 * t + 1, tokens, stack)
                if not np.isfinite(key):
                    return UNDEFINED
                slot = int(key) & (_KEYS - 1)
                if odds.keys[row, slot] != key:
                    odds.keys[row, slot], state[_LAST] = key, t * _KEYS + slot
                    return _NEEDS_MEAN
                factor = odds.factors[row, slot]
            total += factor * run(odds.programs, 2 * t, tokens, stack)
            sums[k] = total
        state[_RANDOM] = state[_RANDOM] * 6364136223846793005 + 1442695040888963407  # Knuth's MMIX generator
        drawn, k = total * ((state[_RANDOM] >> 11) * 2.0**-53 + 0.5), 0
        while k < enabled - 1 and sums[k] <= drawn:
            k += 1
        t = state[_LAST] = scratch.chosen[k]
        if not 0 < total < np.inf or not fire(rules, t, scratch):
            return UNDEFINED
        for arc in range(rules.transitions[t, CHANGES], rules.transitions[t, END]):
            tokens[rules.arcs[arc, 0]] = scratch.after[rules.arcs[arc, 0]]
            if tokens[rules.arcs[arc, 0]] > 2**50:
                return UNDEFINED
        state[_LEFT] -= 1
        if odds.halts[t]:
            return HALTED
    return TIRED


class Walk(NamedTuple):
    tokens: Array  # at its end
    gain: Array  # of tokens since its start
    end: int
    steps: int


class Walker:
    def __init__(self, net: Definition, stop: Expression | None, home: PackedMarkings, orbits: Array) -> None:
        """Descents end in the markings `home`, but for exchanges among the places of one of the `orbits`."""
        self._net, self._rules, count = net, rules_of(net, stop), len(net.transitions)
        programs = assemble([part.program for t in net.transitions for part in (_pace(t), _key(t))])
        varies = np.array([bool(t.delay and t.delay.varying) for t in net.transitions])
        rows, keys = np.where(varies, np.cumsum(varies) - 1, -1), np.full((varies.sum(), _KEYS), np.nan)
        means = np.array([mean_of(t.delay.fixed) if t.delay and t.delay.fixed else 1.0 for t in net.transitions])
        self._rates = _Odds(programs, rows, keys, keys.copy(), 1 / means, np.zeros(count, dtype=bool))
        self._even = self._rates._replace(programs=assemble([ONE.program] * 2 * count), rows=np.full(count, -1))
        scratch = scratch_for(self._rules, home.layout)
        self._scratch = scratch._replace(stack=np.zeros(len(scratch.stack) + len(programs.codes)))
        self._state, self._sums = np.zeros(3, dtype=np.int64), np.zeros(count)

        multipliers = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, len(orbits))[orbits]
        hashes = 1 + sum(multiplier * home.tokens(place) for place, multiplier in enumerate(multipliers))
        self._home = _Home(multipliers, np.zeros(16 << len(home).bit_length(), dtype=np.int64))
        self._home.hashes[(hashes >> 32) & (len(self._home.hashes) - 1)] = hashes
        self._nowhere = _Home(multipliers, np.zeros(1, dtype=np.int64))

        self._changes = np.zeros((count, len(orbits)))  # a multiplicity that varies counts as 1
        for t, row in enumerate(self._rules.transitions):
            fixed, varying = np.split(self._rules.arcs[row[CHANGES] : row[END]], [row[VARYING_CHANGES] - row[CHANGES]])
            np.add.at(self._changes[t], np.append(fixed[:, 0], varying[:, 0]), np.append(fixed[:, 1], varying[:, 2]))

    def ray(self, tokens: Array, direction: Array, steps: int, is_new: Array) -> Walk:
        """It fires a transition of the mask `is_new` as soon as it can, takes that off the mask, and halts."""
        gains = self._changes @ direction
        factors = np.select([is_new, gains > 0, gains == 0], [_NEW, 1.0, _SIDEWAYS], _BACKWARDS)
        walk = self._walked(tokens, steps, self._even._replace(constants=factors, halts=is_new), self._nowhere)
        is_new[self._state[_LAST]] &= walk.end != HALTED
        return walk

    def descent(self, tokens: Array, steps: int) -> Walk:
        return self._walked(tokens, steps, self._rates, self._home)

    def _walked(self, tokens: Array, steps: int, odds: _Odds, home: _Home) -> Walk:
        scratch, state = self._scratch, self._state
        scratch.tokens[:], state[_LEFT], state[_LAST] = tokens, steps, 0
        while (end := _walk(self._rules, scratch, odds, home, state, self._sums, compiled=True)) == _NEEDS_MEAN:
            t, slot = divmod(int(state[_LAST]), _KEYS)
            odds.factors[odds.rows[t], slot] = 1 / self._mean_delay(self._net.transitions[t])
            state[_LEFT] -= _STEPS_PER_MEAN
        return Walk(scratch.tokens.copy(), scratch.tokens - tokens, end, steps - int(state[_LEFT]))

    def _mean_delay(self, transition: Transition) -> float:
        assert transition.delay is not None
        try:
            return mean_of(transition.delay.distributions(marking_of(self._net, self._scratch.tokens))[0][0])
        except InputError:
            return math.nan


def marking_of(net: Definition, tokens: Array) -> PackedMarkings:
    return Layout(net.places, np.full(len(tokens), 62)).pack(1, tokens[:, None])


def _pace(transition: Transition) -> Expression:
    """The rate with its busy servers, the weight of an immediate transition, or the speed of a clock."""
    if transition.rate is None:
        return transition.speed if transition.delay else transition.weight
    if transition.servers.constant == 1 or not transition.inputs:
        return transition.rate
    degrees = [
        combine("if", combine("floor", combine("/", _tokens(place), count)), count, transition.servers)
        for place, count in transition.inputs.items()
    ]
    return combine("*", transition.rate, joined("min", [transition.servers, *degrees]))


def _key(transition: Transition) -> Expression:
    """A whole number that changes when an argument of the delay changes by a few per cent."""
    terms = [ZERO]
    for index, argument in enumerate(transition.delay.varying if transition.delay else ()):
        size = combine("log", combine("+", combine("abs", argument), constant(1e-300, DERIVED)))
        level = combine("round", combine("*", size, constant(32, DERIVED)))
        terms.append(combine("*", level, constant(1 + 1021 * index**2, DERIVED)))
    return joined("+", terms)


def _tokens(place: int) -> Expression:
    return Expression("", (("place", place),), DERIVED)
