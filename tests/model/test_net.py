import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from support import NETS, ROOT, assert_matches

import mrspn
from mrspn.errors import InputError, UnsupportedError


def machine(repair, rate=0.1):
    return mrspn.Net(
        parameters={"rate": rate},
        places={"up": np.int64(1), "down": None},
        transitions={
            "fail": {"in": "up", "out": ("down",), "rate": "rate"},
            "mend": {"in": {"down": 1}, "out": "up", "delay": repair},
        },
        measures={"availability": "up"},
    )


def assert_mean_repair(net, mean):
    assert_matches(mrspn.solve(net)["availability"], steady=10 / (10 + mean), noise=1e-11)


def test_net_built_in_python_survives_saving(tmp_path):
    machine(Fraction(1, 3)).save(tmp_path / "net.yaml")
    assert_mean_repair(mrspn.load(tmp_path / "net.yaml"), 1 / 3)


def test_changing_parameters_leaves_the_net_alone():
    net = machine("1 / rate", rate=0.5)
    assert_mean_repair(net.with_parameters(rate=0.1), 10)
    assert net.parameters == {"rate": 0.5}
    with pytest.raises(InputError, match="did you mean 'rate'"):
        net.with_parameters(rat=1)


@pytest.mark.parametrize("repair", [lambda: 1, {1, 2}, 1j, float("nan"), -1, stats.norm(5), stats.gamma])
def test_unfit_python_value_names_its_entry(repair):
    with pytest.raises(InputError, match=r"^transitions\.mend\.delay"):
        machine(repair)


@pytest.mark.parametrize("path", sorted(NETS.glob("*.yaml")), ids=lambda path: path.stem)
def test_bundled_net_survives_saving_and_pickling(path):
    net = mrspn.load(path)
    saved = mrspn.loads(net.to_yaml())
    assert saved.to_dict() == {"format": "1", **net.to_dict()}
    assert saved.to_yaml() == net.to_yaml()
    assert pickle.loads(pickle.dumps(net)).to_dict() == net.to_dict()


@pytest.mark.parametrize("name", ["no", "1e3", "a: b", "#a", "!a", "*a", "<<", "a, b", "f(a", "- a", "'", "λ 1"])
def test_awkward_name_survives_saving(name):
    net = mrspn.Net(places={name: 1, "b)": 0}, transitions={name: {"in": [name, "b)"], "out": {name: 2}, "rate": 1}})
    assert mrspn.loads(net.to_yaml()).to_dict() == {"format": "1", **net.to_dict()}


@pytest.mark.parametrize(
    "law",
    [
        stats.expon(1, 2),
        stats.gamma(a=2.5, scale=2),
        stats.weibull_min(0.7, scale=3),
        stats.lognorm(0.5, scale=4),
        stats.invgauss(0.5, scale=6),
        stats.pareto(3, scale=2),
        stats.triang(0.2, 1, 5),
        stats.uniform(1, 4),
        stats.truncnorm(-1, np.inf, 3, 2),
        stats.binom(5, 0.3, loc=1),
    ],
    ids=lambda law: law.dist.name,
)
def test_scipy_distribution_is_saved_as_its_equivalent(law):
    assert_mean_repair(mrspn.loads(machine(law).to_yaml()), law.mean())


def test_scipy_distribution_without_an_equivalent_solves_but_is_not_saved():
    net = machine(stats.beta(2, 3, scale=10))
    assert_mean_repair(pickle.loads(pickle.dumps(net)), 4)
    with pytest.raises(UnsupportedError, match=r"scipy\.stats\.beta"):
        net.to_yaml()


def test_format_1_still_opens():
    result = mrspn.solve(mrspn.load(ROOT / "tests" / "formats" / "format_1.yaml"))
    cycle = 100 + 0.75 * 5 + 0.25 * (1 + 4 + 4)
    assert_matches(result["availability"], steady=100 / cycle)
    assert_matches(result["failures"], steady=1 / cycle)
    assert_matches(result["reliability"], np.exp([0, -0.01, -0.02]))
    assert_matches(result["mttf"], steady=100)


def test_later_format_is_refused_before_its_keys():
    with pytest.raises(InputError, match="reads format 1, not '2'"):
        mrspn.loads("novelty: 1\nformat: 2")
