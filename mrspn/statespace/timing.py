"""The rate or probability of every arc of a reachability graph."""

import numpy as np

from mrspn.distributions.base import Distribution
from mrspn.errors import InputError
from mrspn.model.definition import Definition
from mrspn.numerics.arrays import Array, chunks, row_of_each_entry
from mrspn.statespace.markings import PackedMarkings
from mrspn.statespace.reachability import ReachabilityGraph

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
    if not varying and not graph.vanishing.any():
        return values
    sources = row_of_each_entry(graph.starts)
    for index in varying:
        transition, arcs = net.transitions[index], np.flatnonzero(graph.fired == index)
        before = graph.markings.take(sources.take(arcs))
        values[arcs] = transition.rates(before) if transition.rate else transition.weight.checked(before, least=0)
    if graph.vanishing.any():
        totals = np.where(graph.vanishing, np.bincount(sources, values, len(graph.vanishing)), 1.0)
        if not totals.all():
            raise all_weights_zero(net, graph.markings.take(np.flatnonzero(totals == 0)[:1]))
        values /= totals.take(sources)
    return values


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
