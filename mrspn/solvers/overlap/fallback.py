"""`auto` for a net that is taken as a whole: each measure by the first route that applies to it.

The routes are the regenerative process, the exact expansion of phase-type delays, and last extrapolation in the number
of stages, which a simulation checks and replaces where it does better.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mrspn.distributions.base import Distribution
from mrspn.distributions.stages import is_sharp
from mrspn.errors import UnsupportedError
from mrspn.model.definition import Definition
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array
from mrspn.solvers import pipeline
from mrspn.solvers.interface import (
    Answer,
    Estimate,
    Outcome,
    Settings,
    TimeScales,
    distance,
    is_met,
    paired,
    relabelled,
)
from mrspn.solvers.long_run import steady
from mrspn.solvers.overlap import exact, extrapolation
from mrspn.statespace.diagnostics import warnings_about
from mrspn.statespace.expansion import clock_laws, expand, until_stopped, without_idle_repeats
from mrspn.statespace.nested import process_of
from mrspn.statespace.overlap import Overlap
from mrspn.statespace.reduced import ReducedGraph

_MAX_EXACT_STATES = 3_000_000
_CHECKING_TOLERANCE = 3e-3
_NO_STEADY_VALUE = "no steady value"  # in the warnings of the pipeline
_DISAGREEMENT = 1.5  # half-widths of a 99.9% interval: five standard errors


def outline(graph: ReducedGraph, measures: Sequence[Measure]) -> Outcome:
    """An outcome without answers yet: the class of the process, its markings, warnings and time scales."""
    try:
        process = process_of(graph)
    except UnsupportedError as refusal:
        name = "GSMP" if isinstance(refusal, Overlap) else None
        return Outcome({}, name, graph.full.counts, warnings_about(graph, None, measures), _time_scales(graph))
    warnings = warnings_about(graph, process, measures)
    return Outcome({}, process.classification, graph.full.counts, warnings, pipeline.time_scales(process))


def answers(
    graph: ReducedGraph, measures: Sequence[Measure], times: Array, settings: Settings, warnings: list[str]
) -> dict[str, Answer]:
    found, refusals = exact.solve_some(graph, measures, times, settings, warnings)
    found = completed(graph, measures, times, settings, warnings, found, refusals)
    inverted = [(m, own) for m in measures if m.level is not None and (own := found[m.name].transient)]
    enough = max(settings.tol, _CHECKING_TOLERANCE)
    if coarse := [m for m, own in inverted if own.method == "euler" and (own.errors > enough).any()]:
        reason, staged = "the inversion keeps few digits near a jump", {m.name: found[m.name] for m in coarse}
        found |= simulated(graph.net, coarse, times, settings, warnings, staged, reason)
    return found


def completed(
    graph: ReducedGraph,
    measures: Sequence[Measure],
    times: Array,
    settings: Settings,
    warnings: list[str],
    found: dict[str, Answer],
    refusals: Sequence[str] = (),
) -> dict[str, Answer]:
    """Answer what the regenerative process has left open, for the reasons in `refusals`."""
    # With a memory, that process may need an inner inversion, which phases do without.
    has_memory = any(t.delay and (t.policy == "resume" or t.speed.constant is None) for t in graph.net.transitions)
    open_ones = [m for m in measures if m.name not in found or (has_memory and not is_met(found[m.name], settings.tol))]
    excuses = [text for text in warnings if _NO_STEADY_VALUE in text]
    if not open_ones and not excuses:
        return found
    graph = without_idle_repeats(graph)
    found = _merged(_by_own_phases(graph, open_ones, times, settings, warnings), found)
    if rest := [measure for measure in measures if measure.name not in found]:
        found |= _approximated(graph, rest, times, settings, warnings, refusals[0])

    def unsteady() -> list[Measure]:
        limits = [(measure, found[measure.name].steady) for measure in measures]
        return [measure for measure, own in limits if own and own.method == steady.METHOD and np.isnan(own.values)]

    if excuses and unsteady() and not _may_repeat_for_ever(graph):
        reason = excuses[0].partition(": ")[2]
        found = _merged(_approximated(graph, unsteady(), np.empty(0), settings, warnings, reason), found)
    if not unsteady():
        warnings[:] = [text for text in warnings if _NO_STEADY_VALUE not in text]
    return found


def _may_repeat_for_ever(graph: ReducedGraph) -> bool:
    """Repeated work without a bound can take an infinite mean time, which no simulation would show."""
    repeated = [own for clock, own in clock_laws(graph).items() if graph.net.transitions[clock].policy == "repeat"]
    return any(law.support[1] == np.inf for own in repeated for law in own)


def _approximated(
    graph: ReducedGraph, measures: Sequence[Measure], times: Array, settings: Settings, warnings: list[str], reason: str
) -> dict[str, Answer]:
    staged: dict[str, Answer] = {}
    for group in exact.groups_of(graph, [measure for measure in measures if measure.level is None]):
        own = times if any(measure.has_transient for measure in group) else times[:0]
        found = _by_stages(graph, group, own, settings)
        if len(own) and not (found and all(is_met(Answer(None, a.steady), settings.tol) for a in found.values())):
            found = _merged(found, _by_stages(graph, group, times[:0], settings))  # these alone can afford more stages
        staged |= found
    return simulated(graph.net, measures, times, settings, warnings, staged, reason)


def simulated(
    net: Definition,
    measures: Sequence[Measure],
    times: Array,
    settings: Settings,
    warnings: list[str],
    staged: dict[str, Answer],
    reason: str,
) -> dict[str, Answer]:
    """The measures by simulation, or as in `staged` where that is better and the simulation does not contradict it.

    What already meets the tolerance gets only a brief check.
    """
    from mrspn.solvers import simulation

    def those(found: dict[str, Answer], part: str, met: bool) -> list[Measure]:
        own = {name: getattr(answer, part) for name, answer in found.items()}
        good = {name for name, estimate in own.items() if estimate and is_met(Answer(estimate, None), settings.tol)}
        return [measure for measure in measures if (measure.name in good) == met]

    rough = replace(settings, tol=max(settings.tol, _CHECKING_TOLERANCE))
    timed, lasting = those(staged, "transient", True), those(staged, "steady", True)
    found = _merged(staged, simulation.answers(net, timed, lasting, times, rough, brief=True)[0])
    timed, lasting = those(found, "transient", False), those(found, "steady", False)
    sampled, remarks = simulation.answers(net, timed, lasting, times, settings)
    found = _merged(found, sampled)
    used = {name for a in found.values() for estimate in a.estimates if estimate for name in estimate.method.split("+")}
    note = f"no exact method applies, so auto used {' and '.join(sorted(used))}: {reason}"
    # What the simulation says of its own weak values is beside the point where they were not taken.
    is_vouched = all(np.isfinite(e.errors).all() for answer in found.values() for e in answer.estimates if e)
    warnings += [text for text in [note, *remarks * (not is_vouched)] if text not in warnings]
    return found


def _merged(first: dict[str, Answer], second: dict[str, Answer]) -> dict[str, Answer]:
    return first | second | {name: paired(first[name], second[name], _better) for name in first if name in second}


def _better(first: Estimate, second: Estimate) -> Estimate:
    """For each value the smaller error. The second estimate stands where the two contradict each other."""
    refuted = distance(first.values, second.values) > first.errors + _DISAGREEMENT * second.errors
    kept = ~refuted & (first.errors <= second.errors) & (np.isfinite(first.errors) | np.isnan(second.values))
    used = [estimate.method for estimate, where in ((first, kept), (second, ~kept)) if np.any(where)]
    values, errors = np.where(kept, first.values, second.values), np.where(kept, first.errors, second.errors)
    return Estimate(values, errors, "+".join(dict.fromkeys("+".join(used).split("+"))))


def _by_own_phases(
    graph: ReducedGraph, measures: Sequence[Measure], times: Array, settings: Settings, warnings: list[str]
) -> dict[str, Answer]:
    clocks = exact.phase_type_clocks(graph, clock_laws(graph))
    with suppress(UnsupportedError):
        if clocks and measures:
            expanded = expand(
                until_stopped(graph, measures), clocks, None, min(settings.max_markings, _MAX_EXACT_STATES)
            )
            found = exact.solve_some(expanded, measures, times, settings, warnings)[0]
            return {name: relabelled(answer, exact.EXPANDED) for name, answer in found.items()}
    return {}


def _by_stages(graph: ReducedGraph, group: Sequence[Measure], times: Array, settings: Settings) -> dict[str, Answer]:
    for clocks in _choices(graph, clock_laws(graph)):
        found: dict[str, Answer] = {}
        with suppress(UnsupportedError):
            for found in extrapolation.refinements(graph, clocks, group, times, settings, [], optional=True):
                if all(is_met(answer, settings.tol) for answer in found.values()):
                    break
        if any(np.isfinite(e.errors).any() for answer in found.values() for e in answer.estimates if e):
            return found
    return {}


def _choices(graph: ReducedGraph, laws: dict[int, list[Distribution]]) -> Iterator[list[int]]:
    """Sets of clocks to expand. Those that stages serve worst stay as they are, as far as they do not overlap."""
    transitions, members = graph.net.transitions, graph.clocks.members
    together = [members[number] for number in np.unique(graph.running)]
    first = np.unique(graph.running[graph.initial > 0])
    repeating = [clock for clock in laws if transitions[clock].policy == "repeat"]
    sharp = [clock for clock, own in laws.items() if transitions[clock].policy == "restart" and any(map(is_sharp, own))]
    kept = set(repeating)
    for clock in sorted(sharp, key=lambda clock: (-sum(clock in members[k] for k in first), -laws[clock][0].mean)):
        if not any(clock in running and running & kept for running in together):
            kept.add(clock)
    if len(repeating) < len(kept) < len(laws):
        yield [clock for clock in laws if clock not in kept]
    if len(repeating) < len(laws):
        yield [clock for clock in laws if clock not in repeating]


def _time_scales(graph: ReducedGraph) -> TimeScales:
    laws = [law for own in clock_laws(graph).values() for law in own]
    fixed = {float(point) for law in laws for point in law.atoms[0] if point > 0}
    typical = {law.mean if np.isfinite(law.mean) else law.median for law in laws} - {0.0}
    is_exponential = np.array([transition.timing == "exponential" for transition in graph.net.transitions])
    rates = np.diff(np.append(0, np.cumsum(graph.values * is_exponential[graph.fired]))[graph.starts])
    stays = (1 / rates.max(), 1 / rates[rates > 0].min()) if rates.any() else (np.inf, 0.0)
    return TimeScales(tuple(sorted(fixed)), tuple(sorted(typical)), *stays)
