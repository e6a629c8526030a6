"""The curves and the limits of some measures, on ever more markings until what is left out does not matter.

A first, coarse truncation shows how large the values are and how well the weights foretell the loss. That fixes the
size of the next one, which is mostly the last. The planner solves each, with the loss as one more measure.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mrspn.model.expressions import combine, constant
from mrspn.numerics.arrays import Array
from mrspn.solvers.engine import Planner
from mrspn.solvers.engines.truncation import returns
from mrspn.solvers.engines.truncation.growth import DoesNotPay, Growth
from mrspn.solvers.engines.truncation.probes import longest_hold
from mrspn.solvers.engines.truncation.rewards import Earnings, earnings, truncated
from mrspn.solvers.engines.truncation.weights import Focus, Weights
from mrspn.solvers.estimate import Diagnostic, Estimate
from mrspn.solvers.query import NO_TIMES, Query
from mrspn.statespace.conditions import DERIVED, ONE, total_of, value_of
from mrspn.statespace.partial import SINK, has_status
from mrspn.statespace.reachability import MAX_MARKINGS
from mrspn.statespace.space import StateSpace

_COARSE = 1e-4  # the weight that the first truncation neglects
_TRIES, _GUIDED_TRIES = 10, 3
_BLIND_STEP = 1e6  # by which that weight falls from one to the next if nothing says how far it must
_FINEST = 1e-120  # resolution of the loss
_NO_USE = 0.5  # a share of the probability; if more gets away, there is no steady value
_SHARE = 0.5  # of the error that is aimed at, for the truncation
_DEADLINES = 4  # within the horizon; with just one, late times would draw the search too far
_SURVEY = 2  # times the kept markings,
_LEAST_SURVEY = 32_000, 16_000  # or at least so many, without clocks and with them,
_MANY_DELAYS, _SHORT_SURVEY = 100, 1000  # or with so many different delays, each of which may pass all the markings
_MARGIN = 10  # on a time away that rests on mean rates, or on a survey
_WORTH_KNOWING = 2_000_000  # markings,
_SURVEYING = 50  # or so many times those that have been found, which take as long as a survey would
_USUAL_STAYS = 10_000  # the time away that the coarse truncation reckons with


@dataclass(eq=False)
class Truncation:
    """One solved part, for the curves or for the limits. The measures run along the last axis of the values."""

    query: Query
    focus: Focus
    space: StateSpace | None  # None if it was plain beforehand that most of the probability gets away
    inner: Estimate  # with the errors of the solver alone
    lost: Array  # a bound on the probability of the sink
    cut: Array  # the errors from what is left out
    diagnostics: list[Diagnostic]
    assumed: list[str] = field(default_factory=list)  # the measures whose errors assume something of unseen markings
    cause: str = ""  # of large errors that more markings would not mend

    @property
    def wanted(self) -> Array:
        """The errors to aim at. That a process never stops is seldom a rare event, and 0 has no digits to keep."""
        query, values = self.query, self.inner.values
        is_survival = np.array([bool(m.form == "instant" and m.stop and not m.after_stop) for m in query.measures])
        return np.where((values == 0) & is_survival & (values.ndim == 1), query.allowed(values), query.wanted(values))


class Tasks:
    """All measures stop where `space` does. `query` is fit to be handed to the planner."""

    def __init__(self, space: StateSpace, growth: Growth, query: Query, planner: Planner) -> None:
        self._space, self._query, self._planner = space, query, planner
        self._growth, self._search = growth, growth.search
        self._has_clocks = any(transition.delay for transition in space.net.transitions)
        self._proven: dict[int, float] = {}
        self._surveyed: dict[tuple[Weights, int], float] = {}

    def solved(self) -> Iterator[Truncation]:
        query = self._query
        if timed := list(filter(query.has_curve, query.measures)):
            focus = Focus(_DEADLINES / (float(query.times.max()) or 1.0))
            yield self._refined(query.about(timed, steady=False), focus)
        if lasting := list(filter(query.has_limit, query.measures)):
            yield self._refined(query.about(lasting, NO_TIMES), Focus(must_end=self._space.stop is not None))

    def _refined(self, query: Query, focus: Focus) -> Truncation:
        growth, target, resolution = self._growth, _COARSE, 1e-4 * _COARSE
        if growth.is_optional:  # nothing is solved before it is likely to pay
            growth.until(focus, query.settings.tol / 100)
        kept, last_excess, weights = np.zeros(0, dtype=bool), np.inf, None
        for tries in range(_TRIES):
            earlier, (weights, chosen) = weights, self._chosen(query, focus, target, tries, int(kept.sum()))
            if self._gets_away(weights, query):
                nothing = Estimate.unknown((len(query.measures),))
                return Truncation(query, focus, None, nothing, np.ones(()), nothing.errors.copy(), [])
            is_same_search = tries > 1 and weights is earlier
            if is_same_search and (chosen.sum() <= kept.sum() or self._uses_up_survey(weights, query, kept, chosen)):
                break
            kept, is_coarse = chosen, not tries and not growth.is_complete
            result = self._solved(weights, kept, query, resolution, _COARSE * is_coarse)
            if result.lost.any() or (len(query.times) and not growth.is_complete):
                result.cut = (
                    self._of_curves(result) if len(query.times) else self._of_limits(result, weights, kept, is_coarse)
                )
            with np.errstate(all="ignore"):
                excess = float(np.where(result.cut > 0, result.cut / (_SHARE * result.wanted), 0).max())
            is_at_floor = tries >= _GUIDED_TRIES and not excess < last_excess / 2
            if (excess <= 1 and not is_coarse) or is_at_floor or np.isinf(result.inner.errors).all() or result.cause:
                break
            # A value of 0, or an error without bound, does not show how much further there is to go.
            has_zero = ((result.inner.values == 0) & (result.cut > 0)).any()
            is_blind = not excess < np.inf or (has_zero and not growth.is_optional)
            step = 4 * max(1, min(_BLIND_STEP, excess) if is_blind else excess)
            target, last_excess = min(weights.neglected(kept), target) / step, excess
            resolution = max(max(float(result.lost.max()), resolution) / (4 * step), _FINEST)
        assert weights is not None
        if self._needs_survey(weights, query) and not growth.is_complete and np.isfinite(result.cut).any():
            hold = longest_hold(self._search, weights, kept, query.settings.max_markings)
            further = _MARGIN * hold.time * weights.escaping(kept) if hold.time < np.inf else np.inf
            result.cut = self._of_limits(result, weights, kept, is_coarse, further)
            result.cause = hold.cause or result.cause
        return result

    def _chosen(self, query: Query, focus: Focus, target: float, tries: int, count: int) -> tuple[Weights, Array]:
        """The markings to keep. If the weights have misled a few times, as for a heavy tail, twice the last `count`."""
        growth, least = self._growth, 2 * count * (tries >= _GUIDED_TRIES)
        weights = growth.until(focus, target, least)
        if self._needs_survey(weights, query) and (tries or growth.has_stalled(focus)):
            wide = _SURVEY * max(least, int(weights.fewest(target).sum()))
            enough = _SHORT_SURVEY if self._search.delays > _MANY_DELAYS else _LEAST_SURVEY[self._has_clocks]
            weights = growth.survey(focus, max(wide, enough))
        return weights, weights.is_expanded if growth.is_complete else weights.fewest(target, least)

    def _uses_up_survey(self, weights: Weights, query: Query, kept: Array, more: Array) -> bool:
        """Whether the survey reaches far enough beyond `kept` to give the time away, but not beyond `more`."""
        if not self._needs_survey(weights, query) or self._growth.is_complete:
            return False
        return self._time_away(weights, kept, False) < self._time_away(weights, more, False) == np.inf

    def _gets_away(self, weights: Weights, query: Query) -> bool:
        """Whether it is plain without solving that the long run lies beyond the markings that could be explored."""
        if weights.restarts:
            return self._needs_survey(weights, query) and self._growth.has_stalled(weights.focus)
        return not len(query.times) and weights.leak > _NO_USE

    def _solved(self, weights: Weights, kept: Array, query: Query, resolution: float, rough: float) -> Truncation:
        """The values on the markings `kept`, and a loss to the `resolution`. `rough` may loosen the tolerance."""
        search, net, others = self._search, self._search.net, np.flatnonzero(kept)
        part = np.append(weights.start, others[others != weights.start])
        graph = search.graph_of(part, search.stopped, weights.restart_rate)
        is_leaking = (~kept[search.targets] & kept[search.sources]).any()
        # A process drops the states that it cannot reach only if it has a stop.
        space = self._space.derived(graph, None if is_leaking else has_status(net, SINK).values(graph.markings) != 0)
        # Beside a constant, so that the solvers do not labour for the digits of a loss that is far too small to matter.
        settings = query.settings.absolute(rough) if rough > query.settings.tol else query.settings
        scale = max(1.0, settings.tol / resolution)
        loss = value_of(combine("+", ONE, combine("*", constant(scale, DERIVED), has_status(net, SINK))), " the loss")
        posed = [*(truncated(net, measure) for measure in query.measures), loss]
        outcome = self._planner(space, replace(query.about(posed), settings=settings))
        *estimates, lost = map(outcome.curve if len(query.times) else outcome.limit, posed)
        bound = np.fmin(((lost.values - 1).clip(0) + lost.errors) / scale, 1) * is_leaking
        inner, diagnostics = Estimate.side_by_side(estimates), outcome.diagnostics
        return Truncation(query, weights.focus, space, inner, bound, np.zeros_like(inner.errors), diagnostics)

    def _of_curves(self, result: Truncation) -> Array:
        """The probability of having left by t, times what can be earned outside, bounds the error at t."""
        assert result.space is not None
        graph, times = result.space.graph, result.query.times
        pairs = list(zip(self._earnings(result), result.query.measures, strict=True))
        # At time 0 a mean is the first rate of earning, which lacks the impulses of a first firing into the sink.
        into_sink = np.flatnonzero(graph.targets == len(graph.markings) - 1)
        opening = graph.initial[np.searchsorted(graph.starts, into_sink, side="right") - 1] @ graph.values[into_sink]
        at_zero = np.outer((times == 0) * opening, [most.impulse * (m.form == "mean") for most, m in pairs])
        return result.lost[:, None] * np.transpose([most.by(m, times) for most, m in pairs]) + at_zero

    def _of_limits(
        self, result: Truncation, weights: Weights, kept: Array, is_coarse: bool, further: float = 0.0
    ) -> Array:
        """If the process can end, the probability of leaving before that plays this part. Otherwise see `returns`.

        The time away is longer by `further`, for what lies beyond the survey.
        """
        measures, lost, is_finite = result.query.measures, float(result.lost), ~np.isinf(result.inner.values)
        is_total = np.array([measure.form == "total" for measure in measures])
        needs_time = is_total & is_finite | weights.restarts
        away = self._time_away(weights, kept, is_coarse) + further if needs_time.any() else 0.0
        lost = max(lost, _FINEST) if further == np.inf else lost
        if weights.restart_rate:  # a total is then infinite, unless what it earns lies further out
            astray = 0.0 if is_coarse else self._astray(weights, lost)
            share = lost * (1 + away * weights.restart_rate) + astray
            if astray > result.query.settings.tol:
                result.cause = "the process can settle in more than one region that has no end in sight"
            shares = np.where(is_total, np.where(is_finite | (share > _NO_USE), np.inf, 0), share)
        else:
            shares = lost * np.where(is_total, np.where(is_finite, away, 0), 1)
        if needs_time.any() and self._proven_return(weights) == np.inf:
            result.assumed += [measure.name for measure, needs in zip(measures, needs_time, strict=True) if needs]
        rates, impulses = np.transpose([(most.rate, most.impulse) for most in self._earnings(result)])
        return np.where(rates > 0, shares, 0) * rates + lost * (weights.restart_rate or 1) * impulses * is_finite

    def _earnings(self, result: Truncation) -> list[Earnings]:
        measures = result.query.measures
        if not self._space.is_explored:
            assert result.space is not None
            most = [earnings(m, result.space.graph, self._search.markings, self._growth.is_complete) for m in measures]
            assumed = [measure.name for measure, e in zip(measures, most, strict=True) if e.is_assumed]
            if not (assumed and self._knows_all):
                result.assumed += assumed
                return most
        return [self._whole_earnings[measure.name] for measure in measures]

    @cached_property
    def _knows_all(self) -> bool:
        """Whether all markings are known. The short cut finds them now, if that is worth its time or was asked for."""
        limit = self._space.max_markings
        if self._growth.is_optional:
            self._space.excess(max(_WORTH_KNOWING, _SURVEYING * self._search.size) if limit == MAX_MARKINGS else limit)
        return self._space.is_explored

    @cached_property
    def _whole_earnings(self) -> dict[str, Earnings]:
        graph = self._space.graph
        return {measure.name: earnings(measure, graph, graph.markings, True) for measure in self._query.measures}

    def _needs_survey(self, weights: Weights, query: Query) -> bool:
        if len(query.times) or not (weights.restarts or any(measure.form == "total" for measure in query.measures)):
            return False
        if self._proven_return(weights) == np.inf and self._growth.is_optional and self._space.is_explored:
            raise DoesNotPay("it cannot be shown that the process soon comes back from all markings")
        return self._proven_return(weights) == np.inf

    def _proven_return(self, weights: Weights) -> float:
        """From any marking of the whole net to the truncation's start or to a stop; inf if that is not known."""
        space = self._space
        if not self._knows_all or self._search.vanishing[weights.start] or not returns.clocks_run_out(space):
            return np.inf
        if weights.start not in self._proven:
            start, markings = self._search.tokens_of(weights.start), space.graph.markings
            is_goal = np.ones(len(markings), dtype=bool)
            for place, tokens in enumerate(start):
                is_goal &= markings.tokens(place) == tokens
            is_goal |= False if space.stopped is None else space.stopped
            self._proven[weights.start] = returns.longest_return(space, is_goal) * _MARGIN**self._has_clocks
        return self._proven[weights.start]

    def _time_away(self, weights: Weights, kept: Array, is_coarse: bool) -> float:
        """The mean time from leaving `kept` until the restart or, if the process ends, until it does."""
        if (longest := self._proven_return(weights)) < np.inf:
            return longest if weights.restarts else self._lifetime(weights, kept, longest)
        if is_coarse:
            return _USUAL_STAYS * weights.mean_stay if weights.restarts else weights.time
        if self._growth.has_stalled(weights.focus):
            return np.inf
        if (key := (weights, int(kept.sum()))) not in self._surveyed:
            time = returns.surveyed_return(self._space, self._search, weights, kept, self._query, self._planner)
            self._surveyed = {key: _MARGIN * time}
        return self._surveyed[key]

    def _lifetime(self, weights: Weights, kept: Array, longest_return: float) -> float:
        """Until the stop, from anywhere: L <= return + L0, where L0 <= the time among `kept` + P(leaving) L."""
        result = self._solved(weights, kept, self._query.about([total_of(ONE)], NO_TIMES), _COARSE, _COARSE)
        inside = float((result.inner.values + result.inner.errors)[0])
        return (longest_return + inside) / (1 - float(result.lost)) if result.lost < 1 else np.inf

    def _astray(self, weights: Weights, target: float) -> float:
        """The probability that the process never gets from the initial marking to where the truncation starts."""
        if weights.returns_to_first or self._proven_return(weights) < np.inf:
            return 0.0
        return _MARGIN * self._growth.until(Focus(goal=weights.start), target / _MARGIN).missing
