"""Passages in a net whose markings are too many to explore, from what `truncation` makes of their measures."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mrspn.errors import UnsupportedError
from mrspn.model.expressions import Expression
from mrspn.model.measures import Measure
from mrspn.numerics.arrays import Array
from mrspn.solvers.engine import Outcome
from mrspn.solvers.estimate import Estimate
from mrspn.solvers.passages.partial_passage import LEFT_OUT, PartialPassage
from mrspn.solvers.plan import plan
from mrspn.solvers.query import NO_TIMES, Query, Settings
from mrspn.solvers.registry import TRUNCATED
from mrspn.statespace.conditions import DERIVED, ONE, holding, survival_until, total_of
from mrspn.statespace.reachability import TooManyMarkings
from mrspn.statespace.space import StateSpace


def truncated(space: StateSpace, measures: Sequence[Measure], times: Array, settings: Settings) -> Outcome:
    """The curves if there are `times`, and else the limits."""
    try:
        return plan(space, Query(measures, times, replace(settings, method=TRUNCATED, steady=False)))
    except UnsupportedError as refusal:
        cause = f"the markings are too many to explore, and truncation does not help: {refusal.cause}"
        raise TooManyMarkings(cause, refusal.origin) from None


def ending_in(condition: Expression, name: str) -> Measure:
    """The probability of having stopped in a marking where the condition holds. Only `truncation` takes it."""
    return Measure(name, "reached", DERIVED, "instant", holding(condition), after_stop=True)


class TruncatedPassage(PartialPassage):
    """The time until the space stops. Every curve that is asked for gets the markings that its last time needs."""

    reason = "the markings are too many to explore"

    def __init__(self, space: StateSpace, excess: TooManyMarkings, settings: Settings) -> None:
        laws = [transition.delay.fixed for transition in space.net.transitions if transition.delay]
        if None in laws:  # the times at which the curves have kinks would not be known
            raise excess
        self._space, self.settings = space, settings
        self._measures = ending_in(ONE, "the probability"), total_of(ONE, "the mean")
        self._closer = settings.absolute(max(settings.tol / 30, 1e-15))  # for the quantiles
        outcome = truncated(space, self._measures, NO_TIMES, self._closer)
        chance, mean = map(outcome.limit, self._measures)
        assert outcome.outline is not None
        self.outline, self.is_defective = outcome.outline, not np.isfinite(mean.values)
        left_out = "the mean, " * self.is_defective + LEFT_OUT
        self.remarks = f"{left_out}: {self.reason}", *(diagnostic.text for diagnostic in outcome.diagnostics)
        self._chance, self._moments = chance.pair, [] if self.is_defective else [mean.pair]
        self._delays = [law for law in laws if law]
        self._fastest = 1 / outcome.outline.time_scales.shortest_stay
        self._can_start_there = bool(self.distribution(np.zeros(1)).values[0, 0])

    @cached_property
    def probability(self) -> tuple[float, float]:
        return self._chance

    def distribution(self, times: Array) -> Estimate:
        measures = self._measures[0], survival_until(None)
        outcome = truncated(self._space, measures, times, self._closer)
        return Estimate.side_by_side(list(map(outcome.curve, measures)))
