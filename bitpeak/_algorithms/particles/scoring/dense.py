"""Scores on a dense matrix: each coupling is applied to 64 particles at once."""

import numpy as np

from bitpeak._algorithms.particles.scoring.base import EXACT_IN_INT32, Scorer, bit_of, flip_bit
from bitpeak._algorithms.quadratic.form import Form
from bitpeak._base.arrays import Array, Bits, Floats, Indices, Words, pack
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.vectors import LANES, add, add_where, as_doubles, load, padded, repeat, store, total
from bitpeak._problems import matrices
from bitpeak._problems.base import Algebraic

# Two squares of this side fit the second-level cache, and the sums of this many rows fit the registers.
_TILE, _ROWS = 256, 4


class DenseScorer(Scorer):
    """The score is constant + linear'x + x'Wx / 2, where the couplings W are symmetric and have no diagonal."""

    def __init__(self, problem: Algebraic, form: Form, threads: int) -> None:
        super().__init__(problem, threads)
        size, is_whole = form.size, form.matrix.dtype.kind == "i"
        largest = 2 * abs(form.factor) * matrices.magnitude(form.matrix) / size**2
        self.nanoseconds = size**2 / 80 + size
        self.is_exact = is_whole and self._adds_exactly(form.linear, largest * size**2)
        self._linear, self._couplings = form.linear, _symmetric(form.matrix, int(form.factor), largest)
        row_total = largest * size
        if is_whole and row_total >= EXACT_IN_INT32:
            row_total = max(np.abs(row).sum(dtype=np.float64) for row in self._couplings)
        self._sum_type = np.int32 if is_whole and row_total < EXACT_IN_INT32 else np.float64

    def _folded_scores(self, columns: Words, is_busy: Array, centre: Bits) -> Floats:
        busy = np.flatnonzero(is_busy)
        fields = _fields(self._couplings, self._linear, pack(centre[None])) if centre.any() else self._linear
        room = np.zeros((len(busy), _ROWS), self._sum_type)
        varying = _busy_part(self._couplings, fields, columns.take(busy, axis=1), busy, room)
        return (centre * (self._linear + fields)).sum() / 2 + varying

    def _gains(self, origins: Words, rows: Indices, components: Indices) -> Floats:
        return _gains(self._couplings, self._linear, origins.copy(), rows, components)


def _symmetric(matrix: Array, factor: int, largest: float) -> Array:
    """`factor` times M + M' in a narrow type, with rows padded to whole words. The tiles stay in the cache."""
    size = len(matrix)
    fitting = [dtype for dtype in (np.int16, np.int32) if matrix.dtype.kind == "i" and largest <= np.iinfo(dtype).max]
    couplings = np.zeros((size, padded(size)), fitting[0] if fitting else np.float64)
    for i in range(0, size, _TILE):
        for j in range(0, size, _TILE):
            rows, columns = slice(i, min(i + _TILE, size)), slice(j, min(j + _TILE, size))
            couplings[rows, columns] = factor * np.add(
                matrix[rows, columns], matrix[columns, rows].T, dtype=couplings.dtype
            )
    couplings[np.diag_indices(size)] = 0
    return couplings


@subkernel
def _field(couplings: Array, linear: Floats, words: Words, row: int, i: int) -> float:
    """What the point in that row gains when its component i goes from 0 to 1."""
    sums = repeat(0, linear)
    for w in range(words.shape[1]):
        sums = add_where(words[row, w], sums, as_doubles(load(couplings, i * couplings.shape[1] + w * LANES)))
    return linear[i] + total(sums)


@kernel
def _fields(couplings: Array, linear: Floats, point: Words) -> Floats:
    fields = np.empty(len(linear))
    for i in range(len(linear)):
        fields[i] = _field(couplings, linear, point, 0, i)
    return fields


@kernel
def _gains(couplings: Array, linear: Floats, words: Words, rows: Indices, components: Indices) -> Floats:
    gains = np.zeros(len(words))
    for f in range(len(rows)):
        row, i = rows[f], components[f]
        gains[row] += (1 - 2 * bit_of(words, row, i)) * _field(couplings, linear, words, row, i)
        flip_bit(words, row, i)
    return gains


@kernel
def _busy_part(couplings: Array, fields: Floats, columns: Words, busy: Indices, weights: Array) -> Floats:
    """Four rows at a time share each mask. `weights` is room for them, in the type that their sums need."""
    totals = np.zeros(len(columns) * LANES)
    for first in range(0, len(busy), _ROWS):
        end = min(first + _ROWS, len(busy))
        for row in range(first, end):
            for b in range(end):
                weights[b, row - first] = couplings[busy[row], busy[b]] if b < row else 0
        for tile in range(len(columns)):
            one = two = three = four = repeat(0, weights)
            for b in range(end):
                mask = columns[tile, b]
                one = add_where(mask, one, repeat(weights[b, 0], one))
                two = add_where(mask, two, repeat(weights[b, 1], one))
                three = add_where(mask, three, repeat(weights[b, 2], one))
                four = add_where(mask, four, repeat(weights[b, 3], one))
            sums = load(totals, tile * LANES)
            for row in range(first, end):
                gains = add(as_doubles(one), repeat(fields[busy[row]], totals))
                sums = add_where(columns[tile, row], sums, gains)
                one, two, three = two, three, four
            store(totals, tile * LANES, sums)
    return totals
