from typing import Any

import click

import mrspn
from mrspn.cli import options
from mrspn.cli.delivery import deliver


def _complex(text: str) -> complex:
    return complex(text.replace(" ", "").replace("i", "j"))


@click.command("kernels")
@options.net
@click.option("--time", type=float, metavar="T", help="Show K(T) and E(T).")
@click.option("--s", type=_complex, metavar="S", help="Show the Laplace-Stieltjes transforms at S, such as 0.1+2j.")
@click.option("--symbolic", is_flag=True, help="Show the transforms as formulas in s, the parameters and the delays.")
@options.loading
@options.writing
def command(net: str, format_name: str | None, output: str | None, **rest: Any) -> None:
    """The global and local kernels K and E of a small net."""
    deliver(mrspn.kernels(options.open_net(net), **rest), format_name, output)
