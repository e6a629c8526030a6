from typing import Any

import click

import mrspn
from mrspn.cli import options, study_options
from mrspn.cli.delivery import deliver
from mrspn.cli.progress import clear_progress


@click.command("sweep")
@options.net
@study_options.vary("NAME=GRID", f"A parameter and its values: {study_options.GRIDS}. Repeatable.", required=True)
@study_options.times
@options.loading
@options.measures
@click.option("--checkpoint", type=options.FILE, metavar="FILE",
              help="Keep finished points in FILE. Default: in your cache, until the sweep ends.")  # fmt: skip
@options.method
@options.solving
@options.writing
@options.plot
@options.log
def command(net: str, format_name: str | None, output: str | None, plot: str | None, log: bool, **rest: Any) -> None:
    """The measures over a grid of parameter values.

    An interrupted sweep goes on from its finished points when the same command is run again.
    """
    try:
        result = mrspn.sweep(options.open_net(net), **{"checkpoint": True, **options.given(rest)})
    except KeyboardInterrupt:
        clear_progress()
        click.echo("run the same command again to go on from the finished points", err=True)
        raise
    if result.resumed:
        clear_progress()
        click.echo(f"resumed: {result.resumed} of {len(result.rows)} points were already finished", err=True)
    deliver(result, format_name, output, plot, log=log)
