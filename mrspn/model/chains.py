"""A semi-Markov chain, written with `states`, as the places and transitions of a net.

Each state is a place that holds a token while the process is there. Random choices need more places and immediate
transitions. These come after the user's own, and carry the origin of the entry that they stand for.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from mrspn.distributions.base import NEGLIGIBLE, Distribution, normalised
from mrspn.errors import InputError, MrspnError, Origin, suggestion
from mrspn.model.delays import read_delay
from mrspn.model.document import Node, from_python
from mrspn.model.expressions import Scope

_TIMING_KEYS = ("rate", "delay", "immediate", "priority", "weight")
KEYS = ("from", "to", "probability", *_TIMING_KEYS)
_TAIL_INDEX = 20
_MOMENTS_KEPT = 6  # a rival without this moment would be given one by the tail
_FARTHEST_REACH = 1e50
_INSTEAD = {
    "in": "write 'from'",
    "out": "write 'to'",
    "policy": "every clock restarts on each entry to its state",
    "resets": "every clock restarts on each entry to its state",
}


@dataclass(frozen=True, eq=False)
class Chain:
    states: dict[str, float]  # the initial probabilities
    jumps: tuple[str, ...]  # the transitions that the user wrote
    places: Node  # the two sections of the net
    transitions: Node


@dataclass(frozen=True, eq=False)
class _Jump:
    name: str
    origin: Origin
    source: str
    targets: dict[str, Node]  # the probability of each one that can happen
    branches: bool  # as it is written, so that the places do not depend on the parameters
    probability: Node | None
    timing: dict[str, Node]


def read_chain(states: Node, transitions: Node, constants: Scope, taken: Iterable[str]) -> Chain:
    """`taken` are the names of the parameters and formulas."""
    written = _written_states(states)
    initial = _probabilities(written, constants, "the initial probabilities", states)
    jumps = [_read_jump(name, node, written, constants) for name, node in transitions.entries().items()]
    builder = _NetBuilder(written, jumps, taken)
    for state in written:
        builder.leave(state, constants)
    builder.start({state: node for state, node in written.items() if initial[state] > 0}, states.origin)
    sections = Node(builder.places, states.origin), Node(builder.transitions, transitions.origin)
    return Chain(initial, tuple(jump.name for jump in jumps), *sections)


def _written_states(section: Node) -> dict[str, Node]:
    """A mapping to initial probabilities, or a list whose first state is the initial one."""
    if isinstance(section.value, list):
        states: dict[str, Node] = {}
        for item in section.items():
            if item.text() in states:
                raise item.error(f"the state '{item.text()}' is repeated")
            states[item.text()] = Node("0" if states else "1", item.origin)
    else:
        states = {name: Node("0", n.origin) if n.is_empty else n for name, n in section.entries().items()}
    if not states:
        raise section.error("a chain needs at least one state")
    return states


def _probabilities(written: Mapping[str, Node], constants: Scope, what: str, whole: Node) -> dict[str, float]:
    values = tuple(constants.read(node).number(least=0) for node in written.values())
    try:
        return dict(zip(written, normalised(values, what), strict=True))
    except InputError as error:
        raise whole.error(error.cause) from None


def _read_jump(name: str, node: Node, states: Mapping[str, Node], constants: Scope) -> _Jump:
    for key, item in node.entries().items():
        if key.casefold() in _INSTEAD:
            raise item.error(f"'{key}' is for nets with places; in a chain, {_INSTEAD[key.casefold()]}")
    fields = node.fields(KEYS, required=["from", "to"])
    source, to = fields["from"], fields["to"]
    targets = to.entries() if isinstance(to.value, dict) else {to.text(): Node("1", to.origin)}
    for state, item in [(source.text(), source), *targets.items()]:
        if state not in states:
            raise item.error(f"unknown state '{state}'{suggestion(state, states)}")
    chances = _probabilities(targets, constants, "the probabilities of the next states", to)
    possible = {state: item for state, item in targets.items() if chances[state] > 0}
    timing = {key: item for key, item in fields.items() if key in _TIMING_KEYS}
    return _Jump(name, node.origin, source.text(), possible, len(targets) > 1, fields.get("probability"), timing)


def _ending(jump: _Jump, race: list[_Jump], constants: Scope) -> _Jump:
    """A hazard with a finite integral may never end, which does no harm if a rival must.

    It is given a tail from an age that the race does not last until. The tail's hazard falls to 0, as the true one
    does, so that no rate of decay changes.
    """
    delay = jump.timing.get("delay")
    written = delay.value.get("hazard") if delay and isinstance(delay.value, dict) and len(delay.value) == 1 else None
    if written is None or not isinstance(written.value, str) or len(race) == 1 or _law(jump, constants):
        return jump
    reach = min(_reach(rival, constants) for rival in race if rival is not jump)
    if not 0 < reach < _FARTHEST_REACH:
        return jump
    text = f"({written.text()}) + ({_TAIL_INDEX} / x if x > 1e{math.ceil(math.log10(reach)) + 1} else 0)"
    ending = replace(jump, timing={**jump.timing, "delay": from_python({"hazard": text}, jump.timing["delay"].origin)})
    return ending if _law(ending, constants) else jump


def _reach(jump: _Jump, constants: Scope) -> float:
    """The age by which the jump has happened, but for a negligible probability; infinite if that is not known."""
    with suppress(MrspnError):
        if "rate" in jump.timing and (rate := constants.read(jump.timing["rate"]).number()) > 0:
            return -math.log(NEGLIGIBLE) / rate
    law = _law(jump, constants)
    return law.reach if law and law.moment(_MOMENTS_KEPT) < math.inf else math.inf


def _law(jump: _Jump, constants: Scope) -> Distribution | None:
    with suppress(MrspnError):  # a mistake is reported when the net is read
        return read_delay(jump.timing["delay"], constants).fixed if "delay" in jump.timing else None
    return None


class _NetBuilder:
    def __init__(self, states: Mapping[str, Node], jumps: list[_Jump], taken: Iterable[str]) -> None:
        self.places = {state: Node("0", node.origin) for state, node in states.items()}
        self.transitions = {jump.name: Node({}, jump.origin) for jump in jumps}  # these come first, in their order
        self._taken = {*taken, *self.places, *self.transitions}
        self._leaving: dict[str, list[_Jump]] = {state: [] for state in states}
        for jump in jumps:
            self._leaving[jump.source].append(jump)
        # The places that gain a token on entry: the state's own, and one that asks for a branch to be drawn.
        self._entry = {state: [state] for state in states}
        for state, leaving in self._leaving.items():
            if any(jump.probability for jump in leaving):
                self._entry[state].append(self._place(f"{state}_choosing", leaving[0].origin))

    def leave(self, state: str, constants: Scope) -> None:
        leaving = self._leaving[state]
        drawn = {jump.name: jump.probability for jump in leaving if jump.probability}
        if not drawn:
            clocks = [jump.name for jump in leaving if "delay" in jump.timing]
            for jump in (_ending(jump, leaving, constants) for jump in leaving):
                self._fire(jump, [state], resets=clocks if list(jump.targets) == [state] else [])
            return
        for jump in leaving:
            if jump.name not in drawn:
                cause = f"'probability' is missing: '{next(iter(drawn))}' has one, so all that leave '{state}' need one"
                raise InputError(cause, jump.origin)
        what = f"the probabilities of the transitions from '{state}' ({', '.join(drawn)})"
        chances = _probabilities(drawn, constants, what, drawn[leaving[-1].name])
        for jump in leaving:
            chosen = self._place(f"{jump.name}_chosen", jump.origin)
            if chances[jump.name] > 0:
                self._choice(f"choose_{jump.name}", self._entry[state][1], [chosen], drawn[jump.name])
            self._fire(jump, [state, chosen], resets=[])

    def start(self, possible: Mapping[str, Node], origin: Origin) -> None:
        marked = self._enter(possible, "start" * (len(possible) > 1), "start_in", origin)
        self.places.update({place: Node("1", self.places[place].origin) for place in marked})

    def _fire(self, jump: _Jump, inputs: list[str], resets: list[str]) -> None:
        outputs = self._enter(jump.targets, f"{jump.name}_fired" * jump.branches, f"{jump.name}_to", jump.origin)
        fields: dict[str, Any] = {"in": inputs, "out": outputs, **jump.timing}
        self.transitions[jump.name] = from_python({**fields, "resets": resets} if resets else fields, jump.origin)

    def _enter(self, targets: Mapping[str, Node], fork: str, prefix: str, origin: Origin) -> list[str]:
        """The places to mark in order to enter one of `targets`: the only one, or through a place named `fork`."""
        if not fork:
            return self._entry[next(iter(targets))]
        fork = self._place(fork, origin)
        for state, probability in targets.items():
            self._choice(f"{prefix}_{state}", fork, self._entry[state], probability)
        return [fork]

    def _choice(self, name: str, fork: str, outputs: list[str], probability: Node) -> None:
        fields = {"in": fork, "out": outputs, "immediate": True, "weight": probability}
        self.transitions[self._unused(name)] = from_python(fields, probability.origin)

    def _place(self, name: str, origin: Origin) -> str:
        name = self._unused(name)
        self.places[name] = Node("0", origin)
        return name

    def _unused(self, name: str) -> str:
        while name in self._taken:  # the name grows past the longest of them at the latest
            name += "_"
        self._taken.add(name)
        return name
