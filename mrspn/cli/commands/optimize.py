from typing import Any

import click

import mrspn
from mrspn.cli import options, study_options
from mrspn.cli.delivery import deliver


@click.command("optimize")
@options.net
@click.option("--minimize", "--minimise", metavar="GOAL", help="A measure, a parameter, or an expression of those.")
@click.option("--maximize", "--maximise", metavar="GOAL", help="As --minimize.")
@study_options.vary("NAME=LOW:HIGH", "A parameter and its bounds, or a grid of choices. Repeatable.", required=True)
@click.option("--subject-to", "--constraint", "subject_to", multiple=True, metavar="CONDITION",
              help="A constraint such as 'pfd_avg <= 1e-2'. Repeatable.")  # fmt: skip
@click.option("--times", "--at", "times", metavar="T", help="Take the measures at this time. Default: steady values.")
@options.loading
@options.measures
@options.method
@options.solving
@options.writing
@options.plot
def command(net: str, format_name: str | None, output: str | None, plot: str | None, **rest: Any) -> None:
    """The best values of parameters, within bounds and constraints."""
    deliver(mrspn.optimize(options.open_net(net), **options.given(rest)), format_name, output, plot)
