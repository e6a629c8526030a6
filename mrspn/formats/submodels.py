"""The files that `passage` delays name, written into the net that uses them."""

from pathlib import Path

from mrspn.formats.files import beside
from mrspn.formats.loading import read_document
from mrspn.model.document import Node

MAX_LEVELS = 6
_MAX_FILES = 2000


def file_named_by(node: Node) -> Path:
    path = beside(node.origin.file, node.text())
    if not path.is_file():
        raise node.error(f"there is no file '{path}'; a name is taken from the folder of the file that it stands in")
    return path


def with_submodels(document: Node) -> Node:
    return _Inliner().inlined(document, (document.origin.file,))


class _Inliner:
    def __init__(self) -> None:
        self._files = 0

    def inlined(self, node: Node, above: tuple[str, ...], is_passage: bool = False) -> Node:
        """`above` are the files that lead to this node."""
        if isinstance(node.value, list):
            return Node([self.inlined(item, above) for item in node.value], node.origin)
        if not isinstance(node.value, dict):
            return node
        entries = {
            key: self._opened(item, above)
            if is_passage and key.casefold() == "net" and isinstance(item.value, str) and _has_target(node)
            else self.inlined(item, above, key.casefold() == "passage")
            for key, item in node.value.items()
        }
        return Node(entries, node.origin)

    def _opened(self, name: Node, above: tuple[str, ...]) -> Node:
        path = file_named_by(name)
        for level, file in enumerate(above):
            if file and Path(file).resolve() == path.resolve():
                raise name.error(f"the models use each other in a cycle: {' -> '.join([*above[level:], str(path)])}")
        self._files += 1
        if len(above) > MAX_LEVELS or self._files > _MAX_FILES:
            raise name.error(f"a hierarchy has at most {MAX_LEVELS} levels of submodels, and {_MAX_FILES} uses of them")
        return self.inlined(read_document(path), (*above, str(path)))


def _has_target(node: Node) -> bool:
    """A transition, too, may be called passage, and a place net."""
    return "to" in map(str.casefold, node.entries())
