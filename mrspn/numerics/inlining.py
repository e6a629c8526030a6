"""Helpers that become part of the loop that calls them, and are optimised only there.

Numba makes machine code for every function, each with all that it calls inlined, so the innermost helpers are optimised
once for each level above them. Here a helper is only translated, and its code is handed on to the loop.
"""

from collections.abc import Callable
from functools import cache
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

from numba import njit, types
from numba.core import compiler, targetconfig
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from mrspn.numerics.progress import report

_compiled = count(1)
_received: WeakKeyDictionary[Any, set["_Fragment"]] = WeakKeyDictionary()  # by the library of each loop


class _Fragment(JITCodeLibrary):
    """One helper for one set of argument types. As a library, it only keeps what it is given."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        typing, target = cpu_target.typing_context, cpu_target.target_context
        super().__init__(target.codegen(), function.__qualname__)
        self.modules: list[Any] = []
        self.libraries: list[Any] = []
        flags = targetconfig.ConfigStack().top().copy()
        flags.forceinline = flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        self.result = compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library=self)

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(module)

    def add_linking_library(self, library: Any) -> None:
        self.libraries.append(library)

    def hand_to(self, caller: Any) -> None:
        if isinstance(caller, _Fragment):
            caller.add_linking_library(self)
        elif self not in _received.setdefault(caller, set()):
            _received[caller].add(self)
            for library in self.libraries:
                if isinstance(library, _Fragment):
                    library.hand_to(caller)
                else:
                    caller.add_linking_library(library)
            for module in self.modules:
                caller.add_ir_module(module)
            caller.get_function(self.result.fndesc.mangled_name).linkage = "linkonce_odr"  # dropped once inlined


class ObjectFile(JITCodeLibrary):
    """A loop with its helpers. Once finalised, `content` is their code, in which only `entry` is a public symbol."""

    def __init__(self, entry: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), entry)
        self.entry, self.content = entry, b""

    def _optimize_final_module(self) -> None:
        module = self._final_module
        for symbol in (*module.functions, *module.global_variables):
            if not symbol.is_declaration and symbol.name != self.entry:
                symbol.linkage = "internal"
        for function in module.functions:
            function.add_function_attribute("nounwind")  # no tables for C++ exceptions
        super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._verify_declare_only_symbols()
        if not self._dynamic_globals:  # addresses in this process
            self.content = self._codegen._tm.emit_object(self._final_module)


def register(function: Callable[..., Any]) -> None:
    """Let compiled code call `function`, with positional arguments."""
    fragments: dict[Any, _Fragment] = {}

    def fragment_for(arguments: Any) -> _Fragment:
        key = tuple(map(types.unliteral, arguments)), targetconfig.ConfigStack().top().nrt
        if key not in fragments:
            report("compiling once for all later runs, function", next(_compiled))
            fragments[key] = _Fragment(function, key[0])
        return fragments[key]

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else fragment_for(arguments).result.signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        fragment = fragment_for(signature.args)
        fragment.hand_to(context.active_code_library)
        return context.call_internal(builder, fragment.result.fndesc, signature, values)


def _double(number: int) -> int:
    return 2 * number


def _odd(number: int) -> int:
    return _double(number) + 1


@cache
def works() -> bool:
    """Whether this release of Numba gets a trial right: a helper that is called both directly and by another."""
    register(_double)
    register(_odd)
    options: dict[str, Any] = {"no_cfunc_wrapper": True, "_nrt": False}
    return bool(njit(**options)(lambda number: _double(_odd(number)))(3) == 14)
