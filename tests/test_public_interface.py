"""What programs may rely on. Names can be added here, but never taken away."""

import click
import pytest

import mrspn
from mrspn.cli.main import cli

FUNCTIONS_OF_COMMANDS = [
    "ages", "coincidence", "compare", "convert", "draw", "entries", "example", "formula", "inspect", "kernels",
    "levels", "mission", "optimize", "passage", "report", "sensitivity", "solve", "sweep",
]  # fmt: skip
OTHER_NAMES = [
    "AccuracyWarning", "AgeProfiles", "Check", "Coincidence", "Comparison", "Conversion", "Drawing", "EntryDensities",
    "Exponomial", "Formulas", "InputError", "InputWarning", "Inspection", "KernelFormulas", "KernelValues", "Levels",
    "MarkingProbabilities", "MeasureResult", "Mission", "MrspnError", "Net", "Optimum", "Passage", "PassageModule",
    "Report", "Result", "Sensitivity", "Sweep", "UnsupportedError", "load", "loads", "marking_probabilities",
    "reachability_graph",
]  # fmt: skip


def test_the_public_names_are_these():
    assert mrspn.__all__ == sorted(FUNCTIONS_OF_COMMANDS + OTHER_NAMES)


@pytest.mark.parametrize("name", mrspn.__all__)
def test_each_is_callable_and_documented(name):
    assert callable(getattr(mrspn, name))
    assert getattr(mrspn, name).__doc__


def test_each_command_has_its_function():
    assert cli.list_commands(click.Context(cli)) == sorted([*FUNCTIONS_OF_COMMANDS, "completion", "schema"])
