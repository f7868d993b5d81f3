"""Eight float64 values as one, for loops that the compiler does not vectorise well by itself.

LLVM splits them to suit the processor. Arrays are C-contiguous, indices are into their flattened
values, and nothing is checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
Typed = tuple[Any, Callable[..., Any]]
# Callers leave out the first argument, which numba's annotations do not always allow for.
intrinsic: Callable[..., Any] = extending.intrinsic


class _VectorType(types.Type):
    pass


_SIMD_VECTOR = _VectorType("simd_vector")


@extending.register_model(_VectorType)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
    return builder.bitcast(first, vector.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    places = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order)
    return builder.shuffle_vector(vector, vector, places)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Typed:
    """From float32 or float64 values."""

    def build(context: Any, builder: Any, _: Any, given: Any) -> Any:
        values = builder.load(_address(context, builder, array, *given), align=1)
        return values if array.dtype == types.float64 else builder.fpext(values, _VECTOR)

    return _SIMD_VECTOR(array, types.intp), build


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Typed:
    """Ask for values that will be needed soon. The index may lie past the end."""

    def build(context: Any, builder: Any, _: Any, given: Any) -> None:
        place = builder.bitcast(_address(context, builder, array, *given), cgutils.voidptr_t)
        number = ir.IntType(32)
        form = ir.FunctionType(ir.VoidType(), [place.type, number, number, number])
        call = builder.module.declare_intrinsic("llvm.prefetch", [place.type], form)
        builder.call(call, [place, number(0), number(2), number(1)])  # Data to read, into L2.

    return types.none(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Typed:
    def build(context: Any, builder: Any, _: Any, given: Any) -> None:
        builder.store(given[2], _address(context, builder, array, *given[:2]), align=1)

    return types.none(array, types.intp, _SIMD_VECTOR), build


@intrinsic
def spread(_: Any, value: Any) -> Typed:
    def build(_: Any, builder: Any, __: Any, given: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), given[0], ir.IntType(32)(0))
        return _shuffled(builder, first, [0] * WIDTH)

    return _SIMD_VECTOR(types.float64), build


@intrinsic
def multiply_add(_: Any, first: Any, second: Any, addend: Any) -> Typed:
    def build(_: Any, builder: Any, __: Any, given: Any) -> Any:
        form = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, form, name), given)

    return _SIMD_VECTOR(_SIMD_VECTOR, _SIMD_VECTOR, _SIMD_VECTOR), build


@intrinsic
def below(_: Any, values: Any, limits: Any) -> Typed:
    """A bit for each value that is less than its limit."""

    def build(_: Any, builder: Any, __: Any, given: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *given), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_SIMD_VECTOR, _SIMD_VECTOR), build


def _in_two_forms(combine: Callable[..., Any]) -> tuple[Any, Any]:
    """The operation between two vectors, and across the elements of one."""

    def fold(_: Any, builder: Any, __: Any, given: Any) -> Any:
        values = given[0]
        for step in (4, 2, 1):
            others = _shuffled(builder, values, [element ^ step for element in range(WIDTH)])
            values = combine(builder, values, others)
        return builder.extract_element(values, ir.IntType(32)(0))

    def between(_: Any, first: Any, second: Any) -> Typed:
        return _SIMD_VECTOR(_SIMD_VECTOR, _SIMD_VECTOR), lambda _, builder, __, given: combine(
            builder, *given
        )

    def across(_: Any, values: Any) -> Typed:
        return types.float64(_SIMD_VECTOR), fold

    return intrinsic(between), intrinsic(across)


def _choosing(comparison: str) -> Callable[..., Any]:
    """Where the first is NaN, this gives the second."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


lesser, least = _in_two_forms(_choosing("<"))
greater, greatest = _in_two_forms(_choosing(">"))
_, total = _in_two_forms(lambda builder, a, b: builder.fadd(a, b))
