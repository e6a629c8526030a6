"""The YAML net file. Every scalar is read as text, and its position decides what it is."""

import yaml

from mrspn.errors import InputError, Origin, UnsupportedError
from mrspn.model.definition import FORMAT_VERSION
from mrspn.model.document import MAX_NESTING, Node

MAX_NODES = 1_000_000
_MERGE = "<<"


def parse(text: str, origin: Origin) -> Node:
    """The document in `text`. Lines are counted only if `origin` has no entry, that is, for a whole file."""
    try:
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark and not origin.entry else 0
        raise InputError(f"not valid YAML: {error.problem}", Origin(origin.file, line, origin.entry)) from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}", origin) from None
    if root is None:
        raise InputError("there is nothing in it", origin)
    return _Reader(counts_lines=not origin.entry).read(root, origin, 0)


class _Reader:
    def __init__(self, counts_lines: bool) -> None:
        self._counts_lines = counts_lines
        self._nodes = 0

    def _line(self, node: yaml.Node) -> int:
        return node.start_mark.line + 1 if self._counts_lines else 0

    def read(self, node: yaml.Node, origin: Origin, depth: int) -> Node:
        self._nodes += 1
        if depth > MAX_NESTING or self._nodes > MAX_NODES:
            cause = f"with its aliases written out, it has over {MAX_NESTING} levels or {MAX_NODES} entries"
            raise InputError(cause, Origin(origin.file, origin.line))
        if isinstance(node, yaml.SequenceNode):
            origins = [origin.inside(index, self._line(item)) for index, item in enumerate(node.value)]
            return Node([self.read(*pair, depth + 1) for pair in zip(node.value, origins, strict=True)], origin)
        return Node(self._entries(node, origin, depth) if isinstance(node, yaml.MappingNode) else node.value, origin)

    def _entries(self, node: yaml.Node, origin: Origin, depth: int) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        own: dict[str, Node] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError("a key must be a name", Origin(origin.file, self._line(key), origin.entry))
            inside = origin.inside(key.value, self._line(key))
            if key.value == _MERGE and not key.style:
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    merged = {**self.read(source, origin, depth + 1).entries(), **merged}
            elif key.value in own:
                raise InputError(f"the key is repeated; it first stands in line {own[key.value].origin.line}", inside)
            else:
                own[key.value] = self.read(value, inside, depth + 1)
        return {**merged, **own}


class _Dumper(yaml.SafeDumper):
    """Writes scalars without quotes wherever YAML's syntax allows, since all of them are read as text."""

    yaml_implicit_resolvers: dict = {}  # noqa: RUF012


def dump(document: Node) -> str:
    """The text of the net file: one line for each parameter, place, transition and measure."""
    sections = {"format": Node(str(FORMAT_VERSION), document.origin)}
    sections.update({key.casefold(): node for key, node in document.entries().items()})
    root = _as_yaml(Node(sections, document.origin), 0)
    return yaml.serialize(root, Dumper=_Dumper, allow_unicode=True, width=120)


def _as_yaml(node: Node, depth: int) -> yaml.Node:
    if isinstance(node.value, str):
        return _scalar(node.value)
    if isinstance(node.value, list):
        return yaml.SequenceNode(
            _Dumper.DEFAULT_SEQUENCE_TAG, [_as_yaml(item, 2) for item in node.value], None, None, True
        )
    if isinstance(node.value, dict):
        pairs = [(_scalar(key), _as_yaml(item, depth + 1)) for key, item in node.value.items()]
        return yaml.MappingNode(_Dumper.DEFAULT_MAPPING_TAG, pairs, flow_style=depth >= 2)
    raise UnsupportedError(f"the file format has no equivalent of scipy.stats.{node.value.dist.name}", node.origin)


def _scalar(text: str) -> yaml.ScalarNode:
    return yaml.ScalarNode(_Dumper.DEFAULT_SCALAR_TAG, text, style="'" if text == _MERGE else None)
