from typing import Any

import click

import mrspn
from mrspn.cli import options
from mrspn.cli.delivery import deliver


@click.command("entries")
@options.net
@options.times
@click.option("--state", "states", multiple=True, metavar="COND", help="A state, or a set of markings. Repeatable.")
@click.option("--from", "start", metavar="COND", help="Begin where COND first holds, with new clocks.")
@options.loading
@options.tol
@options.writing
@options.plot
def command(net: str, format_name: str | None, output: str | None, plot: str | None, **rest: Any) -> None:
    """The densities of entering each state: at all, and for the first time."""
    deliver(mrspn.entries(options.open_net(net), **options.given(rest)), format_name, output, plot)
