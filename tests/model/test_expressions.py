import math

import numpy as np
import pytest

from mrspn.errors import InputError, Origin
from mrspn.model import bytecode
from mrspn.model.document import Node
from mrspn.model.expressions import Scope, evaluate
from mrspn.model.grammar import MAX_LENGTH
from mrspn.model.grids import MAX_POINTS, as_grid

PLACES = Scope({name: (("place", index),) for index, name in enumerate("abc")})


def read(text, scope=PLACES):
    return scope.read(Node(text, Origin()))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3", 7),
        ("10 - 4 - 3", 3),
        ("12 / 4 / 2", 1.5),
        ("2 ^ 3 ^ 2", 512),
        ("-2 ** 2", -4),
        ("2 ^ -1", 0.5),
        ("2 * 7 % 4", 2),
        ("-7 % 4", 1),
        ("1e-3 + .5 + 2.", 2.501),
        ("1 + 1 == 2", 1),
        ("3 > 2 > 1", 1),
        ("1 < 3 < 2", 0),
        ("not 1 == 2", 1),
        ("1 or 0 and 0", 1),
        ("!0 && 0 || 0", 0),
        ("5 AND 7", 1),
        ("1 + 1 if 0 else 2 if 0 else 3", 3),
        ("1 / 0 if False else 4", 4),
        ("0 and 1 / 0", 0),
        ("min(3, 1, 2) + MAX(1, 5)", 6),
        ("round(2.5) + round(-0.5) + floor(-0.5) + ceil(0.1)", 2),
        ("sqrt(abs(-16)) * log(exp(2))", 8),
        ("pi", math.pi),
    ],
)
def test_precedence_and_values(text, value):
    assert read(text).number() == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize("text", ["1 / 0", "0 / 0 > 1", "log(0)", "sqrt(-1)", "9^9^9^9", "1 % 0", "1e308 * 10"])
def test_undefined_value_is_an_error(text):
    with pytest.raises(InputError, match="undefined"):
        read(text).number()


@pytest.mark.parametrize(
    "text",
    ["", "1 +", "(1", "1 2", "a.b", "a[0]", "__import__('os')", "min()", "abs(1, 2)", "ln(2)", "1 if a", "1e999"],
)
def test_malformed_expression_is_an_error(text):
    with pytest.raises(InputError):
        read(text)


def test_names_may_begin_like_keywords():
    names = ["order", "android", "note", "iffy", "elsewhere", "lambda", "λ", "min", "e"]
    scope = Scope(dict.fromkeys(names, (("number", 1.0),)))
    assert read(" + ".join(names), scope).number() == len(names)


def test_depth_is_limited_by_length_alone():
    depth = MAX_LENGTH // 4 - 1
    assert read("(" * depth + "1" + "+1)" * depth).number() == depth + 1


def random_expression(random, depth):
    if depth == 0:
        return random.choice(["a", "b", "c", "a", "b", "0", "1", "2.5", "1e308"])
    x, y, z = (random_expression(random, random.integers(depth)) for _ in range(3))
    operators = ["+", "-", "*", "/", "^", "%", "<", "<=", ">", ">=", "==", "!=", "and", "or"]
    forms = [
        *(f"({x} {operator} {y})" for operator in operators),
        *(f"{function}({x})" for function in ("abs", "floor", "ceil", "round", "exp", "log", "sqrt")),
        *(f"(-{x})", f"(not {x})", f"min({x}, {y})", f"max({x}, {y}, {z})", f"({x} if {y} else {z})"),
    ]
    return forms[random.integers(len(forms))]


def test_both_evaluators_agree_on_random_expressions():
    random = np.random.default_rng(7)
    markings = np.array([[0, 0, 0], [1, 0, 2], [3, 3, 1], [2, 7, 0]])
    expressions = [read(random_expression(random, 4)) for _ in range(600)]
    code = bytecode.assemble([expression.program for expression in expressions])
    for index, expression in enumerate(expressions):
        with np.errstate(all="ignore"):
            one_by_one = [bytecode.run(code, index, tokens, np.empty(len(expression.program))) for tokens in markings]
        at_once = evaluate(expression.program, lambda place: markings[:, place])
        np.testing.assert_allclose(one_by_one, at_once, rtol=1e-12, err_msg=expression.text)


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("1:30:10", [1, 11, 21]),
        ("0:1:1/3", [0, 1 / 3, 2 / 3, 1]),
        ("1,5,20", [1, 5, 20]),
        ("[1, max(2, (1 + 2))]", [1, 3]),
    ],
)
def test_grids(text, points):
    assert as_grid(text, PLACES, "times").tolist() == points


@pytest.mark.parametrize(
    "grid", ["0:5", "5:0:1", "0:5:0", "0:1:0,5", "0,01", "a", "-1", [math.nan], f"0:{MAX_POINTS}:1"]
)
def test_faulty_grid_is_an_error(grid):
    with pytest.raises(InputError, match=r"^times: "):
        as_grid(grid, PLACES, "times", least=0)
