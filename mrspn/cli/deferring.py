"""Parts of NumPy and SciPy that are imported only when they are used, which saves a third of a small solve.

SciPy's first import touches every subpackage of NumPy, its test tools and its Fortran tools among them, and its graph
searches import all of its linear algebra for the sake of one function. Stand-ins take their places. Each imports the
real module at its first use, so nothing but the time of the import changes, whatever a release does with them.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_SUBPACKAGES = {
    "numpy": ("f2py", "ma", "polynomial", "testing"),
    "scipy": ("linalg", "special"),
    "scipy.sparse": ("linalg",),
}
_LAPLACIAN = "scipy.sparse.csgraph._laplacian"


def defer_imports() -> None:
    sys.meta_path.insert(0, _Watcher())
    stand_in = _stand_in(_LAPLACIAN)
    vars(stand_in)["laplacian"] = lambda *arguments, **options: stand_in.__getattr__("laplacian")(*arguments, **options)
    sys.modules.setdefault(_LAPLACIAN, stand_in)


class _Watcher:
    """Finds no module. It sees a package begin its import, which a command such as --help never causes."""

    def __init__(self) -> None:
        self._waiting = dict(_SUBPACKAGES)

    def find_spec(self, name: str, path: Any, target: Any = None) -> None:
        package = name.rpartition(".")[0]
        for part in self._waiting.pop(package, ()):
            vars(sys.modules[package]).setdefault(part, _stand_in(f"{package}.{part}"))


def _stand_in(name: str) -> ModuleType:
    def forward(attribute: str) -> Any:
        if sys.modules.get(name) is stand_in:
            if attribute.startswith("__"):  # tools that look through all modules do not use them
                raise AttributeError(attribute)
            sys.modules.pop(name, None)
        vars(stand_in)[attribute] = value = getattr(import_module(name), attribute)
        return value

    stand_in = ModuleType(name)
    vars(stand_in)["__getattr__"] = forward
    return stand_in
