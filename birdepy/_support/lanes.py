"""Sixteen floats that kernels handle as one value, in the processor's vector registers.

Numba vectorises a loop only over memory, so a recurrence that is run for sixteen inputs at once
would store and reload its state at every step. These values stay in registers, which is several
times faster. They take ``+ - * /`` among themselves and with floats. Each function has a plain
version on arrays, which says what it does and serves where nothing is compiled.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .compilation import COMPILES

WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


def _intrinsic(plain: Callable[..., Any]) -> Callable[[Any], Any]:
    return intrinsic if COMPILES else lambda definition: plain


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _pick(builder: Any, vector: Any, positions: range | list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(positions)), list(positions))
    return builder.shuffle_vector(vector, vector, mask)


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return _pick(builder, first, [0] * WIDTH)


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    operands = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(_as_vector(builder, a) for a in arguments))

    type_callable(symbol)(lambda context: lambda a, b: _LANES if (a, b) in operands else None)
    for pair in operands:
        lower_builtin(symbol, *pair)(lower)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _address(
    context: Any, builder: Any, signature: Any, arguments: Any, stride: int = WIDTH
) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    offset = builder.mul(arguments[1], arguments[1].type(stride))
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _is_contiguous(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


@_intrinsic(lambda array, row: array.reshape(-1, WIDTH)[row].copy())
def load(typing: Any, array: Any, row: Any) -> Any:
    """One row of an array that has `WIDTH` columns."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_LANES(array, types.intp), lower) if _is_contiguous(array) else None


@_intrinsic(lambda array, position: array.ravel()[position:][:WIDTH].copy())
def load_from(typing: Any, array: Any, position: Any) -> Any:
    """`WIDTH` entries from any position on, counted as if the array were flat."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, 1), align=8)

    return (_LANES(array, types.intp), lower) if _is_contiguous(array) else None


@_intrinsic(lambda array, row, value: np.copyto(array.reshape(-1, WIDTH)[row], value))
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Write one row of an array that has `WIDTH` columns."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), lower) if _is_contiguous(array) else None


@_intrinsic(lambda a, b, c: a * b + c)
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has one."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
        return builder.call(fused, [_as_vector(builder, value) for value in arguments])

    return _LANES(*(_LANES if kind == _LANES else types.float64 for kind in (a, b, c))), lower


@_intrinsic(np.sum)
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes, always added in the same order."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, width = arguments[0], WIDTH
        while width > 1:
            halves = range(width // 2), range(width // 2, width)
            vector, width = builder.fadd(*(_pick(builder, vector, h) for h in halves)), width // 2
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_LANES), lower
