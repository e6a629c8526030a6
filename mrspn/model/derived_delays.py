"""The delays that are given by a hazard or by their moments, as they are written."""

from functools import partial

from mrspn.distributions.base import Distribution
from mrspn.distributions.hazards import discrete_hazard, hazard
from mrspn.distributions.moment_fit import fit
from mrspn.model.delays import Delay, read_named
from mrspn.model.document import Node
from mrspn.model.expressions import Scope
from mrspn.model.measured_delays import Formulas, read_formulas

read_discrete_hazard = partial(read_named, discrete_hazard)
read_fit = partial(read_named, fit)


def read_hazard(node: Node, scope: Scope) -> Delay:
    formulas, tokens = read_formulas([node], scope)
    return Delay(partial(_hazard, formulas), {"tokens": tokens}, node.origin)


def _hazard(formulas: Formulas, tokens: list[float]) -> Distribution:
    return hazard(formulas(tokens)[0])  # type: ignore[arg-type]  # a Formula is hashable
