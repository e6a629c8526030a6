"""Small nets with policies, speeds and rewards."""

import numpy as np

import mrspn

CRASH = 0.2


def net_of(places, transitions, measures):
    return mrspn.Net(places=places, transitions=transitions, measures=measures)


def gamma(shape, rate=1):
    return {"gamma": {"shape": shape, "rate": rate}}


def job(work, policy, repair=None, crash=CRASH, **more):
    """One job on a server that is up or down."""
    transitions = {
        "finish": {"in": "job", "out": "done", "inhibit": "down", "delay": work, "policy": policy, **more},
        "crash": {"in": "up", "out": "down", "inhibit": "done", "rate": crash},
        "mend": {"in": "down", "out": "up", "delay": repair or gamma(1, 0.5)},
    }
    measures = {"finished": "done", "time": {"mean_time_to": "done"}}
    return net_of({"job": 1, "done": 0, "up": 1, "down": 0}, transitions, measures)


def reaches(reward, level):
    return {"met": {"reaches": {"reward": reward, "level": level}}}


def unit(repair, level, crash=CRASH):
    transitions = {
        "crash": {"in": "up", "out": "down", "rate": crash},
        "mend": {"in": "down", "out": "up", "delay": repair},
    }
    return net_of({"up": 1, "down": 0}, transitions, reaches("up", level))


def crew(stages, by_phases, rate=0.1):
    """Places and transitions of two units with one crew. The repair is Erlang with the mean 2, or its stages."""
    places, transitions = {"up": 2, "down": 0}, {"fail": {"in": "up", "out": "down", "rate": f"{rate} * up"}}
    if not by_phases:
        transitions["mend"] = {"in": "down", "out": "up", "delay": {"erlang": {"stages": stages, "mean": 2}}}
        return places, transitions
    transitions["step"] = {"out": "stage", "guard": f"down > 0 and stage < {stages - 1}", "rate": stages / 2}
    transitions["mend"] = {"in": {"down": 1, "stage": stages - 1}, "out": "up", "rate": stages / 2}
    return {**places, "stage": 0}, transitions


def completion(work, times, shape, crash=CRASH):
    """Fixed work that resumes, with a Poisson number of gamma repairs."""
    from scipy import special

    count, spare = np.arange(150), np.asarray(times, dtype=float)[:, None] - work
    chances = np.exp(count * np.log(crash * work) - crash * work - special.gammaln(count + 1))
    repaired = np.where(count == 0, spare >= 0, special.gammainc(np.maximum(count, 1) * shape, spare.clip(min=0)))
    return repaired @ chances
