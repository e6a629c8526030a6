"""Weighted sums of tokens that never change, and sets of firings that change nothing."""

import numpy as np

from mrspn.model.definition import Definition
from mrspn.numerics.arrays import Array, chunks
from mrspn.numerics.semiflows import minimal_semiflows
from mrspn.statespace.reachability import ReachabilityGraph

Invariants = list[dict[str, int]] | None  # None if there are too many to list


def invariants(net: Definition, graph: ReachabilityGraph) -> tuple[Invariants, Invariants]:
    """Place and transition invariants. A transition whose multiplicities vary counts with every effect that it has,
    and is left out of the transition invariants if that is more than one."""
    effects = [_effects(net, graph, index) for index in range(len(net.transitions))]
    nothing = np.zeros((0, len(net.places)), dtype=np.int64)
    steady = [index for index, effect in enumerate(effects) if len(effect) == 1]
    return (
        _named(minimal_semiflows(np.vstack([nothing, *effects]).T), list(net.places)),
        _named(
            minimal_semiflows(np.vstack([nothing, *(effects[t] for t in steady)])),
            [net.transitions[t].name for t in steady],
        ),
    )


def _named(flows: list[list[int]] | None, names: list[str]) -> Invariants:
    return None if flows is None else [{name: n for name, n in zip(names, flow, strict=True) if n} for flow in flows]


def _effects(net: Definition, graph: ReachabilityGraph, index: int) -> Array:
    transition, effect = net.transitions[index], np.zeros((1, len(net.places)), dtype=np.int64)
    if all(count.constant is not None for count in (*transition.inputs.values(), *transition.outputs.values())):
        for sign, arcs in ((-1, transition.inputs), (1, transition.outputs)):
            for place, count in arcs.items():
                effect[0, place] += sign * int(min(count.number(whole=True), 2**60))
        return effect
    firings, seen = np.flatnonzero(graph.fired == index), effect[:0]
    for part in chunks(len(firings), len(net.places)):
        before, after = (
            graph.markings.take(m).table() for m in (graph.source_of(firings[part]), graph.targets[firings[part]])
        )
        seen = np.unique(np.vstack([seen, after - before]), axis=0)
    return seen
