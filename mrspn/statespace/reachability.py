"""The reachability graph: every marking and every firing, without rates.

This module drives the breadth-first loop of `search`. That loop is interpreted at first, and compiled once the net
proves large. It returns whenever an array is full or a place overflows its field, and is called again after that has
been mended. Raises TooManyMarkings for a net that is unbounded or too large, and InputError if a guard, priority or
multiplicity is undefined in a marking that is reached.
"""

import math
import threading
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
from scipy import sparse

from mrspn.errors import InputError, UnsupportedError
from mrspn.model.definition import Definition
from mrspn.model.expressions import Expression
from mrspn.numerics.arrays import Array, chunks
from mrspn.numerics.progress import report
from mrspn.statespace import representatives, search
from mrspn.statespace.growth import runaway_place
from mrspn.statespace.markings import Layout, PackedMarkings
from mrspn.statespace.numbering import sort_levels
from mrspn.statespace.representatives import HAS_MOVED, Sorting, sorting_of
from mrspn.statespace.rules import Rules, rules_of
from mrspn.statespace.search import CULPRIT, EXPANDED, FOUND, HASHED, Store
from mrspn.statespace.symmetry import Symmetry, largest_in_orbit

MAX_MARKINGS = 20_000_000
_MAX_PLACE_BITS = 54
# So many visits to places and transitions are interpreted, in about 0.2 s, before a search waits for compilation.
_INTERPRETED_WORK = 200_000
_LOADING_WORK = 4000  # as long as it takes to load code that is in the cache
_MARKINGS_PER_CALL = 200_000  # between two calls, progress is reported and Ctrl-C is heard
_INTERPRETED_PER_CALL = 100  # markings
_QUADRUPLED = 500_000  # up to so many markings the table grows fourfold, since all are hashed again each time
_FIRST_GROWTH_CHECK = 20_000
_BYTES_PER_MARKING = 100  # that the search may use on average; it stops wide nets before they fill the memory
_BYTES_PER_ARC = 6
_REMEDY = "give it a capacity (an inhibitor arc or a guard) or use --method simulation"


class TooManyMarkings(UnsupportedError):
    """The net is unbounded, or larger than the search may go."""


@dataclass(frozen=True, eq=False)
class ReachabilityGraph:
    """Markings are numbered breadth first from the initial one, 0. The arcs of marking i begin at `starts[i]`.

    They are sorted by target. Graphs are shared between solves, and must never be changed. With a `symmetry`
    each marking stands for its orbit. An arc's target may then have the clocks that go on in other copies than the
    firing left them in: `renamings[renamed[arc]]` maps their transitions to the new ones.
    """

    markings: PackedMarkings
    vanishing: Array
    starts: Array
    targets: Array
    fired: Array  # the transition of each arc
    symmetry: Symmetry = field(default_factory=Symmetry)
    renamed: Array | None = None
    renamings: tuple[dict[int, int], ...] = ({},)

    @property
    def counts(self) -> dict[str, int]:
        vanishing = int(self.vanishing.sum())
        return {"tangible": len(self.markings) - vanishing, "vanishing": vanishing}

    @property
    def bytes(self) -> int:
        return sum(part.nbytes for part in (self.markings.keys, self.vanishing, self.starts, self.targets, self.fired))

    def source_of(self, arcs: Array) -> Array:
        return np.searchsorted(self.starts, np.asarray(arcs, dtype=self.starts.dtype), side="right") - 1


class GraphCache:
    """The graphs that were used last, as far as they fit into a number and a size."""

    def __init__(self, max_graphs: int = 16, max_bytes: int = 256_000_000) -> None:
        self._max_graphs, self._max_bytes, self._lock = max_graphs, max_bytes, threading.Lock()
        self._graphs: dict[Hashable, ReachabilityGraph] = {}  # the least recently used first

    def take(self, key: Hashable) -> ReachabilityGraph | None:
        with self._lock:
            return self._graphs.pop(key, None)

    def put(self, key: Hashable, graph: ReachabilityGraph) -> None:
        with self._lock:
            if graph.bytes <= self._max_bytes:
                self._graphs[key] = graph
            while len(self._graphs) > self._max_graphs or sum(g.bytes for g in self._graphs.values()) > self._max_bytes:
                del self._graphs[next(iter(self._graphs))]


_kept = GraphCache()


def explore(
    net: Definition,
    max_markings: int = MAX_MARKINGS,
    stop: Expression | None = None,
    symmetry: Symmetry | None = None,
    clocks: Literal["renamed", "pinned", "ignored"] = "renamed",
) -> ReachabilityGraph:
    """The graph of the net, in which nothing fires in a tangible marking where `stop` holds. Raises TooManyMarkings.

    With a `symmetry` it is lumped, and `clocks` says what becomes of those in the copies (see `representatives`).
    The last few graphs are kept, so that a net with other rates or delays is not explored again.
    """
    rules, symmetry = rules_of(net, stop), symmetry or Symmetry()
    sorting = sorting_of(net, symmetry, clocks != "ignored", clocks == "pinned") if symmetry else None
    key = net.places, tuple(net.initial), rules.fingerprint(), symmetry, sorting and sorting.fingerprint()
    if graph := _kept.take(key):
        _kept.put(key, graph)  # also if it is too large for this limit
    if graph is None or len(graph.markings) > max_markings:
        graph = search_graph(net, rules, max_markings, _BYTES_PER_MARKING * max(max_markings, MAX_MARKINGS), sorting)
        if sorting:
            graph = with_renamings(replace(graph, symmetry=symmetry), rules, sorting)
        _kept.put(key, graph)
    return graph


def beginning(net: Definition, markings: int, stop: Expression | None) -> ReachabilityGraph:
    """About so many of the first markings. Those at the frontier count as tangible, and have no arcs."""
    return search_graph(net, rules_of(net, stop), markings, math.inf, cut=True)


def search_graph(
    net: Definition,
    rules: Rules,
    max_markings: int,
    max_bytes: float,
    sorting: Sorting | None = None,
    cut: bool = False,
) -> ReachabilityGraph:
    """A new breadth-first search. It raises TooManyMarkings at either limit or, with `cut`, ends at the first."""
    running, next_check = Search(net, rules, sorting), _FIRST_GROWTH_CHECK
    while running.has_queue:  # ends with max_markings at the latest
        running.advance(max_markings + 1)
        markings, store = running.markings, running.store
        if cut and len(markings) > max_markings:
            store.starts[store.counts[EXPANDED] : len(markings) + 1] = store.starts[store.counts[EXPANDED]]
            store.vanishing[store.counts[EXPANDED] : len(markings)] = False
            break
        _check_limits(net, markings, store, max_markings, max_bytes)
        if len(markings) >= next_check:
            next_check *= 16
            if runaway := runaway_place(rules, markings, store, max_markings):
                raise _too_large(net, f"has more than {max_markings:,} markings", *runaway)
        report("exploring markings", len(markings))
        del markings, store  # their arrays may be replaced by larger ones
    return _finished(running.layout, running.store)


class Search:
    """The loop of `search` with its arrays. The markings from the row EXPANDED of the store on are its queue."""

    def __init__(self, net: Definition, rules: Rules, sorting: Sorting | None = None) -> None:
        self._net, self._rules, self._sorting = net, rules, sorting
        self._use(_first_layout(net))
        self.store = _first_store(net, self.layout)
        self._status, self._spare = search.PAUSED, _INTERPRETED_WORK

    def _use(self, layout: Layout) -> None:
        self.layout = layout
        self._tables = search.packing_of(self._rules, layout), search.scratch_for(self._rules, layout)

    @property
    def markings(self) -> PackedMarkings:
        return PackedMarkings(self.layout, self.store.keys[: self.store.counts[FOUND]])

    @property
    def has_queue(self) -> bool:
        return bool(self.store.counts[EXPANDED] < self.store.counts[FOUND])

    def advance(self, until: int) -> None:
        """Mend what stopped the last call, and expand some markings before the row `until`."""
        self._mend()
        net, sorting, store = self._net, self._sorting, self.store
        per_marking = 40 + len(net.places) + 3 * len(net.transitions) + len(self._rules.bytecode.codes)
        per_arc, done = 4 * len(sorting.state) if sorting else 0, int(store.counts[EXPANDED])
        interpreted = min(
            self._spare // (per_marking + per_arc * len(net.transitions)), _INTERPRETED_PER_CALL, 10 + done
        )
        if self._spare < per_marking * (min(int(store.counts[FOUND]), until) - done):  # the queue alone is too long
            interpreted = 0
        until = min(done + (interpreted if interpreted > 0 else _MARKINGS_PER_CALL), until)
        expand = partial(representatives.expand, sorting) if sorting else search.expand
        compiled = interpreted <= 0 or (None if self._spare < _INTERPRETED_WORK - _LOADING_WORK else False)
        self._status = expand(self._rules, *self._tables, store, until, compiled=compiled)
        now = int(store.counts[EXPANDED])
        self._spare -= per_marking * (now - done) + per_arc * int(store.starts[now] - store.starts[done])

    def queue_only(self, rows: Array) -> None:
        """Forget all arcs, and let copies of these markings be the queue. A look-up still finds the originals."""
        self._mend()
        counts = self.store.counts
        first = counts[EXPANDED] = int(counts[FOUND])
        self.store.starts[first] = 0
        self.store = _with_room(self.store, len(rows) + len(self._net.transitions))
        self.store.keys[first : first + len(rows)] = self.store.keys[rows]
        counts[FOUND] += len(rows)

    def _mend(self) -> None:
        net, store, status, self._status = self._net, self.store, self._status, search.PAUSED
        if status == search.NEEDS_ROOM:
            self.store = _with_room(store, len(net.transitions))
        elif status == search.PLACE_TOO_NARROW:
            markings, layout = self.markings, _widened(net, self.layout, int(store.counts[CULPRIT]))
            self._use(
                Layout(net.places, largest_in_orbit(layout.bits, self._sorting.orbits)) if self._sorting else layout
            )
            keys = _grown(self.layout.pack(len(markings), markings).keys, len(store.keys))
            self.store = _rehashed(store._replace(keys=keys))
        elif status == search.BAD_VALUE:
            explain_bad_value(net, int(store.counts[CULPRIT]), self.markings.take(store.counts[[EXPANDED]]))


def with_renamings(graph: ReachabilityGraph, rules: Rules, sorting: Sorting) -> ReachabilityGraph:
    """Most lumped graphs have none, so the search only notes that there are some."""
    if not sorting.flags[HAS_MOVED]:
        return graph
    scratch, clocks = search.scratch_for(rules, graph.markings.layout), sorting.clocks.tolist()
    renamed, numbers = np.zeros(len(graph.fired), dtype=np.int32), {(-1,) * len(clocks): 0}
    is_large = len(renamed) * len(sorting.state) > _INTERPRETED_WORK // 4
    for part in chunks(len(renamed), len(sorting.state)):
        arcs = np.arange(part.start, part.stop)
        sources, moved = graph.markings.take(graph.source_of(arcs)).table(), np.full((len(arcs), len(clocks)), -1)
        fired, sources = graph.fired[part].astype(np.int64), np.ascontiguousarray(sources)
        representatives.follow_clocks(sorting, rules, scratch, sources, fired, moved, compiled=is_large)
        some = moved.max(axis=1) >= 0
        rows, which = np.unique(moved[some], axis=0, return_inverse=True)
        known = np.array([numbers.setdefault(tuple(row), len(numbers)) for row in rows.tolist()], dtype=np.int32)
        renamed[arcs[some]] = known[which.ravel()]
    renamings = tuple({old: new for old, new in zip(clocks, row, strict=True) if new >= 0} for row in numbers)
    return replace(graph, renamed=renamed, renamings=renamings)


def _first_store(net: Definition, layout: Layout) -> Store:
    return Store(
        counts=np.array([0, 1, 0, 0]),
        keys=layout.pack(1, np.array(net.initial)[:, None]).keys,
        slots=np.full(2, search.EMPTY, dtype=np.int32),
        vanishing=np.zeros(1, dtype=bool),
        starts=np.zeros(2, dtype=np.int64),
        targets=np.zeros(0, dtype=np.int32),
        fired=np.zeros(0, dtype=np.uint16 if len(net.transitions) < 2**16 else np.int32),
    )


def _finished(layout: Layout, store: Store) -> ReachabilityGraph:
    count = int(store.counts[FOUND])
    arcs = int(store.starts[count])
    starts = store.starts[: count + 1].astype(np.int32 if arcs < 2**31 else np.int64)
    rows = sparse.csr_array((_cut(store.fired, arcs), _cut(store.targets, arcs), starts), (count, count))
    keys, vanishing = store.keys[:count], store.vanishing[:count]
    sort_levels(rows, keys, vanishing)
    rows.sort_indices()  # in sorted rows SciPy has nothing to rearrange, so matrices can share these arrays
    return ReachabilityGraph(PackedMarkings(layout, keys), vanishing, rows.indptr, rows.indices, rows.data)


def _first_layout(net: Definition) -> Layout:
    """Room for the initial tokens everywhere, as far as one word allows; places are widened when they overflow."""
    share = min(max(1, 63 // len(net.places)), max(net.initial).bit_length() or 1)
    return Layout(net.places, np.array([max(share, tokens.bit_length()) for tokens in net.initial]))


def _widened(net: Definition, layout: Layout, place: int) -> Layout:
    if layout.bits[place] >= _MAX_PLACE_BITS:
        raise TooManyMarkings(f"the place '{net.places[place]}' grows without bound: {_REMEDY}", net.origin)
    bits = layout.bits.copy()
    bits[place] = min(_MAX_PLACE_BITS, math.ceil(bits[place] * 1.25))
    if (bits == bits[place]).sum() >= 4 and bits[place] <= 4:  # more will follow, and each would repack all markings
        bits = np.maximum(bits, bits[place])
    return Layout(layout.places, bits)


def _grown(array: Array, length: int) -> Array:
    larger = np.empty((length, *array.shape[1:]), dtype=array.dtype)  # pages cost nothing until they are written
    larger[: len(array)] = array
    return larger


def _cut(array: Array, length: int) -> Array:
    array.resize(length, refcheck=False)  # in place: SciPy would copy a view of a much longer array
    return array


def _rehashed(store: Store) -> Store:
    store.counts[HASHED] = 0
    return store._replace(slots=np.full(1 << (2 * len(store.keys) - 1).bit_length(), search.EMPTY, dtype=np.int32))


def _with_room(store: Store, transitions: int) -> Store:
    arcs = store.starts[store.counts[EXPANDED]] + transitions
    if arcs > len(store.targets):
        store = store._replace(targets=_grown(store.targets, 4 * arcs), fired=_grown(store.fired, 4 * arcs))
    markings = int(store.counts[FOUND]) + transitions
    if markings > len(store.keys):
        length = max(64, 1 << markings.bit_length() + (markings < _QUADRUPLED))
        grown = {
            name: _grown(getattr(store, name), length + (name == "starts")) for name in ("keys", "vanishing", "starts")
        }
        store = _rehashed(store._replace(**grown))
    return store


def _check_limits(net: Definition, markings: PackedMarkings, store: Store, max_markings: int, max_bytes: float) -> None:
    if len(markings) > max_markings:
        excess = f"has more than {max_markings:,} markings"
    elif markings.keys.nbytes + _BYTES_PER_ARC * store.starts[store.counts[EXPANDED]] > max_bytes:
        excess = f"needs more than {max_bytes / 1e9:.0f} GB for its first {len(markings):,} markings"
    else:
        return
    latest = markings.take(np.arange(max(0, len(markings) - 10_000), len(markings))).table().max(axis=0)
    place = int(np.argmax(latest - net.initial))
    raise _too_large(net, excess, place, int(latest[place]))


def _too_large(net: Definition, excess: str, place: int, tokens: int) -> TooManyMarkings:
    return TooManyMarkings(
        f"the net {excess}, and the place '{net.places[place]}' grows to {tokens:,} token{'s' * (tokens != 1)}. "
        f"If it is unbounded, {_REMEDY}; if the net is just large, raise --max-markings",
        net.origin,
    )


def explain_bad_value(net: Definition, culprit: int, marking: PackedMarkings) -> None:
    """Evaluate the transition again with the checks that name the entry and the cause."""
    transition = net.transitions[culprit]
    transition.enabled(marking)
    transition.priority.checked(marking)
    for count in transition.outputs.values():
        count.checked(marking, least=0, whole=True)
    raise InputError(f"a multiplicity is too large in the marking {marking.describe(0)}", transition.origin)
