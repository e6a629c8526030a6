from typing import Any

import click

import mrspn
from mrspn.cli import options
from mrspn.cli.delivery import deliver
from mrspn.errors import InputError


@click.command("coincidence")
@options.nets
@click.option("--in", "conditions", multiple=True, metavar="COND", help="The condition of each net, in their order.")
@options.times
@click.option("--exact/--no-exact", default=None, help="Give the value from the product too. Default: if it is small.")
@options.loading
@options.tol
@options.writing
@options.plot
def command(
    nets: tuple[str, ...],
    conditions: tuple[str, ...],
    format_name: str | None,
    output: str | None,
    plot: str | None,
    **rest: Any,
) -> None:
    """The probability that independent nets have been in given states together.

    Name two or more nets with an --in for each, or one file that lists the submodels.
    """
    from mrspn.formats.studies import read_coincidence

    submodels: list[Any]
    if len(nets) == 1 and not conditions:
        submodels, times = read_coincidence(nets[0], options.parameters())
    elif len(nets) == len(conditions):
        submodels, times = list(zip(options.open_nets(nets), conditions, strict=True)), None
    else:
        raise InputError(f"give one --in for each net: there are {len(conditions)} for {len(nets)}")
    deliver(mrspn.coincidence(submodels, **{"times": times, **options.given(rest)}), format_name, output, plot)
