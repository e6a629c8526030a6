"""Transitions: their arcs, conditions and timing."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mrspn.distributions.gamma import Gamma
from mrspn.errors import InputError, Origin, suggestion
from mrspn.model.delays import Delay, read_delay, with_powers
from mrspn.model.document import Node
from mrspn.model.expressions import Expression, Markings, Scope, combine, constant
from mrspn.model.units import NUMBER, RATE
from mrspn.numerics.arrays import Array

Timing = Literal["exponential", "immediate", "general"]
Arcs = Mapping[int, Expression]  # a multiplicity for each place

_KEYS_OF_TIMING = {
    "rate": ("servers",),
    "delay": ("servers", "priority", "weight", "policy", "speed"),
    "immediate": ("priority", "weight"),
    "untimed": (),
}
FLAGS = ("immediate", "untimed")
_COMMON_KEYS = ("in", "out", "inhibit", "guard", "resets", "rate", "delay", *FLAGS)
KEYS = (*_COMMON_KEYS, "servers", "priority", "weight", "policy", "speed")
POLICIES = {
    "restart": "restart", "prd": "restart", "resume": "resume", "prs": "resume", "repeat": "repeat", "pri": "repeat",
}  # fmt: skip
_POWERS = {"rate": RATE, "servers": NUMBER, "speed": NUMBER}  # of time; weights may be in the ratio of rates
_UNLIMITED_SERVERS = 2.0**62


class _NoRate(Expression):
    """The rate of an untimed transition. Markings can be searched with it, but whoever needs its value is refused."""

    @property
    def constant(self) -> None:
        return None

    def values(self, markings: Markings) -> Array:
        raise InputError(
            "the transition has no timing. Give every untimed transition a rate with --set rate=VALUE, and one of "
            "them with --set rate_NAME=VALUE; or convert the net to YAML and write a rate or a delay there",
            self.origin,
        )


@dataclass(frozen=True, eq=False)
class Transition:
    name: str
    origin: Origin
    inputs: Arcs
    outputs: Arcs
    inhibitors: Arcs
    guard: Expression
    resets: frozenset[int]
    rate: Expression | None
    servers: Expression
    delay: Delay | None
    policy: str
    speed: Expression
    priority: Expression
    weight: Expression
    part_of: int | None = None  # the transition with several clocks that this one helps to write out

    @property
    def timing(self) -> Timing:
        return "exponential" if self.rate else "general" if self.delay else "immediate"

    @property
    def has_several_clocks(self) -> bool:
        """Whether it has a delay, and servers that are not just 1."""
        return self.timing == "general" and self.servers.constant != 1

    @property
    def is_untimed(self) -> bool:
        return isinstance(self.rate, _NoRate)

    def enabled(self, markings: Markings) -> Array:
        """Where arcs and guard allow a firing. Constant arcs come first, and shield the rest from bad markings."""
        allowed = np.ones(len(markings), dtype=bool)
        arcs = [(*arc, True) for arc in self.inputs.items()] + [(*arc, False) for arc in self.inhibitors.items()]
        for place, count, needed in arcs:
            if count.constant is not None:
                allowed &= (markings.tokens(place) >= round(count.constant)) == needed
        if self.guard.constant != 1:
            rest = np.flatnonzero(allowed)
            allowed[rest] = self.guard.checked(markings.take(rest)) != 0
        for place, count, needed in arcs:
            if count.constant is None:
                rest = np.flatnonzero(allowed)
                some = markings.take(rest)
                allowed[rest] = (some.tokens(place) >= count.checked(some, least=0, whole=True)) == needed
        return allowed

    def rates(self, markings: Markings) -> Array:
        """The rate times the number of busy servers, in markings that enable this exponential transition."""
        assert self.rate is not None
        rates = self.rate.checked(markings, least=0)
        return rates if self.servers.constant == 1 else rates * self.busy_servers(markings)

    def busy_servers(self, markings: Markings) -> Array:
        """The lesser of the servers and the enabling degree, in markings that enable this transition."""
        degree = np.full(len(markings), np.inf)
        for place, count in self.inputs.items():
            times = markings.tokens(place)
            if count.constant != 1:
                needed = count.checked(markings, least=0, whole=True)
                times = np.where(needed > 0, times // np.maximum(needed, 1), np.inf)
            np.minimum(degree, times, out=degree)
        degree[np.isinf(degree)] = 1
        return np.minimum(self.servers.checked(markings, least=0, whole=True), degree)


def read_transitions(section: Node, scope: Scope, places: Mapping[str, int]) -> tuple[Transition, ...]:
    written = {name: node.fields(KEYS) for name, node in section.entries().items()}
    resettable = {name: index for index, (name, fields) in enumerate(written.items()) if "delay" in fields}
    transitions = []
    for (name, fields), node in zip(written.items(), section.entries().values(), strict=True):
        resets = fields.get("resets", Node([], node.origin))
        names = resets.items() if isinstance(resets.value, list) else [resets]
        for item in names:
            if item.text() not in resettable:
                raise item.error(f"'{item.text()}' is no transition with a delay{suggestion(item.text(), resettable)}")
        indices = frozenset(resettable[item.text()] for item in names)
        transitions.append(_read_transition(name, node, fields, indices, scope, places))
    return tuple(transitions)


def _read_transition(
    name: str, node: Node, fields: dict[str, Node], resets: frozenset[int], scope: Scope, places: Mapping[str, int]
) -> Transition:
    timing = _timing_key(node, fields)

    def read(key: str, least: float = 0, whole: bool = False) -> Expression:
        if key not in fields:
            return constant(1, node.origin)
        expression = _quantity(fields[key], scope, least, whole)
        return expression.expecting(_POWERS[key]) if key in _POWERS else expression

    def arcs(key: str) -> Arcs:
        return _read_arcs(fields[key], scope, places) if key in fields else {}

    unlimited = "servers" in fields and fields["servers"].is_infinite
    policy = POLICIES[fields["policy"].choice(POLICIES, "policy")] if "policy" in fields else "restart"
    rate = read("rate") if timing == "rate" else None
    if timing == "untimed":
        rate = _NoRate("untimed", (("number", np.nan),), node.origin)
    delay = read_delay(fields["delay"], scope) if timing == "delay" else None
    for argument, power in with_powers(delay):
        argument.expecting(power)
    law = delay.fixed if delay else None
    if isinstance(law, Gamma) and law.shape == 1 and policy != "repeat":  # without memory, it needs no clock
        rate, delay = combine("*", read("speed"), constant(law.rate, node.origin)), None
    return Transition(
        name=name,
        origin=node.origin,
        inputs=arcs("in"),
        outputs=arcs("out"),
        inhibitors=arcs("inhibit"),
        guard=read("guard", least=-np.inf),
        resets=resets,
        rate=rate,
        servers=constant(_UNLIMITED_SERVERS, node.origin) if unlimited else read("servers", whole=True),
        delay=delay,
        policy=policy,
        speed=read("speed"),
        priority=read("priority", least=-np.inf),
        weight=read("weight"),
    )


def _timing_key(node: Node, fields: dict[str, Node]) -> str:
    given = [key for key in _KEYS_OF_TIMING if key in fields and (key not in FLAGS or fields[key].truth())]
    if len(given) != 1:
        but = f", but this one has {' and '.join(given)}" if given else ""
        raise node.error(f"a transition needs exactly one of rate, delay and immediate: true{but}")
    for key, item in fields.items():
        if key not in _COMMON_KEYS and key not in _KEYS_OF_TIMING[given[0]]:
            suits = " or ".join(f"'{timing}'" for timing, keys in _KEYS_OF_TIMING.items() if key in keys)
            raise item.error(f"'{key}' goes with {suits}, not with '{given[0]}'")
    return given[0]


def _quantity(node: Node, scope: Scope, least: float, whole: bool) -> Expression:
    expression = scope.read(node)
    if expression.constant is not None:
        expression.number(least, whole)
    return expression


def place_hint(written: str, places: Collection[str]) -> str:
    words = re.findall(r"\w+", written)
    if len(words) > 1 and all(word in places or word.isdecimal() for word in words):
        return "; write several places as [a, b], and a multiplicity as {a: 2}"
    return suggestion(written, places)


def written_arcs(node: Node) -> Iterator[tuple[str, Node]]:
    """Places and multiplicities, from a place, a list of places, or {place: multiplicity}."""
    for item in node.value if isinstance(node.value, list) else [node]:
        counts = item.value if isinstance(item.value, dict) else {item.text(): Node("", item.origin)}
        for place, count in counts.items():
            if not place:
                raise item.error("expected a place, but found nothing")
            yield place, Node("1", count.origin) if count.is_empty else count


def _read_arcs(node: Node, scope: Scope, places: Mapping[str, int]) -> Arcs:
    """A place that is listed twice counts twice."""
    arcs: dict[int, Expression] = {}
    for place, count in written_arcs(node):
        if place not in places:
            raise count.error(f"unknown place '{place}'{place_hint(place, places)}")
        multiplicity, index = _quantity(count, scope, 0, whole=True).expecting(NUMBER), places[place]
        arcs[index] = combine("+", arcs[index], multiplicity) if index in arcs else multiplicity
    return arcs
