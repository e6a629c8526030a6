from typing import Any

import click

import mrspn
from mrspn.cli import options
from mrspn.cli.delivery import deliver


@click.command("formula")
@options.net
@options.loading
@options.measures
@click.option("--to", metavar="COND", help="Give the distribution of the time until COND first holds.")
@click.option("--from", "start", metavar="COND", help="Begin where COND first holds, with new clocks.")
@click.option("--digits", type=int, metavar="N", help="Print numbers with N digits. Default: 12.")
@options.writing
def command(net: str, format_name: str | None, output: str | None, **rest: Any) -> None:
    """Measures and passage times in closed form, as sums of a t^k exp(b t)."""
    deliver(mrspn.formula(options.open_net(net), **options.given(rest)), format_name, output)
