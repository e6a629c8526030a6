import re

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import NETS, ROOT, assert_agree, assert_honest, assert_matches, run

import mrspn

FEW = 3000  # markings; this spares the search of an unbounded net
pytestmark = pytest.mark.filterwarnings("ignore::mrspn.errors.AccuracyWarning")


def queue(arrival, service="rate: 1", measures="{length: q}", start=0, more="", places=""):
    return mrspn.loads(f"""
places: {{q: {start}{places}}}
transitions:
  arrive: {{out: q, rate: '{arrival}'}}
  serve: {{in: q, {service}}}
{more}
measures: {measures}
""")


def solve(net, times=(), **options):
    return mrspn.solve(net, list(times), **{"max_markings": FEW, **options})


def birth_and_death(births):
    """The steady probabilities, with the death rate 1."""
    logarithms = np.append(0, np.cumsum(np.log(births)))
    return (weights := np.exp(logarithms - logarithms.max())) / weights.sum()


def test_the_open_queue_with_a_fixed_service():
    """The steady mean is that of Pollaczek and Khinchine, and the curve comes from Takács's equation."""
    result = solve(queue(0.9, "delay: 1"), [20, 100])
    assert_matches(result["length"], [2.83949759003, 4.29804555893], steady=4.95, noise=1e-11)
    assert (result.process, result["length"].method, result["length"].steady_method) == ("MRGP", *["truncation"] * 2)
    assert "MRGP truncated to" in str(result)
    assert ["assumes" in warning for warning in result.warnings] == [True]


def test_curves_of_every_form_keep_rare_digits():
    """With infinitely many servers the count is Poisson."""
    measures = "{full: q >= 25, mean: q, sum: {accumulated: q}, done: {throughput: serve}}"
    times = np.array([0.5, 4])
    result, mean = solve(queue(3, "rate: 1, servers: infinite", measures), times), 3 * (1 - np.exp(-times))
    assert_matches(result["mean"], mean, steady=3)
    assert_matches(result["sum"], 3 * times - mean)
    assert_matches(result["done"], 3 - mean / times, steady=3)
    assert result["sum"].steady == np.inf
    assert result["full"].values[1] == pytest.approx(stats.poisson.sf(24, mean[1]), rel=1e-6, abs=0)
    assert result["full"].steady == pytest.approx(stats.poisson.sf(24, 3), rel=1e-6, abs=0)


def test_too_few_markings_give_a_bound_that_holds():
    net = queue(30, "rate: 1, servers: infinite", "{low: q <= 30}")
    result = solve(net, [1, 3], steady=False, max_markings=54)
    exact = stats.poisson.cdf(30, 30 * (1 - np.exp(-result.times)))
    assert_honest(result["low"].values, result["low"].errors, exact, ceiling=1e-3)
    assert not result.converged
    assert any("--max-markings" in warning for warning in result.warnings)


@pytest.mark.parametrize(("top", "bottom"), [(20, 40), (50, 100), (60, 700)])
def test_a_second_well_behind_a_barrier(top, bottom):
    """The barrier has a probability of 10^-top. The far well is as deep as the first, or far deeper."""
    net = queue(f"10 if {top} <= q < {bottom} else 0.1", measures=f"{{far: q > {top}, length: q}}")
    counts = np.arange(1000)
    exact = birth_and_death(np.where((top <= counts[:-1]) & (counts[:-1] < bottom), 10, 0.1))
    result = solve(net)
    assert_matches(result["far"], steady=exact[top + 1 :].sum(), noise=1e-12)
    assert_matches(result["length"], steady=exact @ counts, noise=1e-12)


def test_a_second_well_one_very_rare_firing_away():
    switches = "  fall: {out: bad, inhibit: bad, rate: 1e-25}\n  rise: {in: bad, rate: 1e-26}"
    result = solve(queue("0.5 + 0.3 * bad", measures="{bad: bad, length: q}", more=switches, places=", bad: 0"))
    assert_matches(result["bad"], steady=10 / 11)
    assert_matches(result["length"], steady=(1 + 10 * 4) / 11)


def test_a_well_that_a_fixed_delay_makes():
    """A recovery needs 50 quiet time units, which takes e^50 - 1 on average. With mean rates it would take 50."""
    more = """
  fall: {out: bad, inhibit: bad, rate: 1e-22}
  disturb: {in: bad, out: bad, rate: 1, resets: recover}
  recover: {in: bad, delay: 50}"""
    result = solve(queue(0.01, measures="{bad: bad > 0}", more=more, places=", bad: 0"), max_markings=600)["bad"]
    odds = 1e-22 * np.expm1(50)
    assert_matches(result, steady=odds / (1 + odds))


def test_a_mean_time_with_a_second_well_on_the_way():
    """The count must return to 0. Once in 1e30 tries it gets over the barrier, and then stays for 1e30."""
    net = queue("10 if 30 <= q < 60 else 0.1", measures="{back: {mean_time_to: q == 0}}", start=1)
    counts = np.arange(1, 200)
    assert_matches(solve(net)["back"], steady=1 + np.cumprod(np.where((counts >= 30) & (counts < 60), 10, 0.1)).sum())


def test_the_toggle_switch_is_symmetric_in_the_long_run():
    net = mrspn.loads("""
places: {a: 8, b: 0}
transitions:
  make_a: {out: a, rate: 8 / (1 + b^10)}
  make_b: {out: b, rate: 8 / (1 + a^10)}
  lose_a: {in: a, rate: 1, servers: infinite}
  lose_b: {in: b, rate: 1, servers: infinite}
measures: {lead: (a > b) + (a == b) / 2, switched: {reached: b > 8}}
""")
    result = solve(net)
    assert_matches(result["lead"], steady=0.5)
    assert_matches(result["switched"], steady=1)


@pytest.mark.parametrize("arrival", ["1.1", "1", "10 if q > 40 else 0.1"])
def test_an_unstable_queue_is_named(arrival):
    with pytest.raises(mrspn.UnsupportedError, match=r"the place 'q' keeps growing.*unstable"):
        solve(queue(arrival))


@pytest.mark.parametrize("limit", [FEW, 60_000])  # with the second, the short cut comes first
def test_an_unstable_queue_still_has_its_curves(tmp_path, limit):
    queue(2, "rate: 0").save(path := tmp_path / "net.yaml")
    done = run("solve", path, "--times", "3", "--max-markings", limit)
    assert done.exit_code == 3
    assert "the place 'q' keeps growing" in done.stderr
    assert_matches(solve(mrspn.load(path), [3], steady=False)["length"], [6])


def test_a_net_that_can_settle_in_two_unbounded_regions_gets_no_steady_value():
    coin = "  heads: {in: coin, out: fast, rate: 1}\n  tails: {in: coin, rate: 1}"
    with pytest.raises(mrspn.UnsupportedError, match="more than one region"):
        solve(queue("0.1 + 0.1 * fast", more=coin, places=", coin: 1, fast: 0"))


def test_a_start_far_from_where_the_process_settles():
    assert_matches(solve(queue(0.5, start=400))["length"], steady=1)


def test_copies_are_lumped_and_immediate_firings_counted():
    net = mrspn.load(NETS / "racks.yaml", parameters={"racks": 3, "per_rack": 4, "needed": 7})
    whole, truncated = (mrspn.solve(net, [], method=method) for method in ("auto", "truncation"))
    assert "truncation" not in whole["unavailability"].steady_method
    assert_agree(whole, truncated)
    assert truncated["unavailability"].steady == pytest.approx(whole["unavailability"].steady, rel=1e-6, abs=0)


def test_overlapping_clocks_are_refused():
    with pytest.raises(mrspn.UnsupportedError, match="GSMP"):
        mrspn.solve(mrspn.load(NETS / "md2k.yaml"), method="truncation")


def test_auto_takes_the_short_cut_where_few_markings_matter():
    """The value is that of Storm 2.0 on the export of the net, to its six digits."""
    net = mrspn.load(ROOT / "benchmarks/nets/cluster.yaml", parameters={"N": 64})
    result = mrspn.solve(net, [5], measures="below_min", steady=False)
    assert_matches(result["below_min"], [1.5069870e-06], noise=1e-6)
    assert (result["below_min"].method, result.warnings, result.to_dict()["truncated"]) == ("truncation", (), True)
    assert result.markings["tangible"] < 151_060 / 10


def test_auto_bounds_the_time_away_from_all_markings():
    """Five stations with machines that each have a crew. They are tied together in name only."""
    places = {f"down{k}": 0 for k in range(5)}
    transitions = {f"mend{p}": {"in": p, "rate": 1, "servers": "infinite"} for p in places}
    transitions |= {f"fail{p}": {"out": p, "rate": f"0.001 * (8 - {p}) + 0 * down0"} for p in places}
    result = mrspn.solve(mrspn.Net(places=places, transitions=transitions, measures={"m": " + ".join(places) + " > 4"}))
    assert (result["m"].steady_method, result.warnings) == ("truncation", ())
    assert result["m"].steady == pytest.approx(stats.binom.sf(4, 40, 0.001 / 1.001), rel=1e-6, abs=0)


def test_auto_solves_the_whole_net_if_it_has_a_distant_well():
    """Three queues that are tied together in name only. The first has a second well, behind a barrier of 1e-60."""
    transitions = {f"serve_{p}": {"in": p, "rate": 1} for p in "abc"}
    for place, rate in {"a": "1000 if a >= 20 else 0.001", "b": "0.001 + 0 * a", "c": "0.001 + 0 * b"}.items():
        transitions[f"arrive_{place}"] = {"out": place, "inhibit": {place: 40 if place == "a" else 27}, "rate": rate}
    net = mrspn.Net(places=dict.fromkeys("abc", 0), transitions=transitions, measures={"far": "a > 20"})
    result = mrspn.solve(net, explain=True)
    assert_matches(result["far"], steady=birth_and_death(np.repeat([0.001, 1000], 20))[21:].sum())
    assert any(step.method == "truncation" and "comes back" in step.reason for step in result.explanation)


@pytest.mark.parametrize("max_markings", [1200, 1500])
def test_a_well_at_the_edge_of_the_survey_is_found_or_refused(max_markings):
    """A second queue takes most of the markings. The well holds a probability of 1e-4, behind a barrier of 1e-29."""
    other = "  come: {out: b, rate: 0.147 + 0 * q}\n  go: {in: b, rate: 1}"
    net = queue("0 if q >= 45 else 8.2 if q >= 18 else 0.0257", measures="{far: q > 18}", more=other, places=", b: 3")
    far = solve(net, [2], max_markings=max_markings)["far"]
    assert far.steady_error == np.inf or far.steady == pytest.approx(
        birth_and_death([0.0257] * 18 + [8.2] * 27)[19:].sum()
    )


CRASH = "  crash: {guard: q > 3000, inhibit: c, out: c, rate: 0.001}"
SECOND_QUEUE = "  come: {out: c, rate: 0.147 + 0 * q}\n  go: {in: c, rate: 1}"


@pytest.mark.parametrize(
    ("arrival", "service", "more", "measure", "cause"),
    [
        ("10 if 50000 <= q < 99000 else 0.5", "rate: 1", "", "q", "second well around the marking {q: 9"),
        ("10 if 5000 <= q < 9000 else 0.5", "rate: 1", "", "{mean_time_to: q == 0}", "second well"),
        ("0.1", "delay: 20 if 900 <= q < 9000 else 1", "", "q", "second well"),
        ("0 if q >= 85 else 8.2 if q >= 28 else 0.0257", "rate: 1", SECOND_QUEUE, "q > 28", "second well"),
        ("1.2 if q >= 5000 else 0.5", "rate: 1", "", "q", "'q' keeps growing once"),
        ("0.5", "rate: 1", CRASH, "c > 0", "second well"),
        ("0.5 * (1 - c)", "rate: 1 - c", CRASH, "c > 0", "dead marking"),
    ],
)
def test_what_holds_the_process_beyond_the_survey_leaves_no_value(arrival, service, more, measure, cause):
    net = queue(arrival, service, f"{{m: {measure}}}", start=1, more=more, places=", c: 0")
    with pytest.raises(mrspn.UnsupportedError, match=re.escape(cause)):
        solve(net, max_markings=1500)


def test_a_shallow_well_far_out_and_a_slow_way_back_raise_no_doubt():
    assert_matches(solve(queue("2 if 5000 <= q < 5020 else 0.5"))["length"], steady=1)
    assert_matches(solve(queue(0.99), max_markings=20_000)["length"], steady=99)


def test_a_queue_that_grows_while_another_drains_raises_no_doubt():
    """Two stations in a row, each of which has the length of an M/M/1 queue (Jackson)."""
    net = queue(0.1, "out: b, rate: 2", "{second: b}", more="  go: {in: b, rate: 1}", places=", b: 0")
    assert_matches(solve(net)["second"], steady=1 / 9)


def test_the_bound_covers_the_immediate_firing_that_the_sink_cuts_off():
    """Arrivals are counted as they pass a vanishing marking. With so few markings, that is where the process leaves."""
    net = mrspn.loads("""
places: {door: 0, q: 0}
transitions: {arrive: {out: door, rate: 1}, enter: {in: door, out: q, immediate: true}}
measures: {flow: {throughput: enter}}
""")
    for max_markings in range(9, 13):
        flow = solve(net, [0, 0.01], steady=False, max_markings=max_markings)["flow"]
        assert_honest(flow.values, flow.errors, 1, ceiling=1e-3)


def test_a_curve_needs_no_search_for_all_markings_but_a_steady_value_gets_one():
    """Machines that each have a crew, in 7^6 markings. They are tied together in name only."""
    places = {f"down{k}": 0 for k in range(6)}
    transitions = {f"mend{p}": {"in": p, "rate": 1, "servers": "infinite"} for p in places}
    transitions |= {f"fail{p}": {"out": p, "rate": f"0.001 * (6 - {p}) + 0 * down0"} for p in places}
    net = mrspn.Net(places=places, transitions=transitions, measures={"m": " + ".join(places) + " > 1"})
    curve, both = (mrspn.solve(net, [2], steady=steady) for steady in (False, True))
    assert_matches(curve["m"], [stats.binom.sf(1, 36, -0.001 / 1.001 * np.expm1(-2.002))])
    assert (curve.markings["tangible"] < 5000, both.markings["tangible"]) == (True, 7**6)
    assert (curve.warnings, both.warnings, "truncated" in both.to_dict()) == ((), (), False)


def test_the_busy_period_of_an_open_queue():
    """Its density is exp(-(1 + ρ) t) I_1(2 t √ρ) / (t √ρ), and its mean 1 / (1 - ρ)."""
    result = mrspn.passage(queue(0.25, start=1), "q == 0", [1, 3], quantiles=[0.5], max_markings=FEW)

    def density(t):
        return np.exp(-1.25 * t) * special.i1(t) / (t / 2)

    assert_honest(result.density.values, result.density.errors, density(result.times), ceiling=1e-8)
    assert_honest(result.mean, result.errors["mean"], 4 / 3, ceiling=1e-8)
    assert integrate.quad(density, 0, result.quantiles[0.5])[0] == pytest.approx(0.5, abs=1e-8)
    assert result.converged
    with pytest.raises(mrspn.UnsupportedError, match=r"truncation does not help.*'q' keeps growing"):
        mrspn.passage(queue(2, start=1), "q == 0", max_markings=FEW)


def test_a_conditional_quantile_counts_the_error_of_the_probability():
    """Whatever the queue does, the first of two failures comes at the rate 0.02."""
    ends = "  one: {out: a, rate: 0.01, guard: not b}\n  other: {out: b, rate: 0.01, inhibit: b}"
    net = queue("0.5 * (not b)", more=ends, places=", a: 0, b: 0")
    result = mrspn.passage(net, "a", quantiles=[0.5], max_markings=FEW)
    error = result.errors["conditional_quantiles"][0.5]
    assert_honest(result.conditional_quantiles[0.5], error, 50 * np.log(2), ceiling=1e-7)
    assert any(text.startswith("the mean, the higher moments") for text in result.warnings)


def test_a_level_that_is_never_reached_does_not_use_up_the_survey():
    """The queue is above 10 with the probability 2^-11, and has long been steady when it fails."""
    text = """
places: {q: 0, a: 0, b: 0}
transitions: {arrive: {out: q, rate: 0.5}, serve: {in: q, rate: 1}, fail: {out: a, rate: 1e-9 * (q > 10)}}
levels: {up: {when: not a and not b}, spare: {when: b and not a}, lost: {when: a, failed: true}}
"""
    result = mrspn.levels(mrspn.loads(text), max_markings=FEW)
    assert (result["up"].time_in, result["spare"].time_in) == pytest.approx((2.048e12, 0), rel=1e-7)


def test_the_service_levels_of_an_open_queue():
    """It fails at the rate s. The idle time is 1 / (s + λ - λ b), with b the busy period's transform at s."""
    text = """
places: {q: 0, a: 0}
transitions: {arrive: {out: q, rate: 0.5}, serve: {in: q, rate: 1}, fail: {out: a, rate: 0.1}}
levels:
  idle: {when: q == 0 and not a}
  busy: {when: q > 0 and not a, reward: 2}
  lost: {when: a, failed: true, cost: 3}
"""
    result, idle = mrspn.levels(mrspn.loads(text), max_markings=FEW), 1 / (0.6 - 0.5 * (1.6 - np.sqrt(0.56)))
    found = result["idle"].time_in, result["busy"].probability, result["lost"].time_to, result.total_reward
    assert found == pytest.approx((idle, 5 / 6, 10, 2 * (10 - idle) - 3), rel=1e-8)
    assert result.converged
    with pytest.raises(mrspn.InputError, match="in no level"):
        mrspn.levels(mrspn.loads(text.replace("q > 0", "0 < q < 5")), max_markings=FEW)
