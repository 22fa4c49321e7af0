"""Scores on a dense matrix: one triangular BLAS product for a whole block."""

import numpy as np
from scipy.linalg import get_blas_funcs

from bitpeak._arrays import Array, Bits, Floats, Indices, Words, unpack
from bitpeak._families.lanes import Lanes, mask_of
from bitpeak._kernels.jit import kernel
from bitpeak._particles.scoring.base import EXACT_IN_DOUBLES, EXACT_IN_SINGLES, Scorer
from bitpeak._problems import matrices
from bitpeak._problems.qubo import Qubo

_TILE = 256
# Copying a cell into the folded matrix costs as much as multiplying it with this many particles.
_COPYING_COST = 150


class DenseScorer(Scorer):
    """The score is constant + linear'x + x'Wx / 2, where the couplings W are symmetric and have no diagonal."""

    def __init__(self, problem: Qubo) -> None:
        matrix = problem._matrix
        self.size, self.nanoseconds = problem.size, problem.size**2 / 50 + problem.size
        magnitude = matrices.magnitude(matrix)
        self._is_whole, self._largest = matrix.dtype.kind == "i", 2 * magnitude / matrix.size
        self.is_exact = (
            self._is_whole and problem.offset % 1 == 0 and magnitude + abs(problem.offset) < EXACT_IN_DOUBLES
        )
        self._constant = problem._sign * problem.offset
        self._linear = problem._sign * matrix.diagonal().astype(np.float64)
        fits_singles = self._is_whole and self._largest < EXACT_IN_SINGLES
        self._couplings = _symmetric(matrix, problem._sign, np.float32 if fits_singles else np.float64)

    def _busy(self, is_disputed: Array, count: int) -> Array:
        pays = np.count_nonzero(is_disputed) ** 2 * (count + _COPYING_COST) < self.size**2 * count
        return is_disputed if pays else np.ones(self.size, bool)

    def _folded_scores(self, lanes: Lanes, is_busy: Array, centre: Bits) -> Floats:
        busy = np.flatnonzero(is_busy)
        fields = _fields(self._couplings, self._linear, centre) if centre.any() else self._linear
        constant = self._constant + centre @ (self._linear + fields) / 2
        if not len(busy):
            return np.full(lanes.shape[1], constant)
        couplings = self._narrowest(self._couplings if is_busy.all() else self._couplings[busy].take(busy, axis=1))
        points = np.empty((len(busy), lanes.shape[1]), couplings.dtype)
        _expand(lanes, busy, points)
        products = get_blas_funcs("trmm", (couplings,))(1, couplings.T, points.T, side=1, overwrite_b=True).T
        return constant + _collect(lanes, busy, fields, products)

    def _narrowest(self, couplings: Array) -> Array:
        """Single precision, which is twice as fast, wherever it is exact."""
        if not self._is_whole or self._largest * self.size < EXACT_IN_SINGLES:
            return couplings
        is_exact = np.abs(couplings).sum(axis=1).max() < EXACT_IN_SINGLES
        return couplings.astype(np.float32 if is_exact else np.float64, copy=False)

    def _gains(self, origins: Words, rows: Indices, components: Indices) -> Floats:
        return _gains(self._couplings, self._linear, unpack(origins, self.size), rows, components)


def _symmetric(matrix: Array, sign: float, dtype: type) -> Array:
    """The matrix plus its transpose, in tiles that stay in the cache."""
    couplings: Array = np.empty(matrix.shape, dtype)
    for i in range(0, len(matrix), _TILE):
        for j in range(0, len(matrix), _TILE):
            rows, columns = slice(i, i + _TILE), slice(j, j + _TILE)
            couplings[rows, columns] = sign * np.add(matrix[rows, columns], matrix[columns, rows].T, dtype=dtype)
    np.fill_diagonal(couplings, 0)
    return couplings


@kernel(inline="always")
def _row_sum(row: Array, point: Bits) -> float:
    total = 0.0
    for j in range(len(row)):
        total += np.float64(row[j]) * point[j]
    return total


@kernel(fastmath=True)
def _fields(couplings: Array, linear: Floats, point: Bits) -> Floats:
    """What setting each component to 1 gains at the point."""
    fields = np.empty(len(linear))
    for i in range(len(linear)):
        fields[i] = linear[i] + _row_sum(couplings[i], point)
    return fields


@kernel(fastmath=True)
def _gains(couplings: Array, linear: Floats, points: Bits, rows: Indices, components: Indices) -> Floats:
    gains = np.zeros(len(points))
    for f in range(len(rows)):
        point, i = points[rows[f]], components[f]
        gains[rows[f]] += (1 - 2 * np.int64(point[i])) * (linear[i] + _row_sum(couplings[i], point))
        point[i] ^= 1
    return gains


@kernel
def _expand(lanes: Lanes, components: Indices, points: Array) -> None:
    for row in range(len(components)):
        lane, mask = lanes[components[row] >> 5], mask_of(components[row])
        for k in range(len(lane)):
            points[row, k] = np.uint32(lane[k] & mask) != 0


@kernel(fastmath=True)
def _collect(lanes: Lanes, components: Indices, fields: Floats, products: Array) -> Floats:
    totals = np.zeros(lanes.shape[1])
    for row in range(len(components)):
        lane, mask, field = lanes[components[row] >> 5], mask_of(components[row]), fields[components[row]]
        for k in range(len(lane)):
            gain = field + products[row, k]
            totals[k] += gain if np.uint32(lane[k] & mask) else 0.0
    return totals
