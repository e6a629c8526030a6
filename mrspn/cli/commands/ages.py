from typing import Any

import click

import mrspn
from mrspn.cli import options
from mrspn.cli.delivery import deliver


@click.command("ages")
@options.net
@click.option("--ages", required=True, metavar="GRID", help="Ages such as 0:5:0.1 or 0,1,2.")
@click.option("--at", type=float, metavar="T", help="The time of the profile. Default: the long run.")
@click.option("--state", "states", multiple=True, metavar="COND", help="A state, or a set of markings. Repeatable.")
@options.loading
@options.tol
@options.writing
@options.plot
def command(net: str, format_name: str | None, output: str | None, plot: str | None, **rest: Any) -> None:
    """Memory profiles: the time already spent in each state."""
    deliver(mrspn.ages(options.open_net(net), **options.given(rest)), format_name, output, plot)
