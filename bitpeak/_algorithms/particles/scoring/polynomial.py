"""Scores on a polynomial: each term is applied to 64 particles at once."""

import numpy as np
from scipy import sparse

from bitpeak._algorithms.particles.scoring.base import Scorer, bit_of, flip_bit
from bitpeak._algorithms.particles.splitting import Splitter
from bitpeak._base.arrays import Array, Bits, Floats, Indices, Words
from bitpeak._jit.compiler import kernel
from bitpeak._jit.spin_lock import acquire, release
from bitpeak._jit.vectors import LANES, add_where, load, repeat, store
from bitpeak._problems.polynomial import Polynomial

Terms = tuple[Indices, Array, Floats]
"""Term t is weights[t] times the product of the bits members[starts[t]:starts[t + 1]]."""


class PolynomialScorer(Scorer):
    def __init__(self, problem: Polynomial, splitter: Splitter) -> None:
        super().__init__(problem, splitter)
        self._terms = starts, members, weights = problem._starts, problem._members, problem._sign * problem._weights
        self.nanoseconds, self.is_exact = len(members) / 16 + problem.size, self._adds_exactly(weights)
        uses = sparse.csr_array((np.ones(len(members), bool), members, starts), (len(weights), problem.size)).tocsc()
        self._uses = uses.indptr.astype(np.int64), uses.indices.astype(np.int64)

    def _folded_scores(self, columns: Words, is_busy: Array, centre: Bits) -> Floats:
        return _folded_scores(self._terms, columns, is_busy, centre, self._splitter.lock)

    def _gains(self, origins: Words, rows: Indices, components: Indices) -> Floats:
        return _gains(self._terms, self._uses, origins.copy(), rows, components, self._splitter.lock)


@kernel
def _folded_scores(terms: Terms, columns: Words, is_busy: Array, centre: Bits, lock: Indices) -> Floats:
    release(lock)
    starts, members, weights = terms
    totals, factors, constant = np.zeros(len(columns) * LANES), np.empty(len(centre), np.uint32), 0.0
    for term in range(len(weights)):
        weight, count = weights[term], 0
        for entry in range(starts[term], starts[term + 1]):
            factors[count] = member = members[entry]
            count += is_busy[member]
            weight *= is_busy[member] | centre[member]
        if weight == 0 or count == 0:
            constant += weight
            continue
        for tile in range(len(columns)):
            mask = columns[tile, factors[0]]
            for k in range(1, count):
                mask &= columns[tile, factors[k]]
            store(totals, tile * LANES, add_where(mask, load(totals, tile * LANES), repeat(weight, totals)))
    for k in range(len(totals)):
        totals[k] += constant
    acquire(lock)
    return totals


@kernel
def _gains(
    terms: Terms, uses: tuple[Indices, Indices], words: Words, rows: Indices, components: Indices, lock: Indices
) -> Floats:
    release(lock)
    (starts, members, weights), (first_use, used_in) = terms, uses
    gains = np.zeros(len(words))
    for f in range(len(rows)):
        row, i, field = rows[f], components[f], 0.0
        for use in range(first_use[i], first_use[i + 1]):
            term, others = used_in[use], 1
            for entry in range(starts[term], starts[term + 1]):
                others &= bit_of(words, row, members[entry]) | (members[entry] == i)
            field += weights[term] * others
        gains[row] += (1 - 2 * bit_of(words, row, i)) * field
        flip_bit(words, row, i)
    acquire(lock)
    return gains
