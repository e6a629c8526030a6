"""A calendar without a lattice. Where every clock is a timer, the net is a CTMC between the dates, and nothing needs
extrapolating: the values are exact but for rounding."""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from mrspn.numerics import poisson
from mrspn.numerics.arrays import EPS, Array, Sparse
from mrspn.numerics.graphs import closed_classes
from mrspn.numerics.lattice import as_fraction
from mrspn.solvers.engines.lattice.chain import firings_at_dates
from mrspn.solvers.engines.lattice.layout import Layout
from mrspn.solvers.engines.lattice.long_run import ITERATIONS, Embedded, long_run
from mrspn.solvers.engines.lattice.stepping import (
    CALL,
    SPARSE_ENTRY,
    Powers,
    Timeline,
    squared_seconds,
    squaring_seconds,
    with_magnitudes,
)
from mrspn.solvers.estimate import Estimate
from mrspn.statespace.clock_graph import ClockGraph

_JUMPS = 16  # expected in one stride of uniformization,
_TERMS = 80  # and the terms that it takes
_TAIL = 1e-30


def is_flow(layout: Layout) -> bool:
    return all(length is None for length in layout.lengths)


def _generator(graph: ClockGraph) -> Sparse:
    parts = [(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]
    for block in graph.blocks:
        if block.fired is None:
            arcs, source, target = block.matrix.tocoo(), graph.groups[block.source], graph.groups[block.target]
            parts.append((arcs.data, arcs.coords[0] + source.nodes.start, arcs.coords[1] + target.nodes.start))
    rates, sources, targets = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((rates, (sources, targets)), (graph.size, graph.size))


class _Stride:
    """The CTMC for a time in which it makes about _JUMPS jumps of uniformization."""

    def __init__(self, graph: ClockGraph) -> None:
        rates = _generator(graph)
        self._rate, self.size = float(-rates.diagonal().min()) or 1e-100, graph.size
        self.jump = sparse.csr_array(sparse.eye_array(graph.size) + rates / self._rate)
        self.length = Fraction(2) ** math.floor(math.log2(_JUMPS / self._rate))
        self.seconds = _TERMS * (2 * CALL + SPARSE_ENTRY * self.jump.nnz)
        self._back, self._gains = self.jump.T, np.vstack([graph.rewards.T, np.abs(graph.rewards.T)])

    def apply(self, x: Array, time: Fraction | None = None) -> tuple[Array, Array]:
        mean = np.array([self._rate * float(self.length if time is None else time)])
        last = poisson.terms_needed(float(mean[0]), _TAIL) + 1
        after, visits = np.zeros((2, *x.shape))
        for chance, stay in zip(poisson.weights(mean, last)[0], poisson.integrated_weights(mean, last)[0], strict=True):
            after += chance * x
            visits += stay * x
            x = self._back @ x
        return after, self._gains @ visits / self._rate


class _Flow(Timeline):
    def __init__(self, layout: Layout) -> None:
        calendar, graph = layout.timing.calendar, layout.timing.graph
        self._unit = calendar.unit or Fraction(1)
        super().__init__(calendar, self._unit)
        self.stride, self.size = _Stride(graph), graph.size
        self._strides, none = Powers(self.stride), sparse.csr_array(graph.rewards.shape)
        firings = firings_at_dates(layout) if calendar.timers else {}
        self.dates = {due: (moves.T, with_magnitudes(none, earned).T) for due, (moves, earned) in firings.items()}

    def _wait(self, x: Array, steps: int | Fraction) -> tuple[Array, Array | float]:
        strides, rest = divmod(steps * self._unit, self.stride.length)
        x, earned = self._strides.apply(x, strides)
        if not rest:
            return x, earned
        x, more = self.stride.apply(x, rest)
        return x, earned + more

    def _wait_for_date(self, x: Array, steps: int | Fraction, due: frozenset[int]) -> tuple[Array, Array]:
        (x, earned), (moves, gains) = self._wait(x, steps), self.dates[due]
        return moves @ x, earned + gains @ x

    def _seconds_to_date(self, steps: int) -> float:
        strides = steps * self._unit / self.stride.length
        return self._strides.seconds(int(strides)) + self.stride.seconds * min(1, 0.2 + float(strides))


def flow_seconds(layout: Layout, times: Array | None) -> float:
    """For a curve, or else the long run."""
    timing, calendar = layout.timing, layout.timing.calendar
    size, entries = timing.graph.size, sum(block.matrix.nnz for block in timing.graph.blocks)
    period, stops = float(calendar.period * calendar.unit), len(calendar.once) + (0 if times is None else len(times))
    span = float(calendar.start * calendar.unit) + ITERATIONS / 2 * period if times is None else float(times.max())
    if period:
        if times is not None and squaring_seconds(size, span / period) < 1:
            span = min(span, period * (3 * len(times) + size / 4))
        stops += int(span / period * len(calendar.cycle))
    strides = span * timing.fastest_rate / _JUMPS + ITERATIONS * (times is None and not period)
    each, between = _TERMS * (2 * CALL + SPARSE_ENTRY * entries), strides / max(stops, 1)
    squared = size * each / 4 + squaring_seconds(size, between) + stops * squared_seconds(size, between)
    return 2e-5 * size + stops * each * min(1, 0.2 + between) + min(strides * each, 2 * squared)


def flow_curves(layout: Layout, forms: Array, times: Array) -> Estimate:
    graph, flow, unit = layout.timing.graph, _Flow(layout), layout.timing.calendar.unit or 1
    x, now, earned = graph.initial, Fraction(0), np.zeros(2 * len(forms))
    rows = np.empty((len(times), 2, 2, len(forms)))  # time; rate or total; value or magnitude; measure
    for index in np.argsort(times):
        end = max(now, as_fraction(float(times[index])) / unit)
        (x, more), now = flow.advance(x, now, end), end
        x, earned = x / x.sum(), earned + more
        rows[index] = (x @ graph.rewards, x @ np.abs(graph.rewards)), np.split(earned, 2)
    is_mean = (forms == "mean") & (times[:, None] > 0)
    totals = rows[:, 1] / np.where(is_mean, times[:, None], 1)[:, None]
    values, sizes = np.moveaxis(np.where((is_mean | (forms == "total"))[:, None], totals, rows[:, 0]), 1, 0)
    dates = times / float(unit) if layout.timing.calendar.timers else 0
    steps = np.minimum(dates, 1e8) + np.minimum(times * layout.timing.fastest_rate, 1e8) + len(times)
    values = values + (forms == "total") * graph.head_start
    return Estimate(values, EPS * (16 + 8 * np.sqrt(steps))[:, None] * np.maximum(sizes, np.abs(values)))


def flow_limits(layout: Layout, forms: Array, seconds: float) -> Estimate:
    graph, flow = layout.timing.graph, _Flow(layout)
    x, earned = flow.advance(graph.initial, 0, flow.start)
    earned = earned + np.concatenate([graph.head_start, np.abs(graph.head_start)])
    steps, duration = (flow, flow.period * flow.step) if flow.period else (flow.stride, float(flow.stride.length))
    arcs = flow.stride.jump + sum(moves.T for moves, _ in flow.dates.values() if flow.period)
    chain = Embedded(steps, np.full(graph.size, duration), lambda: closed_classes(arcs), x, earned, needs_start=True)
    run = long_run(chain, forms == "total", seconds)
    sizes = np.nan_to_num(np.abs(run.values), posinf=0.0)
    errors = 4 * run.errors + EPS * math.sqrt(min(duration * layout.timing.fastest_rate, 1e8)) * sizes
    return Estimate(run.values, np.where(np.isinf(run.values), 0, np.nan_to_num(errors, nan=np.inf, posinf=np.inf)))
