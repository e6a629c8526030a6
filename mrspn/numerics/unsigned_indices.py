"""A Numba array type whose integer indices count from the start only.

Numba lets a negative index count from the end, at four instructions and one more register for each access. In a loop
that does little but follow indices, that is a third of the time.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import lower_builtin, models, register_model


class UnsignedArray(types.Array):
    def __init__(self, plain: Any) -> None:
        super().__init__(plain.dtype, plain.ndim, plain.layout, not plain.mutable, f"unsigned {plain}", plain.aligned)
        self.plain = plain


register_model(UnsignedArray)(models.ArrayModel)


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.Tuple | types.UniTuple):
        return types.Tuple([_unsigned(part) for part in index.types])
    return types.uintp if isinstance(index, types.Integer) else index


def _lower(operation: Callable[..., Any], *rest: Any) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, index, *others = signature.args
        values = [values[0], context.cast(builder, values[1], index, _unsigned(index)), *values[2:]]
        plain = signature.return_type(array.plain, _unsigned(index), *others)
        return context.get_function(operation, plain)(builder, values)

    for index in (types.Integer, types.BaseTuple):
        lower_builtin(operation, UnsignedArray, index, *rest)(emit)


_lower(operator.getitem)
_lower(operator.setitem, types.Any)
