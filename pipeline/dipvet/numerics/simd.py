"""SIMD vectors for numba kernels.

numba vectorises only long inner loops, and keeps their sums in memory. Phase folding and the Kalman
filter have short ones, and run faster with a few sums held in registers. A vector supports + - * /.
It has 64 bytes on every processor: where registers are narrower, LLVM spreads it over several.
Arrays must be C-contiguous, an index counts through the flattened array, and no bounds are checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dipvet.numerics.kernels import subroutine

VECTOR_BYTES = 64
SINGLE_LANES, DOUBLE_LANES = VECTOR_BYTES // 4, VECTOR_BYTES // 8
_FAST = ("fast",)
# Enough sums to hide a multiplication's latency, and as many as AVX2's registers hold.
BLOCK_COLUMNS = 6


class Vector(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype, self.count = dtype, 8 * VECTOR_BYTES // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _instruction(define: Callable[..., Any]) -> Callable[..., Any]:
    """numba supplies the first argument itself, which its annotations do not say."""
    return intrinsic(define)


def _address(context: Any, builder: Any, array: Any, value: Any, index: Any, count: int) -> Any:
    if array.layout != "C":
        raise TypeError("Vectors need a C-contiguous array.")
    start = builder.gep(context.make_array(array)(context, builder, value).data, [index])
    element = context.get_value_type(array.dtype)
    return builder.bitcast(start, ir.VectorType(element, count).as_pointer())


@_instruction
def load(_typing: Any, array: Any, index: Any, like: Any) -> Any:
    """The values from `index` on, in the precision of the array `like`, which may be higher."""
    vector = Vector(like.dtype)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], vector.count)
        loaded = builder.load(address, align=1)
        is_same = array.dtype == vector.dtype
        return loaded if is_same else builder.fpext(loaded, context.get_value_type(vector))

    return vector(array, index, like), emit


@_instruction
def store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], vector.count)
        builder.store(values[2], address, align=1)

    return types.void(array, index, Vector(array.dtype)), emit


@_instruction
def broadcast(_typing: Any, number: Any, like: Any) -> Any:
    """One number in every lane, in the precision of the array `like`."""
    vector = Vector(like.dtype)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        empty = ir.Constant(context.get_value_type(vector), None)
        value = context.cast(builder, values[0], number, vector.dtype)
        first = builder.insert_element(empty, value, cgutils.int32_t(0))
        zeros = ir.Constant(ir.VectorType(cgutils.int32_t, vector.count), None)
        return builder.shuffle_vector(first, empty, zeros)

    return vector(number, like), emit


@_instruction
def item(_typing: Any, array: Any, index: Any) -> Any:
    """One value, without numba's test for a negative index."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], 1)
        return builder.extract_element(builder.load(address, align=1), cgutils.int32_t(0))

    return array.dtype(array, index), emit


@subroutine()
def aligned(count: int, like: np.ndarray) -> np.ndarray:
    """An empty array that starts on a whole vector, so that no load straddles two cache lines.

    A vector's worth of memory beyond its end can be read.
    """
    buffer = np.empty(count + VECTOR_BYTES, like.dtype)
    skipped = -np.int64(buffer.ctypes.data) % VECTOR_BYTES // buffer.itemsize
    return buffer[skipped : skipped + count]


@_instruction
def maximum(_typing: Any, one: Any, other: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values, flags=_FAST), *values)

    return one(one, one), emit


@_instruction
def where_below(_typing: Any, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return one(one, one, one, one), emit


def _reduced(builder: Any, vector: Any, operation: str, *start: float) -> Any:
    element = vector.type.element
    arguments = [*map(element, start), vector]
    kind = ir.FunctionType(element, [argument.type for argument in arguments])
    name = f"llvm.vector.reduce.{operation}.v{vector.type.count}{element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, arguments, fastmath=_FAST)


@_instruction
def reduce_max(_typing: Any, vector: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _reduced(builder, values[0], "fmax")

    return vector.dtype(vector), emit


@_instruction
def reduce_sum(_typing: Any, vector: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _reduced(builder, values[0], "fadd", -0.0)

    return vector.dtype(vector), emit


@_instruction
def lane_count(_typing: Any, like: Any) -> Any:
    """How many of this array's values fill a vector, as a constant that the compiler knows."""

    def emit(context: Any, _builder: Any, _signature: Any, _values: Any) -> Any:
        return context.get_constant(types.intp, Vector(like.dtype).count)

    return types.intp(like), emit


@subroutine()
def padded_length(count: int, like: np.ndarray) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // lane_count(like)) * lane_count(like)


@subroutine()
def product_block(
    left: np.ndarray,
    own: int,
    stride: int,
    right: np.ndarray,
    other: int,
    other_stride: int,
    height: int,
) -> tuple[Any, ...]:
    """A block of leftᵀ · right: `BLOCK_COLUMNS` from `own` by a vector from `other`."""
    a = b = c = d = e = f = broadcast(0, left)
    for _ in range(height):
        shared = load(right, other, left)
        a += shared * broadcast(item(left, own), left)
        b += shared * broadcast(item(left, own + 1), left)
        c += shared * broadcast(item(left, own + 2), left)
        d += shared * broadcast(item(left, own + 3), left)
        e += shared * broadcast(item(left, own + 4), left)
        f += shared * broadcast(item(left, own + 5), left)
        own, other = own + stride, other + other_stride
    return a, b, c, d, e, f


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    # A fast division would be an estimate and three corrections, and no faster.
    flags = () if instruction == "fdiv" else _FAST

    @type_callable(operation)
    def typing(_context: Any) -> Any:
        return lambda one, other: one if isinstance(one, Vector) and one == other else None

    @lower_builtin(operation, Vector, Vector)
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=flags)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _code)
    _define(getattr(operator, f"i{_name}"), _code)
