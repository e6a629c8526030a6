"""The planner: the one place that chooses among the engines.

It goes through the ranks of `registry.ENGINES`. The engines of a rank are assessed, and run in the order of their
promise, each on just the values that are still missing or that it can expect to improve. Curves and steady values may
each have their own favourite, and every value comes from the engine with the smallest error for it. Measures that stop
in different markings are planned apart, since one may have a regenerative process where another has not. An engine
that searches for itself is asked before a large net is explored, and is all that is left if the markings are too many.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from importlib import import_module
from itertools import groupby, product
from typing import cast

import numpy as np

from mrspn.errors import UnsupportedError
from mrspn.model.expressions import combine
from mrspn.model.measures import Measure
from mrspn.solvers.engine import Cost, Engine, Outcome, Refusal
from mrspn.solvers.estimate import EXTRAPOLATED, SAMPLED, Answer, Diagnostic, Estimate, Reason, distance, joined_methods
from mrspn.solvers.query import NO_TIMES, Query
from mrspn.solvers.registry import ENGINES, INVERSIONS, TIME_DOMAIN, TRUNCATED
from mrspn.statespace.monitors import monitored
from mrspn.statespace.reachability import TooManyMarkings
from mrspn.statespace.space import StateSpace

_FIRST_LOOK = 50_000  # markings, which take a few hundredths of a second
_GAIN = 3  # by so much an engine must expect to beat an error, to be worth running,
_ROUNDING = 1e-11  # and none is asked for a smaller relative error than this once there is an answer
_DISAGREEMENT = 1.5  # half-widths of a 99.9% interval: five standard errors
_FAILURES = Reason.NO_STEADY_VALUE, Reason.NO_BOUND  # of an exact method that applies


@dataclass(frozen=True)
class Step:
    """One engine as the planner considered it."""

    method: str
    measures: tuple[str, ...]  # empty for all of them
    applies: bool | None  # None if it was not asked
    reason: str
    ran: str = ""  # the methods that gave its values
    within: str = ""  # the engine that asked the planner

    def __str__(self) -> str:
        subject = f" within {self.within}" if self.within else f" for {', '.join(self.measures)}" * bool(self.measures)
        verdict = {None: "is not needed", False: "does not apply", True: "applies"}[self.applies]
        return f"{self.method}{subject} {f'ran, as {self.ran}' if self.ran else verdict}: {self.reason}"


def plan(space: StateSpace, query: Query, steps: list[Step] | None = None, within: str = "") -> Outcome:
    """Answer every measure as well as the engines can. Raises UnsupportedError if none of them gives an answer."""
    *counted, last = (each.run() for each in plans_for(space, query, steps, within))
    for outcome in counted:
        last = Outcome(last.answers | outcome.answers, last.diagnostics + outcome.diagnostics, last.outline)
    return last


def plans_for(space: StateSpace, query: Query, steps: list[Step] | None = None, within: str = "") -> list["Plan"]:
    """One plan for all the measures, unless some count entries, which most engines know only as firings.

    Those then come first, on a net with monitors, and apart from the others, whose markings the monitors multiply.
    """
    if not (whole := Plan(space, query, steps, within)).needs_monitors:
        return [whole]
    watched, posed = monitored(space.net, [measure for measure in query.measures if measure.entering])
    counted = Plan(StateSpace(watched, space.max_markings, observed=posed), query.about(posed), steps, within)
    others = [measure for measure in query.measures if not measure.entering]
    return [counted, Plan(space, query.about(others), steps, within)] if others else [counted]


def unrelated_methods(estimate: Estimate, is_steady: bool) -> list[str]:
    """The numerical methods that can check an estimate, the likeliest to apply first."""
    used = set(estimate.methods)
    engines = [name for name, listing in ENGINES.items() if listing.is_method and listing.rank and listing.needs_graph]
    if used <= {*INVERSIONS, *TIME_DOMAIN, "embedded-chain", TRUNCATED}:
        engines = []
    renewal = [] if is_steady else [*reversed(TIME_DOMAIN)] if used & set(INVERSIONS) else ["euler"]
    return [name for name in renewal + engines if name not in used]


class Plan:
    def __init__(self, space: StateSpace, query: Query, steps: list[Step] | None = None, within: str = "") -> None:
        if space.stop is not None:  # an engine that takes the whole net sees the measures' conditions only
            stops = (combine("or", m.stop, space.stop) if m.stop else space.stop for m in query.measures)
            query = query.about(replace(m, stop=stop) for m, stop in zip(query.measures, stops, strict=True))
        self.space, self.query, self._within = space, query, within
        self.steps: list[Step] = [] if steps is None else steps
        self._outcome = Outcome({})
        self._refusals: dict[str, Refusal] = {}  # by measure, the first of those that kept it from an engine
        self._final: set[str] = set()
        self._excess: TooManyMarkings | None = None
        self._searched: set[str] = set()  # the measures that `_search_first` has tried,
        self._seen: list[tuple[StateSpace, list[Measure]]] = []  # and those whose markings it has found all
        self._unchecked: set[str] = set()  # the measures whose approximate values await a check

    @cached_property
    def groups(self) -> list[tuple[StateSpace, list[Measure]]]:
        """Measures that stand or fall together, with their spaces: explored, unless that is not to be or has failed."""
        measures = [m for m in self.query.measures if m.name not in self._final and self._is_in_reach(m)]
        if not (self.query.too_large or self._searching([self.query.settings.method])):
            excesses = (space.excess(space.max_markings) for space, _ in self._by_stop(measures))
            self._excess = next(filter(None, excesses), None)
            if not self._excess:
                return list(_apart(self.space.by_stopping_set(measures)))
            if not any(map(self._searching, self._ranks())):
                raise self._excess
        return list(_apart(self._by_stop(measures)))

    def _by_stop(self, measures: Sequence[Measure]) -> Iterator[tuple[StateSpace, list[Measure]]]:
        """Those without a stop come first, since the others can share their graph."""
        alike = defaultdict(list)
        for measure in sorted(measures, key=lambda measure: measure.stop is not None):
            alike[measure.stop and measure.stop.program].append(measure)
        return ((self.space.until(group[0].stop), group) for group in alike.values())

    @staticmethod
    def _searching(names: Sequence[str]) -> list[str]:
        return [name for name in names if name in ENGINES and ENGINES[name].searches]

    def _search_first(self, names: list[str], can_assess: bool) -> None:
        """Let these engines spare the search for all markings, if a first look shows that there are many."""
        measures = [m for m in self.query.measures if m.name not in self._final and self._is_in_reach(m)]
        for space, group in _apart(self._by_stop(measures)):
            if space.max_markings > _FIRST_LOOK and space.excess(_FIRST_LOOK):
                self._try(names, space, group, can_assess)
                self._searched |= {measure.name for measure in group}
                self._final |= set() if self._open(group, 0.0) else {measure.name for measure in group}
                self._seen += [(space, group)] * space.is_explored

    @property
    def explored(self) -> list[tuple[StateSpace, list[Measure]]]:
        """The spaces that the answers have needed whole, with their measures."""
        if self.space.is_explored:
            return [(self.space, list(self.query.measures))]
        return [*self._seen, *(group for group in vars(self).get("groups", ()) if group[0].is_explored)]

    def _is_in_reach(self, measure: Measure) -> bool:
        """Whether to explore for it. `auto` gives way to simulation at once where no numerical engine can finish."""
        may_sample = SAMPLED not in self.query.excluded and not self.space.is_derived and self.query.columns is None
        if self.query.settings.method != "auto" or not may_sample or self.space.is_explored or not self.space.obstacle:
            return True
        if cause := self.space.until(measure.stop).obstacle:
            self._refused("regenerative", [measure], Refusal(cause))
        return not cause

    @property
    def needs_monitors(self) -> bool:
        """Whether a measure counts entries, and the net is not to be split into its parts."""
        if not any(measure.entering for measure in self.query.measures):
            return False
        [first, *_] = next(self._ranks())
        return ENGINES[first].rank != 0 or isinstance(_engine(first).assess(self.space, self.query), Refusal)

    def run(self) -> Outcome:
        for names in self._ranks():
            if self.query.settings.method == "auto" and not self.query.too_large and self._searching(names):
                self._search_first(self._searching(names), self._can_assess)
                names = [name for name in names if not (self._searched and self._is_done and ENGINES[name].searches)]
            if self._can_assess or not self._is_done:
                self._try_rank(names)
            elif not self.query.settings.explain:
                break
            else:
                for name in names:
                    self._record(name, self.query.measures, None, "an earlier method has answered")
        return self._finished()

    @property
    def _can_assess(self) -> bool:
        """Whether engines that are not needed are assessed all the same, for --explain."""
        return self.query.settings.explain and not self._within and not self._final

    @property
    def _is_done(self) -> bool:
        return self._open(self.query.measures, 0.0) is None

    def _try_rank(self, names: list[str]) -> None:
        can_assess = self._can_assess
        if ENGINES[names[0]].takes_whole_net:
            return self._try(names, self.space, self.query.measures, can_assess)
        for space, measures in self.groups:
            able = [name for name in names if space.is_explored or not ENGINES[name].needs_graph]
            has_searched = space.is_explored and measures[0].name in self._searched
            self._try(
                [name for name in able if not (has_searched and ENGINES[name].searches)], space, measures, can_assess
            )

    def _ranks(self) -> Iterator[list[str]]:
        settings, has_columns = self.query.settings, self.query.columns is not None
        if settings.method != "auto" or settings.digits is not None:
            yield [settings.method if settings.method in ENGINES else "regenerative"]
            return
        usable = [
            name
            for name, listing in ENGINES.items()
            if listing.rank is not None and name not in self.query.excluded and has_columns in listing.columns
        ]
        usable = [name for name in usable if not (ENGINES[name].takes_whole_net and self.space.is_derived)]
        if self.query.too_large:
            self._refused("regenerative", self.query.measures, Refusal(self.query.too_large))
            usable = [name for name in usable if not ENGINES[name].needs_graph]
        for _, names in groupby(sorted(usable, key=lambda name: ENGINES[name].rank or 0), lambda n: ENGINES[n].rank):
            yield list(names)

    def _try(self, names: list[str], space: StateSpace, measures: Sequence[Measure], can_assess: bool) -> None:
        """Assess the engines of one rank, and run those that can be expected to help."""
        costs = {}
        for name in names:
            if (asked := self._open(measures, 0.0)) is None and not can_assess:
                return
            verdict = _engine(name).assess(space, asked or self.query.about(measures))
            if isinstance(verdict, Refusal):
                self._refused(name, measures, verdict)
            elif verdict.is_first_choice:
                self._run_engine(name, verdict, space, measures)
            else:
                costs[name] = verdict
        if len(costs) > 1 and (asked := self._open(measures, 0.0)) and all(parts := (asked.limits, asked.curves)):
            for_limits, for_curves = (
                _by_promise({n: _engine(n).assess(space, part) for n in costs}) for part in parts if part
            )
            if for_limits and for_curves and for_limits[0][0] != for_curves[0][0]:
                self._run_engine(*for_limits[0], space, measures, only_limits=True)
                self._run_engine(*for_curves[0], space, measures)
                del costs[for_curves[0][0]]
        for name, cost in _by_promise(costs):
            self._run_engine(name, cost, space, measures)

    def _run_engine(
        self, name: str, cost: Cost, space: StateSpace, measures: Sequence[Measure], only_limits: bool = False
    ) -> None:
        why = cost.why + f", about {cost.seconds:.2g} s" * bool(cost.seconds)
        if (asked := self._open(measures, cost.reach)) is None:
            self._record(name, measures, True, f"{why}, but it would not improve on the answer")
            return
        asked = (asked.limits or asked) if only_limits else asked
        try:
            outcome = _engine(name).solve(space, asked, partial(self._for_piece, name))
        except UnsupportedError as obstacle:
            if any(measure.entering for measure in asked.measures):  # no later engine takes it without a monitor
                raise
            self._refused(name, measures, Refusal(obstacle.cause, obstacle.origin))
        else:
            ran = joined_methods(e.method for answer in outcome.answers.values() for e in answer.estimates)
            self._record(name, asked.measures, True, why + "; it gave no usable value" * (not ran), ran)
            self._take(name, outcome)

    def _for_piece(self, engine: str, space: StateSpace, query: Query) -> Outcome:
        return plan(space, query, self.steps, self._within or engine)

    def _open(self, measures: Sequence[Measure], reach: float) -> Query | None:
        """The query for what is missing, unchecked, or off the target by more than an engine of this reach would be."""
        wanted: list[tuple[Measure, bool]] = []  # a measure, and whether it is its limit
        is_check = True
        for measure, is_limit in product((m for m in measures if m.name not in self._final), (False, True)):
            answer = self._outcome.answers.get(measure.name, Answer(None, None))
            estimate = answer.steady if is_limit else answer.transient
            is_asked = self.query.has_limit(measure) if is_limit else self.query.has_curve(measure)
            is_unchecked = bool(measure.name in self._unchecked and estimate and estimate.is_approximate)
            is_weak = is_asked and self._is_weak(measure, estimate, is_limit, 0.0 if is_unchecked else reach)
            wanted += [(measure, is_limit)] * (is_weak or (is_asked and is_unchecked))
            is_check &= not is_weak
        if not wanted:
            return None
        limits = [is_limit for _, is_limit in wanted]
        asked = self.query.about(dict(wanted), NO_TIMES if all(limits) else None, steady=any(limits))
        return replace(asked, is_check=is_check, too_large=self._excess.cause if self._excess else asked.too_large)

    def _is_weak(self, measure: Measure, estimate: Estimate | None, is_limit: bool, reach: float) -> bool:
        # Asked only for what its short cut has left, a search might find nothing of use, and refuse the whole net.
        if estimate is None or self._excess:
            return True
        reasons = {d.reason for d in self._outcome.diagnostics if measure.name in d.measures}
        if is_limit and Reason.TOO_RARE in reasons:
            return False
        if is_limit and np.isnan(estimate.values).all() and not estimate.is_approximate:  # undefined, unless refused
            return Reason.NO_STEADY_VALUE in reasons
        is_beaten = ~(estimate.errors <= max(_GAIN * reach, _ROUNDING) * np.fmax(1, np.abs(estimate.values)))
        return bool((self.query.misses(measure, estimate) & (is_beaten | np.isinf(estimate.errors))).any())

    def _take(self, name: str, outcome: Outcome) -> None:
        answers, listing = self._outcome.answers, ENGINES[name]
        for measure, answer in outcome.answers.items():
            merge = _unless_refuted if measure in self._unchecked else _unless_in_conflict
            answers[measure] = answers.get(measure, Answer(None, None)).paired(answer, merge)
        self._unchecked = self._unchecked - set(outcome.answers) | set(outcome.answers if listing.needs_check else ())
        self._final |= set(outcome.answers) if listing.is_final or self._excess else set()
        self._outcome.diagnostics += outcome.diagnostics
        outlines = filter(None, (outcome.outline, self._outcome.outline))
        self._outcome.outline = max(outlines, key=lambda outline: outline.kept_markings, default=None)

    def _refused(self, name: str, measures: Sequence[Measure], refusal: Refusal) -> None:
        self._record(name, measures, False, refusal.cause)
        if refusal.is_too_large:
            names = tuple(measure.name for measure in measures)
            self._outcome.diagnostics.append(Diagnostic(Reason.TOO_LARGE, refusal.cause, names))
        if ENGINES[name].searches and self._excess:
            cause = f"{self._excess.cause}. {name.capitalize()} does not help: {refusal.cause}"
            raise type(self._excess)(cause, self._excess.origin) from None
        is_short_cut = name != self.query.settings.method and ENGINES[name].is_short_cut
        for measure in () if is_short_cut else measures:
            self._refusals.setdefault(measure.name, refusal)

    def _record(self, name: str, measures: Sequence[Measure], applies: bool | None, why: str, ran: str = "") -> None:
        if self.query.settings.explain and not (self._within and applies is None):
            names = (
                ()
                if self._within or len(measures) == len(self.query.measures)
                else tuple(measure.name for measure in measures)
            )
            step = Step(name, names, applies, why, ran, self._within)
            is_repeated = any(replace(earlier, reason=why) == step for earlier in self.steps)
            self.steps += [step] * (not is_repeated)

    def _finished(self) -> Outcome:
        query, answers, approximated = self.query, {}, {}
        for measure in query.measures:
            answer = self._outcome.answers.get(measure.name)
            if answer is None or (query.has_curve(measure) and answer.transient is None):
                refusal = self._refusals.get(measure.name, Refusal("no method applies"))
                raise UnsupportedError(refusal.cause, refusal.origin)
            limit = (answer.steady or Estimate.unknown((), "auto")) if query.has_limit(measure) else None
            answers[measure.name] = answer = Answer(answer.transient, limit)
            if any(estimate.is_approximate for estimate in answer.estimates) and measure.name not in self._final:
                approximated[measure.name] = answer
        by_name = {measure.name: measure for measure in query.measures}

        def is_mended(diagnostic: Diagnostic) -> bool:
            if diagnostic.reason is Reason.REMARK or not set(diagnostic.measures) <= set(answers):
                return False
            if diagnostic.reason is Reason.TOO_LARGE:
                return query.about(by_name[name] for name in diagnostic.measures).is_met(answers)
            return all(np.isfinite(e.errors).all() for name in diagnostic.measures for e in answers[name].estimates)

        diagnostics = [*self._note_on(approximated), *(d for d in self._outcome.diagnostics if not is_mended(d))]
        return Outcome(answers, list(dict.fromkeys(diagnostics)), self._outcome.outline)

    def _note_on(self, approximated: dict[str, Answer]) -> Iterator[Diagnostic]:
        """Why `auto` has come to methods that give a few digits only."""
        causes = [self._refusals[name].cause for name in approximated if name in self._refusals]
        causes = [d.text for d in self._outcome.diagnostics if d.reason in _FAILURES] + causes
        if approximated and causes and self.query.settings.method == "auto":
            used = {name for answer in approximated.values() for e in answer.estimates for name in e.methods}
            used &= {SAMPLED, EXTRAPOLATED}
            text = f"no exact method applies, so auto used {' and '.join(sorted(used))}: {causes[0]}"
            yield Diagnostic(Reason.REMARK, text)


def _apart(groups: Iterable[tuple[StateSpace, list[Measure]]]) -> Iterator[tuple[StateSpace, list[Measure]]]:
    """The distribution of a reward is often refused, and so stands alone."""
    for space, measures in groups:
        if means := [measure for measure in measures if measure.level is None]:
            yield space, means
        yield from ((space, [measure]) for measure in measures if measure.level is not None)


def _by_promise(verdicts: Mapping[str, Cost | Refusal]) -> list[tuple[str, Cost]]:
    """The engines that apply: first the one that expects the smallest error, or the same for the least work."""
    costs = [(name, verdict) for name, verdict in verdicts.items() if isinstance(verdict, Cost)]
    return sorted(costs, key=lambda pair: (pair[1].reach, pair[1].seconds))


def _engine(name: str) -> Engine:
    return cast(Engine, import_module(f"mrspn.solvers.engines.{ENGINES[name].module}"))


def _unless_refuted(first: Estimate, check: Estimate) -> Estimate:
    """The better of the two, but the check stands where it contradicts the first."""
    refuted = distance(first.values, check.values) > first.errors + _DISAGREEMENT * check.errors
    return replace(first, errors=np.where(refuted & first.is_approximate, np.inf, first.errors)).better(check)


def _unless_in_conflict(first: Estimate, second: Estimate) -> Estimate:
    """The better of the two. Where they contradict each other either may be wrong, so the error covers both."""
    best, gaps = first.better(second), distance(first.values, second.values)
    conflict = gaps > _DISAGREEMENT * (first.errors + second.errors) + _ROUNDING * np.abs(best.values)
    return replace(best, errors=np.where(conflict, gaps + np.fmax(first.errors, second.errors), best.errors))
