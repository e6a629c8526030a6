"""A control variate for totals that stop: the hazard of stopping (the random hazards of Ross).

Call an exponential firing fatal if the measure's condition would hold right after it. The number of fatal firings less
the integral of their rates has mean 0, so a multiple of it, the `control`, may be added to the total. A system that
fails after many repairs lives nearly in proportion to that integral, and most of the scatter cancels. A wrong guess
about what is fatal, as when immediate firings follow, only cancels less.
"""

from typing import Any

from mrspn.numerics.compiled import helper
from mrspn.solvers.simulation.firing import value
from mrspn.solvers.simulation.machine import NONE, PUTS, TAKES, Machine

MOST_MEASURES = 62  # `fatal` has a bit for each


@helper
def charge(m: Machine) -> None:
    """Take the hazard off the rates of the measures. The odds of the exponential transitions must be their rates."""
    for index in range(m.runs[0]["exponentials"], m.runs[0]["generals"]):
        transition = m.transitions[index]
        transition["fatal"] = 0
        if transition["odds"] > 0:
            _move_tokens(m, transition, 1)
            for column in range(len(m.measures)):
                measure = m.measures[column]
                if measure["control"] != 0 and not measure["stopped"] and value(m, measure["stop"]) != 0:
                    transition["fatal"] |= 1 << column
                    measure["rate"] -= measure["control"] * transition["odds"]
            _move_tokens(m, transition, -1)
    m.runs[0]["fault"] = NONE  # the run has not been in those markings


@helper
def refund(m: Machine, transition: Any) -> None:
    for column in range(min(len(m.measures), MOST_MEASURES)):
        if transition["fatal"] >> column & 1:
            m.measures[column]["total"] += m.measures[column]["control"]


@helper
def _move_tokens(m: Machine, transition: Any, direction: int) -> None:
    """Along the arcs whose multiplicities are constant."""
    for index in range(transition["effects"], transition["arguments"]):
        link = m.links[index]
        if link["quantity"] == NONE and link["kind"] in (TAKES, PUTS):
            m.tokens[link["target"]] += int(link["amount"]) * (direction if link["kind"] == PUTS else -direction)
