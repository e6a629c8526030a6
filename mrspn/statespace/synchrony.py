"""Where clocks with sharp delays keep in step, so that blurring them into stages can lead to the wrong limit.

A tie between two clocks becomes a fair race however many stages there are, a jump is met half way, and two clocks that
keep their offset for ever drift apart. The tests look at the graph only, and err on the side of suspicion.
"""

from collections.abc import Set

import numpy as np
from scipy import sparse

from mrspn.numerics.arrays import Array, row_of_each_entry
from mrspn.numerics.graphs import closed_classes
from mrspn.statespace.reduced import ReducedGraph

Start = tuple[int | None, frozenset[int]]


def may_keep_in_step(graph: ReducedGraph, sharp: Set[int], blurred: Set[int]) -> bool:
    """Whether two sharp clocks start at one instant or never both stop, while one of the sharp clocks is blurred."""
    if not sharp & blurred:
        return False
    if any(len(started & sharp) > 1 for _, started in _starts(graph)):
        return True
    size = len(graph.markings)
    classes = closed_classes(sparse.csr_array((graph.values, graph.targets, graph.starts), (size, size)))
    fewer = np.array([len(members & sharp) < 2 for members in graph.clocks.members])[graph.running]
    return not np.bincount(classes[classes >= 0], fewer[classes >= 0]).all()


def may_blur_a_jump(graph: ReducedGraph, sharp: Set[int], blurred: Set[int]) -> bool:
    """Whether a blurred sharp clock starts at time 0, or after a chain of sharp delays that began then."""
    starts, timed = _starts(graph), set[int]()
    for _ in sharp:
        timed |= {clock for fired, started in starts if fired is None or fired in timed for clock in started & sharp}
    return bool(timed & blurred)


def _starts(graph: ReducedGraph) -> set[Start]:
    """Each transition with the clocks that one of its firings starts or resumes; None stands for time 0."""
    members = graph.clocks.members
    before, after = graph.running[row_of_each_entry(graph.starts)], graph.running[graph.targets]
    cases = _distinct_rows([graph.fired, before, graph.kept, after])
    starts: set[Start] = {(fired, members[new] - (members[old] & members[kept])) for fired, old, kept, new in cases}
    return starts | {(None, members[first]) for first in np.unique(graph.running[graph.initial > 0])}


def _distinct_rows(columns: list[Array]) -> list[list[int]]:
    shape = [int(column.max(initial=0)) + 1 for column in columns]
    return np.column_stack(np.unravel_index(np.unique(np.ravel_multi_index(columns, shape)), shape)).tolist()
