"""Which way a whole net is solved."""

from collections.abc import Sequence

from mrspn.errors import InputError, Origin
from mrspn.model.definition import Definition
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array
from mrspn.solvers import pipeline
from mrspn.solvers.interface import Outcome, Settings
from mrspn.solvers.registry import NET_METHODS, PRECISE_METHODS, method_named


def solve(net: Definition, measures: Sequence[Measure], times: Array, settings: Settings) -> Outcome:
    method = method_named(settings.method)
    if settings.digits is not None and settings.method not in PRECISE_METHODS:
        raise InputError(f"goes with the methods {', '.join(PRECISE_METHODS)}", Origin(entry="digits"))
    return (method if settings.method in NET_METHODS else pipeline).solve(net, measures, times, settings)
