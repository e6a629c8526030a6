"""The numerical route: net, reachability graph, process, and then one solve for all measures that stop alike."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mrspn.errors import InputError, UnsupportedError
from mrspn.model.definition import Definition
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import EPS, Array
from mrspn.solvers.interface import Answer, Estimate, Outcome, Problem, Settings, TimeScales
from mrspn.solvers.registry import method_named
from mrspn.solvers.rewards import at_time_zero, rewards_of
from mrspn.solvers.steady import METHOD, steady
from mrspn.statespace.diagnostics import warnings_about
from mrspn.statespace.periods import build_process
from mrspn.statespace.process import Process, Rewards
from mrspn.statespace.reachability import explore
from mrspn.statespace.reduced import ReducedGraph, reduce


def solve(net: Definition, measures: Sequence[Measure], times: Array, settings: Settings) -> Outcome:
    for measure in measures:
        if measure.level is not None:
            raise UnsupportedError("the distribution of a reward needs simulation", measure.origin)
    graph = reduce(net, explore(net, settings.max_markings))
    process = build_process(graph)
    warnings = warnings_about(graph, process, measures)
    outcome = Outcome({}, process.classification, graph.full.counts, warnings, time_scales(process))
    for stopped, group in by_stopping_set(graph, measures):
        own = process if stopped is None else build_process(graph, stopped)
        rewards, head_start = rewards_of(graph, own, group, stopped)
        answers = solve_process(own, rewards, head_start, group, times, settings, outcome.warnings)
        outcome.answers.update(zip((measure.name for measure in group), answers, strict=True))
    return outcome


def time_scales(process: Process) -> TimeScales:
    fixed = {float(point) for _, ending in process.endings for point in ending.finish.points if point > 0}
    means = {min(law.mean for law in period.race.laws) for period, _ in process.endings}
    rates = process.outflow[process.outflow > 0]
    stays = (1 / rates.max(), 1 / rates.min()) if len(rates) else (np.inf, 0.0)
    return TimeScales(tuple(sorted(fixed)), tuple(sorted(mean for mean in means if 0 < mean < np.inf)), *stays)


def by_stopping_set(graph: ReducedGraph, measures: Sequence[Measure]) -> list[tuple[Array | None, list[Measure]]]:
    groups: dict[bytes, list[Measure]] = defaultdict(list)
    masks: dict[bytes, Array] = {}
    for measure in measures:
        key = b""
        if measure.stop is not None and (stopped := measure.stop.checked(graph.markings) != 0).any():
            key = np.packbits(stopped).tobytes()
            masks[key] = stopped
        groups[key].append(measure)
    return [(masks.get(key), group) for key, group in groups.items()]


def solve_process(
    process: Process,
    rewards: Rewards,
    head_start: Array,
    measures: Sequence[Measure],
    times: Array,
    settings: Settings,
    warnings: list[str],
) -> list[Answer]:
    is_total, is_mean = (np.array([measure.form == form for measure in measures]) for form in ("total", "mean"))
    try:
        limit = steady(process, rewards, is_total, settings.tol)
    except UnsupportedError as refusal:
        warnings.append(f"there are no steady values: {refusal.cause}")
        limit = Estimate(np.full(len(measures), np.nan), np.full(len(measures), np.inf), METHOD)
    except InputError as error:
        raise InputError(error.cause, measures[0].origin) from None
    low, high = _ranges(rewards, is_total)
    limits = np.clip(limit.values + head_start, low, high)
    curves: dict[int, Estimate] = {}
    timed = np.flatnonzero([measure.has_transient and len(times) > 0 for measure in measures])
    if len(timed):
        found = over_time(process, rewards.of_columns(timed), is_mean[timed], times, settings)
        values = np.clip(found.values + head_start[timed], low[timed], high[timed])
        curves = {c: Estimate(values[:, i], found.errors[:, i], found.method) for i, c in enumerate(timed.tolist())}
    return [Answer(curves.get(c), Estimate(limits[c], limit.errors[c], METHOD)) for c in range(len(measures))]


def over_time(process: Process, rewards: Rewards, is_mean: Array, times: Array, settings: Settings) -> Estimate:
    """The columns at any times, 0 included. Those in `is_mean` are totals over (0, t], divided by t."""
    distinct, position = np.unique(times, return_inverse=True)
    later = distinct > 0
    rate, earned = at_time_zero(process, rewards)
    values = np.tile(np.where(rewards.cumulative & ~is_mean, earned, rate), (len(distinct), 1))
    errors, method = np.nan_to_num(16 * EPS * np.abs(values), posinf=0.0), "initial-distribution"
    if later.any():
        problem = Problem(process, rewards, distinct[later], is_mean, settings.tol, settings.digits)
        try:
            found = method_named(settings.method).transient(problem)
        except UnsupportedError as refusal:
            if settings.method == "auto":
                raise
            raise UnsupportedError(f"the method {settings.method} does not apply: {refusal.cause}") from None
        divisor = np.where(is_mean, distinct[later, None], 1.0)
        values[later] = (found.values - earned * is_mean) / divisor
        errors[later] = np.nan_to_num(
            found.errors / divisor + 2 * EPS * np.abs(values[later]), nan=np.inf, posinf=np.inf
        )
        method = found.method
    return Estimate(values[position], errors[position], method)


def _ranges(rewards: Rewards, is_total: Array) -> tuple[Array, Array]:
    """Bounds that the true values obey, so that rounding never shows as a probability of -1e-17."""
    low, high = rewards.rates.min(axis=0), rewards.rates.max(axis=0)
    for impulses in rewards.impulses:
        if impulses is not None:
            low, high = (
                np.where(impulses.min(axis=0) < 0, -np.inf, low),
                np.where(impulses.max(axis=0) > 0, np.inf, high),
            )
    return np.where(is_total, -np.inf, low), np.where(is_total, np.inf, high)
