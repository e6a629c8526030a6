from typing import Any

import click

import mrspn
from mrspn.cli import options
from mrspn.cli.delivery import print_warnings, write


@click.command("convert")
@options.net
@click.option("--to", metavar="FORMAT",
              help="yaml, pnpro, pnml, graphml, generator or embedded. Default: as -o says, or yaml.")  # fmt: skip
@options.loading
@click.option("--max-markings", type=options.COUNT, metavar="N",
              help="Give up beyond N markings. Default: 200000 for graphml, 20000000 for a matrix.")  # fmt: skip
@options.output
def command(net: str, output: str | None, **rest: Any) -> None:
    """Write a net in another format, or export its graph or matrices.

    Every command reads the files of GreatSPN, TimeNET, ORIS, PIPE, Storm and gospn, and PNML. The name after -o ends in
    .yaml, .pnpro, .pnml, .graphml or .mtx. The markings of a matrix go beside it, to a file that ends in .markings.csv.
    """
    result = mrspn.convert(options.open_net(net), output, **options.given(rest))
    if output is None:
        write(result.text, None)
        if result.markings is not None:
            print_warnings(["the markings of the rows are written only with -o"])
