"""Views as text and as CSV."""

import csv
import io
import unicodedata
from collections.abc import Callable
from typing import Any

from mrspn.output.numbers import format_number
from mrspn.output.tables import Figure, Table, View


def cell_text(cell: Any) -> str:
    return "" if cell is None else cell if isinstance(cell, str) else format_number(cell)


def is_number(cell: Any) -> bool:
    return isinstance(cell, Figure) or not isinstance(cell, str)


def as_text(view: View) -> str:
    blocks = ["\n".join(map(printable, view.heading)), *map(_table_text, view.tables)]
    return "\n\n".join(block for block in blocks if block)


def printable(text: str) -> str:
    """The text without the control characters that a terminal would obey."""
    return "".join(" " if unicodedata.category(character) == "Cc" else character for character in text)


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _table_text(table: Table) -> str:
    rows = [[printable(cell_text(cell)) for cell in row] for row in (table.columns, *table.rows)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = [
        "  ".join(text + " " * (width - _width(text)) for text, width in zip(row, widths, strict=True)).rstrip()
        for row in (rows if any(table.columns) else rows[2:])
    ]
    return "\n".join(line for line in (printable(table.title), *lines, printable(table.note)) if line)


def as_csv(view: View) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in (view.data.columns, *view.data.rows))
    return text.getvalue().removesuffix("\n")


def _csv_cell(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula; a leading apostrophe keeps it text."""
    if is_number(cell):
        return "" if cell is None or cell != cell else cell
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")) else cell


RENDERERS: dict[str, Callable[[View], str]] = {"table": as_text, "csv": as_csv}
