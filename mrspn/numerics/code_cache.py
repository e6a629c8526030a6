"""Machine code on disk, valid for exactly the code that it was compiled from.

Numba's own cache looks at the loop's file alone, so it would run old code after an upgrade that changed only a helper
or a constant, and it trusts its files, so a damaged one ends the process. Here each loop has one file for each set of
argument types and each processor. If its fingerprint or its code has changed (see `cache_files`), the loop is compiled
again and the file replaced.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from mrspn.numerics.cache_files import CacheFile, short_digest

_BUILDERS = ("compiled.py", "translation.py", "inlining.py", "simd_lowering.py", "unsigned_indices.py", "code_cache.py")
_HARMLESS_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")


class Code(NamedTuple):
    entry: str  # the symbol to call
    result: str  # the name in ctypes of the type that it gives
    object_file: bytes


class CodeCache:
    """The file of one loop for one set of argument types, the `kinds`."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], kinds: Any) -> None:
        variant = repr((_constant(kinds), _processor(), sys.implementation.cache_tag))
        name, self._file = f"{function.__name__}.{short_digest(variant)}.code", None
        with suppress(OSError):  # the package is not made of plain files
            self._file = CacheFile(
                function.__code__.co_filename, name, fingerprint(function, options) + variant.encode()
            )

    def read(self) -> Code | None:
        if not (content := self._file and self._file.read()):
            return None
        entry, result, object_file = content.split(b"\n", 2)
        return Code(entry.decode(), result.decode(), object_file)

    def write(self, code: Code) -> None:
        if self._file:
            self._file.write(f"{code.entry}\n{code.result}\n".encode() + code.object_file)


@cache
def _processor() -> Any:
    """Its model and instruction sets. LLVM is asked only where Linux does not tell, since it is slow to load."""
    with suppress(OSError, KeyError, AttributeError, ValueError), open("/proc/cpuinfo") as lines:
        facts = {}
        while line := lines.readline().strip():  # of the first core
            name, _, fact = line.partition(":")
            facts[name.strip()] = fact
        detected = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]  # differ under emulation
        return [facts[name] for name in ("vendor_id", "cpu family", "model", "flags")], detected
    from llvmlite import binding

    with suppress(RuntimeError):
        return binding.get_process_triple(), binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return binding.get_process_triple(), binding.get_host_cpu_name()


@cache
def _compiler() -> bytes:
    """A digest of all that makes machine code. The releases of Numba and LLVM are read without importing them."""
    digest = hashlib.sha256(repr((sys.version, np.__version__)).encode())
    for package in filter(None, map(find_spec, ("numba", "llvmlite"))):
        for path in Path(package.origin or "").parent.glob("_version.py"):
            digest.update(path.read_bytes())
    for name in _BUILDERS:
        digest.update(Path(__file__).with_name(name).read_bytes())
    return digest.digest()


def fingerprint(function: Callable[..., Any], options: dict[str, Any]) -> bytes:
    """A digest of a loop, of every helper and constant that it reaches, and of the compiler and its settings.

    It is taken from the loaded code, not from files, so edits elsewhere in the same modules leave it alone.
    """
    names = sorted(name for name in os.environ if name.startswith("NUMBA_") and name not in _HARMLESS_SETTINGS)
    digest = hashlib.sha256(_compiler() + repr(([(n, os.environ[n]) for n in names], _constant(options))).encode())
    packages = {_package(function.__module__), _package(__name__)}
    for piece in _pieces(function, (), packages, set()):
        digest.update(repr(piece).encode())
    return digest.digest()


def _package(module: str) -> str:
    return module.partition(".")[0]


def _pieces(value: Any, names: tuple[str, ...], packages: set[str], seen: set[Any]) -> Iterator[Any]:
    """What the compiler takes from a global `value`, met in a function that uses the given names."""
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
    if _package(home) not in packages or isinstance(value, tuple):
        yield _constant(value)
    elif isinstance(value, ModuleType):
        if (value, names) not in seen:
            seen.add((value, names))
            yield from _members(vars(value), names, packages, seen)
    elif isinstance(value, FunctionType):
        yield home, value.__qualname__
        if value not in seen:
            seen.add(value)
            yield _constant((value.__code__, value.__defaults__))
            cells = dict(zip(value.__code__.co_freevars, value.__closure__ or (), strict=True))
            scope = value.__globals__ | {name: cell.cell_contents for name, cell in cells.items()}
            yield from _members(scope, _names(value.__code__), packages, seen)
    else:  # a class or an instance, which anything in its module may shape
        yield getattr(value, "__name__", ""), Path(sys.modules[home].__file__ or "").read_bytes()


def _members(scope: dict[str, Any], names: tuple[str, ...], packages: set[str], seen: set[Any]) -> Iterator[Any]:
    for name in names:
        if name in scope:
            yield name
            yield from _pieces(scope[name], names, packages, seen)


def _names(code: CodeType) -> tuple[str, ...]:
    nested = [name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)]
    return (*code.co_names, *code.co_freevars, *nested)


def _constant(value: Any) -> Any:
    """A form of `value` whose `repr` is complete, and the same in every process."""
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _constant(value.co_consts)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, type) and issubclass(value, tuple):
        return value.__module__, value.__qualname__, getattr(value, "_fields", ())
    if isinstance(value, dict):
        return _constant(tuple(value.items()))
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", ()), [_constant(part) for part in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return getattr(value, "__name__", value)
