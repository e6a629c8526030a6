"""The text of an expression as a postfix program, which can be walked without recursion."""

import math
import re
import sys
from collections.abc import Mapping
from functools import cache, lru_cache
from io import BytesIO
from typing import Any

import lark
from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedInput, v_args

from mrspn.errors import InputError, suggestion
from mrspn.model.operations import FUNCTIONS, UNARY
from mrspn.model.text import comma_advice
from mrspn.model.units import LISTED_UNITS, TIME, unit_power
from mrspn.numerics.cache_files import CacheFile

Step = tuple[str, Any]  # ("number", 2.0), ("quantity", (8.0, "h")), ("name", "up"), ("place", 3), or ("+", None)
Program = tuple[Step, ...]

MAX_LENGTH = 20_000
KEYWORDS = frozenset({"and", "or", "not", "if", "else"})
_NUMBER = r"(\d+\.?\d*|\.\d+)([eE][-+−–]?\d+)?"
_NAME = r"[^\W\d]\w*(\.\w+)*"
_KEYWORD = rf"(?i:{'|'.join(sorted(KEYWORDS))})\b"
_WORDS = re.compile(rf"{_NUMBER}(\s*(?!{_KEYWORD}){_NAME})?|{_KEYWORD}|(?P<name>(?>{_NAME})(?!\s*\()|`[^`]+`)|\w+")

_GRAMMAR = rf"""
?start: either | either _IF either _ELSE start -> choice
?either: both | either OR both -> binary
?both: negation | both AND negation -> binary
?negation: comparison | NOT negation -> unary
?comparison: sum | sum (COMPARE sum)+ -> chain
?sum: product | sum SIGN product -> binary
?product: signed | product TIMES signed -> binary
?signed: power | SIGN signed -> unary
?power: atom | atom POWER signed -> binary | NUMBER NAME -> quantity | NUMBER NAME POWER signed -> unit_to_power
?atom: NUMBER -> number | NAME -> name | NAME "(" start ("," start)* ")" -> call | "(" start ")"

_IF.2: /if\b/i
_ELSE.2: /else\b/i
OR.2: /or\b|\|\||∨/i
AND.2: /and\b|&&|∧/i
NOT.2: /not\b|!(?!=)|¬/i
COMPARE: /<=|>=|==|!=|[<>≤≥≠]/
SIGN: /[-+−–]/
POWER.2: /\^|\*\*/
TIMES: /[*\/%×·⋅∗÷]/
NUMBER: /{_NUMBER}/
NAME: /{_NAME}|`[^`]+`/
%ignore /\s+/
"""
_SPELLINGS = {
    "||": "or", "∨": "or", "&&": "and", "∧": "and", "**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "÷": "/",
    **dict.fromkeys("−–", "-"), **dict.fromkeys("×·⋅∗", "*"),
}  # fmt: skip
# What was probably meant, by the text from the first character that cannot be read.
_HINTS = (
    (r"=[<>]", "write <= or >="),
    (r"=", "write == to compare"),
    (r"#\(?(\w+)", "write {0}, without #, for the tokens of a place"),
    (r",\d", "write decimals with a point"),
    (r"[&|]", "write 'and' or 'or'"),
    (r"[?:]", "write 'a if condition else b' for a choice"),
    (r"[“”„‘’]", 'typographic quotes are not quotes to YAML; write "'),
    (r"\[(\w+)\]\.(\w+)", "name a copy with a dot, as in NAME.{0}.{1}"),
    (r"[\[{]", "group with ( )"),
    (r"[\w(]", "an operator such as * is missing"),
)


@v_args(inline=True)
class _Postfix(Transformer):
    def number(self, token: Token) -> Program:
        value = float(token.replace("−", "-").replace("–", "-"))
        if math.isinf(value) or (value == 0 and re.match(r"[0.]*[1-9]", token)):
            raise InputError(f"the number {token[:30]} is too {'large' if value else 'small'} for a double")
        return (("number", value),)

    def quantity(self, number: Token, unit: Token) -> Program:
        if unit_power(unit) is None:
            raise InputError(
                f"'{unit[:30]}' follows the number {number[:30]}: an operator such as * is missing, "
                f"or it is none of the units {LISTED_UNITS} and FIT"
            )
        return (("quantity", (self.number(number)[0][1], str(unit))),)

    def unit_to_power(self, number: Token, unit: Token, operator: Token, exponent: Program) -> Program:
        """4 h^2 is four square hours."""
        [(_, (value, name))] = self.quantity(number, unit)
        return ("number", value), ("quantity", (1.0, name)), *exponent, ("^", None), ("*", None)

    def name(self, token: Token) -> Program:
        return (("name", token.strip("`")),)

    def unary(self, operator: Token, operand: Program) -> Program:
        return operand if operator == "+" else (*operand, ("neg" if operator in "-−–" else "not", None))

    def binary(self, left: Program, operator: Token, right: Program) -> Program:
        return (*left, *right, (_SPELLINGS.get(operator, operator.lower()), None))

    def chain(self, *parts: Any) -> Program:
        program = self.binary(*parts[:3])
        for start in range(2, len(parts) - 1, 2):
            program += (*self.binary(*parts[start : start + 3]), ("and", None))
        if len(program) > 2 * MAX_LENGTH:
            raise InputError("the chains of comparisons are nested too deeply")
        return program

    def choice(self, chosen: Program, condition: Program, otherwise: Program) -> Program:
        return (*chosen, *condition, *otherwise, ("if", None))

    def call(self, token: Token, first: Program, *rest: Program) -> Program:
        function = token.lower()
        if function not in FUNCTIONS:
            is_total = function in ("sum", "count") and len(first) == 1 and "." in str(first[0][1])
            hint = f"; {first[0][1]} is the sum over the copies already" if is_total else suggestion(token, FUNCTIONS)
            raise InputError(f"unknown function '{token}'{hint}")
        if function in UNARY:
            if rest:
                raise InputError(f"{function} takes one argument")
            return (*first, (function, None))
        return first + tuple(step for argument in rest for step in (*argument, (function, None)))


@cache
def _parser() -> Lark:
    """Its tables take a tenth of a small solve to build, so they are kept on disk."""
    stored = CacheFile(__file__, f"{lark.__version__}.tables", (sys.version + _GRAMMAR).encode())
    if content := stored.read():
        return Lark.load(BytesIO(content))
    parser = Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Postfix())
    parser.save(buffer := BytesIO())
    stored.write(buffer.getvalue())
    return parser


def quoted(name: str) -> str:
    """The name as it must be written in an expression."""
    return name if _is_plain(name) else f"`{name}`"


def _is_plain(name: str) -> bool:
    return bool(re.fullmatch(_NAME, name)) and name.partition(".")[0].casefold() not in KEYWORDS


def words_in(text: str) -> list[str]:
    """The names in a text that need not be a single expression."""
    return [word["name"].strip("`") for word in _WORDS.finditer(text) if word["name"]]


def renamed(text: str, meanings: Mapping[str, str]) -> str:
    """The text with other texts in place of some names."""
    return _WORDS.sub(lambda word: meanings.get((word["name"] or "").strip("`"), word[0]), text)


def is_unit_after_slash(name: str, text: str) -> bool:
    """Whether a name that the net does not define is a unit, as in 0.5/year.

    A single letter must follow a number, so that a parameter which was forgotten in `a / d` is still missed.
    """
    if unit_power(name) != TIME:
        return False
    before = rf"(?<![\w.]){_NUMBER}\s*" if len(name) == 1 else ""
    return name not in words_in(re.sub(rf"{before}[/÷]\s*{re.escape(name)}\b", " ", text))


def _hint(rest: str) -> str:
    hints = (hint.format(*match.groups()) for pattern, hint in _HINTS if (match := re.match(pattern, rest)))
    return next((f"; {hint}" for hint in hints), "")


def _hint_at_end(text: str) -> str:
    if text.count("(") > text.count(")"):
        return "; a bracket is not closed"
    return "; write a percentage as a fraction" if text.endswith("%") else ""


@lru_cache(maxsize=4096)
def parse(text: str) -> Program:
    if not text:
        raise InputError("expected an expression, but found nothing")
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression is longer than {MAX_LENGTH} characters")
    if re.fullmatch(_NUMBER, text):
        return _Postfix().number(text)  # type: ignore[arg-type]
    if _is_plain(text):
        return (("name", text),)
    if comma := re.search(r"(?<![\w.])\d+,0\d+", text):
        raise InputError(comma_advice(comma[0]))
    unquoted = re.sub("`[^`]*`", "", text)
    if tag := re.search(rf"[^\W\d][\w.]*-\d+\.(?![eE][-+]?\d|{_KEYWORD})[^\W\d][\w.]*", unquoted):
        raise InputError(f"cannot read the expression '{text[:80]}'; write a name with a hyphen as `{tag[0]}`")
    try:
        program: Any = _parser().parse(text)
    except UnexpectedInput as error:
        token = error.char if isinstance(error, UnexpectedCharacters) else str(getattr(error, "token", ""))
        problem = (
            f"unexpected '{token[:30]}' at character {(error.pos_in_stream or 0) + 1}" if token else "it ends too soon"
        )
        hint = _hint(text[error.pos_in_stream or 0 :]) if token else _hint_at_end(text)
        raise InputError(f"cannot read the expression '{text[:80]}': {problem}{hint}") from None
    return program
