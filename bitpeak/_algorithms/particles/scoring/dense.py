"""Scores on a dense matrix: each byte of a particle looks up what it adds to the fields of 64 components."""

import threading

import numpy as np

from bitpeak._algorithms.particles.families.columns import words_of
from bitpeak._algorithms.particles.scoring.base import EXACT_IN_INT32, Scorer, bit_of, flip_bit
from bitpeak._algorithms.particles.splitting import Splitter
from bitpeak._algorithms.quadratic.form import Form
from bitpeak._base.arrays import Array, Bits, Floats, Indices, Words, pack
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.spin_lock import acquire, release
from bitpeak._jit.vectors import (
    LANES,
    add,
    add_where,
    aligned_zeros,
    as_doubles,
    convert,
    load,
    padded,
    repeat,
    select,
    store,
    total,
)
from bitpeak._problems import matrices
from bitpeak._problems.base import Algebraic

# Two squares of this side fit the second-level cache.
_TILE = 256
# From this many particles on, tables by bytes repay their making. Fewer get tables by half bytes.
_MANY_PARTICLES = 1024
# Up to this size, finding the busy components costs more than leaving the others out saves.
_SCORED_WHOLE = 384


class DenseScorer(Scorer):
    """The score is constant + linear'x + x'Wx / 2, where the couplings W are symmetric and have no diagonal."""

    _busy_share = 0.02

    def __init__(self, problem: Algebraic, form: Form, splitter: Splitter) -> None:
        super().__init__(problem, splitter)
        size, is_whole = form.size, form.matrix.dtype.kind == "i"
        largest = 2 * abs(form.factor) * matrices.magnitude(form.matrix) / size**2
        self.nanoseconds = size**2 / 600 + size / 4
        self.is_exact = is_whole and self._adds_exactly(form.linear, largest * size**2)
        self._linear, self._couplings = form.linear, _symmetric(form.matrix, int(form.factor), largest)
        # A table adds up 64 couplings in each lane, and a particle then adds up the lanes.
        square_total = largest * LANES**2
        if is_whole and square_total >= EXACT_IN_INT32:
            square_total = sum(sorted(np.abs(row).sum(dtype=np.float64) for row in self._couplings)[-LANES:])
        self._sum_type = np.int32 if is_whole and square_total < EXACT_IN_INT32 else np.float64
        self._table_type = np.int16 if is_whole and largest * LANES < 2**15 else self._sum_type
        self._tables = threading.local()

    def _scores(self, words: Words) -> Floats:
        if self._size > _SCORED_WHOLE:
            return super()._scores(words)
        return self._constant + self._busy_part(words, np.arange(self._size), self._linear)

    def _folded_scores(self, columns: Words, is_busy: Array, centre: Bits) -> Floats:
        busy = np.flatnonzero(is_busy)
        fields = _fields(self._couplings, self._linear, pack(centre[None])) if centre.any() else self._linear
        gathered = np.zeros((len(columns), padded(max(1, len(busy)))), np.uint64)
        gathered[:, : len(busy)] = columns[:, busy]
        varying = self._busy_part(words_of(gathered, len(columns) * LANES), busy, fields)
        return (centre * (self._linear + fields)).sum() / 2 + varying

    def _busy_part(self, words: Words, busy: Indices, fields: Floats) -> Floats:
        """`words` hold only the busy components."""
        digits = 8 if len(words) >= _MANY_PARTICLES else 4
        if (table := vars(self._tables).get(str(digits))) is None:
            table = vars(self._tables)[str(digits)] = aligned_zeros(
                (LANES // digits << digits, LANES), self._table_type
            ).ravel()
        return _busy_part(
            self._couplings, fields, words, busy, table, digits, np.empty(0, self._sum_type), self._splitter.lock
        )

    def _gains(self, origins: Words, rows: Indices, components: Indices) -> Floats:
        return _gains(self._couplings, self._linear, origins.copy(), rows, components, self._splitter.lock)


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
def _gains(couplings: Array, linear: Floats, words: Words, rows: Indices, components: Indices, lock: Indices) -> Floats:
    release(lock)
    gains = np.zeros(len(words))
    for f in range(len(rows)):
        row, i = rows[f], components[f]
        gains[row] += (1 - 2 * bit_of(words, row, i)) * _field(couplings, linear, words, row, i)
        flip_bit(words, row, i)
    acquire(lock)
    return gains


@kernel
def _busy_part(
    couplings: Array, fields: Floats, words: Words, busy: Indices, table: Array, digits: int, like: Array, lock: Indices
) -> Floats:
    """The method of the Four Russians, for one pair of words after another. `like` has the type of the sums."""
    release(lock)
    totals, linear = np.empty(len(words)), np.zeros(words.shape[1] * LANES)
    for b in range(len(busy)):
        linear[b] = fields[busy[b]]
    for k in range(len(words)):
        sums = repeat(0, linear)
        for w in range(words.shape[1]):
            sums = add_where(words[k, w], sums, load(linear, w * LANES))
        totals[k] = total(sums)
    for w in range(words.shape[1]):
        for earlier in range(w + 1):
            _fill(table, digits, couplings, busy, earlier * LANES, w * LANES)
            if digits == 8:  # A constant lets the compiler unroll the look-ups.
                _look_up(table, 8, words, earlier, w, like, totals)
            else:
                _look_up(table, 4, words, earlier, w, like, totals)
    acquire(lock)
    return totals


@subkernel
def _fill(table: Array, digits: int, couplings: Array, busy: Indices, first: int, first_lane: int) -> None:
    """For each setting of each group of `digits` components from `first` on, its couplings to 64 later components."""
    lanes = busy[first_lane : first_lane + LANES]
    for place in range(min(LANES, len(busy) - first)):
        group, settings = (place // digits << digits) * LANES, 1 << place % digits
        alone, row = table[group + settings * LANES :], couplings[busy[first + place]]
        store(alone, 0, repeat(0, table))
        for lane in range(np.uint64(max(0, first + place + 1 - first_lane)), np.uint64(len(lanes))):
            alone[lane] = row[np.uint64(lanes[lane])]
        added = load(alone, 0)
        for setting in range(1, settings):
            store(alone, setting * LANES, add(load(table, group + setting * LANES), added))


@subkernel
def _look_up(table: Array, digits: int, words: Words, earlier: int, w: int, like: Array, totals: Floats) -> None:
    zeros = repeat(0, table)
    for k in range(len(words)):
        sums, word = zeros, words[k, earlier]
        for group in range(LANES // digits):
            setting = np.int64(word >> np.uint64(group * digits)) & ((1 << digits) - 1)
            sums = add(sums, load(table, ((group << digits) + setting) * LANES))
        totals[k] += total(convert(select(words[k, w], sums, zeros), like))
