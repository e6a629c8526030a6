"""What all lattices of one problem share: the calendar, the cell that they divide, and the length of each axis."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import combinations, product

import numpy as np

from mrspn.distributions.base import Distribution
from mrspn.distributions.matrix_exponential import Forms, MatrixExponential
from mrspn.distributions.scaled import at_speed
from mrspn.distributions.stretches import is_smooth
from mrspn.errors import UnsupportedError
from mrspn.numerics.arrays import Array
from mrspn.numerics.lattice import as_fraction, common_step
from mrspn.solvers.engines.lattice.search import MAX_CLOCKS
from mrspn.statespace.calendars import Calendar, find_calendar
from mrspn.statespace.clock_graph import ClockGraph, Group, seniors

_WIDEST_CELL = 2.0  # in mean sojourn times, or in interquartile ranges of a delay
_POWERS = 12
_LONG_AXIS = 4  # cells
_ROUGHER = 20
_MOST_SPEEDS = 100


@dataclass(frozen=True, eq=False)
class Timing:
    """The clocks of a graph in units of time, whatever the horizon."""

    graph: ClockGraph
    laws: tuple[Distribution, ...]  # at the top speeds
    suspended: frozenset[int]  # or slowed down, in some node: their ages are not the time since they started
    varying: frozenset[int]  # with several positive speeds, which only modes can follow
    top_speeds: tuple[float, ...]
    calendar: Calendar
    fastest_rate: float  # that a lattice must resolve

    @cached_property
    def seniors(self) -> list[dict[int, set[int]]]:
        return seniors(self.graph)

    @property
    def axes(self) -> list[int]:
        return [clock for clock in range(len(self.laws)) if clock not in self.calendar.timers]

    @property
    def is_ranked(self) -> bool:
        """Whether the offset of each fixed delay is that of its start, and comes after it."""
        atoms = {clock: law.atoms[0] for clock, law in enumerate(self.laws) if len(law.atoms[0])}
        return not any(clock in self.suspended or points[0] == 0 for clock, points in atoms.items())

    @property
    def is_symmetric(self) -> bool:
        """Whether the errors are even functions of the step, but for those of singular densities."""
        return self.is_ranked and not self.suspended

    @property
    def shortest_scale(self) -> float:
        """The least time over which a rate or a density changes much."""
        widths = [_width(self.laws[clock]) or math.inf for clock in self.axes]
        return min([1 / self.fastest_rate if self.fastest_rate else math.inf, *widths])

    @property
    def is_singular(self) -> bool:
        return any(_singular_onset(self.laws[clock]) for clock in self.axes)


def timing_of(graph: ClockGraph) -> Timing:
    """Raises UnsupportedError if a clock that cannot have modes has two positive speeds."""
    speeds: list[set[float]] = [set() for _ in graph.clocks]
    for group in graph.groups:
        if len(group.clocks) > MAX_CLOCKS:
            raise UnsupportedError(f"more than {MAX_CLOCKS} clocks run at once")
        for clock, column in zip(group.clocks, group.speeds.T, strict=True):
            speeds[clock].update(np.unique(column).tolist())
    varying = frozenset(clock for clock, of_clock in enumerate(speeds) if len(of_clock - {0}) > 1)
    for clock in sorted(varying):
        if not _has_form(graph.clocks[clock].law) or len(speeds[clock]) > _MOST_SPEEDS:
            transition = graph.clocks[clock].transition
            cause = f"'{transition.name}' changes its speed while it runs, which takes its age off the lattice"
            raise UnsupportedError(cause, transition.origin)
    within_groups = (block for block in graph.blocks if block.fired is None and block.source == block.target)
    fastest_rate = max((float(-block.matrix.diagonal().min()) for block in within_groups), default=0.0)
    top_speeds = tuple(max(of_clock) or 1.0 for of_clock in speeds)
    laws = tuple(at_speed(clock.law, speed) for clock, speed in zip(graph.clocks, top_speeds, strict=True))
    suspended = frozenset(clock for clock, of_clock in enumerate(speeds) if 0 in of_clock) | varying
    return Timing(graph, laws, suspended, varying, top_speeds, find_calendar(graph), max(fastest_rate, 0.0))


@dataclass(frozen=True)
class Layout:
    """The n-th lattice has the step `cell` / n. All breakpoints and dates are multiples of the cell."""

    timing: Timing
    cell: Fraction
    lengths: tuple[int | None, ...]  # the greatest age of each clock in cells; None if it needs no axis
    cut: tuple[tuple[int, float], ...]  # the clocks that are made to fire at that age, and how likely they reach it
    # The smooth clocks that have the modes of a matrix-exponential form in place of their ages, and its accuracy.
    modal: frozenset[int] = frozenset()
    accuracy: float = 0.0
    is_rough: bool = False  # with worse forms, to show what their errors do

    @cached_property
    def powers(self) -> tuple[float, ...]:
        """The powers of the step in the error.

        A distribution function that begins as x^a adds a + 1 where it races, and k a + 2, k a + 3, ... Two that start
        together add a + b. Each counts as far as it has mass in the first cell.
        """
        timing, cell = self.timing, np.array([0, float(self.cell)])
        powers = [float(k * (1 + timing.is_symmetric)) for k in range(1, _POWERS + 1)]
        onsets = {clock: onset for clock in timing.axes if (onset := _singular_onset(timing.laws[clock]))}
        masses = {c: float(np.diff(timing.laws[c].cdf(timing.laws[c].density_start + cell))[0]) for c in onsets}
        terms = {
            (k * onset + j, masses[clock] ** k * 0.1**j)
            for clock, onset in onsets.items()
            for k, j in ((1, 1), *product(range(1, 5), range(2, 8)))
        }
        for started in _started_together(timing.graph) if len(onsets) > 1 else ():
            terms |= {(onsets[a] + onsets[b], masses[a] * masses[b]) for a, b in combinations(started & set(onsets), 2)}
        for power in sorted(power for power, size in terms if size > 1e-6):
            if min(abs(power - known) for known in powers) > 0.03:
                powers.append(power)
        return tuple(sorted(powers)[:_POWERS])

    @property
    def is_even(self) -> bool:
        """Whether the leading powers are."""
        return self.powers[:3] == (2, 4, 6)

    @property
    def is_analytic(self) -> bool:
        """Whether every density is known to be so where it begins. Others converge more slowly, and less steadily."""
        laws = (law for law, length in zip(self.timing.laws, self.lengths, strict=True) if length)
        return not self.timing.is_singular and all(math.isfinite(law.support[1]) for law in laws)

    def with_modes(self, accuracy: float) -> "Layout":
        """For the smooth clocks whose axes are long, unless a clock with breakpoints always shares the axis."""
        laws = self.timing.laws
        smooth = {clock for clock in self.timing.axes if _has_form(laws[clock])}
        long = self.timing.varying | frozenset(
            clock
            for older in self.timing.seniors
            for clock in smooth & older.keys()
            if (self.lengths[clock] or 0) > (1 if laws[clock].phases() else _LONG_AXIS)
            and not any(clock in older[other] and self.lengths[other] for other in older[clock] - smooth)
        )
        return replace(self, modal=long, accuracy=accuracy, cut=tuple(pair for pair in self.cut if pair[0] not in long))

    @cached_property
    def _fits(self) -> dict[int, Forms]:
        return {clock: Forms(self.timing.laws[clock], float(self.cell) / 4) for clock in self.modal}

    @cached_property
    def forms(self) -> dict[int, MatrixExponential]:
        rough = {clock: fits.within(_ROUGHER * self.accuracy) for clock, fits in self._fits.items()}
        return rough if self.is_rough else {c: fits.within(self.accuracy, rough[c]) for c, fits in self._fits.items()}

    @cached_property
    def orders(self) -> dict[int, int]:
        """Those to expect of the forms."""
        return {clock: fits.expected(self.accuracy)[0] for clock, fits in self._fits.items()}

    @property
    def expected_error_of_forms(self) -> float:
        return max(fits.expected(self.accuracy)[1] for fits in self._fits.values())

    @property
    def longest_axis(self) -> int:
        return max((length or 0 for clock, length in enumerate(self.lengths) if clock not in self.modal), default=0)

    @cached_property
    def extents(self) -> list[dict[int, int]]:
        """For each group the length of each of its axes, named by one of the clocks that always have that age."""
        suspended, extents = self.timing.suspended, []
        for older in self.timing.seniors:
            axes: dict[int, int] = {}
            for clock, elders in older.items():
                has_twin = clock not in suspended and any(
                    clock in older[twin] for twin in axes.keys() & elders - suspended
                )
                if (length := self.lengths[clock]) is not None and not has_twin and clock not in self.modal:
                    axes[clock] = min([length, *(self.lengths[elder] or length for elder in elders - suspended)])
            extents.append(axes)
        return extents

    def twins(self, group: Group) -> list[tuple[int, ...]]:
        """Those that are stored in one order only. Modes are not, since their columns settle which goes first."""
        alike = (
            twin_class
            for twin_class in group.twins
            if self.modal.isdisjoint(twin_class) and len({self.lengths[c] for c in twin_class}) == 1
        )
        return [twin_class for twin_class in alike if self.lengths[twin_class[0]] is not None]

    def states(self, n: int) -> Array:
        """For each group an estimate of its states on the n-th lattice, which errs on the high side."""
        counts = []
        for group, extents, older in zip(self.timing.graph.groups, self.extents, self.timing.seniors, strict=True):
            volume = math.prod(float(length * n) or 1.0 for length in extents.values())
            ordered = math.prod(
                sum(extents.get(e) == length for e in older[clock]) for clock, length in extents.items()
            )
            ordered = max(
                ordered,
                math.prod(math.factorial(len(extents.keys() & set(twin_class))) for twin_class in self.twins(group)),
            )
            counts.append(group.size * volume / ordered)
        return np.array(counts) * self.modes

    @cached_property
    def modes(self) -> Array:
        """Of a node in each group."""
        return np.array([math.prod(float(self.orders.get(c, 1)) for c in g.clocks) for g in self.timing.graph.groups])

    @cached_property
    def modal_axes(self) -> Array:
        """Of each group."""
        return np.array([len(self.modal.intersection(group.clocks)) for group in self.timing.graph.groups])

    @property
    def dimension(self) -> int:
        return max(map(len, self.extents))

    def describe_size(self) -> str:
        """What makes the lattices large."""
        graph, largest = self.timing.graph, int(self.states(4).argmax())
        counts = {clock: f"{length:,} step{'s' * (length != 1)}" for clock, length in self.extents[largest].items()}
        counts |= {
            clock: f"{self.orders[clock]} modes" for clock in self.modal.intersection(graph.groups[largest].clocks)
        }
        axes = [f"'{graph.clocks[clock].transition.name}' ({count})" for clock, count in counts.items()]
        if not axes:
            return f"time advances in steps of {float(self.cell):.3g} through {graph.size:,} markings"
        ages = f"ages of {', '.join(axes[:-1])} and {axes[-1]} combine" if axes[1:] else f"age of {axes[0]} is counted"
        count = graph.groups[largest].size
        return f"with a step of {float(self.cell):.3g} or less, the {ages} in {count:,} of the markings"

    def describe_step(self) -> str:
        """What keeps the cell short."""
        timing = self.timing
        if self.cell < timing.shortest_scale:
            return "the delays have no larger common divisor"
        if timing.fastest_rate and timing.shortest_scale == 1 / timing.fastest_rate:
            return f"the step must resolve a marking that is left at the rate {timing.fastest_rate:.3g}"
        narrowest = min(timing.axes, key=lambda clock: _width(timing.laws[clock]) or math.inf)
        return f"the step must resolve the spread of '{timing.graph.clocks[narrowest].transition.name}'"


def layout_of(timing: Timing, horizon: float, tail: float, coarseness: float = 1.0) -> Layout:
    """The layout for times up to `horizon`, which may be infinite. Delays end where the probability `tail` is left.

    The cell is short enough for the fastest rate and the narrowest density, or `coarseness` times that.
    """
    calendar = timing.calendar
    if calendar.is_cut and 2.1 * horizon >= calendar.start * calendar.unit:
        timing = replace(timing, calendar=(calendar := Calendar()))
    widest = min(coarseness * _WIDEST_CELL * timing.shortest_scale, horizon)
    reach = horizon + 1.1 * widest

    ends = [_end(law, tail) for law in timing.laws]
    oldest = [0.0] * len(ends)
    for older in timing.seniors:
        for clock, elders in older.items():
            oldest[clock] = max(oldest[clock], min(reach, ends[clock], *(ends[e] for e in elders - timing.suspended)))
    points = [float(x) for law, age in zip(timing.laws, oldest, strict=True) for x in law.breakpoints if x <= age]
    points += [ends[timer] for timer in calendar.timers if ends[timer] <= reach]
    unit = common_step(points) or (as_fraction(float(f"{widest:.2g}")) if widest < math.inf else Fraction(1))
    cell = unit / max(1, math.ceil(unit / widest - 0.05))

    lengths: list[int | None] = []
    cut = []
    for clock, (law, age) in enumerate(zip(timing.laws, oldest, strict=True)):
        never_fires = clock in calendar.timers or law.support[0] > age
        lengths.append(None if never_fires else math.ceil(age / cell * (1 - 1e-13)))
        if not never_fires and age == ends[clock] < law.support[1]:
            cut.append((clock, tail))
    return Layout(timing, cell, tuple(lengths), tuple(cut))


def _started_together(graph: ClockGraph) -> set[frozenset[int]]:
    at_zero = {frozenset(group.clocks) for group in graph.groups if graph.initial[group.nodes].any()}
    return at_zero | {frozenset(graph.groups[block.target].clocks) - {*block.kept} for block in graph.blocks}


@lru_cache(maxsize=256)
def _end(law: Distribution, tail: float) -> float:
    return law.support[1] if math.isfinite(law.support[1]) else float(law.quantile(np.array([tail]), upper=True)[0])


@lru_cache(maxsize=256)
def _width(law: Distribution) -> float:
    """The interquartile range, or 0 for a law with atoms, whose other breakpoints must do."""
    if len(law.atoms[0]):
        return 0.0 if math.isfinite(law.support[1]) else law.mean
    return float(np.diff(law.quantile(np.array([0.25, 0.75])))[0])


@lru_cache(maxsize=256)
def _onset(law: Distribution) -> float:
    """The power a with which the density begins as x^(a - 1). Infinite if it is flatter than any that matters."""
    if not law.has_density:
        return 1.0
    start = law.density_start
    near, far = law.pdf(start + (1e-8 * start or 1e-30 * (law.median or 1.0)) * np.array([1.0, 16.0]))
    if not (0 < near < math.inf and 0 < far < math.inf):
        return math.inf if near == 0 else 1.0
    onset = round(1 + math.log2(far / near) / 4, 6)
    return onset if onset < 8 else math.inf


def _singular_onset(law: Distribution) -> float:
    """That power if it is no whole number; else 0."""
    return onset if 0 < (onset := _onset(law)) < math.inf and abs(onset - round(onset)) > 1e-3 else 0.0


def _has_form(law: Distribution) -> bool:
    return is_smooth(law) and math.isfinite(law.mean)


def is_flat(law: Distribution) -> bool:
    """Whether a smooth density vanishes at 0 with its derivatives, as the lognormal one does."""
    return is_smooth(law) and _onset(law) == math.inf
