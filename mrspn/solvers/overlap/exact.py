"""The exact routes for a graph: as it stands, or with its phase-type delays as phases."""

from collections.abc import Sequence
from dataclasses import replace

from mrspn.distributions.base import Distribution
from mrspn.errors import UnsupportedError
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array
from mrspn.solvers import pipeline
from mrspn.solvers.interface import Answer, Settings
from mrspn.statespace.reduced import ReducedGraph

EXPANDED = "phase-type"


def solve_all(
    graph: ReducedGraph, measures: Sequence[Measure], times: Array, settings: Settings, warnings: list[str]
) -> dict[str, Answer]:
    """Every measure by the best numerical method. Only the processes that they stop in need be regenerative."""
    answers: dict[str, Answer] = {}
    settings = replace(settings, method="auto")
    for stopped, group in pipeline.by_stopping_set(graph, measures):
        found = pipeline.solve_group(graph, stopped, group, times, settings, warnings)
        answers.update(zip((measure.name for measure in group), found, strict=True))
    return answers


def solve_some(
    graph: ReducedGraph, measures: Sequence[Measure], times: Array, settings: Settings, warnings: list[str]
) -> tuple[dict[str, Answer], list[str]]:
    """Those of the measures that a numerical method applies to, and why it does not apply to the others."""
    answers: dict[str, Answer] = {}
    refusals = []
    for group in groups_of(graph, measures):
        try:
            answers |= solve_all(graph, group, times, settings, warnings)
        except UnsupportedError as refusal:
            refusals.append(refusal.cause)
    return answers, refusals


def groups_of(graph: ReducedGraph, measures: Sequence[Measure]) -> list[list[Measure]]:
    """Measures that stand or fall together."""
    plain = [measure for measure in measures if measure.level is None]
    distributions = [[measure] for measure in measures if measure.level is not None]
    return [group for _, group in pipeline.by_stopping_set(graph, plain)] + distributions


def phase_type_clocks(graph: ReducedGraph, laws: dict[int, list[Distribution]]) -> list[int]:
    """The clocks that phases replace without any error."""
    return [
        clock
        for clock, own in laws.items()
        if graph.net.transitions[clock].policy != "repeat" and all(law.phases() is not None for law in own)
    ]
