"""From a loop in Python to an object file that needs nothing of Numba. Only a process that compiles imports this.

The file has one function, `entry(arrays, result)`. It takes a Python tuple of NumPy arrays, and finds their data and
shapes where the C interfaces of both promise them. Making it uses Numba's insides. If those have changed, the loop runs
under Numba's public `njit`, which is as quick but compiles it in every process.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import count
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types

import mrspn.numerics.simd_lowering  # noqa: F401
from mrspn.numerics.code_cache import Code

_ENTRY = "mrspn_entry"
_ADDRESS = ir.IntType(8).as_pointer()
_DATA, _SHAPE, _STRIDES = 0, 2, 3  # the words of an array that follow the head of every Python object
_TUPLE: Any = types.BaseTuple
_RESULTS = {
    types.NoneType: (types.none, "c_void_p"),
    types.Boolean: (types.boolean, "c_bool"),
    types.Integer: (types.int64, "c_int64"),
    types.Float: (types.float64, "c_double"),
}

_engines: list[Any] = []  # they own the memory of what they have linked

Helpers = list[Callable[..., Any]]


def translate(
    function: Callable[..., Any], options: dict[str, Any], arguments: tuple[Any, ...], helpers: Helpers
) -> Code | None:
    """The code for arguments of these types, or None. New `helpers` are taken from their list."""
    _register(helpers)
    with suppress(Exception):  # a fault in the loop itself is raised again by `dispatcher`
        if not getattr(numba.config, "DISABLE_JIT", False):
            return _translate(function, _for_numba(options), _type_of(arguments, "unsigned" in options).types)
    return None


def dispatcher(function: Callable[..., Any], options: dict[str, Any], helpers: Helpers) -> Callable[..., Any]:
    _register(helpers)
    return numba.njit(**_for_numba(options))(function)


def link(code: Code) -> int | None:
    """As `linking.link`, by LLVM and on any platform."""
    with suppress(Exception):
        numba.core.registry.cpu_target.target_context.codegen()  # tells LLVM where the mathematical functions are
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
        _engines.append(engine := binding.create_mcjit_compiler(binding.parse_assembly(""), machine))
        engine.add_object_file(binding.ObjectFileRef.from_data(code.object_file))
        engine.finalize_object()
        return int(engine.get_function_address(code.entry))
    return None


def _register(helpers: Helpers) -> None:
    while helpers:
        _registrar()(helpers.pop())


@cache
def _registrar() -> Callable[[Callable[..., Any]], Any]:
    """`inlining` compiles several times faster, but uses Numba's insides. So it is tried, whatever the version."""
    with suppress(Exception):
        from mrspn.numerics import inlining

        if inlining.works():
            return inlining.register
    return numba.extending.register_jitable(error_model="numpy", forceinline=True)


def _for_numba(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name != "unsigned"}


def _type_of(value: Any, is_unsigned: bool) -> Any:
    from mrspn.numerics.unsigned_indices import UnsignedArray

    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_type_of(part, is_unsigned) for part in value], type(value))
    if isinstance(value, np.ndarray):
        return UnsignedArray(numba.typeof(value)) if is_unsigned else numba.typeof(value)
    return numba.from_dtype(np.asarray(value).dtype)


def _translate(function: Callable[..., Any], options: dict[str, Any], kinds: tuple[Any, ...]) -> Code | None:
    from numba.core import compiler
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target

    from mrspn.numerics.inlining import ObjectFile

    flags = cpu_target.options.parse_as_flags(compiler.Flags(), {"nopython": True, **options})
    flags.no_compile = flags.no_cpython_wrapper = True
    with global_compiler_lock:
        library = ObjectFile(_ENTRY)
        contexts = cpu_target.typing_context, cpu_target.target_context
        loop = compiler.compile_extra(*contexts, function, kinds, None, flags, {}, library=library)
        result, name = next(form for kind, form in _RESULTS.items() if isinstance(loop.signature.return_type, kind))
        library.add_ir_module(_entry(loop, result))
        library.finalize()
    return Code(_ENTRY, name, library.content) if library.content else None


def _entry(loop: Any, result_type: Any) -> ir.Module:
    """The module of the function that unpacks the arrays, calls the loop, stores its result and returns 0."""
    context, signature = loop.target_context, loop.signature
    module = context.create_module(_ENTRY)
    entry = ir.Function(module, ir.FunctionType(ir.IntType(32), [_ADDRESS, _ADDRESS]), _ENTRY)
    builder = ir.IRBuilder(entry.append_basic_block())

    def read(address: Any, offset: int, index: int, kind: Any = _ADDRESS) -> Any:
        first = builder.bitcast(builder.gep(address, [ir.IntType(32)(offset)]), kind.as_pointer())
        return builder.load(builder.gep(first, [ir.IntType(32)(index)]))

    def unpack(kind: Any, numbers: Iterator[int]) -> Any:
        if isinstance(kind, _TUPLE):
            return context.make_tuple(builder, kind, [unpack(part, numbers) for part in kind.types])
        array, whole = read(entry.args[0], tuple.__basicsize__, next(numbers)), context.get_value_type(types.intp)
        data, shape, strides = (read(array, object.__basicsize__, word) for word in (_DATA, _SHAPE, _STRIDES))
        element = context.get_data_type(getattr(kind, "dtype", kind))
        data = builder.bitcast(data, element.as_pointer())
        if not isinstance(kind, types.Array):
            return context.unpack_value(builder, kind, data)
        view = context.make_array(kind)(context, builder)
        shape, strides = ([read(row, 0, axis, whole) for axis in range(kind.ndim)] for row in (shape, strides))
        size = whole(context.get_abi_sizeof(element))
        context.populate_array(view, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
        return view._getvalue()

    numbers = count()
    values = [unpack(kind, numbers) for kind in signature.args]
    callee = context.declare_function(module, loop.fndesc)
    status, value = context.call_conv.call_function(builder, callee, signature.return_type, signature.args, values)
    if result_type is not types.none:
        value = context.cast(builder, value, signature.return_type, result_type)
        cell = builder.bitcast(entry.args[1], context.get_data_type(result_type).as_pointer())
        context.pack_value(builder, result_type, value, cell)
    builder.ret(builder.zext(status.is_error, ir.IntType(32)))
    return module
