from importlib.resources import files

import click

from mrspn.cli import options
from mrspn.cli.delivery import write


@click.command("schema")
@options.output
def command(output: str | None) -> None:
    """Print the JSON Schema of the net file, for editors."""
    write(files("mrspn.formats").joinpath("net.schema.json").read_text(encoding="utf-8"), output)
