"""The operations of expressions, on arrays. An undefined result is NaN, and spreads unless a branch avoids it."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _defined(value: Any) -> Any:
    return np.where(np.isfinite(value), value, np.nan)


def _strict(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Undefined wherever an operand is, or has overflowed."""
    return lambda a, b: operation(a, b) + 0.0 * a * b


def _truth(a: Any) -> Any:
    return (a != 0) + 0.0 * a


# The order gives the codes of the compiled evaluator in `bytecode`.
UNARY: dict[str, Callable[..., Any]] = {
    "neg": lambda a: 0.0 - a,
    "not": lambda a: 1 - _truth(a),
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": lambda a: np.sign(a) * np.floor(np.abs(a) + 0.5),
    "exp": lambda a: _defined(np.exp(a)),
    "log": lambda a: _defined(np.log(a)),
    "sqrt": np.sqrt,
}
BINARY: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": _strict(lambda a, b: _defined(np.divide(a, b))),
    "^": _strict(lambda a, b: _defined(np.power(a, b))),
    "%": _strict(np.mod),
    "<": _strict(np.less),
    "<=": _strict(np.less_equal),
    ">": _strict(np.greater),
    ">=": _strict(np.greater_equal),
    "==": _strict(np.equal),
    "!=": _strict(np.not_equal),
    "and": lambda a, b: np.where(a == 0, 0.0, _truth(b) + 0.0 * a),
    "or": lambda a, b: np.where(a == 0, _truth(b), _truth(a)),
    "min": _strict(np.minimum),
    "max": _strict(np.maximum),
}
OPERATIONS = {**UNARY, **BINARY, "if": lambda a, condition, b: np.where(condition == 0, b, a) + 0.0 * condition}
ARITY = {"number": 0, "place": 0, **dict.fromkeys(UNARY, 1), **dict.fromkeys(BINARY, 2), "if": 3}
CONDITIONS = frozenset({"<", "<=", ">", ">=", "==", "!=", "and", "or", "not"})
FUNCTIONS = ("min", "max", "abs", "floor", "ceil", "round", "exp", "log", "sqrt")
