"""Discrete-event simulation of any net. It builds no state space and shares no code with the other methods."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mrspn.model.definition import Definition
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array
from mrspn.solvers.interface import Answer, Estimate, Outcome, Settings, TimeScales
from mrspn.solvers.simulation import loop
from mrspn.solvers.simulation.batches import Runner
from mrspn.solvers.simulation.budget import Budget, budget_of
from mrspn.solvers.simulation.limits import limits
from mrspn.solvers.simulation.replications import Findings, replicate

METHOD = "simulation"


def solve(net: Definition, measures: Sequence[Measure], times: Array, settings: Settings) -> Outcome:
    """Errors are the half-widths of 99.9% intervals. A value without a sound interval has an infinite error."""
    runner, budget = Runner(settings), budget_of(net, len(measures), settings)
    timed = [measure for measure in measures if measure.has_transient and len(times)]
    budget = budget.share(0.5 if timed else 1.0)
    distinct, position = np.unique(times, return_inverse=True)
    curves, warnings = {}, []
    if timed:
        found = _curves(runner, net, timed, distinct, budget)
        warnings += _warnings(found, timed, "at every time")
        for measure, values, errors in zip(timed, found.values.T, found.errors.T, strict=True):
            curves[measure.name] = Estimate(values[position], errors[position], METHOD)
    found = limits(runner, net, measures, budget)
    warnings += _warnings(found, measures, "in the long run")
    answers = {
        measure.name: Answer(curves.get(measure.name), Estimate(value, error, METHOD))
        for measure, value, error in zip(measures, found.values[0], found.errors[0], strict=True)
    }
    return Outcome(answers, None, None, warnings, _time_scales(net))


def _curves(runner: Runner, net: Definition, measures: Sequence[Measure], times: Array, budget: Budget) -> Findings:
    """A mean with impulses has no interval to average over at time 0, and gets runs of its own there."""
    opening = [c for c, measure in enumerate(measures) if times[0] == 0 and measure.form == "mean" and measure.impulses]
    findings = replicate(runner, net, measures, loop.CURVE, times, budget.share(0.9 if opening else 1.0))
    if opening:
        chosen = [measures[column] for column in opening]
        findings.take(opening, replicate(runner, net, chosen, loop.OPENING, times[:1], budget.share(0.1)))
    return findings


def _warnings(findings: Findings, measures: Sequence[Measure], when: str) -> list[str]:
    names = defaultdict(list)
    for column in np.flatnonzero(np.isinf(findings.errors).any(axis=0)).tolist():
        names[findings.doubts[column]].append(measures[column].name)
    return [f"simulation cannot vouch for {', '.join(group)} {when}: {doubt}" for doubt, group in names.items()]


def _time_scales(net: Definition) -> TimeScales:
    """As far as they can be read off the net."""
    laws = [t.delay.fixed for t in net.transitions if t.delay and t.delay.fixed]
    stays = [1 / t.rate.constant for t in net.transitions if t.rate and t.rate.constant]
    typical = tuple(sorted({law.median for law in laws if law.median > 1e-100}))
    return TimeScales((), typical, min(stays, default=np.inf), max(stays, default=0.0))
