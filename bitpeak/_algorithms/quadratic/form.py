"""One shape for Qubo and Ising problems, without copying their matrices."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from bitpeak._base.arrays import Array, Bits, Floats
from bitpeak._jit.compiler import kernel
from bitpeak._jit.vectors import LANES, add, as_doubles, load, maximum, multiply, repeat, smallest, store, total
from bitpeak._problems.base import Algebraic, Problem

Built = TypeVar("Built")
Building: TypeAlias = Generator[None, None, Built]
"""Set-up that yields after each short piece of work, so that limits, pause and cancel can act."""

ENTRIES_AT_ONCE = 2**17
"""About a millisecond's work."""
CACHED_SIZE = 2**17
"""Beyond this many variables, a neighbour's state is seldom in the processor's cache."""


def built(building: Building[Built]) -> Built:
    """Do all the pieces at once."""
    while True:
        try:
            next(building)
        except StopIteration as finished:
            return finished.value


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


def matrix_pieces(matrix: Any) -> Iterator[slice]:
    """Runs of rows of a problem's own matrix, dense or sparse."""
    if isinstance(matrix, np.ndarray):
        return pieces(len(matrix), 1 + 8 * ENTRIES_AT_ONCE // len(matrix))
    return row_pieces(matrix.indptr)


@dataclass(frozen=True)
class Form:
    """The score, up to a constant: linear'x plus `factor` times the part of x'Mx that is off the diagonal.

    A variable's *field* is what the score gains when it goes from 0 to 1. Its *loss* is what a flip would cost.
    """

    matrix: Any
    factor: float
    linear: Floats
    largest: float
    """No entry off the matrix's diagonal is larger."""

    @property
    def size(self) -> int:
        return len(self.linear)

    @property
    def is_dense(self) -> bool:
        return isinstance(self.matrix, np.ndarray)

    def fields(self, point: Bits) -> Floats:
        sums = np.zeros(self.size)
        _add_coupled(self.matrix, slice(0, self.size), point, sums)
        return self.linear + self.factor * sums


def matrix_of(problem: Problem) -> Any:
    parts = problem._parts()
    return parts.get("matrix", parts.get("J"))


def pass_work(problem: Algebraic) -> float:
    """The work of one pass over the problem's coefficients. Memory bounds it on doubles, and the cache on a graph."""
    matrix = matrix_of(problem)
    is_full = problem._cost > problem.size**2
    entry_work = (0.1 + 0.07 * matrix.dtype.itemsize) if is_full else 2.0 if problem.size < CACHED_SIZE else 6.0
    return 2 * problem.size + problem._cost * entry_work


def form_of(problem: Any) -> Building[Form]:
    matrix, linear = matrix_of(problem), np.zeros(problem.size)
    if (fields := problem._parts().get("h")) is None:
        if isinstance(matrix, np.ndarray):
            return Form(matrix, problem._sign, problem._sign * matrix.diagonal(), problem._largest)
        for piece in row_pieces(matrix.indptr):
            _copy_diagonal(matrix.indptr, matrix.indices, matrix.data, piece.start, piece.stop, problem._sign, linear)
            yield
        return Form(matrix, problem._sign, linear, problem._largest)
    ones = np.ones(problem.size, np.uint8)
    for piece in matrix_pieces(matrix):
        _add_coupled(matrix, piece, ones, linear)
        yield
    for piece in pieces(problem.size):
        # From s = 2x - 1.
        linear[piece] = problem._sign * 2 * (fields[piece] - linear[piece])
        yield
    return Form(matrix, 4 * problem._sign, linear, problem._largest)


def _add_coupled(matrix: Any, rows: slice, point: Bits, sums: Floats) -> None:
    """These rows' part of (M + M')x. The diagonal is left out and not subtracted, because it may dwarf the rest."""
    if isinstance(matrix, np.ndarray):
        add_dense(matrix, rows.start, rows.stop, point.astype(np.float64), 1.0, sums)
    else:
        _add_sparse((matrix.indptr, matrix.indices, matrix.data), rows.start, rows.stop, point, sums)


@kernel(_nrt=False)
def _copy_diagonal(
    starts: Array, columns: Array, weights: Floats, first: int, last: int, sign: float, out: Floats
) -> None:
    for i in range(first, last):
        out[i] = 0.0
        for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            if columns[entry] == i:
                out[i] = sign * weights[entry]


@kernel(_nrt=False)
def add_dense(matrix: Array, first: int, last: int, bits: Floats, mirror: float, sums: Floats) -> float:
    """Add these rows' part of (M + M')x, without the diagonal, and return their largest entry in a column that is set.

    With a `mirror` of -1 in place of 1, entries count by their size.
    """
    size, highest, largest = len(matrix), repeat(0, sums), 0.0
    for i in range(first, last):
        bit, before, along, rest = bits[i], sums[i], repeat(0, sums), 0.0
        bits[i] = 0.0
        for j in range(0, size - LANES + 1, LANES):
            row = as_doubles(load(matrix, i * size + j))
            row = maximum(row, multiply(row, repeat(mirror, row)))
            chosen = multiply(row, load(bits, j))
            along, highest = add(along, chosen), maximum(highest, chosen)
            if bit:
                store(sums, j, add(load(sums, j), row))
        for k in range(np.uint64(size - size % LANES), np.uint64(size)):
            entry = max(matrix[i, k], matrix[i, k] * mirror)
            rest, largest = rest + entry * bits[k], max(largest, entry * bits[k])
            sums[k] += entry * bit
        bits[i], sums[i] = bit, before + total(along) + rest
    return max(largest, -smallest(multiply(highest, repeat(-1, sums))))


@kernel(_nrt=False)
def _add_sparse(rows: tuple[Array, Array, Floats], first: int, last: int, point: Bits, sums: Floats) -> None:
    starts, columns, weights = rows
    for i in range(first, last):
        total = sums[i]
        for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            if columns[entry] != i:
                j = np.uint32(columns[entry])
                total += weights[entry] * point[j]
                sums[j] += weights[entry] * point[i]
        sums[i] = total
