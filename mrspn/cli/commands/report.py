from typing import Any

import click

import mrspn
from mrspn.cli import options, study_options
from mrspn.cli.delivery import NOT_CONVERGED, print_warnings, write


@click.command("report")
@options.nets
@options.output
@click.option("--title", metavar="TEXT", help="The heading of the page. Default: the names of the nets.")
@click.option("--sensitivities/--no-sensitivities", default=None, help="Default: where they are quick to find.")
@options.times
@options.loading
@options.measures
@study_options.designs
@options.method
@options.solving
def command(nets: tuple[str, ...], output: str | None, **rest: Any) -> None:
    """One self-contained HTML page on a net or a comparison."""
    page = mrspn.report(options.open_nets(nets), **options.given(rest))
    write(page.html, output)
    print_warnings(page.omitted, "note")
    print_warnings(page.warnings)
    if not page.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)
