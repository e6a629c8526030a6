"""The rate or probability of every arc of a reachability graph."""

from collections.abc import Iterator

import numpy as np

from mrspn.distributions.base import Distribution
from mrspn.errors import InputError
from mrspn.model.definition import Definition
from mrspn.numerics.arrays import Array, chunks, row_of_each_entry, starts_of
from mrspn.numerics.compiled import for_steps, unsigned_loop
from mrspn.statespace.markings import PackedMarkings
from mrspn.statespace.reachability import ReachabilityGraph

_PASSES_PER_SORT = 20
_SHORTEST = 1e-30  # the mean that a delay of 0 is given


def arc_values(net: Definition, graph: ReachabilityGraph) -> Array:
    """The rate of an exponential firing, the probability of an immediate one, and 1 for a general one."""
    constants = np.ones(len(net.transitions))
    varying = []
    for index, transition in enumerate(net.transitions):
        if transition.timing != "general":
            value = (transition.rate or transition.weight).constant
            if value is None or transition.servers.constant != 1:
                varying.append(index)
            else:
                constants[index] = value
    values = np.empty(len(graph.fired))
    for part in chunks(len(values), 1, 100_000):  # NumPy widens the indices first
        constants.take(graph.fired[part], out=values[part], mode="clip")
    if varying:
        sources = row_of_each_entry(graph.starts)
        for index, arcs in _arcs_of(graph, varying):
            transition, before = net.transitions[index], graph.markings.take(sources.take(arcs))
            values[arcs] = transition.rates(before) if transition.rate else transition.weight.checked(before, least=0)
    vanishing = np.flatnonzero(graph.vanishing)
    if (stuck := _normalise(vanishing, graph.starts, values, compiled=for_steps(3 * len(vanishing)))) >= 0:
        raise all_weights_zero(net, graph.markings.take(np.array([stuck])))
    return values


def _arcs_of(graph: ReachabilityGraph, transitions: list[int]) -> Iterator[tuple[int, Array]]:
    """Each transition with its arcs, by a pass for each of them, or else by one radix sort."""
    if len(transitions) <= _PASSES_PER_SORT:
        yield from ((index, np.flatnonzero(graph.fired == index)) for index in transitions)
    else:
        order = np.argsort(graph.fired, kind="stable")
        starts = starts_of(np.bincount(graph.fired, minlength=max(transitions) + 1))
        yield from ((index, order[starts[index] : starts[index + 1]]) for index in transitions)


@unsigned_loop
def _normalise(markings: Array, starts: Array, weights: Array) -> int:
    """Turn the weights of these markings' arcs into probabilities. Returns a marking whose weights are all 0, or -1."""
    for marking in markings:
        arcs, largest, total = range(starts[marking], starts[marking + 1]), 0.0, 0.0
        for arc in arcs:
            largest = max(largest, weights[arc])
        if largest == 0:
            return marking
        scale = 2.0**-64 if largest > 1e280 else 1.0  # so that the sum cannot overflow
        for arc in arcs:
            total += scale * weights[arc]
        for arc in arcs:
            weights[arc] = scale * weights[arc] / total
    return -1


def mean_rates(net: Definition, markings: PackedMarkings, starts: Array, fired: Array, values: Array) -> Array:
    """The `values` of some arcs in CSR order, with each general firing at the rate of its speed over its mean delay."""
    clocks = [
        (index, transition, transition.delay) for index, transition in enumerate(net.transitions) if transition.delay
    ]
    rates = values.copy() if clocks else values
    for index, transition, delay in clocks:
        if len(arcs := np.flatnonzero(fired == index)):
            sources = markings.take(np.searchsorted(starts, arcs.astype(starts.dtype), side="right") - 1)
            laws, which = delay.distributions(sources)
            means = np.array([mean_of(law) for law in laws])
            rates[arcs] *= transition.speed.checked(sources, least=0) / means[which]
    return rates


def mean_of(law: Distribution) -> float:
    """Positive and finite, so that a rate can stand in for the delay."""
    return max(law.mean if np.isfinite(law.mean) else law.median, _SHORTEST)


def all_weights_zero(net: Definition, marking: PackedMarkings) -> InputError:
    enabled = [t for t in net.transitions if t.timing == "immediate" and t.enabled(marking)[0]]
    highest = max(t.priority.values(marking)[0] for t in enabled)
    rivals = [t for t in enabled if t.priority.values(marking)[0] == highest]
    names = ", ".join(t.name for t in rivals)
    cause = f"in the marking {marking.describe(0)} the weights of all transitions that could fire ({names}) are zero"
    return InputError(cause, rivals[0].weight.origin)
