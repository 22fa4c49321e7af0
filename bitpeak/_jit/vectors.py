"""Vectors of 64 numbers inside kernels, and masks of 64 bits that choose among their lanes.

Left to itself, numba widens small integers and LLVM keeps to half-width registers. These operations emit LLVM's
portable vector instructions, which become AVX-512, AVX2 or NEON, whichever the processor has. Integers wrap around.
Lane i of a vector is bit i of a mask.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from bitpeak._base.arrays import Array

LANES = 64
TILE = 8
_CACHE_LINE = 64
_MASK = ir.VectorType(ir.IntType(1), LANES)
_WORD = ir.IntType(LANES)
_INDEX = ir.IntType(32)


def padded(size: int) -> int:
    """The next multiple of the number of lanes."""
    return -(-size // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that begin on a cache line. A vector that straddles two lines takes twice as long to move."""
    length = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(length + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + length].view(dtype).reshape(shape)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.is_float = isinstance(dtype, types.Float)
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), context.get_value_type(Vector(array.dtype)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """The 64 numbers from the flat position `start` of a C-ordered array. Nothing checks the bounds."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return Vector(array.dtype)(array, start), emit


@intrinsic
def store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)

    return types.void(array, start, Vector(array.dtype)), emit


@intrinsic
def prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Have the processor fetch a number that will be needed soon."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # For reading, into every cache, as data.

    return types.void(array, position), emit


@intrinsic
def repeat(typing: Any, number: Any, like: Any) -> Any:
    """A number in every lane, in the number type of the array or vector `like`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        first = builder.insert_element(empty, context.cast(builder, arguments[0], number, like.dtype), _INDEX(0))
        return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, LANES), None))

    return Vector(like.dtype)(number, like), emit


def _conversion(source: Vector, result: Vector) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if source == result:
            return arguments[0]
        widens = result.dtype.bitwidth > source.dtype.bitwidth
        if source.is_float != result.is_float:
            cast = builder.fptosi if source.is_float else builder.sitofp
        elif source.is_float:
            cast = builder.fpext if widens else builder.fptrunc
        else:
            cast = builder.sext if widens else builder.trunc
        return cast(arguments[0], context.get_value_type(result))

    return emit


@intrinsic
def convert(typing: Any, vector: Any, like: Any) -> Any:
    """A vector in the number type of `like`, which must hold its values. Fractions are dropped."""
    return Vector(like.dtype)(vector, like), _conversion(vector, Vector(like.dtype))


@intrinsic
def as_doubles(typing: Any, vector: Any) -> Any:
    return Vector(types.float64)(vector), _conversion(vector, Vector(types.float64))


def _lanes_of(context: Any, builder: Any, mask: Any, vector: Vector) -> Any:
    """A mask as one truth value a lane. Without AVX-512's mask registers, LLVM may unpack a cast bit by bit.

    The masks for 32-bit floats mostly come straight from a comparison, which LLVM sees only through a cast.
    """
    if vector.dtype == types.float32 or "+avx512bw" in context.codegen().magic_tuple()[2]:
        return builder.bitcast(mask, _MASK)
    width = vector.dtype.bitwidth
    parts = builder.bitcast(mask, ir.VectorType(ir.IntType(width), LANES // width))
    spread = _pick(builder, parts, parts, (lane // width for lane in range(LANES)))
    bits = ir.Constant(spread.type, [1 << lane % width for lane in range(LANES)])
    return builder.icmp_unsigned("==", builder.and_(spread, bits), bits)


@intrinsic
def select(typing: Any, mask: Any, where_set: Any, elsewhere: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(
            _lanes_of(context, builder, arguments[0], signature.return_type), arguments[1], arguments[2]
        )

    return where_set(types.uint64, where_set, elsewhere), emit


def _compare(builder: Any, vector: Vector, relation: str, left: Any, right: Any) -> Any:
    return (builder.fcmp_ordered if vector.is_float else builder.icmp_signed)(relation, left, right)


def _lanewise(on_floats: str, on_integers: str, *flags: str) -> Any:
    def operation(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            if left.is_float:
                return getattr(builder, on_floats)(*arguments, flags=flags)
            return getattr(builder, on_integers)(*arguments)

        return left(left, right), emit

    return intrinsic(operation)


add = _lanewise("fadd", "add")
subtract = _lanewise("fsub", "sub")
multiply = _lanewise("fmul", "mul", "contract")
divide = _lanewise("fdiv", "sdiv", "contract")
xor = _lanewise("", "xor")
shift_right = _lanewise("", "lshr")


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(builder.fmul(*arguments[:2], flags=("contract",)), arguments[2], flags=("contract",))

    return left(left, right, addend), emit


@intrinsic
def add_where(typing: Any, mask: Any, vector: Any, addend: Any) -> Any:
    """The sum in the lanes of the mask, and the vector as it is in the others."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        summed = (builder.fadd if vector.is_float else builder.add)(*arguments[1:])
        return builder.select(_lanes_of(context, builder, arguments[0], signature.return_type), summed, arguments[1])

    return vector(types.uint64, vector, addend), emit


def _extreme(relation: str) -> Any:
    def operation(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.select(_compare(builder, left, relation, *arguments), *arguments)

        return left(left, right), emit

    return intrinsic(operation)


minimum = _extreme("<")
maximum = _extreme(">")


def _folded(builder: Any, lanes: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (count := lanes.type.count // 2) > 0:
        lanes = combine(*(_pick(builder, lanes, lanes, range(start, start + count)) for start in (0, count)))
    return builder.extract_element(lanes, _INDEX(0))


@intrinsic
def smallest(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _folded(builder, arguments[0], lambda a, b: builder.select(_compare(builder, vector, "<", a, b), a, b))

    return vector.dtype(vector), emit


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _folded(builder, arguments[0], builder.fadd if vector.is_float else builder.add)

    return vector.dtype(vector), emit


@intrinsic
def first_lane(typing: Any, mask: Any) -> Any:
    """The position of the lowest set bit."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.uint64), emit


@intrinsic
def ones_in(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), emit


@intrinsic
def at_most(typing: Any, left: Any, right: Any) -> Any:
    """The mask of the lanes in which `left` is at most `right`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(_compare(builder, left, "<=", *arguments), _WORD)

    return types.uint64(left, right), emit


def _tile_rows(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    array = signature.args[0]
    corner, stride = (
        builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]]),
        arguments[2],
    )
    row_type = ir.VectorType(context.get_value_type(array.dtype), TILE).as_pointer()
    return [builder.bitcast(builder.gep(corner, [builder.mul(stride, stride.type(k))]), row_type) for k in range(TILE)]


def _pick(builder: Any, left: Any, right: Any, lanes: Iterable[int]) -> Any:
    chosen = list(lanes)
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_INDEX, len(chosen)), chosen))


@intrinsic
def load_tile(typing: Any, array: Any, corner: Any, stride: Any) -> Any:
    """A square of 8 by 8 numbers, row by row, from the flat position `corner`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.load(row, align=1) for row in _tile_rows(context, builder, signature, arguments)]
        while len(parts) > 1:
            parts = [
                _pick(builder, a, b, range(2 * a.type.count)) for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        return parts[0]

    return Vector(array.dtype)(array, types.intp, types.intp), emit


@intrinsic
def store_tile(typing: Any, array: Any, corner: Any, stride: Any, tile: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for k, row in enumerate(_tile_rows(context, builder, signature, arguments)):
            builder.store(_pick(builder, arguments[3], arguments[3], range(k * TILE, (k + 1) * TILE)), row, align=1)

    return types.void(array, types.intp, types.intp, Vector(array.dtype)), emit


@intrinsic
def transposed(typing: Any, tile: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _pick(builder, arguments[0], arguments[0], (lane % TILE * TILE + lane // TILE for lane in range(LANES)))

    return tile(tile), emit


@intrinsic
def mirrored(typing: Any, square: Any) -> Any:
    """The transpose of 64 words of 64 bits, made by swapping the opposite corners of ever smaller blocks."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = arguments[0]
        for half in (32, 16, 8, 4, 2, 1):
            low = (2**LANES - 1) // (2**half + 1)  # Runs of `half` ones and as many zeros, in turn.
            opposites = ir.Constant(ir.VectorType(_INDEX, LANES), [k ^ half for k in range(LANES)])
            turns = ir.Constant(rows.type, [LANES - half if k & half else half for k in range(LANES)])
            kept = ir.Constant(rows.type, [low << half if k & half else low for k in range(LANES)])
            others = builder.shuffle_vector(rows, rows, opposites)
            back = builder.sub(ir.Constant(rows.type, [LANES] * LANES), turns)
            turned = builder.or_(builder.shl(others, turns), builder.lshr(others, back))
            rows = builder.xor(turned, builder.and_(builder.xor(rows, turned), kept))
        return rows

    return square(square), emit
