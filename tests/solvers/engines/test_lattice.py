"""The lattice against closed forms, and against methods that share no numerics with it."""

import math

import numpy as np
import pytest
from overlapping_nets import overlapping_net, overlapping_times
from random_nets import random_net, random_times
from scipy.integrate import quad
from support import NETS, assert_honest, assert_matches

import mrspn
from mrspn.errors import AccuracyWarning, InputError, UnsupportedError


def uniform(low, high):
    return {"uniform": {"low": low, "high": high}}


def on_lattice(net, times=(), **options):
    return mrspn.solve(mrspn.Net(**net) if isinstance(net, dict) else net, times, method="lattice", **options)


def assert_agree(result, other, cap=1e-8):
    """Within the sum of their errors, of which the first are at most `cap`."""
    for name in result.measures:
        ours, theirs = result[name], other[name]
        pairs = [(ours.values, ours.errors, theirs.values, theirs.errors)]
        pairs += [(ours.steady, ours.steady_error, theirs.steady, theirs.steady_error)] * (
            not math.isnan(theirs.steady)
        )
        for values, errors, expected, allowance in pairs:
            values, errors, expected, allowance = map(np.atleast_1d, (values, errors, expected, allowance))
            finite = np.isfinite(expected)
            assert (values[~finite] == expected[~finite]).all(), name
            assert (errors <= cap * np.maximum(1, np.abs(expected)))[finite].all(), name
            gaps = np.abs(values[finite] - expected[finite])
            assert (gaps <= (errors + allowance + 1e-12 * np.abs(expected))[finite]).all(), (name, values, expected)


def units(*cycles):
    """Units that alternate between up and down, each with its two delays, and never interact."""
    places, transitions = {}, {}
    for k, (life, repair) in enumerate(cycles):
        places |= {f"up{k}": 1, f"down{k}": 0}
        transitions[f"fail{k}"] = {"in": f"up{k}", "out": f"down{k}", **life}
        transitions[f"mend{k}"] = {"in": f"down{k}", "out": f"up{k}", **repair}
    down = " and ".join(f"down{k}" for k in range(len(cycles)))
    return {"places": places, "transitions": transitions, "measures": {"down": down, "mean": {"average": down}}}


def test_two_uniform_steps_against_a_deadline():
    times = np.array([0, 1, 1.0001, 2.345, 3, 3.999, 4, 9])
    late = np.minimum(times, 4)
    expected = np.where(late <= 3, (late - 1).clip(0) ** 2 / 8, 1 - (5 - late) ** 2 / 8)
    result = on_lattice(mrspn.load(NETS / "deadline.yaml"), times)
    assert_matches(result["delivered"], expected, 7 / 8, tol=1e-12)


@pytest.mark.parametrize(
    "cycles",
    [
        [({"rate": 0.4}, {"delay": 1}), ({"rate": 0.7}, {"delay": 1.5})],
        [({"delay": uniform(0, 2)}, {"delay": 0.5}), ({"rate": 0.3}, {"delay": uniform(0.5, 1)})],
        [({"rate": 0.2}, {"delay": 1})] * 3,
        [({"delay": {"weibull": {"shape": 2, "scale": 3}}}, {"delay": 1}), ({"rate": 0.3}, {"delay": 2})],
        [({"delay": {"weibull": {"shape": 2, "scale": 900}}}, {"delay": 4}), ({"rate": 0.002}, {"delay": 8})],
        [({"delay": {"erlang": {"stages": 3, "mean": 50}}}, {"delay": 1}), ({"delay": 20}, {"delay": 2})],
        [({"delay": {"weibull": {"shape": shape, "scale": 9}}}, {"delay": 1}) for shape in (2, 3)],
    ],
    ids=["fixed", "uniform", "three clocks", "smooth", "modes", "phases and a calendar", "modes of two clocks"],
)
def test_independent_units_give_the_product_of_their_own_curves(cycles):
    net, times = units(*cycles), [0, 0.7, 2, 5.25, 21]
    parts = mrspn.solve(mrspn.Net(**net), times)
    assert "lattice" not in parts["down"].method
    assert_agree(on_lattice(net, times), parts)


@pytest.mark.parametrize(("family", "seed"), [(family, seed) for family in ("lattice", "bounded") for seed in range(4)])
def test_regenerative_nets_agree_with_their_own_methods(family, seed):
    net, times = mrspn.Net(**random_net(seed, family)), [0, *random_times(seed)]
    assert_agree(on_lattice(net, times), mrspn.solve(net, times))


@pytest.mark.parametrize(("family", "seed"), [("fixed", 6), ("fixed", 9), ("piecewise", 4), ("resume", 104)])
def test_overlapping_nets_agree_with_the_simulator(family, seed):
    net, times = mrspn.Net(**overlapping_net(seed, family)), overlapping_times(seed)
    with pytest.warns(AccuracyWarning):
        simulated = mrspn.solve(net, times, method="simulation", budget=1e6, jobs=1, steady=False)
    assert_agree(on_lattice(net, times, steady=False), simulated)


def test_a_job_that_resumes_agrees_with_its_transform():
    for name in ("job_resume", "priority_queue"):
        net = mrspn.load(NETS / f"{name}.yaml")
        assert_agree(on_lattice(net, [1.3, 6.1]), mrspn.solve(net, [1.3, 6.1]))


def test_a_life_that_ages_faster_under_load_agrees_with_its_modes_alone():
    life = {"delay": {"lognormal": {"mean": 2, "sd": 1}}, "speed": "0.5 + 2 * down1"}
    net = mrspn.Net(**units((life, {"rate": 2}), ({"rate": 0.4}, {"delay": 1})))
    assert_agree(on_lattice(net, [0.7, 4]), mrspn.solve(net, [0.7, 4], method="matrix-exponential"))


@pytest.mark.parametrize(("rule", "first"), [({"priority": 2}, 1), ({"weight": 3}, 0.75), ({"priority": 0}, 0)])
def test_priorities_and_weights_settle_true_ties_alone(rule, first):
    """1 + 1 ties with 2 if both begin with the same firing, and never if chance lies between their starts."""
    steps = {"one": {"in": "a", "out": "b", "delay": 1}, "two": {"in": ["b", "open"], "out": "won", "delay": 1, **rule}}
    rest = {"close": {"in": "open", "delay": 2}, **steps}
    places = {"idle": 1, "late": 0, "a": 0, "b": 0, "open": 0, "won": 0}
    together = {"go": {"in": "idle", "out": ["a", "open"], "rate": 1}, **rest}
    result = on_lattice({"places": places, "transitions": together, "measures": {"won": "won"}}, [3])
    assert_matches(result["won"], [first * (1 - math.exp(-1))], first)
    apart = {"go": {"in": "idle", "out": ["late", "open"], "rate": 1}, **rest}
    apart["follow"] = {"in": "late", "out": "a", "delay": uniform(0, 1)}
    result = on_lattice({"places": places, "transitions": apart, "measures": {"won": "won"}}, [3])
    assert_matches(result["won"], [0], 0)


def test_a_tie_without_weights_is_an_error():
    racers = {name: {"in": "p", "delay": 1, "weight": 0} for name in ("left", "right")}
    with pytest.raises(InputError, match="left and right can be due together"):
        on_lattice({"places": {"p": 1}, "transitions": racers})


def test_delays_of_zero_end_at_once_and_earn_at_time_zero():
    delay = {"discrete": {"values": [0, 1], "probabilities": [0.25, 0.75]}}
    measures = {"ticks": {"accumulated": 0, "impulses": {"tick": 1}}, "rate": {"throughput": "tick"}}
    result = on_lattice({"places": {"p": 0}, "transitions": {"tick": {"delay": delay}}, "measures": measures}, [0, 2.5])
    assert_matches(result["ticks"], [1 / 3, 3])
    assert_matches(result["rate"], [0, 8 / 3 / 2.5], 4 / 3)


def test_no_time_is_spent_in_a_delay_of_zero():
    net = units(({"rate": 1}, {"delay": 0}), ({"rate": 1}, {"delay": 1}))
    net["measures"] = {"share": "down0", "time": {"accumulated": "down0"}}
    result = on_lattice(net, [2.5])
    assert_matches(result["share"], [0], 0)
    assert_matches(result["time"], [0], 0)


def test_a_rare_loss_keeps_its_digits():
    """A loss needs one unit to fail while the other is repaired. Without the loss they would be independent."""
    rate, net = 1e-7, units(*[({"rate": 1e-7}, {"delay": 2})] * 2)
    net["measures"] = {"down": "down0 and down1", "life": {"mean_time_to": "down0 and down1"}}
    result, caught = on_lattice(net, [1e-3, 1]), -math.expm1(-2 * rate)
    down = np.expm1(-rate * np.array([1e-3, 1])) ** 2
    assert_honest(result["down"].values, result["down"].errors, down)
    assert (result["down"].errors < 1e-6 * down).all()
    assert result["down"].steady == pytest.approx((2 * rate / (1 + 2 * rate)) ** 2, rel=1e-8)
    assert_matches(result["life"], steady=(1 / (2 * rate) + caught / rate) / caught)


def test_a_lognormal_delay_that_is_cut_short_converges_as_fast_as_any():
    """A job is dropped after the time 1, so its axis ends in the middle of its distribution."""
    job = {"in": "busy", "out": "idle", "delay": {"lognormal": {"mu": 0, "sigma": 0.3}}}
    drop, start = {"in": "busy", "out": "idle", "delay": 1}, {"in": "idle", "out": "busy", "delay": uniform(0, 1)}
    net = {"places": {"idle": 1, "busy": 0}, "transitions": {"job": job, "drop": drop, "start": start}}
    result = on_lattice(net | {"measures": {"done": {"throughput": "job"}}}, tol=1e-11)
    busy = quad(lambda x: math.erfc(math.log(x) / 0.3 / math.sqrt(2)) / 2, 0, 1, epsabs=1e-14)[0]
    assert_matches(result["done"], steady=0.5 / (0.5 + busy), tol=1e-11)


def test_a_singular_density_that_races_has_its_own_power_of_the_step():
    """An infant failure against a shock: the lattice sum of S(x) = exp(-x^0.8) is off by h^1.8."""
    net = units(({"delay": {"weibull": {"shape": 0.8, "scale": 1}}}, {"delay": 0.5}))
    net["transitions"]["shock"] = {"in": "up0", "out": "down0", "rate": 1}
    up = quad(lambda x: math.exp(-x - x**0.8), 0, 50, epsabs=1e-13, limit=200)[0]
    assert_matches(on_lattice(net, measures=["down"])["down"], steady=0.5 / (0.5 + up))


def test_an_early_time_needs_only_the_states_that_can_be_reached_by_then():
    """Three units with lives of up to 60 cells, of which none is mended before the time asked for."""
    net = units(*[({"delay": uniform(0, 60)}, {"delay": uniform(2, high)}) for high in (30, 31, 32)])
    assert_matches(on_lattice(net, [0.3, 2], steady=False)["down"], (np.array([0.3, 2]) / 60) ** 3)


def test_a_large_lattice_is_iterated_to_the_same_limits():
    net = units(({"delay": uniform(1, 4)}, {"delay": 0.5}), *[({"delay": uniform(0.5, 3)}, {"rate": 2})] * 2)
    assert_matches(on_lattice(net, measures=["down"])["down"], steady=0.5 / 3 * (0.5 / 2.25) ** 2)


def staggered(rate, interval, offset):
    """Two channels with hidden failures, each tested and renewed on its own dates."""
    transitions = {"first": {"in": {"early": 1, "down1": "down1"}, "out": {"up1": "down1"}, "delay": offset}}
    for k in (0, 1):
        transitions[f"fail{k}"] = {"in": f"up{k}", "out": f"down{k}", "rate": rate}
        transitions[f"test{k}"] = {"in": {f"down{k}": f"down{k}"}, "out": {f"up{k}": f"down{k}"}, "delay": interval}
    transitions["test1"]["inhibit"] = "early"
    measures = {"down": "down0 and down1", "mean": {"average": "down0 and down1"}, "tests": {"throughput": "test0"}}
    places = {"early": 1, "up0": 1, "down0": 0, "up1": 1, "down1": 0}
    return {"places": places, "transitions": transitions, "measures": measures}


@pytest.mark.parametrize("offset", [4380, 1000 * math.pi])
def test_staggered_tests_need_no_lattice(offset):
    rate, year = 2e-6, 8760

    def down(t):
        return math.expm1(-rate * (t % year)) * math.expm1(-rate * ((t - offset) % year if t >= offset else t))

    times = [100, year - 1e-3, year, 1e6 + 0.5, 1e9]
    result = on_lattice(staggered(rate, year, offset), times)
    np.testing.assert_allclose(result["down"].values, [down(t) for t in times], rtol=1e-9)
    mean = quad(down, year, 2 * year, points=[year + offset], epsabs=0, epsrel=1e-13)[0] / year
    assert_honest(result["mean"].steady, result["mean"].steady_error, mean)
    assert result["mean"].steady_error < 1e-10 * mean
    assert_matches(result["tests"], [t // year / t for t in times], 1 / year, tol=1e-14)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"speed": "1 + down1"}, "'mend0' changes its speed"),
        ({"delay": uniform(1, 2), "policy": "repeat", "inhibit": "down1"}, "'mend0' repeats its work"),
        ({"delay": math.pi}, r"too large .* the ages of 'mend0' \(.* steps\) and 'mend1'.*common divisor"),
    ],
)
def test_refusals_name_their_cause(change, cause):
    net = units(({"rate": 1}, {"delay": 1, **change}), ({"rate": 1}, {"delay": 1}))
    with pytest.raises(UnsupportedError, match=cause):
        on_lattice(net, [5])


def long_and_short_repair():
    """The units are down for the shares x / (1 + x), where x is the failure rate times the repair time."""
    net = units(({"rate": 0.01}, {"delay": "repair"}), ({"rate": 0.05}, {"delay": 1}))
    return mrspn.Net(**net | {"parameters": {"repair": 40}})


def test_a_derivative_by_a_fixed_delay_keeps_to_the_lattice():
    result = mrspn.sensitivity(long_and_short_repair(), measures="down", method="lattice", jobs=1)
    slope = result["down"].steady["repair"]
    assert_honest(slope.derivative, slope.error, 0.01 / 1.4**2 * 0.05 / 1.05, ceiling=1e-9)


def test_an_optimum_over_a_fixed_delay_keeps_to_the_lattice():
    goal = {"minimize": "21 * down + 4 / repair", "vary": {"repair": (5, 45)}}
    result = mrspn.optimize(long_and_short_repair(), **goal, measures="down", method="lattice", jobs=1)
    assert result.converged
    assert result.parameters == {"repair": 25}
    assert result.parameter_errors["repair"] == 1
    assert result.value == pytest.approx(0.2 + 4 / 25, abs=1e-8)
    assert "steps of 1" in result.warnings[0]
