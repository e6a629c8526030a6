from typing import Any

import click

import mrspn
from mrspn.cli import options
from mrspn.cli.delivery import deliver


@click.command("levels")
@options.net
@click.option("--per-marking", is_flag=True, help="Give the same numbers for each marking of each level.")
@options.loading
@options.tol
@options.max_markings
@options.writing
@options.plot
@click.option("--log", is_flag=True, help="Plot on a log scale.")
def command(net: str, format_name: str | None, output: str | None, plot: str | None, log: bool, **rest: Any) -> None:
    """The dependability vector of a net's service levels, and its total reward."""
    deliver(mrspn.levels(options.open_net(net), **options.given(rest)), format_name, output, plot, log=log)
