"""Scores on a sparse matrix: each coupling is applied to a tile of particles at once."""

import numpy as np
from scipy import sparse

from bitpeak._arrays import Array, Bits, Floats, Indices, Words
from bitpeak._families.lanes import Lanes, mask_of
from bitpeak._kernels.jit import kernel
from bitpeak._particles.scoring.base import EXACT_IN_DOUBLES, EXACT_IN_SINGLES, Scorer, bit_of, flip_bit, is_whole
from bitpeak._problems.qubo import Qubo

_TILE = 512


class SparseScorer(Scorer):
    """The score is constant + linear'x + x'Wx / 2, where the couplings W are symmetric and have no diagonal."""

    def __init__(self, problem: Qubo) -> None:
        matrix = problem._sign * problem._matrix
        self._constant, self._linear = problem._sign * problem.offset, matrix.diagonal()
        self._couplings = couplings = sparse.csr_array(matrix + matrix.T - sparse.diags_array(2 * self._linear))
        self.size, self.nanoseconds = problem.size, couplings.nnz / 8 + problem.size
        whole, totals = is_whole(matrix.data), abs(couplings).sum(axis=1)
        total = np.abs(matrix.data).sum() + abs(problem.offset)
        self.is_exact = whole and problem.offset % 1 == 0 and total < EXACT_IN_DOUBLES
        weights = couplings.data.astype(np.float32) if whole and totals.max() < EXACT_IN_SINGLES else couplings.data
        self._rows = couplings.indptr.astype(np.int64), couplings.indices.astype(np.int32, copy=False), weights

    def _folded_scores(self, lanes: Lanes, is_busy: Array, centre: Bits) -> Floats:
        fields = self._linear + self._couplings @ centre if centre.any() else self._linear
        return self._constant + centre @ (self._linear + fields) / 2 + _busy_part(*self._rows, fields, lanes, is_busy)

    def _gains(self, origins: Words, rows: Indices, components: Indices) -> Floats:
        return _gains(*self._rows, self._linear, origins.copy(), rows, components)


@kernel(fastmath=True)
def _busy_part(starts: Indices, columns: Array, weights: Array, fields: Floats, lanes: Lanes, is_busy: Array) -> Floats:
    totals, sums = np.zeros(lanes.shape[1]), np.empty(_TILE, weights.dtype)
    for start in range(0, len(totals), _TILE):
        tile = totals[start : start + _TILE]
        for i in range(len(fields)):
            if not is_busy[i]:
                continue
            for k in range(len(tile)):
                sums[k] = 0
            for entry in range(starts[i], starts[i + 1]):
                if columns[entry] < i and is_busy[columns[entry]]:
                    lane, mask, weight = lanes[columns[entry] >> 5, start:], mask_of(columns[entry]), weights[entry]
                    for k in range(len(tile)):
                        sums[k] += weight if np.uint32(lane[k] & mask) else np.float32(0)
            lane, mask, field = lanes[i >> 5, start:], mask_of(i), fields[i]
            for k in range(len(tile)):
                gain = field + sums[k]
                tile[k] += gain if np.uint32(lane[k] & mask) else 0.0
    return totals


@kernel
def _gains(
    starts: Indices, columns: Array, weights: Array, linear: Floats, words: Words, rows: Indices, components: Indices
) -> Floats:
    gains = np.zeros(len(words))
    for f in range(len(rows)):
        row, i = rows[f], components[f]
        field = linear[i]
        for entry in range(starts[i], starts[i + 1]):
            field += weights[entry] * bit_of(words, row, columns[entry])
        gains[row] += (1 - 2 * bit_of(words, row, i)) * field
        flip_bit(words, row, i)
    return gains
