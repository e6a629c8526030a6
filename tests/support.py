"""What many tests need."""

import json
import shlex
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import mrspn
from mrspn.cli.main import cli

ROOT = Path(__file__).parents[1]
NETS = ROOT / "nets"
# From closed forms, an exact method of steps, long Fourier sums and sparse solves that share no code with the package.
REFERENCES = json.loads((ROOT / "tests" / "reference_values.json").read_text())


def run(*arguments):
    """The command line, in this process: one string as a shell would split it, or separate arguments."""
    words = shlex.split(arguments[0]) if len(arguments) == 1 else [str(argument) for argument in arguments]
    return CliRunner().invoke(cli, words, prog_name="mrspn", catch_exceptions=False)


def run_json(*arguments):
    done = run(*arguments, "--format", "json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def cases(*groups):
    return [name for name, case in REFERENCES.items() if case["group"] in groups]


def assert_honest(values, errors, expected, noise=1e-13):
    """The stated errors cover the true ones, but for the relative `noise` of the expected values."""
    expected = np.asarray(expected, dtype=float)
    distance = np.abs(np.asarray(values) - expected)
    assert np.all(distance <= np.asarray(errors) + noise * np.abs(expected)), f"off by {distance}, claimed {errors}"


def assert_matches(measure, expected=None, steady=None, tol=1e-8, noise=1e-13):
    """A measure of a result is within the tolerance of the expected values, and within its own errors."""
    assert expected is not None or steady is not None
    pairs = (measure.values, measure.errors, expected), (measure.steady, measure.steady_error, steady)
    for values, errors, wanted in pairs:
        if wanted is not None:
            assert np.all(np.abs(values - np.asarray(wanted)) <= tol * np.maximum(1, np.abs(wanted))), (values, wanted)
            assert_honest(values, errors, wanted, noise)


def check_reference(name, must_converge=True, times=None, **options):
    """Solve a reference case, at `times` if only some are wanted. Errors must be honest in any event."""
    case = REFERENCES[name]
    net, times = mrspn.load(ROOT / case["net"], parameters=case["set"]), case["times"] if times is None else times
    tol = case.get("tol", 1e-8)
    result = mrspn.solve(net, times, measures=list(case["measures"]), **{"tol": tol, **options})
    for measure, wanted in case["measures"].items():
        got, by_time = result[measure], dict(zip(case["times"], wanted.get("values", []), strict=False))
        rows = [
            (value, error, by_time.get(t)) for t, value, error in zip(got.times, got.values, got.errors, strict=True)
        ]
        for value, error, expected in [*rows, (got.steady, got.steady_error, wanted.get("steady"))]:
            if expected is None:
                continue
            is_rare = case["group"] == "rare"
            assert abs(value - expected) <= error + 1e-10 * abs(expected) + 1e-12 * (not is_rare), measure
            if must_converge:
                assert abs(value - expected) <= (1e-6 * abs(expected) if is_rare else tol * max(1, abs(expected))), (
                    measure
                )
    assert result.converged or not must_converge
    return result
