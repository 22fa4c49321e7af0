"""A first answer from one greedy pass over the matrix as it is, for a time limit that set-up might use up."""

from typing import Any

import numpy as np

from bitpeak._algorithms.quadratic.form import Building, Form, matrix_pieces
from bitpeak._base.arrays import Bits, Floats
from bitpeak._jit.compiler import kernel


def greedy_point(form: Form) -> Building[Bits]:
    """From all zeros, set each variable in turn if that gains. A variable that is set adds its row to later fields."""
    matrix, fields, point = form.matrix, form.linear.copy(), np.zeros(form.size, np.uint8)
    # Where hardly any variable gains by itself, ties must count too, or nothing would ever be set.
    least = 0.0 if 8 * np.count_nonzero(fields[:: 1 + form.size // 1024] > 0) > min(form.size, 512) else -1e-300
    set_bits, rows = (_dense, matrix) if form.is_dense else (_sparse, (matrix.indptr, matrix.indices, matrix.data))
    for piece in matrix_pieces(matrix):
        yield
        set_bits(rows, form.factor, least, piece.start, piece.stop, fields, point)
    return point


@kernel(fastmath={"reassoc"})
def _dense(rows: Any, factor: float, least: float, first: int, last: int, fields: Floats, point: Bits) -> None:
    for i in range(first, last):
        total = 0.0
        for j in range(i):
            total += rows[i, j] * point[j]
        if fields[i] + factor * total > least:
            point[i] = 1
            for j in range(np.uint64(i), np.uint64(len(point))):
                fields[j] += factor * rows[i, j]


@kernel
def _sparse(rows: Any, factor: float, least: float, first: int, last: int, fields: Floats, point: Bits) -> None:
    starts, columns, weights = rows
    for i in range(first, last):
        total = 0.0
        for entry in range(starts[i], starts[i + 1]):
            total += weights[entry] * point[columns[entry]]
        if fields[i] + factor * total > least:
            point[i] = 1
            for entry in range(starts[i], starts[i + 1]):
                fields[columns[entry]] += factor * weights[entry]
