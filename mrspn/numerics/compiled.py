"""Loops that are written once, and run interpreted on small inputs and compiled on large ones.

A loop takes arrays, numbers and named tuples of them, returns one number or nothing, and creates no arrays. Its machine
code therefore needs nothing of Numba. `translation` makes it, `code_cache` keeps it and `linking` loads it, so only a
process that has something to compile imports Numba.
"""

import ctypes
import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
# Machine code as a function of the arguments, and of the arrays that `_flatten` makes of them.
Variant = Callable[[tuple[Any, ...], list[Any]], Any]

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.py_object, ctypes.c_void_p)  # a call releases the GIL
_LAYOUT_FLAGS = 0x503  # NumPy's: contiguous by rows or by columns, aligned, writeable
_WORTH_LOADING, _WORTH_COMPILING = 1000, 100_000  # steps; the interpreter needs about two microseconds for one

_unregistered: list[Callable[..., Any]] = []
_middling_steps = 0
_loading = threading.RLock()


def helper(function: Function) -> Function:
    """Mark a plain function that loops may call."""
    _unregistered.append(function)
    return function


class Loop:
    """A function in Numba's subset of Python, with machine code for each set of argument types."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function = function
        self._options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False, **options}
        self._variants: dict[Hashable, Variant | None] = {}  # None: looked for in vain

    @property
    def is_loaded(self) -> bool:
        return any(list(self._variants.values()))

    def __call__(self, *arguments: Any, compiled: bool | None) -> Any:
        """Machine code that is loaded is always used, and with `compiled=None` any that can be loaded at once."""
        if compiled is False and not self._variants:
            return self.interpreted(*arguments)
        arrays: list[Any] = []
        variant = self._variant(arguments, _flatten(arguments, arrays), compiled)
        return variant(arguments, arrays) if variant else self.interpreted(*arguments)

    def bound(self, *arguments: Any) -> Callable[[], Any]:
        """The compiled loop on these arguments, for very many short calls: it does not look at their types again."""
        arrays: list[Any] = []
        variant = self._variant(arguments, _flatten(arguments, arrays), True)
        assert variant is not None
        return partial(variant, arguments, arrays)

    def interpreted(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # hashes overflow on purpose, and bad arithmetic is reported as NaN
            return self._function(*arguments)

    def _variant(self, arguments: tuple[Any, ...], kinds: Hashable, compiled: bool | None) -> Variant | None:
        variant = self._variants.get(kinds)
        if variant is None and (compiled or (compiled is None and kinds not in self._variants)):
            with _loading:
                variant = self._variants[kinds] = self._variants.get(kinds) or self._load(arguments, kinds, compiled)
        return variant

    def _load(self, arguments: tuple[Any, ...], kinds: Hashable, may_wait: bool | None) -> Variant | None:
        from mrspn.numerics import code_cache, linking

        if not (may_wait or linking.IS_SUPPORTED):
            return None
        cache = code_cache.CodeCache(self._function, self._options, kinds)
        code = cache.read()
        address = code and linking.link(code.object_file, code.entry)
        if not address and may_wait:
            from mrspn.numerics import translation

            if code is None and (
                code := translation.translate(self._function, self._options, arguments, _unregistered)
            ):
                cache.write(code)
            address = code and (linking.link(code.object_file, code.entry) or translation.link(code))
            if not address:
                dispatcher = translation.dispatcher(self._function, self._options, _unregistered)
                return lambda arguments, _: dispatcher(*arguments)
        return _caller(self._function.__name__, address, code.result) if code and address else None


def for_steps(count: int) -> bool | None:
    """The argument `compiled` for a loop of about so many simple steps, if both of its forms give the same bits.

    A study that makes many calls of middle size compiles too, once they have taken about as long as that does.
    """
    global _middling_steps
    if count <= _WORTH_LOADING:
        return False
    _middling_steps += count * (count <= _WORTH_COMPILING)
    return True if count > _WORTH_COMPILING or _middling_steps > 10 * _WORTH_COMPILING else None


def lean_loop(function: Callable[..., Any]) -> Loop:
    """A loop that creates no arrays, nor do its helpers. Numba then counts no references, which makes calls cheap."""
    return Loop(function)


def unsigned_loop(function: Callable[..., Any]) -> Loop:
    """A lean loop in which no index is negative, nor in its helpers. Its accesses are quicker (`unsigned_indices`).

    Nothing checks that, unless NUMBA_BOUNDSCHECK=1 is set.
    """
    return Loop(function, unsigned=True)


def summing_loop(function: Callable[..., Any]) -> Loop:
    """A lean loop whose sums may be taken in any order, so that the compiler can vectorise them."""
    return Loop(function, fastmath={"reassoc"})


def _flatten(values: tuple[Any, ...], arrays: list[Any]) -> tuple[Any, ...]:
    """All that decides the types of `values`. Their arrays are added to `arrays`, numbers as arrays of no dimension."""
    kinds: list[Any] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            flags = value.flags
            kinds.append((value.dtype, value.ndim, 0 if flags.carray else ~flags.num & _LAYOUT_FLAGS))
        elif isinstance(value, tuple):
            kinds.append(_flatten(value, arrays))
            continue
        else:
            value = np.asarray(value)
            kinds.append(value.dtype)
        arrays.append(value)
    return tuple(kinds)


def _caller(name: str, address: int, result_type: str) -> Variant:
    entry, new_result = _ENTRY(address), getattr(ctypes, result_type)

    def call(_: tuple[Any, ...], arrays: list[Any]) -> Any:
        result = new_result()
        if entry(tuple(arrays), ctypes.addressof(result)):
            raise RuntimeError(f"the compiled loop {name} raised an exception")
        return result.value

    return call
