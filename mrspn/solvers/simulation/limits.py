"""Steady values: each measure goes the way that is sound for it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrspn.model.definition import Definition
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array
from mrspn.solvers.simulation import loop
from mrspn.solvers.simulation.batches import Plan, Runner
from mrspn.solvers.simulation.budget import Budget
from mrspn.solvers.simulation.long_run import averages
from mrspn.solvers.simulation.machine import Tables
from mrspn.solvers.simulation.recording import COUNT, LEAST, MOST
from mrspn.solvers.simulation.replications import FOR_EVER, Findings, replicate

_TRIAL_RUNS = 8


def limits(runner: Runner, net: Definition, measures: Sequence[Measure], budget: Budget) -> Findings:
    """Measures that reach a final value in every run are replicated together. Of the others, averages need windows."""
    findings = Findings.unknown(1, len(measures))
    trial = Plan(Tables(net, measures), loop.LIMIT, FOR_EVER, cap=int(np.clip(budget.firings / 2000, 40, 10_000)))
    is_brief = runner.run(trial, _TRIAL_RUNS, 1).results[0, :, COUNT] == _TRIAL_RUNS
    is_open = ~_take_endless(findings, runner, net, measures, budget)
    is_stopping = np.array([measure.stop is not None or measure.level is not None for measure in measures])
    is_total = np.array([measure.form == "total" for measure in measures]) & ~is_stopping
    brief, averaged = np.flatnonzero(is_open & is_brief), np.flatnonzero(is_open & ~is_brief & ~is_stopping)
    lengthy = np.flatnonzero(is_open & ~is_brief & is_stopping).tolist()
    share = budget.share(1 / max(1, bool(len(brief)) + bool(len(averaged)) + len(lengthy)))

    if len(averaged):
        rates = [replace(measures[column], form="mean") for column in averaged]
        findings.take(averaged, averages(runner, net, rates, share))
    for column in averaged[is_total[averaged]].tolist():
        if abs(findings.values[0, column]) > findings.errors[0, column]:  # it earns at a steady rate
            findings.values[0, column], findings.errors[0, column] = findings.values[0, column] * np.inf, 0.0
        else:
            lengthy.append(column)
    for group in [brief.tolist()] * bool(len(brief)) + [[column] for column in lengthy]:
        findings.take(group, replicate(runner, net, [measures[c] for c in group], loop.LIMIT, FOR_EVER, share))
    return findings


def _take_endless(
    findings: Findings, runner: Runner, net: Definition, measures: Sequence[Measure], budget: Budget
) -> Array:
    """Look for runs that earn for ever, however rare. A shaken run is a possible one, so it proves an infinite mean."""
    totals = [column for column, measure in enumerate(measures) if measure.form == "total" and measure.level is None]
    if totals:
        plan = Plan(Tables(net, [measures[column] for column in totals]), loop.LIMIT, FOR_EVER, cap=300, shake=200)
        tallies = runner.run(plan, int(np.clip(budget.firings / 30_000, 8, 1000)), 1).results[0]
        for column, above, below in zip(totals, tallies[:, MOST] == np.inf, tallies[:, LEAST] == -np.inf, strict=True):
            if above != below:
                findings.values[0, column], findings.errors[0, column] = np.inf if above else -np.inf, 0.0
    return np.isinf(findings.values[0])
