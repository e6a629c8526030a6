"""The loop that plays runs with splitting, for one measure.

A run is one ordinary *main* path, and the paths that branch off it. Each class of markings has an importance I ≥ 1, and
what a path earns there counts 1 / I. When I rises to I', there are I' / I - 1 new paths on average, with thresholds
uniform between the two; a path ends when I has fallen to its threshold. So there are on average I paths for each one
that plain runs would have, and the estimate is unbiased whatever I is. This is RESTART (Villén-Altamirano 1991) without
fixed levels. The new paths come from `phantoms` where a transition has a boost, and else are copies.

The class is looked at in tangible markings and where immediate transitions compete. A measure with a stopping condition
earns 1 on meeting it. Any other earns its impulses, and its rate less the usual one, the `baseline`.
"""

import numpy as np

from mrspn.numerics.compiled import helper, unsigned_loop
from mrspn.solvers.engines.simulation import clocks, dead_transitions, event_queue, firing, loop, recording
from mrspn.solvers.engines.simulation.machine import (
    BAD_VALUE,
    DONE,
    GOES_ON,
    INSTANT,
    MEAN,
    NEEDS_STACK,
    NO_WEIGHT,
    NONE,
    Machine,
    value,
)
from mrspn.solvers.engines.simulation.splitting import lateness, phantoms, snapshots
from mrspn.solvers.engines.simulation.splitting.state import GOAL, START, State, class_of, note_edge
from mrspn.solvers.engines.simulation.streams import uniform

# A steady run has a warm-up and two windows of one length. These are its rows of tallies.
WARM_UP, RATE, DRIFT = range(3)
_ENDED = -1
_MOST_WAITING = 64  # frames, before the main path lets them go first


@unsigned_loop
def play(m: Machine, s: State, until: int) -> int:
    """As `loop.play`. The `cap` of a run is on the work of all its paths."""
    run = m.runs[0]
    while run["finished"] < run["wanted"]:
        if run["work"] >= until:
            return GOES_ON
        if not snapshots.has_room(m, s):
            return NEEDS_STACK
        if run["is_fresh"]:
            _begin(m, s)
        status = _step(m, s)
        if run["fault"] != NONE:
            return BAD_VALUE
        if run["work"] - s.paths[0]["started"] > run["cap"]:
            run["abandoned"] += 1
            loop.finish(m)
        elif status == _ENDED:
            _next_path(m, s)
        elif status != GOES_ON:
            return status
    return DONE


@helper
def _begin(m: Machine, s: State) -> None:
    run, path = m.runs[0], s.paths[0]
    loop.begin(m)
    if path["is_steady"]:
        run["stretch"] = 0.7 + 0.6 * uniform(run)
    path["origin"], path["importance"], path["threshold"], path["boost"] = START, 1.0, 0.0, 0.0
    path["kind"] = path["steps"] = path["frames"] = path["is_parked"] = 0
    path["has_arrived"] = path["is_forced"] = path["is_phantom"] = 0
    path["started"] = run["work"]
    for row in range(len(s.earnings)):
        s.earnings[row] = 0.0


@helper
def _step(m: Machine, s: State) -> int:
    """Fire one transition of the present path, unless that ends first."""
    path, measure = s.paths[0], m.measures[0]
    rivals = firing.list_immediates(m)
    choices = firing.weigh_rivals(m, rivals) if rivals else 0
    if rivals and not choices:
        return NO_WEIGHT
    has_stop = measure["stop"] != NONE
    reading = 0.0 if rivals else value(m, measure["stop"] if has_stop else measure["reward"])
    excess = 0.0 if rivals or has_stop else reading - path["baseline"]
    waiting = path["frames"]
    if choices != 1 and not path["has_arrived"]:
        level = lateness.level_of(m, s) if path["has_ticks"] else 0
        flags = int(rivals > 0) + 2 * int(excess != 0) + 4 * level
        target = GOAL if has_stop and reading != 0 else class_of(m, s, flags)
        s.classes[target]["level"] = level % lateness.LEVELS
        if not _arrive(m, s, target):
            return _ENDED
        if path["frames"] > waiting:  # before new clocks start, so that each copy draws its own
            _save(m, s, waiting)
            return GOES_ON
    if path["threshold"] == 0 and waiting > _MOST_WAITING and path["has_arrived"]:
        _park(m, s)
        return _ENDED
    lack = clocks.update_clocks(m, rivals == 0)
    if lack != GOES_ON:
        return lack
    chosen, is_free = NONE, not path["is_forced"]
    if path["is_learning"] and is_free and choices != 1:
        s.classes[path["origin"]]["visits"] += 1
    if rivals:
        if choices > 1 and is_free:
            phantoms.branch_choice(m, s, rivals)
        chosen = firing.choose(m, rivals) if is_free else path["choice"]
    else:
        chosen = _stay(m, s, excess) if is_free else m.queue[0]["transition"]
    if path["frames"] > waiting:
        _save(m, s, waiting)
    if chosen == NONE:
        return _ENDED
    if choices != 1 and is_free:
        phantoms.depart(s, chosen)
    if path["has_ticks"] and is_free and not rivals:
        lateness.outlive(m, path["stay"])
    path["has_arrived"] = path["is_forced"] = False
    if chosen == len(m.transitions):
        event_queue.let_pass(m, path["stay"])
        return GOES_ON
    if not rivals:
        chosen = _go_to_firing(m)
        if chosen == NONE:
            return NO_WEIGHT
    path["steps"] += 1
    m.transitions[chosen]["outlived"] = 0.0
    return loop.conclude(m, chosen)


@helper
def _save(m: Machine, s: State, waiting: int) -> None:
    """Give the frames that have been added to the `waiting` ones their snapshot."""
    end = snapshots.save(m, s, s.frames[waiting + 1]["start"])
    for row in range(waiting + 1, s.paths[0]["frames"] + 1):
        s.frames[row]["end"] = end


@helper
def _park(m: Machine, s: State) -> None:
    frame = s.frames[0]
    phantoms.copy_path(s.paths[0], frame)
    frame["start"] = snapshots.top(s)
    frame["end"], s.paths[0]["is_parked"] = snapshots.save(m, s, frame["start"]), True


@helper
def _arrive(m: Machine, s: State, target: int) -> bool:
    """Earn what the last firings bring, and split for the new importance. False if the path ends here."""
    run, path, measure = m.runs[0], s.paths[0], m.measures[0]
    gain, before = 1.0 if target == GOAL else measure["total"], path["importance"]
    measure["total"] = 0.0
    run["work"] += 1 + (run["places"] >> 6)
    if gain != 0:
        s.earnings[_row_at(m, run["now"])] += gain / (before * (1 + path["boost"]))
    if path["is_learning"]:
        note_edge(s, target, gain)
    after = s.classes[target]["importance"]
    after = after if after == after else before
    is_phantom, boost = path["is_phantom"], path["boost"]
    if target == GOAL or after <= (before if is_phantom else path["threshold"]):
        return False
    path["origin"], path["importance"], path["has_arrived"], path["is_phantom"] = target, after, True, False
    expected = (after / before - 1) / (boost if is_phantom else 1.0)
    if after > before and (is_phantom or boost == 0) and phantoms.push(m, s, expected, NONE):
        frame = s.frames[path["frames"]]
        frame["threshold"] = before
        if is_phantom:  # it becomes one of the new paths itself
            path["threshold"], is_phantom = before + (after - before) * uniform(run), False
            frame["count"] -= 1
            path["frames"] -= frame["count"] == 0
    return not is_phantom


@helper
def _row_at(m: Machine, time: float) -> int:
    """The first of the times that sees what happens at this one."""
    low, high = 0, len(m.times) - 1
    while low < high:
        middle = (low + high) >> 1
        is_later = m.times[middle] * m.runs[0]["stretch"] * (1 + clocks.SAME_INSTANT) >= time
        low, high = (low, middle) if is_later else (middle + 1, high)
    return low


@helper
def _stay(m: Machine, s: State, excess: float) -> int:
    """Earn and branch in a tangible marking. Returns the transition whose boost applies, or NONE if the path ends."""
    run, path = m.runs[0], s.paths[0]
    last = m.times[len(m.times) - 1] * run["stretch"]
    horizon, then = min(last * (1 + clocks.SAME_INSTANT), 1e308), m.queue[0]["time"]
    if last == np.inf and path["steps"] >= 16 and path["steps"] & (path["steps"] - 1) == 0:
        dead_transitions.look_ahead(m)
        then = np.inf if dead_transitions.is_final(m, 0) else then
    tick = lateness.next_tick(m, s.classes[path["origin"]]["level"]) if path["has_ticks"] else np.inf
    span, first = event_queue.wait_for(m, 0), m.queue[0]["transition"]
    if tick < span and then < np.inf:
        span, then, first = tick, run["now"] + tick, len(m.transitions)
    span = path["stay"] = span if then <= horizon else max(last - run["now"], 0.0) if last < np.inf else 0.0
    if span > 0:
        run["stalled"] = 0
    if excess != 0:
        _earn(m, s, excess / path["importance"], span, then)
    if path["is_learning"]:
        visited = s.classes[path["origin"]]
        visited["time"], visited["reward"] = visited["time"] + span, visited["reward"] + abs(excess) * span
        visited["ends"] += then > horizon
    known = phantoms.branch_stay(m, s, span, horizon, tick)
    if then > horizon:
        return NONE
    is_known = first == len(m.transitions) or (
        first >= run["generals"] and not snapshots.is_blind(m, m.transitions[first])
    )
    return known if is_known else first


@helper
def _earn(m: Machine, s: State, rate: float, span: float, then: float) -> None:
    run, passed = m.runs[0], 0.0
    for row in range(_row_at(m, run["now"]), len(m.times)):
        time = m.times[row] * run["stretch"]
        is_within = time * (1 + clocks.SAME_INSTANT) < then
        if m.measures[0]["form"] != INSTANT:
            until = min(max(time - run["now"], 0.0), span) if is_within else span
            s.earnings[row], passed = s.earnings[row] + rate * (until - passed), until
        elif is_within:
            s.earnings[row] += rate
        if not is_within:
            return


@helper
def _go_to_firing(m: Machine) -> int:
    """The transition that fires at the first event, or NONE if the weights of a tie are all zero."""
    chosen = m.queue[0]["transition"]
    event_queue.go_to_first(m)
    if chosen < m.runs[0]["generals"]:
        return chosen
    rivals = clocks.mark_due(m, chosen)
    if rivals == 1 and m.transitions[chosen]["due"] == 1:
        return chosen
    return firing.choose(m, rivals) if firing.weigh_rivals(m, rivals) else NONE


@helper
def _next_path(m: Machine, s: State) -> None:
    """Go on with the path that has waited least or, if there is none, end the run."""
    run, path = m.runs[0], s.paths[0]
    if not (path["frames"] or path["is_parked"]):
        _tally(m, s)
        loop.finish(m)
        return
    frame = s.frames[path["frames"]]
    phantoms.copy_path(frame, path)
    is_phantom = path["frames"] > 0 and frame["transition"] != NONE
    snapshots.restore(m, s, frame["start"], phantoms.time_of(m, frame) if is_phantom else 0.0)
    path["has_arrived"], path["is_forced"], path["is_phantom"] = True, is_phantom, is_phantom
    if path["frames"] == 0:
        path["is_parked"] = False
        return
    if is_phantom:
        path["choice"], path["threshold"] = frame["transition"], path["importance"]
        if frame["transition"] < len(m.transitions):
            phantoms.force(m, frame)
        else:  # a tick, which has happened now
            path["has_arrived"] = path["is_forced"] = False
    else:
        path["threshold"] += (path["importance"] - path["threshold"]) * uniform(run)
    frame["count"] -= 1
    path["frames"] -= frame["count"] == 0


@helper
def _tally(m: Machine, s: State) -> None:
    measure, total = m.measures[0], 0.0
    for row in range(len(m.times)):
        total += s.earnings[row]
        outcome = total / m.times[row] if measure["form"] == MEAN else total
        if s.paths[0]["is_steady"] and row != WARM_UP:
            length = (m.times[2] - m.times[1]) * m.runs[0]["stretch"]
            outcome = ((s.earnings[1] + s.earnings[2]) / 2 if row == RATE else s.earnings[2] - s.earnings[1]) / length
        elif measure["form"] == INSTANT and measure["stop"] == NONE:
            outcome = s.earnings[row]
        recording.tally(m, row, 0, outcome)
    m.runs[0]["work"] += len(m.times) >> 3
