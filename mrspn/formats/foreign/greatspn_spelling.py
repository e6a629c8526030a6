"""Terms in GreatSPN's language, which keeps integers, reals and conditions apart."""

from collections.abc import Mapping

from mrspn.formats.foreign.greatspn import is_whole
from mrspn.formats.foreign.terms import ONE, ZERO, Term, apply, choice, from_text

RESERVED = frozenset(
    """x I R P E X Uniform Triangular Erlang TruncatedExp Pareto True False true false Infinite Single clock Act All in
    CN Card Subclass Min Max Mod Pow Fract Factorial Abs Sin Cos Tan Asin Acos Atan Exp Log Sqrt Ceil Floor Round
    Binomial If when ever is and or not AND OR NOT ordered unordered circular enum agent Call FromList FromTable
    FromTimeTable FBA""".split()  # noqa: SIM905
)
_INFIX = {"and": "&&", "or": "||", **{sign: sign for sign in ("+", "-", "*", "/", "<", "<=", ">", ">=", "==", "!=")}}
_LARGEST_INTEGER = 2**31 - 1


class Speller:
    def __init__(self, names: Mapping[str, str], integers: set[str]) -> None:
        self._names, self._integers = names, integers

    def real(self, term: Term) -> str:
        return self._text(self._numeric(term))

    def is_whole(self, term: Term) -> bool:
        return is_whole(self._numeric(term), self._integers)

    def whole(self, term: Term) -> str:
        return self.real(term if self.is_whole(term) else apply("round", term))

    def condition(self, term: Term) -> str:
        return self._text(self._logical(term))

    def _logical(self, term: Term) -> Term:
        if term.literal is not None:
            return Term("verbatim", text=str(bool(term.literal)))
        if not term.is_condition:
            return apply("!=", self._numeric(term), ZERO)
        return term.with_operands(map(self._logical if term.operation.isalpha() else self._numeric, term.operands))

    def _numeric(self, term: Term) -> Term:
        if term.literal is not None:
            is_integer = term.literal.is_integer() and abs(term.literal) <= _LARGEST_INTEGER
            return term if is_integer else _real(term.literal)
        if term.is_condition:
            return choice(self._logical(term), ONE, ZERO)
        if term.operation == "if":
            return choice(self._logical(term.operands[1]), *map(self._numeric, term.operands[::2]))
        if term.operation == "%":
            return self._numeric(from_text("a - b * floor(a / b)", a=term.operands[0], b=term.operands[1]))
        operands = [self._numeric(part) for part in term.operands]
        if term.operation in ("/", "^") and all(is_whole(part, self._integers) for part in operands):
            first = operands[0]
            operands[0] = apply("*", _real(1), first) if first.literal is None else _real(first.literal)
        return term.with_operands(operands) if operands else term

    def _text(self, term: Term, is_operand: bool = False) -> str:
        operation = term.operation
        if operation in ("name", "place"):
            return "#" * (operation == "place") + self._names[term.text]
        if not term.operands:
            return term.text
        if operation in _INFIX:
            text = f" {_INFIX[operation]} ".join(self._text(part, True) for part in term.operands)
        elif operation in ("neg", "not"):
            text = ("-" if operation == "neg" else "!") + self._text(term.operands[0], True)
        else:
            parts = [term.operands[index] for index in (1, 0, 2)] if operation == "if" else term.operands
            function = "Pow" if operation == "^" else operation[0].upper() + operation[1:]
            return f"{function}[{', '.join(map(self._text, parts))}]"
        return f"({text})" if is_operand else text


def _real(value: float) -> Term:
    """A real needs its point."""
    digits, mark, exponent = repr(float(value)).partition("e")
    return Term("number", text=digits + ".0" * ("." not in digits) + mark + exponent)
