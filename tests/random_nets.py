"""Seeded random nets whose clocks never overlap.

One token walks over the places m0, m1, ... and decides which clocks run. Beside it, tokens move between `free` and
`used`, which changes rates, guards, weights and delays, and may restart or disable the clocks.
"""

import numpy as np

FAMILIES = ("markov", "lattice", "fixed", "bounded", "smooth", "any")


def random_delay(random, family):
    def time():
        if family in ("lattice", "bounded") or random.random() < 0.5:
            return int(random.integers(1, 9)) / 4
        return round(float(random.uniform(0.3, 2.5)), 9)

    def one(*choices):
        return choices[random.integers(len(choices))]

    low = time()
    fixed = [low, low, f"{low} + 0.25 * used", {"discrete": {"values": [low, time()], "probabilities": [0.3, 0.7]}}]
    bounded = [
        {"uniform": {"low": one(0, low), "high": low + time()}},
        {"triangular": {"low": low, "mode": low + one(0, 0.25, 0.5), "high": low + 0.5}},
        {"truncated_normal": {"mu": time(), "sigma": 0.7, "low": 0.25, "high": 3}},
    ]
    smooth = [
        {"erlang": {"stages": int(random.integers(2, 5)), "mean": time()}},
        {"hyperexponential": {"rates": [0.5, 4], "probabilities": [0.4, 0.6]}},
        {"coxian": {"rates": [2, 1 / time()], "probabilities": [0.3, 1]}},
        {"gamma": {"shape": one(1.5, 2.5), "mean": f"{low} * (1 + used)"}},
    ]
    wild = [
        {"weibull": {"shape": one(0.4, 0.7, 1.5, 4), "scale": time()}},
        {"gamma": {"shape": one(0.3, 0.8, 60), "mean": time()}},
        {"lognormal": {"mu": 0, "sigma": one(0.02, 0.5, 1.5)}},
        {"pareto": {"shape": one(1.3, 3), "scale": low}},
        {"inverse_gaussian": {"mean": time(), "sd": one(0.2, 1)}},
        {
            "mixture": [
                {"probability": 0.4, "delay": one(0, low)},
                {"probability": 0.6, "delay": one(*bounded, *smooth)},
            ]
        },
        {"sum": [low, one(*bounded, {"weibull": {"shape": 0.6, "scale": 0.5}})]},
    ]
    pools = {"bounded": fixed + 2 * bounded, "smooth": smooth, "any": 2 * fixed + bounded + smooth + 2 * wild}
    return one(*pools.get(family, fixed))


def random_net(seed, family):
    """The sections of a net. Its measures include every place's tokens and every transition's throughput."""
    random = np.random.default_rng([seed, FAMILIES.index(family)])
    modes = [f"m{index}" for index in range(random.integers(2, 5))]
    places = {"boot": 1, "choice": 0, **dict.fromkeys(modes, 0), "free": int(random.integers(1, 4)), "used": 0}

    def rate():
        return round(float(10 ** random.uniform(-1.2, 0.5)), 4)

    def mode():
        return modes[random.integers(len(modes))]

    def target():
        return "choice" if random.random() < 0.25 else mode()

    transitions = {
        "start": {"in": "boot", "out": modes[0] if random.random() < 0.7 else "choice", "immediate": True},
        "left": {"in": "choice", "out": mode(), "immediate": True, "weight": "1 + used"},
        "right": {"in": "choice", "out": mode(), "immediate": True, "weight": 2},
        "again": {"in": "choice", "out": "choice", "immediate": True, "weight": 0.5},
        "take": {"in": "free", "out": "used", "rate": rate(), "servers": "infinite" if random.random() < 0.5 else 1},
        "give": {"in": "used", "out": "free", "rate": f"{rate()} * (1 + {mode()})"},
    }
    clocks = []
    for index, source in enumerate(modes):
        racers = 0 if family == "markov" else random.choice([0, 1, 1, 1, 2]) if index else 1
        guard = "free > 0" if random.random() < 0.2 else 1
        for number in range(racers):
            clocks.append(f"clock{index}{number}")
            delay, flush = random_delay(random, family), random.random() < 0.3
            transitions[clocks[-1]] = {
                "in": {source: 1, "used": "used" if flush else 0},
                "out": {target(): 1, "free": "used" if flush else 0},
                "guard": guard,
                "delay": delay,
                "weight": 1 + number,
            }
        if racers > 1:  # a racer that leads back to its own place must restart its rival too
            for name in clocks[-2:]:
                transitions[name]["resets"] = clocks[-2:]
        if random.random() < (0.5 if racers else 0.9):
            transitions[f"leave{index}"] = {"in": source, "out": target(), "rate": rate()}
    if clocks and random.random() < 0.2:
        transitions["take"]["resets"] = clocks
    if random.random() < 0.3:
        del transitions["give"]
    measures = {
        **{place: place for place in (*modes, "used")},
        "mean_used": {"average": "used"},
        "profit": {"accumulated": "m0 - 0.5 * used", "impulses": {"left": 2, next(iter(clocks), "take"): "1 + free"}},
        "untouched": {"survival": "not (m1 and used)"},
        "until_touched": {"mean_time_to": "m1 and used"},
        **{f"flow_{name}": {"throughput": name} for name in transitions},
    }
    return {"places": places, "transitions": transitions, "measures": measures}


def random_times(seed):
    """Times on the delays' lattice, beside it, and far out."""
    random = np.random.default_rng(seed)
    on_lattice = random.integers(1, 24, 2) / 4
    return sorted({*on_lattice.tolist(), round(float(random.uniform(0.05, 6)), 6), float(random.choice([9, 14.5, 40]))})
