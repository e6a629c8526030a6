"""The dependability vector of Jonsson and Asmussen (c. 1991), for any delays and with repair loops.

The process stops in the failed levels. A working level's time is the total spent in it, and its probability is that of
ever entering it, which is not the sum over its markings. A failed level's time is the mean time to failure given that
end. The total reward is what the working levels earn, less the expected cost of the end.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mrspn.errors import InputError, UnsupportedError, blaming
from mrspn.model.definition import Definition
from mrspn.model.expressions import Expression, combine
from mrspn.model.levels import Level, read_levels
from mrspn.model.measures import Measure
from mrspn.model.net import Net, definition_of
from mrspn.model.units import NUMBER, TIME
from mrspn.numerics.arrays import ranks_among
from mrspn.numerics.progress import report
from mrspn.output.display import ByName, PlainData, plain, warn_unless_converged
from mrspn.output.figures import COLOURS, Axes, Figure, PlotPath, drawing, literal
from mrspn.output.numbers import format_rough
from mrspn.output.tables import Table, View, with_error
from mrspn.output.time_units import TimeUnit
from mrspn.solvers.estimate import Estimate, joined_methods
from mrspn.solvers.passages.stopping import passage_time, stops_where
from mrspn.solvers.passages.truncated_passage import ending_in, truncated
from mrspn.solvers.plan import plan
from mrspn.solvers.query import NO_TIMES, TOL, Query, Settings
from mrspn.solvers.submodel_errors import uncounted
from mrspn.solvers.target import SMALLEST_TOLERANCE, Quantity
from mrspn.statespace.conditions import ONE, ZERO, holding, joined, tabulated, total_of, value_of
from mrspn.statespace.outline import Outline, outline_of
from mrspn.statespace.reachability import MAX_MARKINGS
from mrspn.statespace.space import StateSpace

TOTAL_REWARD = "total_reward"
QUANTITIES = ("probability", "time_in", "time_to")
MAX_LISTED_MARKINGS = 1000


@dataclass(frozen=True, eq=False)
class LevelResult(PlainData):
    """A level, or one of its markings. `time_to` is NaN unless it is failed and can be reached."""

    failed: bool
    probability: float  # of ever reaching it
    time_in: float
    time_to: float
    errors: dict[str, float]
    markings: dict[str, "LevelResult"] = field(default_factory=dict)  # on request, by their descriptions

    def to_dict(self) -> dict[str, Any]:
        return plain({name: value for name, value in vars(self).items() if name != "markings" or value})


@dataclass(frozen=True, eq=False)
class Levels(ByName[LevelResult]):
    """A mapping from the name of each service level, best first, to its numbers.

    Each level has `failed`, the `probability` of ever reaching it, the mean `time_in` it, the mean `time_to` it if it
    is failed, their `errors` by name, and on request the same for its `markings`.

    Attributes
    ----------
    net : Net
        The net that was solved.
    levels : dict of LevelResult
        By name.
    total_reward, total_reward_error : float
        What the working levels earn, less the expected cost of the end, and its absolute error.
    converged : bool
        Whether every number meets the target.
    warnings : tuple of str
        What is worth knowing about the result, such as a missed target.
    """

    net: Net
    levels: dict[str, LevelResult]
    total_reward: float
    total_reward_error: float
    converged: bool
    warnings: tuple[str, ...]

    _noun = "level"

    def plot(self, path: PlotPath = None, *, log: bool = False, ax: Axes | None = None) -> Figure:
        """Draw the times and the probabilities as bars.

        Parameters
        ----------
        path : str or path, optional
            A .png, .svg or .pdf file to save the figure to.
        log : bool, optional
            Use a log scale.
        ax : matplotlib.axes.Axes, optional
            Draw the first panel only, into these axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which pyplot does not know of.

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        times = [_shown(level, "time_to" if level.failed else "time_in", self._unit) for level in self.values()]
        chances = [_shown(level, "probability", self._unit) for level in self.values()]
        panels = {
            self._unit.label("Time in a working level, or to a failed one"): times,
            "Probability of ever reaching the level": chances,
        }
        total = format_rough(self.total_reward, self.total_reward_error, 6)
        with drawing(2, path, ax, f"{self.net.name}: total reward {total}") as (figure, axes):
            for axis, (title, values) in zip(axes, panels.items(), strict=False):
                axis.set_title(literal(title))
                _bars(axis, self, values, log)
        return figure

    def _view(self) -> View:
        unit = self._unit
        columns = "probability", "±", unit.label("time in"), "±", unit.label("time to"), "±"
        rows = [(name, "failed" if level.failed else "working", *_cells(level, unit)) for name, level in self.items()]
        tables = [Table(("level", "kind", *columns), rows)]
        if markings := [
            (name, text, *_cells(part, unit)) for name in self for text, part in self[name].markings.items()
        ]:
            tables.append(Table(("level", "marking", *columns), markings, "Per marking"))
        total = with_error(self.total_reward, self.total_reward_error)
        tables.append(Table(("figure of merit", "value", "±"), [("total reward", *total)]))
        data = Table(("level", "marking", "quantity", "value", "error"), list(_data(self)))
        return View([f"{self.net.name}: service levels"], tables, data)


def levels(
    net: Net,
    *,
    per_marking: bool = False,
    tol: float = TOL,
    max_markings: int = MAX_MARKINGS,
    rtol: float | None = None,
) -> Levels:
    """For each of the net's service levels the probability of reaching it, the time in it and the time to it.

    Parameters
    ----------
    net : Net
        A net with a section `levels`.
    per_marking : bool, optional
        Add the same for each marking of each level.
    tol : float, optional
        The target for every error, times the value if that is above 1. Default 1e-8.
    max_markings : int, optional
        Beyond so many markings, only the likely ones are explored.
    rtol : float, optional
        A target relative to the value, or to min(p, 1 - p) for a probability p. Alone it replaces the default
        `tol`; with both given, either suffices.

    Returns
    -------
    Levels
        The dependability vector, and the total reward.

    Raises
    ------
    InputError
        If the net has no levels, or a marking that can be reached is in none or in several.
    UnsupportedError
        If there are too many markings: over 1000 with `per_marking`.

    Warns
    -----
    AccuracyWarning
        If the target is missed. The result is still returned, with `converged` False.
    """
    definition, settings = definition_of(net), Settings(tol=tol, rtol=rtol, max_markings=max_markings)
    with blaming(definition.origin):
        life = service_life(definition, settings, per_marking)
        by_level, total = life.levels(), life.total_reward()
    parts = [*by_level.items(), *(pair for level in by_level.values() for pair in level.markings.items())]
    quantities = [
        Quantity(f"{key} of {name}", Estimate(np.array(getattr(part, key)), np.array(part.errors[key])))
        for name, part in parts
        for key in QUANTITIES
    ]
    misses = settings.target.shortfall([*quantities, Quantity("the total reward", total)])
    result = Levels(net, by_level, *total.pair, not misses, (*life.remarks(), *misses))
    warn_unless_converged(result)
    return result


def service_life(net: Definition, settings: Settings, per_marking: bool = False) -> "ServiceLife | TruncatedLife":
    """The net until it enters a failed level. Markings that lie beyond a failure need no level."""
    if not (listed := read_levels(net.levels, net.scope)):
        example = "levels: {working: {when: up, reward: 1}, lost: {when: not up, failed: true}}"
        raise InputError(f"the net has no service levels; add a section such as {example}", net.origin)
    settings = replace(settings, method="auto", digits=None, stages=None)
    ends = [level.when for level in listed if level.failed]
    observed = [part for level in listed for part in (level.when, level.reward, level.cost)]
    space = StateSpace(net, settings.max_markings, None, None if per_marking else observed)
    space = space.until(joined("or", ends) if ends else None)
    if not (excess := space.excess(settings.max_markings)):
        return ServiceLife(space, listed, settings, per_marking)
    if per_marking or not ends or any(level.cost.constant is None for level in listed):
        raise excess
    return TruncatedLife(space, listed, settings)


class ServiceLife:
    def __init__(self, space: StateSpace, levels: Sequence[Level], settings: Settings, per_marking: bool) -> None:
        self.space, self._levels, self._settings, self._per_marking = space, levels, settings, per_marking
        self._graph, self._reached, self._failed = self.space.graph, self.space.visited, stops_where(self.space, None)
        self._members = np.array([self.space.holds(level.when) for level in self._levels]) & self._reached
        self._methods: list[str] = []
        self._check_partition(space.net)

    @property
    def outline(self) -> Outline:
        return outline_of(self.space)

    def _limits(self, space: StateSpace, query: Query) -> list[Estimate]:
        limits = list(map(plan(space, query).limit, query.measures))
        self._methods += [limit.method for limit in limits]
        return limits

    def _check_partition(self, net: Definition) -> None:
        wrong = np.flatnonzero(self._reached & (self._members.sum(axis=0) != 1))
        if not len(wrong):
            return
        where = f"the marking {self._graph.markings.describe(int(wrong[0]))}"
        holding = [level for level, holds in zip(self._levels, self._members[:, wrong[0]], strict=True) if holds]
        if not holding:
            raise net.levels.error(f"{where} can be reached, but is in no level")
        first, second, *_ = holding
        raise InputError(f"the levels '{first.name}' and '{second.name}' overlap: both hold in {where}", second.origin)

    def total_reward(self) -> Estimate:
        """The rewards and the costs share the error."""
        reached = [level for level, members in zip(self._levels, self._members, strict=True) if members.any()]
        rewards = _where_each_holds([(level.reward, level.when) for level in reached])
        costs = _where_each_holds([(level.cost, level.when) for level in reached])
        settings = self._settings.absolute(max(self._settings.tol / 2, SMALLEST_TOLERANCE))
        [earned] = self._limits(self.space, Query([total_of(rewards)], NO_TIMES, settings))
        if costs.constant == 0:
            return earned
        return earned - self._limits(self.space.frozen, Query([value_of(costs)], NO_TIMES, settings))[0]

    def levels(self) -> dict[str, LevelResult]:
        if self._per_marking and self._reached.sum() > MAX_LISTED_MARKINGS:
            cause = f"results per marking are for up to {MAX_LISTED_MARKINGS:,} markings"
            raise UnsupportedError(f"{cause}, and this net reaches {self._reached.sum():,}; split a level instead")
        stays = [total_of(combine("!=", level.when, ZERO), level.name) for level in self._levels]
        times = self._limits(self.space, Query(stays, NO_TIMES, self._settings))
        markings = self._by_marking() if self._per_marking else {}
        return {
            level.name: self._result(level, level.when, time_in, {i: markings[i] for i in markings if members[i]})
            for level, members, time_in in zip(self._levels, self._members, times, strict=True)
        }

    def _by_marking(self) -> dict[int, LevelResult]:
        (markings, which), reached, results = self._graph.own_markings, np.flatnonzero(self._reached), {}
        distinct, first = np.unique(which[reached], return_index=True)
        classes = ranks_among(which, distinct)
        [times] = self._limits(self.space, Query.by_class(total_of(ONE), classes, NO_TIMES, self._settings))
        for count, marking in enumerate(reached[first].tolist()):
            report("following each marking", count, len(distinct))
            there = tabulated(markings, np.arange(len(markings)) == which[marking])
            results[marking] = self._result(self._levels[self._members[:, marking].argmax()], there, times[count], {})
        return results

    def _result(self, level: Level, there: Expression, time_in: Estimate, parts: dict[int, LevelResult]) -> LevelResult:
        time, time_to = passage_time(self.space.until(there), there, self._settings), (np.nan, np.nan)
        if level.failed and time.probability[0] > 0:
            time_to = next(zip(*time.moments(1), strict=True))
        numbers = dict(zip(QUANTITIES, np.array([time.probability, time_in.pair, time_to]).tolist(), strict=True))
        own, which = self._graph.own_markings
        markings = {own.describe(which[index]): result for index, result in parts.items()}
        values, errors = ({name: pair[k] for name, pair in numbers.items()} for k in (0, 1))
        return LevelResult(level.failed, **values, errors=errors, markings=markings)

    def remarks(self) -> Iterator[str]:
        yield from uncounted(self._graph.net)
        if self.space.regenerative_form is None:
            methods = " and ".join(sorted(joined_methods(self._methods).split("+")))
            yield f"clocks overlap, so the numbers are those of solve, by {methods}"
            if self._members[[level.failed for level in self._levels]].any(axis=1).sum() > 1:
                yield "the time to a failed level is not given: clocks overlap, and not every life ends in it"
        for level, members in zip(self._levels, self._members, strict=True):
            if not members.any():
                yield f"{level.origin}: the level is never reached"
        if not any(level.failed for level in self._levels):
            yield "no level has 'failed: true', so the process never ends"


class TruncatedLife:
    """As `ServiceLife`, if the markings are too many to explore. The time to one of several ends is not given."""

    def __init__(self, space: StateSpace, levels: Sequence[Level], settings: Settings) -> None:
        self._space, self._levels = space, levels
        self._settings, self._remarks = (
            settings.absolute(max(settings.tol / 2, SMALLEST_TOLERANCE)),
            [*uncounted(space.net)],
        )
        count = joined("+", [holding(level.when) for level in levels])
        is_wrong = combine("!=", count, ONE)
        if self._limits(space.until(is_wrong), [ending_in(is_wrong, "the levels")])[0].values > 0:
            raise space.net.levels.error("a marking can be reached that is in no level, or in several")
        self._ends = {level.name: ending_in(level.when, level.name) for level in levels if level.failed}
        self._chances = dict(zip(self._ends, self._limits(space, list(self._ends.values())), strict=True))

    def _limits(self, space: StateSpace, measures: list[Measure]) -> list[Estimate]:
        outcome = truncated(space, measures, NO_TIMES, self._settings)
        self.outline = outcome.outline or Outline()
        self._remarks += [diagnostic.text for diagnostic in outcome.diagnostics]
        return list(map(outcome.limit, measures))

    def total_reward(self) -> Estimate:
        rewards = _where_each_holds([(level.reward, level.when) for level in self._levels])
        [total] = self._limits(self._space, [total_of(rewards, "the total reward")])
        for level in (level for level in self._levels if level.failed):
            chance, cost = self._chances[level.name], level.cost.constant or 0.0
            total = total - Estimate(chance.values * cost, chance.errors * abs(cost), chance.method)
        return total

    def levels(self) -> dict[str, LevelResult]:
        stays = [total_of(holding(level.when), level.name) for level in self._levels if not level.failed]
        *times, life = self._limits(self._space, [*stays, total_of(ONE, "the time to failure")])
        time_in = {stay.name: time.pair for stay, time in zip(stays, times, strict=True)}
        results, has_time_to = {}, len(self._ends) == 1 and np.isfinite(life.values)
        for level in self._levels:
            if level.failed:
                pairs = [self._chances[level.name].pair, (0.0, 0.0), life.pair if has_time_to else (np.nan, np.nan)]
            else:
                [chance] = self._limits(self._space.until(level.when), [ending_in(level.when, level.name)])
                pairs = [chance.pair, time_in[level.name], (np.nan, np.nan)]
            values, errors = (dict(zip(QUANTITIES, column, strict=True)) for column in zip(*pairs, strict=True))
            results[level.name] = LevelResult(level.failed, **values, errors=errors)
        if not has_time_to:
            self._remarks.append(
                "the time to a failed level is not given: the markings are too many, and not every life ends in it"
            )
        return results

    def remarks(self) -> Iterator[str]:
        return iter(dict.fromkeys(self._remarks))


def _where_each_holds(amounts: list[tuple[Expression, Expression]]) -> Expression:
    return joined("+", [ZERO, *(combine("if", amount, when, ZERO) for amount, when in amounts if amount.constant != 0)])


def _shown(level: LevelResult, name: str, unit: TimeUnit) -> tuple[float, float]:
    power = NUMBER if name == "probability" else TIME
    return unit.convert(getattr(level, name), power), unit.convert(level.errors[name], power)


def _cells(level: LevelResult, unit: TimeUnit) -> Iterator[Any]:
    for name in QUANTITIES:
        is_shown = not (math.isnan(level.errors[name]) or (name == "time_in" and level.failed))
        yield from with_error(*_shown(level, name, unit)) if is_shown else (None, None)


def _data(result: Levels) -> Iterator[tuple[Any, ...]]:
    for name, level in result.items():
        for marking, part in [(None, level), *level.markings.items()]:
            yield from ((name, marking, key, getattr(part, key), part.errors[key]) for key in QUANTITIES)
    yield None, None, TOTAL_REWARD, result.total_reward, result.total_reward_error


def _bars(axis: Axes, result: Levels, pairs: list[tuple[float, float]], log: bool) -> None:
    values = np.array([value for value, _ in pairs])
    failed, lengths = [level.failed for level in result.values()], np.where(np.isfinite(values), values, 0)
    colours, hatches = [COLOURS[is_failed] for is_failed in failed], ["//" * is_failed for is_failed in failed]
    axis.barh(range(len(values)), lengths, 0.6, color=colours, hatch=hatches, edgecolor="white")
    if log and lengths.any():
        axis.set_xscale("log")
    axis.margins(x=0.18)
    for row, (length, (value, error)) in enumerate(zip(lengths, pairs, strict=True)):
        end = max(length, axis.get_xlim()[0]), row
        text = "" if np.isnan(value) else format_rough(value, error)
        axis.annotate(text, end, (3, 0), textcoords="offset points", va="center")
    axis.set_yticks(range(len(values)), [literal(name) + " (failed)" * result[name].failed for name in result])
    axis.invert_yaxis()
    axis.grid(axis="y", visible=False)
