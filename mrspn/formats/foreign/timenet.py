"""Reads TimeNET's eDSPN files."""

from typing import Any

from lark import Token, v_args

from mrspn.errors import InputError, Origin, UnsupportedError
from mrspn.formats.foreign import terms
from mrspn.formats.foreign.draft import NO_WEIGHT, Draft, Step
from mrspn.formats.foreign.registry import Source
from mrspn.formats.foreign.syntax import (
    ANY_SPACE,
    Builder,
    Functions,
    Language,
    binary_function,
    extreme,
    unary_function,
)
from mrspn.formats.foreign.terms import ONE, ZERO, Term, apply
from mrspn.formats.foreign.xmltree import Element

_RULES = r"""
?expression: either | ("IF" either ":" either)+ "ELSE" either -> cases
%extend atom: "#" NAME -> place | NAME "(" arguments ")" -> call
%extend COMPARE: "="
"""
_MEAN = r"""
%extend atom: MEAN expression "}" -> mean
MEAN.3: /[PE]\{/
"""
_TRANSITIONS = ("exponentialTransition", "immediateTransition", "deterministicTransition", "generalTransition")
_OTHERS = ("place", "arc", "inhibit", "definition", "measure", "comment", "graphics", "handle", "label")
_SERVERS = {"ExclusiveServer": ONE, "InfiniteServer": "infinite"}
_POLICIES = {"PRD": "restart", "PRS": "resume"}
_FUNCTIONS = {"min": extreme("min"), "max": extreme("max"), "MIN": extreme("min"), "MAX": extreme("max")}
_LAWS: Functions = {"UNIFORM": binary_function("uniform"), "DETERMINISTIC": unary_function("deterministic")}


@v_args(inline=True)
class _Builder(Builder):
    def mean(self, _: Token, body: Term) -> Term:
        return apply("mean", body)


_EXPRESSIONS = Language(_RULES + ANY_SPACE, Builder(_FUNCTIONS))
_DELAYS = Language(_RULES + ANY_SPACE, Builder(_FUNCTIONS | _LAWS))
_MEASURES = Language(_RULES + _MEAN + ANY_SPACE, _Builder(_FUNCTIONS))


def _read(text: str, origin: Origin, language: Language = _EXPRESSIONS) -> Term:
    return language.read(text.rstrip("; \n"), origin)


def read(source: Source) -> Draft:
    root, draft = source.root, Draft(source, "a TimeNET eDSPN")
    if root.get("netclass") != "eDSPN":
        raise UnsupportedError(f"of TimeNET's classes only eDSPN is read, not '{root.get('netclass')}'", root.origin())
    for element in root.children:
        element.expect(_TRANSITIONS + _OTHERS)
    for element in root.all("definition"):
        origin = element.origin(element.need("name"))
        draft.define(element.get("name"), _read(element.need("expression"), origin), origin)
    keys = _read_nodes(draft, root)
    for arc in root.all("arc") + root.all("inhibit"):
        tail, head = (keys.get(arc.need(end), arc.get(end)) for end in ("fromNode", "toNode"))
        origin = arc.origin(f"{tail} to {head}")
        count = _read(next((text.get("text", "1") for text in arc.all("inscription")), "1"), origin)
        if arc.tag == "inhibit" and (count.leaves("place") or draft.value(count) == 0):
            draft.note("an inhibitor of multiplicity 0 always blocks", f"{tail} to {head}")
        draft.connect(tail, head, count, origin, inhibits=arc.tag == "inhibit")
    if len({step.timing["priority"] for step in draft.steps.values() if "immediate" in step.timing}) > 1:
        draft.note("among immediate transitions the larger priority wins")
    for element in root.all("measure"):
        _read_measure(draft, element)
    return draft


def _read_nodes(draft: Draft, root: Element) -> dict[str, str]:
    """The name of each node, by its id."""
    keys = {}
    for node in (node for node in root.children if node.tag in ("place", *_TRANSITIONS)):
        name = next((label.get("text") for label in node.all("label")), "") or node.need("id")
        keys[node.need("id")], origin = name, node.origin(name)
        if node.tag == "place":
            draft.add_place(name, _read(node.get("initialMarking", "0"), origin), origin)
        else:
            step = draft.add_step(name, origin)
            step.guard = _read(node.get("enablingFunction", "1"), origin)
            step.timing = _timing(draft, step, node)
    return keys


def _timing(draft: Draft, step: Step, node: Element) -> dict[str, Any]:
    def keyword(attribute: str, known: dict[str, Any]) -> Any:
        word = node.get(attribute, next(iter(known)))
        if word not in known:
            raise UnsupportedError(f"the {attribute} '{word}' is unknown", step.origin)
        return known[word]

    if node.tag == "immediateTransition":
        priority, weight = (_read(node.get(key, "1"), step.origin) for key in ("priority", "weight"))
        if draft.value(weight) == 0:
            raise UnsupportedError(NO_WEIGHT, step.origin)
        return {"immediate": True, "priority": priority, "weight": weight}
    if node.tag == "exponentialTransition":  # its delay is the mean
        return {
            "rate": apply("/", ONE, _read(node.get("delay", "1"), step.origin)),
            "servers": keyword("serverType", _SERVERS),
        }
    keyword("serverType", {"ExclusiveServer": None})
    is_general = node.tag == "generalTransition"
    delay = (
        _general(node.get("delay", "UNIFORM(0,1)"), step.origin)
        if is_general
        else _read(node.get("delay", "1"), step.origin)
    )
    policy = keyword("preemptionPolicy", _POLICIES)
    return {"delay": delay} | ({} if policy == "restart" else {"policy": policy})


def _general(text: str, origin: Origin) -> Any:
    law = _read(text, origin, _DELAYS)
    found = [part for part in law.walk() if part.operation in ("uniform", "deterministic")]
    if found != [law]:
        raise UnsupportedError(f"of general delays only {' and '.join(_LAWS)} are read, not '{text[:60]}'", origin)
    return {"uniform": dict(zip(("low", "high"), law.operands, strict=True))} if law.operands[1:] else law.operands[0]


def _read_measure(draft: Draft, element: Element) -> None:
    name = element.need("name")
    try:
        reward = _read(element.need("expression"), element.origin(name), _MEASURES)
        if not _is_linear(reward):
            raise InputError("it is no weighted sum of means")
    except InputError as error:
        return draft.leave_out_measure(name, error)
    draft.add_measure(name, reward.rewritten(_as_reward), element.origin(name))


def _is_linear(term: Term) -> bool:
    """Whether the means in it can be drawn together into one."""
    with_means = [part for part in term.operands if any(inner.operation == "mean" for inner in part.walk())]
    if not with_means:
        return True
    scales = len(with_means) == 1 and (
        term.operation == "*" or (term.operation == "/" and with_means[0] is term.operands[0])
    )
    is_random = any(part.leaves("place") for part in term.operands if part not in with_means)
    return (term.operation in ("+", "-", "neg") or (scales and not is_random)) and all(map(_is_linear, with_means))


def _as_reward(term: Term) -> Term:
    """A condition that is a factor switches the product off, even where another factor divides by zero."""
    if term.operation == "mean":
        return term.operands[0]
    if term.operation == "*" and any(part.operation == "/" for part in term.operands[1].walk()):
        first = term
        while first.operation == "*":  # ends at a leaf
            first = first.operands[0]
        if first.is_condition:
            return terms.choice(first, term, ZERO)
    return term
