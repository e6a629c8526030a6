from typing import Any

import click

import mrspn
from mrspn.cli import options
from mrspn.cli.delivery import write


@click.command("draw")
@options.net
@click.option("--graph", type=click.Choice(["net", "reachability", "reduced"]), help="What to draw. Default: net.")
@click.option("--max-nodes", type=int, metavar="N", help="Refuse a larger picture. Default: 150.")
@options.loading
@options.output
def command(net: str, output: str | None, **rest: Any) -> None:
    """Draw the net, its reachability graph or its reduced state diagram.

    The name after -o ends in .svg, .png, .pdf or .dot. Without it, DOT is printed.
    """
    drawing = mrspn.draw(options.open_net(net), output, **options.given(rest))
    if output is None:
        write(drawing.dot, None)
