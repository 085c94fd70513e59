"""SIMD vectors of float32, for kernels that LLVM vectorises badly or takes long to vectorise.

A vector adds, subtracts, multiplies and divides with another of its length, or with a number. LLVM
splits it to suit the processor. `load` and `store` check no bounds, do not wrap a negative index,
and need a contiguous last axis. This module imports numba, which is slow: import it late.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from scenefilt.kernels.vectors import LANES

# An intrinsic is called without its first argument, which a type checker cannot know.
intrinsic: Any = extending.intrinsic


class _Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"float32x{lanes}")


def _in_llvm(lanes: int) -> Any:
    return ir.VectorType(ir.FloatType(), lanes)


register_model(_Vector)(lambda dmm, kind: models.PrimitiveModel(dmm, kind, _in_llvm(kind.lanes)))


def address(builder: Any, first: Any, lanes: int) -> Any:
    """Turn LLVM's pointer to a value into one to a vector."""
    return builder.bitcast(first, _in_llvm(lanes).as_pointer())


def broadcast(builder: Any, number: Any, lanes: int) -> Any:
    """Put LLVM's float in every lane of a vector."""
    first = builder.insert_element(_in_llvm(lanes)(ir.Undefined), number, ir.IntType(32)(0))
    return _shuffled(builder, first, first, [0] * lanes)


def _indexed(context: Any, builder: Any, signature: Any, given: Any, lanes: int) -> Any:
    kind, index = signature.args[:2]
    many = isinstance(index, types.BaseTuple)
    places = zip(cgutils.unpack_tuple(builder, given[1]), index, strict=True) if many else None
    indices = [context.cast(builder, *one, types.intp) for one in places or [(given[1], index)]]
    array = context.make_array(kind)(context, builder, given[0])
    return address(builder, cgutils.get_item_pointer(context, builder, kind, array, indices), lanes)


def _shuffled(builder: Any, a: Any, b: Any, lanes: Any) -> Any:
    """Pick lanes of two vectors, which are numbered in a row."""
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))


def _halves(builder: Any, vector: Any) -> list[Any]:
    return [_shuffled(builder, vector, vector, range(n, vector.type.count, 2)) for n in (0, 1)]


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, lanes: int) -> Any:
    if isinstance(kind, _Vector):
        return value
    return broadcast(builder, context.cast(builder, value, kind, types.float32), lanes)


def _loader(lanes: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            return builder.load(_indexed(context, builder, signature, given, lanes), align=4)

        return (_Vector(lanes)(array, index), emit) if array.dtype == types.float32 else None

    return load


#: Read `LANES` values from an index of an array, or a half, a quarter or twice as many.
load, load_half, load_quarter, load_twice = map(_loader, (LANES, LANES // 2, LANES // 4, 2 * LANES))


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from an index of an array on."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(given[2], _indexed(context, builder, signature, given, vector.lanes), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, vector), emit) if array.dtype == types.float32 else None


@intrinsic
def zeros(_: Any) -> Any:
    """Return `LANES` zeros."""
    return _Vector(LANES)(), lambda *_: _in_llvm(LANES)(None)


@intrinsic
def split(_: Any, vector: Any) -> Any:
    """Return the even lanes and the odd ones, such as the real and the imaginary parts."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _halves(builder, given[0]))

    return types.UniTuple(_Vector(vector.lanes // 2), 2)(vector), emit


@intrinsic
def interleave(_: Any, even: Any, odd: Any) -> Any:
    """Undo `split`."""
    lanes = [n // 2 + n % 2 * even.lanes for n in range(2 * even.lanes)]

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return _shuffled(builder, given[0], given[1], lanes)

    return _Vector(len(lanes))(even, even), emit


@intrinsic
def pair_sums(_: Any, vector: Any) -> Any:
    """Add each even lane to the next."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return builder.fadd(*_halves(builder, given[0]))

    return _Vector(vector.lanes // 2)(vector), emit


@intrinsic
def is_zero(_: Any, vector: Any) -> Any:
    """Return 1 in the lanes that hold 0, and 0 in the others."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        kind = given[0].type
        return builder.uitofp(builder.fcmp_ordered("==", *given, kind(None)), kind)

    return vector(vector), emit


def _of_each_lane(name: str) -> Any:
    @intrinsic
    def function(_: Any, vector: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
            kind = ir.FunctionType(given[0].type, [given[0].type])
            named = f"llvm.{name}.v{vector.lanes}f32"
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, named), given)

        return vector(vector), emit

    return function


sqrt, absolute = _of_each_lane("sqrt"), _of_each_lane("fabs")


def _result(a: Any, b: Any) -> Any:
    vectors = {one for one in (a, b) if not isinstance(one, types.Integer | types.Float)}
    return a if len(vectors) == 1 and isinstance(a := vectors.pop(), _Vector) else None


def _define(instruction: str, *operations: Callable[..., Any]) -> None:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        lanes, operands = signature.return_type.lanes, zip(given, signature.args, strict=True)
        a, b = (_as_vector(context, builder, *one, lanes) for one in operands)
        return getattr(builder, instruction)(a, b)

    for operation in operations:
        type_callable(operation)(lambda _: _result)
        for pair in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
            lower_builtin(operation, *pair)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
