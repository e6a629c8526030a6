"""The loop that plays runs. It returns whenever it needs something, and can be called again.

A run is of one of four kinds:

- CURVE tallies the measures at given times.
- LIMIT goes on until each measure has its final value.
- WINDOWS writes down the means between given times, which each run stretches by a factor of its own.
- OPENING finds the rate of earning just after time 0. It forces the first timed firing, and weighs what that and the
  immediate firings after it earn by the total rate.

A *perturbation* is a number of firings for which random odds replace all rates and weights. It follows a path that the
net can take, but rare paths become common. It takes no time, and ends early when an `is_unseen` transition first fires.
"""

import numpy as np

from mrspn.numerics.compiled import helper, unsigned_loop
from mrspn.solvers.engines.simulation import clocks, dead_transitions, event_queue, firing, hazards, recording
from mrspn.solvers.engines.simulation.dependencies import move, touch
from mrspn.solvers.engines.simulation.machine import (
    BAD_VALUE,
    DONE,
    GOES_ON,
    LEVEL,
    NO_WEIGHT,
    NONE,
    OVERFLOW,
    STALLED,
    Machine,
)
from mrspn.solvers.engines.simulation.streams import begin_streams, uniform

CURVE, LIMIT, WINDOWS, OPENING = range(4)
# The windows. A perturbation follows SECOND. After PERTURBED the run begins again, with another.
WARM_UP, FIRST, SECOND, RECOVERY, PERTURBED, NEW_WARM_UP, RESTARTED = range(7)
ONSET_CEILING = 1e150


@unsigned_loop
def play(m: Machine, until: int) -> int:
    """Play until the wanted runs are finished or the work has reached `until`. Returns a status of `machine`."""
    run = m.runs[0]
    while run["finished"] < run["wanted"]:
        if run["work"] >= until:
            return GOES_ON
        if run["is_fresh"]:
            begin(m)
            if run["mode"] != WINDOWS and run["perturbation"]:
                _perturb(m)
                # Half of these perturbations end early, so that runs go on from markings at every depth.
                run["perturbing"] = int((run["perturbation"] + 0.5) ** min(1.0, 2 * uniform(run)))
        status = _step(m)
        if run["fault"] != NONE:
            return BAD_VALUE
        if status != GOES_ON:
            return status
    return DONE


@helper
def begin(m: Machine) -> None:
    run = m.runs[0]
    run["is_fresh"] = run["stage"] = run["firings"] = run["stalled"] = run["perturbing"] = run["is_perturbed"] = 0
    run["now"] = run["residue"] = 0.0
    run["open"], run["review"], run["may_close"] = len(m.measures), max(16, len(m.transitions)), False
    run["work"] += 1 + (len(m.transitions) + len(m.measures)) // 8 * 2
    begin_streams(m)
    # So that windows meet a periodic net in every phase.
    run["stretch"] = 0.7 + 0.6 * uniform(run) if run["mode"] == WINDOWS else 1.0
    for column in range(len(m.measures)):
        measure = m.measures[column]
        measure["stopped"] = measure["closed"] = 0
        measure["total"] = measure["rate"] = measure["since"] = measure["since_residue"] = 0.0
        measure["reached"] = measure["form"] == LEVEL and measure["level"] == 0
    _reset_marking(m)


@helper
def _reset_marking(m: Machine) -> None:
    for place in range(m.runs[0]["places"]):
        move(m, place, m.places[place]["initial"] - m.tokens[place])
    drop_clocks(m)


@helper
def drop_clocks(m: Machine) -> None:
    """Empty the queue, and make every transition and measure stale."""
    event_queue.clear_queue(m)
    for index in range(len(m.transitions)):
        transition = m.transitions[index]
        transition["running"], transition["paused"], transition["is_queued"] = 0, 0, True
        transition["pace"] = transition["left"] = transition["outlived"] = 0.0
    for reader in range(len(m.is_stale)):
        touch(m, reader)


@helper
def _perturb(m: Machine) -> None:
    m.runs[0]["perturbing"], m.runs[0]["is_perturbed"] = m.runs[0]["perturbation"], True
    for index in range(len(m.transitions)):
        m.transitions[index]["bias"] = 0.02 + uniform(m.runs[0]) ** 2


@helper
def finish(m: Machine) -> None:
    run = m.runs[0]
    run["finished"] += 1
    run["elapsed"] += run["now"]
    run["is_fresh"] = True


@helper
def _step(m: Machine) -> int:
    """Fire one transition, or reach the end of the run or of a window."""
    run, chosen = m.runs[0], NONE
    rivals = firing.list_immediates(m)
    lack = clocks.update_clocks(m, rivals == 0)
    if lack != GOES_ON:
        return lack
    if rivals == 0:
        recording.read_rewards(m)
        is_forced = run["mode"] == OPENING and event_queue.wait_for(m, 0) > 0
        chosen = _pass_time(m)
        if chosen == NONE:
            return GOES_ON
        if chosen >= run["generals"] and not is_forced:
            rivals = clocks.mark_due(m, chosen)
            rivals *= rivals > 1 or m.transitions[chosen]["due"] > 1
    if rivals:
        if firing.weigh_rivals(m, rivals) == 0:
            return NO_WEIGHT
        chosen = firing.choose(m, rivals)
    if run["perturbing"]:
        run["perturbing"] = 0 if m.transitions[chosen]["is_unseen"] else run["perturbing"] - 1
        m.transitions[chosen]["is_unseen"] = False
    return conclude(m, chosen)


@helper
def conclude(m: Machine, chosen: int) -> int:
    run = m.runs[0]
    if chosen >= run["exponentials"]:
        clocks.retire(m, chosen)
    if not firing.fire(m, m.transitions[chosen]):
        return OVERFLOW
    run["firings"] += 1
    run["stalled"] += 1
    return STALLED if run["stalled"] >= run["stall_limit"] else GOES_ON


@helper
def _pass_time(m: Machine) -> int:
    """Leave a tangible marking. Returns the transition that fires, or NONE."""
    run = m.runs[0]
    first, wait = m.queue[0]["transition"], event_queue.wait_for(m, 0)
    if run["fault"] != NONE or (run["mode"] == LIMIT and _closes_all(m, wait == np.inf)):
        return NONE
    if wait == 0:
        return first
    run["stalled"] = 0
    if run["mode"] == OPENING:
        return _open(m)
    if run["perturbing"] and wait < np.inf:
        return _choose_perturbed(m)
    run["perturbing"] = 0
    if run["has_controls"]:
        hazards.charge(m)
    if not _advance(m, wait):
        return NONE
    if run["has_controls"]:
        hazards.refund(m, m.transitions[first])
    return first


@helper
def _choose_perturbed(m: Machine) -> int:
    """One of the exponential transitions or the first clock, by their biases. The clocks age, but no time passes."""
    run, count, first, wait = m.runs[0], 0, NONE, np.inf
    for index in range(run["exponentials"], len(m.transitions)):
        transition = m.transitions[index]
        transition["odds"], left = transition["bias"], event_queue.wait_for(m, transition["slot"])
        if index < run["generals"] and left < np.inf:
            m.rivals[count] = index
            count += 1
        elif left < wait:
            first, wait = index, left
    m.rivals[count] = first
    chosen = firing.choose(m, count + (first != NONE))
    span = 0.0 if first == NONE else wait if chosen == first else wait * uniform(run)
    for index in range(run["generals"], len(m.transitions)):
        transition = m.transitions[index]
        if transition["running"]:
            clocks.run_clocks(m, transition, span, 0.0)
            transition["is_queued"] = False
            touch(m, index)
    run["work"] += len(m.transitions) >> 3
    return chosen


@helper
def _advance(m: Machine, span: float) -> bool:
    """Go to the first event, `span` away, and record what comes before it. False if the run or a window ends."""
    run, then = m.runs[0], m.queue[0]["time"]
    if run["mode"] == CURVE:
        # A time that is the instant of the next firing sees the marking after it.
        while m.times[run["stage"]] * (1 + clocks.SAME_INSTANT) < then:
            recording.tally_all(m, run["stage"], max(m.times[run["stage"]] - run["now"], 0.0))
            run["stage"] += 1
            run["work"] += 1 + len(m.measures) // 8 if run["stage"] % 2 else 0  # in firings that take as long
            if run["stage"] == len(m.times):
                finish(m)
                return False
    elif run["mode"] == WINDOWS:
        if span < np.inf:
            run["longest_stay"] = max(run["longest_stay"], span)
        if m.times[run["stage"]] * run["stretch"] < then:
            _end_window(m)
            return False
    if run["firings"] >= run["cap"] or then == np.inf:
        run["abandoned"] += 1
        finish(m)
        return False
    event_queue.go_to_first(m)
    return True


@helper
def _end_window(m: Machine) -> None:
    run, stage = m.runs[0], m.runs[0]["stage"]
    run["now"], run["residue"] = m.times[stage] * run["stretch"], 0.0
    recording.write_window(m, run["now"] - (m.times[stage - 1] * run["stretch"] if stage else 0.0))
    run["stage"] += 1
    if run["stage"] == len(m.times):
        finish(m)
    elif stage in (SECOND, PERTURBED):
        if stage == PERTURBED:
            _reset_marking(m)
        _perturb(m)


@helper
def _closes_all(m: Machine, is_dead: bool) -> bool:
    """Tally the measures that have their final values, and end the run if that is all of them."""
    run = m.runs[0]
    reviewing = run["firings"] >= run["review"]
    if not (reviewing or is_dead or run["may_close"] or run["has_levels"]):
        return False
    run["may_close"] = False
    if reviewing:
        run["review"] *= 2
        dead_transitions.look_ahead(m)
    for column in range(len(m.measures)):
        measure = m.measures[column]
        recording.earn(m, measure)
        if not measure["closed"] and (
            is_dead or measure["stopped"] or measure["reached"] or (reviewing and dead_transitions.is_final(m, column))
        ):
            recording.close(m, column)
    if run["open"] == 0:
        finish(m)
    return run["open"] == 0


@helper
def _open(m: Machine) -> int:
    """Force the first timed firing or, when time is to pass again, tally what it has earned."""
    run, count, total = m.runs[0], 0, 0.0
    if run["now"] == 0:
        for index in range(run["exponentials"], len(m.transitions)):
            transition = m.transitions[index]
            transition["odds"], transition["due"] = transition["pace"], transition["running"]
            if index >= run["generals"] and transition["pace"] > 0:
                transition["odds"] = min(transition["onset"] * transition["pace"] * transition["due"], ONSET_CEILING)
            m.rivals[count] = index
            count, total = count + 1, total + transition["odds"]
        for column in range(len(m.measures)):
            m.measures[column]["opening"] = m.measures[column]["rate"]
            m.measures[column]["since"] = 1e-300
        run["now"], run["boost"] = 1e-300, total
        if total > 0:
            run["highest_boost"] = max(run["highest_boost"], total)
            return firing.choose(m, count)
    for column in range(len(m.measures)):
        measure = m.measures[column]
        recording.tally(m, 0, column, measure["opening"] + run["boost"] * measure["total"])
    finish(m)
    return NONE
