import re
from typing import Any

import click

import mrspn
from mrspn.cli import options, study_options
from mrspn.cli.delivery import deliver


def _variants(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    variants = {}
    for text in texts:
        label, _, changes = text.rpartition(":")
        variants[label.strip() or changes.strip()] = options.assignments(
            re.split(r",(?![^()]*\))", changes), "--variant"
        )
    return variants


@click.command("compare")
@options.nets
@options.times
@options.loading
@click.option("--variant", "variants", multiple=True, metavar="[LABEL:]NAME=VALUE,...", callback=_variants,
              help="Add a design: the net with these parameters. Repeatable.")  # fmt: skip
@study_options.vary("NAME=GRID", "Compare over this parameter, and find where one design overtakes another.")
@options.measures
@click.option("--rank-by", metavar="NAME", help="The measure whose steady value decides. Default: the first.")
@click.option("--best", type=click.Choice(["highest", "lowest"]), help="Default: guessed from the measure's name.")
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
