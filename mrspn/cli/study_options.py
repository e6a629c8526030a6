"""The options that the studies share."""

import re
from typing import Any

import click

from mrspn.cli.options import Decorator, assignments, together
from mrspn.errors import InputError, Origin


def _varied(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, str] | None:
    varied = assignments(texts, "--vary")
    if len(varied) < len(texts):
        raise InputError("a parameter is named twice", Origin(entry="--vary"))
    return varied or None


def _variants(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    variants = {}
    for text in texts:
        label, _, changes = text.rpartition(":")
        variants[label.strip() or changes.strip()] = assignments(re.split(r",(?![^()]*\))", changes), "--variant")
    return variants


def vary(metavar: str, help_text: str, **more: Any) -> Decorator:
    return click.option("--vary", multiple=True, metavar=metavar, callback=_varied, help=help_text, **more)


GRIDS = "1,2,5 or 1:10:0.5 or lin:1:10:50 or log:1e-4:1e-2:21"
times = click.option("--times", metavar="GRID", help="Times such as 0:50:5 or 1,5,20. Default: steady values only.")
designs = together(
    click.option("--variant", "variants", multiple=True, metavar="[LABEL:]NAME=VALUE,...", callback=_variants,
                 help="Add a design: the net with these parameters. Repeatable."),
    vary("NAME=GRID", "Compare over this parameter, and find where one design overtakes another."),
    click.option("--rank-by", metavar="NAME", help="The measure whose steady value decides. Default: the first."),
    click.option("--best", type=click.Choice(["highest", "lowest"]), help="Default: guessed from the measure's name."),
)  # fmt: skip
