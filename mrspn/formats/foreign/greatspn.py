"""What GreatSPN's two formats share: the language of expressions, and the meaning of a transition's timing."""

import math
from collections.abc import Callable

from lark import Token, v_args

from mrspn.errors import InputError, Origin, UnsupportedError
from mrspn.formats.foreign import terms
from mrspn.formats.foreign.draft import NO_WEIGHT, Draft, Step
from mrspn.formats.foreign.greatspn_densities import LAWS, delay_from
from mrspn.formats.foreign.syntax import ANY_SPACE, Builder, Functions, Language, binary_function, unary_function
from mrspn.formats.foreign.terms import ONE, ZERO, Term, apply, from_text

_RULES = r"""
?expression: same | ("when" expression ":" expression ";")+ "ever" expression ";" -> cases
?same: implied | same "<->" implied -> equivalent
?implied: either | implied "->" either -> implies
%extend atom: "#" NAME -> place | NAME "[" arguments "]" -> call
%extend COMPARE: "="
"""
_MEASURE_RULES = r"""
measure: summand (SIGN summand)*
summand: [factor] INDEX expression "}"
?factor: (NUMBER | NAME) "*"? -> factor
INDEX.3: /[PEXpe]\{/
"""
_MAX_FACTORIAL = 170
_WHOLE_RESULT = ("floor", "ceil", "round", "place")
_KEEPS_WHOLE = ("+", "-", "*", "/", "%", "^", "neg", "abs", "min", "max")


def _factorial(count: Term) -> Term:
    value = terms.value_of(count)
    if value is None or value not in range(_MAX_FACTORIAL + 1):
        raise InputError(f"Factorial can be converted only for a plain number up to {_MAX_FACTORIAL}")
    return terms.number(float(math.factorial(int(value))))


def _binomial(count: Term, chosen: Term) -> Term:
    if chosen.literal not in range(_MAX_FACTORIAL + 1):
        raise InputError("Binomial can be converted only if its second argument is a plain number")
    factors = [terms.minus(count, terms.number(index)) for index in range(int(chosen.literal or 0))]
    return apply("round", apply("/", terms.joined("*", factors or [ONE]), _factorial(chosen)))


def _remainder(left: Term, right: Term) -> Term:
    if terms.is_never_negative(left):
        return apply("%", left, right if terms.is_never_negative(right) else apply("abs", right))
    return from_text("a % abs(b) if a >= 0 else -(-a % abs(b))", a=left, b=right)


def _law(name: str) -> Callable[..., Term]:
    return unary_function(name) if name == "I" else binary_function(name)


_FUNCTIONS: Functions = {
    **{name: unary_function(name.lower()) for name in ("Abs", "Floor", "Ceil", "Round", "Exp", "Sqrt", "Log")},
    **{name: binary_function(operation) for name, operation in (("Min", "min"), ("Max", "max"), ("Pow", "^"))},
    "If": terms.choice,
    "Mod": _remainder,
    "Factorial": _factorial,
    "Binomial": _binomial,
}


@v_args(inline=True)
class _Builder(Builder):
    def implies(self, left: Term, right: Term) -> Term:
        return apply("or", terms.negation(left), right)

    def equivalent(self, left: Term, right: Term) -> Term:
        return apply("==", left, right)

    def factor(self, token: Token) -> Term:
        return self.number(token) if token.type == "NUMBER" else self.name(token)

    def summand(self, factor: Term | None, index: Token, body: Term) -> tuple[Term, str, Term]:
        return factor or ONE, index[0].upper(), body

    def measure(self, *parts: tuple[Term, str, Term]) -> list[tuple[Term, str, Term]]:
        signed = zip(("+", *parts[1::2]), parts[::2], strict=True)
        return [(factor if sign == "+" else apply("neg", factor), *rest) for sign, (factor, *rest) in signed]  # type: ignore[misc]


_EXPRESSIONS = Language(_RULES + ANY_SPACE, _Builder(_FUNCTIONS))
_DENSITIES = Language(_RULES + ANY_SPACE, _Builder(_FUNCTIONS | {name: _law(name) for name in LAWS}))
_MEASURES = Language(_RULES + _MEASURE_RULES + ANY_SPACE, _Builder(_FUNCTIONS), "measure")


def is_whole(term: Term, integers: set[str]) -> bool:
    """Whether GreatSPN gives it the type integer."""
    if term.operation in ("number", "name"):
        return term.text.isdecimal() or term.text in integers
    if term.operation == "if":
        return all(is_whole(part, integers) for part in term.operands[::2])
    kept = term.operation in _KEEPS_WHOLE and all(is_whole(part, integers) for part in term.operands)
    return kept or term.operation in _WHOLE_RESULT


class GreatSpn:
    """Reads the expressions of one net. `integers` are its constants of that type."""

    def __init__(self, draft: Draft, integers: set[str]) -> None:
        self.draft, self._integers = draft, integers

    def read(self, text: str, origin: Origin, whole: bool = False, language: Language = _EXPRESSIONS) -> Term:
        if text.startswith("FN:"):
            raise UnsupportedError(f"'{text[:60]}' refers to a function outside the file", origin)
        return self._typed(language.read(text, origin), whole, origin)

    def _typed(self, term: Term, whole: bool, origin: Origin) -> Term:
        """Integers are divided without remainder where an integer is expected, and in comparisons of integers."""
        of_integers = bool(term.operands) and all(is_whole(part, self._integers) for part in term.operands)
        whole = of_integers if term.is_condition else whole and term.operation not in _WHOLE_RESULT
        is_rounded = term.operation in _WHOLE_RESULT and term.operands and term.operands[0].operation == "/"
        if is_rounded:  # the writer has said what becomes of the remainder
            ratio = term.operands[0]
            return term.with_operands(
                [ratio.with_operands(self._typed(part, False, origin) for part in ratio.operands)]
            )
        operands = [self._typed(part, whole, origin) for part in term.operands]
        if term.operation == "/" and of_integers:
            reading = "drops the remainder" if whole else "is real, as a real is expected, though GreatSPN may truncate"
            self.draft.note(f"a division of integers {reading}", origin.entry)
            if whole:
                return terms.quotient(*operands)
        return term.with_operands(operands) if operands else term

    def exponential(self, step: Step, rate: Term, servers: Term | str, is_function: bool = False) -> None:
        is_plain = rate.literal is not None or (rate.operation == "name" and rate.text not in self._integers)
        if (is_function or not is_plain) and servers != ONE:
            what = "a rate that is an expression is the whole rate, without servers, as in GreatSPN's solvers"
            self.draft.note(what, step.label)
            servers = ONE
        step.timing = {"rate": rate, "servers": servers}

    def immediate(self, step: Step, weight: Term, priority: Term) -> None:
        if self.draft.value(weight) == 0:
            raise UnsupportedError(NO_WEIGHT, step.origin)
        step.timing = {"immediate": True, "priority": priority, "weight": weight}

    def general(self, step: Step, text: str) -> None:
        density = self.read(text, step.origin, language=_DENSITIES)
        if "x" not in density.leaves("name") and not any(part.operation in LAWS for part in density.walk()):
            self.draft.note("a general delay that is no density is deterministic", step.label)
            density = apply("I", density)
        step.timing = {"delay": delay_from(density, step.origin)}

    def inhibit(self, place: str, transition: str, count: Term, origin: Origin) -> None:
        """An inhibitor of multiplicity 0 never blocks."""
        value = self.draft.value(count)
        if value == 0 or count.leaves("place"):
            self.draft.note("an inhibitor of multiplicity 0 does not block", f"{place} to {transition}")
        if not count.literal:
            count = terms.choice(apply(">", count, ZERO), count, terms.plus(terms.tokens(place), ONE))
        self.draft.connect(place, transition, count, origin, inhibits=True)

    def measure(self, label: str, text: str, origin: Origin) -> None:
        rewards: list[Term] = []
        impulses: dict[Term, Term] = {}
        try:
            for factor, index, body in _MEASURES.read(text, origin):
                parts = list(body.walk())
                if index != "P" and (
                    body.is_condition or any(part.operation == "/" and part.operands[1].is_condition for part in parts)
                ):
                    raise InputError("it is conditional")
                if index != "X":
                    rewards.append(terms.times(factor, self._typed(body, True, origin)))
                elif body.operation == "name" and body.text in self.draft.steps:
                    key = Term("transition", text=body.text)
                    impulses[key] = apply("+", impulses[key], factor) if key in impulses else factor
                else:
                    raise InputError("X{} must name one transition")
        except InputError as error:
            return self.draft.leave_out_measure(text, error)
        reward = terms.joined("+", rewards or [ZERO])
        if not rewards and list(impulses.values()) == [ONE]:
            self.draft.add_measure(label, {"throughput": next(iter(impulses))}, origin)
        else:
            self.draft.add_measure(label, {"average": reward, "impulses": impulses} if impulses else reward, origin)
        self.draft.note("stored measures", f"{label} is {text}")
