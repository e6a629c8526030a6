"""Handing a result to the user."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from mrspn.cli.progress import clear_progress

NOT_CONVERGED = 3
_FORMAT_OF_SUFFIX = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex"}


def write(text: str, output: str | None) -> None:
    from mrspn.formats.files import write_whole

    clear_progress()
    if output is None:
        click.echo(text, nl=False)
    else:
        write_whole(output, text)


def print_warnings(texts: Iterable[str], kind: str = "warning") -> None:
    from mrspn.output.renderers import printable

    clear_progress()
    for text in texts:
        click.echo(f"{kind}: {printable(text)}", err=True)


def deliver(result: Any, format_name: str | None, output: str | None, plot: str | None = None, **style: Any) -> None:
    """Write a Displayable, print its `warnings`, draw its plot, and exit with status 3 unless it has `converged`."""
    format_name = format_name or _FORMAT_OF_SUFFIX.get(Path(output or "").suffix.casefold(), "table")
    if format_name == "json":
        write(json.dumps(result.to_dict(), allow_nan=False, ensure_ascii=False) + "\n", output)
    else:
        write(result._rendered(format_name) + "\n", output)
    print_warnings(getattr(result, "warnings", ()))
    if plot is not None:
        result.plot(plot, **style)
    if not getattr(result, "converged", True):
        raise click.exceptions.Exit(NOT_CONVERGED)
