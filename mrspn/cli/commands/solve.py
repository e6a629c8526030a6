from typing import Any

import click

import mrspn
from mrspn.cli import options
from mrspn.cli.delivery import deliver


@click.command("solve")
@options.net
@options.times
@options.loading
@options.measures
@options.method
@options.solving
@click.option("--verify", is_flag=True, help="Check the result against unrelated methods, and fail if they disagree.")
@options.writing
@options.plot
@options.log
def command(net: str, format_name: str | None, output: str | None, plot: str | None, log: bool, **rest: Any) -> None:
    """Transient and steady values of a net's measures."""
    deliver(mrspn.solve(options.open_net(net), **options.given(rest)), format_name, output, plot, log=log)
