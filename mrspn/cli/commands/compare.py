from typing import Any

import click

import mrspn
from mrspn.cli import options, study_options
from mrspn.cli.delivery import deliver


@click.command("compare")
@options.nets
@options.times
@options.loading
@options.measures
@study_options.designs
@click.option("--method", type=options.METHOD, metavar="NAME", multiple=True, help="As for solve. Repeatable.")
@options.solving
@options.writing
@options.plot
@options.log
def command(
    nets: tuple[str, ...], format_name: str | None, output: str | None, plot: str | None, log: bool, **rest: Any
) -> None:
    """Several nets, or variants of one, side by side, ranked, on one plot."""
    deliver(mrspn.compare(options.open_nets(nets), **options.given(rest)), format_name, output, plot, log=log)
