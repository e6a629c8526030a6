import csv
import io
import json
import subprocess
import sys

import pytest
from support import NETS, run, run_json

PARALLEL = NETS / "parallel.yaml"


def test_json_has_the_documented_keys():
    answer = run_json("solve", PARALLEL, "--times", "2.5,5")
    assert (answer["net"], answer["process"], answer["converged"]) == ("Parallel", "MRGP", True)
    assert (answer["markings"], answer["times"]) == ({"tangible": 5, "vanishing": 2}, [2.5, 5])
    availability = answer["measures"]["availability"]
    assert availability["transient"]["values"] == pytest.approx([0.999390399556, 0.997621430965], abs=1e-11)
    assert (availability["transient"]["method"], availability["steady"]["method"]) == ("steps", "embedded-chain")
    assert "transient" not in answer["measures"]["mttf"]


def test_json_is_strict_about_infinity():
    done = run("solve", PARALLEL, "--measure", "never={mean_time_to: a_up == 2}", "--format", "json")
    assert json.loads(done.stdout, parse_constant=pytest.fail)["measures"]["never"]["steady"]["value"] == "inf"
    assert "never holds" in done.stderr


def test_set_and_measure_change_what_is_solved():
    options = "--set", "repair_a=20", "--measure", "a_down", "--times", "1"
    assert "unknown measure 'a_down'" in run("solve", NETS / "series.yaml", *options).stderr
    answer = run_json("solve", NETS / "series.yaml", "--set", "repair_a=20", "--measure", "a=a_down == 1")
    assert list(answer["measures"]) == ["a"]
    assert answer["measures"]["a"]["steady"]["value"] == pytest.approx(0.2 / 1.25, abs=1e-13)


def test_csv_has_every_row_and_goes_to_a_file(tmp_path):
    assert run("solve", PARALLEL, "--measure", "availability", "-o", tmp_path / "out.csv").stdout == ""
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text())))
    assert len(rows) == 202
    assert float(rows[-1]["value"]) == pytest.approx(0.997660977762, abs=1e-12)


def test_the_table_thins_long_grids_and_keeps_a_high_availability_below_one():
    assert "21 of 201 rows" in run("solve", PARALLEL).stdout
    stiff = [f"--set={change}" for change in ("lambda_a=1e-4", "lambda_b=1e-4", "repair_a=0.02", "repair_b=0.05")]
    assert "0.99999999998" in run("solve", PARALLEL, *stiff, "--times", "100", "--measure", "availability").stdout


def test_a_named_method_that_misses_the_tolerance_exits_3():
    done = run("solve", PARALLEL, "--method", "talbot", "--times", "5", "--tol", "1e-6", "--format", "json")
    assert (done.exit_code, json.loads(done.stdout)["converged"]) == (3, False)
    assert "is not met" in done.stderr


def test_a_named_method_refuses_overlapping_clocks_with_a_firing_sequence():
    done = run("solve", NETS / "two_crews.yaml", "--method", "steps")
    assert done.exit_code == 2
    assert "'mend_b' starts while 'mend_a' is running, after the firing sequence fail_a, fail_b" in done.stderr


@pytest.mark.parametrize(
    ("net", "process", "tangible"),
    [("jonsson_washer", "CTMC", 3), ("series", "SMP", 3), ("standby", "MRGP", 5), ("deadline", "GSMP", 5)],
)
def test_inspect_classifies(net, process, tangible):
    answer = run_json("inspect", NETS / f"{net}.yaml")
    assert (answer["process"], answer["markings"]["tangible"]) == (process, tangible)


def test_inspect_finds_invariants_through_varying_multiplicities():
    answer = run_json("inspect", NETS / "batch.yaml")
    assert answer["place_invariants"] == [{"room": 1, "waiting": 1, "batch": 1}]
    assert answer["bounds"] == {"room": 6, "waiting": 5, "batch": 5}


def test_kernels_are_labelled():
    answer = run_json("kernels", PARALLEL, "--time", "2")
    assert answer["K"]["rows"][0] == "{a_up: 1, b_up: 1, crew: 1}"
    assert (len(answer["E"]["rows"]), len(answer["E"]["columns"])) == (3, 5)


def test_example_lists_and_prints():
    assert "Warm standby" in run("example").stdout
    assert run("example parallel").stdout == PARALLEL.read_text()
    assert "did you mean 'parallel'?" in run("example paralel").stderr


def test_a_small_solve_imports_nothing_heavy():
    script = "import sys; from mrspn.cli.main import cli; cli(sys.argv[1:], standalone_mode=False); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, "solve", PARALLEL], capture_output=True, text=True, check=True)
    heavy = {"numba", "matplotlib", "pandas", "scipy.stats", "mpmath", "sympy", "networkx", "rich", "joblib"}
    assert not heavy & set(done.stdout.split())


def test_the_package_runs_as_a_module():
    run = subprocess.run([sys.executable, "-m", "mrspn", "--version"], capture_output=True, text=True, check=True)
    assert run.stdout.startswith("mrspn, version")


def test_a_warning_about_the_file_is_printed_once(tmp_path):
    delay = {"density": {"pdf": "1.004 * r * exp(-r * x)"}}
    net = {"parameters": {"r": 1}, "places": {"a": 1}, "transitions": {"t": {"in": "a", "delay": delay}}}
    (tmp_path / "net.json").write_text(json.dumps(net | {"measures": {"m": {"mean_time_to": "a == 0"}}}))
    assert run("report", tmp_path / "net.json", "--jobs", 1).stderr.count("the density integrates to 1.004") == 1


def test_deferred_parts_of_numpy_and_scipy_load_when_they_are_used():
    script = """
import sys
from mrspn.cli.deferring import defer_imports
defer_imports()
import numpy as np
from scipy import special
from scipy.sparse import csgraph
print(*{"numpy.f2py", "numpy.testing", "scipy.special", "scipy.linalg"} & set(sys.modules))
np.testing.assert_equal(csgraph.laplacian(np.array([[0, 2], [2, 0]])), [[2, -2], [-2, 2]])
print(special.gamma(4.0))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).splitlines() == ["", "6.0"]
