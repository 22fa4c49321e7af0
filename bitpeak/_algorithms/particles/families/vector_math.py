"""What the particle kernels need beyond the basic operations on vectors of 64 numbers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bitpeak._jit.compiler import subkernel
from bitpeak._jit.vectors import LANES, Vector, at_most, minimum, repeat, select, subtract

# Log-odds are cut off here, in sampling, in probabilities and in fitting alike.
LARGEST_LOGIT = 16.0


def _lanewise(on_floats: str, on_integers: str) -> Any:
    def operation(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            if left.is_float:
                return getattr(builder, on_floats)(*arguments, flags=("contract",))
            return getattr(builder, on_integers)(*arguments)

        return left(left, right), emit

    return intrinsic(operation)


multiply = _lanewise("fmul", "mul")
divide = _lanewise("fdiv", "sdiv")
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
        lanes = builder.bitcast(arguments[0], ir.VectorType(ir.IntType(1), LANES))
        return builder.select(lanes, (builder.fadd if vector.is_float else builder.add)(*arguments[1:]), arguments[1])

    return vector(types.uint64, vector, addend), emit


@intrinsic
def as_doubles(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return (builder.fpext if vector.is_float else builder.sitofp)(
            arguments[0], ir.VectorType(ir.DoubleType(), LANES)
        )

    return Vector(types.float64)(vector), emit


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rest, count = arguments[0], LANES
        while count := count // 2:
            halves = [ir.Constant(ir.VectorType(ir.IntType(32), count), list(range(k, k + count))) for k in (0, count)]
            rest = builder.fadd(*(builder.shuffle_vector(rest, rest, half) for half in halves))
        return builder.extract_element(rest, cgutils.int32_t(0))

    return vector.dtype(vector), emit


@intrinsic
def mirrored(typing: Any, square: Any) -> Any:
    """The transpose of 64 words of 64 bits, made by swapping the opposite corners of ever smaller blocks."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = arguments[0]
        for half in (32, 16, 8, 4, 2, 1):
            low = (2**LANES - 1) // (2**half + 1)  # Runs of `half` ones and as many zeros, in turn.
            opposites = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [k ^ half for k in range(LANES)])
            turns = ir.Constant(rows.type, [LANES - half if k & half else half for k in range(LANES)])
            kept = ir.Constant(rows.type, [low << half if k & half else low for k in range(LANES)])
            others = builder.shuffle_vector(rows, rows, opposites)
            back = builder.sub(ir.Constant(rows.type, [LANES] * LANES), turns)
            turned = builder.or_(builder.shl(others, turns), builder.lshr(others, back))
            rows = builder.xor(turned, builder.and_(builder.xor(rows, turned), kept))
        return rows

    return square(square), emit


@intrinsic
def ones_in(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), emit


@subkernel
def magnitudes(logits: Any) -> Any:
    zeros = repeat(0, logits)
    return minimum(select(at_most(logits, zeros), subtract(zeros, logits), logits), repeat(LARGEST_LOGIT, logits))


@subkernel
def rare_odds(magnitude: Any) -> Any:
    """exp(-magnitude), the odds of the less likely value: a Taylor series for its 32nd root, squared five times."""
    t = multiply(magnitude, repeat(-1 / 32, magnitude))
    odds = repeat(1 / 720, t)
    for coefficient in (1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        odds = multiply_add(odds, t, repeat(coefficient, t))
    for _ in range(5):
        odds = multiply(odds, odds)
    return odds
