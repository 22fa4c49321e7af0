"""One shape for Qubo and Ising problems, without copying their matrices."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from bitpeak._arrays import Array, Bits, Floats
from bitpeak._kernels.jit import kernel
from bitpeak._problems.base import Problem
from bitpeak._problems.ising import Ising
from bitpeak._problems.qubo import Qubo

Built = TypeVar("Built")
Building: TypeAlias = Generator[None, None, Built]
"""Set-up that yields after each short piece of work, so that limits, pause and cancel can act."""

ENTRIES_AT_ONCE = 2**17


def pieces(count: int, length: int = ENTRIES_AT_ONCE) -> Iterator[slice]:
    return (slice(start, min(count, start + length)) for start in range(0, count, length))


def row_pieces(starts: Array) -> Iterator[slice]:
    """Runs of sparse rows with a bounded number of rows and entries."""
    first, size = 0, len(starts) - 1
    while first < size:
        fitting = int(starts.searchsorted(starts.dtype.type(min(int(starts[first]) + ENTRIES_AT_ONCE, starts[-1]))))
        last = min(size, first + ENTRIES_AT_ONCE, size if starts[fitting] == starts[-1] else fitting)
        yield slice(first, last)
        first = last


@dataclass(frozen=True)
class Form:
    """The score, up to a constant: linear'x plus `factor` times the part of x'Mx that is off the diagonal.

    A variable's *field* is what the score gains when it goes from 0 to 1. Its *loss* is what a flip would cost.
    """

    matrix: Any
    factor: float
    linear: Floats

    @property
    def size(self) -> int:
        return len(self.linear)

    @property
    def is_dense(self) -> bool:
        return isinstance(self.matrix, np.ndarray)

    def fields(self, point: Bits) -> Floats:
        return self.linear + self.factor * _coupled(self.matrix, point)


def form_of(problem: Problem) -> Form:
    if isinstance(problem, Qubo):
        return Form(problem._matrix, problem._sign, problem._sign * problem._matrix.diagonal())
    assert isinstance(problem, Ising)
    # From s = 2x - 1.
    linear = 2 * (problem._fields - _coupled(problem._couplings, np.ones(problem.size, np.uint8)))
    return Form(problem._couplings, 4 * problem._sign, problem._sign * linear)


def _coupled(matrix: Any, point: Bits) -> Floats:
    """(M + M')x without the diagonal, which is left out and not subtracted, because it may dwarf the rest."""
    vector, sums = point.astype(np.float64), np.zeros(len(point))
    if isinstance(matrix, np.ndarray):
        _add_dense(matrix, vector, sums)
    else:
        _add_sparse(matrix.indptr, matrix.indices, matrix.data, vector, sums)
    return sums


@kernel(fastmath={"reassoc", "contract"})
def _add_dense(matrix: Array, vector: Floats, sums: Floats) -> None:
    for i in range(len(vector)):
        bit, before, total = vector[i], sums[i], 0.0
        vector[i] = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
            sums[j] += matrix[i, j] * bit
        vector[i], sums[i] = bit, before + total


@kernel
def _add_sparse(starts: Array, columns: Array, weights: Floats, vector: Floats, sums: Floats) -> None:
    for i in range(len(vector)):
        for entry in range(starts[i], starts[i + 1]):
            j = columns[entry]
            if j != i:
                sums[i] += weights[entry] * vector[j]
                sums[j] += weights[entry] * vector[i]
