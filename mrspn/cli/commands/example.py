import click

from mrspn.cli import options
from mrspn.cli.delivery import write


@click.command("example")
@click.argument("name", required=False)
@options.output
def command(name: str | None, output: str | None) -> None:
    """List the bundled nets, or print one."""
    from mrspn.formats.examples import example_file, example_titles
    from mrspn.output.renderers import as_text
    from mrspn.output.tables import Table, View

    if name is None:
        table = Table(("example", "net"), list(example_titles().items()))
        write(as_text(View([], [table], table)) + "\n", output)
    else:
        write(example_file(name).read_text(encoding="utf-8"), output)
