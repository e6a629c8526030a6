"""Loops that are written once, and run interpreted on small inputs and compiled on large ones."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_TESTED_NUMBA = (0, 68)  # with which `inlining` is known to work; it compiles much faster, but uses Numba's insides
_unregistered: list[Callable[..., Any]] = []


def helper(function: Function) -> Function:
    """Mark a plain function that loops may call.

    Numba's cache notices changes to the loop's own file only: after editing a helper that lives in another
    file, delete `__pycache__`.
    """
    _unregistered.append(function)
    return function


class Loop:
    """A function in Numba's subset of Python. Numba is imported only when a call asks for compiled code."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function, self._options = function, options
        self._compiled: Callable[..., Any] | None = None

    @property
    def is_loaded(self) -> bool:
        return self._compiled is not None

    def __call__(self, *arguments: Any, compiled: bool) -> Any:
        if compiled and self._compiled is None:
            self._compiled = _compile(self._function, self._options)
        if self._compiled is not None:
            return self._compiled(*arguments)
        with np.errstate(all="ignore"):  # hashes overflow on purpose, and bad arithmetic is reported as NaN
            return self._function(*arguments)


def lean_loop(function: Callable[..., Any]) -> Loop:
    """A loop that creates no arrays, nor do its helpers. Numba then counts no references, which makes calls cheap."""
    return Loop(function, _nrt=False)


def summing_loop(function: Callable[..., Any]) -> Loop:
    """A lean loop whose sums may be taken in any order, so that the compiler can vectorise them."""
    return Loop(function, _nrt=False, fastmath={"reassoc"})


def _compile(function: Callable[..., Any], own_options: dict[str, Any]) -> Callable[..., Any]:
    import numba

    register: Callable[[Callable[..., Any]], Any] = numba.extending.register_jitable(
        error_model="numpy", forceinline=True
    )
    if numba.version_info.short == _TESTED_NUMBA:
        from mrspn.numerics import inlining

        register = inlining.register
    while _unregistered:
        register(_unregistered.pop())
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **own_options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder to write the cache to
        return numba.njit(**options)(function)
