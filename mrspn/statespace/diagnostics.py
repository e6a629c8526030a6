"""Things in a valid net that are probably not what its author meant."""

from collections.abc import Sequence

import numpy as np

from mrspn.model.measures import Measure
from mrspn.statespace.process import Process
from mrspn.statespace.reduced import ReducedGraph


def dead_transitions(graph: ReducedGraph, process: Process | None) -> list[str]:
    """Those that no marking lets fire, and those that always lose their race."""
    fires = np.zeros(len(graph.net.transitions), dtype=bool)
    fires[graph.full.fired] = True
    if process is not None:
        winners = {t for _, ending in process.endings for t, share in ending.shares.items() if share.any()}
        fires &= [t.timing != "general" or index in winners for index, t in enumerate(graph.net.transitions)]
    return [transition.name for transition, alive in zip(graph.net.transitions, fires, strict=True) if not alive]


def warnings_about(graph: ReducedGraph, process: Process | None, measures: Sequence[Measure]) -> list[str]:
    dead = set(dead_transitions(graph, process))
    warnings = [f"{t.origin}: the transition never fires" for t in graph.net.transitions if t.name in dead]
    for measure in measures:
        condition = measure.stop or measure.rate
        if condition.constant is not None or (condition.values(graph.markings) != 0).any():
            continue
        # A survival stops when its condition fails.
        verb = "fails" if measure.kind == "survival" else "holds" if measure.stop or condition.is_condition else ""
        in_passing = (condition.values(graph.full.markings.take(np.flatnonzero(graph.full.vanishing))) != 0).any()
        if in_passing:
            cause = f"{verb or 'is non-zero'} in vanishing markings only, which measures do not see"
            warnings.append(f"{measure.origin}: '{condition.text}' {cause}")
        else:
            warnings.append(f"{measure.origin}: '{condition.text}' {f'never {verb}' if verb else 'is always 0'}")
    return warnings
