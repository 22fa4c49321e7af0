"""Scores on a sparse matrix: each coupling is applied to 64 particles at once."""

import numpy as np
from scipy import sparse

from bitpeak._algorithms.particles.scoring.base import EXACT_IN_INT32, Scorer, bit_of, flip_bit, is_whole
from bitpeak._algorithms.particles.splitting import Splitter
from bitpeak._algorithms.quadratic.form import Form
from bitpeak._base.arrays import Array, Bits, Floats, Indices, Words
from bitpeak._jit.compiler import kernel
from bitpeak._jit.spin_lock import acquire, release
from bitpeak._jit.vectors import LANES, add, add_where, as_doubles, load, repeat, store
from bitpeak._problems.base import Algebraic


class SparseScorer(Scorer):
    """The score is constant + linear'x + x'Wx / 2, where the couplings W are symmetric and have no diagonal."""

    def __init__(self, problem: Algebraic, form: Form, splitter: Splitter) -> None:
        super().__init__(problem, splitter)
        halves = form.matrix - sparse.diags_array(form.matrix.diagonal())
        couplings = form.factor * sparse.csr_array(halves + halves.T)
        weights = couplings.data
        self.nanoseconds = len(weights) / 40 + form.size
        self.is_exact = is_whole(weights) and self._adds_exactly(form.linear, np.abs(weights).sum())
        if self.is_exact and abs(couplings).sum(axis=1).max() < EXACT_IN_INT32:
            weights = weights.astype(np.int32)
        self._linear, self._couplings = form.linear, couplings
        self._rows = couplings.indptr.astype(np.int64), couplings.indices.astype(np.int32, copy=False), weights

    def _folded_scores(self, columns: Words, is_busy: Array, centre: Bits) -> Floats:
        fields = self._linear + self._couplings @ centre if centre.any() else self._linear
        return (centre * (self._linear + fields)).sum() / 2 + _busy_part(
            *self._rows, fields, columns, is_busy, self._splitter.lock
        )

    def _gains(self, origins: Words, rows: Indices, components: Indices) -> Floats:
        return _gains(*self._rows, self._linear, origins.copy(), rows, components, self._splitter.lock)


@kernel
def _busy_part(
    starts: Indices, others: Array, weights: Array, fields: Floats, columns: Words, is_busy: Array, lock: Indices
) -> Floats:
    release(lock)
    totals = np.zeros(len(columns) * LANES)
    partners, couplings = np.empty(len(fields), np.uint32), np.empty(len(fields), weights.dtype)
    for i in range(len(fields)):
        if not is_busy[i]:
            continue
        count = 0
        for entry in range(starts[i], starts[i + 1]):
            partners[count], couplings[count] = others[entry], weights[entry]
            count += (others[entry] < i) & is_busy[others[entry]]
        for tile in range(len(columns)):
            sums = repeat(0, couplings)
            for k in range(count):
                sums = add_where(columns[tile, partners[k]], sums, repeat(couplings[k], sums))
            gains = add(as_doubles(sums), repeat(fields[i], totals))
            store(totals, tile * LANES, add_where(columns[tile, i], load(totals, tile * LANES), gains))
    acquire(lock)
    return totals


@kernel
def _gains(
    starts: Indices,
    others: Array,
    weights: Array,
    linear: Floats,
    words: Words,
    rows: Indices,
    components: Indices,
    lock: Indices,
) -> Floats:
    release(lock)
    gains = np.zeros(len(words))
    for f in range(len(rows)):
        row, i = rows[f], components[f]
        field = linear[i]
        for entry in range(starts[i], starts[i + 1]):
            field += weights[entry] * bit_of(words, row, others[entry])
        gains[row] += (1 - 2 * bit_of(words, row, i)) * field
        flip_bit(words, row, i)
    acquire(lock)
    return gains
