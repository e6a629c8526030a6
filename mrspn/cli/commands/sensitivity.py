from typing import Any

import click

import mrspn
from mrspn.cli import options, study_options
from mrspn.cli.delivery import deliver, print_warnings


@click.command("sensitivity")
@options.net
@click.option("--vary", "parameters", multiple=True, metavar="NAME",
              help="A parameter to differentiate by. Repeatable. Default: all continuous ones.")  # fmt: skip
@study_options.times
@options.loading
@options.measures
@options.method
@options.solving
@options.writing
@options.plot
def command(net: str, format_name: str | None, output: str | None, plot: str | None, **rest: Any) -> None:
    """Derivatives and elasticities of the measures, with a tornado plot.

    Here --tol is the error allowed in an elasticity, and its default is 1e-6.
    """
    if valued := [text for text in rest["parameters"] if "=" in text]:
        print_warnings([f"the values in --vary {valued[0]} are not used; --set chooses where derivatives are taken"])
    rest["parameters"] = [text.partition("=")[0].strip() for text in rest["parameters"]]
    deliver(mrspn.sensitivity(options.open_net(net), **options.given(rest)), format_name, output, plot)
