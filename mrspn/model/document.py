"""A net as it was written: text, lists and mappings that remember where they stand.

Files and Python objects both become this tree, so one reader checks both and either can be saved.
"""

import numbers
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrspn.distributions.frozen import built_in_form, is_frozen
from mrspn.errors import InputError, Origin, suggestion

MAX_NESTING = 50
_INFINITE = ("infinite", "infinity", "inf", ".inf", "∞")
_TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Node:
    value: "str | list[Node] | dict[str, Node] | Any"  # anything else is a distribution from scipy.stats
    origin: Origin

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.origin)

    @property
    def is_empty(self) -> bool:
        return isinstance(self.value, str) and not self.value.strip()

    @property
    def is_infinite(self) -> bool:
        return isinstance(self.value, str) and self.value.strip().casefold() in _INFINITE

    def _wrong(self, expected: str) -> InputError:
        kinds: dict[type, str] = {list: "a list", dict: "a mapping", str: repr(self.value)[:60]}
        found = kinds.get(type(self.value), "an object")
        return self.error(f"expected {expected}, but found {'nothing' if self.is_empty else found}")

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self._wrong("a single value")
        return self.value.strip()

    def truth(self) -> bool:
        if self.text().casefold() not in _TRUTH:
            raise self._wrong("true or false")
        return _TRUTH[self.text().casefold()]

    def choice(self, known: Collection[str], what: str) -> str:
        """One of some keywords, in any letter case."""
        if self.text().casefold() not in known:
            raise self.error(f"unknown {what} '{self.text()}'{suggestion(self.text(), known)}")
        return self.text().casefold()

    def items(self) -> "list[Node]":
        if not isinstance(self.value, list):
            raise self._wrong("a list such as [1, 2]")
        return self.value

    def entries(self) -> "dict[str, Node]":
        """A mapping whose keys are the user's own names."""
        if self.is_empty:
            return {}
        if not isinstance(self.value, dict):
            raise self._wrong("a mapping such as {name: value}")
        return self.value

    def fields(self, known: Iterable[str], required: Iterable[str] = (), what: str = "key") -> "dict[str, Node]":
        """A mapping whose keys are keywords, in any letter case."""
        known = list(known)
        found: dict[str, Node] = {}
        for key, node in self.entries().items():
            keyword = key.casefold()
            if keyword not in known:
                raise node.error(f"unknown {what} '{key}'{suggestion(key, known)}")
            if keyword in found:
                raise node.error(f"the key '{keyword}' is repeated")
            found[keyword] = node
        for keyword in required:
            if keyword not in found:
                raise self.error(f"'{keyword}' is missing")
        return found


def from_python(value: Any, origin: Origin, depth: int = 0) -> Node:
    if depth > MAX_NESTING:
        raise InputError(f"nested more than {MAX_NESTING} levels deep", Origin(origin.file, origin.line))
    if isinstance(value, Node):
        return value
    if is_frozen(value):
        form = built_in_form(value)
        return Node(value, origin) if form is None else from_python(form, origin, depth)
    if hasattr(value, "tolist") and np.ndim(value):  # an array, or a column of a data frame
        value = value.tolist()
    if isinstance(value, Mapping):
        return Node({str(k): from_python(v, origin.inside(str(k)), depth + 1) for k, v in value.items()}, origin)
    if isinstance(value, list | tuple | range):
        return Node([from_python(item, origin.inside(index), depth + 1) for index, item in enumerate(value)], origin)
    return Node(_as_text(value, origin), origin)


def _as_text(value: Any, origin: Origin) -> str:
    if value is None or isinstance(value, str):
        return str(value or "")
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Rational):
        return str(value)
    if isinstance(value, numbers.Real):
        return repr(float(value))
    raise InputError(f"expected a number, text, list or mapping, but found a {type(value).__name__}", origin)


def to_python(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {key: to_python(item) for key, item in node.value.items()}
    return [to_python(item) for item in node.value] if isinstance(node.value, list) else node.value
