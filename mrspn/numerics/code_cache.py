"""Machine code on disk, valid for exactly the code that it was compiled from.

Numba's own cache looks at the loop's file alone, so it would run old code after an upgrade that changed only a helper
or a constant, and it trusts its files, so a damaged one ends the process. Here each loop has one file for each set of
argument types and each processor. The file opens with a checksum of the loop's fingerprint and of the machine code; on
any mismatch the loop is compiled again and the file replaced.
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

_CHECKSUM_SIZE = hashlib.sha256().digest_size
_BUILDERS = ("compiled.py", "translation.py", "inlining.py", "simd_lowering.py", "unsigned_indices.py", "code_cache.py")
_HARMLESS_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")


class Code(NamedTuple):
    entry: str  # the symbol to call
    result: str  # the name in ctypes of the type that it gives
    object_file: bytes


class CodeCache:
    """The file of one loop for one set of argument types, the `kinds`."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], kinds: Any) -> None:
        source = Path(function.__code__.co_filename).absolute()
        variant = repr((_constant(kinds), _processor(), sys.implementation.cache_tag))
        name = f"{source.stem}.{function.__name__}.{_short_digest(variant)}.code"
        self._paths = [folder / name for folder in _folders(source.parent)]
        try:
            self._fingerprint = fingerprint(function, options) + variant.encode()
        except OSError:  # the package is not made of plain files
            self._paths = []

    def read(self) -> Code | None:
        for path in self._paths:
            with suppress(OSError):
                content = path.read_bytes()
                checksum, rest = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
                if checksum == self._checksum(rest):
                    entry, result, object_file = rest.split(b"\n", 2)
                    return Code(entry.decode(), result.decode(), object_file)
        return None

    def write(self, code: Code) -> None:
        """To the first folder that takes it. If none does, that costs only the next compilation."""
        content = f"{code.entry}\n{code.result}\n".encode() + code.object_file
        for path in self._paths:
            partial = path.with_suffix(f".{os.urandom(4).hex()}")
            with suppress(OSError):
                try:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    partial.write_bytes(self._checksum(content) + content)
                    os.replace(partial, path)
                    return
                finally:
                    partial.unlink(missing_ok=True)

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._fingerprint + content).digest()


def _folders(sources: Path) -> list[Path]:
    """Where the code of the modules in the folder `sources` may be kept, the best place first."""
    apart = f"{sources.name}_{_short_digest(str(sources))}"  # installations may share a cache
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, apart)]
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return [sources / "__pycache__", *([home / "mrspn" / apart] if home.is_absolute() else [])]


def _short_digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]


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
