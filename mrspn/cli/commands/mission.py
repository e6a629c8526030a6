import re
from typing import Any

import click

import mrspn
from mrspn.cli import options
from mrspn.cli.delivery import deliver

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")


def _phase(text: str) -> tuple[str, dict[str, str]]:
    duration, _, changes = text.partition(":")
    listed = [change.strip() for change in _COMMA_OUTSIDE_BRACKETS.split(changes) if change.strip()]
    return duration, options.assignments(listed, "--phase")


@click.command("mission")
@options.net
@click.option("--phase", "phases", multiple=True, metavar="DURATION[:NAME=VALUE,...]",
              help="A phase, and the parameters that differ from the net's own in it. Repeatable.")  # fmt: skip
@click.option("--clocks", type=click.Choice(["restart", "keep"], case_sensitive=False),
              help="At a boundary clocks restart (the default), or keep their stage.")  # fmt: skip
@click.option("--times", metavar="GRID", help="Times such as 0:50:0.25 or 1,5,20. Default: the ends of the phases.")
@options.loading
@options.measures
@options.tol
@options.writing
@options.plot
def command(
    net: str, phases: tuple[str, ...], format_name: str | None, output: str | None, plot: str | None, **rest: Any
) -> None:
    """A net through a sequence of phases, each with its own parameters.

    Name a net and give --phase for each phase, or name a mission file.
    """
    from mrspn.formats.studies import read_mission, times_in

    arguments: dict[str, Any]
    if phases:
        arguments = {"net": options.open_net(net), "phases": [_phase(text) for text in phases]}
    else:
        model, fields = read_mission(net, options.parameters())
        arguments = {
            "net": model,
            "phases": fields["phases"],
            "clocks": fields.get("clocks"),
            "times": times_in(fields),
        }
    deliver(mrspn.mission(**{**arguments, **options.given(rest)}), format_name, output, plot)
