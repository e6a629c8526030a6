"""The firing rules of a net as tables for the search. They hold no rates, only whether a rate is zero."""

from typing import NamedTuple

import numpy as np

from mrspn.model.bytecode import Bytecode, assemble
from mrspn.model.definition import MAX_TOKENS, Definition
from mrspn.model.expressions import Expression
from mrspn.model.grammar import Program
from mrspn.model.operations import ARITY
from mrspn.model.transitions import Arcs, Transition
from mrspn.numerics.arrays import Array

NONE = -1
# Columns of Rules.transitions. From TESTS to END, each pair is a range of rows in Rules.arcs. A transition is
# PLAIN if it is timed and its constant tests alone decide whether it can fire.
IMMEDIATE, GUARD, ACTIVE, PRIORITY, TESTS, VARYING_TESTS, CHANGES, VARYING_CHANGES, END, PLAIN = range(10)
_ONE: Program = (("number", 1.0),)


class Rules(NamedTuple):
    """`arcs` has the rows (place, a, b):

    - a test: a <= tokens <= b
    - a varying test: tokens >= program a if b is 1, and tokens < program a if b is 0
    - a change: a tokens more
    - a varying change: b times program a tokens more
    """

    transitions: Array
    arcs: Array
    bytecode: Bytecode
    stop: int = NONE  # the program of a condition under which no timed transition fires

    def fingerprint(self) -> bytes:
        return b"|".join(
            table.tobytes() for table in (self.transitions, self.arcs, *self.bytecode, np.array(self.stop))
        )


def rules_of(net: Definition, stop: Expression | None = None) -> Rules:
    programs: dict[Program, int] = {}
    arcs: list[tuple[int, int, int]] = []

    def number_of(program: Program) -> int:
        return programs.setdefault(program, len(programs))

    def optional(program: Program) -> int:
        return NONE if program == _ONE else number_of(program)

    rows = []
    for transition in net.transitions:
        immediate = transition.timing == "immediate"
        row = [immediate, optional(transition.guard.program), optional(_activity(transition))]
        row.append(optional(transition.priority.program) if immediate else NONE)
        (takes, varying_takes), (puts, varying_puts), (limits, varying_limits) = (
            _split(group) for group in (transition.inputs, transition.outputs, transition.inhibitors)
        )
        changes = {place: puts.get(place, 0) - takes.get(place, 0) for place in {**takes, **puts}}
        for group in (
            [(place, takes.get(place, 0), limits.get(place, 2**62) - 1) for place in {**takes, **limits}],
            [(place, number_of(count), 1) for place, count in varying_takes.items()]
            + [(place, number_of(count), 0) for place, count in varying_limits.items()],
            [(place, change, 0) for place, change in changes.items() if change],
            [(place, number_of(count), -1) for place, count in varying_takes.items()]
            + [(place, number_of(count), 1) for place, count in varying_puts.items()],
        ):
            row.append(len(arcs))
            arcs += group
        is_plain = not immediate and row[GUARD] == row[ACTIVE] == NONE and row[VARYING_TESTS] == row[CHANGES]
        rows.append([*row, len(arcs), is_plain])
    tables = np.array(rows, dtype=np.int64).reshape(-1, PLAIN + 1), np.array(arcs, dtype=np.int64).reshape(-1, 3)
    stopping = NONE if stop is None else number_of(stop.program)
    return Rules(*tables, assemble(list(programs)), stopping)


def _split(arcs: Arcs) -> tuple[dict[int, int], dict[int, Program]]:
    fixed = {place: min(round(n.constant), 2 * MAX_TOKENS) for place, n in arcs.items() if n.constant is not None}
    return fixed, {place: count.program for place, count in arcs.items() if place not in fixed}


def _activity(transition: Transition) -> Program:
    """A program that is zero where the enabled transition has a rate, a weight or servers of zero."""
    marked = {place for place, count in _split(transition.inputs)[0].items() if count > 0}
    if transition.rate is not None:
        return _without_factors((*transition.rate.program, *transition.servers.program, ("*", None)), marked)
    amount = transition.weight if transition.timing == "immediate" else transition.servers
    return _without_factors(amount.program, marked)


def _without_factors(program: Program, marked: set[int]) -> Program:
    """A program that is zero in the same markings, without constant factors: a new rate then needs no new search.

    The places `marked` are known to have tokens.
    """
    stack: list[tuple[Program, Program]] = []  # each term as written, and as far as its zeros go
    for step in program:
        operation, arity = step[0], ARITY[step[0]]
        operands = [stack.pop() for _ in range(arity)][::-1]
        written = (*(part for operand, _ in operands for part in operand), step)
        zeros = written
        is_never_zero = (operation == "number" and step[1] != 0) or (operation == "place" and step[1] in marked)
        if is_never_zero or (operation in ("min", "max") and operands[0][1] == operands[1][1] == _ONE):
            zeros = _ONE
        elif operation == "*":
            left, right = operands[0][1], operands[1][1]
            zeros = right if left == _ONE else left if right == _ONE else (*left, *right, step)
        elif operation == "/":
            zeros = operands[0][1]
        elif operation == "if":
            zeros = (*operands[0][1], *operands[1][0], *operands[2][1], step)
        stack.append((written, zeros))
    return stack[0][1]
