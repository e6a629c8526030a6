"""Runs in batches, on threads or on a cluster.

How runs are divided into batches depends on the firings counted so far and on nothing else, and batches are added up
in their own order. So a result depends on the seed, but not on the workers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mrspn.numerics.arrays import Array
from mrspn.numerics.progress import report
from mrspn.numerics.workers import run_all
from mrspn.solvers.engines.simulation import faults, loop
from mrspn.solvers.engines.simulation.machine import NEEDS_CLOCKS, NEEDS_SAMPLES, NEEDS_STACK, NONE, STALLED, Machine
from mrspn.solvers.engines.simulation.ranges import within_reach
from mrspn.solvers.engines.simulation.recording import CENTRE, LEAST, MOST
from mrspn.solvers.engines.simulation.samples import Supply, Tail
from mrspn.solvers.engines.simulation.splitting import paths
from mrspn.solvers.engines.simulation.splitting.state import Guide, with_more_room
from mrspn.solvers.engines.simulation.streams import bits_of
from mrspn.solvers.engines.simulation.tables import Tables
from mrspn.solvers.query import Settings

_INTERPRETED_WORK = 6000  # about a second of it, if there is no machine code yet
_WORK_PER_CALL = 2_000_000  # between two calls, Ctrl-C is heard
_SMALLEST_BATCH, _LARGEST_BATCH = 500_000, 10_000_000
_STALL_LIMIT = 1_000_000  # twice this many firings at one instant count as an endless loop
_SUSPICIOUS = 100  # after this many, the limit of work waits for the verdict


@dataclass(frozen=True, eq=False)
class Plan:
    """What runs are to do: their kind (`mode`, see `loop`) and the times at which they record."""

    tables: Tables
    mode: int
    times: Array
    cap: int  # a run is abandoned after so many firings
    perturbation: int = 0
    centre: Array | float = 0.0  # near the means, so that sums of squares keep their digits
    controls: Array | float = 0.0  # see `hazards`; not for perturbed runs
    guide: Guide | None = None  # with one, the runs are split; see `splitting`
    unseen: Array | bool = False  # the transitions whose first firing ends a perturbation


@dataclass(frozen=True, eq=False)
class Observations:
    """What some runs have given."""

    results: Array  # tallies or, for windows, one table for each run
    runs: int
    abandoned: int
    work: int
    peaks: Array  # the most tokens that one more firing could put in each place
    fired: Array  # the firings of each transition,
    fired_unperturbed: Array  # and those of them before any perturbation
    certain_until: float
    elapsed: float  # the time of all runs together
    longest_stay: float
    highest_boost: float
    tails: dict[tuple[float, ...], Tail]  # by the key of the law

    def __add__(self, other: "Observations") -> "Observations":
        """For tallies about the same centre."""
        results = self.results + other.results
        results[..., CENTRE] = self.results[..., CENTRE]
        results[..., LEAST] = np.minimum(self.results[..., LEAST], other.results[..., LEAST])
        results[..., MOST] = np.maximum(self.results[..., MOST], other.results[..., MOST])
        return _joined([self, other], results)


def _joined(parts: list[Observations], results: Array) -> Observations:
    tails: dict[tuple[float, ...], Tail] = {}
    for key, tail in (item for part in parts for item in part.tails.items()):
        tails[key] = tails[key] + tail if key in tails else tail
    return Observations(
        results=results,
        runs=sum(part.runs for part in parts),
        abandoned=sum(part.abandoned for part in parts),
        work=sum(part.work for part in parts),
        peaks=np.max([part.peaks for part in parts], axis=0),
        fired=np.sum([part.fired for part in parts], axis=0),
        fired_unperturbed=np.sum([part.fired_unperturbed for part in parts], axis=0),
        certain_until=min(part.certain_until for part in parts),
        elapsed=sum(part.elapsed for part in parts),
        longest_stay=max(part.longest_stay for part in parts),
        highest_boost=max(part.highest_boost for part in parts),
        tails=tails,
    )


def stacked(parts: list[Observations]) -> Observations:
    """Runs of the kind WINDOWS together, with one table for each."""
    return _joined(parts, np.concatenate([part.results for part in parts]))


@dataclass(frozen=True, eq=False)
class Batch:
    plan: Plan
    seed: tuple[int, int]
    first: int  # the number of its first run
    runs: int
    interpreted: int  # the work that may be done before the compiled loop is loaded
    limit: float  # beyond this work, the runs that are left are given up


class Runner:
    """Hands out random streams, and counts the work."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._trials, self.work = settings, 0, 0

    def run(
        self, plan: Plan, runs: int, work_per_run: float = 0.0, first: int | None = None, limit: float = np.inf
    ) -> Observations:
        """Without a guess at the work, all runs are one batch, which only their cap and the `limit` end.

        The runs that make an estimate are numbered from `first` on, and share their random numbers with those of other
        nets. Without it they are trials, with numbers of their own.
        """
        size = np.clip(runs * work_per_run / 256, _SMALLEST_BATCH, _LARGEST_BATCH)
        parts = self.parts(plan, runs, work_per_run, first, int(np.clip(runs * work_per_run // size, 1, runs)), limit)
        if plan.mode != loop.WINDOWS:
            with np.errstate(invalid="ignore"):
                return sum(parts, next(parts))
        return stacked(list(parts))

    def parts(
        self, plan: Plan, runs: int, work_per_run: float, first: int | None, count: int, limit: float = np.inf
    ) -> Iterator[Observations]:
        """As `run`, for each of `count` batches."""
        self._trials += first is None
        seed, expected = (int(self._settings.seed), self._trials if first is None else 0), runs * work_per_run
        interpreted = max(0, _INTERPRETED_WORK - self.work) if expected < _INTERPRETED_WORK else 0
        limit = 8 * expected / count + 4 * plan.cap if expected else limit
        edges = [(first or 0) + runs * number // count for number in range(count + 1)]
        batches = [Batch(plan, seed, start, end - start, interpreted, limit) for start, end in pairwise(edges)]
        return self._in_order(batches, expected >= 2 * _SMALLEST_BATCH)

    def _in_order(self, batches: list[Batch], is_long: bool) -> Iterator[Observations]:
        jobs, scheduler = (self._settings.jobs, self._settings.scheduler) if is_long and batches[1:] else (1, None)
        early: dict[int, Observations] = {}
        due = 0
        for number, part in run_all(run_batch, batches, jobs, scheduler, threads=True):
            self.work += part.work
            report("simulating firings", self.work)
            early[number] = part
            while due in early:
                yield early.pop(due)
                due += 1


def run_batch(batch: Batch) -> Observations:
    """Play a batch to its end, supplying samples as needed. Raises the net's faults, as `faults` words them."""
    plan = batch.plan
    m, supply = _machine(batch), Supply(plan.tables, (*batch.seed, batch.first))
    run, fired_before = m.runs[0], None
    play, state = (paths.play, [plan.guide.state(m)]) if plan.guide else (loop.play, [])
    while run["finished"] < batch.runs and (run["work"] < batch.limit or run["stalled"] > _SUSPICIOUS):
        is_long = bool(run["work"] >= batch.interpreted)
        until = int(run["work"] + min(_WORK_PER_CALL, batch.limit + 2 * _SUSPICIOUS)) if is_long else batch.interpreted
        status = play(m, *state, until, compiled=is_long or None)
        if status == NEEDS_SAMPLES:
            m = supply.replenish(m)
        elif status == NEEDS_CLOCKS:
            m = plan.tables.with_more_clocks(m)
        elif status == NEEDS_STACK:
            if (larger := with_more_room(state[0])) is None:
                break
            state = [larger]
        elif status == STALLED:
            if fired_before is not None:
                raise faults.endless_loop(plan.tables, m, fired_before)
            fired_before, run["stall_limit"] = m.transitions["fired"].copy(), 2 * run["stall_limit"]
        elif status in faults.BY_STATUS:
            raise faults.BY_STATUS[status](plan.tables, m)
    return _observations(batch, m, supply)


def _machine(batch: Batch) -> Machine:
    plan, runs = batch.plan, batch.runs
    net, columns = plan.tables.net, len(plan.tables.measures)
    if plan.mode == loop.WINDOWS:
        results = np.full((runs, len(plan.times), columns + len(net.places) + 1), np.nan)
    else:
        results = np.zeros((len(plan.times), columns, MOST + 1))
        results[..., CENTRE], results[..., LEAST], results[..., MOST] = plan.centre, np.inf, -np.inf
    m = plan.tables.machine(plan.times, results)
    run = m.runs[0]
    run["mode"], run["wanted"], run["cap"], run["perturbation"] = plan.mode, runs, plan.cap, plan.perturbation
    m.measures["control"], run["has_controls"] = plan.controls, np.any(plan.controls)
    run["seed"], run["first"], m.transitions["is_unseen"] = bits_of(str(batch.seed)), batch.first, plan.unseen
    run["is_fresh"], run["fault"], run["certain_until"] = True, NONE, np.inf
    run["stall_limit"] = _STALL_LIMIT + min(2 * sum(net.initial), 50 * _STALL_LIMIT)
    return m


def _observations(batch: Batch, m: Machine, supply: Supply) -> Observations:
    run = m.runs[0]
    return Observations(
        results=m.results,
        runs=batch.runs,
        abandoned=int(run["abandoned"] + batch.runs - run["finished"]),
        work=int(run["work"]),
        peaks=within_reach(batch.plan.tables.net, m.places["peak"][: run["places"]]),
        fired=m.transitions["fired"].copy(),
        fired_unperturbed=m.transitions["fired_unperturbed"].copy(),
        certain_until=float(run["certain_until"]),
        elapsed=float(run["elapsed"]),
        longest_stay=float(run["longest_stay"]),
        highest_boost=float(run["highest_boost"]),
        tails=supply.tails(m),
    )
