"""Sixteen floats as one value inside numba kernels.

The decoder treats the 16 checks of a circulant at once. LLVM does not vectorize such short loops by itself,
so this module gives it explicit vectors, which it maps to whatever the processor has.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):  # type: ignore[misc]
    """The numba type of the vector."""


_lanes = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _load(typing: Any, array: Any, offset: Any) -> Any:
    """load(array, offset): 16 values of a contiguous float32 array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4, typ=_VECTOR)

    return _lanes(array, types.intp), emit


def _store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """store(array, offset, vector)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, _lanes), emit


def _prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """prefetch(array, offset): ask the processor to bring these values into its cache, without waiting for them."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        byte_pointer, integer = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(_address(context, builder, array, *values), byte_pointer)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, integer, integer, integer])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        for_writing, keep_in_every_cache, is_data = integer(1), integer(3), integer(1)
        builder.call(function, [address, for_writing, keep_in_every_cache, is_data])

    return types.void(array, types.intp), emit


def _fill(typing: Any, number: Any) -> Any:
    """fill(number): the number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _lanes(types.float32), emit


def _clip(typing: Any, vector: Any, low: Any, high: Any) -> Any:
    """clip(vector, low, high), lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, least, most = values
        value = builder.select(builder.fcmp_ordered(">", value, least), value, least)
        return builder.select(builder.fcmp_ordered("<", value, most), value, most)

    return _lanes(_lanes, _lanes, _lanes), emit


def _below(typing: Any, vector: Any, limit: Any) -> Any:
    """below(vector, limit): an integer whose bit i says whether lane i is less than the limit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *values), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_lanes, _lanes), emit


def _define(operation: Any, instruction: str) -> None:
    def typed(typing: Any, left: Any, right: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda context, builder, _, values: getattr(builder, instruction)(*values)

    apply = intrinsic(typed)
    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _lanes else None)


load, store, prefetch, fill, clip, below = map(intrinsic, (_load, _store, _prefetch, _fill, _clip, _below))
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

if config.DISABLE_JIT:  # the same in NumPy, for debugging
    load, store, prefetch, fill, clip, below = (
        lambda array, offset: array[offset : offset + LANES].copy(),
        lambda array, offset, vector: np.copyto(array[offset : offset + LANES], vector),
        lambda array, offset: None,
        lambda number: np.full(LANES, number, np.float32),
        np.clip,
        lambda vector, limit: int((vector < limit) @ (1 << np.arange(LANES))),
    )
