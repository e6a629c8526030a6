"""Matrix-exponential forms against closed forms, recorded values, and the methods for nets without overlap."""

import math
import os

import numpy as np
import pytest
from ageing_nets import TIMES, ageing_net
from overlapping_nets import overlapping_net
from random_nets import random_net, random_times
from scipy import integrate, stats
from support import NETS, REFERENCES, ROOT, assert_agree, assert_honest, assert_matches, cases, stages_reported

import mrspn

METHOD = "matrix-exponential"
SEEDS = range(int(os.environ["MRSPN_SEEDS"])) if "MRSPN_SEEDS" in os.environ else (0, 12)


def weibull(shape, scale):
    return {"weibull": {"shape": shape, "scale": scale}}


def unit(name, life, repair, **failure):
    return {
        f"fail_{name}": {"in": name, "out": f"{name}_down", "delay": life, **failure},
        f"mend_{name}": {"in": f"{name}_down", "out": name, "delay": repair},
    }


def cold_standby(life, repair):
    transitions = {"fail": {"in": "good", "out": "down", "delay": life}}
    transitions["mend"] = {"in": "down", "out": "good", "delay": repair}
    measures = {"out": "good == 0", "mttf": {"mean_time_to": "good == 0"}}
    return mrspn.Net(places={"good": 2, "down": 0}, transitions=transitions, measures=measures)


@pytest.mark.parametrize("name", cases("ageing"))
def test_auto_keeps_six_digits_of_the_recorded_values(name):
    case = REFERENCES[name]
    result = mrspn.solve(mrspn.load(ROOT / case["net"], parameters=case["set"]), case["times"])
    assert result.converged
    for measure, wanted in case["measures"].items():
        got = result[measure]
        assert got.steady_method == METHOD
        for values, errors, key in ((got.values, got.errors, "values"), (got.steady, got.steady_error, "steady")):
            if key in wanted:
                assert_honest(values, errors, wanted[key], noise=case["accuracy"])
                assert np.all(errors <= 1e-6 * np.array(wanted[key]))


@pytest.mark.parametrize("shape", [0.7, 1.8, 3])
def test_a_cold_standby_has_its_closed_form(shape):
    """The system fails when a life is shorter than the repair that began with it."""
    life = stats.weibull_min(shape, scale=1000)
    result = mrspn.solve(cold_standby(weibull(shape, 1000), 60))
    waiting = integrate.quad(life.cdf, 0, 60, epsabs=0, epsrel=1e-13)[0]
    assert_matches(result["mttf"], steady=life.mean() * (1 + 1 / life.cdf(60)))
    assert_honest(result["out"].steady, result["out"].steady_error, waiting / (life.mean() + waiting), noise=1e-12)
    assert result["out"].steady_error < 1e-6 * result["out"].steady


@pytest.mark.filterwarnings("ignore::mrspn.AccuracyWarning")
def test_a_failure_too_rare_for_the_forms_gives_no_mean_time():
    """A life is shorter than a repair once in 1e20 times."""
    result = mrspn.solve(cold_standby({"lognormal": {"mu": 7, "sigma": 0.5}}, 10), measures="mttf", method=METHOD)
    assert result["mttf"].steady_error == np.inf
    assert any("rarer events" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "other",
    [
        unit("b", {"gamma": {"shape": 2.5, "mean": 3}}, {"lognormal": {"mean": 1, "sd": 0.5}}),
        unit("b", weibull(2, 3), 0.7),
        unit("b", weibull(2, 3), {"uniform": {"low": 0.5, "high": 1.5}}),
        unit("b", {"sum": [1, weibull(2, 2)]}, {"discrete": {"values": [0.5, 2], "probabilities": [0.8, 0.2]}}),
    ],
    ids=["smooth", "fixed", "uniform", "shifted"],
)
def test_independent_units_solved_together_equal_their_product(other):
    measures = {"both": "a + b == 0", "repairs": {"throughput": "mend_b"}}
    places, first = (
        {"a": 1, "b": 1, "a_down": 0, "b_down": 0},
        unit("a", weibull(2, 2), {"erlang": {"stages": 2, "mean": 1}}),
    )
    net, times = mrspn.Net(places=places, transitions=first | other, measures=measures), [0, 0.7, 1.4, 3.3, 9]
    together, apart = mrspn.solve(net, times, method=METHOD), mrspn.solve(net, times)
    assert apart["both"].steady_method == "independent-parts"
    assert_agree(together, apart)


def test_the_dates_of_a_calendar_may_fall_within_a_fixed_delay():
    """Up to three tests of b fall within one replacement age of a, which they know nothing of."""
    transitions = unit("a", weibull(2, 2), {"gamma": {"shape": 4, "mean": 0.5}}) | {
        "replace": {"in": "a", "out": "a", "delay": 2.5, "resets": ["fail_a"]},
        "fail_b": {"in": "b", "out": "b_down", "rate": 0.3},
        "test": {"in": {"clock": 1, "b_down": "b_down"}, "out": {"clock": 1, "b": "b_down"}, "delay": 1},
    }
    places, measures = {"a": 1, "b": 1, "a_down": 0, "b_down": 0, "clock": 1}, {"both": "a + b == 0"}
    net = mrspn.Net(places=places, transitions=transitions, measures=measures | {"count": {"throughput": "replace"}})
    together, apart = (mrspn.solve(net, [0.5, 2.5, 2.9, 5, 7.7], method=method) for method in (METHOD, "auto"))
    assert apart["both"].steady_method == "independent-parts"
    assert_agree(together, apart)


@pytest.mark.parametrize(("rule", "share"), [({"priority": 2}, 0), ({"weight": 3}, 1 / 4), ({"priority": 0}, 1)])
def test_a_replacement_that_is_due_at_an_overhaul_is_settled_by_priority_and_weight(rule, share):
    """The first failure ends the count. `share` is the chance that the replacement goes first."""
    transitions = {
        "fail": {"in": "up", "out": "down", "delay": weibull(2, 5)},
        "mend": {"in": "down", "out": "up", "rate": 1, "guard": "up > 0"},
        "replace": {"in": "up", "out": "up", "delay": 2, "resets": ["fail"]},
        "overhaul": {"in": "clock", "out": "clock", "delay": 4, "resets": ["fail", "replace"], **rule},
        "nudge": {"in": "up", "out": "up", "rate": 1e-30, "resets": ["replace"]},  # so that 'replace' is no timer
    }
    measures = {"replaced": {"impulses": {"replace": 1}}, "mttf": {"mean_time_to": "down == 1"}}
    net = mrspn.Net(places={"up": 1, "down": 0, "clock": 1}, transitions=transitions, measures=measures)
    result, life = mrspn.solve(net, [2, 3.9, 4], method=METHOD), stats.weibull_min(2, scale=5)
    lasts = life.sf(2)
    in_a_year = lasts + share * lasts**2
    assert_matches(result["replaced"], [lasts, lasts, in_a_year], in_a_year / (1 - lasts**2))
    assert_matches(result["mttf"], steady=integrate.quad(life.sf, 0, 2)[0] / (1 - lasts))


def test_the_overhauled_unit_is_solved_to_eight_digits():
    """Its first failure is that of a unit whose ages are known: 3000, 3000 and 2760 h, then 72 h less."""
    result, life = (
        mrspn.solve(mrspn.load(NETS / "ageing_overhaul.yaml"), [3000, 8760]),
        stats.weibull_min(1.8, scale=4000),
    )

    def year(last, pause):
        stays = [integrate.quad(life.sf, 0, age, epsrel=1e-13)[0] for age in (3000, 3000, last)]
        alive = np.cumprod([1, life.sf(3000), life.sf(3000), life.sf(last)])
        return pause + alive[:3] @ stays, alive[3]

    (first, survives), (later, again) = year(2760, 0), year(2688, 72)
    assert result.converged
    assert_matches(result["mttf"], steady=first + survives * later / (1 - again))


def test_a_reducible_net_weighs_its_closed_classes_though_an_age_stays_frozen():
    """The first failure decides: a goes on being mended while b keeps its age, or else b's stops all."""
    transitions = unit("a", weibull(2, 3), 1, inhibit="b_down") | {
        "fail_b": {"in": "b", "out": "b_down", "delay": weibull(2, 4), "policy": "resume", "inhibit": "seen"},
        "note": {"guard": "a_down", "inhibit": "seen", "out": "seen", "immediate": True},
    }
    measures = {"down": "a_down", "fresh": {"accumulated": "1 - seen - b_down"}, "ever": {"accumulated": "-a_down"}}
    places = {"a": 1, "b": 1, "a_down": 0, "b_down": 0, "seen": 0}
    result = mrspn.solve(mrspn.Net(places=places, transitions=transitions, measures=measures), method=METHOD)
    assert_matches(result["down"], steady=16 / 25 / (1 + 3 * math.gamma(1.5)))
    assert_matches(result["fresh"], steady=12 / 5 * math.gamma(1.5))
    assert result["ever"].steady == -np.inf


def test_load_sharing_speeds_up_the_survivor():
    """Lives X and Y. After the first failure the other ages twice as fast, so that the pair lasts (X + Y) / 2."""
    transitions = {
        name: {"in": name.upper(), "delay": weibull(shape, 2), "speed": "3 - A - B"}
        for name, shape in (("a", 1.5), ("b", 3))
    }
    net = mrspn.Net(places={"A": 1, "B": 1}, transitions=transitions, measures={"mttf": {"mean_time_to": "A + B == 0"}})
    assert_matches(mrspn.solve(net, method=METHOD)["mttf"], steady=math.gamma(1 + 1 / 1.5) + math.gamma(1 + 1 / 3))


def test_the_steps_grow_with_the_logarithm_of_the_horizon():
    net, counts = mrspn.load(NETS / "ageing_parallel.yaml"), []
    for horizon in (1e4, 1e7):
        with stages_reported() as stages:
            result = mrspn.solve(net, [horizon], measures="unavailability", steady=False)
        counts.append(stages["stepping"])
    steady = REFERENCES["ageing-parallel"]["measures"]["unavailability"]["steady"]
    assert_matches(result["unavailability"], [steady], noise=2e-10)
    assert counts[1] < 3 * counts[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fail_a": {"delay": {"uniform": {"low": 1, "high": 2}}}}, "'fail_a' and 'mend_b' run together"),
        ({"fail_a": {"delay": {"pareto": {"shape": 0.9, "scale": 1}}}}, "no finite mean"),
        ({"fail_a": {"delay": {"lognormal": {"mu": 0, "sigma": 0.001}}}}, "'fail_a' is too narrow"),
        ({"fail_a": {"policy": "repeat", "guard": "b"}}, "repeats its work"),
        ({"mend_b": {"policy": "resume", "guard": "a"}}, "'mend_b' is suspended"),
    ],
)
def test_refusals_name_the_transition(changes, cause):
    transitions = unit("a", weibull(2, 2), weibull(2, 1)) | unit("b", weibull(2, 3), 1)
    transitions = {name: own | changes.get(name, {}) for name, own in transitions.items()}
    net = mrspn.Net(places={"a": 1, "b": 1, "a_down": 0, "b_down": 0}, transitions=transitions)
    with pytest.raises(mrspn.UnsupportedError, match=cause):
        mrspn.solve(net, method=METHOD)


def test_a_net_that_is_too_large_is_told_which_clocks_made_it_so():
    names = "abcdefgh"
    transitions = {name: {"in": name.upper(), "delay": weibull(3, 1)} for name in names}
    net = mrspn.Net(places=dict.fromkeys(names.upper(), 1), transitions=transitions)
    with pytest.raises(mrspn.UnsupportedError, match=r"the modes of 'a' \(\d+\), 'b'"):
        mrspn.solve(net, method=METHOD)


@pytest.mark.filterwarnings("ignore::mrspn.AccuracyWarning")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", ["lattice", "smooth"])
def test_random_regenerative_nets_agree_with_their_own_methods(seed, family):
    net, times = mrspn.Net(**random_net(seed, family)), random_times(seed)[:-1]
    try:
        result = mrspn.solve(net, times, method=METHOD)
    except mrspn.UnsupportedError:
        pytest.skip("two fixed delays race")
    assert_agree(result, mrspn.solve(net, times))


@pytest.mark.filterwarnings("ignore::mrspn.AccuracyWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_random_ageing_nets_agree_with_the_simulator(seed):
    net = mrspn.Net(**ageing_net(seed))
    exact, simulated = (
        mrspn.solve(net, TIMES, method=METHOD),
        mrspn.solve(net, TIMES, method="simulation", budget=2e5, jobs=1),
    )
    assert exact.converged
    for name in ("out", "working", "profit", "repairs", "reliability"):
        assert_honest(simulated[name].values, 1.3 * simulated[name].errors, exact[name].values, ceiling=0.2)


def test_an_early_value_is_no_surer_than_the_forms():
    """The forms of the orders 15 and 17 are off alike here. The lattice follows the ages, and has no forms."""
    net = mrspn.Net(**overlapping_net(1044, "smooth"))
    asked = {"measures": ["both", "mean_away"], "steady": False}
    ours = mrspn.solve(net, [0.5, 1.5, 5.157882, 10], method="matrix-exponential", **asked)
    exact = mrspn.solve(net, [0.5], method="lattice", tol=1e-12, **asked)
    for name in ours.measures:
        assert abs(ours[name].values[0] - exact[name].values[0]) + exact[name].errors[0] <= ours[name].errors[0] < 1e-9
