"""Teaches Numba the vectors of `simd`, as LLVM's vector type and its instructions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model, type_callable

from mrspn.numerics import simd
from mrspn.numerics.simd import WIDTH

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Vector(types.Type):
    pass


_VECTOR_TYPE = _Vector("Vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _lowers(function: Callable[..., Any]) -> Callable[[Callable[..., Any]], None]:
    """The decorated rule maps the types of the arguments to a signature and to what emits the code, or else to None."""

    def register(rule: Callable[..., Any]) -> None:
        @infer_global(function)
        class Typing(AbstractTemplate):
            def generic(self, arguments: Any, keywords: Any) -> Any:
                return None if keywords else (rule(*arguments) or [None])[0]

        @lower_builtin(function, types.VarArg(types.Any))
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return rule(*signature.args)[1](context, builder, signature, values) or context.get_dummy_value()

    return register


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    entries = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(entries, [values[1]]), _VECTOR.as_pointer())


def _in_every_lane(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _holds_doubles(array: Any) -> bool:
    return array.dtype == types.float64 and array.ndim == 1 and array.layout == "C"


@_lowers(simd.load)
def _load(array: Any, first: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_VECTOR_TYPE(array, types.intp), emit) if _holds_doubles(array) else None


@_lowers(simd.store)
def _store(array: Any, first: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return (types.none(array, types.intp, _VECTOR_TYPE), emit) if _holds_doubles(array) else None


@_lowers(simd.spread)
def _spread(value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _in_every_lane(builder, values[0])

    return _VECTOR_TYPE(types.float64), emit


@_lowers(simd.larger)
def _larger(one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values), values[1], values[0])

    return _VECTOR_TYPE(_VECTOR_TYPE, _VECTOR_TYPE), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=["contract"])

    type_callable(operation)(lambda _: lambda one, other: _VECTOR_TYPE if one == other == _VECTOR_TYPE else None)
    lower_builtin(operation, _Vector, _Vector)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
