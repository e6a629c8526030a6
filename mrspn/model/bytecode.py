"""Expressions as arrays of numbers, for loops that visit one marking at a time.

Programs are data, so one compiled loop serves every net.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrspn.model.grammar import Program
from mrspn.model.operations import ARITY
from mrspn.numerics.arrays import Array, starts_of
from mrspn.numerics.compiled import helper

_CODES = {operation: code for code, operation in enumerate(ARITY)}
(NUMBER, PLACE, NEG, NOT, ABS, FLOOR, CEIL, ROUND, EXP, LOG, SQRT) = range(11)
(ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MODULO, LT, LE, GT, GE, EQ, NE, AND, OR, MIN, MAX, IF) = range(11, 28)


class Bytecode(NamedTuple):
    starts: Array  # where each program begins
    codes: Array
    operands: Array


def assemble(programs: Sequence[Program]) -> Bytecode:
    steps = [step for program in programs for step in program]
    return Bytecode(
        starts_of(np.array([len(program) for program in programs], dtype=np.int64)).astype(np.int64),
        np.array([_CODES[operation] for operation, _ in steps], dtype=np.int64),
        np.array([operand or 0 for _, operand in steps], dtype=float),
    )


@helper
def run(bytecode: Bytecode, program: int, tokens: Array, stack: Array) -> float:
    """The value of one program in the marking `tokens`. `stack` is scratch space as long as the program."""
    top = -1
    for step in range(bytecode.starts[program], bytecode.starts[program + 1]):
        code = bytecode.codes[step]
        if code <= PLACE:
            top += 1
            stack[top] = bytecode.operands[step] if code == NUMBER else tokens[int(bytecode.operands[step])]
        elif code < ADD:
            stack[top] = _unary(code, stack[top])
        elif code < IF:
            top -= 1
            stack[top] = _binary(code, stack[top], stack[top + 1])
        else:
            top -= 2
            stack[top] = (stack[top + 2] if stack[top + 1] == 0 else stack[top]) + 0.0 * stack[top + 1]
    return stack[0]


@helper
def _unary(code: int, a: float) -> float:
    if code == NEG:
        return 0.0 - a
    if code == NOT:
        return (a == 0) + 0.0 * a
    if code == ABS:
        return abs(a)
    if code == FLOOR:
        return np.floor(a)
    if code == CEIL:
        return np.ceil(a)
    if code == ROUND:
        return np.sign(a) * np.floor(abs(a) + 0.5)
    value = np.exp(a) if code == EXP else np.log(a) if code == LOG else np.sqrt(a)
    return value + 0.0 * value  # NaN in place of infinity


@helper
def _binary(code: int, a: float, b: float) -> float:
    if code <= MULTIPLY:
        return a + b if code == ADD else a - b if code == SUBTRACT else a * b
    if AND <= code <= OR:
        if (a == 0) == (code == AND):
            return (a != 0) + 0.0 * a
        return (b != 0) + 0.0 * a * b
    undefined = 0.0 * a * b
    if code <= MODULO:
        value = a / b if code == DIVIDE else a**b if code == POWER else a % b
        return value + 0.0 * value + undefined
    if code >= MIN:
        return (min(a, b) if code == MIN else max(a, b)) + undefined
    if code <= GE:
        return (a < b if code == LT else a <= b if code == LE else a > b if code == GT else a >= b) + undefined
    return ((a == b) == (code == EQ)) + undefined
