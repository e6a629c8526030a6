"""What the error of a tabulated submodel does to the results of the net that uses it as a delay.

The net is solved once more with each such delay made wrong on purpose, by a multiple of its error. A delay can be made
wrong if it has the argument ROUGH.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrspn.model.definition import Definition
from mrspn.model.delays import Delay
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array
from mrspn.solvers.interface import Answer, Estimate, Outcome, Settings

ROUGH = "rough"
EXAGGERATION = 100  # so that the effect stands out from the solver's own errors
SAFETY = 4

Solver = Callable[[Definition, Sequence[Measure], Array, Settings], Outcome]


def rougher(net: Definition) -> Definition | None:
    """The net with its tabulated submodels made wrong; None if it has none."""
    delays = [_roughened(transition.delay) for transition in net.transitions]
    pairs = list(zip(net.transitions, delays, strict=True))
    if all(
        new is old.delay or (new.fixed is not None and old.delay and new.fixed == old.delay.fixed) for old, new in pairs
    ):
        return None
    return replace(net, transitions=tuple(replace(old, delay=new) for old, new in pairs))


def _roughened(argument: Any) -> Any:
    """The very same object, if there is nothing to change in it."""
    if isinstance(argument, list):
        items = [_roughened(item) for item in argument]
        return argument if all(new is old for new, old in zip(items, argument, strict=True)) else items
    if not isinstance(argument, Delay):
        return argument
    changed = {name: True if name == ROUGH else _roughened(value) for name, value in argument.arguments.items()}
    is_same = all(changed[name] is value for name, value in argument.arguments.items())
    return argument if is_same else replace(argument, arguments=changed)


def effect(values: Array, errors: Array, rough_values: Array, rough_errors: Array) -> Array:
    """The errors, with what the submodels add to them."""
    with np.errstate(invalid="ignore"):
        moved = np.where(values == rough_values, 0.0, np.abs(values - rough_values))
    return np.nan_to_num(errors + (moved + errors + rough_errors) * SAFETY / EXAGGERATION, nan=np.inf, posinf=np.inf)


def solve_with_submodels(
    solve: Solver, net: Definition, measures: Sequence[Measure], times: Array, settings: Settings
) -> Outcome:
    outcome = solve(net, measures, times, settings)
    exact = [name for name, a in outcome.answers.items() if (a.steady or a.transient) and not _is_simulated(a)]
    if exact and (rough := rougher(net)):
        others = solve(rough, [measure for measure in measures if measure.name in exact], times, settings).answers
        for name in exact:
            own, other = outcome.answers[name], others[name]
            outcome.answers[name] = Answer(_widened(own.transient, other.transient), _widened(own.steady, other.steady))
    return outcome


def _is_simulated(answer: Answer) -> bool:
    """The error of a simulation dwarfs that of any table."""
    return all(estimate.method == "simulation" for estimate in (answer.transient, answer.steady) if estimate)


def _widened(own: Estimate | None, other: Estimate | None) -> Estimate | None:
    if own is None or other is None:
        return own
    return replace(own, errors=effect(own.values, own.errors, other.values, other.errors))


def uncounted(net: Definition) -> list[str]:
    """A warning for the analyses that do not solve the net a second time."""
    if rougher(net) is None:
        return []
    return ["a `passage` delay is a table of its submodel, whose own error is counted by `solve` but not here"]
