"""A first answer from one greedy pass over the matrix as it is, for a time limit that set-up might use up."""

import numpy as np

from bitpeak._algorithms.quadratic.form import Building, form_of, matrix_pieces
from bitpeak._base.arrays import Array, Bits, Floats
from bitpeak._jit.compiler import kernel
from bitpeak._problems.base import Algebraic


def glance(problem: Algebraic) -> Building[Bits]:
    """From all zeros, set each variable in turn if that gains. A variable that is set adds its row to later fields."""
    form = yield from form_of(problem)
    matrix, fields, point = form.matrix, form.linear, np.zeros(form.size, np.uint8)
    # Where hardly any variable gains by itself, ties must count too, or nothing would ever be set.
    least_gain = 0.0 if 8 * np.count_nonzero(fields[:: 1 + form.size // 1024] > 0) > min(form.size, 512) else -1e-300
    for piece in matrix_pieces(matrix):
        yield
        if form.is_dense:
            _set_dense(matrix, form.factor, least_gain, piece.start, piece.stop, fields, point)
        else:
            _set_sparse(
                (matrix.indptr, matrix.indices, matrix.data),
                form.factor,
                least_gain,
                piece.start,
                piece.stop,
                fields,
                point,
            )
    return point


@kernel(fastmath={"reassoc"})
def _set_dense(
    matrix: Array, factor: float, least_gain: float, first: int, last: int, fields: Floats, point: Bits
) -> None:
    for i in range(first, last):
        total = 0.0
        for j in range(i):
            total += matrix[i, j] * point[j]
        if fields[i] + factor * total > least_gain:
            point[i] = 1
            for j in range(np.uint64(i), np.uint64(len(point))):
                fields[j] += factor * matrix[i, j]


@kernel
def _set_sparse(
    rows: tuple[Array, Array, Floats],
    factor: float,
    least_gain: float,
    first: int,
    last: int,
    fields: Floats,
    point: Bits,
) -> None:
    starts, columns, weights = rows
    for i in range(first, last):
        total = 0.0
        for entry in range(starts[i], starts[i + 1]):
            total += weights[entry] * point[columns[entry]]
        if fields[i] + factor * total > least_gain:
            point[i] = 1
            for entry in range(starts[i], starts[i + 1]):
                fields[columns[entry]] += factor * weights[entry]
