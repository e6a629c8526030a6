"""The delay `empirical`: observed durations, each as likely as any other."""

from collections import Counter
from collections.abc import Sequence

from mrspn.distributions.base import Distribution
from mrspn.distributions.discrete import discrete
from mrspn.formats.columns import DECIMAL_MARKS, MAX_ROWS, read_column
from mrspn.formats.files import beside, read_text
from mrspn.model.delays import Delay
from mrspn.model.document import Node
from mrspn.model.expressions import Scope


def read_empirical(node: Node, scope: Scope) -> Delay:
    """A list of durations, or {file, column, decimal}."""
    if isinstance(node.value, str) and not node.is_empty:
        raise node.error("expected a list of durations, or {file: NAME, column: NAME}")
    items = (_from_file(node) if isinstance(node.value, dict) else node).items()
    if not 0 < len(items) <= MAX_ROWS:
        raise node.error(f"expected from 1 to {MAX_ROWS} observations, but found {len(items)}")
    counts = Counter(item.text() for item in items)
    first = {item.text(): item for item in reversed(items)}
    values = [scope.read(first[text]) for text in counts]
    for value in values:
        if value.constant is not None and not value.constant >= 0:
            value.number(least=0)
    return Delay(_empirical, {"values": values, "counts": tuple(counts.values())}, node.origin)


def _empirical(values: Sequence[float], counts: Sequence[int]) -> Distribution:
    total = sum(counts)
    return discrete(values, [count / total for count in counts])


def _from_file(node: Node) -> Node:
    fields = node.fields(["file", "column", "decimal"], required=["file"])
    path = beside(node.origin.file, fields["file"].text())
    column = fields["column"].text() if "column" in fields else ""
    decimal = DECIMAL_MARKS[fields["decimal"].choice(DECIMAL_MARKS, "decimal mark")] if "decimal" in fields else ""
    if not path.is_file():
        raise fields["file"].error(f"there is no file '{path}'; a name is taken from the folder of the net file")
    numbers = read_column(read_text(path), str(path), column, decimal)
    return Node([Node(number, node.origin) for number in numbers], node.origin)


def with_observations(node: Node) -> Node:
    """The document with the data of each `empirical` file written in, so that the net needs the file no longer."""
    if isinstance(node.value, list):
        return Node([with_observations(item) for item in node.value], node.origin)
    if not isinstance(node.value, dict):
        return node
    entries = {
        key: _from_file(item) if _names_file(key, item) else with_observations(item) for key, item in node.value.items()
    }
    return Node(entries, node.origin)


def _names_file(key: str, node: Node) -> bool:
    return key.casefold() == "empirical" and isinstance(node.value, dict) and "file" in map(str.casefold, node.value)
