"""Expressions as trees: the form in which they pass from one tool's language to another's."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

from mrspn.errors import InputError
from mrspn.model.expressions import evaluate
from mrspn.model.grammar import MAX_LENGTH, Program, Step, parse
from mrspn.model.operations import ARITY, CONDITIONS, OPERATIONS


@dataclass(frozen=True)
class Term:
    """A leaf ("number", "name", "place") has a `text`. Other operations are those of the net file, or a tool's own."""

    operation: str
    operands: "tuple[Term, ...]" = ()
    text: str = ""
    size: int = 1

    @property
    def literal(self) -> float | None:
        return float(self.text) if self.operation == "number" else None

    @property
    def is_condition(self) -> bool:
        return self.operation in CONDITIONS

    def walk(self) -> "Iterator[Term]":
        waiting = [self]
        while waiting:
            yield (term := waiting.pop())
            waiting += reversed(term.operands)

    def leaves(self, kind: str) -> set[str]:
        return {term.text for term in self.walk() if term.operation == kind}

    def with_operands(self, operands: "Iterable[Term]") -> "Term":
        return apply(self.operation, *operands, text=self.text)

    def rewritten(self, rule: "Callable[[Term], Term]") -> "Term":
        """With `rule` applied to every part, from the leaves up."""
        return rule(self.with_operands([part.rewritten(rule) for part in self.operands]) if self.operands else self)

    def substituted(self, kind: str, meanings: "Mapping[str, Term]") -> "Term":
        return self.rewritten(lambda term: meanings.get(term.text, term) if term.operation == kind else term)


def number(value: float) -> Term:
    return Term("number", text=str(int(value)) if abs(value) < 1e15 and value == int(value) else repr(float(value)))


def name(text: str) -> Term:
    return Term("name", text=text)


def tokens(place: str) -> Term:
    return Term("place", text=place)


ZERO, ONE = number(0), number(1)


def apply(operation: str, *operands: Term, text: str = "") -> Term:
    size = 1 + sum(operand.size for operand in operands)
    if size > MAX_LENGTH:
        raise InputError(f"written out, an expression has over {MAX_LENGTH:,} terms")
    return Term(operation, operands, text, size)


def folded(operation: str, *operands: Term) -> Term:
    """As `apply`, but worked out if the operands are numbers."""
    term = apply(operation, *operands)
    return term if any(operand.literal is None for operand in operands) else number(value_of(term) or 0)


def plus(left: Term, right: Term) -> Term:
    return left if right.literal == 0 else right if left.literal == 0 else folded("+", left, right)


def minus(left: Term, right: Term) -> Term:
    return left if right.literal == 0 else ZERO if left == right else folded("-", left, right)


def times(left: Term, right: Term) -> Term:
    return left if right.literal == 1 else right if left.literal == 1 else apply("*", left, right)


def negation(condition: Term) -> Term:
    opposites = {"<": ">=", ">=": "<", ">": "<=", "<=": ">", "==": "!=", "!=": "=="}
    if condition.operation in opposites:
        return apply(opposites[condition.operation], *condition.operands)
    return folded("not", condition)


def all_of(conditions: Iterable[Term]) -> Term:
    open_ones = list(dict.fromkeys(condition for condition in conditions if not condition.literal))
    return ZERO if any(condition.literal == 0 for condition in open_ones) else joined("and", open_ones or [ONE])


def joined(operation: str, operands: Iterable[Term]) -> Term:
    return reduce(lambda left, right: apply(operation, left, right), operands)


def choice(condition: Term, chosen: Term, otherwise: Term) -> Term:
    return apply("if", chosen, condition, otherwise)


def is_never_negative(term: Term) -> bool:
    return all(part.operation in ("place", "+", "*") or (part.literal or -1) > 0 for part in term.walk())


def quotient(left: Term, right: Term) -> Term:
    """Division that rounds towards zero."""
    ratio = apply("/", left, right)
    if is_never_negative(left) and is_never_negative(right):
        return apply("floor", ratio)
    return choice(apply(">=", ratio, ZERO), apply("floor", ratio), apply("ceil", ratio))


def value_of(term: Term) -> float | None:
    """The value of a term that consists of numbers."""
    if any(part.operation != "number" and part.operation not in OPERATIONS for part in term.walk()):
        return None
    return float(evaluate(_postfix(term), None))


def _postfix(term: Term) -> Program:
    return (*(step for operand in term.operands for step in _postfix(operand)), (term.operation, term.literal))


def from_text(text: str, **meanings: Term) -> Term:
    """An expression of the net file, with `meanings` in place of those names."""
    return from_program(parse(text)).substituted("name", meanings)


def from_program(program: Iterable[Step]) -> Term:
    stack: list[Term] = []
    for operation, argument in program:
        if operation == "name":
            stack.append(name(argument))
        elif operation == "number":
            stack.append(number(argument))
        else:
            stack[-ARITY[operation] :] = [apply(operation, *stack[-ARITY[operation] :])]
    return stack[0]


_BINDING = {
    "if": 0, "or": 1, "and": 2, "not": 3, **dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], 4),
    "+": 5, "-": 5, "*": 6, "/": 6, "%": 6, "neg": 7, "^": 8,
}  # fmt: skip


def as_text(term: Term, spell: Callable[[Term], str], least: int = 0) -> str:
    """In the language of the net file, in brackets if it binds less than `least`. `spell` writes names and places."""
    operation, binding = term.operation, _BINDING.get(term.operation)

    def part(index: int, least: int) -> str:
        return as_text(term.operands[index], spell, least)

    if operation == "number":
        return f"({term.text})" if least > 0 and term.text.startswith("-") else term.text
    if not term.operands:
        return spell(term)
    if binding is None:
        return f"{operation}({', '.join(part(index, 0) for index in range(len(term.operands)))})"
    if operation == "if":
        text = f"{part(0, 1)} if {part(1, 1)} else {part(2, 0)}"
    elif len(term.operands) == 1:
        text = f"{'-' if operation == 'neg' else 'not '}{part(0, 8)}"
    else:
        groups_from_left = operation != "^" and binding != _BINDING["<"]
        text = f"{part(0, binding + (not groups_from_left))} {operation} {part(1, binding + 1)}"
    return f"({text})" if binding < least else text
