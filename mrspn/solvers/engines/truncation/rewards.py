"""Measures on a truncated process, and what they may earn outside it."""

from dataclasses import dataclass, replace

import numpy as np

from mrspn.model.definition import Definition
from mrspn.model.expressions import Expression, Markings, combine
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array
from mrspn.statespace.conditions import ZERO
from mrspn.statespace.partial import ENDED, LIVE, has_status
from mrspn.statespace.reduced import ReducedGraph
from mrspn.statespace.timing import mean_rates

_BEYOND = 10  # times the largest reward that has been seen is assumed for the markings that have not


def truncated(net: Definition, measure: Measure) -> Measure:
    """The measure on the graph of a part of the net. It earns nothing in the sink.

    One that counts after its stop may have a condition as its rate, and then counts only the stops where that holds.
    """
    if measure.after_stop and measure.rate.constant is not None:
        rate = has_status(net, ENDED)
    else:
        rate = _only_where(has_status(net, ENDED if measure.after_stop else LIVE), measure.rate)
    return replace(measure, rate=rate, stop=None, after_stop=False)


def _only_where(condition: Expression, rate: Expression) -> Expression:
    if rate.is_condition:
        return replace(combine("and", condition, rate), text=rate.text, origin=rate.origin)
    return combine("if", rate, condition, ZERO)


@dataclass(frozen=True)
class Earnings:
    """The most that a measure earns outside the kept markings, in magnitude."""

    rate: float  # the width of a range that holds 0 and all rates, with impulses at their mean rates
    impulse: float  # of a general firing, and of the immediate ones that the sink cuts off
    is_assumed: bool  # from the markings that have been seen, where they are not all

    def by(self, measure: Measure, times: Array) -> Array:
        """What the value at each time can gain or lose on a path that has left by then."""
        if measure.form == "instant":
            return np.full(len(times), self.rate)
        if measure.form == "total":
            return self.rate * times + self.impulse
        return self.rate + self.impulse / np.where(times > 0, times, np.inf)


def _at_once(measure: Measure, graph: ReducedGraph, seen: Markings) -> float:
    """The most that the immediate firings from a vanishing marking earn, on average."""
    full, largest = graph.full, 0.0
    by_arc = np.zeros(len(full.fired))
    for t, amount in measure.impulses.items():
        if graph.net.transitions[t].timing == "immediate":
            arcs, values = np.flatnonzero(full.fired == t), np.abs(amount.values(seen))
            by_arc[arcs] = np.abs(amount.values(full.markings.take(full.source_of(arcs))))
            largest = max(largest, float(values.max(initial=0, where=np.isfinite(values))))
    return max(largest, float(graph.paths.expected(by_arc).max())) if graph.paths and by_arc.any() else largest


def earnings(measure: Measure, graph: ReducedGraph, seen: Markings, is_whole: bool) -> Earnings:
    """`graph` gives the impulses, and the markings `seen` the rates."""
    rate, constant = measure.rate, measure.rate.constant
    if not measure.impulses and (measure.after_stop or rate.is_condition or constant is not None):
        return Earnings(1.0 if constant is None or measure.after_stop else abs(constant), 0.0, False)
    values = rate.values(seen)
    values = values[np.isfinite(values)]
    width, impulse = float(values.max(initial=0) - values.min(initial=0)), 0.0
    if measure.impulses:
        earned = graph.impulses({t: combine("abs", amount) for t, amount in measure.impulses.items()})
        impulse = sum(float(amounts.max()) for amounts in earned.general.values()) + _at_once(measure, graph, seen)
        rates = mean_rates(graph.net, graph.markings, graph.starts, graph.fired, graph.values)
        quickest = {t: rates.max(initial=0, where=graph.fired == t) for t in earned.general}
        width += 2 * (earned.rates.max() + sum(quickest[t] * amounts.max() for t, amounts in earned.general.items()))
    if is_whole:
        margin = _BEYOND if impulse else 1  # a clock that is not exponential may fire more often than its mean says
        return Earnings(margin * width, margin * impulse, False)
    return Earnings(_BEYOND * (width or 1), _BEYOND * impulse, True)
