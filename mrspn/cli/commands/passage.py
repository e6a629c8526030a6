from typing import Any

import click

import mrspn
from mrspn.cli import options
from mrspn.cli.delivery import deliver


@click.command("passage")
@options.net
@click.option("--to", required=True, metavar="COND", help="The condition that ends the passage.")
@click.option("--from", "start", metavar="COND", help="Start where COND first holds. Default: the initial marking.")
@click.option("--return", "first_return", is_flag=True, help="Start where --to holds, and wait until it holds again.")
@click.option("--saddlepoint", is_flag=True, help="Add the saddlepoint approximations and their errors.")
@click.option("--quantiles", metavar="LEVELS", help="Probabilities such as 0.01,0.5. Default: 0.1,0.5,0.9.")
@click.option("--moments", type=int, metavar="N", help="Give the first N moments. Default: 4.")
@options.times
@options.loading
@options.tol
@options.max_markings
@options.writing
@options.plot
@options.log
def command(net: str, format_name: str | None, output: str | None, plot: str | None, log: bool, **rest: Any) -> None:
    """The distribution of the time until a condition first holds."""
    deliver(mrspn.passage(options.open_net(net), **options.given(rest)), format_name, output, plot, log=log)
